"""Small models for the tests of proofs."""

import bifsuite

VALUES = {"A": 1.0, "mu": 0.02, "beta": 0.02, "gamma": 0.1, "sigma": 0.2, "omega": 0.05, "a": 0.03, "k": 2.0, "e": 0.3}


def epidemic(rates, infected=("I",), **more):
    pars = VALUES | more.pop("pars", {})
    return bifsuite.register({"varspecs": rates, "infected": list(infected), "vary": "beta", "pars": pars, **more})


def counts(proof):
    return [(window.endemic, window.stable) for window in proof.windows]


def cuts(proof):
    return [window.parameter[1] for window in proof.windows[:-1]]
