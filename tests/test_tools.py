"""Formulas, sensitivities, control, infection periods, stability tables, positivity and bounds."""

import json
import math
import threading

import numpy as np
import pytest
from pytest import approx
from tool_models import OUTBREAK, SATURATED, SEIR, SIS_MAP, model

import bifsuite
from bifsuite.cli.main import main
from bifsuite.numerics.criteria import characteristic
from bifsuite.systems.flow import Flow
from bifsuite.systems.map import Map

NO_DISEASE = model({"x": "1 - x"}, {}, infected=())
QUICK = bifsuite.Settings(equilibria_only=True)
PATIENT = 120  # seconds for the algebra: no test may depend on the machine's speed


def value(formula, **names):
    return formula.at(names)


def saturated_fold(gamma=1.0, r=1.5, h=0.05):
    """Where beta (1 - I)(h + I) = gamma (h + I) + r h has a double root."""
    b, c = gamma / (1 + h) + 2 * r * h / (1 + h) ** 2, (gamma / (1 + h)) ** 2
    return b + math.sqrt(b * b - c)


def test_formulas_hold_at_other_values_and_outside_the_main_thread():
    found = []
    thread = threading.Thread(
        target=lambda: found.append(bifsuite.formulas("closed_sirs_treatment", time_budget=PATIENT))
    )
    thread.start()
    thread.join()
    (result,), other = found, {"beta": 7, "gamma": 2, "r": 3, "omega": 5, "h": 11, "total": 13}
    assert value(result.r0, **other) == approx(7 / 5) and value(result.onset.parameter, **other) == 5
    assert value(result.onset.gain, **other) / value(result.onset.loss, **other) == approx(3 / 11 / (5 / 13 * 2))
    assert result.disease_free["S"].text == "total" and r"\frac{\beta}{\gamma + r}" in result.to_latex()


def test_formulas_of_hosts_that_infect_in_turn_with_awkward_names():
    ross = model(
        {"E": "lambda*I*(1 - E) - N*E", "I": "β*E*(1 - I) - exp(1)*min(I, 0.5)"},
        {"lambda": 3.0, "β": 2.0, "N": 0.5},
        infected=("E", "I"),
    )
    result = bifsuite.formulas(ross, time_budget=PATIENT)
    assert value(result.r0, **{"lambda": 5, "β": 7, "N": 2}) == approx(math.sqrt(35 / (2 * math.e)))
    assert result.onset is None and any("piecewise" in note for note in result.notes)


def test_out_of_time_there_are_numbers():
    result = bifsuite.formulas(SEIR, "beta", time_budget=0.01)
    assert (result.r0.text, result.r0.value) == (None, approx(0.3 / (0.32 * 0.27)))
    assert result.V[1][0].value == approx(-0.3) and "in 0.01 s" in result.notes[-1]


def test_r0_of_arrays_and_of_an_outbreak():
    beta, gamma = np.array([[0.01], [0.02]]), np.array([0.25, 0.5, -1.0])
    expected = np.where(gamma > 0, beta * 100 * 0.3 / (0.32 * (gamma + 0.02)), np.nan)
    assert bifsuite.r0(SEIR, {"beta": beta, "gamma": gamma}) == approx(expected, nan_ok=True)
    assert bifsuite.r0(OUTBREAK) == approx(5e-4 * 999 / 0.2)


def test_elasticities_include_the_shift_of_the_disease_free_state():
    expected = {"A": 1, "beta": 1, "mu": -1 - 0.02 / 0.32 - 0.02 / 0.27, "k": 0.02 / 0.32, "gamma": -0.25 / 0.27}
    assert bifsuite.sensitivity(SEIR).r0.elasticities == approx(expected, rel=1e-12)
    assert bifsuite.sensitivity(OUTBREAK).r0.elasticities == approx({"beta": 1, "gamma": -1, "size": 1000 / 999})


