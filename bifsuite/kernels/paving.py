"""Branch and prune: enclose every solution of some equations and inequalities in a box.

A box is narrowed by propagating the constraints (HC4; Benhamou and others 1999) and by the interval Newton method of
Hansen and Sengupta (1981), and is halved when neither helps. Its last side is the parameter, and the
others are not negative.
"""

import math
from typing import NamedTuple

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.enclosures import (
    EVERYTHING,
    Enclosure,
    add,
    around,
    divide,
    exponential,
    logarithm,
    logarithm_quotient,
    multiply,
    routine,
    subtract,
)

UNKNOWN, GIVEN, ADD, MULTIPLY, DIVIDE, NEGATE, EXP, LOG, LOG_QUOTIENT = range(9)
EMPTY, OPEN, UNIQUE = range(3)  # what is known of the roots in a box
DEPTH = 400  # boxes that may be waiting
BEYOND = 1e18  # an unknown this large is not told from infinity
_SMALL = 1e-9  # an unknown is measured absolutely below this, and relatively above
_FINEST = 2e-11  # a relative width at which a box is no longer halved


class Program(NamedTuple):
    """Straight-line code: the unknowns, then what is constant, then the outputs, then their derivatives."""

    code: Integers  # (nodes, 3): an operation and two arguments
    rows: Integers  # for each output, its node and those of its derivatives. The equations come first, then sides >= 0
    equations: int
    varying: int  # the first node after the constants
    derived: int  # the first that only derivatives need
    given: Floats  # the floats nearest to the constants
    values: Floats  # (2, nodes, 2): over the box, and at its centre
    boxes: Floats  # (DEPTH, unknowns, 2)
    work: Floats  # (unknowns + 2, 2*unknowns + 2)


@routine
def _at(table: Floats, row: int) -> Enclosure:
    return table[row, 0], table[row, 1]


@routine
def _meet(table: Floats, row: int, other: Enclosure) -> bool:
    table[row, 0], table[row, 1] = max(table[row, 0], other[0]), min(table[row, 1], other[1])
    return bool(table[row, 0] <= table[row, 1])


@routine
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        target[row, 0], target[row, 1] = _at(source, row)


@kernel
def run(code: Integers, given: Floats, values: Floats, first: int, stop: int) -> bool:
    """Enclose these nodes. Returns whether all are bounded, so that the functions are smooth on the box."""
    bounded = True
    for node in range(first, stop):
        operation, left, right = code[node, 0], code[node, 1], code[node, 2]
        x = around(given[left]) if operation == GIVEN else _at(values, left)
        if operation == MULTIPLY:
            x = multiply(x, _at(values, right))
        elif operation == ADD:
            x = add(x, _at(values, right))
        elif operation == NEGATE:
            x = (-x[1], -x[0])
        elif operation == DIVIDE:
            x = divide(x, _at(values, right))
        elif operation == EXP:
            x = (exponential(x[0], right)[0], exponential(x[1], right)[1])
        elif operation == LOG:
            x = (logarithm(x[0])[0], logarithm(x[1])[1])
        elif operation == LOG_QUOTIENT:
            x = (logarithm_quotient(x[1], right)[0], logarithm_quotient(x[0], right)[1])
        values[node, 0], values[node, 1] = x
        bounded = bounded and x[1] - x[0] < math.inf
    return bounded


@routine
def _propagate(program: Program, box: Floats) -> bool:
    """Narrow the box by what each operation asks of its arguments. False if nothing is left."""
    code, values, unknowns = program.code, program.values[0], len(box)
    _copy(box, values)
    run(code, program.given, values, program.varying, program.derived)
    for row in range(len(program.rows)):
        if not _meet(values, program.rows[row, 0], (0.0, 0.0 if row < program.equations else math.inf)):
            return False
    for node in range(program.derived - 1, program.varying - 1, -1):
        operation, result = code[node, 0], _at(values, node)
        for side in range(1, 3 if operation in (ADD, MULTIPLY) else 2):
            own, allowed = code[node, side], EVERYTHING
            if unknowns <= own < program.varying:
                continue
            if operation == ADD:
                allowed = subtract(result, _at(values, code[node, 3 - side]))
            elif operation == MULTIPLY:
                allowed = divide(result, _at(values, code[node, 3 - side]))
            elif operation == NEGATE:
                allowed = (-result[1], -result[0])
            if not _meet(values, own, allowed):
                return False
    _copy(values[:unknowns], box)
    return True


@routine
def _linearize(program: Program, box: Floats) -> bool:
    """Enclose the outputs at the centre of the box, and their derivatives on all of it. False if any is unbounded."""
    code, whole, centre = program.code, program.values[0], program.values[1]
    _copy(box, whole)
    for side in range(len(box)):
        if box[side, 1] > BEYOND:
            return False
        centre[side, 0] = centre[side, 1] = 0.5 * (box[side, 0] + box[side, 1])
    smooth = run(code, program.given, whole, program.varying, len(code))
    return smooth and run(code, program.given, centre, program.varying, program.derived)


