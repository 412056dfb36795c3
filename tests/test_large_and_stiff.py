"""Many groups, rates far apart, tiny steps and steep switches, each against a closed form."""

import math

import numpy as np
import pytest
from tiers import long, quick

import bifsuite
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.branch_switching import Start
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.continuation.equilibria.network import follow_orbit, follow_starts
from bifsuite.model.evaluation import evaluate
from bifsuite.systems.evolution import evolution_of

EQUILIBRIA = bifsuite.Settings(equilibria_only=True)


def epidemic(varspecs, pars, infected=("I",), **more):
    return {"infected": list(infected), "vary": "beta", "pars": pars, "varspecs": varspecs, **more}


def places(analysis):
    return {point.kind: point.parameter for point in analysis.points}


def groups(contacts, beta):
    """SIS with unit recovery, whose disease-free state has the eigenvalues beta*eig(contacts) - 1."""
    forces = (" + ".join(f"{weight}*I{j}" for j, weight in enumerate(row)) for row in contacts)
    varspecs = {f"I{i}": f"beta*(1 - I{i})*({force}) - I{i}" for i, force in enumerate(forces)}
    return epidemic(varspecs, {"beta": beta}, varspecs)


ROUND = [[4, 1, 0, 0], [0, 4, 1, 0], [0, 0, 4, 1], [1, 0, 0, 4]]  # with the eigenvalues 5, 4 ± i and 3


def test_only_the_first_crossing_among_mixing_groups_is_an_invasion():
    analysis = bifsuite.analyze(groups(ROUND, 0.22), span=(0.1, 0.4))
    assert [point.parameter for point in analysis.points] == pytest.approx([1 / 5, 1 / 4, 1 / 3], rel=1e-10)
    assert ["negative states" in (point.note or "") for point in analysis.points] == [False, True, True]
    assert not analysis.warnings and all(branch.kind != "cycle" for branch in analysis.branches)


def test_crossings_that_are_no_invasion_do_not_widen_the_range():
    assert 1.2 / 5 < bifsuite.analyze(groups(ROUND, 0.22)).span[1] < 1 / 3


def test_groups_that_do_not_mix_each_invade():
    analysis = bifsuite.analyze(groups([[2, 1, 0], [1, 2, 0], [0, 0, 2]], 0.4), span=(0.2, 1.2), settings=EQUILIBRIA)
    free = [point for point in analysis.points if not any(point.state.values())]
    assert [point.parameter for point in free] == pytest.approx([1 / 3, 1 / 2, 1])
    assert [bool(point.note) for point in free] == [False, False, True]


@pytest.mark.parametrize("births", ["1000", pytest.param("4e-4*N*(1 - N/3e7)", marks=long), "mu*N + a*(S11 + I11)"])
def test_a_chain_of_age_groups(births):
    """Mixing is even and no one dies of it, so R0 is beta times the mean stay, whatever the births."""
    count, a, mu, gamma = 12, 4e-4, 2e-5, 0.2
    varspecs = {}
    for i in range(count):
        varspecs[f"S{i}"] = f"{f'a*S{i - 1}' if i else births} - beta*S{i}*I/N + gamma*I{i} - (mu + a)*S{i}"
        varspecs[f"I{i}"] = f"{f'a*I{i - 1}' if i else 0} + beta*S{i}*I/N - (gamma + mu + a)*I{i}"
    infected = [name for name in varspecs if "I" in name]
    model = epidemic(
        varspecs,
        {"beta": 0.3, "a": a, "mu": mu, "gamma": gamma},
        infected,
        definitions={"N": " + ".join(varspecs), "I": " + ".join(infected)},
        ics={"S0": 1e6},
    )
    shares, ageing = (a / (a + mu)) ** np.arange(count), a / (a + mu + gamma)
    stays = (1 - ageing ** np.arange(count, 0, -1)) / (gamma + mu)
    analysis = bifsuite.analyze(model)
    assert analysis.r0 == pytest.approx(0.3 * shares @ stays / shares.sum(), rel=1e-10)
    assert [window.attractors for window in analysis.windows] == [("disease-free",), ("equilibrium",)]
    assert not analysis.warnings


