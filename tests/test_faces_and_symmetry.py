"""Cycles with deep troughs, on invariant faces, and with mirror images."""

import json
import math

import numpy as np
import pytest
from cycle_tools import cycles_from, empty_diagram, flow, found
from pytest import approx
from scipy.integrate import solve_ivp
from tiers import long

import bifsuite
from bifsuite.continuation.cycles.branch_switching import follow_cycle
from bifsuite.continuation.cycles.families import at_parameter
from bifsuite.continuation.diagram import End
from bifsuite.systems.reduction import reduced_system
from bifsuite.systems.symmetries import symmetries

# A circle of radius sqrt(m) and period 2 pi.
HOPF = {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}
ORIGIN = (dict.fromkeys("xyzw", 0.0), 0.0)


def populations(equations, positive, **parameters):
    constraints = {f"{name}_positive": name for name in positive}
    return bifsuite.register({"name": "flow", "pars": parameters, "varspecs": equations, "constraints": constraints})


def sample_at(branch, parameter):
    interval = np.flatnonzero((branch.parameter[:-1] - parameter) * (branch.parameter[1:] - parameter) <= 0)[0]
    return at_parameter(*branch.samples[interval : interval + 2], parameter)


def test_a_trough_far_below_the_smallest_float():
    # u = log z obeys u' = 1500 x - u, so it swings by 1500 sqrt(m / 2) about -1100 m^(1/2).
    model = populations(HOPF | {"z": "z*(1500*x - 1061*sqrt(x^2 + y^2) - log(z))"}, "z", m=0.1)
    diagram = empty_diagram(model, "m", (1e-4, 1))
    assert follow_cycle(diagram, np.array([0.01, 0, math.exp(7.5 - 10.61)]), 1e-4, 6.28)
    (branch,) = diagram.branches
    sample = sample_at(branch, 0.81)
    assert branch.ends == (End.RANGE, End.RANGE) and not diagram.diagnostics and not diagram.points
    assert sample.cycle.nodes[:, 2].min() == approx(-0.9 * (1500 / math.sqrt(2) + 1061), rel=1e-3)
    assert sample.logs == approx([-2 * math.pi, -4 * math.pi * 0.81], rel=1e-6) and branch.states[:, :, 2].min() >= 0


@pytest.mark.parametrize("swing", [1, 30, 900])
def test_a_family_leaves_a_face_however_deep_its_troughs(swing):
    # On the face z grows at the mean rate m - 0.5, so off it the mean of z is m - 0.5. w dies out everywhere.
    rates = {"z": f"z*(m - 0.5 + {swing}*x - z)", "w": f"w*({swing}*y - 0.1)"}
    diagram = cycles_from(populations(HOPF | rates, "zw", m=0.1), "m", (-0.1, 0.8), ORIGIN)
    face, invaded = diagram.branches
    assert found(diagram) == (["cycle-branch"], [approx(0.5, rel=1e-7)]) and not diagram.diagnostics
    assert not face.states[:, :, 2:].any() and not invaded.states[2:, :, 3].any() and not invaded.unstable.any()
    assert face.unstable.tolist() == (face.parameter[1:] > 0.5 + 1e-6).tolist()
    cycle = sample_at(invaded, 0.75).cycle
    evenly = cycle.states_at(cycle.places_at(np.arange(20000) * cycle.duration / 20000))
    assert evenly[:, 2].mean() == approx(0.25, rel=1e-5) and invaded.states[:, :, 2].min() >= 0


def test_a_host_cycle_that_only_simulation_finds_is_invaded_where_its_mean_allows():
    equations = {
        "N": "0.5*N*(1 - N) - N*(S + I)/(0.3 + N)",
        "S": "N*S/(0.3 + N) - 0.2*S - b*S*I",
        "I": "b*S*I - 0.5*I",
    }

    def alone(_, u):
        prey, host = np.exp(u[:2])
        return [0.5 * (1 - prey) - host / (0.3 + prey), prey / (0.3 + prey) - 0.2, host]

    def crossing(t, u):
        return u[0] - math.log(0.075)

    run = solve_ivp(alone, (0, 2000), [-1, -1, 0], "DOP853", events=crossing, rtol=1e-11, atol=1e-12)
    mean = np.diff(run.y_events[0][[-3, -1], 2]).item() / np.diff(run.t_events[0][[-3, -1]]).item()
    model = bifsuite.register({"name": "host", "pars": {"b": 1}, "varspecs": equations}, infected=["I"])
    analysis = bifsuite.analyze(model, "b", (0.8 * 0.5 / mean, 1.02 * 0.5 / mean))
    assert [x.parameter for x in analysis.points if x.kind == "cycle-branch"] == [approx(0.5 / mean, rel=1e-7)]
    assert analysis.windows[0].attractors == ("disease-free",) and analysis.windows[-1].attractors == ("cycle",)
    assert not analysis.warnings


def patches(count, links, last=1.0):
    equations = {}
    for k in range(count):
        others = " + ".join(f"I{j}" for j in range(count) if links(j, k))
        equations[f"S{k}"] = f"1 - S{k} - b*S{k}*(I{k} + 0.1*({others}))"
        equations[f"I{k}"] = f"b*S{k}*(I{k} + 0.1*({others})) - {'g' if k == count - 1 else 1}*I{k}"
    return reduced_system(flow(equations, b=2, g=last), ["b"])


