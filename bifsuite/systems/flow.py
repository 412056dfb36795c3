"""The evolution of a flow, whose orbits are curves that a solver's steps only sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.numerics.criteria import hurwitz
from bifsuite.numerics.spectra import Disc, resolvent
from bifsuite.systems.breaks import breaks
from bifsuite.systems.evolution import ON_EDGE, Evolution, Measure, Returns
from bifsuite.systems.runs import CLEAR, NEUTRAL, RETURN, STILL, LimitSet, Run
from bifsuite.tolerances import ALMOST_ZERO, FINE, NEAR, SAME, ZERO

_FORCED_DURATION = 2000.0  # natural times, over which exponents are averaged where the equations depend on time
_BETWEEN = np.arange(4)[:, None] / 4  # the states given for each step
_AT_POLE = 0.1 / FINE  # a speed, in natural rates


class Flow(Evolution):
    """x' = f(x)"""

    neutral, dimension, oscillation = 0.0, 1, "hopf"
    meetings = {
        ("fold", "fold"): "bogdanov-takens",
        ("fold", "hopf"): "zero-hopf",
        ("hopf", "hopf"): "double-hopf",
        ("fold", "transcritical"): "fold-transcritical",
        ("hopf", "transcritical"): "transcritical-hopf",
        ("transcritical", "transcritical"): "double-transcritical",
    }
    share_equation, share_gain = "{own} - {growth}*{state}", "{gain}"
    value_name, exact_steps, tick = "rate", False, 0.0
    step_cost = 1.0
    first_steps = 1500
    drawn_steps = 12_000
    lattice = (128, 32)

    conditions = staticmethod(hurwitz)

    @staticmethod
    def measure(eigenvalues: NDArray[Any]) -> Floats:
        return eigenvalues.real

    @staticmethod
    def exponents(eigenvalues: NDArray[Any], period: int) -> Floats:
        return eigenvalues.real

    @staticmethod
    def critical(frequency: float) -> complex:
        return 1j * frequency

    @staticmethod
    def frequency(eigenvalue: complex) -> float:
        return eigenvalue.imag

    @staticmethod
    def survival(ratios: Floats, duration: float) -> tuple[Floats, Floats]:
        return np.exp(duration * ratios), np.where(ratios == 0, duration, np.expm1(duration * ratios) / ratios)

    def on_disc(self, matrix: Any, beyond: float) -> Disc:
        """The Cayley transform (J - r)⁻¹(J + r), which serves at any frequency (Meerbergen, Spence and Roose 1994)."""
        pole = self.coordinates.rate + beyond
        solve = resolvent(matrix, pole)
        return Disc(lambda v: v + 2 * pole * solve(v), lambda values: pole * (values + 1) / (values - 1), pole)

    @property
    def averaging_time(self) -> float | None:
        return _FORCED_DURATION / self.coordinates.rate if self.model.equations.uses_time else None

    def filled(self, times: Floats, states: Floats, slopes: Floats) -> Floats:
        lengths, chord = np.diff(times)[:, None, None], np.diff(states, axis=0)[:, None]
        leaving, arriving = lengths * slopes[:-1, None], lengths * slopes[1:, None]
        # On a stiff step the slopes are mostly error, and the chord is the better curve.
        bend = np.abs(leaving + arriving - 2 * chord) / (np.abs(states[1:, None]) + np.abs(chord) + ALMOST_ZERO)
        gentle = bend.max(axis=2, keepdims=True) < 0.5
        moves = np.where(gentle, _hermite(chord, leaving, arriving, _BETWEEN), _BETWEEN * chord)
        return np.vstack([(states[:-1, None] + moves).reshape(-1, states.shape[1]), states[-1:]])

    def returns(self, record: Run, box: Floats, scale: Floats) -> Returns:
        """On a Poincaré section."""
        extent, last = (box[1] - box[0]) / scale, record.states[-1:].copy()
        if extent.max() < STILL:
            limit = LimitSet("equilibrium", last) if record.growth[-1].max() < -CLEAR else None
            return Returns(np.arange(0), last[:0], limit)
        steps, times, section = _section(record, int(extent.argmax()), box)
        return Returns(steps, section / scale, _closed_orbit(record, steps, times, section, scale * extent.max()))

    def landmarks(self, limit: LimitSet, shown: Measure, count: int) -> list[Floats]:
        """Its successive extrema."""
        # A cycle goes on a little, so that an extremum on the seam is seen.
        states = np.concatenate([limit.states[:-1], limit.states[:2]]) if limit.duration else limit.states
        return [_extrema(series)[-count:] for series in shown(states).T]

    def velocities(self, measure: Measure, states: Floats, images: Floats) -> Floats:
        time = SAME / (np.abs(images / self.coordinates.sizes).max(axis=1, keepdims=True) + self.coordinates.rate)
        velocities: Floats = (measure(states + time * images) - measure(states - time * images)) / (2 * time)
        return velocities

    def margins_ahead(self, margins: Measure, states: Floats, images: Floats, widths: Floats) -> Floats:
        """The rate of each margin that is zero."""
        shift = FINE * images / (np.abs(images / widths).max(axis=1, keepdims=True) + self.coordinates.rate)
        rates = (margins(states + shift) - margins(states - shift)) / (2 * FINE)
        # The difference is good to about 1e-10, which must not pass for a leak.
        return np.where(margins(states) <= ON_EDGE, np.nan_to_num(rates) + 10 * ZERO, np.inf)

    def stops(self, until: float) -> Floats:
        return breaks(self, until)

    def at_pole(self, earlier: Floats, points: Floats) -> Flags:
        size = self.size
        scale = np.abs(points[:, :size]) + self.coordinates.floors
        caught: Flags = np.any(np.abs(points[:, :size] - earlier[:, :size]) < SAME * scale, axis=1)
        for states in (earlier[:, :size], points[:, :size]) if caught.any() else ():
            rates = self.field.rates(np.column_stack([states, points[:, size:]]))
            caught &= (np.abs(rates) > _AT_POLE * self.coordinates.rate * scale).any(axis=1)
        return caught

    def on_switch(self, points: Floats) -> Flags:
        if not self.field.switches:
            return super().on_switch(points)
        distances = np.abs(self.field.guards(points)) / self.coordinates.guard_sizes
        near: Flags = np.any(distances[:, -self.field.switches :] < SAME, axis=1)
        return near


