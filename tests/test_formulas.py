"""Closed forms against those of the papers and of pencil and paper, at values far from the models' own."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from manuscripts import PATIENT, formulas
from pytest import approx
from tiers import long, quick
from tool_models import SATURATED, SEIR, model

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.tools import formulas as formulas_module


def elsewhere(result):
    """Three arrays' worth of values between 0 and 1, as a mapping and by attribute."""
    chance = np.random.default_rng(1)
    values = {name: chance.uniform(0.1, 0.45, 3) for name in result.model.parameters}
    return values, SimpleNamespace(**values)


def cause(result, name):
    return next(each for each in result.onset.causes if each.parameter == name)


def test_cao_zhou_and_song_as_corrected():
    result = formulas("seis_reinfection_reduced")
    values, x = elsewhere(result)
    x.k3 = values["k3"] = 1 - x.k1 - x.k2
    a, c, u = x.p * x.alpha * x.k2, 1 - x.p * (1 - x.gamma), 1 - x.p + x.p * x.m * x.k3
    r0, r1 = x.p * x.beta1 * a / (c * (u + a)), x.p * x.k1 * x.beta2 / (a + c) * u / (u + a)
    assert result.r0.at(values) == approx(r0)
    assert cause(result, "beta2").side == "above" and x.beta2 / cause(result, "beta2").bound.at(values) == approx(r1)
    total, scale = x.Lambda / (1 - x.p), result.endemic.variable.at({**values, "I": 1})
    a2, a1, a0 = (
        each.at(values) * scale**power for each, power in zip(result.endemic.coefficients, (2, 1, 0), strict=True)
    )
    printed = c * (u + a) * (a + c) / (a * total) * (1 - r1 - (1 - r0) * (a + c - x.p * x.k1 * x.beta2) / (a + c))
    assert a1 / a2 == approx(printed / (x.p**2 * x.beta1 * x.beta2 * x.k1 / total**2))
    assert a1 / a0 == approx(printed / (c * (u + a) * (1 - r0)))
    assert result.endemic.critical_r0.at(result.model.parameters) == approx(0.7711266086)


@quick
def test_song_du_and_lou_as_corrected():
    result = formulas("sis_exponential_treatment_floor")
    values, x = elsewhere(result)
    beta = x.mu + x.d + x.alpha1 + x.alpha2
    assert result.r0.at(values) == approx(x.beta / beta) and result.onset.parameter.at(values) == approx(beta)
    assert result.onset.loss.at(values) / result.onset.gain.at(values) == approx(
        beta * x.mu / (x.Lambda * x.alpha1 * x.gamma)
    )
    assert result.onset.a.at(values) == approx(2 * (x.alpha1 * x.gamma - beta * x.mu / x.Lambda))
    assert result.onset.b.at(values) == 1 and result.endemic is None and "No polynomial" in result.notes[-1]


def test_cao_and_tan():
    result = formulas("tb_latent_treatment_reduced")
    values, x = elsewhere(result)
    progress, latent = x.p * x.alpha * (1 - x.m), 1 - x.p * (1 - x.k * x.m) + x.p * x.alpha * (1 - x.m)
    assert result.r0.at(values) == approx(
        x.p * x.beta * (x.q * progress / latent + 1 - x.q) / (1 - x.p * (1 - x.gamma))
    )
    assert "It is forward at all values" in result.report()


def test_farnoosh_and_parsamanesh():
    result = formulas("sis_vaccination")
    values, x = elsewhere(result)
    susceptible = x.Lambda * ((1 - x.q) * x.mu + x.theta) / (x.mu * (x.mu + x.phi + x.theta))
    assert result.disease_free["S"].at(values) == approx(susceptible)
    assert result.r0.at(values) == approx(x.beta * susceptible / (x.mu + x.gamma + x.alpha))
    assert [(case.r0, case.roots) for case in result.endemic.cases] == [("below", (0,)), ("above", (1,))]


def test_ouaro_and_ouedraogo():
    result = formulas("seits_growing")
    values, x = elsewhere(result)
    for formula, loss in ((result.r0, x.mu), (result.r1, x.b)):
        assert formula.at(values) == approx(x.k * x.cbeta / ((x.k + x.r1 + loss) * (x.r2 + x.delta + x.d + loss)))


