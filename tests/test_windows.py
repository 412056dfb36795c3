"""Windows of models whose attractors are known exactly, above all those that no branch from an equilibrium holds."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from tiers import long

import bifsuite

MODELS = Path(__file__).parent / "models"
LOGISTIC = MODELS / "logistic_map.toml"
SQUARE = "(x^2 + y^2)"


def model(varspecs, a=0.0, **more):
    return bifsuite.register({"name": "test", "pars": {"a": a}, "vary": "a", "varspecs": varspecs, **more})


def spiral(growth, a=0.0):
    return model({"x": f"({growth})*x - y", "y": f"({growth})*y + x"}, a)


def verdicts(analysis):
    assert all(left.parameter[1] == right.parameter[0] for left, right in pairwise(analysis.windows))
    return ["+".join(window.attractors) for window in analysis.windows], [w.parameter[1] for w in analysis.windows[:-1]]


def window_at(analysis, value):
    return next(window for window in analysis.windows if window.parameter[0] <= value <= window.parameter[1])


def test_an_isola_of_cycles_is_found_and_followed():
    analysis = bifsuite.analyze(spiral(f"0.25 - a^2 - ({SQUARE} - 1)^2"), span=(-1, 1))
    kinds, cuts = verdicts(analysis)
    assert kinds == ["equilibrium", "equilibrium+cycle", "equilibrium"]
    assert cuts == pytest.approx([-0.5, 0.5], rel=1e-7)


def test_slow_spirals_and_a_narrow_window():
    analysis = bifsuite.analyze(
        spiral(f"a - {SQUARE}", a=1e-4), span=(-2e-4, 2e-4), settings=bifsuite.Settings(effort=0.25)
    )
    assert verdicts(analysis)[0] == ["equilibrium", "cycle"]
    kinds, cuts = verdicts(bifsuite.analyze(spiral(f"a + 0.009*{SQUARE} - {SQUARE}^2", a=0.5), span=(-1, 1)))
    assert kinds == ["equilibrium", "equilibrium+cycle", "cycle"]
    assert cuts == pytest.approx([-(0.009**2) / 4, 0], abs=1e-10)


def test_slow_demography():
    rates = {"S": "4e-5*(6e7 - S) - a*S*I/6e7", "E": "a*S*I/6e7 - 0.12504*E", "I": "0.125*E - 0.20004*I"}
    analysis = bifsuite.analyze(model(rates, 3.0, infected=["E", "I"]), span=(0.05, 4))
    assert verdicts(analysis)[0] == ["disease-free", "equilibrium"]
    assert not analysis.warnings


def test_logistic_map_through_chaos_to_divergence():
    analysis = bifsuite.analyze(LOGISTIC, span=(2.5, 4.2))
    kinds, cuts = verdicts(analysis)
    assert kinds == ["equilibrium", "cycle", "chaos", "cycle", "chaos", ""]
    assert cuts[1] == pytest.approx(3.5699457, abs=analysis.windows[2].resolution)
    assert cuts[2] == pytest.approx(1 + math.sqrt(8), rel=1e-9)  # the fold of the orbit that simulation seeded
    assert cuts[4] == pytest.approx(4, abs=2e-4)
    scan = analysis.scan
    assert (np.nanmax(scan.states["x"], axis=1) <= scan.parameter / 4).all()
    parameter, _, exponent = analysis.largest_exponents()
    assert exponent[parameter < 3] == pytest.approx(np.log(parameter[parameter < 3] - 2))
    assert exponent[np.nanargmax(parameter)] == pytest.approx(math.log(2), abs=0.03)
    assert analysis.to_dict() == bifsuite.analyze(LOGISTIC, span=(2.5, 4.2)).to_dict()


def test_the_window_at_the_models_own_value_is_true_there():
    # The stable orbit of period 7 lives from 3.70164 to 3.70215: far below the resolution.
    window = window_at(bifsuite.analyze(LOGISTIC, span=(2.5, 4), parameters={"r": 3.7018}), 3.7018)
    assert window.attractors == ("cycle",)
    assert window.parameter[0] == pytest.approx(3.70164, abs=1e-5)


def test_invariant_circle():
    # The radius obeys r -> r (1 + a - r^2), and the angle advances by one radian.
    factor = f"(1 + a - {SQUARE})"
    turning = model({"x": f"{factor}*(x*cos(1) - y*sin(1))", "y": f"{factor}*(x*sin(1) + y*cos(1))"}, time="discrete")
    analysis = bifsuite.analyze(turning, span=(-0.1, 0.2), settings=bifsuite.Settings(effort=0.25))
    assert verdicts(analysis)[0] == ["equilibrium", "torus"]
    assert analysis.scan.states["x"].max(axis=1) == pytest.approx(np.sqrt(analysis.scan.parameter), rel=0.01)


def test_a_chaotic_population_without_infection_is_disease_free():
    ricker = model({"S": "S*exp(a - S) - 0.01*S*I", "I": "0.01*S*I + 0.5*I"}, 2.0, time="discrete", infected=["I"])
    assert verdicts(bifsuite.analyze(ricker, span=(1, 3), settings=bifsuite.Settings(effort=0.25)))[0] == [
        "disease-free"
    ]


@long
def test_ever_deeper_troughs_are_no_attractor():
    # Nicholson and Bailey's host and parasitoid oscillate with growing amplitude.
    rates = {"H": "a*H*exp(-P)", "P": "H*(1 - exp(-P))"}
    analysis = bifsuite.analyze(model(rates, 2.0, time="discrete", constraints={"H": "H", "P": "P"}), span=(1.5, 3))
    assert verdicts(analysis)[0] == [""]


def test_a_stable_negative_state_counts_only_if_it_is_reached():
    held = model({"x": "-x*(x - a)*(x + 1)"}, 1.0, constraints={"x": "x"})
    assert verdicts(bifsuite.analyze(held, span=(0.5, 2)))[0] == ["equilibrium"]
    leaking = model({"x": "-(x - 0.2)*(x - a)*(x + 1)"}, 1.0, constraints={"x": "x"})
    (window,) = bifsuite.analyze(leaking, span=(0.5, 2)).windows
    assert sorted(attractor.feasible for attractor in window.details) == [False, True]


def test_neutral_cycles_are_unknown():
    predation = model({"x": "x*(a - y)", "y": "y*(x - 1)"}, 1.0, constraints={"x": "x", "y": "y"})
    analysis = bifsuite.analyze(predation, span=(0.5, 2), settings=bifsuite.Settings(effort=0.1))
    assert all("unknown" in window.attractors and "cycle" not in window.attractors for window in analysis.windows)
    assert any("could not settle" in warning for warning in analysis.warnings)


def test_equilibria_alone_leave_types_two_and_three_open():
    settings = bifsuite.Settings(equilibria_only=True)
    analysis = bifsuite.analyze("sis_exponential_treatment_floor", span=(3, 6.5), settings=settings)
    assert verdicts(analysis)[0] == ["disease-free", "disease-free+unknown", "disease-free+equilibrium", "equilibrium"]
    assert [window.type for window in analysis.windows] == [None, None, "I", None]
    assert not analysis.warnings


def test_a_spent_budget_leaves_windows_unknown():
    analysis = bifsuite.analyze(LOGISTIC, span=(2.5, 4), settings=bifsuite.Settings(time_budget=1e-9))
    assert all("unknown" in window.attractors for window in analysis.windows)
    assert analysis.warnings


@pytest.mark.parametrize("b1", [-0.5, -0.565289, -0.6, -0.7, -0.8])
def test_a_cycle_outside_all_that_is_known(b1):
    analysis = bifsuite.analyze(MODELS / "bautin_normal_form.toml", "b2", (0.3, 2), parameters={"b1": b1})
    kinds, cuts = verdicts(analysis)
    assert kinds == ["equilibrium", "equilibrium+cycle"]
    assert cuts == pytest.approx([2 * math.sqrt(-b1)], rel=1e-7)
