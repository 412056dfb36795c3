"""Inputs on which a verdict could mislead, each with its right value."""

import math

import numpy as np
import pytest
from tiers import long
from tool_models import model

import bifsuite


def test_the_default_range_shows_r0_round_one():
    low, high = bifsuite.analyze(model({"I": "beta*(1 - I)*I - I"}, {"beta": 1.001}, vary="beta")).span
    assert low < 0.8 and high > 1.2


def test_the_default_range_shows_a_far_onset_of_oscillation_and_names_a_further_one():
    """The endemic fixed point of I -> (1 + beta*(1 - I) - g)*I flips at beta = 2 + g."""
    sis = model({"I": "(1 + beta*(1 - I) - g)*I"}, {"beta": 0.03, "g": 0.02}, time="discrete", vary="beta")
    settings = bifsuite.Settings(equilibria_only=True)
    assert bifsuite.analyze(sis, settings=settings).span[1] > 2.02
    far = bifsuite.analyze(sis, parameters={"beta": 0.003, "g": 0.002}, settings=settings)
    assert far.span[1] < 2 and any("flip at 2.002" in note for note in far.notes)


def test_a_range_of_r0_is_honoured_for_an_outbreak():
    sir = model({"S": "-beta*S*I", "I": "beta*S*I - 0.1*I"}, {"beta": 0.5}, ics={"S": 0.99, "I": 0.01}, vary="beta")
    assert bifsuite.analyze(sir, r0=(10, 20)).span == pytest.approx((1 / 0.99, 2 / 0.99))


def test_a_total_with_an_equation_of_its_own_is_not_counted_twice():
    varspecs = {"S": "b*N - beta*S*I/N - mu*S + g*I", "I": "beta*S*I/N - (mu + g)*I", "N": "(b - mu)*N"}
    pars = {"beta": 2.0, "g": 0.4, "b": 0.1, "mu": 0.03}
    growing = model(varspecs, pars, ics={"S": 95, "I": 5, "N": 100}, vary="beta")
    assert bifsuite.simulate(bifsuite.proportions(growing), 200).final["I"] == pytest.approx(1 - 0.5 / 2)
    analysis = bifsuite.analyze(growing)
    assert (analysis.r0, analysis.r1, analysis.warnings) == (pytest.approx(2 / 0.43), pytest.approx(4), ())


def test_an_r0_that_holds_only_at_the_start_says_so():
    varspecs = {"S": "w*V - beta*S*I", "V": "-w*V", "I": "beta*S*I - I"}
    waning = model(varspecs, {"beta": 3.0, "w": 0.001}, ics={"S": 0.1, "V": 0.8, "I": 0.1}, vary="beta")
    control = bifsuite.control(waning, "beta")
    assert control.r0 == pytest.approx(0.3)
    assert [each.facts["most"] for each in control.diagnostics if each.code == "r0-rises"] == [pytest.approx(2.7, 1e-3)]


def test_control_says_where_more_of_a_measure_brings_the_disease_back():
    """R0 = (2.5 - 3u + u²)/1.5 is below 1 between the roots of u² - 3u + 1."""
    target = bifsuite.control(model({"I": "(2.5 - 3*u + u^2)*(1 - I)*I - 1.5*I"}, {"u": 0.1}), "u").targets["u"]
    assert (target.clears, target.returns) == pytest.approx(((3 - math.sqrt(5)) / 2, (3 + math.sqrt(5)) / 2))


@long
def test_the_headline_names_an_invariant_curve_below_one():
    varspecs = {"S": "50 + 0.95*S*(1 - p)", "I": "0.95*(S*p + (1 - cure)*I)", "R": "0.95*(R + cure*I)"}
    definitions = {"p": "1 - exp(-beta*I/(S + I + R))", "cure": "0.3 + 0.4*17/(17 + I)"}
    weekly = model(varspecs, {"beta": 0.751}, time="discrete", definitions=definitions, vary="beta")
    assert (
        "Below R0 = 1 the disease can persist on an invariant curve" in bifsuite.analyze(weekly).report().split("\n")[0]
    )
    late = bifsuite.simulate(weekly, 50_000, start={"S": 700, "I": 20, "R": 280}).states["I"][-2000:]
    assert bifsuite.r0(weekly) < 1 and late.min() > 1e-3 and late.max() > 2 * late.min()


