"""The first cycle of a family: at a Hopf point, beside another family, or from a run of the flow."""

import math

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.continuation.cycles import meshes
from bifsuite.continuation.cycles.collocation import NODES, Collocation, Cycle, CycleProblem, corrected, guess
from bifsuite.continuation.cycles.families import asymmetry
from bifsuite.kernels.linear import inner
from bifsuite.kernels.polynomials import DEGREE

_ROUGH_ITERATIONS = 20  # of Newton's method, from a guess that simulation gave
_RUN_TOLERANCE = 1e-8  # of the integration; its steps are then short enough to be joined by straight lines
_PERIOD_SLACK = 0.15  # the true period is sought within this share of the one given
_DYING, _DYING_BELOW = 0.9, 1e-4  # a state that shrinks so in one round, below this share of its size, is going to zero
_ASIDE = 1e-4  # relative change of the parameter that takes a guess off a branch point, where Newton is singular
_TWICE_ROUND = 1e-5  # of its amplitude: a cycle whose halves differ by less is a shorter one, run through twice
_NO_CYCLE = 1e-7  # of a state's size: a smaller amplitude is an equilibrium


def at_hopf_point(mesh: Collocation, point: Floats, frequency: float) -> Cycle:
    """The cycle of no amplitude at an equilibrium and its parameters, heading along the critical eigenvector."""
    system = mesh.system
    values, vectors = np.linalg.eig(system.coordinates.scaled(system.field.jacobian(point)))
    return oscillating(
        mesh, point, frequency, vectors[:, np.abs(values - 1j * frequency).argmin()] * system.coordinates.sizes
    )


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


def without(cycle: Cycle, gone: Flags) -> Cycle:
    """A guess at the cycle on the boundary, where the given states are zero."""
    start = meshes.moved(cycle, np.arange(cycle.mesh.intervals + 1.0), cycle.mesh.logged & ~gone)
    point = start.point.copy()
    start.mesh.nodes(point)[:, gone] = 0.0
    point[-1] += _ASIDE * cycle.scale[-1]
    return held(start.mesh, point)


def from_simulation(problem: CycleProblem, state: Floats, parameter: float, duration: float) -> Cycle | None:
    """A guess from one round of the flow, cut where it comes nearest to its start. None if the run breaks down."""
    system, point = problem.system, np.append(state, parameter)
    times, states, failure = system.path(point, (1 + _PERIOD_SLACK) * duration, None, _RUN_TOLERANCE, problem.clock)
    if failure:
        return None
    amplitudes = np.ptp(states, axis=0) + 1e-3 * (np.abs(states).max(axis=0) + system.coordinates.floors)
    offsets, chords = (state - states[:-1]) / amplitudes, np.diff(states, axis=0) / amplitudes
    fractions = np.clip((offsets * chords).sum(axis=1) / ((chords * chords).sum(axis=1) + 1e-300), 0.0, 1.0)
    misses = np.linalg.norm(offsets - fractions[:, None] * chords, axis=1)
    last = int(np.where(times[1:] > (1 - _PERIOD_SLACK) * duration, misses, np.inf).argmin())
    period = times[last] + fractions[last] * (times[last + 1] - times[last])
    small = np.abs(states).max(axis=0) < _DYING_BELOW * system.coordinates.sizes
    dying = small & (np.abs(states[last : last + 2]).max(axis=0) < _DYING * np.abs(state))
    times, states = np.append(times[: last + 1], period), np.where(dying, 0.0, np.vstack([states[: last + 1], state]))
    plain = np.zeros(system.size, dtype=bool)
    # Half the intervals go by time and half by the length of the path, to begin with.
    lengths = np.linalg.norm(np.diff(states, axis=0) / amplitudes, axis=1)
    total = np.concatenate([[0.0], np.cumsum(lengths + lengths.sum() * np.diff(times) / times[-1] + 1e-12)])
    intervals = int(np.clip(6 * total[-1], 4 * meshes.FEWEST_INTERVALS, 600))
    edges = np.interp(np.linspace(0.0, total[-1], intervals + 1), total, times)
    at = (edges[:-1, None] + np.diff(edges)[:, None] * NODES[:-1]).ravel()
    nodes = np.column_stack([np.interp(at, times, column) for column in states.T])
    start = held(
        Collocation(problem, intervals, plain), np.concatenate([nodes.ravel(), np.log(np.diff(edges)), [parameter]])
    )
    return meshes.moved(start, np.arange(intervals + 1.0), meshes.to_log(start))


def solved(start: Cycle) -> Cycle | None:
    """The cycle near a rough guess with the parameter held, on a mesh that fits, and run through only once."""
    if (cycle := corrected(start, _ROUGH_ITERATIONS)) is None:
        return None
    low, high = cycle.bounds
    if (high - low <= _NO_CYCLE * (cycle.system.coordinates.scale(high))).all():
        return None
    excess = meshes.errors(cycle) / meshes.aimed_error(cycle)
    leaner = meshes.remeshed(held(cycle.mesh, cycle.point), excess, cycle.mesh.logged, meshes.crossings(cycle))
    if not (leaner and (cycle := corrected(leaner, _ROUGH_ITERATIONS)) and (cycle := meshes.fitted(cycle))):
        return None
    if np.abs(asymmetry(cycle) / cycle.scale[: cycle.mesh.size]).max() < _TWICE_ROUND:
        return solved(halved(cycle))
    return cycle
