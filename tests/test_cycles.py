"""Families of cycles: planted normal forms for each kind of point and end, and values found by other methods."""

import math

import numpy as np
import pytest
from cycle_tools import MODELS, cycles_from, empty_diagram, flow, found, hopf_point
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from tiers import long, quick

import bifsuite
from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.cycles import branch_switching as cycles
from bifsuite.continuation.cycles.branch_switching import follow_cycle, follow_hopf_points
from bifsuite.continuation.cycles.branches import cycle_of
from bifsuite.continuation.cycles.families import at_parameter
from bifsuite.continuation.diagram import End

# A circle of radius sqrt(m) and period 2 pi.
HOPF = {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}
ORIGIN = (dict.fromkeys("xyzw", 0.0), 0.0)


def round_circles(growth):
    """r' = r * growth, with s = r^2."""
    growth = growth.replace("s", "(x^2 + y^2)")
    return flow({"x": f"x*({growth}) - y", "y": f"y*({growth}) + x"}, m=0.1)


def simulated(model, span, state, parameter, duration):
    diagram = empty_diagram(model, "m", span)
    assert follow_cycle(diagram, np.array(state, dtype=float), parameter, duration)
    return diagram


def solved_at(branch, parameter, which=0):
    interval = np.flatnonzero((branch.parameter[:-1] - parameter) * (branch.parameter[1:] - parameter) <= 0)[which]
    duration = at_parameter(*branch.samples[interval : interval + 2], parameter).cycle.duration
    return branch.states_at([parameter], interval, interval + 1)[0], duration


def test_a_family_has_its_periods_envelopes_and_multipliers():
    diagram = cycles_from(flow(HOPF, m=0.1), "m", (-1, 2), ORIGIN)
    (branch,) = diagram.branches
    radii = np.sqrt(np.abs(branch.parameter))
    assert branch.ends == (End.HOPF, End.RANGE) and not diagram.diagnostics and not branch.unstable.any()
    assert branch.durations == approx(2 * math.pi, rel=1e-10)
    assert branch.envelope == approx(radii[:, None, None] * np.array([[-1, -1], [1, 1]]), abs=1e-6)
    assert np.log(branch.spectra[:, 0].real) == approx(-4 * math.pi * branch.parameter, abs=1e-8)
    assert np.abs(branch.parameter - 2).min() < 1e-11
    states, duration = solved_at(branch, 0.49)
    assert np.hypot(*states.T) == approx(0.7, rel=1e-6) and duration == approx(2 * math.pi)


@pytest.mark.parametrize("quadratic", [1.0, 0.02])
def test_a_fold_of_cycles_however_near_the_hopf_point(quadratic):
    diagram = cycles_from(round_circles(f"m + {quadratic}*s - s^2"), "m", (-1, 1), ORIGIN)
    assert found(diagram) == (["cycle-fold"], [approx(-(quadratic**2) / 4, rel=1e-9)])
    fold = diagram.points[-1]
    assert fold.branch.parameter[fold.sample] == fold.parameter
    assert fold.branch.unstable.tolist() == [1] * fold.sample + [0] * (len(fold.branch.unstable) - fold.sample)


def test_two_folds_close_to_a_cusp():
    diagram = cycles_from(round_circles("m - 1 + 1e-4 - (s - 1)^3 + 1e-4*(s - 1)"), "m", (-1, 2), ORIGIN)
    half = 2 * (1e-4 / 3) ** 1.5
    assert found(diagram) == (["cycle-fold"] * 2, approx([1 - 1e-4 + half, 1 - 1e-4 - half], abs=1e-11))


def test_a_family_between_two_hopf_points_is_followed_once():
    diagram = cycles_from(round_circles("m*(1 - m) - s"), "m", (-1, 2), ORIGIN, (ORIGIN[0], 1.0))
    (branch,) = diagram.branches
    assert branch.ends == (End.HOPF, End.HOPF) and branch.parameter[-1] == diagram.points[1].parameter
    assert found(diagram) == ([], []) and not diagram.diagnostics


def test_a_hopf_point_that_the_diagram_lacks_is_diagnosed():
    diagram = cycles_from(round_circles("m*(1 - m) - s"), "m", (-1, 2), ORIGIN)
    assert [doubt.parameter for doubt in diagram.diagnostics] == [approx(1, abs=1e-6)]


def test_a_family_from_beyond_the_span_enters_it():
    diagram = cycles_from(round_circles("m + s - s^2"), "m", (-0.3, -0.2), ORIGIN)
    assert found(diagram) == (["cycle-fold"], [approx(-0.25, rel=1e-9)])