def test_a_map_just_beyond_its_threshold_is_not_unknown():
    """A forward bifurcation at beta = g, where runs take millions of steps to arrive."""
    varspecs = {"E": "0.5*E + beta*(1 - E - I)*I", "I": "(1 - g)*I + 0.5*E"}
    slow = model(varspecs, {"beta": 0.01, "g": 0.01}, ["E", "I"], time="discrete", vary="beta")
    analysis = bifsuite.analyze(slow, span=(0.01 * (1 - 1e-4), 0.01 * (1 + 1e-4)))
    assert [window.attractors for window in analysis.windows] == [("disease-free",), ("equilibrium",)]


def test_a_slow_passage_is_no_equilibrium():
    """Just below a backward threshold, runs from beside the saddle move by less than 1e-8 in a step."""
    values = {"Lambda": 11.961, "p": 0.994538, "alpha": 0.0324239, "gamma": 0.000104977, "k1": 0.149796, "k2": 0.346681}
    values |= {"k3": 0.503366, "m": 0.00748716, "beta1": 0.0131109, "beta2": 0.409121, "E0": 30.3163}
    analysis = bifsuite.analyze("seis_capped_treatment", span=(0.01028522947, 0.01028728672), parameters=values)
    assert [window.attractors for window in analysis.windows] == [("disease-free", "equilibrium"), ("equilibrium",)]


def test_a_run_that_lands_on_a_saddle_does_not_make_it_an_attractor():
    """The endemic fixed point flips at beta1 = 5.2075; runs from low prevalence still meet it within rounding."""
    values = {"Lambda": 9.7024, "p": 0.995655, "alpha": 0.0267747, "gamma": 0.109199, "k1": 0.400575, "k2": 0.231378}
    values |= {"k3": 0.110936, "m": 0.1694, "beta1": 0.264846, "beta2": 0.493333}
    analysis = bifsuite.analyze("seis_reinfection", parameters=values)
    flip = next(point.parameter for point in analysis.points if point.kind == "flip")
    assert max(w.parameter[1] for w in analysis.windows if "equilibrium" in w.attractors) == pytest.approx(flip)


@pytest.mark.parametrize("people, warned", [(1e4, True), (1e30, False)])
def test_a_cycle_whose_trough_is_below_one_individual_says_so(people, warned):
    """Boosting of immunity, on whose cycles the infected share falls far below 1e-4."""
    varspecs = {
        "S": "mu*N - beta*S*I/N + k*W - mu*S",
        "I": "beta*S*I/N - (17 + mu)*I",
        "R": "17*I - k*R + nu*beta*I*W/N - mu*R",
        "W": "k*R - k*W - nu*beta*I*W/N - mu*W",
    }
    boosted = model(varspecs, {"N": people, "mu": 0.0125, "k": 0.2, "nu": 5.0, "beta": 260.0}, vary="nu")
    codes = {each.code for each in bifsuite.analyze(boosted, span=(4, 6)).diagnostics}
    assert ("troughs-below-one" in codes) == warned


def test_a_loop_through_a_saddle_that_is_left_along_an_axis_is_heteroclinic():
    """With an Allee effect, the saddle (u, 0) is left along I = 0, for the saddle (1, 0)."""
    varspecs = {"P": "0.2*(1 - P)*(P - 0.1)*P - 0.1*I", "I": "((beta - 1)*P - beta*I - 0.37)*I"}
    analysis = bifsuite.analyze(model(varspecs, {"beta": 4.0}, vary="beta"), span=(3.5, 4.5))
    assert [point.kind for point in analysis.points] == ["hopf", "heteroclinic"]


def test_an_isola_that_grazes_a_branch_does_not_double_it_unsaid():
    """The endemic branch is I = 1 - 0.4/beta, alone at both ends of the range; a circle cuts it at 8 degrees."""
    normal = 0.01 * math.cos(math.radians(8)) / math.hypot(1, 0.625)
    rate = f"(beta*(1 - I) - 0.4)*I*((I - {0.5 + normal})^2 + (beta - {0.8 - 0.625 * normal})^2 - 0.01^2)"
    grazed = model({"I": rate}, {"beta": 0.5}, vary="beta", constraints={"S": "1 - I"})
    analysis = bifsuite.analyze(grazed, span=(0.3, 1.3), settings=bifsuite.Settings(equilibria_only=True))
    endemic = [branch.parameter for branch in analysis.branches if branch.kind == "equilibrium"]
    counts = [sum(int(np.diff(each > at).sum()) for each in endemic) for at in (0.45, 1.25, 0.79, 0.795, 0.8)]
    assert counts[:2] == [1, 1]
    assert counts[2:] == [3, 3, 3] or "branches-overlap" in {each.code for each in analysis.diagnostics}
