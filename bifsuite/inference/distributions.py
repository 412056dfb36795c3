"""The laws as numbers: densities and random draws, and coordinates in which no unknown has a bound."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import betaln, expit, gammaln, log_expit, ndtri, xlogy

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.laws import Prior
from bifsuite.tolerances import NOISE, ROUNDING

Random = np.random.Generator
_FAR_OUT, _PRESSED = 2.5, 0.15  # the middle and the spread of a posterior, in standard deviations of its prior
_LARGEST_MEAN = 1e18  # of NumPy's Poisson sampler


class Noise(NamedTuple):
    """A law of observations. Both functions take its arguments last."""

    log_density: Callable[..., Floats]  # of an observation, with all constants; NaN for arguments without meaning
    draw: Callable[..., Any]


def _poisson(count: Floats, mean: Floats) -> Floats:
    return np.where(mean >= 0, xlogy(count, mean) - mean - gammaln(count + 1), np.nan)


def _negative_binomial(count: Floats, mean: Floats, k: Floats) -> Floats:
    """The beta function keeps its digits as k grows and the law becomes Poisson's."""
    ways = -np.log(count + k) - betaln(k, count + 1)
    return np.where((mean >= 0) & (k > 0), ways + xlogy(count, mean / (mean + k)) - k * np.log1p(mean / k), np.nan)


def _normal(value: Floats, mean: Floats, sd: Floats) -> Floats:
    return np.asarray(-0.5 * ((value - mean) / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi)))


def _counts(random: Random, mean: Floats) -> Any:
    return random.poisson(np.minimum(mean, _LARGEST_MEAN))


NOISES = {
    "poisson": Noise(_poisson, _counts),
    "negative_binomial": Noise(_negative_binomial, lambda random, mean, k: _counts(random, random.gamma(k, mean / k))),
    "normal": Noise(_normal, Random.normal),
    "lognormal": Noise(
        lambda value, median, sd: _normal(np.log(value), np.log(median), sd) - np.log(value),
        lambda random, median, sd: median * random.lognormal(0.0, sd),
    ),
}

# SciPy's form of each prior, and its log density but for a constant. SciPy's own would cost as much as the model.
_PRIORS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "normal": (stats.norm, lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2),
    "lognormal": (
        lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
        lambda x, mean, sd: -0.5 * ((np.log(x) - mean) / sd) ** 2 - np.log(x),
    ),
    "uniform": (lambda a, b: stats.uniform(a, b - a), lambda x, a, b: 0.0),
    "loguniform": (stats.loguniform, lambda x, a, b: -np.log(x)),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), lambda x, rate: -rate * x),
    "gamma": (lambda shape, rate: stats.gamma(shape, scale=1 / rate), lambda x, k, rate: xlogy(k - 1, x) - rate * x),
    "beta": (stats.beta, lambda x, a, b: xlogy(a - 1, x) + xlogy(b - 1, 1 - x)),
}


class Unknown:
    """One prior, with a map from the whole line on to its support.

    A positive unknown is first replaced by its logarithm, in which products are sums and their ridges straight.
    What bounds are left then go to infinity, by a logarithm or a logit.
    """

    def __init__(self, name: str, prior: Prior) -> None:
        form, self._log_density = _PRIORS[prior.family]
        self._law, self._arguments = form(*prior.arguments), prior.arguments
        self._below, self._above = self._law.cdf([prior.low, prior.high])
        if not self._above - self._below > NOISE:
            raise ModelError(f"[priors] {name}: low and high leave next to nothing of this law; move it or them.")
        self._logged = prior.low > 0 or (prior.low == 0 and prior.high == math.inf)
        ends = prior.low, prior.high
        self._low, self._high = [math.log(end) if end else -math.inf for end in ends] if self._logged else ends

    def quantile(self, share: Floats) -> Floats:
        return np.asarray(self._law.ppf(self._below + share * (self._above - self._below)))

    def score(self, value: Floats) -> Floats:
        """The quantile of the standard normal law that a value is of the prior."""
        share = (self._law.cdf(value) - self._below) / (self._above - self._below)
        return np.asarray(ndtri(share.clip(ROUNDING, 1 - ROUNDING)))

    def contradicts(self, draws: Floats) -> bool:
        """Whether a posterior lies far out, and there in a thin tail or pressed against a bound."""
        scores, heights = self.score(draws), self._law.logpdf([self.quantile(np.array(0.5)), np.median(draws)])
        return bool(abs(np.median(scores)) > _FAR_OUT and (heights[0] - heights[1] > 1 or scores.std() > _PRESSED))

    def coordinate(self, value: Floats) -> Floats:
        inner = np.log(value) if self._logged else value
        gaps = [(1, inner - self._low)] * (self._low > -math.inf) + [(-1, self._high - inner)] * (self._high < math.inf)
        return np.asarray(sum(sign * np.log(gap) for sign, gap in gaps)) if gaps else inner

    def at(self, coordinate: Floats) -> tuple[Floats, Floats]:
        """The value, and the log density of its coordinate but for a constant."""
        low, high = self._low, self._high
        if low > -math.inf and high < math.inf:
            value, slope = low + (high - low) * expit(coordinate), log_expit(coordinate) + log_expit(-coordinate)
        elif low > -math.inf:
            value, slope = low + np.exp(coordinate), coordinate
        elif high < math.inf:
            value, slope = high - np.exp(-coordinate), -coordinate
        else:
            value, slope = coordinate, 0.0
        if self._logged:
            value, slope = np.exp(value), slope + value
        return value, self._log_density(value, *self._arguments) + slope


class Priors:
    """Of all the unknowns, which are independent. A *point* is a row of their coordinates."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names, self.unknowns = tuple(priors), [Unknown(name, prior) for name, prior in priors.items()]

    def quantiles(self, shares: Floats) -> Floats:
        """Values, from a row of shares each, or from one share for all unknowns."""
        return self._each(Unknown.quantile, shares)

    def points(self, values: Floats) -> Floats:
        return self._each(Unknown.coordinate, values)

    def scores(self, values: Floats) -> Floats:
        return self._each(Unknown.score, values)

    def values(self, points: Floats) -> Floats:
        return self.at(points)[0]

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and the log density of each point: -inf where floating point cannot hold it."""
        values, density = np.empty(points.shape), np.zeros(points.shape[:-1])
        for index, unknown in enumerate(self.unknowns):
            values[..., index], own = unknown.at(points[..., index])
            density += own
        return values, np.where(np.isfinite(density), density, -np.inf)

    def _each(self, method: Callable[[Unknown, Floats], Floats], rows: Floats) -> Floats:
        columns = np.moveaxis(np.broadcast_to(rows, (*rows.shape[:-1], len(self.names))), -1, 0)
        return np.stack(list(map(method, self.unknowns, columns)), axis=-1)
