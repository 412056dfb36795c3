"""States far below floating point, against exact solutions and SciPy's integration of their logarithms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from tiers import long

import bifsuite
from bifsuite.attractors.invariant_sets import by_kind
from bifsuite.attractors.mapper import DIVERGES, PATIENT, AttractorMapper
from bifsuite.clock import Clock
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.integrator import Integrator


def model(rates, infected, ics=None, pars=None, **more):
    pars = pars or {"a": 1.0}
    return bifsuite.register({"pars": pars, "varspecs": rates, "ics": ics or {}, "infected": infected.split(), **more})


def in_logarithms(rates, start, until):
    return solve_ivp(rates, (0, until), start, "LSODA", rtol=1e-12, atol=1e-12).y


def note(run, code):
    return next((each.facts for each in run.diagnostics if each.code == code), None)


def found_from(equations, *starts):
    """The mapper's sets, when it knows none beforehand, and the fate of each start."""
    mapper = AttractorMapper(Integrator(evolution_of(equations, ["a"]), Clock()), [], by_kind, PATIENT)
    fates = mapper.fates(np.array([[*start, equations.parameters["a"]] for start in starts]))
    return mapper.sets, fates.tolist()


def test_latent_and_infectious_keep_their_ratio_and_the_recovered_start_at_zero():
    rates = {"S": "a*(1 - S) - 2*S*I", "E": "2*S*I - (3 + a)*E", "I": "3*E - (1 + a)*I", "R": "I - a*R"}
    run = bifsuite.simulate(model(rates, "E I", {"S": 0.999, "E": 5e-4, "I": 5e-4, "R": 0}), 10_500, {"a": 1e-4})

    def logs(_, x):
        force, ratio = 2 * x[0], math.exp(x[2] - x[1])
        return [1e-4 * (1 - x[0]) - force * math.exp(x[2]), force * ratio - 3.0001, 3 / ratio - 1.0001]

    s, e, i = in_logarithms(logs, [0.999, math.log(5e-4), math.log(5e-4)], 10_500)
    assert run.final["S"] == pytest.approx(s[-1], rel=1e-7)
    assert [math.log(run.final[name]) for name in "EI"] == pytest.approx([e[-1], i[-1]], abs=1e-4)
    assert sum(run.final.values()) == pytest.approx(1, abs=1e-8)
    assert note(run, "underflow")["log10"] == pytest.approx(e.min() / math.log(10), abs=0.5)
    assert run["I"].min() == 0
    assert e.min() < -900


@pytest.mark.parametrize(
    ("feed", "expected"),
    [
        ("I*J", lambda i, j: i * j),
        ("I^0.5", lambda i, j: i**0.5),
        ("I*J/(I + 2*J)", lambda i, j: i * j / (i + 2 * j)),
        ("1 - exp(-3*I)", lambda i, j: 3 * i),
        ("log(1 + J) + 0*a + b", lambda i, j: j),
        ("min(I, J) + if(I/(I + J) > 0.2 and J > 0, I, 0)", lambda i, j: 2 * i),
    ],
)
def test_any_term_is_right_at_the_bottom_of_a_trough(feed, expected):
    """I and J fall by e^-3200 and come back. C gathers its feed around the bottom, in step with it, and keeps it."""
    power = math.log(expected(2e-3, 4e-3) / expected(1e-3, 2e-3), 2)
    rates = {"I": "(t - 80)*I", "J": "(t - 80)*J", "C": f"{power}*(t - 80)*C + exp(-(t - 80)^2)*({feed})"}
    start = {"I": 1e-3, "J": 2e-3, "C": 1e-9}
    run = bifsuite.simulate(model(rates, "I J C", start, {"a": 1.0, "b": 0.0}), 160)
    assert run.final["C"] == pytest.approx(1e-9 + math.sqrt(math.pi) * expected(1e-3, 2e-3), rel=1e-6)


def test_a_deep_state_that_is_suddenly_fed():
    rates = {"I": "0*I", "Q": "heav(t - 2000)*I - Q"}
    run = bifsuite.simulate(model(rates, "I Q", {"I": 2.0, "Q": 1.0}), 2001)
    assert run.final["Q"] == pytest.approx(2 * (1 - math.exp(-1)), rel=1e-8)


def test_a_state_held_at_zero_by_constant_removal_leaves_none_negative():
    rates = {"E": "0.1*I - E", "I": "E - if(I > 0, 2, 0)"}
    run = bifsuite.simulate(model(rates, "E I", {"E": 1.0, "I": 0.5}), 100)
    assert min(run["E"].min(), run["I"].min()) >= 0
    assert run.final["I"] == pytest.approx(0, abs=1e-15)


def test_an_absent_strain_stays_absent_in_a_stiff_flow():
    rates = {"S": "1 - S - 2*S*I - 9*S*J", "E": "2*S*I - 1e6*E", "I": "1e6*E - I", "J": "9*S*J - J"}
    run = bifsuite.simulate(model(rates, "E I J", {"S": 1, "E": 0, "I": 1e-250, "J": 0}), 1000)
    assert not run["J"].any()
    assert run["I"][0] == pytest.approx(1e-250, rel=1e-12, abs=0)
    assert run.final["I"] == pytest.approx(0.5, rel=1e-8)


def test_a_map_falls_through_all_of_floating_point_in_one_step():
    run = bifsuite.simulate(model({"I": "I*exp(900*(t - 2))"}, "I", {"I": 0.25}, time="discrete"), 5)
    assert run["I"].tolist() == [0.25, 0, 0, 0, 0, pytest.approx(0.25, rel=1e-10)]
    assert note(run, "underflow")["log10"] == pytest.approx((math.log(0.25) - 2700) / math.log(10))


