"""R0 on arrays is R0 at each point, also where the structure of the model changes."""

import numpy as np
import pytest

import bifsuite

SIR = {"S": "births - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I", "R": "gamma*I - mu*R"}


def sir(births, pars, **more):
    pars = {"beta": 0.5, "gamma": 1.0, "mu": 0.1} | pars
    return bifsuite.load({"varspecs": SIR, "definitions": {"births": births}, "pars": pars, "infected": ["I"], **more})


def one_by_one(model, **arrays):
    def alone(*values):
        try:
            return bifsuite.r0(model, dict(zip(arrays, values, strict=True)))
        except bifsuite.ModelError:
            return np.nan

    return np.vectorize(alone)(*arrays.values())


def test_a_state_that_moves_over_many_decades():
    inflow, mu = np.meshgrid(np.geomspace(1e-9, 1e12, 30), np.geomspace(1e-6, 10, 20))
    found = bifsuite.r0(sir("A", {"A": 1.0}), {"A": inflow, "mu": mu, "beta": 3 * mu / inflow})
    assert found == pytest.approx(3 / (1 + mu), rel=1e-12, abs=0)


def test_a_state_that_must_be_solved_for_and_may_die_out():
    r, mu = np.meshgrid(np.linspace(0.053, 1, 25), np.linspace(0.2, 0.6, 24))
    found = bifsuite.r0(sir("r*S*(1 - S/K)", {"r": 1.0, "K": 100}), {"r": r, "mu": mu})
    assert found == pytest.approx(0.5 * 100 * np.maximum(1 - mu / r, 0) / (1 + mu), rel=1e-10)


def test_a_total_that_a_parameter_sets_through_the_initial_state():
    model = sir("mu*(S + I + R)", {"N": 10.0}, ics={"S": "N - 1", "I": 1})
    total, beta = np.meshgrid(np.linspace(2, 50, 7), np.linspace(0, 1, 9))
    assert bifsuite.r0(model, {"N": total, "beta": beta}) == pytest.approx(beta * total / 1.1)


def test_a_total_that_is_conserved_only_where_births_equal_deaths():
    model = sir("b*(S + I + R)", {"b": 0.1}, ics={"S": 7, "I": 3})
    b, mu = np.meshgrid(*[np.linspace(0.1, 0.6, 6)] * 2)
    assert bifsuite.r0(model, {"b": b, "mu": mu}) == pytest.approx(0.5 * np.where(b == mu, 10, 7) / (1 + mu))


@pytest.mark.parametrize("name", ["sis_exponential_treatment", "tb_exogenous_reinfection"])
def test_zeros_and_values_without_an_r0(name):
    inflow, mu = np.meshgrid(np.linspace(-2, 5, 8), np.linspace(0, 0.06, 7))
    expected = one_by_one(name, Lambda=inflow, mu=mu)
    assert np.isnan(expected).any() and np.isfinite(expected).any()
    assert bifsuite.r0(name, {"Lambda": inflow, "mu": mu}) == pytest.approx(expected, nan_ok=True, rel=1e-10)


def test_odd_arrays():
    model = sir("A", {"A": 1.0, "idle": 2.0})
    assert bifsuite.r0(model, {"idle": np.arange(1.0, 9)}) == pytest.approx(np.full(8, 5 / 1.1))
    assert bifsuite.r0(model, {"A": np.empty((0, 3))}).shape == (0, 3)
    with pytest.raises(bifsuite.ModelError, match="parameter A"):
        bifsuite.r0(model, {"A": [1, 2, 3, 4, 5, np.nan]})
    with pytest.raises(bifsuite.ModelError, match="not a parameter"):
        bifsuite.r0(model, {"B": np.arange(9)})
    with pytest.raises(bifsuite.ModelError, match="without infected states"):
        bifsuite.r0({"varspecs": {"x": "p - x"}, "pars": {"p": 1}}, {"p": np.arange(9)})
