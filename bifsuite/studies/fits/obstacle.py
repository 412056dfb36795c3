"""Why next to no draw from the priors can give the data."""

import numpy as np

from bifsuite.inference.distributions import Random
from bifsuite.inference.likelihood import Likelihood
from bifsuite.tolerances import SAME

_TRIALS = 64


def obstacle(likelihood: Likelihood, random: Random) -> str:
    """The end of a message: what stops most of them, and the remedy."""
    values = likelihood.priors.quantiles(random.random((_TRIALS, len(likelihood.priors.names))))
    arguments, failed = likelihood.arguments(values, SAME)
    if failed.mean() > 0.5:
        return "most runs break down before the last row; `bifsuite simulate` shows where"
    if np.isnan(arguments).all(axis=(0, 2)).mean() > 0.5:
        return "the initial values, or all the laws, are negative or undefined; check them and their priors"
    suspects = []
    for column, seen, noise, own in likelihood.series(arguments):
        impossible = np.mean(~np.isfinite(noise.log_density(seen, *own)), axis=0) * ~np.isnan(seen)
        row, family = impossible.argmax(), likelihood.statistical.laws[column].family
        law = f"{family}({', '.join(f'{x:.3g}' for x in np.median(own[:, ~failed, row], axis=1))})"
        cause = f"at time {likelihood.data.times[row]:g}, {column} is {seen[row]:g} but its law is about {law}"
        suspects.append((impossible[row], cause))
    return f"{max(suspects)[1]}; check that law, the initial values and the start"
