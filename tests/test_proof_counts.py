"""The counts of `prove`, and their use by `analyze`, against closed forms and exact algebra."""

import json
import math
import random
from pathlib import Path

import pytest
import sympy
from proof_tools import counts, cuts, epidemic
from tiers import LONG

import bifsuite
from bifsuite.clock import Clock
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.verification import completion
from bifsuite.verification.algebra import ModelAlgebra
from bifsuite.verification.counts import Counting
from bifsuite.verification.reading import ExactSystem

HERE = Path(__file__).parent
ISOLA = HERE / "models/planted_isola.toml"
x, y, b = sympy.symbols("x y beta")


def counted(model, span):
    problem = EpidemicProblem(model, [None])
    system = ExactSystem.of(problem)
    counting = Counting(ModelAlgebra(system, system.values(problem), [], span[0] >= 0), span)
    counting.count(Clock())
    counting.judge(Clock())
    return counting.windows


def polynomial(chance, powers):
    return sum(chance.choice([-1, 1]) * chance.randint(1, 9) * term for term in powers)


def samples(windows):
    """Exact values in each window, two of them close to its ends."""
    for window in windows:
        low, high = map(sympy.Rational, window.parameter)
        yield from ((window, low + (high - low) * sympy.Rational(share, 1000)) for share in (1, 400, 999))


@pytest.mark.parametrize("seed", range(200 if LONG else 20))
def test_one_state_against_sturm(seed):
    chance = random.Random(seed)
    growth = polynomial(chance, [x**i * b**j for i in range(chance.randint(3, 6)) for j in range(2)])
    windows = counted(epidemic({"x": str(x * growth)}, ["x"]), (-2.0, 3.0))
    assert sum(high - low for low, high in (each.parameter for each in windows)) > 5 - 1e-6
    for window, value in samples(windows):
        at = sympy.Poly(growth.subs(b, value), x)
        roots = [root for root in at.real_roots() if root > 0]
        assert (window.endemic, window.stable) == (len(roots), sum(bool(at.diff()(r.evalf(40)) < 0) for r in roots))


@pytest.mark.parametrize("seed", range(60 if LONG else 6))
def test_two_strains_against_a_groebner_basis(seed):
    """Both growth rates are conics, so no state can be eliminated, and all three faces hold equilibria."""
    chance = random.Random(seed)
    f, g = (polynomial(chance, [1, b, x, y, x * y]) - chance.randint(1, 4) * (x**2 + y**2 * k) for k in (1, 2))
    windows = counted(epidemic({"x": str(x * f), "y": str(y * g)}, "xy"), (0.0, 3.0))
    assert sum(high - low for low, high in (each.parameter for each in windows)) > 3 - 1e-6
    for window, value in samples(windows):
        first, second = f.subs(b, value), g.subs(b, value)
        linear, eliminant = sympy.groebner([first, second], x, y, order="lex")
        heights = (root.evalf(40) for root in sympy.real_roots(eliminant) if root > 0)
        points = [(sympy.solve(linear.subs(y, height), x)[0], height) for height in heights]
        points = [point for point in points if point[0] > 0]
        points += [(root.evalf(40), 0) for root in sympy.real_roots(first.subs(y, 0)) if root > 0]
        points += [(0, root.evalf(40)) for root in sympy.real_roots(second.subs(x, 0)) if root > 0]
        jacobian = sympy.Matrix([x * first, y * second]).jacobian([x, y])
        matrices = (jacobian.subs({x: p, y: q}) for p, q in points)
        assert (window.endemic, window.stable) == (len(points), sum(bool(m.det() > 0 > m.trace()) for m in matrices))


def sir(incidence, removal="0", **pars):
    return epidemic({"S": f"A - {incidence} - mu*S", "I": f"{incidence} - (gamma + mu)*I - {removal}"}, pars=pars)


