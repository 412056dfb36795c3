"""The permutations of states that leave the equations as they are, as when two strains or patches are alike.

A symmetry maps the Jacobian at a point whose states are all equal on to itself. So the candidates are the automorphisms
of that weighted graph, found by backtracking (Ullmann 1976), and each is then tried at points in general position.
This sees what holds only for the values at hand. It does not see changes of sign or of scale.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import EXACT

_MOST_TRIED = 120  # all the permutations of five patches; of a larger group only a part is found


def symmetries(system: Evolution) -> list[Integers]:
    """Each `order`, other than the identity, with f(x[order]) = f(x)[order] whatever the free parameters."""
    coordinates, size = system.coordinates, system.size
    level = coordinates.general_points[0].copy()
    level[:size] = level[:size].min()
    rates = system.field.rates(level)
    if (allowed := _equal(rates[:, None], rates)).sum() <= size:
        return []
    for mark in (coordinates.infected, coordinates.lower, coordinates.upper):
        allowed &= mark[:, None] == mark
    candidates = itertools.islice(_automorphisms(system.field.jacobian(level)[:, :size], allowed, 0), _MOST_TRIED)
    return [order for order in candidates if (order != np.arange(size)).any() and _commutes(system, order)]


def _equal(left: Floats, right: Floats) -> Flags:
    equal: Flags = np.abs(left - right) <= EXACT * np.abs(left)
    return equal


def _automorphisms(weights: Floats, allowed: Flags, first: int) -> Iterator[Integers]:
    """`allowed[i, j]` says whether state i may still go to j. Those before `first` have been placed."""
    for state in range(first, len(weights)):
        *others, last = np.flatnonzero(allowed[state]).tolist()
        for image in others:
            if (rest := _placed(weights, allowed, state, image)).any(axis=1).all():
                yield from _automorphisms(weights, rest, state + 1)
        if not (allowed := _placed(weights, allowed, state, last)).any(axis=1).all():
            return
    yield allowed.argmax(axis=1)


def _placed(weights: Floats, allowed: Flags, state: int, image: int) -> Flags:
    """What is still allowed once a state has gone to its image."""
    rest = (
        allowed & _equal(weights[state, :, None], weights[image]) & _equal(weights[:, state, None], weights[:, image])
    )
    fits = rest[state, image]
    rest[state], rest[:, image] = False, False
    rest[state, image] = fits
    return rest


def _commutes(system: Evolution, order: Integers) -> bool:
    field, points = system.field, system.coordinates.general_points
    images = np.column_stack([points[:, order], points[:, system.size :]])
    ours, theirs = (np.sort(field.guards(each)[:, : len(field.constraints)]) for each in (points, images))
    return bool(_equal(field.rates(points)[:, order], field.rates(images)).all() and _equal(ours, theirs).all())
