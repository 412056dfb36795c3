"""A mixture of Student's laws that covers a cloud of points, and Metropolis proposals made from it."""

import math

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.inference.distributions import Random
from bifsuite.tolerances import EXACT

_MOST_PARTS = 24
_POINTS_A_NUMBER = 3  # for each number that describes a part
_ROUNDS = 8  # of expectation and maximisation; a proposal need not be the best one
_EVENING = 0.5  # the power to which the weights are raised
_WHOLE = 0.03  # the weight of one more part, which covers the whole cloud
_LEAST_FRESH = 0.6  # of the proposals: however seldom they are accepted, they go furthest
_ACCEPTED = 0.15  # the share of proposals at which their reach is right
FIRST_REACH, _REACHES = 5.0, (0.01, 8.0)


class Mixture:
    """Several parts follow a curved ridge, and one on each mode lets a chain jump between them."""

    _weights: Floats  # of the parts
    _heights: Floats  # the logarithm of each one's density at its centre, but for a constant

    def __init__(self, points: Floats, weights: Floats, random: Random) -> None:
        points, weights = points[weights > 0], weights[weights > 0]
        weights = weights * weights.sum() / (weights**2).sum()  # they add up to the effective number of points
        self._size, self._random = points.shape[1], random
        self._freedom = 3.0 + self._size / 3  # tails heavier than the target's, at a cost that no dimension raises
        self._centre = np.average(points, axis=0, weights=weights)
        spread = np.sqrt(np.average((points - self._centre) ** 2, axis=0, weights=weights))
        self._scale = np.maximum(spread, EXACT * (1 + np.abs(self._centre)))
        scaled, numbers = (points - self._centre) / self._scale, math.comb(self._size + 2, 2)
        count = int(np.clip(weights.sum() / (_POINTS_A_NUMBER * numbers), 1, _MOST_PARTS))
        shares = _first_shares(scaled, weights, count, random)
        for _ in range(_ROUNDS if count > 1 else 0):
            self._fit(scaled, shares * weights)
            shares = _normalised(self._heights[:, None] - 0.5 * self._distances(scaled))[0]
        self._fit(scaled, np.vstack([shares, np.ones(len(points))]) * weights)
        # Light parts get more than their due: a chain sticks where too little is proposed, as at the end of a ridge.
        self._weigh(np.append(self._weights[:-1] ** _EVENING, _WHOLE))

    def _fit(self, scaled: Floats, shares: Floats) -> None:
        """From the weight of each point in each part. A part with too few points to have a shape is given up."""
        totals = shares.sum(axis=1)
        kept = totals >= min(self._size + 2, totals.max())
        shares, totals = shares[kept] / totals[kept, None], totals[kept]
        self._means = shares @ scaled
        offsets = scaled.T - self._means[:, :, None]
        covariances = (offsets * shares[:, None]) @ offsets.transpose(0, 2, 1)
        covariances *= 1 + (self._size / totals)[:, None, None]  # what few points show is too narrow
        self._roots = np.linalg.cholesky(covariances + EXACT * np.eye(self._size))
        self._inverses = np.linalg.inv(self._roots)
        self._weigh(totals)

    def _weigh(self, weights: Floats) -> None:
        self._weights = weights / weights.sum()
        self._heights = np.log(self._weights) - np.log(self._roots.diagonal(0, 1, 2)).sum(axis=1)

    def _distances(self, scaled: Floats) -> Floats:
        """Squared, by part and point, each in the metric of the part."""
        whitened = self._inverses @ (scaled.T - self._means[:, :, None])
        return np.asarray(np.einsum("kij,kij->kj", whitened, whitened))

    def _shares(self, distances: Floats) -> tuple[Floats, Floats]:
        return _normalised(
            self._heights[:, None] - (self._freedom + self._size) / 2 * np.log1p(distances / self._freedom)
        )

    def parts_of(self, points: Floats) -> Integers:
        """The part that has most of each point."""
        return np.asarray(self._shares(self._distances((points - self._centre) / self._scale))[0].argmax(axis=0))

    def propose(self, points: Floats, reach: float) -> tuple[Floats, Floats]:
        """New points, and the logarithm of Hastings' ratio.

        Each is a Crank-Nicolson step (Cotter, Roberts, Stuart and White 2013) within a part that the point may belong
        to, whose Gaussian has the width that Student's law gives it there. Its length is up to `reach` standard
        deviations, and from 1 on it is a fresh draw from any part. Both kinds are reversible for the mixture q, so the
        ratio is q(old)/q(new).
        """
        random, count, scaled = self._random, len(points), (points - self._centre) / self._scale
        shares, before = self._shares(distances := self._distances(scaled))
        step = reach * 0.1 ** random.random(count)
        fresh = (step >= 1) | (random.random(count) < _LEAST_FRESH)
        passed = np.where(fresh, self._weights[:, None], shares).cumsum(axis=0)[:-1] < random.random(count)
        parts = passed.sum(axis=0)
        step = np.where(fresh, 1.0, step)[:, None]
        squares = self._freedom + ~fresh * distances[parts, np.arange(count)]
        widths = np.sqrt(squares / random.chisquare(self._freedom + ~fresh * self._size))[:, None]
        noise = (self._roots[parts] @ random.standard_normal((count, self._size, 1)))[:, :, 0]
        new = self._means[parts] + np.sqrt(1 - step**2) * (scaled - self._means[parts]) + step * widths * noise
        return self._centre + self._scale * new, before - self._shares(self._distances(new))[1]


def next_reach(reach: float, accepted: float) -> float:
    """After proposals of which this share was accepted."""
    return float(np.clip(reach * math.exp(5 * (accepted - _ACCEPTED)), *_REACHES))


def _normalised(logarithms: Floats) -> tuple[Floats, Floats]:
    """The share of each part in each point, and the logarithm of their sum."""
    top = logarithms.max(axis=0)
    terms = np.exp(logarithms - top)
    return terms / (total := terms.sum(axis=0)), top + np.log(total)


def _first_shares(scaled: Floats, weights: Floats, count: int, random: Random) -> Floats:
    """Each point goes to the nearest of some that lie far apart, as in k-means++."""
    distances, odds = list[Floats](), weights
    while len(distances) < count and odds.any():
        distances.append(((scaled - scaled[random.choice(len(scaled), p=odds / odds.sum())]) ** 2).sum(axis=1))
        odds = weights * np.min(distances, axis=0)
    return np.eye(len(distances))[:, np.argmin(distances, axis=0)]