@pytest.mark.parametrize("step", [None, 20.0])
def test_a_trough_below_one_individual_is_noted(step):
    waves = model({"I": "10*cos(t)*I"}, "I", {"I": 50.0})
    facts = note(bifsuite.simulate(waves, 20, step=step), "below-one-individual")
    assert facts == {"name": "I", "log10": pytest.approx(math.log10(50) - 10 / math.log(10), abs=1e-3)}
    assert not bifsuite.simulate(waves, 20, start={"I": 1e-5}).notes  # which stays a proportion
    assert not bifsuite.simulate(waves, 20, start={"I": 1e5}).notes


HOST = {"x": "2 + (x - 2)*(1 - (x - 2)^2 - (y - 2)^2) - y", "y": "(y - 2)*(1 - (x - 2)^2 - (y - 2)^2) + x - 2"}


@pytest.mark.parametrize(("a", "present"), [(1.98, True), (2.02, False)])
def test_the_mean_rate_along_a_cycle_decides_presence(a, present):
    """The mean of x is 2. Each turn takes I down and up again by e^-600, far past any floor."""
    sets, _ = found_from(model(HOST | {"I": "300*(x - a - I)*I"}, "I", pars={"a": a}), (3, 2, 0.1))
    assert [(each.label, each.states[:, 2].any()) for each in sets] == [("cycle", present)]
    assert sets[0].limit.duration == pytest.approx(2 * math.pi, rel=1e-4)


def test_a_run_that_lingers_by_a_face_comes_back():
    rates = {"S": "1e-5*(1 - S) - 2*S*I", "I": "(2*S - 1)*I"}
    sets, _ = found_from(model(rates, "I"), (0.01, 1e-3))
    assert [each.states[0] for each in sets] == [pytest.approx([0.5, 5e-6], rel=1e-5)]


def test_chaos_on_a_face():
    """At r = 4 the mean of log S is log(1/4), and the exponent is log 2."""
    chaotic = model({"S": "3.99999*S*(1 - S)", "I": "a*S*I/(1 + I)"}, "I", pars={"a": 3.5}, time="discrete")
    (found,), _ = found_from(chaotic, (0.3, 0.1))
    assert (found.label, found.states[:, 1].any()) == ("chaos", False)
    assert found.limit.exponent == pytest.approx(math.log(2), abs=0.03)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize("a", [1.25, 1.6])
def test_a_heteroclinic_loop(a, time):
    """May and Leonard (1975): the loop of three competitors attracts if a + 0.8 > 2."""
    form = "{0}*(1 - {0} - a*{1} - 0.8*{2})" if time == "continuous" else "{0}*exp(1 - {0} - a*{1} - 0.8*{2})"
    rates = {names[0]: form.format(*names) for names in ("xyz", "yzx", "zxy")}
    sets, fates = found_from(model(rates, "x y z", pars={"a": a}, time=time), (0.1, 0.2, 0.5), (0.6, 0.1, 0.1))
    assert ([each.label for each in sets], fates) == (["heteroclinic"], [0, 0])


@long
def test_the_windows_on_either_side_of_a_heteroclinic_loop():
    rates = {names[0]: "{0}*(1 - {0} - a*{1} - 0.8*{2})".format(*names) for names in ("xyz", "yzx", "zxy")}
    analysis = bifsuite.analyze(model(rates, "x y z", pars={"a": 1.4}, vary="a"), span=(1.05, 1.8))
    assert [each.attractors for each in analysis.windows] == [("equilibrium",), ("heteroclinic",)]
    assert analysis.windows[0].parameter[1] == pytest.approx(1.2)
    assert "heteroclinic loop" in analysis.report()


def test_swings_that_grow_without_bound_are_no_attractor():
    rates = {"H": "2*H*exp(-a*P)", "P": "H*(1 - exp(-a*P))"}  # Nicholson and Bailey
    assert found_from(model(rates, "P", time="discrete"), (1.4, 0.7)) == ([], [DIVERGES])


def test_a_long_chaotic_transient_is_no_attractor():
    """Just beyond the crisis at 4 every orbit leaves the unit interval, after some ten thousand steps."""
    rates = {"x": "if(x > 0, a*x*(1 - x), 0.5*x - 1)"}
    leaking = bifsuite.register({"pars": {"a": 4 + 1e-7}, "varspecs": rates, "time": "discrete"})
    for start in (0.1, 0.2, 0.3, 0.4):
        assert [each.label for each in found_from(leaking, (start,))[0]] == ["equilibrium"]


@pytest.mark.parametrize("step", [1e-8, 1e-6, 1e-4, 1e-2])
def test_a_map_with_tiny_steps_has_the_windows_of_its_flow(step):
    """a (1 + 3I)(1 - I) = 1 has a fold at a = 3/4."""
    slow = model({"I": f"I + {step}*I*(a*(1 + 3*I)*(1 - I) - 1)"}, "I", pars={"a": 0.9}, time="discrete", vary="a")
    windows = bifsuite.analyze(slow, span=(0.5, 1.3)).windows
    assert [each.attractors for each in windows] == [
        ("disease-free",),
        ("disease-free", "equilibrium"),
        ("equilibrium",),
    ]


def test_a_periodic_window_of_the_host_that_infection_cannot_invade():
    """The logistic map has period 3 from 1 + √8, and the geometric mean of that orbit is below 1/2.2."""
    host = model({"S": "a*S*(1 - S) - S*I", "I": "2.2*S*I"}, "I", pars={"a": 2.5}, time="discrete", vary="a")
    (window,) = (each for each in bifsuite.analyze(host, span=(1.2, 3.9)).windows if len(each.attractors) == 2)
    assert window.attractors == ("disease-free", "equilibrium")
    assert window.parameter[0] == pytest.approx(1 + math.sqrt(8))
