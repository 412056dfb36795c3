"""Starting states spread over many decades around a system's natural sizes; the same on every run."""

import functools

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.model.fractions import even_fractions
from bifsuite.model.system import System

_COMMON_DECADES = 2.0  # all states together move this far either way, since natural sizes err together
_OWN_DECADES = 1.5  # and each moves this far on its own


@functools.lru_cache(maxsize=64)
def _factors(count: int, size: int, batch: int) -> Floats:
    spread = 2 * even_fractions(count, 2 * size + 1, batch) - 1
    # Cubing keeps half of the starts near the natural sizes, and sends a few far out.
    decades = _COMMON_DECADES * spread[:, :1] ** 3 + _OWN_DECADES * spread[:, 1 : size + 1]
    factors: Floats = np.sign(spread[:, size + 1 :]) * 10**decades
    return factors


def spread_states(system: System, count: int, batch: int = 0) -> Floats:
    """States within the system's bounds, though not always within its constraints. Each batch is different."""
    factors = _factors(count, system.size, batch)
    states = np.where(system.positive, np.abs(factors), factors) * system.sizes
    if system.model.xdomain:
        inside = np.abs(factors) / (1 + np.abs(factors))
        low = np.where(np.isfinite(system.lower), system.lower, system.upper - 2 * system.sizes)
        high = np.where(np.isfinite(system.upper), system.upper, low + 2 * system.sizes)
        with np.errstate(invalid="ignore"):
            states = np.where((states < system.lower) | (states > system.upper), low + inside * (high - low), states)
    return states
