"""Invariant faces: sets of states that stay zero once they all are, such as the compartments of an absent strain.

Holding them at exactly zero makes a branch regular where another leaves the face, and keeps rounding from lifting it.
"""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiling import unchecked
from bifsuite.kernels.machine import ALMOST_ZERO
from bifsuite.kernels.structure import shrink_face
from bifsuite.systems.evolution import Evolution

_ROUNDING = 1e-14  # of a state's natural rate of change
_ALL_FACES_UP_TO = 24  # states
FEW = 1e-60  # of its natural size: a state that is all but absent, and yet far above ALMOST_ZERO

_shrink_face = unchecked(shrink_face)


def largest_face(system: Evolution, zero: Flags) -> Flags:
    """The largest invariant set among the states marked `zero`, judged at two states in general position."""
    face, scale = zero.copy(), _ROUNDING * system.rate
    _shrink_face(system.probing_machine, system.general_points, scale, system.sizes, face)
    return face


def main_faces(system: Evolution) -> list[tuple[bool, ...]]:
    """Of the states that are bounded by zero: the largest face, and the largest that leaves each of its states free."""
    whole = largest_face(system, system.lower == 0)
    members = whole.nonzero()[0].tolist()
    faces = [whole]
    for index in members if 1 < len(members) <= _ALL_FACES_UP_TO else ():
        others = whole.copy()
        others[index] = False
        faces.append(largest_face(system, others))
    return [face for each in faces if any(face := tuple(each.tolist()))]


def has_apex(system: Evolution) -> bool:
    """Whether the empty state has no Jacobian, because a term such as S*I/(S + I) depends on the way to it."""
    if system.infected.all() or not system.infected.any():
        return False
    healthy, sick = _one_sided(system, system.general_points[0], None)
    change = np.abs(healthy - sick) * system.sizes / system.sizes[:, None]
    return bool(_ROUNDING * system.rate < change.max() < system.rate / _ROUNDING)


def along_faces(system: Evolution, point: Floats, modes: Floats) -> Floats:
    """In place of that Jacobian: how the uninfected grow when alone, and how the infected do.

    Whether a mixture dies out, as when the disease drives its host extinct, is left to simulation.
    """
    healthy, sick = _one_sided(system, point, modes)
    infected = system.infected
    return np.where(infected == infected[:, None], np.where(infected, sick, healthy), 0.0)


def _one_sided(system: Evolution, point: Floats, modes: Floats | None) -> tuple[Floats, Floats]:
    healthy, sick = (
        system.jacobian(np.append(np.where(present, FEW * system.sizes, ALMOST_ZERO), point[system.size :]), modes)
        for present in (~system.infected, system.infected)
    )
    return healthy[:, : system.size], sick[:, : system.size]