@routine
def mean_value(program: Program, row: int) -> Enclosure:
    """An output on the box that was last linearized."""
    nodes, whole, centre = program.rows[row], program.values[0], program.values[1]
    total = _at(centre, nodes[0])
    for side in range(len(nodes) - 1):
        total = add(total, multiply(_at(whole, nodes[1 + side]), subtract(_at(whole, side), _at(centre, side))))
    return max(total[0], whole[nodes[0], 0]), min(total[1], whole[nodes[0], 1])


@routine
def _newton(program: Program, box: Floats) -> int:
    """One sweep of Gauss-Seidel. The preconditioner, from Gauss-Jordan at the centre, need not be exact to be sound.

    If every side is a point or is mapped into its own interior, the first equations have exactly one root in the box.
    """
    rows, whole, centre, work = program.rows, program.values[0], program.values[1], program.work
    sides, count = len(box), min(program.equations, len(box))
    for row in range(count):
        for side in range(sides):
            slope = _at(whole, rows[row, 1 + side])
            work[row, side] = (slope[0] + slope[1]) * (box[side, 1] - box[side, 0])
            work[row, sides + side] = row == side
    for row in range(count):
        pivot = 0
        for side in range(sides):
            pivot = side if abs(work[row, side]) > abs(work[row, pivot]) else pivot
        work[row, -1], divisor = pivot, work[row, pivot]
        for column in range(2 * sides):
            work[row, column] /= divisor
        for other in range(count):
            factor = work[other, pivot] * (other != row)
            for column in range(2 * sides):
                work[other, column] -= factor * work[row, column]
                if not abs(work[other, column]) < math.inf:
                    return OPEN
    verdict = UNIQUE
    for row in range(count):
        pivot, own, rest = int(work[row, -1]), (0.0, 0.0), (0.0, 0.0)
        for side in range(-1, sides):
            entry = (0.0, 0.0)
            for other in range(count):
                weight = work[row, sides + other]
                term = _at(centre, rows[other, 0]) if side < 0 else _at(whole, rows[other, 1 + side])
                entry = add(entry, multiply((weight, weight), term))
            if side == pivot:
                own = entry
            else:
                rest = add(rest, entry if side < 0 else multiply(entry, subtract(_at(box, side), _at(centre, side))))
        image = subtract(_at(centre, pivot), divide(rest, own))
        if not (box[pivot, 0] < image[0] and image[1] < box[pivot, 1]):
            verdict = OPEN
        if not _meet(box, pivot, image):
            return EMPTY
    return verdict


@routine
def _size(box: Floats, side: int, floor: float) -> float:
    """The relative width of a side. `floor` is to the parameter what _SMALL is to an unknown."""
    if side == len(box) - 1:
        return float((box[side, 1] - box[side, 0]) / (abs(box[side, 0]) + floor))
    return math.log((min(box[side, 1], BEYOND) + _SMALL) / (min(box[side, 0], BEYOND) + _SMALL))


@routine
def _is_covered(box: Floats, events: Floats) -> bool:
    for index in range(len(events)):  # noqa: SIM110 (Numba has no generators)
        if events[index, 0] <= box[-1, 0] and box[-1, 1] <= events[index, 1]:
            return True
    return False


@routine
def _narrow(program: Program, box: Floats, floor: float, events: Floats) -> int:
    """Narrow a box while that pays. Returns the side to halve, the number of sides if none is wide, or -1 if done."""
    sides, before, smooth, total = len(box), math.inf, False, 0.0
    while True:
        if not _propagate(program, box) or _is_covered(box, events):
            return -1
        smooth = _linearize(program, box)
        if smooth:
            for row in range(len(program.rows)):
                low, high = mean_value(program, row)
                if high < 0.0 or (low > 0.0 and row < program.equations):
                    return -1
            if _newton(program, box) == EMPTY:
                return -1
        total = 0.0
        for side in range(sides):
            total += _size(box, side, floor)
        if not _FINEST < total < 0.6 * before:
            break
        before = total
    # The side that matters most is the one with the largest share in the widths of the equations.
    whole, rows, chosen, most = program.values[0], program.rows, sides, 0.0
    for side in range(sides):
        size = _size(box, side, floor)
        score = 1e-3 * size
        for row in range(program.equations * smooth):
            own = spread = 0.0
            for other in range(sides):
                slope = _at(whole, rows[row, 1 + other])
                reach = max(-slope[0], slope[1]) * (box[other, 1] - box[other, 0])
                own, spread = reach if other == side else own, spread + reach
            score += own / spread * min(total, 1.0) if spread else 0.0
        if size > _FINEST and score > most:
            chosen, most = side, score
    return chosen


@routine
def _halve(box: Floats, other: Floats, side: int) -> None:
    low, high = _at(box, side)
    cut = 0.51 * low + 0.49 * high  # not the middle, where a root is apt to lie
    if side < len(box) - 1 and high > 4.0 * low:
        cut = math.sqrt((low + _SMALL) * (min(high, BEYOND) + _SMALL)) - _SMALL
    _copy(box, other)
    box[side, 0] = other[side, 1] = min(max(cut, low), high)