def test_no_point_of_a_known_branch_is_new():
    """An ellipse, which bends sharply in scaled variables."""
    model = {"vary": "p", "pars": {"p": 0.3}, "varspecs": {"x": "(x - 0.7)^2 + (p - 0.3)^2 - 0.008^2"}}
    diagram = Diagram(evolution_of(bifsuite.load(model), ["p"]), (0.1, 0.6), EQUILIBRIA, Clock())
    rim = 0.008 * np.exp(1j * np.linspace(0.3, 6.5, 400))
    assert sum(follow_orbit(diagram, np.array([[0.7 + z.imag]]), 0.3 + z.real) for z in rim) == 1


@pytest.mark.parametrize("centre", np.linspace(0.26, 0.44, 19))
def test_a_small_loop_across_a_branch_is_traced_once(centre):
    """One step of the straight branch can pass both of its branch points."""
    rate = f"I*(beta - 0.12 - I)*((I - {centre - 0.117})^2 + (beta - {centre})^2 - 0.007^2)"
    analysis = bifsuite.analyze(epidemic({"I": rate}, {"beta": 0.5}), span=(0.1, 0.6), settings=EQUILIBRIA)
    assert [branch.kind for branch in analysis.branches] == ["disease-free", "equilibrium", "equilibrium"]


def test_a_branch_that_is_off_a_face_by_rounding_is_held_on_it():
    model = bifsuite.load(epidemic({"S": "1 - S - beta*S*I", "I": "beta*S*I - 2*I"}, {"beta": 1}))
    diagram = Diagram(evolution_of(model, ["beta"]), (0.5, 1.5), EQUILIBRIA, Clock())
    system = FixedPoints(diagram, np.zeros((1, 0)), np.zeros(2, dtype=bool))
    follow_starts(diagram, [Start(system, system.correct(np.array([1, 1e-32, 1]), np.array([0, 0, 1.0])), None)])
    assert [branch.system.held.tolist() for branch in diagram.branches][0] == [False, True]
    assert not diagram.branches[0].states[:, 0, 1].any()


# Rosenzweig and MacArthur's equations: I invades at beta = d (1 + c K)/K, and oscillates from d c (c K + 1)/(c K - 1).
HOSTS = {"S": "r*S*(1 - S/K) - beta*S*I/(1 + c*S)", "I": "beta*S*I/(1 + c*S) - d*I"}
RATES = {"beta": 0.002, "r": 0.03, "K": 60, "c": 0.05, "d": 0.015}
INVASION, ONSET, SPAN = 0.001, 0.0015, (0.0005, 0.0025)


@pytest.mark.parametrize("fast", [1e9, 1e11])
def test_a_fast_stage_costs_no_digits(fast):
    stage = {"E": "beta*S*I/(1 + c*S) - k*E", "I": "k*E - d*I"}
    model = epidemic(HOSTS | stage, RATES | {"k": fast}, stage)
    analysis = bifsuite.analyze(model, span=SPAN, settings=EQUILIBRIA)
    assert places(analysis) == pytest.approx({"transcritical": INVASION, "hopf": ONSET}, rel=1e-10, abs=0)
    assert not analysis.warnings


@pytest.mark.parametrize("step", [1e-7, 1e-10])
@pytest.mark.parametrize(
    "varspecs",
    [
        {name: f"{name} + h*({rate})" for name, rate in HOSTS.items()},
        {"S": "S*exp(h*(r*(1 - S/K) - beta*I/(1 + c*S)))", "I": "(1 - h*d)*I + S*(1 - exp(-h*beta*I/(1 + c*S)))"},
        {"S": "S*(1 + h*r)/(1 + h*r*S/K + h*beta*I/(1 + c*S))", "I": "(I + h*beta*S*I/(1 + c*S))/(1 + h*d)"},
    ],
    ids=["euler", "exponential", "mickens"],
)
def test_a_map_with_tiny_steps_has_the_points_of_its_flow(varspecs, step):
    model = epidemic(varspecs, RATES | {"h": step}, time="discrete")
    analysis = bifsuite.analyze(model, span=SPAN, settings=EQUILIBRIA)
    expected = {"transcritical": INVASION, "neimark-sacker": ONSET}
    assert places(analysis) == pytest.approx(expected, rel=step + 1e-12, abs=0)
    assert analysis.points[-1].criticality == "supercritical" and not analysis.warnings