@pytest.mark.parametrize("name", [pytest.param("chitnis2008_malaria", marks=long), "garba2008_dengue"])
def test_vector_borne_models_get_short_formulas_that_hold_far_away(name):
    result, given = formulas(name), bifsuite.load(name)
    values = {key: value * (0.8, 1.3, 1.1)[at % 3] for at, (key, value) in enumerate(given.parameters.items())}
    there = bifsuite.analyze(given, parameters=values, settings=bifsuite.Settings(equilibria_only=True))
    assert len(result.report().splitlines()[0]) < 160 and result.r0.at(values) == approx(there.r0)
    assert (result.onset.a.at(values), result.onset.b.at(values)) == approx(
        (there.thresholds[0].a, there.thresholds[0].b)
    )
    assert (
        [each.name for each in result.exits[:2]] == ["k1", "k2"]
        and "k1" in result.r0.short
        and "k1" not in result.r0.text
    )


def test_the_cause_has_a_side_of_its_own_beside_a_leaky_vaccine():
    """The bound on k is held against the equilibria themselves: beta is level in the force of infection at 0."""
    force = "beta*I/(S + V + I + R)"
    rates = {"S": f"A - {force}*S - (phi + mu)*S + omega*V", "V": f"phi*S - eps*{force}*V - (omega + mu)*V"}
    rates |= {"I": f"{force}*(S + eps*V) - mu*I - tau*I/(1 + k*I)", "R": "tau*I/(1 + k*I) - mu*R"}
    pars = {"A": 2.0, "beta": 1.0, "phi": 0.3, "mu": 0.1, "omega": 0.05, "eps": 0.2, "tau": 0.4, "k": 0.05}
    specification = {"varspecs": rates, "pars": pars}
    onset = bifsuite.formulas(bifsuite.register(specification, "I", "beta"), time_budget=PATIENT).onset
    (cause,) = onset.causes
    assert (cause.parameter, cause.side) == ("k", "above") and "k" in onset.gain.short and onset.loss.value > 0

    def beta(lam):
        matrix = [[lam + 0.4, -0.05], [-0.3, 0.2 * lam + 0.15]]
        incidence, k = lam * np.linalg.solve(matrix, [2.0, 0.0]) @ [1, 0.2], cause.bound.value
        return 20 * lam / max(np.roots([0.1 * k, 0.5 - k * incidence, -incidence]))

    assert beta(1e-6) == approx(beta(2e-6), rel=1e-8)


def test_the_quadratic_its_cases_and_the_critical_r0():
    result = formulas("clinic")
    c2, c1, c0 = (each.value for each in result.endemic.coefficients)
    # With N = 20000, S = 1000/(lambda + 0.05) and I = 40000 lambda, so 0.5 S/N = 0.15 + 100/(200 + I).
    for force in np.roots([c2, c1, c0]):
        assert force > 0 and 0.025 / (force + 0.05) == approx(0.15 + 100 / (200 + 40000 * force))
    assert [(case.signs, case.r0, case.roots) for case in result.endemic.cases] == [
        ((1, 1, 1), "below", (0,)),
        ((1, 1, -1), "above", (1,)),
        ((1, -1, 1), "below", (0, 2)),
        ((1, -1, -1), "above", (1,)),
    ]
    infected = np.linspace(1, 3000, 300_000)  # the branch, solved for beta
    fold = ((0.15 + 100 / (200 + infected)) / (1 - (0.15 + 100 / (200 + infected)) * infected / 1000)).min()
    assert result.endemic.critical_r0.value == approx(fold / 0.65)
    assert result.endemic.bound.at({**result.model.parameters, "β": fold}) == approx(fold / 0.65)
    assert (cause(result, "cavg").side, cause(result, "cavg").bound.value) == ("below", approx(500 / 0.65**2))


def test_r0_is_a_sum_over_routes_and_the_eigenvectors_are_null():
    rates = {
        "S": "m - (b*I + c*A)*S - m*S",
        "E": "(b*I + c*A)*S - (s + m)*E",
        "A": "(1 - f)*s*E - g*A",
        "I": "f*s*E - h*I",
    }
    values = {"m": 0.1, "b": 2.0, "c": 0.5, "s": 0.4, "f": 0.25, "g": 0.5, "h": 0.8}
    result = bifsuite.formulas(model(rates, values, ("E", "A", "I")), "b", time_budget=PATIENT)
    assert result.r0.short == "R_A + R_I" and "(1 - f)" in result.routes["A"].short
    assert {name: route.value for name, route in result.routes.items()} == approx({"A": 0.6, "I": 0.5})
    jacobian = np.array([[-0.5, 0.5, 1.6], [0.3, -0.5, 0], [0.1, 0, -0.8]])  # R0 = 1 at b = 1.6
    w, v = (np.array([vector[name].at(values) for name in "EAI"]) for vector in (result.onset.w, result.onset.v))
    assert [*jacobian @ w, *v @ jacobian, w.sum(), v @ w] == approx([0] * 6 + [1, 1])


