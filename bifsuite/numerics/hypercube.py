"""Points that look random but are the same on every run."""

import functools

import numpy as np

from bifsuite.arrays import Floats

_COMMON_DECADES = 2.0  # all states together move this far either way, since natural sizes err together
_OWN_DECADES = 1.5  # and each moves this far on its own


@functools.lru_cache(maxsize=64)
def even_fractions(count: int, dimension: int, batch: int = 0) -> Floats:
    """Points that fill the unit cube evenly in every coordinate: a seeded Latin hypercube. Read-only."""
    generator = np.random.default_rng([count, dimension, batch])
    cells = generator.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    fractions = np.ascontiguousarray((cells + generator.random((count, dimension))) / count)
    fractions.flags.writeable = False
    return fractions


@functools.lru_cache(maxsize=64)
def spread_factors(count: int, positive: tuple[bool, ...], batch: int) -> Floats:
    """Multiples of the natural sizes, of either sign unless a state is `positive`. Each batch differs. Read-only."""
    size = len(positive)
    spread = 2 * even_fractions(count, 2 * size + 1, batch) - 1
    # Cubing keeps half of the starts near the natural sizes, and sends a few far out.
    decades = _COMMON_DECADES * spread[:, :1] ** 3 + _OWN_DECADES * spread[:, 1 : size + 1]
    factors: Floats = np.where(positive, 1.0, np.sign(spread[:, size + 1 :])) * 10**decades
    factors.flags.writeable = False
    return factors