@pytest.mark.parametrize(("cubic", "criticality"), [(-1, "supercritical"), (1, "subcritical")])
@quick
def test_a_flip_and_its_doubled_cycle(cubic, criticality):
    # A Moebius band: in a frame that turns at half speed, the rates across the cycle are -1 + r and -1 - r.
    damping = f"(-1 + {cubic}*(z^2 + w^2))"
    band = {"z": f"({damping} + x)*z + (y - 0.5)*w", "w": f"(y + 0.5)*z + ({damping} - x)*w"}
    diagram = cycles_from(flow(HOPF | band, m=0.1), "m", (0.0, 2), ORIGIN)
    flip, doubled = diagram.points[1], diagram.branches[1]
    assert (flip.kind, flip.parameter, flip.details["criticality"]) == ("cycle-flip", approx(1, rel=1e-9), criticality)
    assert doubled.ends[0] == End.FLIP and doubled.durations == approx(4 * math.pi, rel=1e-8)
    assert doubled.unstable[0] == (cubic > 0)
    states = solved_at(doubled, (1 - 0.2 * cubic) ** 2)[0]
    assert np.hypot(*states[:, 2:].T) == approx(math.sqrt(0.2), rel=1e-5)


def bubble():
    rate = "(-0.16 - m - z^2 - w^2)"
    return flow(HOPF | {"z": f"({rate} + x)*z + (y - 0.5)*w", "w": f"(y + 0.5)*z + ({rate} - x)*w"}, m=0.1)


def test_a_doubled_cycle_from_simulation_leads_to_its_parent():
    diagram = simulated(bubble(), (0.02, 1), [0.5, 0, 0.3, 0], 0.25, 12.5)
    assert [branch.durations[0] for branch in diagram.branches] == approx(
        [4 * math.pi, 2 * math.pi]
    ) and not diagram.diagnostics
    assert sorted(found(diagram)[1]) == approx([0.2**2, 0.8**2], rel=1e-8)
    assert sorted(diagram.branches[0].parameter[[0, -1]]) == approx(sorted(found(diagram)[1]), rel=1e-12)


@long
def test_a_doubled_family_ends_where_it_halves_again():
    diagram = cycles_from(bubble(), "m", (0.0, 1), ORIGIN)
    assert found(diagram) == (["cycle-flip"] * 2, approx([0.2**2, 0.8**2], rel=1e-8))
    assert [branch.ends for branch in diagram.branches[1:]] == [(End.FLIP, End.FLIP)] and not diagram.diagnostics
    assert diagram.branches[1].parameter[-1] == diagram.points[2].parameter and not diagram.branches[1].unstable.any()