@pytest.mark.parametrize("name", ["malaria_vector_host", "closed_sirs_treatment", "sir_capped_treatment"])
def test_sensitivities_agree_with_differences(name):
    """A vector, a conserved total and a corner."""
    given = bifsuite.load(name)
    result = bifsuite.sensitivity(given)
    for key in [key for key in given.parameters if key != given.vary][:6]:
        up, down = (
            bifsuite.analyze(given, parameters={key: given.parameters[key] * f}, settings=QUICK)
            for f in (1.00001, 0.99999)
        )
        assert result.r0.elasticities[key] == approx(math.log(up.r0 / down.r0) / 2e-5, abs=1e-6)
        for fold in result.folds:
            high, low = (min(each.points, key=lambda p: abs(p.parameter - fold.parameter.value)) for each in (up, down))  # noqa: B023
            assert fold.parameter.elasticities[key] == approx(math.log(high.parameter / low.parameter) / 2e-5, abs=1e-5)
            assert fold.r0.elasticities[key] == approx(math.log(high.r0 / low.r0) / 2e-5, abs=1e-5)
    assert len(result.folds) == 1 + (name == "sir_capped_treatment")


def test_what_has_no_derivative_is_said():
    tie = bifsuite.sensitivity("two_strain_superinfection", parameters={"c": 3.0})
    assert tie.r0 is None and "multiple eigenvalue" in tie.warnings[0]
    rates = {"S": "b*(S + I) - beta*S*I - mu*S + g*I", "I": "beta*S*I - (mu + g)*I"}
    balanced = bifsuite.sensitivity(model(rates, {"b": 1, "mu": 1, "beta": 3, "g": 1}, ics={"S": 1, "I": 0}))
    assert balanced.r0.elasticities == approx({"beta": 1, "g": -0.5}) and "b, mu" in balanced.notes[0]


def test_clearing_takes_more_than_r0_under_a_backward_bifurcation():
    targets = bifsuite.control(SATURATED).targets
    assert (targets["beta"].threshold, targets["beta"].clears) == approx((2.5, saturated_fold()), rel=1e-9)
    assert (targets["beta"].clears_side, targets["r"].clears_side, targets["r"].clear_now) == ("below", "above", False)
    assert targets["r"].threshold == approx(2.0) and saturated_fold(r=targets["r"].clears) == approx(3.0, rel=1e-9)
    assert (targets["h"].threshold, targets["h"].clears, targets["h"].clear_now) == (None, None, False)


def test_a_fraction_stays_a_fraction_and_a_control_may_start_at_zero():
    vaccine = model(
        {"I": "beta*(1 - v)*(1 - I)*I - (g + r)*I + (1 - w)*I"}, {"beta": 4, "v": 0, "g": 1.5, "r": 0, "w": 0.5}
    )
    targets = bifsuite.control(vaccine, ["v", "r", "w"]).targets
    assert (targets["v"].clears, targets["r"].clears) == approx((0.75, 3.0))
    assert (targets["w"].threshold, targets["w"].searched) == (None, (0, 1))
    assert bifsuite.control(OUTBREAK, "gamma").targets["gamma"].threshold == approx(0.4995)


def test_clearing_respects_a_cycle_that_outlives_the_equilibrium():
    target = bifsuite.control("sis_exponential_treatment_floor", "beta", {"beta": 5.0}).targets["beta"]
    assert target.clears == approx(4.6572036176, rel=1e-10)


def test_treatment_effort():
    effort = bifsuite.control(SATURATED, "r", settings=QUICK).treatment
    assert (effort.untreated_r0, effort.effort, effort.critical) == approx((3, 0.6, 2 / 3))
    assert bifsuite.control(SATURATED, "beta", settings=QUICK).treatment is None


