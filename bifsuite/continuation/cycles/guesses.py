"""The first cycle of a family: at a Hopf point, beside another family, or from a run of the flow."""

import math

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.continuation.cycles import collocation, meshes
from bifsuite.continuation.cycles.collocation import (
    NODES,
    ROUGH_ITERATIONS,
    Collocation,
    Cycle,
    CycleProblem,
    corrected,
    guess,
)
from bifsuite.continuation.cycles.families import asymmetry
from bifsuite.continuation.cycles.floquet import jacobians, neutral_invaders
from bifsuite.kernels.linear import inner
from bifsuite.kernels.polynomials import DEGREE
from bifsuite.tolerances import ALMOST_ZERO, FINE, FLOOR, NOISE, SAME, SOLVED

_RUN_TOLERANCE = 0.1 * SOLVED  # of the integration; its steps are then short enough to be joined by straight lines
_PERIOD_SLACK = 0.15  # the true period is sought within this share of the one given
_LAPS = 3  # after which a few invaders have taken the shape of their eigenfunction
_DYING = 0.9  # a state that is all but zero, and shrinks so in one round, is going to zero


def at_hopf_point(mesh: Collocation, point: Floats, frequency: float) -> Cycle:
    """The cycle of no amplitude at an equilibrium and its parameters, heading along the critical eigenvector."""
    coordinates = mesh.system.coordinates
    values, vectors = np.linalg.eig(coordinates.scaled(mesh.system.field.jacobian(point)))
    return oscillating(mesh, point, frequency, vectors[:, np.abs(values - 1j * frequency).argmin()] * coordinates.sizes)


def oscillating(mesh: Collocation, point: Floats, frequency: float, vector: Complexes) -> Cycle:
    """The cycle of no amplitude at a point, heading along the real part of vector * exp(i * frequency * t)."""
    turns = np.exp(2j * np.pi * np.arange(mesh.intervals * DEGREE) / (mesh.intervals * DEGREE))
    start, tangent = np.empty(mesh.unknowns), np.zeros(mesh.unknowns)
    mesh.nodes(start)[:], mesh.nodes(tangent)[:] = point[: mesh.size], np.outer(turns, vector).real
    start[mesh.durations] = math.log(2 * math.pi / (frequency * mesh.intervals))
    start[mesh.parameters] = point[mesh.size :]
    return guess(mesh, start, tangent)


def doubled(cycle: Cycle) -> Cycle:
    return meshes.moved(cycle, np.arange(2.0 * cycle.mesh.intervals + 1), cycle.mesh.logged)


def halved(cycle: Cycle) -> Cycle:
    """A guess at the cycle that this one runs through twice, with the parameter held."""
    middle = cycle.places_at(np.array([0.5 * cycle.duration]))[0]
    half = meshes.moved(cycle, np.linspace(0.0, middle, math.ceil(middle) + 1), cycle.mesh.logged)
    return held(half.mesh, half.point)


def held(mesh: Collocation, point: Floats) -> Cycle:
    """A guess that Newton's method will correct without changing the last parameter."""
    tangent = np.zeros(mesh.unknowns)
    tangent[-1] = 1.0
    return guess(mesh, point, tangent)


def branching_off(cycle: Cycle) -> Cycle | None:
    """The same cycle, where two families meet in it, heading along the other one.

    There the linear equations are singular, so their answer to any push lies along the new direction.
    """
    mesh, scale = cycle.mesh, cycle.scale
    if (blocks := mesh.condensed(cycle.point, scale)) is None:
        return None
    known = mesh.slid(cycle.point, scale, cycle.tangent)
    blocks[:, -mesh.size :, -1] = np.sin(np.arange(1.0, mesh.intervals * mesh.size + 1) ** 2).reshape(-1, mesh.size)
    if (answers := mesh.closed(blocks, cycle.point, scale, known)) is None:
        return None
    return guess(mesh, cycle.point, answers[0] - known * (inner(answers[0], known, scale) / inner(known, known, scale)))


def invaded(parent: Cycle) -> Cycle | None:
    """The cycle just off an invariant face at a branch point; None unless the invaders have deep troughs there.

    The eigenfunction of `branching_off` would be mostly error in those troughs. A run with a few invaders is not.
    """
    system, size, states = parent.system, parent.mesh.size, parent.states
    if (invaders := neutral_invaders(parent)) is None or not parent.coordinates.logarithmic[invaders].all():
        return None
    rates = np.linalg.eigvals(jacobians(parent, states)[:, invaders][:, :, invaders]).real.max(axis=1)
    lengths = parent.widths.repeat(DEGREE) / DEGREE
    heights = np.cumsum((rates - np.average(rates, weights=lengths)) * lengths)
    if np.ptp(heights) < math.log(meshes.DEEP_TROUGH):
        return None
    peak = np.append(states[heights.argmax()] + FINE * parent.coordinates.sizes * invaders, parent.parameter)
    later = system.path(peak, _LAPS * parent.duration, parent.duration, _RUN_TOLERANCE, parent.mesh.problem.clock)
    if (
        run := from_simulation(parent.mesh.problem, later.states[-1, :size], parent.parameter, parent.duration)
    ) is None:
        return None
    tangent = np.zeros(run.mesh.unknowns)
    run.mesh.nodes(tangent)[:] = np.where(run.mesh.logged, 1.0, run.nodes) * ~parent.bounds.any(axis=0)
    cycle = corrected(guess(run.mesh, run.point, tangent), ROUGH_ITERATIONS)
    return cycle and meshes.fitted(cycle)