def test_a_cascade_approaches_feigenbaums_ratio():
    roessler = flow({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, a=0.2)
    diagram = cycles_from(roessler, "a", (0.05, 0.42), ({"x": 0.063, "y": -0.51, "z": 0.51}, 0.125))
    kinds, parameters = found(diagram)
    gaps = np.diff(parameters)
    assert kinds == ["cycle-flip"] * 4 and gaps[1] / gaps[2] == approx(4.669, rel=0.02)


@quick
def test_a_torus_point():
    turning = {"z": "(x^2 + y^2 - 0.5)*z - 0.3*w", "w": "0.3*z + (x^2 + y^2 - 0.5)*w"}
    diagram = cycles_from(flow(HOPF | turning, m=0.1), "m", (-1, 1), ORIGIN)
    assert found(diagram) == (["torus"], [approx(0.5, rel=1e-9)])
    assert diagram.points[1].details["frequency"] == approx(0.3) and diagram.branches[0].unstable[-1] == 2


def test_both_families_from_a_branch_point():
    diagram = cycles_from(flow(HOPF | {"z": "z*(x^2 + y^2 - 0.5) - z^3"}, m=0.1), "m", (-1, 1), ORIGIN)
    assert found(diagram) == (["cycle-branch"], [approx(0.5, rel=1e-9)])
    assert sorted(solved_at(branch, 0.75)[0][0, 2] for branch in diagram.branches) == approx([-0.5, 0, 0.5], abs=1e-8)


@pytest.mark.parametrize("other", [pytest.param("1 - s", marks=long), "2 - m - s", "2*m - 1 - s"])
def test_families_that_cross_in_the_plane_do_not_fold(other):
    """The circles s = m meet those on which the other factor vanishes at m = 1, and neither family turns."""
    analysis = bifsuite.analyze(round_circles(f"({other})*(s - m)"), "m", span=(0.6, 1.3))
    assert [(point.kind, point.parameter) for point in analysis.points] == [("cycle-branch", approx(1, rel=1e-6))]
    assert any("too close to be told apart" in warning for warning in analysis.warnings)


def test_both_stable_halves_of_a_pitchfork_of_cycles_count():
    """The circles s = 1 ± sqrt(m - 1) are one family, which turns at m = 1 and is stable throughout."""
    analysis = bifsuite.analyze(round_circles("(s - 1)*(m - 1 - (s - 1)^2)"), "m", span=(0.5, 2.5))
    wide = [window for window in analysis.windows if np.ptp(window.parameter) > 1e-6]
    assert [window.attractors for window in wide] == [("cycle",), ("cycle", "cycle"), ("equilibrium", "cycle")]
    assert wide[1].parameter == approx((1, 2), rel=1e-6)


ISOLA = "0.04 - (s - 1)^2 - (m - 1)^2"  # folds at m = 0.8 and 1.2


def test_an_isola_is_followed_once_though_the_models_own_value_is_its_fold():
    settings = bifsuite.Settings(max_steps=300)
    analysis = bifsuite.analyze(round_circles(ISOLA), "m", (0.5, 1.5), parameters={"m": 0.8}, settings=settings)
    assert [(point.kind, point.parameter) for point in analysis.points] == [
        ("cycle-fold", approx(value, rel=1e-9)) for value in (0.8, 1.2)
    ]
    assert not analysis.warnings


@pytest.mark.parametrize("height", [0.05, 1e-2, 1e-3, 1e-4, -1e-4, -1e-2])
def test_an_isola_closes_after_one_lap_from_beside_its_fold(height):
    start = 1 - math.sqrt(0.04 - height**2)
    diagram = simulated(round_circles(ISOLA), (0.5, 1.5), [math.sqrt(1 + height), 0], start, 2 * math.pi)
    assert [branch.ends for branch in diagram.branches] == [(End.CLOSED, End.CLOSED)]
    assert sorted(point.parameter for point in diagram.points) == approx([0.8, 1.2], rel=1e-9)


def test_a_family_whose_infection_dies_out_leads_to_the_cycle_without_it():
    model = flow(HOPF | {"z": "z*(x^2 + y^2 - 0.5 + 4*x) - z^2"}, m=0.1)
    run = solve_ivp(lambda t, z: z * (0.5 + 4 * np.cos(t)) - z * z, (0, 12 * np.pi), [1], rtol=1e-8)
    diagram = simulated(model, (0.3, 1.2), [1, 0, run.y[0, -1]], 1.0, 6.28)
    assert End.BRANCH_POINT in diagram.branches[0].ends and not diagram.diagnostics
    assert found(diagram) == (["cycle-branch"], [approx(0.5, rel=1e-8)])


def test_a_branch_point_that_both_families_pass_is_reported_once():
    model = flow(HOPF | {"z": "z*(x^2 + y^2 - 0.5 + 4*x) - z^2"}, m=0.1)
    diagram = cycles_from(model, "m", (-1, 1), ORIGIN, (ORIGIN[0] | {"z": -0.5}, 0.0))
    assert found(diagram) == (["cycle-branch"], [approx(0.5, rel=1e-8)])
    assert len(diagram.branches) == 2 and not diagram.diagnostics


def test_a_second_strain_invades_a_cycle():
    equations = {"S": "S*(1 - S/K) - S*I/(1 + S) - 0.3*S*J", "I": "S*I/(1 + S) - 0.4*I", "J": "0.3*S*J - 0.35*J"}
    model = bifsuite.register({"name": "strains", "pars": {"K": 2}, "varspecs": equations}, infected=["I", "J"])
    diagram = cycles_from(model, "K", (0.5, 5), ({"S": 0.667, "I": 1.19, "J": 0}, 2.33))
    alone, both = diagram.branches
    point, (host, strain) = diagram.points[1], map(diagram.system.names.index, "SJ")
    assert found(diagram)[0] == ["cycle-branch"] and not diagram.diagnostics
    assert np.abs(alone.states[:, :, strain]).max() < 1e-15 and (both.states[1:, :, strain] > 0).all()
    cycle = alone.samples[point.sample].cycle
    evenly = cycle.states_at(cycle.places_at(np.arange(1000) * cycle.duration / 1000))
    assert evenly[:, host].mean() == approx(0.35 / 0.3, rel=1e-6)  # J neither grows nor shrinks on average


def test_a_homoclinic_loop():
    # The level H = m of an oscillator attracts, and the level H = 0 is a loop to the origin.
    model = flow({"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - m)"}, m=-0.1)
    diagram = cycles_from(model, "m", (-0.3, 0.2), ({"x": 1, "y": 0}, -1 / 6))
    assert found(diagram) == (["homoclinic"], [approx(0, abs=1e-8)])
    assert diagram.branches[0].ends[1] == End.HOMOCLINIC and diagram.points[1].state == approx([0, 0], abs=1e-12)


def test_a_saddle_node_on_the_cycle():
    model = flow({"x": "x*(1 - x^2 - y^2) - y*(m - y)", "y": "y*(1 - x^2 - y^2) + x*(m - y)"}, m=2)
    diagram = simulated(model, (0, 3), [1, 0], 2.0, 3.5)
    (branch,) = diagram.branches
    assert set(branch.ends) == {End.SADDLE_NODE, End.RANGE}
    assert found(diagram) == (["homoclinic"], [approx(1, rel=1e-6)])
    assert 2 * math.pi / branch.durations == approx(np.sqrt(branch.parameter**2 - 1), abs=1e-6)


def test_an_isola_closes_and_is_held():
    diagram = simulated(round_circles("1 - m^2 - (s - 2)^2"), (-2, 2), [math.sqrt(3), 0], 0.0, 6.5)
    assert diagram.branches[0].ends == (End.CLOSED, End.CLOSED)
    assert sorted(found(diagram)[1]) == approx([-1, 1], rel=1e-10)
    assert not follow_cycle(diagram, np.array([0, math.sqrt(2.8)]), 0.6, 6.2)
    assert not follow_cycle(diagram, np.array([0, math.sqrt(2.8)]), 0.6, 12.6)  # twice round


def test_an_equilibrium_is_no_cycle():
    diagram = empty_diagram(flow(HOPF, m=0.1), "m", (-1, 1))
    assert not follow_cycle(diagram, np.array([1e-3, 0]), -0.01, 6.28) and not diagram.branches


def test_canards_give_no_points():
    model = flow({"x": "(y - x^3/3 + x)/0.01", "y": "a - x"}, a=0.5)
    diagram = cycles_from(model, "a", (-1.5, 1.5), ({"x": 1, "y": -2 / 3}, 1), ({"x": -1, "y": 2 / 3}, -1))
    (branch,) = diagram.branches
    assert found(diagram) == ([], []) and not diagram.diagnostics and not branch.unstable.any()
    assert (np.diff(branch.parameter) <= 0).all()
    assert solved_at(branch, 0.0)[1] == approx(1.907837, rel=1e-6)  # van der Pol's period at mu = 10, over 10


def test_a_centre_is_diagnosed_and_gives_no_points():
    model = flow({"x": "x*(1 - y) + m*x*(1 - x)", "y": "y*(x - 1)"}, m=0.1)
    diagram = cycles_from(model, "m", (-1, 1), ({"x": 1, "y": 1}, 0))
    assert found(diagram) == ([], []) and "neither attract nor repel" in diagram.diagnostics[0].worded().text


def test_a_deep_trough_is_right_to_its_own_size():
    model = bifsuite.load(MODELS / "rosenzweig_macarthur.toml")
    diagram = cycles_from(model, "K", (0.2, 40), ({"x": 0.667, "y": 1.19}, 2.33))
    branch, system = diagram.branches[0], diagram.system
    at = np.abs(branch.parameter - 40).argmin()

    def rates(_, logs):
        return system.field.rates(np.append(np.exp(logs), 40)) / np.exp(logs)

    start = np.log(branch.states[at, 0])
    accurate = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-11, "max_step": 1.0}
    run = solve_ivp(rates, (0, branch.durations[at]), start, events=lambda t, u: rates(t, u)[0], **accurate)
    assert branch.envelope[at, 0, 0] < 1e-30 and run.y[:, -1] == approx(start, abs=1e-6)
    assert math.log(branch.envelope[at, 0, 0]) == approx(run.y_events[0][:, 0].min(), abs=1e-4)