@pytest.mark.parametrize("cohort", [0, 3.0, 1e6])
@pytest.mark.parametrize("slope", [0.0, 0.07])
def test_the_mean_period_under_linear_treatment(cohort, slope):
    """The two closed forms of Song, Du and Lou, for p(I) = alpha + gamma I."""
    rates = {"S": "1 - b*S*I/(S + I) - 0.1*S + (a + g*I)*I", "I": "b*S*I/(S + I) - 0.3*I - (a + g*I)*I"}
    x = slope * cohort
    mean = bifsuite.infection_period(model(rates, {"b": 1, "a": 0.2, "g": slope}), cohort).mean
    assert mean == approx(math.log(1 + x / 0.5) / x if x else 2.0, rel=1e-7)


def test_the_period_in_stages_in_steps_and_without_end():
    assert bifsuite.infection_period(SEIR, 5).by_state == approx({"E": 1 / 0.32, "I": 0.3 / (0.32 * 0.27)})
    assert bifsuite.infection_period(SIS_MAP, 0.5).mean == approx(4.0)
    assert bifsuite.infection_period(SIS_MAP, prevalence=[0.5, 0.1]).mean == approx(4.0)
    stuck = model({"I": "b*(1 - I)*I - I*(1 - 2*I)"}, {"b": 1}, new_infections={"I": "b*(1 - I)*I"})
    assert bifsuite.infection_period(stuck, 0.5).mean == math.inf


def test_the_sum_from_prevalence_and_its_bias():
    first, last, step = 1 + 1.5 / 3, 2.5, 0.4
    result = bifsuite.infection_period(SATURATED, prevalence=np.array([0.1, 0.0]), step=step)
    total = step * sum(math.exp(-step * (first + last * k)) for k in range(99))
    exact = -math.expm1(-step * first) / first + math.exp(-step * first) / last
    assert (result.right_sum, result.mean, result.bias) == approx((total, exact, total / exact - 1))


@pytest.mark.parametrize("discrete", [False, True])
def test_the_conditions_hold_exactly_for_stable_matrices(discrete):
    generator, outcomes = np.random.default_rng(1), []
    for size in [1, 2, 3, 4, 5, 7] * 25:
        values = np.linalg.eigvals(generator.normal(size=(size, size)) / size**0.5).astype(complex) - 0.8 * (
            not discrete
        )
        outcomes.append(bool((np.abs(values) < 1 if discrete else values.real < 0).all()))
        assert all(x > 0 for _, x in (Map if discrete else Flow).conditions(characteristic(values))) == outcomes[-1]
    assert 20 < sum(outcomes) < 130


def test_routh_hurwitz_table_of_the_lorenz_system():
    rates = {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}
    result = bifsuite.stability(model(rates, {"s": 10, "r": 28, "b": 8 / 3}, infected=()), "r", (2, 30))
    assert [each.stable for each in result.equilibria] == [False] * 3
    a1, a2, a3 = 41 / 3, 8 / 3 * 38, 2 * 10 * 8 / 3 * 27
    assert result.equilibria[0].conditions == approx({"a1": a1, "a1*a2 - a3": a1 * a2 - a3, "a3": a3})
    first = [crossing for crossing in result.crossings if crossing.decides]
    assert [(c.condition, c.holds, c.parameter) for c in first] == [("a1*a2 - a3", "below", approx(470 / 19))] * 2


def test_jury_table_and_a_fold():
    result = bifsuite.stability(SIS_MAP, span=(0.1, 3))
    assert result.equilibria[1].conditions == approx({"P(1)": 1.75, "-P(-1)": 0.25})
    assert [(c.condition, c.parameter) for c in result.crossings] == [("P(1)", approx(0.25)), ("-P(-1)", approx(2.25))]
    fold = bifsuite.stability(SATURATED, "beta").crossings[0]
    assert (fold.parameter, fold.holds, fold.decides) == (approx(saturated_fold()), "one branch", True)
    assert bifsuite.stability(OUTBREAK).equilibria == ()


