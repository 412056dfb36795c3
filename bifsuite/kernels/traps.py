"""Boxes round states on invariant sets, and an index that finds the one a run is in without a look at each.

Each axis is cut into bins by magnitude. A bin holds a bit for every box that reaches into it, so a state can lie only
in the boxes whose bits all of its bins share.
"""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel, part
from bifsuite.tolerances import SOLVED

AXES, BINS, WORD = 6, 256, 63  # the states that are indexed; sixteen bins to a factor of two, then round again; bits


class Traps(NamedTuple):
    points: Floats  # the states, the parameter, and a number that names the set; only runs at that parameter are caught
    clearance: Floats  # half the width of a box round each, in each state, that keeps clear of the other sets
    reach: Floats  # the part of that which catches; 0 for a set that catches nothing
    bins: Integers  # (axes, BINS, words)
    open: Integers  # (runs, words + 1), work space: the words that hold a trap for each run under way, then -1


@part
def _bin(magnitude: float) -> int:
    """A float's exponent and first four bits."""
    return np.float64(magnitude).view(np.int64) >> 48  # type: ignore[return-value]


@kernel
def set_traps(traps: Traps, floors: Floats, widest: float, share: float, catching: Floats) -> None:
    """Give each a box of relative size `widest`, or that `share` of the way to the nearest trap of another set at the
    same parameter. Of this box, the part `catching` goes into the bins, which must be empty."""
    points, clearance, reach, bins, _ = traps
    size = len(floors)
    for trap in range(len(points)):
        nearest = widest / share
        for other in range(len(points)):
            if points[other, size] == points[trap, size] and points[other, size + 1] != points[trap, size + 1]:
                distance = 0.0
                for index in range(size):
                    apart = abs(points[other, index] - points[trap, index])
                    distance = max(distance, apart / (abs(points[trap, index]) + floors[index]))
                    if distance >= nearest:
                        break
                nearest = min(nearest, distance) if distance > SOLVED else nearest  # else it is a twin
        for index in range(size):
            clearance[trap, index] = share * nearest * (abs(points[trap, index]) + floors[index])
            reach[trap, index] = catching[trap] * clearance[trap, index]
        for axis in range(len(bins) if catching[trap] else 0):
            middle, half = abs(points[trap, axis]), reach[trap, axis]
            last = _bin(middle + half)
            for place in range(max(_bin(max(middle - half, 0.0)), last - BINS + 1), last + 1):
                bins[axis, place % BINS, trap // WORD] |= 1 << (trap % WORD)


@part
def open_traps(traps: Traps, run: int, parameter: float) -> None:
    words, count, size = traps.open[run], 0, traps.reach.shape[1]
    for trap in range(len(traps.points)):
        listed = count > 0 and words[count - 1] == trap // WORD
        if not listed and traps.points[trap, size] == parameter and traps.reach[trap, 0] > 0.0:
            words[count], count = trap // WORD, count + 1
    words[count] = -1


@part
def trap_at(traps: Traps, run: int, state: Floats, parameter: float, otherwise: int) -> int:
    """The last trap whose box holds the state."""
    bins, size = traps.bins, len(state)
    for place in range(bins.shape[2]):
        word = traps.open[run, place]
        if word < 0:
            break
        bits, axis = -1, 0
        while bits and axis < len(bins):
            bits, axis = bits & bins[axis, _bin(abs(state[axis])) & (BINS - 1), word], axis + 1
        trap = word * WORD
        while bits:
            if bits & 1 and traps.points[trap, size] == parameter:
                index = 0
                while index < size and abs(state[index] - traps.points[trap, index]) < traps.reach[trap, index]:
                    index += 1
                otherwise = trap if index == size else otherwise
            skip = 1 if bits & 255 else 8
            bits, trap = bits >> skip, trap + skip
    return otherwise
