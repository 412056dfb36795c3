"""Equilibria and period-k orbits as a defining system for the driver: G(x, p) = f(x, p), or f^k(x, p) - x for a map."""

import math
from typing import NamedTuple

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels import driver
from bifsuite.kernels.compiler import implements, kernel, part
from bifsuite.kernels.driver import BORDER, CHORD, GO_ON, LOCATED, MARKS, ORIENTATION, RETRY, SCALE, SPARE, Limits
from bifsuite.kernels.linear import combine, eliminate, inner
from bifsuite.kernels.machine import Machine, linearize
from bifsuite.kernels.samples import FAILED, PENDING, PINNED, Extent, measure
from bifsuite.kernels.spectra import rank_spectra, small_spectrum
from bifsuite.tolerances import ALMOST_ZERO, BLUR, EXACT, FAR, FINE, HUGE, MOST_REPELLING, NEAR, NEGLIGIBLE, NOISE, ZERO

OUT_OF_REACH, INFEASIBLE, BORDER_CROSSED, UNBOUNDED, REPELLING, HALVED = range(3, 9)  # why `accept` stops a curve

# How Newton steps are taken: as they come, or damped for a distant start, with the parameter fixed or free.
# ROAM + k weighs a change of the parameter by _STRETCH^k, which suits isolas that are narrow in it.
UNDAMPED, SLICE, ROAM = range(3)
HELD, PLAIN = -2, -1  # in a style, beside the numbers of groups

_TRACE_STEP = 0.3  # the greatest relative change of the trace of the monodromy matrix in one step
_STRETCH = 3.0


class Orbits(NamedTuple):
    machine: Machine
    extent: Extent
    confined: bool  # whether a curve ends at the edge of the feasible set
    rate: float
    modes: Floats  # a row for each iterate
    held: Flags  # the states of an invariant face, which stay zero
    floors: Floats
    lower: Floats
    upper: Floats
    guard_sizes: Floats
    stepping: Integers  # one entry: UNDAMPED, SLICE or ROAM
    memory: Floats  # the orientation and the trace of the monodromy matrix at the last sample
    groups: Integers  # in a search, equations with the same number >= 0 are divided by the sum of their states
    # Results of `iterate`, and work space.
    matrix: Floats  # (size + 1, size + 3)
    margins: Floats  # >= 0 inside: the states' bounds, the constraints, then each iterate's switches
    iterates: Floats  # (period + 1, size)
    factor: Floats  # (size, size + the parameters that vary)
    column: Floats

    # The driver's hooks, for when its source runs as written.
    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        return _linear_step(self, point, border, scale, step, tangent)

    def rescale(self, point: Floats, scale: Floats) -> None:
        _rescale(self, point, scale)

    def accept(self, row: Floats) -> int:
        return _accept(self, row)


@part
def iterate(system: Orbits, point: Floats) -> None:
    """Apply f once for each row of modes. The derivatives of the composite go to the top left of the matrix."""
    machine, matrix, margins, factor = system.machine, system.matrix, system.margins, system.factor
    size, inputs, outputs, switches = machine.size, machine.inputs, machine.outputs, machine.switches
    guarded, width = size + machine.constraints, factor.shape[1]
    for index in range(size, width):
        inputs[index] = point[index]
    for index in range(guarded):
        margins[index] = math.inf
    for index in range(size):
        system.iterates[0, index] = point[index]
    for turn in range(len(system.modes)):
        for index in range(size):
            state = system.iterates[turn, index]
            inputs[index] = ALMOST_ZERO if system.held[index] else state
            inside = min(state - system.lower[index], system.upper[index] - state)
            margins[index] = min(margins[index], inside / (abs(state) + system.floors[index]))
        for index in range(switches):
            inputs[len(inputs) - switches + index] = system.modes[turn, index]
        linearize(machine, factor)
        for index in range(size):
            system.iterates[turn + 1, index] = 0.0 if system.held[index] else outputs[index]
        for index in range(size, guarded):
            margins[index] = min(margins[index], outputs[index] / system.guard_sizes[index - size])
        for index in range(guarded, guarded + switches):
            side = system.modes[turn, index - guarded]
            margins[index + turn * switches] = side * outputs[index] / system.guard_sizes[index - size]
        if turn == 0:
            for row in range(size):
                for column in range(width):
                    matrix[row, column] = factor[row, column]
            continue
        for column in range(width):
            for row in range(size):
                total = factor[row, column] if column >= size else 0.0
                for middle in range(size):
                    total += factor[row, middle] * matrix[middle, column]
                system.column[row] = total
            for row in range(size):
                matrix[row, column] = system.column[row]


