"""Invariant faces: sets of states that stay zero once they all are, such as the compartments of an absent strain.

Holding them at exactly zero makes a branch regular where another leaves the face, and keeps rounding from lifting it.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.structure import shrink_face
from bifsuite.model.loading import register
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.tree import Node, Number, substitute
from bifsuite.numerics.newton import newton
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import NEGLIGIBLE, ROUNDING, ZERO

_ITERATIONS = 60  # towards a continuum, where convergence may be linear
_ALL_FACES_UP_TO = 24  # states
_BATCH_ENTRIES = 1 << 21  # of the Jacobians held at once

_shrink_face = direct(shrink_face)


def largest_face(system: Evolution, zero: Flags) -> Flags:
    """The largest invariant set among the states marked `zero`, judged at two states in general position."""
    face, coordinates = zero.copy(), (system := system.sketch).coordinates
    least = ROUNDING * coordinates.rate
    _shrink_face(system.probing_machine, coordinates.general_points, least, coordinates.sizes, face)
    return face


def main_faces(system: Evolution) -> list[tuple[bool, ...]]:
    """Of the states that are bounded by zero: the largest face, and the largest that leaves each of its states free."""
    whole = largest_face(system, system.coordinates.lower == 0)
    members = whole.nonzero()[0].tolist()
    faces = [whole]
    for index in members if 1 < len(members) <= _ALL_FACES_UP_TO else ():
        others = whole.copy()
        others[index] = False
        faces.append(largest_face(system, others))
    return [face for each in faces if any(face := tuple(each.tolist()))]


def reachable(links: Flags) -> Flags:
    """Entry i, j: whether a chain of links leads from j to i, or they are one."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range((len(links) - 1).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


def model_on_face(model: Model, absent: Collection[str], start: Mapping[str, float]) -> Model:
    """The smaller model in which these states are zero. No state of it can be negative."""
    equations, zeros = model.equations, dict.fromkeys(absent, Number(0.0))
    kept = [name for name in model.states if name not in absent]

    def written(trees: Mapping[str, Node]) -> dict[str, str]:
        return {name: text(substitute(tree, zeros)) for name, tree in trees.items() if name not in absent}

    infected = [name for name in model.infected if name in kept]
    return register(
        {
            "name": model.name,
            "time": model.time,
            "infected": infected,
            "pars": {name: model.parameters[name] for name in equations.parameters},
            "definitions": written(equations.definitions),
            "varspecs": written(equations.rates),
            "constraints": written(equations.constraints),
            "period": equations.period and text(equations.period),
            "pulses": written(equations.pulses),
            "xdomain": {
                name: list(model.xdomain.get(name, (0.0, math.inf)))
                for name in kept
                if name in model.xdomain or not infected
            },
            "ics": {name: start[name] for name in kept if name in start},
        }
    )


def is_singular(system: Evolution, face: Flags, values: Floats | float | None = None) -> bool:
    """Whether the equations are singular all over a face, so that no equilibrium on it is isolated."""
    system = system.sketch
    point = system.coordinates.on_face(system.coordinates.general_points[0], face)
    point[system.size :] = point[system.size :] if values is None else values
    return _is_singular_at(system, face, system.balance[0].jacobian(point))


def are_singular(system: Evolution, face: Flags, values: Floats) -> Flags:
    """Likewise, for each row of values of the free parameters."""
    system = system.sketch
    state = system.coordinates.on_face(system.coordinates.general_points[0], face)[: system.size]
    points = np.column_stack([np.tile(state, (len(values), 1)), values])
    batches = np.array_split(points, 1 + points.size * system.size // _BATCH_ENTRIES)
    jacobians = (each for batch in batches for each in system.balance[0].linearized(batch)[2])
    return np.array([_is_singular_at(system, face, jacobian) for jacobian in jacobians])


def _is_singular_at(system: Evolution, face: Flags, jacobian: Floats) -> bool:
    singular = system.least_pivot(jacobian, system.coordinates.sizes, face) <= 10 * ROUNDING
    return singular and bool(np.isfinite(jacobian[~face, : system.size][:, ~face]).all())


def rests_on_continuum(system: Evolution, face: Flags) -> bool:
    """Whether Gauss-Newton steps on a face, from the initial or a general state, end at a singular equilibrium."""
    coordinates, free = (system := system.sketch).coordinates, np.flatnonzero(~face)
    (field, neutral), pace = system.balance, coordinates.pace
    sizes, rank, residual = coordinates.sizes[free], 0, 0.0

    def correction(states: Floats) -> Floats:
        nonlocal rank, residual
        point[free] = states
        block = (coordinates.scaled(field.jacobian(point)) - neutral * np.eye(system.size))[free][:, free]
        change = system.changes(point)[free] / sizes
        if not np.isfinite(block + change).all():
            raise np.linalg.LinAlgError
        step, _, rank, _ = np.linalg.lstsq(block * (np.abs(block) > NEGLIGIBLE * pace), change, rcond=ZERO)
        residual = np.abs(change).max() / (pace * (1 + np.abs(states / sizes).max()))
        return np.asarray(-step * sizes)

    for start in (system.field.point, coordinates.general_points[0]):
        point = coordinates.on_face(np.append(start[: system.size], coordinates.general_points[0, system.size :]), face)
        if newton(correction, point[free], sizes, _ITERATIONS)[1] and residual <= ZERO and rank < len(free):
            return True
    return False


def has_apex(system: Evolution) -> bool:
    """Whether the empty state has no Jacobian, because a term such as S*I/(S + I) depends on the way to it."""
    coordinates = (system := system.sketch).coordinates
    if coordinates.infected.all() or not coordinates.infected.any():
        return False
    healthy, sick = _one_sided(system, coordinates.general_points[0], None)
    change = coordinates.scaled(np.abs(healthy - sick)).max()
    return bool(ROUNDING * coordinates.rate < change < coordinates.rate / ROUNDING)


def along_faces(system: Evolution, point: Floats, modes: Floats) -> Floats:
    """In place of that Jacobian: how the uninfected grow when alone, and how the infected do.

    Whether a mixture dies out, as when the disease drives its host extinct, is left to simulation.
    """
    healthy, sick = _one_sided(system, point, modes)
    infected = system.coordinates.infected
    return np.where(infected == infected[:, None], np.where(infected, sick, healthy), 0.0)


def _one_sided(system: Evolution, point: Floats, modes: Floats | None) -> tuple[Floats, Floats]:
    coordinates, faces = system.coordinates, (system.coordinates.infected, ~system.coordinates.infected)
    nearly_empty = np.append(NEGLIGIBLE * coordinates.sizes, point[system.size :])
    healthy, sick = (system.field.jacobian(coordinates.on_face(nearly_empty, face), modes) for face in faces)
    return healthy[:, : system.size], sick[:, : system.size]