def without(cycle: Cycle, gone: Flags) -> Cycle:
    """A guess at the cycle on the boundary, where the given states are zero."""
    start = meshes.moved(cycle, np.arange(cycle.mesh.intervals + 1.0), cycle.mesh.logged & ~gone)
    point = start.point.copy()
    start.mesh.nodes(point)[:, gone] = 0.0
    point[-1] += SAME * cycle.scale[-1]  # off the branch point, where Newton's method is singular
    return held(start.mesh, point)


def from_simulation(problem: CycleProblem, state: Floats, parameter: float, duration: float) -> Cycle | None:
    """A guess from one round of the flow, cut where it comes nearest to its start. None if the run breaks down."""
    system, point = problem.system, np.append(state, parameter)
    times, states, failure = system.path(point, (1 + _PERIOD_SLACK) * duration, None, _RUN_TOLERANCE, problem.clock)
    if failure:
        return None
    coordinates, logs = system.coordinates, system.coordinates.logarithms(states)
    logged = coordinates.logarithmic & (states > 0).all(axis=0) & (np.ptp(logs, axis=0) > math.log(meshes.DEEP_TROUGH))
    small = np.abs(states).max(axis=0) < SAME * coordinates.sizes
    path = np.where(logged, logs, states)
    amplitudes = np.ptp(path, axis=0) + FLOOR * coordinates.scale(states).max(axis=0) * ~logged
    # A state that is all but zero may be dying, and so says nothing of the phase.
    weights = ~small / amplitudes if not small.all() else 1 / amplitudes
    offsets, chords = (path[0] - path[:-1]) * weights, np.diff(path, axis=0) * weights
    fractions = np.clip((offsets * chords).sum(axis=1) / ((chords * chords).sum(axis=1) + ALMOST_ZERO), 0.0, 1.0)
    misses = np.linalg.norm(offsets - fractions[:, None] * chords, axis=1)
    last = int(np.where(times[1:] > (1 - _PERIOD_SLACK) * duration, misses, np.inf).argmin())
    period = times[last] + fractions[last] * (times[last + 1] - times[last])
    dying = small & (logs[last : last + 2].max(axis=0) < logs[0] + math.log(_DYING))
    times, path = np.append(times[: last + 1], period), np.where(dying, 0.0, np.vstack([path[: last + 1], path[0]]))
    # Half the intervals go by time and half by the length of the path, to begin with.
    lengths = np.linalg.norm(np.diff(path, axis=0) / amplitudes, axis=1)
    total = np.concatenate([[0.0], np.cumsum(lengths + lengths.sum() * np.diff(times) / times[-1] + NOISE)])
    intervals = int(np.clip(6 * total[-1], 4 * collocation.FEWEST_INTERVALS, 600))
    edges = np.interp(np.linspace(0.0, total[-1], intervals + 1), total, times)
    at = (edges[:-1, None] + np.diff(edges)[:, None] * NODES[:-1]).ravel()
    nodes = np.column_stack([np.interp(at, times, column) for column in path.T])
    unknowns = np.concatenate([nodes.ravel(), np.log(np.diff(edges)), [parameter]])
    start = held(Collocation(problem, intervals, logged & ~dying), unknowns)
    return meshes.moved(start, np.arange(intervals + 1.0), meshes.to_log(start))


def solved(start: Cycle) -> Cycle | None:
    """The cycle near a rough guess with the parameter held, on a mesh that fits, and run through only once."""
    if (cycle := corrected(start, ROUGH_ITERATIONS)) is None:
        return None
    low, high = cycle.bounds
    if (high - low <= SOLVED * cycle.coordinates.scale(high)).all():
        return None  # an equilibrium
    excess = meshes.errors(cycle) / meshes.aimed_error(cycle)
    leaner = meshes.remeshed(held(cycle.mesh, cycle.point), excess, cycle.mesh.logged, meshes.crossings(cycle))
    cycle = leaner and corrected(leaner, ROUGH_ITERATIONS)
    if not (cycle and (cycle := meshes.fitted(cycle))):
        return None
    if np.abs(asymmetry(cycle) / cycle.scale[: cycle.mesh.size]).max() < 10 * FINE:
        return solved(halved(cycle))
    return cycle
