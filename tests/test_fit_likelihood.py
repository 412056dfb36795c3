"""The laws as text, and the likelihood against closed forms and SciPy."""

import json
import math
import re

import numpy as np
import pytest
from fit_tools import FITS, curves, decay, likelihood_of
from scipy import integrate, stats

import bifsuite
from bifsuite.inference.distributions import NOISES, Priors
from bifsuite.model.laws import read_prior
from bifsuite.model.statistical import statistical_model

CASES = json.loads((FITS / "cases.json").read_text())
TIMES = np.array([0.5, 1.0, 2.0, 3.0, 4.5])
PREVALENCE = {"cases": "poisson(x)"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_likelihood_is_that_of_an_independent_integrator(case):
    table, model = (
        np.genfromtxt(FITS / case["data"], delimiter=",", names=True),
        bifsuite.load(FITS / f"{case['id']}.toml"),
    )
    likelihood = likelihood_of(model, table["time"], **{name: table[name] for name in model.observations})
    values = np.array([[case["max_loglik_at"][name] for name in model.priors]])
    assert likelihood(values, 1e-9).sum() == pytest.approx(case["max_loglik"], abs=1e-5)


def test_an_incidence_runs_from_the_row_before_or_the_start():
    (found,) = curves(decay(start=2000), 2000 + TIMES, [0.7])
    assert found == pytest.approx(-np.diff(1000 * np.exp(-0.7 * np.append(0, TIMES))), rel=1e-7)


def test_the_incidence_of_a_map_sums_up_to_the_step_before():
    model = decay(time="discrete", varspecs={"x": "k*x"}, observations={"cases": "poisson(incidence(x))"})
    assert curves(model, [1, 4], [0.5])[0].tolist() == [1000, 500 + 250 + 125]


def test_formulas_follow_the_fitted_values():
    model = decay(
        pars={"k": 0.5, "N": 100, "twice": "2*k"},
        fnspecs={"rate": [["z"], "twice*z"]},
        varspecs={"x": "-rate(x)", "y": "0"},
        ics={"x": "N - y", "y": 1},
        priors={"k": "uniform(0, 1)", "y(0)": "uniform(0, N)", "rho": "beta(1, 1)"},
        observations={"cases": "poisson(rho*rate(x))"},
    )
    assert curves(model, TIMES, [0.3, 40, 0.1])[0] == pytest.approx(0.1 * 0.6 * 60 * np.exp(-0.6 * TIMES), rel=1e-7)


def test_groups_and_flows_are_fitted_as_their_equations():
    laws = {"priors": {"k[i]": "gamma(1, 1)"}, "observations": {"cases": "poisson(incidence(sum(j, k[j]*x[j])))"}}
    model = bifsuite.register(
        {"groups": 2, "pars": {"k": [1, 1]}, "flows": {"x[i] ->": "k[i]*x[i]"}, "ics": {"x": [5, 7]}, **laws}
    )
    left = np.array([5, 7]) @ np.exp(-np.outer([0.3, 2], np.append(0, TIMES)))
    assert curves(model, TIMES, [0.3, 2])[0] == pytest.approx(-np.diff(left), rel=1e-7)
    assert list(statistical_model(model, {"x[i](0)": "gamma(1, 1)"}).priors) == ["k1", "k2", "x1(0)", "x2(0)"]


def test_only_an_unknown_may_lack_a_value():
    assert curves(decay(pars={"k": "?"}, observations=PREVALENCE), [1], [2]) == pytest.approx(1000 * math.exp(-2))
    with pytest.raises(bifsuite.ModelError, match="there is no value for m;"):
        statistical_model(decay(pars={"k": "?", "m": "?"}, varspecs={"x": "m - k*x"}))


def test_a_short_pulse_of_forcing_at_an_unknown_time_is_not_stepped_over():
    rate = "-if(t > T and t < T + 0.001, 1000*k, 0)*x"
    model = decay(
        start=50, pars={"k": 1, "T": 51}, varspecs={"x": rate}, priors={"T": "uniform(50, 55)"}, observations=PREVALENCE
    )
    for moment, found in zip((50.7, 53.9), curves(model, 50 + TIMES, [50.7], [53.9]), strict=True):
        assert found == pytest.approx(1000 * np.exp(-1.0 * (moment < 50 + TIMES)), rel=1e-6)


def test_seasons_keep_the_calendar_of_the_data():
    model = decay(start=2003.25, varspecs={"x": "k*cos(2*pi*t)*x"}, observations=PREVALENCE)
    exact = 1000 * np.exp(2 * (np.sin(2 * np.pi * (0.25 + TIMES)) - 1) / (2 * np.pi))
    assert curves(model, 2003.25 + TIMES, [2])[0] == pytest.approx(exact, rel=1e-7)


def test_an_event_on_a_parameter_acts_inside_an_incidence_too():
    model = decay(pars={"k": 0.5, "T": 1.5}, events={"k at T": "k/5"}, priors={"T": "uniform(0, 5)"})
    left = 1000 * np.exp(-0.5 * np.minimum(TIMES, 2.2) - 0.1 * np.maximum(TIMES - 2.2, 0))
    assert curves(model, TIMES, [2.2])[0] == pytest.approx(-np.diff(np.append(1000, left)), rel=1e-7)


def test_a_row_sees_the_pulses_and_events_of_its_own_time():
    timed = {"period": "T", "pulses": {"x": "x/2"}, "events": {"x at U": "x + 64"}, "observations": PREVALENCE}
    priors = {"T": "uniform(0.05, 5)", "U": "uniform(-1, 5)"}
    model = decay(pars={"T": 1, "U": 1}, varspecs={"x": "0"}, ics={"x": 1024}, priors=priors, **timed)
    found = curves(model, [0.3, 1, 2, 3], [1, 2], [1.5, 0], [0.1, -1])
    assert found.tolist() == [[1024, 512, 320, 160], [1088, 1088, 544, 272], [128, 1, 2**-10, 2**-20]]
    run = bifsuite.simulate(model, 3, {"T": 1, "U": 2}, step=1)
    assert run["x"][1:].tolist() == found[0, 1:].tolist()


def test_a_stiff_model_is_followed():
    model = decay(varspecs={"x": "-k*x", "y": "1e6*(x - y)"}, ics={"x": 1000, "y": 0}, observations={"n": "poisson(y)"})
    assert curves(model, TIMES, [1])[0] == pytest.approx(1000 * np.exp(-TIMES) / (1 - 1e-6), rel=1e-6)


def test_a_run_that_fails_is_told_from_data_that_are_impossible():
    model = decay(varspecs={"x": "k*x^2"}, ics={"x": 1}, observations={"cases": "poisson(x - 1.2)"})
    blown, negative, sound = likelihood_of(model, [1, 2])(np.array([[1.0], [0.01], [0.3]]), 1e-6).sum(axis=1)
    assert (math.isnan(blown), negative, math.isfinite(sound)) == (True, -math.inf, True)


def test_no_run_depends_on_the_others_of_its_batch():
    likelihood, values = likelihood_of(decay(), TIMES), np.array([[30.0], [0.01], [2.0]])
    assert likelihood(values, 1e-4)[::-1].tolist() == likelihood(values[::-1], 1e-4).tolist()


@pytest.mark.parametrize(
    ("family", "arguments", "law"),
    [
        ("poisson", [4.2], stats.poisson(4.2)),
        ("negative_binomial", [4.2, 3], stats.nbinom(3, 3 / 7.2)),
        ("negative_binomial", [4.2, 1e15], stats.poisson(4.2)),
        ("normal", [4.2, 3], stats.norm(4.2, 3)),
        ("lognormal", [4.2, 0.3], stats.lognorm(0.3, scale=4.2)),
    ],
)
def test_the_laws_of_observations(family, arguments, law):
    noise, seen = NOISES[family], np.array([1.0, 4.0, 11.0])
    exact = law.logpmf(seen) if hasattr(law, "pmf") else law.logpdf(seen)
    assert noise.log_density(seen, *np.array(arguments)) == pytest.approx(exact, rel=1e-9)
    draws = noise.draw(np.random.default_rng(0), *np.outer(arguments, np.ones(40_000)))
    assert (draws.mean(), draws.std()) == pytest.approx((law.mean(), law.std()), rel=0.02)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(-2, 3)", stats.norm(-2, 3)),
        ("normal(2, 1, low=0)", stats.truncnorm(-2, np.inf, 2, 1)),
        ("normal(2, 1, high=1)", stats.truncnorm(-np.inf, -1, 2, 1)),
        ("Normal(sd=1, mean=2, low=1, high=4)", stats.truncnorm(-1, 2, 2, 1)),
        ("lognormal(log(10), 1/2)", stats.lognorm(0.5, scale=10)),
        ("uniform(-1, 3)", stats.uniform(-1, 4)),
        ("loguniform(1e-3, k)", stats.loguniform(1e-3, 0.5)),
        ("exponential(4, low=2)", stats.expon(2, 0.25)),
        ("gamma(3, 0.3)", stats.gamma(3, scale=1 / 0.3)),
        ("beta(2, 20)", stats.beta(2, 20)),
    ],
)
def test_the_density_of_a_coordinate_gives_the_prior(text, law):
    priors, line = Priors({"p": read_prior(text, decay(), ())}), np.linspace(-30, 30, 60_001)
    with np.errstate(all="ignore"):
        values, density = priors.at(line[:, None])
    below = integrate.cumulative_trapezoid(np.exp(density), line, initial=0)
    assert below / below[-1] == pytest.approx(law.cdf(values[:, 0].clip(max=1e99)), abs=1e-6)
    quartiles = priors.quantiles(np.array([[0.25], [0.75]]))
    assert priors.values(priors.points(quartiles))[:, 0] == pytest.approx(law.ppf([0.25, 0.75]))


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"priors": {}}, '[priors] k = "lognormal(log(0.5), 1)", or --prior "k=lognormal(log(0.5), 1)"'),
        ({"priors": {"k": "lognorm(0, 1)"}}, "write lognormal(meanlog, sdlog)"),
        ({"priors": {"k": 3}}, "is no law"),
        ({"priors": {"k": "normal(1)"}}, "normal lacks its sd"),
        ({"priors": {"k": "normal(1, 2, 3)"}}, "has no place for this argument"),
        ({"priors": {"k": "normal(1, 2, lower=0)"}}, "low= and high= may be added"),
        ({"priors": {"k": "normal(1, -2)"}}, "sd must be positive"),
        ({"priors": {"k": "uniform(3, 1)"}}, "no value lies above 3 and below 1"),
        ({"priors": {"k": "loguniform(0, 1)"}}, "a must be positive"),
        ({"priors": {"k": "normal(k, 1)"}}, "a prior cannot depend on k"),
        ({"priors": {"k": "2*beta(1, 1)"}}, "is no law"),
        ({"priors": {"k": "beta(1, 1)*2"}}, "something follows the law"),
        ({"priors": {"x": "normal(1, 1)"}}, 'write "x(0)"'),
        ({"priors": {"y(0)": "normal(1, 1)"}}, "'y' is not a state"),
        ({"priors": {"kk": "normal(1, 1)"}}, "did you mean 'k'?"),
        ({"ics": {}}, "there is no initial value for x"),
        ({"observations": {"n": "normal(x, noise)"}}, '[priors] noise = "exponential(1)"'),
        ({"observations": {"n": "x"}}, "write one of poisson(mean), negative_binomial(mean, k)"),
        ({"observations": {"n": "poisson(incidence(incidence(x)))"}}, "one incidence stands inside another"),
        ({"observations": {"n": "poisson(__import__('os'))"}}, "unknown function"),
    ],
)
def test_a_mistake_in_a_law_is_named(entries, words):
    with pytest.raises(bifsuite.ModelError, match=re.escape(words)):
        statistical_model(decay(**entries))
