"""Starting states spread over many decades around a system's natural sizes; the same on every run."""

import functools

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.evolution import Evolution

_COMMON_DECADES = 2.0  # all states together move this far either way, since natural sizes err together
_OWN_DECADES = 1.5  # and each moves this far on its own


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


def within_domain(system: Evolution, states: Floats) -> Floats:
    """With each entry that is beyond a bound of the model's `xdomain` put inside. Constraints may still be broken."""
    if not system.model.xdomain:
        return states
    inside = np.abs(states) / (system.sizes + np.abs(states))
    low = np.where(np.isfinite(system.lower), system.lower, system.upper - 2 * system.sizes)
    high = np.where(np.isfinite(system.upper), system.upper, low + 2 * system.sizes)
    with np.errstate(invalid="ignore"):
        return np.where((states < system.lower) | (states > system.upper), low + inside * (high - low), states)
