"""Song, Du and Lou (2013), section 6: their model fitted to China's reported cases of gonorrhoea.

The paper prints no counts, priors or law of the noise. The counts here are those of the Data-center of China Public
Health Science (phsciencedata.cn), summed by year from the monthly totals in github.com/xmusphlkg/CNIDS.
The priors and the law are ours.
"""

from functools import cache

import numpy as np
from redrawing import Number, canvas, drawn

import bifsuite

TABLE_1 = {"Lambda": 6.5048e7, "mu": 0.02128, "d": 1.951e-5, "beta": 0.79395, "alpha": 0.91422, "gamma": 1.605e-8}
COUNTS = {"year": range(2004, 2011), "cases": [225421, 180316, 158795, 145597, 130818, 119824, 105544]}
CHINA = bifsuite.register(
    bifsuite.load("sis_exponential_treatment").with_parameters(TABLE_1).to_dict()
    | {
        "start": 2003,  # a time is the end of its year
        "ics": {"S": "Lambda/mu - I", "I": 3e5},
        "priors": {"I(0)": "loguniform(1e3, 1e7)", "sigma": "exponential(10)"},
        "observations": {"cases": "lognormal(incidence(beta*S*I/(S + I)), sigma)"},
    }
)
PRIORS = {"beta": "lognormal(0, 1)", "alpha": "lognormal(0, 1)", "gamma": "loguniform(1e-12, 1e-5)"}


@cache
def fitted(*names):
    """With these unknown, and the other parameters as in Table 1."""
    return bifsuite.fit(CHINA, COUNTS, priors={name: PRIORS[name] for name in names}, quick=not names)


def figures():
    figure, ax = canvas("Fig. 8: the public counts, with beta fitted and the treatment of Table 1")
    fitted("beta").plot(ax).set_title("", loc="left")
    ax.plot(COUNTS["year"], fitted().columns[0].best, "k:", linewidth=1)
    ax.annotate(
        "dotted: all of Table 1", (2009, fitted().columns[0].best[-2]), (-95, -22), textcoords="offset points", size=8
    )
    ax.set(xlabel="year", ylabel="new cases")
    yield "8", figure
    yield "diagram", drawn("With the treatment fitted too, the direction is open", fitted(*PRIORS), figure="diagram")
    figure, axes = canvas("What the counts add to the priors", 2, 3)
    axes[1, 2].remove()
    fitted(*PRIORS).plot(axes.ravel()[:5], figure="priors")
    yield "priors", figure


def interval(estimate):
    return estimate.q05, estimate.q50, estimate.q95


def periods(fit):
    """The quantiles of the mean infection period (7), at the prevalence of the start."""
    draws = fit.to_pandas().iloc[::50]
    names = [name for name in PRIORS if name in draws]
    rows = (row for _, row in draws.iterrows())
    means = [bifsuite.infection_period(CHINA, None, dict(row[names]), prevalence=[row["I(0)"]]).mean for row in rows]
    return np.quantile(means, [0.05, 0.5, 0.95])


def numbers():
    for where, fit in (("beta fitted", fitted("beta")), ("treatment fitted too", fitted(*PRIORS))):
        for name in (name for name in PRIORS if name in fit.posterior):
            low, _, high = found = interval(fit.posterior[name])
            holds = "inside" if low <= TABLE_1[name] <= high else "outside"
            yield Number(where, f"{name}: 5%, median, 95%", None, found)
            yield Number(where, f"Table 1's {name}, against that interval", None, holds)
        yield Number(where, "R0: 5%, median, 95%", None, interval(fit.r0))
        yield Number(where, "probability of a backward bifurcation", None, fit.backward)
        yield Number(where, "mean infection period (7): 5%, median, 95%", None, periods(fit))
    for name, value in fit.combinations.items():
        yield Number(where, f"{name}: 5%, median, 95%", None, interval(value))
    fall = fitted("beta").maximum.log_likelihood - fitted().maximum.log_likelihood
    yield Number("Table 1", "log likelihood, below that with beta fitted", None, fall)