def _hermite(chord: Floats, leaving: Floats, arriving: Floats, fraction: Floats) -> Floats:
    """The move from the start of a step, by the cubic with these slopes at its ends, each times the step's length."""
    cubic = leaving + arriving - 2 * chord
    return fraction * (leaving + fraction * (chord - leaving - cubic + fraction * cubic))


def _section(record: Run, index: int, box: Floats) -> tuple[Integers, Floats, Floats]:
    """The steps, times and states at which one state rises through the middle of its range."""
    level = box[:, index].mean()
    height = record.states[:, index] - level
    steps = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    length = (record.times[steps + 1] - record.times[steps])[:, None]
    start, chord = record.states[steps], record.states[steps + 1] - record.states[steps]
    slopes = length * record.slopes[steps], length * record.slopes[steps + 1]
    fraction = (-height[steps] / chord[:, index])[:, None]
    for _ in range(6):
        points = start + _hermite(chord, *slopes, fraction)
        fraction = np.clip(fraction - ((points[:, index] - level) / chord[:, index])[:, None], 0.0, 1.0)
    return steps, record.times[steps] + (fraction * length)[:, 0], points


def _closed_orbit(record: Run, steps: Integers, times: Floats, section: Floats, scale: Floats) -> LimitSet | None:
    if len(steps) < 4 or record.growth.shape[1] < 2:
        return None
    misses = (np.abs(section[-2 : -2 - len(section) // 3 : -1] - section[-1]) / scale).max(axis=1)
    turns = int((misses < RETURN).argmax()) + 1
    if misses[turns - 1] > RETURN or (turns % 2 == 0 and misses[turns // 2 - 1] < 30 * RETURN):
        return None
    first = -1 - turns * (3 * (len(steps) - 1) // 4 // turns)
    growth = np.sort(record.growth[steps[-1]] - record.growth[steps[first]])
    # The shadow along the cycle need not be told from the rest: where they contract strongly, rounding swamps it.
    # Among neutral cycles of different periods one shadow shrinks as much as another grows, which is no attraction.
    if not (growth[-2] + max(growth[-1], 0.0) < -NEUTRAL and growth[-1] < NEUTRAL):
        return None
    duration = float(times[-1] - times[-1 - turns])
    if abs(times[first + turns] - times[first] - duration) > 10 * NEAR * duration:  # as beside a heteroclinic loop
        return None
    states = np.vstack([section[-1 - turns], record.states[steps[-1 - turns] + 1 : steps[-1] + 1], section[-1]])
    return LimitSet("cycle", states, duration=duration, exponent=0.0)


def _extrema(series: Floats) -> Floats:
    """Each by the parabola through three samples; the last value if there is none."""
    slopes = np.diff(series)
    turns = np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
    before, after = slopes[turns], slopes[turns + 1]
    return series[turns + 1] - (before + after) ** 2 / (8 * (after - before)) if len(turns) else series[-1:]