@pytest.mark.parametrize(
    ("count", "links", "last", "order"),
    [
        (2, lambda j, k: j != k, 1, 2),
        (2, lambda j, k: j != k, 1.000001, 1),
        (4, lambda j, k: j != k, 1, 24),
        (4, lambda j, k: j != k, 2, 6),
        (5, lambda j, k: (j - k) % 5 in (1, 4), 1, 10),
        (5, lambda j, k: (j - k) % 5 == 1, 1, 5),
    ],
    ids=["twins", "nearly twins", "all to all", "one differs", "ring", "one-way ring"],
)
def test_the_order_of_the_group_of_symmetries(count, links, last, order):
    assert 1 + len(symmetries(patches(count, links, last))) == order


def twins(growth):
    """The difference d = z - w has this growth rate, and the sum decays."""
    change = f"(z - w)*({growth.replace('d', '(z - w)')})/2"
    return flow(HOPF | {"z": f"{change} - (z + w)", "w": f"-{change} - (z + w)"}, m=0.1)


def test_a_family_between_two_pitchforks_has_one_mirror_image():
    # d^2 = (m - 0.2)(0.8 - m)
    diagram = cycles_from(twins("(m - 0.2)*(0.8 - m) - d^2"), "m", (-0.1, 1), ORIGIN)
    assert found(diagram) == (["cycle-branch"] * 2, approx([0.2, 0.8], rel=1e-8)) and not diagram.diagnostics
    assert [branch.ends for branch in diagram.branches[1:]] == [(End.BRANCH_POINT, End.BRANCH_POINT)] * 2
    assert sorted(sample_at(x, 0.5).cycle.states[0, 2] for x in diagram.branches) == approx([-0.15, 0, 0.15], abs=1e-7)


def test_an_asymmetric_cycle_leads_to_its_image_and_its_parent():
    # m = 0.5 - d^2 + d^4 folds at m = 0.25.
    diagram = empty_diagram(twins("m - 0.5 + d^2 - d^4"), "m", (0.1, 1))
    assert follow_cycle(diagram, np.array([math.sqrt(0.5), 0, 0.5, -0.5]), 0.5, 6.28)
    assert found(diagram) == (["cycle-fold", "cycle-fold", "cycle-branch"], approx([0.25, 0.25, 0.5], rel=1e-8))
    assert len(diagram.branches) == 3 and diagram.points[0].state[2:] == approx(diagram.points[1].state[:1:-1])


def test_a_model_too_large_for_collocation_gets_its_cycles_from_runs(monkeypatch):
    for module in ("continuation.cycles.branch_switching", "attractors.zones"):
        monkeypatch.setattr(f"bifsuite.{module}.LARGEST_MODEL", 2)
    analysis = bifsuite.analyze(flow(HOPF | {"z": "x - z"}, m=0.1), "m", (-0.5, 1))
    (branch,) = (branch for branch in analysis.branches if branch.kind == "cycle")
    assert [window.attractors for window in analysis.windows] == [("equilibrium",), ("cycle",)]
    assert branch.ends == (End.HOPF, End.RANGE) and branch.cycle_period == approx(2 * math.pi, rel=1e-4)
    assert branch.states["x"][:, 1] == approx(np.sqrt(np.abs(branch.parameter)), rel=0.02, abs=1e-6)
    assert [each.code for each in analysis.diagnostics] == ["cycles-simulated"]
    assert json.dumps(analysis.to_dict(), allow_nan=False) and str(analysis)


def two_strains():
    """Each strain enhances a later infection by the other."""
    equations = {"S": "mu - (force1 + force2 + mu)*S"}
    for own, other in ("12", "21"):
        equations[f"I{own}"] = f"force{own}*S - (52 + mu)*I{own}"
        equations[f"R{own}"] = f"52*I{own} - (force{other} + mu)*R{own}"
        equations[f"J{own}"] = f"force{own}*R{other} - (52 + mu)*J{own}"
    forces = {f"force{k}": f"104*(I{k} + phi*J{k})" for k in "12"}
    model = {"name": "strains", "pars": {"mu": 1 / 65, "phi": 2}, "definitions": forces, "varspecs": equations}
    return bifsuite.register(model, infected=["I1", "I2", "J1", "J2"])


@long
def test_two_strains_have_a_stable_cycle_beside_their_equilibrium_and_no_loop():
    analysis = bifsuite.analyze(two_strains(), "phi", (2.3, 2.405))
    (fold,) = (point for point in analysis.points if point.kind == "cycle-fold")
    assert [window.attractors for window in analysis.windows] == [("equilibrium",), ("equilibrium", "cycle")]
    assert not analysis.warnings and [point.kind for point in analysis.points] == ["cycle-fold"]

    system, cycle = reduced_system(analysis.model, ["phi"]), analysis.branches[fold.branch]

    def rates(_, logs):
        return system.field.rates(np.append(np.exp(logs), fold.parameter)) / np.exp(logs)

    start = np.log([fold.state[name] for name in system.names])
    run = solve_ivp(rates, (0, fold.cycle_period), start, "LSODA", rtol=1e-11, atol=1e-11)
    assert run.y[:, -1] == approx(start, abs=1e-4) and min(states.min() for states in cycle.states.values()) > 0
