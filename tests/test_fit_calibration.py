"""With the truth drawn from the prior, a 90% interval holds it nine times in ten (Cook, Gelman and Rubin 2006).

The data are made here, by SciPy, with nothing of bifsuite's.
"""

import numpy as np
import pytest
from scipy import integrate, stats
from tiers import long

import bifsuite

pytestmark = long
TRIALS = 100
FLOW = {
    "pars": {"beta": 1, "gamma": 0.3},
    "varspecs": {"S": "-beta*S*I/5000", "I": "beta*S*I/5000 - gamma*I"},
    "ics": {"S": "5000 - I", "I": 5},
    "priors": {"beta": "lognormal(0, 0.5)", "gamma": "gamma(6, 20)", "I(0)": "loguniform(1, 50)", "k": "gamma(3, 0.2)"},
    "observations": {"cases": "negative_binomial(0.3*incidence(beta*S*I/5000), k)"},
}
MAP = {
    "time": "discrete",
    "pars": {"r": 1, "K": 100},
    "varspecs": {"x": "x*exp(r*(1 - x/K))"},
    "ics": {"x": 10},
    "priors": {"r": "uniform(0.2, 2.4)", "K": "normal(100, 40, low=20)", "sigma": "exponential(5, low=0.02)"},
    "observations": {"cases": "lognormal(x, sigma)"},
}


def outbreak(random):
    beta, gamma, first = random.lognormal(0, 0.5), random.gamma(6, 1 / 20), 50 ** random.random()
    k, times = random.gamma(3, 5), np.arange(0, 22, 2.0)

    def rates(_, state):
        infections = beta * state[0] * state[1] / 5000
        return -infections, infections - gamma * state[1]

    left = integrate.solve_ivp(rates, times[[0, -1]], (5000 - first, first), t_eval=times, rtol=1e-10, atol=1e-10).y[0]
    cases = random.negative_binomial(k, k / (k - 0.3 * np.diff(left)))
    return (beta, gamma, first, k), {"time": times[1:], "cases": cases}


def population(random):
    r, sigma, sizes = random.uniform(0.2, 2.4), 0.02 + random.exponential(0.2), [10.0]
    capacity = stats.truncnorm(-2, np.inf, 100, 40).rvs(random_state=random)
    for _ in range(12):
        sizes.append(sizes[-1] * np.exp(r * (1 - sizes[-1] / capacity)))
    return (r, capacity, sigma), {"time": range(13), "cases": random.lognormal(np.log(sizes), sigma)}


@pytest.mark.parametrize(("system", "made"), [(FLOW, outbreak), (MAP, population)], ids=["flow", "map"])
def test_intervals_hold_the_truth_as_often_as_they_say(system, made):
    model, random, ranks, warned = bifsuite.register(system), np.random.default_rng(0), [], 0
    for trial in range(TRIALS):
        truth, data = made(random)
        fit = bifsuite.fit(model, data, seed=trial, workers=1)
        ranks.append([np.mean(draws < value) for draws, value in zip(fit.draws.values(), truth, strict=True)])
        warned += bool(fit.warnings)
    held = (np.abs(np.array(ranks) - 0.5) < 0.45).sum(axis=0)
    print(f"{held.tolist()} of {TRIALS} intervals hold the truth; {warned} fits have a warning")
    assert min(stats.binomtest(count, TRIALS, 0.9).pvalue for count in held.tolist()) > 0.005
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.005
    assert warned <= 0.03 * TRIALS
