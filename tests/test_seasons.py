"""Models with seasons, pulses and events. Expected values are closed forms, or SciPy's on equations written out here.

Those in `reference/forced.json` come from shooting with another integrator, and from simulation.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from test_reference_cases import left_over, near
from tiers import LONG, long

import bifsuite
from bifsuite import ModelError
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.numerics.interpolation import interpolated
from bifsuite.studies.seasons import over_period

CASES = json.loads((Path(__file__).parent / "reference/forced.json").read_text(encoding="utf-8"))
EQUILIBRIA = bifsuite.Settings(equilibria_only=True)
ACCURATE = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}


def sis(signal, treatment="0", **more):
    pars = {"beta": 3.0, "g": 1.0, "eps": 0.5, "a": 0.3} | more.pop("pars", {})
    rate = f"beta*({signal})*I*(1 - I) - g*I - {treatment}"
    given = {"infected": ["I"], "vary": "beta", "pars": pars, "varspecs": {"I": rate}, "constraints": {"S": "1 - I"}}
    return bifsuite.register(given | more)


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_the_diagram_agrees(case):
    if case.get("long") and not LONG:
        pytest.skip("it takes a minute; set BIFSUITE_LONG=1")
    analysis = bifsuite.analyze(case["model"], vary=case["vary"], span=case["range"], parameters=case["set"])
    record = analysis.to_dict()
    assert record["r0"] == near(case["r0"], 1e-9)
    for key in {"direction", "shape", "type"} & set(case):
        assert record[key] == case[key]
    assert left_over([each for each in record["points"] if each["period"] == 1], case["points"], True) == []
    left_over([each for each in record["points"] if each["period"] > 1], case["orbit_points"], False)
    for expected in case["slices"]:
        window = next(each for each in analysis.windows if each.parameter[1] >= expected["parameter"])
        assert (sorted(window.attractors), window.type) == (expected["attractors"], expected["type"])
        assert [each.period for each in window.details if each.kind == "cycle"] == expected.get("periods", [])
    doubts = {each.code for each in analysis.diagnostics if each.severity == "warning"}
    assert doubts <= ({"audit-thinned"} if case.get("long") else set())
    assert bifsuite.reopen(json.loads(json.dumps(record))).report() == analysis.report()


@pytest.mark.parametrize(
    ("signal", "period", "mean"),
    [
        ("1 + eps*cos(2*pi*t/365)", 365, 1),
        ("1 + eps*sin(t - 2)", 2 * math.pi, 1),
        ("cos(pi*t)^2", 1, 1 / 2),
        ("abs(sin(t/a))", 0.3 * math.pi, 2 / math.pi),
        ("2 + cos(2*pi*t/6) + cos(2*pi*t/4)", 12, 2),
        ("if(mod(t, 2) < a, 2, 0.5)", 2, (0.3 * 2 + 1.7 * 0.5) / 2),
        ("if(mod(t, 1) > 0.5 and mod(t, 1) < 0.502, 100, 1)", 1, 1.198),
        ("1 + 9*heav(cos(2*pi*(t - 0.4)) - 0.999)", 1, 1 + 9 * math.acos(0.999) / math.pi),
        ("t - floor(t)", 1, 1 / 2),
        ("mod(floor(t/30), 12)/11", 360, 1 / 2),
        ("1 + 50*exp(-((mod(t, 1) - 0.43)/0.004)^2)", 1, 1 + 0.2 * math.sqrt(math.pi)),
    ],
)
def test_with_one_infected_state_r0_is_the_mean_transmission_over_the_recovery(signal, period, mean):
    problem = EpidemicProblem(sis(signal))
    assert problem.forcing.period == approx(period, rel=1e-12)
    assert (problem.own_r0, problem.forcing.averaged_r0) == approx((3 * mean, 3 * mean), rel=1e-8)


def test_r0_of_hosts_and_vectors_is_not_that_of_the_averaged_rates():
    forcing = EpidemicProblem(bifsuite.load("vector_host_seasonal")).forcing
    assert forcing.averaged_r0 == approx(math.sqrt(1.2), rel=1e-10) and bifsuite.r0("vector_host_seasonal") < 1


def pulsed_r0(p, period, mu=0.04):
    """Beta/(mu + gamma) times the mean of S, which rises towards 1 between the pulses."""
    lack = p / (1 - (1 - p) * math.exp(-mu * period))
    return 200 / 25.04 * (1 + lack * math.expm1(-mu * period) / (mu * period))


def test_r0_of_pulses_takes_arrays():
    found = bifsuite.r0("sir_pulse_vaccination", {"p": [0.1, 0.9], "T": [[0.5], [3.0]]})
    assert found == approx(np.array([[pulsed_r0(p, period) for p in (0.1, 0.9)] for period in (0.5, 3.0)]), rel=1e-9)


def test_as_the_amplitude_vanishes_the_diagram_tends_to_the_unforced_one():
    def numbers(amplitude):
        found = bifsuite.analyze(model, span=(4, 15), parameters={"eps": amplitude}, settings=EQUILIBRIA)
        assert [point.kind for point in found.points] == ["fold", "transcritical"]
        assert (found.forcing is None) == (amplitude == 0)
        return np.array([found.r0, *(point.parameter for point in found.points)])

    given = bifsuite.load("sirs_saturating_treatment").to_dict()
    given["definitions"]["treated"] = "r*(1 + eps*sin(2*pi*t))*h*I/(h + I)"
    model = bifsuite.register(given)
    # With S = 1 - I - R at rest, beta = (4 + 8h/(h + I))/(1 - I - (4 + 8h/(h + I))I/3), whose least value is the fold.
    infected = np.linspace(0.01, 0.3, 200_001)
    leaving = 4 + 0.16 / (0.02 + infected)
    unforced = np.array([10 / 12, (leaving / (1 - infected - leaving * infected / 3)).min(), 12])
    assert numbers(0) == approx(unforced, rel=1e-9)
    large, small = (np.abs(numbers(amplitude) - unforced).max() for amplitude in (0.1, 0.01))
    assert large / small == approx(100, rel=0.05)  # of second order


def test_a_forcing_that_is_off_can_be_varied_again():
    off = bifsuite.analyze(sis("1 + eps*cos(2*pi*t)"), parameters={"eps": 0})
    assert off.forcing is None and "annual" not in off.report()
    assert bifsuite.analyze(off.model, vary="eps", span=(0, 0.5)).forcing.period == approx(1)
    assert bifsuite.sensitivity(off.model).r0.derivatives["eps"] == 0
    idle = bifsuite.analyze("sir_pulse_vaccination", vary="beta", parameters={"p": 0})
    assert idle.forcing is None and idle.r0 == approx(200 / 25.04)


@pytest.mark.parametrize("treatment", ["0", "min(4*I, 0.5)", "if(I > 0.3, 0.5, 0.2)*I"])
def test_the_jacobian_holds_across_jumps_that_move(treatment):
    model = sis("if(mod(t, T) < a, 3, 0.1)", treatment, pars={"T": 1.5}, period="T", pulses={"I": "eps*I*(1 + I)"})
    field = EpidemicProblem(model, ["a", "T", "eps"]).system.field

    def lap(point):
        start, term, period, share = point
        removed = [lambda _: 0, lambda x: min(4 * x, 0.5), lambda x: (0.5 if x > 0.3 else 0.2) * x][
            len(treatment) // 11
        ]
        for beta, times in ((9, (0, term)), (0.3, (term, period))):
            run = solve_ivp(lambda _, x, b=beta: b * x * (1 - x) - x - removed(x[0]), times, [start], **ACCURATE)
            start = run.y[0, -1]
        return share * start * (1 + start)

    point = np.array([0.1, 0.3, 1.5, 0.5])
    assert field.rates(point) == approx([lap(point)], rel=1e-8)
    slopes = [(lap(point + step) - lap(point - step)) / 2e-4 for step in 1e-4 * np.eye(4)]
    assert field.jacobian(point)[0] == approx(slopes, rel=2e-5)


def test_a_branch_too_unstable_for_one_shot_is_followed_whole():
    """Between the fold and R0 = 1 the multiplier reaches e^18. Backward in time that branch attracts."""
    model = sis("1 + eps*cos(2*pi*t/365)", "0.2*I/(1 + I/0.05)", pars={"beta": 0.25, "g": 0.1, "eps": 0.2})
    found = bifsuite.analyze(model, span=(0.1, 0.4))
    assert (found.shape, found.type, found.warnings) == ("backward", "I", ())
    branch = max(found.branches, key=lambda each: (each.kind == "equilibrium", np.abs(each.eigenvalues).max()))
    sample = int(np.abs(branch.eigenvalues[:, 0]).argmax())
    beta, start = branch.parameter[sample], branch.states["I"][sample, 0]

    def rates(t, y):
        force, x = beta * (1 + 0.2 * math.cos(2 * math.pi * t / 365)), y[0]
        return force * x * (1 - x) - 0.1 * x - 0.2 * x / (1 + 20 * x), force * (1 - 2 * x) - 0.1 - 0.2 / (
            1 + 20 * x
        ) ** 2

    state, growth = solve_ivp(rates, (365, 0), [start * 1.01, 0], **ACCURATE).y[:, -1]
    assert start == approx(state, rel=1e-6) and -growth > 8
    growth = solve_ivp(rates, (365, 0), [state, 0], **ACCURATE).y[1, -1]
    assert math.log(branch.eigenvalues[sample, 0].real) == approx(-growth, rel=1e-6)


def test_troughs_below_floating_point_are_carried_through_the_period():
    """I falls by e^-1200 in the half year without transmission, and comes back."""
    model = sis("if(mod(t, 1) < 0.5, 0, 1)", pars={"beta": 6000, "g": 2400})
    system = EpidemicProblem(model).system
    assert system.field.evaluate(system.field.rough, np.array([0.5])) == approx([0.6], rel=1e-5)


TWO_STRAINS = {
    "infected": ["I", "J"],
    "vary": "b2",
    "pars": {"b1": 60, "b2": 50, "eps": 0.3},
    "definitions": {"season": "eps*cos(2*pi*t)"},
    "varspecs": {
        "S": "1 - b1*(1 + season)*S*I - b2*(1 - season)*S*J - S",
        "I": "b1*(1 + season)*S*I - 21*I",
        "J": "b2*(1 - season)*S*J - 19*J",
    },
}


def test_invasion_numbers_are_taken_along_the_resident_s_year():
    found = bifsuite.analyze(TWO_STRAINS, span=(10, 90))
    assert found.warnings == () and [strain.r0 for strain in found.strains] == approx([60 / 21, 50 / 19], rel=1e-9)

    def rates(t, y):
        season = 0.3 * math.cos(2 * math.pi * t)
        force = 60 * (1 + season) * y[0]
        return 1 - force * y[1] - y[0], (force - 21) * y[1], (1 - season) * y[0]

    exposure = np.diff(solve_ivp(rates, (0, 41), [0.35, 0.09, 0], t_eval=[40, 41], **ACCURATE).y[2]).item()
    invasion = next(each for each in found.residents if each.attractor.strains == ("I",)).invasions["J"]
    assert (invasion.number, invasion.growth) == approx((50 * exposure / 19, 50 * exposure - 19), rel=1e-7)
    assert approx(19 / exposure, rel=1e-7) in [point.parameter for point in found.points]


def test_a_total_that_the_pulses_keep_is_removed():
    rates = {"S": "R/2 - beta*S*I", "I": "beta*S*I - I", "R": "I - R/2"}
    pulses, start = {"S": "(1 - p)*S", "R": "R + p*S"}, {"S": 0.99, "I": 0.01, "R": 0}
    given = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4, "p": 0.5}, "period": 2, "pulses": pulses}
    found = bifsuite.analyze(given | {"varspecs": rates, "ics": start}, span=(1, 5))
    assert found.r0 == approx(4 * (1 + 0.5 / (1 - 0.5 / math.e) * math.expm1(-1)), rel=1e-9)
    assert found.direction == "forward" and found.warnings == () and "never changes" in " ".join(found.notes)


def test_control_gives_the_coverage_and_the_interval_that_clear():
    targets = bifsuite.control("sir_pulse_vaccination", ["p", "T"], {"p": 0.1}).targets
    assert targets["p"].clears == approx(brentq(lambda p: pulsed_r0(p, 1) - 1, 0.1, 1), rel=1e-8)
    assert targets["T"].clears == approx(brentq(lambda period: pulsed_r0(0.1, period) - 1, 0.1, 1), rel=1e-8)


def test_sensitivities_of_r0_and_of_a_fold():
    slopes = bifsuite.sensitivity(bifsuite.load("sir_pulse_vaccination")).r0.derivatives
    assert slopes["T"] == approx((pulsed_r0(0.4, 1.0001) - pulsed_r0(0.4, 0.9999)) / 2e-4, rel=1e-5)
    model = bifsuite.load("sirs_saturating_treatment")
    folds = [
        bifsuite.analyze(model, span=(4, 15), parameters={"eps": eps}, settings=EQUILIBRIA).points[0].parameter
        for eps in (0.301, 0.299)
    ]
    assert bifsuite.sensitivity(model).folds[0].parameter.derivatives["eps"] == approx(np.diff(folds) / -2e-3, rel=1e-4)


def test_exponents_of_pulses_are_per_unit_of_time():
    mild, strong = (bifsuite.lyapunov("sir_pulse_vaccination", {"T": 2, "p": p}) for p in (0.5, 0.7))
    assert mild.exponents == approx((-0.04, math.log(0.5) / 2 - 0.04, 25.04 * (pulsed_r0(0.5, 2) - 1)), rel=1e-5)
    assert mild.notes == () and "below -8.5 is only a bound" in strong.notes[0]


def test_a_portrait_shows_the_basins_of_the_period_map():
    found = bifsuite.portrait("sir_seasonal", parameters={"beta0": 620}, resolution=12)
    assert [each.period for each in found.attractors] == [1, 2] and {0, 1} <= set(found.basins.ravel())
    assert "biennial" in found.report() and found.plot().get_title() is not None


@long
def test_an_atlas_has_the_tongue_of_biennial_epidemics():
    settings = bifsuite.Settings(effort=0.4)
    found = bifsuite.atlas("sir_seasonal", ("beta0", "eps"), ((440, 590), (0.02, 0.062)), settings=settings)
    (flip,) = (curve for curve in found.curves if (curve.kind, curve.period) == ("flip", 1))
    assert flip.crossings("eps", 0.06) == approx([468.76913697], rel=1e-5)
    assert (found.region_at(450, 0.03).name, found.region_at(530, 0.06).name) == ("annual", "biennial")


def test_peaks_troughs_means_and_courses(tmp_path):
    found = bifsuite.analyze("sir_seasonal", span=(600, 660), parameters={"beta0": 620})
    annual, biennial = found.courses()
    assert (annual.times[-1], biennial.times[-1], biennial.attractor.period) == (1, 2, 2)

    def rates(t, y):
        force = 620 * (1 + 0.06 * math.cos(2 * math.pi * t)) * y[0] * y[1]
        return 0.02 - force - 0.02 * y[0], force - (0.02 + 365 / 13) * y[1]

    start = [biennial.states[name][0] for name in "SI"]
    run = solve_ivp(rates, (0, 2), start, dense_output=True, **ACCURATE)
    assert run.y[:, -1] == approx(start, rel=1e-5) and biennial.states["I"] == approx(
        run.sol(biennial.times)[1], rel=1e-5
    )
    years = run.sol(np.linspace(0, 2, 4001)[:-1])[1].reshape(2, -1)
    for measure, expected in (("peak", years.max(1)), ("trough", years.min(1)), ("mean", years.mean(1))):
        shown, name = over_period(found, "I", measure)
        branch = next(each for each in shown.branches if each.period == 2 and 0 in each.unstable)
        stable = np.flatnonzero(branch.unstable == 0)
        order = stable[np.argsort(branch.parameter[stable])]
        values = [np.interp(620, branch.parameter[order], column[order]) for column in branch.states[name].T]
        assert sorted(values) == approx(sorted(expected), rel=5e-3)
    assert "eak" in found.plot(measure="peak", panels=["eigenvalues", "lyapunov"]).get_ylabel()
    assert {"courses.png", "courses.csv"} <= {path.name for path in found.save(tmp_path)}
    assert "annual epidemic and a biennial epidemic" in " ".join(found.report().split())


def test_pulses_and_events_in_a_simulation():
    given = {"pars": {"b": 1, "T": 2003}, "varspecs": {"x": "b"}, "ics": {"x": 0}, "start": 2000}
    events = {"b at T": "2*b", "b at 2001": 5, "x at 2007": "x + b", "x at 2000": 100}
    run = bifsuite.simulate(given | {"events": events}, 2008, step=1)
    assert run.times.tolist() == list(range(2000, 2009))
    assert run["x"] == approx([100, 101, 106, 111, 121, 131, 141, 161, 171])
    halved = bifsuite.simulate(given | {"start": 0.5, "period": 1, "pulses": {"x": "x/2"}}, 2)
    assert halved["x"][halved.times == 1].tolist() == approx([0.5, 0.25]) and halved.final["x"] == approx(0.625)
    steps = given | {"time": "discrete", "varspecs": {"x": "x + b"}, "start": 0, "period": 3, "pulses": {"x": "x/3"}}
    assert bifsuite.simulate(steps, 4, step=1)["x"] == approx([0, 1, 2, 1, 2])


def test_rates_are_frozen_at_a_time():
    model = sis("1", events={"beta at 30": "beta/6", "I at 40": 0.1})
    assert [bifsuite.analyze(model, at=time).r0 for time in (0, 30, 50)] == approx([3, 0.5, 0.5])
    frozen = bifsuite.analyze(sis("exp(-t)"), at=1)
    assert bifsuite.r0(bifsuite.reopen(frozen.to_dict()).model) == approx(3 / math.e)
    assert "t = 1" in frozen.report()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: sis("if(t > 1e6, 0.1, 1 + eps*cos(t))"), r"t > 1000000.*does not repeat.*--at"),
        (lambda: sis("1", events={"I at 3": 0.1}), "an event on I.*--at"),
        (lambda: sis("2 + sin(t) + sin(2*pi*t)"), "6.283185307 and 1, with no common multiple"),
        (lambda: sis("1 + eps*cos(2*pi*t/365)", period=360), "do not repeat with the period 360.*365"),
        (lambda: sis("1 + eps*cos(2*pi*t/beta)", period=3), "period 3 as beta varies"),
        (lambda: sis("1", pulses={"I": "I/2"}), "the pulses have no period"),
        (lambda: sis("1", period=1, pulses={"I": "(1 - 3*eps)*I"}), "the pulse takes I from .* negative"),
        (lambda: sis("1", period="a - 1", pulses={"I": "I/2"}), "the period is -0.7"),
        (lambda: sis("1", period=2.5, pulses={"I": "I/2"}, time="discrete"), "whole number of steps"),
        (lambda: sis("2 + cos(t)", pars={"beta": 1e6, "g": 1e6}), "too fast beside the period"),
        (lambda: sis("1", period="I"), "period: this must be a number or a formula in parameters"),
        (lambda: sis("1", events={"beta": 1}), '"beta at 30"'),
        (lambda: sis("1", events={"beta at 3": "I"}), "make beta a state"),
    ],
)
def test_what_cannot_be_analysed_says_why(model, words):
    with pytest.raises(ModelError, match=words):
        bifsuite.analyze(model())


def test_a_pulse_that_makes_a_state_negative_stops_a_simulation():
    with pytest.raises(ModelError, match="the pulse at t = 1 takes S from .* to -"):
        bifsuite.simulate("sir_pulse_vaccination", 3, {"p": 1.5})


@pytest.mark.parametrize("call", ["stability", "positivity", "infection_period", "formulas", "crosscheck", "prove"])
def test_a_call_that_needs_steady_rates_says_so(call):
    with pytest.raises(ModelError, match="seasons|depend on time"):
        getattr(bifsuite, call)("sirs_saturating_treatment")


def test_interpolation_is_exact_on_both_sides_of_a_corner():
    places, asked = np.linspace(0, 3, 2000), []

    def function(x):
        asked.extend(x)
        return np.maximum(np.exp(x), 4.0)

    assert interpolated(function, places[::-1]) == approx(np.maximum(np.exp(places[::-1]), 4), rel=1e-9)
    assert len(asked) < 300