def test_folds_of_cycles_that_cross_a_corner():
    model = flow(HOPF | {"x": HOPF["x"] + " + 2*max(x - 0.3, 0)"}, m=0.1)
    diagram = cycles_from(model, "m", (-1, 1), ORIGIN)
    assert found(diagram)[0] == ["cycle-fold"] * 2 and not diagram.diagnostics

    def parameter_of(radius):
        def gain(m):
            def slope(angle, r):
                rates = diagram.system.field.rates(np.array([r[0] * math.cos(angle), r[0] * math.sin(angle), m]))
                turned = complex(*rates) * complex(math.cos(angle), -math.sin(angle))
                return [r[0] * turned.real / turned.imag]

            return solve_ivp(slope, (0, 2 * math.pi), [radius], rtol=1e-11, atol=1e-13).y[0, -1] - radius

        return brentq(gain, 0.07, 0.11, xtol=1e-11)

    fold = diagram.points[2]
    cycle = cycle_of(fold)
    states = cycle.spread(20000)
    radius = np.interp(0.0, *states[states[:, 0] > 0.3][np.argsort(states[states[:, 0] > 0.3, 1])].T[::-1])
    values = [parameter_of(radius * factor) for factor in (0.995, 1, 1.005)]
    assert values[1] == approx(fold.parameter, rel=1e-7) and values[1] == min(values)