def test_a_formula_that_holds_only_by_coincidence_is_not_shown(monkeypatch):
    offered = {"exit 1": ("k1", "0.27"), "r0": (None, "beta*A/mu*k/((k + mu)*k1)"), "state S": ("S", "A/mu")}
    monkeypatch.setattr(formulas_module, "answers", lambda task: (offered, False))
    result = bifsuite.formulas(SEIR)
    assert (result.r0.text, result.exits, result.disease_free["S"].text) == (None, (), "A/mu")


def test_a_wrong_polynomial_or_bound_is_not_shown(monkeypatch):
    offered = {"a": (None, "2*(r/h - gamma - r)"), "gain": (None, "r"), "loss": (None, "h*(gamma + r)")}
    offered |= {"below h": (None, "r/(gamma + r)"), "above r": (None, "gamma*h"), "force": ("I", "I")}
    offered |= {"coefficient 1": ("c1", "beta"), "sign 1": (None, "1"), "coefficient 0": ("c0", "gamma - beta")}
    monkeypatch.setattr(formulas_module, "answers", lambda task: (offered, False))
    result = bifsuite.formulas(SATURATED)
    assert [each.parameter for each in result.onset.causes] == ["h"] and result.endemic is None


def test_a_formula_takes_arrays_and_says_what_it_lacks():
    r0 = formulas("sis_exponential_treatment_floor").r0
    values = {"beta": np.array([[1], [2]]), "alpha1": [1, 3], "alpha2": 0, "d": 0, "mu": 1}
    assert r0.at(values).tolist() == [[0.5, 0.25], [1, 0.5]]
    for bad, words in (({"beta": 1}, "needs a value"), ({**values, "mu": [1, 2, 3]}, "shapes fit")):
        with pytest.raises(bifsuite.ModelError, match=words):
            r0.at(bad)


@pytest.mark.parametrize(
    "more", [{"varspecs": {"I": "(2 + cos(t))*I*(1 - I) - I"}}, {"period": 1, "pulses": {"I": "I/2"}}]
)
def test_a_forced_model_is_told_why_it_has_no_formula(more):
    with pytest.raises(bifsuite.ModelError, match="seasons or pulses has no constant F and V"):
        bifsuite.formulas(bifsuite.register({"infected": ["I"], "varspecs": {"I": "2*I*(1 - I) - I"}, **more}))


def test_formulas_need_no_numbers():
    rates = {"S": "A - b*S*I - m*S", "I": "b*S*I - m*I - r*I/(1 + h*I)"}
    result = bifsuite.formulas(bifsuite.register({"infected": ["I"], "varspecs": rates}), "b", time_budget=PATIENT)
    values = {"A": 2, "b": 3, "m": 5, "r": 7, "h": 11}
    assert result.r0.at(values) == approx(0.1) and cause(result, "h").bound.at(values) == approx(144 / 14)
    assert math.isnan(result.r0.value) and result.onset.direction is None
    assert not re.search(r"\d\.\d|nan", result.report() + result.to_latex().replace("1.5pt", "").replace("{1.15}", ""))


def test_critical_values(capsys):
    """The bifurcation is backward if r/h > gamma + r."""
    found = bifsuite.critical_values(SATURATED).values
    expected = {"gamma": (28.5, "below"), "r": (0.05 / 0.95, "above"), "h": (0.6, "below")}
    assert {name: (each.value, each.backward) for name, each in found.items()} == {
        k: (approx(x), side) for k, (x, side) in expected.items()
    }
    assert bifsuite.critical_value(SATURATED, "h", parameters={"h": 2.0, "r": 4}) == approx(0.8)
    with pytest.raises(bifsuite.ModelError, match="the same at each value of k"):
        bifsuite.critical_value(SEIR, "k", "beta")
    assert "sought for gamma, r, h" in bifsuite.critical_values(SATURATED, time_budget=1e-9).warnings[0]
    assert main(["critical", "sis_exponential_treatment", "gamma"]) == 0 and "above 0.011 " in capsys.readouterr().out


def test_the_critical_death_rate_of_dengue_has_no_formula_but_a_number():
    death = bifsuite.critical_value("garba2008_dengue", "dH")
    a, values = formulas("garba2008_dengue").onset.a, bifsuite.load("garba2008_dengue").parameters
    assert math.prod(a.at({**values, "dH": death * factor}) for factor in (0.99999, 1.00001)) < 0
