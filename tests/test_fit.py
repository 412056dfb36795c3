"""Fits against exact and reference posteriors, their verdicts, and what they admit."""

import json
import math
import re
from functools import cache

import numpy as np
import pytest
from fit_tools import FITS, decay
from scipy import optimize, stats
from tiers import long, quick

import bifsuite
from bifsuite.inference import chains, tempering
from bifsuite.studies.fits.verdict import evenly_chosen

CASES = {case["id"]: case for case in json.loads((FITS / "cases.json").read_text())}
QUICK = ("boarding_school", "product_only", "sis_saturating")
COUNTS = {"time": [1, 2, 3, 4], "cases": [3, 7, None, 4]}
LEVEL = {"varspecs": {"x": "0"}, "observations": {"cases": "poisson(k)"}}  # nothing moves: a sample of one law


@cache
def fitted(name):
    sets = 128 if name in QUICK else None
    return bifsuite.fit(FITS / f"{name}.toml", FITS / CASES[name]["data"], sets=sets, workers=1)


def agrees(found, true):
    width = true["q95"] - true["q05"]
    long_tail = width > 3 * true["q50"] and 0.7 < found.q95 / true["q95"] < 1.4
    errors = [abs(getattr(found, key) - true[key]) / width for key in ("q05", "q50", "q95")]
    return errors[0] < 0.12 and errors[1] < 0.05 and (errors[2] < 0.12 or long_tail)


@pytest.mark.parametrize("name", [name if name in QUICK else pytest.param(name, marks=long) for name in CASES])
def test_the_posterior_is_the_true_one(name):
    fit, case = fitted(name), CASES[name]
    assert fit.warnings == ()
    assert [key for key, true in case["posterior"].items() if not agrees(fit.posterior[key], true)] == []
    assert agrees(fit.r0, case["r0"]) if "r0" in case else fit.r0 is None
    assert fit.backward == (pytest.approx(case["backward"], abs=0.05) if "backward" in case else None)
    assert set(case.get("unidentified", ())) <= set(fit.unidentified)
    assert fit.maximum.log_likelihood == pytest.approx(case["max_loglik"], abs=0.01)
    if "mode" in case:
        assert np.mean(fit.draws["sigma"] > fit.draws["gamma"]) == pytest.approx(case["mode"]["probability"], abs=0.02)


@quick
def test_a_conjugate_posterior_and_its_predictions():
    fit = bifsuite.fit(decay(**LEVEL, priors={"k": "gamma(2, 0.5)"}), COUNTS)
    exact, found = stats.gamma(2 + 14, scale=1 / 3.5), fit.posterior["k"]
    assert [found.q05, found.q50, found.q95] == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), rel=0.01)
    assert fit.columns[0].predicted[:, 2] == pytest.approx(stats.nbinom(16, 3.5 / 4.5).ppf([0.05, 0.5, 0.95]), abs=1)
    assert fit.best.parameters["k"] == pytest.approx(14 / 3, rel=2e-3)
    assert (fit.r0, fit.backward, fit.unidentified, fit.warnings) == (None, None, (), ())


def test_two_far_modes_keep_the_weights_that_the_prior_gives_them():
    model = decay(varspecs={"x": "0"}, priors={"k": "normal(1, 2)"}, observations={"cases": "normal(k^2, 0.01)"})
    fit = bifsuite.fit(model, {"time": [1], "cases": [9]})
    odds = stats.norm(1, 2).pdf(3) / stats.norm(1, 2).pdf(-3)
    assert np.mean(fit.draws["k"] > 0) == pytest.approx(odds / (1 + odds), abs=0.015)
    assert (fit.unidentified, fit.warnings) == (("k",), ())


def test_the_verdict_is_that_of_the_formulas_for_each_draw():
    """R0 = beta/(gamma + r), and the bifurcation is backward if h < N r/(gamma + r)."""
    fit = fitted("sis_saturating")
    assert fit.r0_draws == pytest.approx(fit.draws["beta"] / (0.02 + fit.draws["r"]), rel=1e-9)
    backward = fit.sweep["h"] < 10_000 * fit.sweep["r"] / (0.02 + fit.sweep["r"])
    assert (fit.backward, fit.prospects.below_1_clears) == pytest.approx((backward.mean(), 1 - backward.mean()))
    assert agrees(fit.prospects.eradication_r0_if_backward, CASES["sis_saturating"]["eradication_r0_if_backward"])
    assert (fit.prospects.persists, fit.prospects.bistable, fit.r0_below_1) == (1, 0, 0)
    assert fit.report().startswith(f"The bifurcation at R0 = 1 is backward with probability {backward.mean():.2f}.")