def test_a_state_that_only_follows_changes_no_fold_at_a_corner():
    planar = HOPF | {"x": HOPF["x"] + " + 2*max(x - 0.3, 0)"}
    followed = planar | {"y": planar["y"] + " + 1e-30*z", "z": "x - 3*z"}
    two, three = (cycles_from(flow(equations, m=0.1), "m", (-1, 0.2), ORIGIN) for equations in (planar, followed))
    assert three.system.size == 3 and found(three) == (["cycle-fold"] * 2, approx(found(two)[1], rel=1e-8))


def test_a_state_that_only_follows_changes_no_multiplier_near_a_loop():
    """That of R is exp(-mu*period), and the other is the plane's, which Liouville's formula gives."""
    infection = "19.3*a/(1.5 + a)*S*I^2"
    rates = {"S": f"2.2 - {infection} - 0.37*S", "I": f"{infection} - (0.46 + a)*I"}
    plane, space = (
        bifsuite.analyze(bifsuite.register({"varspecs": each, "pars": {"a": 3.5}}, "I", "a"), span=(3, 4))
        for each in (rates, rates | {"R": "0.09*I - 0.37*R"})
    )
    assert not space.warnings and sorted(p.kind for p in space.points) == sorted(p.kind for p in plane.points)
    (family,) = (each for each in space.branches if each.kind == "cycle")
    expected = np.exp(-0.37 * family.cycle_period)[:, None]
    assert np.abs(family.eigenvalues / expected - 1).min(axis=1).max() < 1e-6


def test_cycles_that_shrink_into_a_border_collision():
    equations = {"S": "1 - 0.08*S - b*S*I", "I": "b*S*I - 0.36*I - min(I, 0.45)"}
    model = bifsuite.register({"name": "capped", "pars": {"b": 0.1}, "varspecs": equations}, infected=["I"])
    analysis = bifsuite.analyze(model, vary="b", span=(0.01, 0.8))
    (branch,) = (branch for branch in analysis.branches if branch.kind == "cycle")
    assert branch.ends == (End.HOPF, End.BORDER) and not analysis.warnings
    assert branch.parameter[-1] == approx(0.08 / (1 / 1.36 - 0.45), rel=1e-9)  # the equilibrium has I = 0.45


def test_a_jump_ends_the_family_with_a_diagnostic():
    diagram = cycles_from(flow(HOPF | {"x": HOPF["x"] + " - 0.1*heav(x - 0.3)"}, m=0.1), "m", (-1, 1), ORIGIN)
    assert diagram.branches[0].ends[1] in (End.BORDER, End.STALLED) and len(diagram.diagnostics) == 1
    assert diagram.branches[0].parameter[-1] == approx(0.09, rel=0.3)


def test_the_edge_of_the_feasible_set_is_a_sample():
    model = bifsuite.register({"name": "flow", "pars": {"m": 0.1}, "varspecs": HOPF, "constraints": {"c": "0.5 - x"}})
    (branch,) = cycles_from(model, "m", (-1, 1), ORIGIN).branches
    assert branch.ends[1] == End.INFEASIBLE and branch.parameter[branch.feasible.sum()] == approx(0.25, rel=1e-5)


