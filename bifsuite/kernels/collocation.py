"""The linear algebra of orthogonal collocation for a cycle, at a cost linear in the mesh.

A cycle is a polynomial on each of N intervals, given by its values at evenly spaced *nodes*; the last node of an
interval is the first of the next. A *point* is the nodes, the logarithm of each interval's duration, and the free
parameters. A `logged` state is stored as its logarithm, which may have any depth.

`assemble` linearises each interval and solves for its nodes in terms of its first one. `solve_chain` closes the
resulting chain by plane rotations, which stay stable however fast solutions grow. `slide` then moves the mesh along
the cycle so that the answer is as short as it can be.
"""

import math

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiler import evaluate, kernel, part
from bifsuite.kernels.linear import eliminate
from bifsuite.kernels.logarithms import is_deep, times_exp
from bifsuite.kernels.machine import Machine, linearize
from bifsuite.kernels.steps import DeepCode

# A tableau takes an interval's nodes to: values and slopes at the collocation points, and slopes at the nodes.
# The spare last row of the values holds the weights of the quadrature.
VALUES, SLOPES, NODE_SLOPES = range(3)


@kernel
def _linearize(machine: Machine, deep: DeepCode, logged: Flags, jacobian: Floats) -> None:
    """`linearize` in the variables of a node, which is at the head of the inputs. `deep` is null if none is deep."""
    inputs, outputs, size, below = machine.inputs, machine.outputs, machine.size, False
    for state in range(size):
        if logged[state]:
            inputs[state] = times_exp(1.0, inputs[state]) if deep.rates[0] else math.exp(inputs[state])
            below |= deep.rates[0] != 0 and is_deep(inputs[state])
    if below:
        counts = (size, machine.constraints, machine.switches, machine.neutral)
        linearize(Machine(deep.rates, deep.linear, inputs, outputs, machine.rows, machine.columns, *counts), jacobian)
        evaluate(deep.rates, inputs, outputs)
    else:
        linearize(machine, jacobian)
    for state in range(size):
        if logged[state]:
            unit = 1.0 if below and is_deep(inputs[state]) else inputs[state]
            outputs[state] /= unit
            for other in range(jacobian.shape[1]):
                jacobian[state, other] /= unit
            for other in range(size):
                jacobian[other, state] *= unit
            jacobian[state, state] -= outputs[state]


@kernel
def linearize_rows(
    machine: Machine, deep: DeepCode, logged: Flags, points: Floats, rates: Floats, jacobians: Floats
) -> None:
    """The equations in the variables of the nodes, for each row: a node followed by the parameters."""
    for row in range(len(points)):
        for index in range(points.shape[1]):
            machine.inputs[index] = points[row, index]
        _linearize(machine, deep, logged, jacobians[row])
        for state in range(machine.size):
            rates[row, state] = machine.outputs[state]


@kernel
def assemble(
    machine: Machine,
    deep: DeepCode,
    tableau: Floats,
    point: Floats,
    logged: Flags,
    scale: Floats,
    blocks: Floats,
    jacobian: Floats,
) -> float:
    """Write each interval's Newton equations [A | B], in unknowns divided by `scale`. Returns ∫ trace f' dt.

    A acts on the changes of the nodes after the first. B acts on the change of the first node, of the logarithm of
    the period and of the parameters, and on 1.
    """
    size, free = machine.size, jacobian.shape[1] - machine.size
    intervals, inner, degree = len(blocks), blocks.shape[1], tableau.shape[1] - 1
    count, divergence = intervals * inner, 0.0
    for index in range(free):
        machine.inputs[size + index] = point[count + intervals + index]
    for interval in range(intervals):
        block, width = blocks[interval], math.exp(point[count + interval])
        first = interval * inner
        last = first + inner if interval + 1 < intervals else 0
        for stage in range(degree):
            for state in range(size):
                origin = point[first + state]
                value = tableau[VALUES, stage, degree] * (point[last + state] - origin)
                slope = tableau[SLOPES, stage, degree] * (point[last + state] - origin)
                for node in range(1, degree):
                    value += tableau[VALUES, stage, node] * (point[first + node * size + state] - origin)
                    slope += tableau[SLOPES, stage, node] * (point[first + node * size + state] - origin)
                machine.inputs[state] = origin + value
                block[stage * size + state, -1] = -slope / scale[state]
            _linearize(machine, deep, logged, jacobian)
            for state in range(size):
                row = stage * size + state
                factor = width / scale[state]
                rate = factor * machine.outputs[state]
                for other in range(size):
                    entry = factor * jacobian[state, other] * scale[other]
                    if other == state:
                        divergence += tableau[VALUES, degree, stage] * entry
                    block[row, inner + other] = tableau[VALUES, stage, 0] * entry
                    for node in range(degree):
                        block[row, node * size + other] = -tableau[VALUES, stage, node + 1] * entry
                block[row, inner + state] -= tableau[SLOPES, stage, 0]
                for node in range(degree):
                    block[row, node * size + state] += tableau[SLOPES, stage, node + 1]
                block[row, inner + size] = rate
                for index in range(free):
                    entry = jacobian[state, size + index] * scale[count + intervals + index]
                    block[row, inner + size + 1 + index] = factor * entry
                block[row, -1] += rate
    return divergence