@pytest.mark.parametrize(
    ("incidence", "threshold"),
    [
        ("beta*S*I/sqrt(S + I)", 0.12 / math.sqrt(50)),
        ("beta*S^0.9*I", 0.12 / 50**0.9),
        ("beta*S^0.98765*I", 0.12 / 50**0.98765),
        ("k*S*log(1 + beta*I/k)", 0.12 / 50),
        ("S*(1 - exp(-beta*I))", 0.12 / 50),
        ("S*(1 - (1 + beta*I/k)^(-k))", 0.12 / 50),
        ("S*tanh(beta*I)", 0.12 / 50),
        ("beta*S*min(I, 3)", 0.12 / 50),
    ],
)
def test_functions_in_the_incidence(incidence, threshold):
    windows = counted(sir(incidence), (0.001, 0.03))
    assert [(each.endemic, each.stable) for each in windows if each.parameter[0] < 1.01 * threshold] == [(0, 0), (1, 1)]
    assert windows[0].parameter[1] < threshold < windows[1].parameter[0] < threshold * (1 + 1e-8)
    assert {each.endemic for each in windows[1:]} == {1}


@pytest.mark.parametrize("power", [1.5, 2, 1.2345])
def test_a_power_of_the_infected_has_its_fold(power):
    """With S = (A - 0.12*I)/mu, the function S*I^(power - 1) is largest at I = (1 - 1/power)*A/0.12."""
    peak = (1 - 1 / power) / 0.12
    fold = 0.12 / ((1 - 0.12 * peak) / 0.02 * peak ** (power - 1))
    first, second, *_ = counted(sir("beta*S*I^p", p=power), (0.0005, 0.01))
    assert (first.endemic, second.endemic) == (0, 2)
    assert first.parameter[1] < fold < second.parameter[0] < fold * (1 + 1e-8)


def test_a_map_with_standard_incidence_in_an_exponential():
    """Survivors escape with probability exp(-beta*I/N), so R0 = 0.9*beta/(1 - 0.9*0.8)."""
    rates = {"S": "A + 0.9*S*P", "I": "0.9*S*(1 - P) + 0.9*0.8*I", "R": "0.9*(R + 0.2*I)"}
    model = epidemic(rates, definitions={"P": "exp(-beta*I/(S + I + R))"}, time="discrete")
    below, above = counted(model, (0.1, 1.0))
    assert (below.endemic, above.endemic, above.stable) == (0, 1, 1)
    assert below.parameter[1] == pytest.approx(0.28 / 0.9)


def test_a_jump_in_the_equations():
    """Up to I = 2 there is a root for beta = mu*0.12/(A - 0.12*I). Beyond, removal adds 0.5/I to the losses."""
    windows = counted(sir("beta*S*I", "if(I > 2, 0.5, 0)"), (0.001, 0.02))
    assert [each.endemic for each in windows] == [0, 1, 0]
    assert [each.parameter[1] for each in windows[:2]] == pytest.approx([0.0024, 0.0024 / 0.76])


def test_a_conserved_total_and_a_growing_population():
    closed = bifsuite.prove("closed_sirs_treatment", span=(0.2, 1))
    assert counts(closed) == [(0, 0), (2, 1), (1, 1)]
    assert all(sum(low for low, _ in each.state.values()) <= 1000 for each in closed.windows[1].equilibria)
    growing = bifsuite.prove("seis_growing", span=(1, 20))
    assert counts(growing) == [(0, 0), (1, 1)]
    assert cuts(growing) == pytest.approx([(5 + 1.3) * (3 + 1.3 + 1.3) / 5])


def test_a_rate_of_zero_sets_a_state_aside():
    rates = {"S": "A - beta*S*I - mu*S + omega*D", "I": "beta*S*I - gamma*I", "D": "gamma*I - omega*D"}
    proof = bifsuite.prove(epidemic(rates, pars={"omega": 0}), span=(0.001, 0.01))
    assert counts(proof) == [(0, 0), (1, 1)]
    assert "left out: D" in proof.report()