def song(people, days):
    model = bifsuite.load("sis_exponential_treatment_floor").with_parameters({"alpha1": 4.8113})
    scaled = {name: value / days for name, value in model.parameters.items()}
    scaled |= {"Lambda": people / days, "gamma": model.parameters["gamma"] / people}
    hopf = ({"S": 13.367 * people, "I": 7.8757 * people}, 4.5008 / days)
    model = model.with_parameters(scaled).with_ics({name: people * value for name, value in model.ics.items()})
    return cycles_from(model, "beta", (3 / days, 6.5 / days), hopf)


@pytest.mark.parametrize(("people", "days"), [(1, 1), (1e9, 1e9), (1e-9, 1e9), (1e9, 1e-9), (1e-9, 1e-9)])
def test_songs_fold_and_loop_in_any_units(people, days):
    diagram = song(people, days)
    kinds, parameters = found(diagram)
    assert kinds == ["cycle-fold", "homoclinic"] and not diagram.diagnostics
    assert parameters[0] * days == approx(4.4997266484135, rel=1e-10)
    assert parameters[1] * days == approx(4.4997483796309, rel=3e-8)
    assert diagram.points[2].state / people == approx([74.290652455061, 2.3372134131763], rel=1e-6)
    assert diagram.branches[0].spectra[-1, 0].real > math.exp(100)
    assert solved_at(diagram.branches[0], 4.5 / days)[1] / days == approx(28.982538, rel=1e-7)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-9])
def test_lorenzs_loop_with_one_state_in_other_units(unit):
    equations = {"x": "10*(y - x)", "y": "m*x - y - x*z/unit", "z": "unit*x*y - 8*z/3"}
    diagram = cycles_from(flow(equations, m=20, unit=unit), "m", (1, 30), ({"x": 8, "y": 8, "z": 23.7 * unit}, 24.7))
    assert found(diagram) == (["homoclinic"], [approx(13.926557408, rel=1e-8)]) and not diagram.diagnostics


def test_a_model_of_many_states(monkeypatch):
    chain = {f"u{index}": f"{f'u{index - 1}' if index else 'x'} - {1 + index}*u{index}" for index in range(14)}
    growth = "(m + x^2 + y^2 - (x^2 + y^2)^2)"
    model = flow({"x": f"x*{growth} - y", "y": f"y*{growth} + x"} | chain, m=0.1)
    origin = (dict.fromkeys(model.states, 0.0), 0.0)
    assert found(cycles_from(model, "m", (-0.5, 0.1), origin)) == (["cycle-fold"], [approx(-0.25, rel=1e-8)])
    monkeypatch.setattr(cycles, "LARGEST_MODEL", 10)
    diagram = cycles_from(model, "m", (-0.5, 0.1), origin)
    assert not diagram.branches and "were not followed" in diagram.diagnostics[0].worded().text


def test_what_was_found_is_kept_when_the_time_runs_out():
    class Impatient(Clock):
        looks = 0

        def check(self):
            self.looks += 1
            if self.looks > 40:
                raise OutOfTime

    diagram = empty_diagram(flow(HOPF, m=0.1), "m", (-1, 2))
    diagram.clock = Impatient()
    diagram.points.append(hopf_point(diagram.system, *ORIGIN))
    with pytest.raises(OutOfTime):
        follow_hopf_points(diagram)
    assert (
        diagram.branches[0].ends[1] == End.OUT_OF_TIME
        and len(diagram.branches[0].parameter) > 5
        and diagram.diagnostics
    )


def test_a_family_whose_far_hopf_point_lies_beyond_the_span_is_followed_once():
    """The one cycle has r² = a (3 - a)."""
    growth = "(a*(3 - a) - x^2 - y^2)"
    model = {"name": "bubble", "pars": {"a": 0.5}, "varspecs": {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}}
    analysis = bifsuite.analyze(bifsuite.register(model), "a", (-0.5, 1))
    assert [window.attractors for window in analysis.windows] == [("equilibrium",), ("cycle",)]
    assert [branch.kind for branch in analysis.branches].count("cycle") == 1


def test_a_loop_between_two_saddles_is_heteroclinic():
    # The level H = m of an oscillator attracts, and the level H = 1/4 joins the saddles at x = -1 and x = 1.
    model = flow({"x": "y", "y": "x^3 - x - y*(y^2/2 + x^2/2 - x^4/4 - m)"}, m=0.1)
    diagram = cycles_from(model, "m", (-0.1, 0.4), ORIGIN)
    assert found(diagram) == (["heteroclinic"], [approx(0.25, rel=1e-7)]) and not diagram.diagnostics
    assert diagram.branches[0].ends[1] == End.HETEROCLINIC and np.abs(diagram.points[1].state) == approx([1, 0])