@routine
def _start(program: Program, box: Floats) -> None:
    run(program.code, program.given, program.values[0], len(box), program.varying)
    _copy(program.values[0, : program.varying], program.values[1])
    _copy(box, program.boxes[0])


@routine
def _note_event(events: Floats, count: int, low: float, high: float) -> int:
    """One that is near another joins it and doubles its width, so a stretch that cannot be cleared is soon crossed."""
    for index in range(count):
        first, last = _at(events, index)
        width = last - first
        if (low <= last + width and first - width <= high) or index == len(events) - 1:
            events[index, 0] = min(low, first - width) if low < first else first
            events[index, 1] = max(high, last + width) if high > last else last
            return count
    events[count, 0], events[count, 1] = low, high
    return count + 1


@routine
def _enclose_events(
    program: Program, start: Floats, events: Floats, count: int, waiting: int, budget: int
) -> tuple[int, int]:
    """Add to the `count` events until they hold the parameter of every solution in the box.

    Looks at `budget` boxes at most, and returns the new count and how many are `waiting`, to go on with; 0 starts anew.
    """
    boxes, last = program.boxes, len(start) - 1
    floor = 1e-3 * (start[last, 1] - start[last, 0])
    if not waiting:
        _start(program, start)
        waiting = 1
    for _ in range(budget):
        box = boxes[waiting - 1]
        side = _narrow(program, box, floor, events[:count])
        low, high = _at(box, last)
        if 0 <= side <= last and waiting < len(boxes) and _size(box, last, floor) > _FINEST:
            _halve(box, boxes[waiting], side)
            waiting += 1
            continue
        if side >= 0:
            margin = _FINEST * (abs(low) + floor)
            count = _note_event(events, count, low - margin, high + margin)
        if not (waiting := waiting - 1):
            break
    return count, waiting


@routine
def _inside(inner: Floats, outer: Floats) -> bool:
    for side in range(len(inner)):  # noqa: SIM110 (Numba has no generators)
        if inner[side, 0] < outer[side, 0] or inner[side, 1] > outer[side, 1]:
            return False
    return True


@routine
def _certify(program: Program, box: Floats, reach: Floats) -> int:
    """Widen a tiny box into a `reach` that holds exactly one root, and make it an enclosure of that root.

    UNIQUE says that this root is strictly feasible, EMPTY that it is not feasible.
    """
    last, widening, verdict = len(box) - 1, _FINEST, OPEN
    _copy(box, reach)
    while verdict == OPEN and widening < 1e-4:
        widening *= 8.0
        for side in range(last):
            reach[side, 0], reach[side, 1] = reach[side, 0] * (1.0 - widening), reach[side, 1] * (1.0 + widening)
        _copy(reach, box)
        verdict = _newton(program, box) if _linearize(program, box) else OPEN
    for _ in range(3):
        if verdict == UNIQUE and _linearize(program, box):
            _newton(program, box)
    if verdict != UNIQUE or not _linearize(program, box):
        return min(verdict, OPEN)
    for row in range(program.equations, len(program.rows)):
        low, high = mean_value(program, row)
        if low <= 0.0:
            verdict = EMPTY if high < 0.0 else min(verdict, OPEN)
    return verdict


@routine
def _enclose_roots(program: Program, start: Floats, roots: Floats, budget: int) -> int:
    """Prove how many roots a square system has at one value of the parameter, or return -1.

    `roots` is (most, 2, unknowns, 2): for each an enclosure, and a wider box that holds no other.
    """
    boxes, waiting, count = program.boxes, 1, 0
    _start(program, start)
    for _ in range(budget):
        box = boxes[waiting - 1]
        side = _narrow(program, box, 1.0, roots[:0, 0, 0])
        for index in range(count):
            side = -1 if _inside(box, roots[index, 1]) else side
        if 0 <= side < len(box) and waiting < len(boxes):
            _halve(box, boxes[waiting], side)
            waiting += 1
            continue
        verdict = EMPTY if side < 0 else _certify(program, box, roots[count, 1])
        for index in range(count * (verdict == UNIQUE)):
            apart = False
            for side in range(len(box)):
                apart = apart or box[side, 1] < roots[index, 0, side, 0] or roots[index, 0, side, 1] < box[side, 0]
            if not apart:
                verdict = EMPTY if _inside(box, roots[index, 1]) else OPEN
        if verdict == OPEN or count == len(roots) - 1:
            return -1
        if verdict == UNIQUE:
            _copy(box, roots[count, 0])
            count += 1
        if not (waiting := waiting - 1):
            return count
    return -1


@kernel
def pave(program: Program, start: Floats, found: Floats, count: int, waiting: int, budget: int) -> tuple[int, int]:
    """Enclose the roots if the parameter is a point, else the events. One kernel for both compiles in half the time."""
    if start[-1, 0] == start[-1, 1]:
        return _enclose_roots(program, start, found, budget), 0
    return _enclose_events(program, start, found[:, 0, 0], count, waiting, budget)