def test_a_continuum_of_equilibria_is_undecided():
    rates = {"S": "A - beta*S*(I + J) - mu*S", "I": "beta*S*I - gamma*I", "J": "beta*S*J - gamma*J"}
    proof = bifsuite.prove(epidemic(rates, "IJ"), span=(0.001, 0.01))
    assert all(each.endemic is None for each in proof.windows if each.parameter[1] > 0.00201)
    assert any("undecided" in warning for warning in proof.warnings)


def test_an_unknown_function_is_named():
    proof = bifsuite.prove(sir("beta*S*I*(2 + sin(I))"), span=(0.001, 0.01))
    assert counts(proof) == [(None, None)] and not proof.theorems
    assert proof.warnings and "function sin" in proof.notes[0]


def test_out_of_time_claims_nothing():
    proof = bifsuite.prove("sis_three_folds", time_budget=1e-9)
    assert counts(proof) == [(None, None)] and not proof.theorems
    assert any("time ran out" in warning for warning in proof.warnings)


@pytest.mark.parametrize("case", json.loads((HERE / "reference/isolas.json").read_text()), ids=lambda case: case["id"])
def test_analyze_draws_a_planted_isola(case):
    found = bifsuite.analyze(ISOLA, span=case["range"], parameters=case["set"])
    expected = [(point["kind"], pytest.approx(point["parameter"], rel=1e-10)) for point in case["points"]]
    assert [(point.kind, point.parameter) for point in found.points] == expected
    assert (found.completeness, found.warnings, len(found.branches)) == ("proved", (), 3)
    assert "Proved complete" in found.report()


def test_a_branch_that_is_not_drawn_is_a_warning(monkeypatch):
    monkeypatch.setattr(completion, "follow_orbit", lambda *_, **__: False)
    found = bifsuite.prove(ISOLA, span=(0.1, 0.6), parameters={"rho": 1e-6})
    assert counts(found) == [(0, 0), (2, 1), (0, 0), (1, 1)]
    for warnings in (found.warnings, found.analysis.warnings):
        assert "proved to be 2, but the diagram shows 0" in warnings[0]
    assert found.analysis.completeness == "searched"


@pytest.mark.parametrize("model", ["malaria_vector_host", HERE / "models/lorenz.toml", sir("beta*S*I*(2 + sin(I))")])
def test_a_report_says_when_it_only_searched(model):
    found = bifsuite.analyze(model, settings=bifsuite.Settings(equilibria_only=True))
    assert found.completeness == "searched" and "Searched, not proved" in found.report()


def test_a_model_with_seasons_is_searched():
    model = epidemic({"I": "beta*(1 + 0.3*sin(2*pi*t))*I*(1 - I) - gamma*I"})
    assert bifsuite.analyze(model, span=(0.05, 0.3)).completeness == "searched"


def test_an_elimination_is_not_reused_where_its_signs_fail():
    """The factor 1 + (1 - k)*I has no positive root while k < 1, and is dropped. Beyond, I = 1/(k - 1) is at rest."""
    model = epidemic({"I": "I*(beta - 1 - I)*(1 + (1 - k)*I)"})
    for k, branches in [(0.5, 2), (1.25, 3), (0.7, 2)]:
        found = bifsuite.analyze(model, span=(0.5, 2), parameters={"k": k})
        assert (found.completeness, len(found.branches)) == ("proved", branches)


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ({"varspecs": {"I": "beta*(1 + sin(t))*I*(1 - I) - I"}}, "seasons, pulses"),
        ({"period": 1, "pulses": {"I": "I/2"}}, "seasons, pulses"),
        ({"infected": []}, "none is infected"),
    ],
)
def test_what_has_no_proof_is_refused(more, complaint):
    model = {"varspecs": {"I": "beta*I*(1 - I) - I"}, "pars": {"beta": 2}, "infected": ["I"], "vary": "beta"}
    with pytest.raises(bifsuite.ModelError, match=complaint):
        bifsuite.prove(model | more)


@pytest.mark.parametrize("budget", [0, -1, math.nan, "soon", None])
def test_a_bad_time_budget_is_refused(budget):
    with pytest.raises(bifsuite.ModelError, match="time_budget"):
        bifsuite.prove("sis_three_folds", time_budget=budget)