def test_r0_of_an_outbreak_follows_the_fitted_initial_state():
    fit = bifsuite.fit(
        FITS / "boarding_school.toml", FITS / "boarding_school.csv", priors={"S(0)": "uniform(500, 762)"}
    )
    beta, gamma, susceptible = (fit.draws[name][:, :4] for name in ("beta", "gamma", "S(0)"))
    assert fit.r0_draws == pytest.approx(beta * susceptible / 763 / gamma, rel=1e-9)
    assert fit.best.ics["S"] == fit.maximum.values["S(0)"]


def test_rates_that_change_are_frozen_for_the_verdict():
    sis = {"infected": ["I"], "vary": "b", "pars": {"b": 3}, "varspecs": {"I": "b*(1 - I)*I - I"}, "ics": {"I": 0.01}}
    model = bifsuite.register(sis | {"events": {"b at 2": "b/4"}})
    laws = {"priors": {"b": "lognormal(1, 1)"}, "observations": {"cases": "poisson(10*I)"}, "quick": True}
    before, after = (bifsuite.fit(model, COUNTS, at=at, **laws) for at in (None, 3))
    assert (before.maximum.r0, after.maximum.r0) == pytest.approx(before.best.parameters["b"] * np.array([1, 0.25]))
    assert "as they are at time 0" in before.report()


@long
def test_a_seasonal_model_gets_its_verdict():
    """R0 of an SIS model is that of its mean transmission."""
    sis = {"infected": ["I"], "vary": "b", "pars": {"b": 3}, "ics": {"I": 0.1}, "priors": {"b": "lognormal(1, 1)"}}
    model = bifsuite.register(sis | {"varspecs": {"I": "b*(1 + 0.5*cos(2*pi*t))*(1 - I)*I - 2*I"}})
    fit = bifsuite.fit(model, COUNTS, observations={"cases": "poisson(20*I)"}, workers=1)
    assert fit.r0_draws == pytest.approx(fit.draws["b"][::4, :4] / 2, rel=1e-6)
    assert (fit.backward, fit.prospects.below_1_clears, fit.warnings) == (0, 1, ())
    assert fit.prospects.persists == pytest.approx(1 - fit.r0_below_1, abs=0.05)
    assert fit.to_pandas()["r0"].count() == fit.r0_draws.size


def test_a_product_is_settled_where_its_factors_are_not():
    fit = fitted("product_only")
    assert (fit.unidentified, list(fit.combinations), fit.rests_on_prior) == (("c", "p"), ["c*p"], ())
    assert agrees(fit.combinations["c*p"], CASES["product_only"]["identified"]["c*p"])
    assert fitted("boarding_school").unidentified == ()


@long
def test_the_verdict_on_gonorrhoea_rests_on_the_priors():
    fit = bifsuite.fit(FITS / "gonorrhoea.toml", FITS / "gonorrhoea.csv", sets=64, workers=1)
    assert fit.unidentified == ("beta", "alpha", "gamma", "I(0)")
    assert set(fit.combinations) == {"beta - alpha", "beta*I(0)"}
    assert {"r0", "backward"} <= set(fit.rests_on_prior)
    assert fit.prospects.bistable == fit.prospects.types["I"] == pytest.approx(fit.backward, abs=0.15)


@pytest.mark.parametrize(("prior", "backward"), [("uniform(0.01, 0.05)", 1), ("uniform(2, 5)", 0)])
def test_a_direction_that_the_prior_alone_gives_rests_on_it(prior, backward):
    """Backward exactly if r/h > g + r, that is h < 0.5. The counts depend on nothing, and g alone cannot turn it."""
    rates = {"I": "b*(1 - I)*I - g*I - r*I/(1 + I/h)"}
    sis = {"infected": ["I"], "vary": "b", "pars": {"b": 3, "g": 1, "r": 1, "h": 1}, "ics": {"I": 0.1}}
    model, options = bifsuite.register(sis | {"varspecs": rates}), {"observations": {"cases": "poisson(5)"}, "sets": 8}
    fit = bifsuite.fit(model, COUNTS, priors={"h": prior}, workers=1, **options)
    assert fit.backward == backward and "backward" in fit.rests_on_prior
    assert "the direction and the R0 that clears the disease rest on the priors" in fit.to_html().replace(
        "The d", "the d"
    )
    if not backward:
        fit = bifsuite.fit(model, COUNTS, priors={"g": "uniform(1, 2)"}, parameters={"h": 2}, workers=1, **options)
        assert fit.backward == 0 and fit.rests_on_prior == ("r0",)


