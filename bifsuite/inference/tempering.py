"""From the prior to every mode of the posterior, by sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).

Particles drawn from the prior meet the likelihood raised to a power that grows from 0 to 1. At each power they are
weighed, resampled and moved. One tempering can lose a mode, and nothing in it shows that; so several are made, and
more with more particles until enough of them agree on the evidence. Every other one takes the data in the order of time
(Chopin 2002), which finds the frequency of an oscillation. A mode too narrow for any to enter stays unseen.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from bifsuite.arrays import Floats, Integers
from bifsuite.inference.distributions import Random
from bifsuite.inference.mixture import FIRST_REACH, Mixture, next_reach
from bifsuite.inference.posterior import Posterior
from bifsuite.tolerances import ALMOST_ZERO, NEAR

_AT_ONCE, _AGREEING, _MOST_DOUBLINGS = 4, 3, 3  # temperings in a round; so many must agree; rounds after the first
_SAME_EVIDENCE, _NO_EVIDENCE = 6.0, 12.0  # how far a log evidence is below the best
_KEPT = 0.5  # of the particles, in effect, by each weighing
_FORGOTTEN = 0.25  # the mean correlation with where the particles were, at which they have moved enough
_MOST_DRAWS = 40  # from the prior, for each particle
_MOST_POWERS, _MOST_MOVES = 300, 8  # at each power there may be one more move for each unknown


class Impossible(Exception):
    """Too few draws from the prior can give the data at all."""


class Particles(NamedTuple):
    points: Floats
    likelihoods: Floats  # their logarithms
    log_evidence: float


class Pool(NamedTuple):
    """The particles of the temperings that matter."""

    points: Floats
    likelihoods: Floats
    weights: Floats  # by the evidence of each tempering
    agreeing: int
    made: int

    @property
    def is_settled(self) -> bool:
        return self.agreeing >= _AGREEING


def pooled_temperings(posterior: Posterior, random: Random, announce: Callable[[str], None]) -> Pool:
    found: list[Particles] = []
    for doubling in range(1 + _MOST_DOUBLINGS):
        for number in range(_AT_ONCE):
            announce(f"seeking the modes, tempering {len(found) + 1}")
            found.append(temper(posterior, (120 + 40 * posterior.size) << doubling, random, in_order=number % 2 == 1))
        if (pool := _pooled(found)).is_settled:
            break
    return pool


def _pooled(found: list[Particles]) -> Pool:
    best = max(each.log_evidence for each in found)
    kept = [each for each in found if each.log_evidence > best - _NO_EVIDENCE]
    return Pool(
        np.concatenate([each.points for each in kept]),
        np.concatenate([each.likelihoods for each in kept]),
        softmax(np.concatenate([np.full(len(each.points), each.log_evidence) for each in kept])),
        sum(each.log_evidence > best - _SAME_EVIDENCE for each in kept),
        len(found),
    )


def temper(posterior: Posterior, count: int, random: Random, in_order: bool) -> Particles:
    """All the data at once, or part after part `in_order` of time."""
    swarm = _Swarm(posterior, count, random)
    parts = swarm.likelihoods.shape[1]
    for rising in np.eye(parts) if in_order else np.ones((1, parts)):
        left = 1.0
        for stage in reversed(range(_MOST_POWERS)):
            rise = _next_rise(swarm.likelihoods @ rising, left) if stage else left
            swarm.raise_powers(rise * rising)
            if not (left := left - rise):
                break
    return Particles(swarm.points, swarm.likelihoods.sum(axis=1), swarm.log_evidence)


class _Swarm:
    """A sample of the prior times the likelihood of each part of the data to its power."""

    def __init__(self, posterior: Posterior, count: int, random: Random) -> None:
        self._posterior, self._count, self._random, self._reach = posterior, count, random, FIRST_REACH
        priors, size, batches = posterior.priors, posterior.size, list[Floats]()
        while len(batches) < _MOST_DRAWS and sum(map(len, batches)) < _KEPT * count:
            points = priors.points(priors.quantiles(random.random((count, size))))
            drawn = np.column_stack([points, *posterior.terms(points)])
            batches.append(drawn[np.isfinite(drawn).all(axis=1)])
        if len(able := np.vstack(batches)) < 2 * (size + 2):
            raise Impossible(len(able), count * len(batches))
        self.points, self._priors, self.likelihoods = able[:, :size], able[:, size], able[:, size + 1 :]
        self._powers, self.log_evidence = (
            np.zeros(self.likelihoods.shape[1]),
            math.log(len(able) / count / len(batches)),
        )

    def raise_powers(self, rises: Floats) -> None:
        """Weigh, resample, and move until the particles have forgotten where they were."""
        gains = self.likelihoods @ rises
        self._powers, self.log_evidence = self._powers + rises, self.log_evidence + logsumexp(gains, b=1 / len(gains))
        mixture = Mixture(self.points, weights := softmax(gains), self._random)
        chosen, size = resampled(weights, self._count, self._random), self._posterior.size
        self.points, self._priors, self.likelihoods = (
            self.points[chosen],
            self._priors[chosen],
            self.likelihoods[chosen],
        )
        before = self.points.copy()
        for _ in range(_MOST_MOVES + size):
            self._move(mixture)
            if np.corrcoef(before.T, self.points.T).diagonal(size).mean() < _FORGOTTEN:
                break

    def _move(self, mixture: Mixture) -> None:
        new, ratios = mixture.propose(self.points, self._reach)
        priors, likelihoods = self._posterior.terms(new)
        ratios += priors - self._priors + (likelihoods - self.likelihoods) @ self._powers
        taken = np.log(self._random.random(self._count)) < ratios
        self._reach = next_reach(self._reach, taken.mean())
        self.points[taken], self._priors[taken], self.likelihoods[taken] = new[taken], priors[taken], likelihoods[taken]


def resampled(weights: Floats, count: int, random: Random) -> Integers:
    """Systematically: each index comes as often as its weight asks, to within one."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (random.random() + np.arange(count)) / count)


def _next_rise(likelihoods: Floats, most: float) -> float:
    """Of the power: as much as leaves the effective number of particles at its share."""

    def surplus(logarithm: float) -> float:
        weights = np.exp(math.exp(logarithm) * (likelihoods - likelihoods.max()))
        return float(weights.mean() ** 2 / (weights**2).mean() - _KEPT)

    low, high = math.log(ALMOST_ZERO), math.log(most)
    if surplus(high) >= 0:
        return most
    return min(most, math.exp(brentq(surplus, low, high, xtol=NEAR) if surplus(low) > 0 else low))