@kernel
def condense(blocks: Floats) -> bool:
    """Leave A⁻¹B in the place of each B."""
    solved = 0
    while solved < len(blocks) and eliminate(blocks[solved]) != 0:
        solved += 1
    return solved == len(blocks)


@kernel
def solve_chain(
    blocks: Floats, conditions: Floats, scale: Floats, stages: Floats, closing: Floats, answers: Floats
) -> bool:
    """From condensed blocks, find the Newton step and one tangent for each free parameter, on a mesh of fixed shape.

    Each answer is orthogonal to every row of `conditions`, except that tangent k has product 1 with row k. Only the
    first node of each interval takes part in these products. `stages` must be zero. Its columns are the first nodes
    of this interval, the next and the first, then the period, the parameters and 1.
    """
    intervals, rows, width = len(blocks), stages.shape[1], stages.shape[2]
    size = blocks.shape[2] - blocks.shape[1] - len(answers) - 1
    for interval in range(intervals):
        stage, onward = stages[interval], stages[interval + 1]
        _add_interval(blocks, conditions, scale, size, interval, stage)
        if interval:
            _clear_first_node(stage, size)
        for row in range(size, rows):
            target = row - size if row < 2 * size else row
            for column in range(size, width):
                onward[target, column - size if column < 2 * size else column] = stage[row, column]
    _close_chain(stages[intervals], conditions, scale, size, intervals * (blocks.shape[1] + 1), closing)
    if eliminate(closing) == 0:
        return False
    for index in range(len(answers)):
        _substitute(blocks, stages, closing, scale, size, index, answers[index])
    return True


@part
def _add_interval(blocks: Floats, conditions: Floats, scale: Floats, size: int, interval: int, stage: Floats) -> None:
    """Below the chain so far, the equations that lead from this interval's first node to the next's."""
    inner, width, start = blocks.shape[1], stage.shape[1], 0 if interval else 2 * size
    count = len(blocks) * inner
    for state in range(size):
        for column in range(size):
            stage[size + state, start + column] = blocks[interval, inner - size + state, inner + column]
        for column in range(size, width - 2 * size):
            stage[size + state, 2 * size + column] = blocks[interval, inner - size + state, inner + column]
        stage[size + state, size + state] = -1.0
    for index in range(len(conditions)):
        for state in range(size):
            stage[2 * size + index, start + state] += conditions[index, interval * inner + state] / scale[state]
        stage[2 * size + index, 3 * size] += conditions[index, count + interval] / (scale[count] * scale[count])


@part
def _clear_first_node(stage: Floats, size: int) -> None:
    """Eliminate it: from the chain by Givens rotations, which bear any multiplier; from the rest by Gauss."""
    for pivot in range(size):
        for row in range(pivot + 1, len(stage)):
            top, entry = stage[pivot, pivot], stage[row, pivot]
            if entry == 0.0:
                continue
            above, below = stage[pivot, pivot:], stage[row, pivot:]
            if row < 2 * size:
                length = math.sqrt(top * top + entry * entry)
                cosine, sine = top / length, entry / length
                for column in range(len(above)):
                    upper, lower = above[column], below[column]
                    above[column], below[column] = cosine * upper + sine * lower, cosine * lower - sine * upper
            else:
                entry /= top
                for column in range(len(above)):
                    below[column] -= entry * above[column]


@part
def _close_chain(stage: Floats, conditions: Floats, scale: Floats, size: int, first: int, closing: Floats) -> None:
    """The last node is the first: a small system in it, the period, and the parameters, which start at `first`."""
    unknowns = len(closing)
    for row in range(unknowns):
        source = row if row < size else row + size
        for column in range(unknowns):
            closing[row, column] = stage[source, 2 * size + column] + (stage[source, column] if column < size else 0.0)
        closing[row, unknowns] = -stage[source, -1]
        for index in range(1, closing.shape[1] - unknowns):
            closing[row, unknowns + index] = 1.0 if row == size + index else 0.0
            if row >= size:
                at = first + index - 1
                closing[row, size + index] += conditions[row - size, at] / scale[at]


