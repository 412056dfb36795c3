"""Points that look random but are the same on every run."""

import functools

import numpy as np

from bifsuite.arrays import Floats


@functools.lru_cache(maxsize=64)
def even_fractions(count: int, dimension: int, batch: int = 0) -> Floats:
    """Points that fill the unit cube evenly in every coordinate: a seeded Latin hypercube. Read-only."""
    generator = np.random.default_rng([count, dimension, batch])
    cells = generator.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    fractions = np.ascontiguousarray((cells + generator.random((count, dimension))) / count)
    fractions.flags.writeable = False
    return fractions
