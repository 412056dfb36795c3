"""Invariant faces: sets of states that stay zero once they all are, such as the compartments of an absent strain.

Holding them at exactly zero makes a branch regular where another leaves the face, and keeps rounding from lifting it.
"""

import numpy as np

from bifsuite.arrays import Flags
from bifsuite.kernels.probing import shrink_face
from bifsuite.model.system import System

_ROUNDING = 1e-14  # of a state's natural rate of change
_ALL_FACES_UP_TO = 24  # states


def largest_face(system: System, zero: Flags) -> Flags:
    """The largest invariant set among the states marked `zero`, judged at two states in general position."""
    face, allowed = zero.copy(), _ROUNDING * system.rate * system.sizes
    rates, inputs = system.code.rates.address, system.inputs.copy()
    shrink_face(rates, inputs, system.general_points, allowed, np.empty(system.size), face)
    return face


def main_faces(system: System) -> list[Flags]:
    """Of the states that are bounded by zero: the largest face, and the largest that leaves each of its states free."""
    whole = largest_face(system, system.lower == 0)
    members = whole.nonzero()[0].tolist()
    faces = [whole] if members else []
    for index in members if 1 < len(members) <= _ALL_FACES_UP_TO else ():
        others = whole.copy()
        others[index] = False
        if True in (face := largest_face(system, others)).tolist():
            faces.append(face)
    return faces