@kernel
def iterate_rows(system: Orbits, points: Floats, jacobians: Floats, margins: Floats, iterates: Floats) -> None:
    """The results of `iterate` at each point. The margin of a held state is infinite."""
    for index in range(len(points)):
        iterate(system, points[index])
        for state in range(system.machine.size):
            system.margins[state] = math.inf if system.held[state] else system.margins[state]
            for column in range(points.shape[1]):
                jacobians[index, state, column] = system.matrix[state, column]
            for turn in range(len(system.iterates)):
                iterates[index, turn, state] = system.iterates[turn, state]
        for margin in range(len(system.margins)):
            margins[index, margin] = system.margins[margin]


@part
def assemble(system: Orbits, point: Floats, border: Floats, scale: Floats) -> None:
    """The bordered Jacobian in scaled variables, beside the right-hand sides of the step and of the tangent."""
    size, matrix, searching = system.machine.size, system.matrix, system.stepping[0] != UNDAMPED
    neutral = system.machine.neutral
    if searching:
        measure(system.extent, system.floors, point, scale)
    iterate(system, point)
    for row in range(size):
        residual = system.iterates[-1, row] - neutral * point[row]
        matrix[row, row] -= neutral
        if searching and system.groups[row] >= 0:
            # Per head, the equations have no root on the face where the group is absent: deflation (Brown, Gearhart).
            heads = 0.0
            for column in range(size):
                if system.groups[column] == system.groups[row]:
                    heads += point[column] / system.floors[column]
            for column in range(size):
                if system.groups[column] == system.groups[row]:
                    matrix[row, column] -= residual / (heads * system.floors[column])
        for column in range(size + 1):
            frozen = system.held[row] or (column < size and system.held[column])
            matrix[row, column] = (1.0 if row == column else 0.0) if frozen else matrix[row, column] * scale[column]
        matrix[row, size + 1], matrix[row, size + 2] = 0.0 if system.held[row] else -residual, 0.0
    for column in range(size + 1):
        matrix[size, column] = border[column] / scale[column]
    matrix[size, size + 1], matrix[size, size + 2] = 0.0, 1.0


