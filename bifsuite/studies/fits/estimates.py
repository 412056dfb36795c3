"""What the draws or the profiles say of the unknowns and of the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import binom, rankdata

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.inference.chains import LEAST_ESS, MOST_RHAT, Chains, Convergence
from bifsuite.inference.distributions import Priors, Random
from bifsuite.inference.influence import prior_pull, settled_combinations, unidentified
from bifsuite.inference.likelihood import Likelihood
from bifsuite.inference.maximum import DROP, Peak
from bifsuite.model.messages import listed, quoted
from bifsuite.studies.fits.result import LEVELS, Estimate, FittedColumn, Profile, Quantiles
from bifsuite.tolerances import BLUR

_MOST_FAILED = 0.005  # of the chains' proposals
_PREDICTIONS = 1000


def pull_on(draws: Floats, scores: Floats) -> float:
    """That of all the priors together on a quantity, by its ranks, so that no long tail decides."""
    return float(np.linalg.norm(prior_pull(scores, rankdata(draws))))


def estimate(draws: Floats, scores: Floats, convergence: Convergence) -> Estimate:
    """Of one quantity, from its draws and the priors' `scores` for them."""
    moments = {"mean": float(draws.mean()), "sd": float(draws.std()), "prior_pull": pull_on(draws, scores)}
    return Estimate(**vars(Quantiles.of(draws)), **moments, **convergence._asdict())


def sampled(priors: Priors, chains: Chains, draws: Floats, scores: Floats) -> tuple[dict[str, Any], list[Diagnostic]]:
    """The fields of a `Fit` that its chains give, and what is to be said of them."""
    names, values, scores = priors.names, *(each.reshape(-1, len(priors.names)) for each in (draws, scores))
    open_ = unidentified(scores, values)
    posterior = {name: estimate(values[:, at], scores, chains.convergence[at]) for at, name in enumerate(names)}
    fields = {
        "posterior": posterior,
        "draws": {name: draws[:, :, index] for index, name in enumerate(names)},
        "unidentified": tuple(np.array(names)[open_].tolist()),
        "combinations": {
            each.text(names): Quantiles.of(each.of(values)) for each in settled_combinations(values, open_)
        },
    }
    said = [remark("runs-failed-near", share=chains.failed)] * (chains.failed > _MOST_FAILED)
    if unsound := {name: each for name, each in zip(names, chains.convergence, strict=True) if not each.is_sound}:
        ess, tail, rhat = np.array(list(unsound.values())).T
        worst = {"rhat": float(rhat.max()), "ess": float(np.minimum(ess, tail).min())}
        said.append(remark("chains-unsound", names=listed(unsound), most=MOST_RHAT, least=LEAST_ESS, **worst))
    far = [name for name, each, own in zip(names, priors.unknowns, draws[-1].T, strict=True) if each.contradicts(own)]
    return fields, said + [remark("prior-conflict", names=listed(far))] * bool(far)


def profiled(priors: Priors, walks: list[list[Peak]], top: float) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Likewise for a quick fit, whose greatest log likelihood is `top`."""
    profiles, split = {}, []
    for index, (name, walk) in enumerate(zip(priors.names, walks, strict=True)):
        values = priors.values(np.array([peak.point for peak in walk]))[:, index]
        heights = np.array([peak.height for peak in walk])
        inside = np.flatnonzero(heights >= min(top - DROP, heights.max()))
        low, high = (_crossing(values, top - heights, *ends) for ends in ((inside[0], -1), (inside[-1], 1)))
        profiles[name] = Profile(values=values, log_likelihood=heights, low=low, high=high)
        split += [name] * bool(np.ptp(inside) >= len(inside))
    open_ = tuple(name for name, each in profiles.items() if None in (each.low, each.high) or name in split)
    return {"profiles": profiles, "unidentified": open_}, [remark("several-peaks", names=listed(split))] * bool(split)


def _crossing(values: Floats, falls: Floats, last: int, way: int) -> float | None:
    """Where a profile leaves the interval beyond its `last` point in it. The root of a parabola's fall is straight."""
    pair = [last, last + way]
    return float(np.interp(DROP**0.5, np.abs(falls[pair]) ** 0.5, values[pair])) if 0 <= pair[1] < len(values) else None


def fitted_columns(
    likelihood: Likelihood, best: Floats, draws: Floats | None, tolerance: float, random: Random
) -> tuple[FittedColumn, ...]:
    """Over the posterior; or without `draws`, with the noise round the best curve alone."""
    some: Any = [] if draws is None else random.choice(draws.reshape(-1, len(best)), _PREDICTIONS, replace=False)
    values = np.array([best, *some])
    arguments, columns = likelihood.arguments(values, tolerance)[0], []
    for name, observed, noise, own in likelihood.series(arguments):
        sample = np.repeat(own, _PREDICTIONS, axis=1) if draws is None else own[:, 1:]
        # At a row without an observation nothing has kept the law's arguments meaningful.
        able = noise.log_density(1.0, *sample) < np.inf
        predicted = np.full(able.shape, np.nan)
        predicted[able] = noise.draw(random, *sample[:, able])
        fitted = None if draws is None else _band(sample[0])
        columns.append(
            FittedColumn(name=name, observed=observed, best=own[0, 0], fitted=fitted, predicted=_band(predicted))
        )
    return tuple(columns)


def _band(runs: Floats) -> Floats:
    return np.asarray(np.nanquantile(np.where(np.isnan(runs).all(axis=0), np.inf, runs), LEVELS, axis=0))


def misfits(columns: tuple[FittedColumn, ...]) -> Iterator[Diagnostic]:
    """Columns with so many observations outside their band that chance does not explain it."""
    for column in columns:
        outside = int(((column.observed < column.predicted[0]) | (column.observed > column.predicted[-1])).sum())
        total = int(np.isfinite(column.observed).sum())
        if binom.sf(outside - 1, total, 1 - np.ptp(LEVELS)) < BLUR:
            yield remark("misfit", column=quoted(column.name), outside=outside, total=total)