def test_a_map_with_tiny_steps_keeps_its_total():
    varspecs = {"S": "S + h*(I - beta*S*I)", "I": "I + h*(beta*S*I - I)"}
    model = epidemic(varspecs, {"beta": 1, "h": 1e-9}, time="discrete", ics={"S": 4})
    analysis = bifsuite.analyze(model, span=(0.1, 1), settings=EQUILIBRIA)
    assert (analysis.r0, places(analysis)["transcritical"]) == pytest.approx((4, 0.25), rel=1e-12)


def logistic(u):
    """1/(1 + exp(-u)) and its first three derivatives."""
    s = 0.5 + 0.5 * math.tanh(u / 2)
    return np.array([s, s * (1 - s), s * (1 - s) * (1 - 2 * s), s * (1 - s) * (1 - 6 * s + 6 * s * s)])


def hill(u):
    """Of x^1000/(5^1000 + x^1000) at x = 5 + u/1000, by u."""
    x = 5 + u / 1000
    s = logistic(1000 * math.log(x / 5))
    return [s[0], s[1] / x, (s[2] - s[1] / 1e3) / x**2, (s[3] - 3 * s[2] / 1e3 + 2 * s[1] / 1e6) / x**3]


ONE, DOUBLE = np.array([1, 0, 0, 0]), np.array([1, 2, 4, 8])
STEEP = {
    "1/(1 + exp(u))": lambda u: ONE - logistic(u),
    "exp(u)/(1 + exp(u))": logistic,
    "3/(2 + 5*exp(-u))": lambda u: 1.5 * logistic(u - math.log(2.5)),
    "exp(u)/(exp(u) + exp(-u))": lambda u: DOUBLE * logistic(2 * u),
    "(exp(u) - 1)/(exp(u) + 1)": lambda u: 2 * logistic(u) - ONE,
    "log(1 + exp(u))": lambda u: [np.logaddexp(0, u), *logistic(u)[:3]],
    "tanh(u)": lambda u: 2 * DOUBLE * logistic(2 * u) - ONE,
    "sinh(u)/cosh(u)": lambda u: 2 * DOUBLE * logistic(2 * u) - ONE,
    "log(cosh(u))": lambda u: [np.logaddexp(u, -u) - math.log(2), *(2 * DOUBLE * logistic(2 * u) - ONE)[:3]],
    "x^n/(K^n + x^n)": hill,
    "1/(1 + (K/x)^1000)": hill,
}


@pytest.mark.parametrize("switch", STEEP)
@quick
def test_a_steep_switch_keeps_its_value_and_derivatives(switch):
    varspecs = {"x": switch.replace("(u)", "(k*(x - K))").replace("(-u)", "(k*(K - x))")}
    model = bifsuite.load({"pars": {"k": 1000, "K": 5, "n": 1000}, "varspecs": varspecs})
    field, way = evolution_of(model).field, np.array([1e-3])
    for u in (-4900, -800, -300, -1.5, 0, 0.7, 300, 800, 1e7):
        x = np.array([5 + u / 1000])
        found = field.rates(x), field.jacobian(x) @ way, field.form(x, None, way, way), field.form(x, None, *[way] * 3)
        expected = STEEP[switch](u)
        assert np.concatenate(found) == pytest.approx(expected, rel=1e-9, abs=1e-10), u
        value = evaluate(model.equations.rates["x"], {**model.parameters, "x": x.item()})
        assert value == pytest.approx(expected[0], rel=1e-9, abs=1e-10), u
