"""Invariant faces: sets of states that stay zero once they all are, such as the compartments of an absent strain.

Holding them at exactly zero makes a branch regular where another leaves the face, and keeps rounding from lifting it.
"""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.orbits import ALMOST_ZERO
from bifsuite.model.starts import even_fractions
from bifsuite.model.system import System

_ROUNDING = 1e-14  # of a state's natural rate of change
_ALL_FACES_UP_TO = 24  # states


def largest_face(system: System, zero: Flags) -> Flags:
    """The largest invariant set among the states marked `zero`, judged at two states in general position."""
    if not zero.any():
        return zero
    own = system.inputs[system.size] or system.parameter_sizes[0]
    points = (0.1 + even_fractions(2, system.size + 1)) * np.append(system.sizes, own)
    allowed = _ROUNDING * system.rate * system.sizes
    while True:
        held: Floats = points.copy()
        held[:, :-1][:, zero] = ALMOST_ZERO
        fed = (np.abs(system.code.rates.rows(system.inputs, held)) > allowed).any(axis=0) & zero
        if not fed.any():
            return zero
        zero = zero & ~fed


def main_faces(system: System) -> list[Flags]:
    """Of the states that are bounded by zero: the largest face, and the largest that leaves each of its states free."""
    whole = largest_face(system, system.lower == 0)
    faces = [whole]
    if 1 < whole.sum() <= _ALL_FACES_UP_TO:
        faces += [largest_face(system, whole & (np.arange(system.size) != index)) for index in np.flatnonzero(whole)]
    return [face for face in faces if face.any()]