@part
def _substitute(
    blocks: Floats, stages: Floats, closing: Floats, scale: Floats, size: int, index: int, answer: Floats
) -> None:
    """Back along the chain from solution number `index` of the closing system, and into each interval."""
    intervals, inner, unknowns = len(blocks), blocks.shape[1], len(closing)
    count, constant = intervals * inner, 0.0 if index else 1.0
    for interval in range(intervals - 1, -1, -1):
        stage, first = stages[interval], interval * inner
        for state in range(size - 1, -1, -1):
            value = closing[state, unknowns + index]
            if interval:
                value = constant * stage[state, -1]
                for column in range(unknowns):
                    value += stage[state, 2 * size + column] * closing[column, unknowns + index]
                for column in range(size):
                    if column > state:
                        value += stage[state, column] * answer[first + column]
                    following = closing[column, unknowns + index]
                    if interval + 1 < intervals:
                        following = answer[first + inner + column]
                    value += stage[state, size + column] * following
                value /= -stage[state, state]
            answer[first + state] = value
        for row in range(inner - size):
            value = constant * blocks[interval, row, -1]
            for column in range(unknowns):
                known = answer[first + column] if column < size else closing[column, unknowns + index]
                value += blocks[interval, row, inner + column] * known
            answer[first + size + row] = value
        answer[count + interval] = closing[size, unknowns + index]
    for at in range(count):
        answer[at] *= scale[at]
    for column in range(size + 1, unknowns):
        at = count + intervals + column - size - 1
        answer[at] = closing[column, unknowns + index] * scale[at]


@kernel
def differentiate(tableau: Floats, point: Floats, intervals: int, size: int, velocities: Floats) -> None:
    """Write the derivative by time of the polynomials at each node."""
    degree = tableau.shape[1] - 1
    inner = degree * size
    for interval in range(intervals):
        first, rate = interval * inner, math.exp(-point[intervals * inner + interval])
        last = first + inner if interval + 1 < intervals else 0
        for stage in range(degree):
            for state in range(size):
                origin = point[first + state]
                slope = tableau[NODE_SLOPES, stage, degree] * (point[last + state] - origin)
                for node in range(1, degree):
                    slope += tableau[NODE_SLOPES, stage, node] * (point[first + node * size + state] - origin)
                velocities[first + stage * size + state] = rate * slope


@kernel
def slide(
    point: Floats, velocities: Floats, scale: Floats, size: int, degree: int, answers: Floats, work: Floats
) -> None:
    """Add to each answer the shift of the mesh along the cycle that makes it shortest.

    Delaying mesh point j by w[j] changes the nodes by w times their velocity and the durations by differences of w,
    and leaves the cycle as it is. The best w solves a cyclic tridiagonal system.
    """
    diagonal, beside, corner, shift = work[0], work[1], work[2], work[3]
    intervals, inner = work.shape[1] - 1, degree * size
    count = intervals * inner
    for index in range(len(answers)):
        answer = answers[index]
        diagonal[0], shift[0] = 0.0, 0.0
        for at in range(intervals):
            rate = math.exp(-point[count + at]) / scale[count]
            pull = rate * answer[count + at] / scale[count]
            diagonal[at] += rate * rate
            shift[at] += pull
            diagonal[at + 1], beside[at], shift[at + 1] = rate * rate, -rate * rate, -pull
            for node in range(degree):
                speed, along, late = 0.0, 0.0, node / degree
                for entry in range(at * inner + node * size, at * inner + (node + 1) * size):
                    weighted = velocities[entry] / (scale[entry] * scale[entry])
                    speed += weighted * velocities[entry]
                    along += weighted * answer[entry]
                diagonal[at] += speed * (1.0 - late) * (1.0 - late)
                diagonal[at + 1] += speed * late * late
                beside[at] += speed * late * (1.0 - late)
                shift[at] -= along * (1.0 - late)
                shift[at + 1] -= along * late
        corner[1] = beside[0]
        for at in range(1, intervals):
            onward, back = beside[at] / diagonal[at], corner[at] / diagonal[at]
            diagonal[at + 1] -= onward * beside[at]
            corner[at + 1] = -onward * corner[at]
            shift[at + 1] -= onward * shift[at]
            diagonal[0] -= back * corner[at]
            shift[0] -= back * shift[at]
        shift[0] = (shift[0] + shift[intervals]) / (diagonal[0] + diagonal[intervals] + 2.0 * corner[intervals])
        shift[intervals] = shift[0]
        for at in range(intervals - 1, -1, -1):
            if at:
                shift[at] = (shift[at] - beside[at] * shift[at + 1] - corner[at] * shift[0]) / diagonal[at]
            stretch = shift[at + 1] - shift[at]
            answer[count + at] += stretch * math.exp(-point[count + at])
            for node in range(degree):
                delay = shift[at] + stretch * node / degree
                for entry in range(at * inner + node * size, at * inner + (node + 1) * size):
                    answer[entry] += delay * velocities[entry]
