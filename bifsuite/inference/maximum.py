"""The greatest likelihood within the support of the priors, and its profiles (Raue and others 2009)."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bifsuite.arrays import Floats
from bifsuite.inference.distributions import Random
from bifsuite.inference.mixture import Mixture
from bifsuite.inference.posterior import Posterior
from bifsuite.tolerances import BLUR, EXACT, FAR, NEAR

DROP = 1.3527717270477  # of the log likelihood at the ends of a 90% interval: half the quantile of chi-square
_DEEPEST = 3 * DROP  # a profile ends so far down
_REACH = np.array([[BLUR], [1 - BLUR]])  # or at these quantiles of the prior
_FALL = 0.5  # of a profile in one step, at most
_MOST_STEPS, _MOST_ITERATIONS = 60, 150
_MOST_PEAKS = 6
_TIE = 3 * BLUR  # the weight of the prior in a climb to a peak, which so ends at a plausible point of a level ridge


class Peak(NamedTuple):
    height: float  # the log likelihood
    point: Floats
    covariance: Floats  # of the particles round it, which gives the climb its scales


def peaks_of(posterior: Posterior, points: Floats, likelihoods: Floats, random: Random) -> list[Peak]:
    """From the best particle in each part of the cloud, the highest first. Several may be the same."""
    parts, starts = Mixture(points, np.ones(len(points)), random).parts_of(points), []
    for part in np.unique(parts):
        own = np.flatnonzero(parts == part)
        around = points[own] if len(own) > 2 * posterior.size else points
        starts.append(Peak(likelihoods[own].max(), points[own[likelihoods[own].argmax()]], _covariance(around)))
    starts.sort(key=lambda start: -start.height)
    chosen = starts[:1]
    while len(chosen) < min(_MOST_PEAKS, len(starts)):  # then always the one that is furthest from those
        chosen.append(max(starts, key=lambda start: min(_distance(peak, start.point) for peak in chosen)))
    return sorted((_climb(posterior, start) for start in chosen), key=lambda peak: -peak.height)


def _covariance(points: Floats) -> Floats:
    covariance = np.atleast_2d(np.cov(points.T))
    return np.asarray(covariance + np.diag(EXACT * (covariance.diagonal() + EXACT)))


def _distance(peak: Peak, point: Floats) -> float:
    return float((point - peak.point) @ np.linalg.solve(peak.covariance, point - peak.point))


def _climb(posterior: Posterior, start: Peak, held: int | None = None) -> Peak:
    """By BFGS, with one unknown `held`. The runs of a central difference are one batch."""
    free, tolerance = np.arange(posterior.size) != held, max(NEAR * posterior.tolerance, EXACT)
    axes = np.zeros((free.sum(), posterior.size))
    axes[:, free] = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(start.covariance)[np.ix_(free, free)]))
    offsets = BLUR * np.vstack([np.zeros(posterior.size), axes, -axes])

    def depth_and_slope(way: Floats) -> tuple[float, Floats]:
        prior, likelihood = posterior.terms(start.point + way @ axes + offsets, tolerance)
        depths = -likelihood.sum(axis=1) - (_TIE * prior if held is None else 0.0)
        slope = np.subtract(*depths[1:].reshape(2, -1)) / (2 * BLUR)
        return min(depths[0], FAR - start.height), np.where(np.isfinite(slope), slope, 0.0)

    point, options = start.point, {"gtol": BLUR, "maxiter": _MOST_ITERATIONS}
    if len(axes):
        found = minimize(depth_and_slope, np.zeros(len(axes)), jac=True, method="BFGS", options=options)
        point = point + found.x @ axes
    return start._replace(height=posterior.log_likelihood(point[None], tolerance).item(), point=point)


def profiles_of(posterior: Posterior, peaks: list[Peak], announce: Callable[[str], None]) -> list[list[Peak]]:
    """For each unknown, the highest points with it held, in its order. They are walked from every peak that matters."""
    priors, floor, profiles = posterior.priors, peaks[0].height - _DEEPEST, []
    for held, ends in enumerate(priors.points(priors.quantiles(_REACH)).T):
        announce(f"profiling {priors.names[held]}")
        walks: list[list[Peak]] = []
        for peak in peaks:
            if peak.height > floor and all(peak.height > _height(walk, held, peak) + _FALL for walk in walks):
                down, up = (list(_walk(posterior, peak, held, way, ends, floor)) for way in (-1, 1))
                walks.append([*reversed(down), peak, *up])
        tops = (at for own in walks for at in own if all(at.height >= _height(walk, held, at) for walk in walks))
        profiles.append(sorted(tops, key=lambda peak: peak.point[held]))
    return profiles


def _height(walk: list[Peak], held: int, at: Peak) -> float:
    places, heights = [peak.point[held] for peak in walk], [peak.height for peak in walk]
    return float(np.interp(at.point[held], places, heights, left=-np.inf, right=-np.inf))


def _walk(posterior: Posterior, peak: Peak, held: int, way: int, ends: Floats, floor: float) -> Iterator[Peak]:
    """Beyond the reach of the prior it goes on only while it falls, so that an end there shows a flat profile."""
    spread = peak.covariance[held, held]
    heading, step, end = peak.covariance[held] / spread, way * _FALL * spread**0.5, ends[max(way, 0)]
    for _ in range(_MOST_STEPS):
        new = _climb(posterior, peak._replace(point=peak.point + step * heading), held)
        if (fall := peak.height - new.height) > 2 * _FALL and step**2 > BLUR * spread:
            step /= 2
            continue
        yield new
        if new.height < floor or (way * (new.point[held] - end) > 0 and fall < NEAR):
            return
        peak, heading, step = new, (new.point - peak.point) / step, step * (1.5 if abs(fall) < _FALL / 2 else 1.0)


def highest(peaks: list[Peak], profiles: list[list[Peak]]) -> Peak:
    """The first peak, unless a profile has met a point that is clearly higher."""
    return max([peaks[0], *chain(*profiles)], key=lambda peak: peak.height + 10 * NEAR * (peak is peaks[0]))
