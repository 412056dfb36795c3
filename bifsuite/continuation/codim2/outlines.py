"""The geometry of a rectangle of two parameters: its unit square, and smooth lines through samples."""

from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.tolerances import FINE, ZERO

_BEND = 0.6  # radians; a sharper turn between two chords is a corner or a cusp
_SAG = 0.5 * FINE  # of a span: how far a chord of an outline may be from its curve
_MOST_CHORDS = 64  # between two samples


def to_unit(spans: Any, parameters: Floats) -> Floats:
    """Pairs of parameters as places in the unit square."""
    low, high = np.transpose(spans)
    places: Floats = (parameters - low) / (high - low)
    return places


def from_unit(spans: Any, places: Floats) -> Floats:
    low, high = np.transpose(spans)
    parameters: Floats = low * (1 - places) + high * places
    return parameters


def outline(spans: Any, samples: Floats) -> Floats:
    """Rows that start with both parameters, filled in by cubic splines until straight lines between them will do.

    Curves a hundred-thousandth of a span apart bound regions, so the chords between solved samples are too coarse.
    """
    from scipy.interpolate import CubicSpline

    steps = np.diff(to_unit(spans, samples[:, :2]), axis=0)
    samples = samples[np.append(True, np.hypot(*steps.T) > ZERO)]
    chords = np.diff(to_unit(spans, samples[:, :2]), axis=0) @ (1, 1j)
    corners = np.flatnonzero(np.abs(np.angle(chords[1:] / chords[:-1])) > _BEND) + 1
    parts = [samples[:1]]
    for first, last in zip([0, *corners], [*corners, len(chords)], strict=True):
        if last - first < 2:
            parts.append(samples[first + 1 : last + 1])
            continue
        knots = np.append(0.0, np.abs(chords[first:last]).cumsum())
        spline = CubicSpline(knots, samples[first : last + 1])
        middles = to_unit(spans, spline(0.5 * (knots[1:] + knots[:-1]))[:, :2])
        sags = np.abs((middles - to_unit(spans, samples[first:last, :2])) @ (1, 1j) - chords[first:last] / 2)
        counts = np.clip(np.ceil(np.sqrt(sags / _SAG)), 1, _MOST_CHORDS).astype(int)
        for at, count in enumerate(counts.tolist()):
            parts += [spline(np.linspace(knots[at], knots[at + 1], count + 1)[1:-1]), samples[first + at + 1][None]]
    return np.concatenate(parts)
