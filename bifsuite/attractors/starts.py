"""Where the runs of the audit start: feasible points off every invariant face."""

import functools

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.numerics.hypercube import even_fractions, spread_factors
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import FLOOR, SAME

BATCHES = 7  # different sets of starts, so that neighbouring values do not share their blind spots
_DECADES = (-2.5, 0.7)  # of the largest known value of a state, between which half of the spread starts lie
_OUTER = (3.0, 40.0)  # times the largest known or natural size
_FURTHEST = 300.0  # natural sizes; from further out a run is long, and ends where a nearer one does
_NEARBY = 3.0  # likewise, where steps are dear
_SHRINKINGS = 6  # of a start that breaks a constraint
_KNOWN, _NATURAL, _GREATER, _OWN = range(4)  # what a start is a multiple of


def spread_starts(system: Evolution, values: list[float], count: int, batch: int, known: Floats) -> Floats:
    """At each value, `count` points among the `known` states and as many at large, two outside, and the model's own."""
    size, sizes, floors = system.size, system.coordinates.sizes.tolist(), system.coordinates.floors.tolist()
    largest = [max(map(abs, state), default=0.0) for state in known.T.tolist()]
    largest = [top if top > FLOOR * floor else usual for top, floor, usual in zip(largest, floors, sizes, strict=True)]
    units = [largest, sizes, list(map(max, largest, sizes))]
    if any(system.model.ics.values()):
        own = system.field.point[:size]
        units.append(own + SAME * system.coordinates.scale(own) * _obliques(size)[0])
    factors, unit, value = _pattern(len(values), count, tuple(system.coordinates.positive.tolist()), batch, len(units))
    points = np.empty((len(factors), size + 1))
    points[:, :size], points[:, size] = factors * np.array(units).take(unit, 0), np.array(values).take(value)
    if system.thrift > 1:  # from far outside, every period is stiff for as long as the way back takes
        points[:, :size] = np.clip(points[:, :size], *np.outer([-_NEARBY, _NEARBY], units[_GREATER]))
    if system.model.xdomain:
        points[unit <= _NATURAL, :size] = system.coordinates.within_domain(points[unit <= _NATURAL, :size])
    for _ in range(_SHRINKINGS if system.field.constraints else 0):
        if (feasible := system.coordinates.feasible(points)).all():
            break
        points[~feasible, :size] *= 0.25
    return points


def starts_beside(system: Evolution, points: Floats, clearance: Floats) -> Floats:
    """Opposite steps in a general direction land on either side of a stable manifold, so they leave both ways."""
    offsets = _obliques(system.size)
    moved = points[None].repeat(len(offsets), axis=0)
    states = moved[:, :, :-1] + offsets[:, None] * clearance
    moved[:, :, :-1] = np.where(system.coordinates.positive, np.abs(states), states)
    return moved.reshape(-1, system.size + 1)


@functools.lru_cache(maxsize=256)
def _pattern(
    values: int, count: int, positive: tuple[bool, ...], batch: int, units: int
) -> tuple[Floats, Integers, Integers]:
    """For each start its factors, which unit they multiply, and the number of its parameter value."""
    size = len(positive)
    wide = spread_factors(values * count, positive, batch)
    decades = even_fractions(values * count, size, BATCHES + batch)
    blocks = {
        _KNOWN: np.copysign(10 ** (_DECADES[0] + decades * (_DECADES[1] - _DECADES[0])), wide),
        _NATURAL: np.clip(wide, -_FURTHEST, _FURTHEST),
        # Chance must not decide whether any start lies outside everything that is known.
        _GREATER: np.outer(_OUTER, _obliques(size)[0]).repeat(values, axis=0),
        _OWN: np.ones((values, size)),
    }
    factors = np.concatenate([blocks[unit] for unit in range(units)])
    unit_of = np.arange(units).repeat([len(blocks[unit]) for unit in range(units)])
    return factors, unit_of, np.arange(len(factors)) % values


@functools.cache
def _obliques(size: int) -> Floats:
    """Directions in general position, each with its opposite."""
    directions = 0.3 + 0.7 * even_fractions(2, size)
    directions[1, ::2] *= -1.0
    directions = directions[: 1 if size <= 2 else 2]
    return np.concatenate([directions, -directions])
