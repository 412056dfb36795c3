"""Models and data for the tests of `fit`."""

from pathlib import Path

import numpy as np

import bifsuite
from bifsuite.inference.likelihood import Data, Likelihood
from bifsuite.model.statistical import statistical_model

FITS = Path(__file__).parent / "fits"
DECAY = {
    "pars": {"k": 0.5},
    "varspecs": {"x": "-k*x"},
    "ics": {"x": 1000},
    "priors": {"k": "lognormal(0, 1)"},
    "observations": {"cases": "poisson(incidence(k*x))"},
}


def decay(**entries):
    return bifsuite.register(DECAY | entries)


def likelihood_of(model, times, **columns):
    columns = {name: np.array(columns.get(name, np.ones(len(times))), dtype=float) for name in model.observations}
    return Likelihood(statistical_model(model), Data(np.array(times, dtype=float), columns))


def curves(model, times, *values):
    """The first argument of the first law, at each time, for each row of values."""
    arguments, failed = likelihood_of(model, times).arguments(np.array(values, dtype=float), 1e-9)
    assert not failed.any()
    return arguments[0]