def test_a_quick_fit_has_the_exact_profile_and_aic():
    """Of a normal sample the profile of the mean is -n/2 log(1 + (shift/sd)²)."""
    seen = np.array([3.1, 4.7, 2.2, 5.0, 3.9, 4.4])
    priors, laws = {"k": "normal(0, 10)", "sd": "exponential(0.1)"}, {"cases": "normal(k, sd)"}
    fit = bifsuite.fit(decay(priors=priors, observations=laws), {"time": range(1, 7), "cases": seen}, quick=True)
    top, profile = stats.norm(seen.mean(), seen.std()).logpdf(seen).sum(), fit.profiles["k"]
    assert fit.maximum.aic == pytest.approx(4 - 2 * top, abs=1e-3)
    exact = top - 3 * np.log1p(((profile.values - seen.mean()) / seen.std()) ** 2)
    assert profile.log_likelihood == pytest.approx(exact, abs=1e-3)
    half = seen.std() * optimize.brentq(lambda x: 6 * math.log1p(x * x) - stats.chi2.ppf(0.9, 1), 0, 9)
    assert (profile.low, profile.high) == pytest.approx((seen.mean() - half, seen.mean() + half), abs=0.01)
    assert (fit.posterior, fit.unidentified) == ({}, ())


def test_a_quick_fit_leaves_a_level_profile_open():
    fit = bifsuite.fit(FITS / "product_only.toml", FITS / "product_only.csv", quick=True)
    assert (fit.unidentified, fit.profiles["c"].low, fit.profiles["c"].high) == (("c", "p"), None, None)


def codes(fit, severity):
    return {each.code for each in fit.diagnostics if each.severity == severity}


def test_runs_that_fail_are_counted_and_warned_of():
    """x' = k x² blows up before time 4 if k > 1/4, and the data say nothing of k."""
    laws = {"priors": {"k": "uniform(0, 0.5)"}, "observations": {"cases": "poisson(5)"}}
    fit = bifsuite.fit(decay(varspecs={"x": "k*x^2"}, ics={"x": 1}, **laws), COUNTS)
    assert fit.draws["k"].max() == pytest.approx(0.25, abs=1e-3)
    assert fit.failed_runs > 0.01 * fit.runs
    assert codes(fit, "warning") == {"runs-failed-near"}


def test_a_sample_that_cannot_be_trusted_says_so(monkeypatch):
    """No sampler finds the start of a chaotic orbit from a hundred of its steps."""
    monkeypatch.setattr(tempering, "_MOST_DOUBLINGS", 0)
    monkeypatch.setattr(chains, "_THINNINGS", (1,))
    laws = {"priors": {"x(0)": "uniform(0, 0.5)"}, "observations": {"cases": "normal(x, 0.05)"}}
    model = decay(time="discrete", varspecs={"x": "3.9*x*(1 - x)"}, ics={"x": 0.3}, **laws)
    fit = bifsuite.fit(model, {"time": range(101), "cases": bifsuite.simulate(model, 100)["x"]})
    assert codes(fit, "warning") & {"chains-unsound", "modes-unsettled"}
    assert fit.report().startswith("This fit cannot be trusted")


def test_a_model_that_does_not_describe_the_data_is_remarked():
    fit = bifsuite.fit(decay(**LEVEL, priors={"k": "uniform(0, 50)"}), {"time": range(1, 9), "cases": [10, 200] * 4})
    assert codes(fit, "note") == {"misfit", "prior-conflict"}


def test_a_small_value_does_not_contradict_a_wide_flat_prior():
    assert bifsuite.fit(decay(**LEVEL, priors={"k": "uniform(0, 1e5)"}), COUNTS).notes == ()


def test_data_that_no_draw_can_give_are_named():
    with pytest.raises(bifsuite.ModelError, match=re.escape("at time 1, cases is 3 but its law is about poisson(0)")):
        bifsuite.fit(decay(ics={"x": 0}), COUNTS)


def test_evenly_chosen_draws_err_less_than_random_ones():
    random = np.random.default_rng(0)
    points = random.random((5000, 2))
    inside = points.sum(axis=1) < 1
    errors = [inside[evenly_chosen(points, 100, random)].mean() - inside.mean() for _ in range(30)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.5 * math.sqrt(0.25 / 100)
