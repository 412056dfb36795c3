"""Explicit steps of several runs at once, one in each lane of the processor's vector unit.

The step itself is machine code of the model's own, from `systems/lane_steps.py`. It works on a *block*, whose last axis
is the lane. It knows nothing of stiffness or of deep states: a run that meets either is handed back.
"""

import math
from typing import NamedTuple

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, kernel, part
from bifsuite.kernels.steps import STAGES
from bifsuite.kernels.traps import Traps, open_traps, trap_at
from bifsuite.tolerances import NEAR

# The rows of a block. The head of INPUTS ends as the new state, which replaces STATE if the step is short enough.
INPUTS, STATE, NEW_SLOPE, CONTROL, FLOORS, RESOLUTION, FAINT, LOWER, BOUNDS, SLOPES = range(10)
ROWS = SLOPES + STAGES
# The entries of CONTROL: two that are given, then three that are found. EXCESS is NaN if the run is out of its depth.
STEP, TOLERANCE, EXCESS, SPEED, MOTION = range(5)

UNFINISHED, HANDED_BACK = -1, -5
STIFF = 2.4**2  # the explicit method is unstable where the step times a rate passes 3.3
_ROW, _STEPS, _TROUBLE = range(3)


class Lanes(NamedTuple):
    step: Address  # null if there is none
    block: Floats  # (ROWS, inputs, lanes)
    runs: Floats  # (lanes, 3), work space: the run in each lane, its steps, and its trouble


@part
def next_step(planned: float, taken: float, excess: float, count: int) -> float:
    """Uneven steps cannot lock on to a cycle, and so miss its traps for ever."""
    if excess > 1.0:
        return taken * max(0.1, 0.8 / excess)
    return min(max(planned, 4.0 * taken), taken * (0.84 + 0.01 * (count * 5 & 7)) / excess)


@kernel
def run_in_lanes(
    lanes: Lanes, traps: Traps, first_step: float, points: Floats, fates: Integers, left: Floats, stamina: Floats
) -> None:
    """Advance in place each row of `points` whose fate is UNFINISHED, by the steps `left` to it at most.

    It is handed back after more than its `stamina` of rejections, or of stiff steps that hardly move, with few between.
    """
    block, runs, size = lanes.block, lanes.runs, traps.reach.shape[1]
    control, following, busy = block[CONTROL], 0, True
    for lane in range(len(runs)):
        runs[lane, _ROW], control[STEP, lane] = -1.0, 0.0
    while busy:
        busy = False
        for lane in range(len(runs)):
            row = int(runs[lane, _ROW])
            if row >= 0:
                fates[row] = _after_step(lanes, traps, lane, stamina[row])
                if fates[row] == UNFINISHED and runs[lane, _STEPS] < left[row]:
                    busy = True
                    continue
                for index in range(size):
                    points[row, index] = block[STATE, index, lane]
                runs[lane, _ROW], control[STEP, lane], left[row] = -1.0, 0.0, left[row] - runs[lane, _STEPS]
            while following < len(points) and (fates[following] != UNFINISHED or left[following] <= 0.0):
                following += 1
            if following < len(points):
                for index in range(points.shape[1]):
                    block[STATE, index, lane] = block[INPUTS, index, lane] = points[following, index]
                open_traps(traps, lane, block[INPUTS, size, lane])
                runs[lane, _ROW], runs[lane, _STEPS], runs[lane, _TROUBLE] = following, 0.0, 0.0
                control[STEP, lane], following, busy = first_step, following + 1, True
        evaluate(lanes.step, block, block)


@part
def _after_step(lanes: Lanes, traps: Traps, lane: int, stamina: float) -> int:
    """Plan a lane's next step, and return its fate."""
    block, run = lanes.block, lanes.runs[lane]
    step, excess, size = block[CONTROL, STEP, lane], block[CONTROL, EXCESS, lane], traps.reach.shape[1]
    block[CONTROL, STEP, lane] = next_step(step, step, excess, int(run[_STEPS]))
    # Where a stiff step moves so little, an implicit one would go further for its cost.
    creeping = block[CONTROL, MOTION, lane] < NEAR and block[CONTROL, SPEED, lane] > STIFF
    troubled = creeping or excess == math.inf or block[CONTROL, MOTION, lane] == 0.0
    run[_STEPS], run[_TROUBLE] = run[_STEPS] + 1.0, max(0.0, run[_TROUBLE] + (1.0 if troubled else -0.25))
    if math.isnan(excess) or run[_TROUBLE] > stamina:
        return HANDED_BACK
    return trap_at(traps, lane, block[STATE, :size, lane], block[INPUTS, size, lane], UNFINISHED)