def test_where_a_map_leaves_the_feasible_set():
    result = bifsuite.positivity(SIS_MAP, span=(1, 3))
    inside, outside = result.stretches
    assert result.witness is inside.witness is None and inside.parameter[1] == approx(2.25, rel=1e-6)
    beta, before = outside.witness.parameter, outside.witness.state["I"]
    assert 0 <= before <= 1 < outside.witness.image["I"] == approx(beta * (1 - before) * before + 0.75 * before)


def test_a_flow_that_points_out_of_the_feasible_set():
    harvest = model({"S": "1 - S - b*S*I - c*I", "I": "b*S*I - I"}, {"b": 2, "c": 3})
    witness = bifsuite.positivity(harvest).witness
    assert (witness.broken, witness.state["S"]) == ("S", 0) and witness.image["S"] == approx(1 - 3 * witness.state["I"])
    assert bifsuite.positivity(SATURATED).witness is bifsuite.positivity(SEIR).witness is None


def test_ultimate_bounds_of_an_equilibrium_a_cycle_and_an_outbreak():
    assert bifsuite.ultimate_bound(SIS_MAP, "2*I + gamma").value == approx(2 * 0.875 + 0.25)
    rates = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}
    assert bifsuite.ultimate_bound(model(rates, {}, infected=()), "3*x + 4*y").value == approx(5, rel=1e-5)
    assert bifsuite.ultimate_bound(OUTBREAK, "I").value == 0
    endemic = (0.9 + math.sqrt(0.61)) / 4
    assert bifsuite.ultimate_bound(SATURATED, "I", {"beta": 2}).value == approx(endemic, rel=1e-9)
    assert bifsuite.ultimate_bound(SIS_MAP, "I", {"beta": 5}).value == math.inf


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bifsuite.r0(NO_DISEASE), "has no R0"),
        (lambda: bifsuite.r0(model({"I": "exp(-t)*I"}, {})), "depend on time"),
        (lambda: bifsuite.r0(SEIR, {"beta": [1, 2], "k": [1, 2, 3]}), "shapes fit"),
        (lambda: bifsuite.r0(SEIR, {"gamma": -1}), "never leave"),
        (lambda: bifsuite.control(SEIR, "gama"), "did you mean 'gamma'"),
        (lambda: bifsuite.formulas(SEIR, time_budget=-1), "time_budget"),
        (lambda: bifsuite.infection_period(SEIR, -1), "cohort"),
        (lambda: bifsuite.infection_period(SEIR, prevalence=[1]), "size of a cohort instead"),
        (lambda: bifsuite.infection_period(SATURATED, prevalence=[]), "list of numbers"),
        (lambda: bifsuite.stability(SEIR, span=(0, 1)), "no parameter to vary"),
        (lambda: bifsuite.positivity(NO_DISEASE), "every state is feasible"),
        (lambda: bifsuite.ultimate_bound(SEIR, "__import__('os')"), "function"),
        (lambda: bifsuite.ultimate_bound(OUTBREAK, "R"), "only accumulates"),
    ],
)
def test_what_cannot_be_done_is_said(call, words):
    with pytest.raises(bifsuite.ModelError, match=words):
        call()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("r0 --time-budget 0", "R0 = 0.75"),
        ("sensitivity", "R0 at the fold"),
        ("control --vary beta,r --equilibria-only", "below 0.6"),
        ("stability --vary beta", "Routh-Hurwitz"),
        ("positivity", "none found to leave"),
        ("bound I+R", "numerical"),
        ("period --prevalence 5 3", "too low"),
    ],
)
def test_each_command_writes_a_record_that_reopens(arguments, words, tmp_path, capsys):
    command, *rest = arguments.split()
    assert main([command, "closed_sirs_treatment", *rest, "--out", str(tmp_path)]) == 0
    printed, result = capsys.readouterr().out, bifsuite.reopen(tmp_path)
    assert words in printed and printed.startswith(result.report())
    assert json.loads(next(tmp_path.glob("*.json")).read_text()) == result.to_dict()
    assert "<table>" in result._repr_html_() or "<p>" in result._repr_html_()
