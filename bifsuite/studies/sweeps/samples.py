"""Samples of the unit cube. A seed must give the same one under every SciPy, or a sweep could not resume."""

import inspect

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.quiet import ignoring_warnings


class _Unspawned(np.random.SeedSequence):
    """Given `rng=`, SciPy draws from a child of the generator; given `seed=`, it drew from the generator itself."""

    def spawn(self, n_children: int) -> list["_Unspawned"]:
        return [_Unspawned(self.entropy) for _ in range(n_children)]


def unit_sample(method: str, count: int, size: int, seed: int) -> Floats:
    """A scrambled "sobol" sequence, or else a Latin hypercube, as (count, size)."""
    from scipy.stats import qmc

    engine = qmc.Sobol if method == "sobol" else qmc.LatinHypercube
    keyword = "rng" if "rng" in inspect.signature(engine).parameters else "seed"
    with ignoring_warnings("The balance properties"):  # a note says it
        return np.asarray(engine(size, **{keyword: np.random.default_rng(_Unspawned(seed))}).random(count))
