"""A smooth line through the samples of a branch, which are too far apart to join with straight lines."""

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.tolerances import ROUNDING, ZERO


def smoothed(samples: Floats, guide: Floats, pieces: int) -> Floats:
    """Cubic Hermite interpolation of each column, with `pieces` rows for each interval between two samples.

    The abscissa is the chord length of `samples` and `guide` together. Slopes are those of the parabola through three
    samples, limited so that no piece overshoots its ends: a fold is a sample, and the line turns exactly there.
    """
    with np.errstate(all="ignore"):
        both = np.nan_to_num(np.column_stack([samples, guide]))
        sizes = np.maximum(np.ptp(both, axis=0), ZERO * abs(both).max(axis=0))
        chords = np.linalg.norm(np.diff(both, axis=0) / np.where(sizes > 0, sizes, 1), axis=1)
        steps = np.maximum(chords, 0.1 * ROUNDING)[:, None]
        secants = np.diff(samples, axis=0) / steps
        slopes = np.vstack([secants[:1], secants])
        if len(secants) > 1:
            bend = np.diff(secants, axis=0) / (steps[:-1] + steps[1:])
            slopes[1:-1] = secants[:-1] + bend * steps[:-1]
            slopes[0], slopes[-1] = secants[0] - bend[0] * steps[0], secants[-1] + bend[-1] * steps[-1]
        before, after = np.vstack([secants[:1], secants]), np.vstack([secants, secants[-1:]])
        limit = 3 * np.minimum(abs(before), abs(after))
        slopes = np.where((before * after > 0) & (slopes * after > 0), np.clip(slopes, -limit, limit), 0)
        t = (np.arange(pieces) / pieces)[None, :, None]
        start, end = (slopes[:-1] - secants)[:, None], (slopes[1:] - secants)[:, None]
        rise = secants[:, None] * t + t * (1 - t) * (start * (1 - t) - end * t)
    fine = samples[:-1, None] + steps[:, None] * rise
    return np.vstack([fine.reshape(-1, samples.shape[1]), samples[-1:]])