@part
def take_step(system: Orbits, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
    """Read the solved matrix. A search keeps within the bounds, and gives up, with 0, when it is pressed against one.

    Returns 2 beyond a bound that ends the curve, else 1. Branches cross on such bounds, where rounding is at its worst,
    so the driver is let stride across.
    """
    size = system.machine.size
    for index in range(size + 1):
        step[index] = system.matrix[index, size + 1] * scale[index]
        tangent[index] = system.matrix[index, size + 2] * scale[index]
    if system.stepping[0] == UNDAMPED:
        for index in range(size):
            if system.confined and system.margins[index] < -ZERO:
                return 2
        return 1
    reach = scale[size]
    if system.stepping[0] >= ROAM:  # the shortest step is normal to the tangent: Gauss-Newton
        scale[size] /= _STRETCH ** (system.stepping[0] - ROAM)
        squared = inner(tangent, tangent, scale)
        combine(step, 1.0, step, -inner(step, tangent, scale) / squared, tangent)
        combine(border, 1.0 / math.sqrt(squared), tangent, 0.0, tangent)
        scale[size] = reach
    longest = max(1.0, 2.0 * abs(step[size]) / reach)
    for index in range(size):
        if system.lower[index] == -math.inf:
            longest = max(longest, abs(step[index]) / (2.0 * abs(point[index]) + 20.0 * system.floors[index]))
    combine(step, 1.0 / longest, step, 0.0, step)
    for index in range(size):
        above = point[index] - system.lower[index]
        if above + step[index] < 0.0:
            if above < 10 * FINE * system.floors[index] < -step[index] * NEAR:
                return 0
            step[index] = min(0.1 * above, -above - step[index]) - above
        step[index] = min(step[index], 30.0 * scale[index])
    return 1 if system.extent.least <= point[size] + step[size] <= system.extent.most else 0


@part
def reason_to_stop(system: Orbits, row: Floats) -> int:
    size, period = system.machine.size, len(system.modes)
    iterate(system, row[MARKS : MARKS + size + 1])
    trace, apart, largest = 0.0, 0.0, 0.0
    for index in range(size):
        state = row[MARKS + index]
        trace += system.matrix[index, index]
        largest = max(largest, abs(state) / system.floors[index])
        apart = max(apart, abs(state - system.iterates[period // 2, index]) / (abs(state) + system.floors[index]))
    if period > 1:
        # Long orbits lie close together. A leap in the multipliers, or equal halves, show a jump to another.
        orientation, was = system.memory[0], system.memory[1]
        if abs(trace - was) > _TRACE_STEP * (1.0 + abs(was)) or (period % 2 == 0 and apart < EXACT):
            return RETRY
        if period % 2 == 0 and apart < BLUR and row[ORIENTATION] * orientation < 0.0:
            return HALVED
        system.memory[0], system.memory[1] = row[ORIENTATION], trace
    guarded = size + system.machine.constraints
    for index in range(0 if system.confined else guarded, len(system.margins)):
        if system.margins[index] < -ZERO:
            return INFEASIBLE if index < guarded else BORDER_CROSSED
    if not system.extent.least <= row[MARKS + size] <= system.extent.most:
        return OUT_OF_REACH
    if largest > HUGE:
        return UNBOUNDED
    return REPELLING if period > 1 and abs(trace) > MOST_REPELLING else GO_ON


@implements(driver.linear_step)
def _linear_step(system: Orbits, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
    assemble(system, point, border, scale)
    orientation = eliminate(system.matrix)
    return orientation and orientation * take_step(system, point, border, scale, step, tangent)


@implements(driver.rescale)
def _rescale(system: Orbits, point: Floats, scale: Floats) -> None:
    measure(system.extent, system.floors, point, scale)


@implements(driver.accept)
def _accept(system: Orbits, row: Floats) -> int:
    return reason_to_stop(system, row)


@kernel
def correct(system: Orbits, rows: Floats, styles: Integers, work: Floats, tolerance: float, iterations: int) -> int:
    """Solve each row that is marked PENDING or PINNED, and return how many failed; those keep their estimate.

    A search gives each row a style: a way of stepping, then for each state HELD or its group. A solution that is not
    feasible, or not in range, then counts as a failure.
    """
    size, failures = system.machine.size, 0
    for index in range(len(rows)):
        row = rows[index]
        mark, orientation = row[LOCATED], row[ORIENTATION]
        if mark != PENDING and mark != PINNED:
            continue
        point, tangent = row[MARKS : MARKS + size + 1], row[MARKS + size + 1 : MARKS + 2 * size + 2]
        if len(styles):
            system.stepping[0] = styles[index, 0]
            for state in range(size):
                system.groups[state] = styles[index, 1 + state]
                system.held[state] = styles[index, 1 + state] == HELD
                point[state] = 0.0 if system.held[state] else point[state]
        driver.rescale(system, point, work[SCALE])
        for column in range(size + 1):
            work[SPARE, column], work[CHORD, column] = point[column], tangent[column]
            work[BORDER, column] = tangent[column] if mark == PENDING else 0.0
        if mark == PINNED:
            work[BORDER, size] = math.copysign(work[SCALE, size], tangent[size])
        solved = driver.newton(system, row, work, tolerance, iterations)
        if len(styles):
            solved = solved and system.extent.low <= point[size] <= system.extent.high
            for guard in range(size + system.machine.constraints):
                solved = solved and system.margins[guard] >= -ZERO
            for state in range(size):
                solved = solved and abs(point[state]) < 10 * FAR * system.floors[state]
        if not solved:
            for column in range(size + 1):
                point[column], tangent[column] = work[SPARE, column], work[CHORD, column]
            row[LOCATED], failures = FAILED, failures + 1
        if mark == PINNED and not len(styles):
            point[size] = work[SPARE, size]
        if mark == PINNED or orientation != 0.0:
            row[ORIENTATION] = orientation
    return failures


@kernel
def extend(
    system: Orbits, table: Floats, count: int, step: float, work: Floats, limits: Limits
) -> tuple[int, float, int]:
    return driver.follow(system, table, count, step, work, limits)


@kernel
def observe(system: Orbits, rows: Floats, jacobians: Floats, tests: Floats, work: Floats) -> None:
    """For each row, the Jacobian in scaled states, and the last tests: the parameter's slope and the margins.

    With one or two states, the spectrum and the growth rates as well.
    """
    size, scale = system.machine.size, work[SCALE]
    first, spectra = tests.shape[1] - len(system.margins), MARKS + 2 * (size + 1)
    for index in range(len(rows)):
        point = rows[index, MARKS : MARKS + size + 1]
        measure(system.extent, system.floors, point, scale)
        iterate(system, point)
        for row in range(size):
            for column in range(size):
                entry = system.matrix[row, column] * scale[column] / scale[row]
                if abs(entry) > HUGE**2 * system.rate:  # infinite, as the slope of a root at zero is
                    entry = math.copysign(system.rate / FINE, entry)
                jacobians[index, row, column] = entry if abs(entry) > HUGE * NEGLIGIBLE * system.rate else 0.0
        # A tangent is rounded more coarsely than a point, so its test is made small against the noise level.
        tests[index, first - 1] = NOISE / ZERO * rows[index, MARKS + 2 * size + 1] / scale[size]
        for margin in range(len(system.margins)):
            unwatched = system.margins[margin] == math.inf or (margin < size and system.held[margin])
            tests[index, first + margin] = math.nan if unwatched else system.margins[margin]
        if size <= 2:
            small_spectrum(jacobians[index], rows[index, spectra:])
    if size <= 2:
        rank_spectra(rows, spectra, system.machine.neutral, system.rate, tests)
