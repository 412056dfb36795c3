"""Lyapunov exponents that are known exactly, and the order of the compiled steps."""

import math
from pathlib import Path

import numpy as np
import pytest

import bifsuite
from bifsuite.clock import Clock
from bifsuite.kernels.steps import NEW_STATE, ROWS, SLOPE, STATE, attempt
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.integrator import Integrator

MODELS = Path(__file__).parent / "models"


def model(varspecs, ics, **more):
    return bifsuite.register({"name": "test", "pars": {"a": 1.0}, "varspecs": varspecs, "ics": ics, **more})


@pytest.mark.parametrize(("r", "exponent"), [(4.0, math.log(2)), (2.5, math.log(0.5)), (3.2, math.log(0.16) / 2)])
def test_logistic_map(r, exponent):
    assert bifsuite.lyapunov(MODELS / "logistic_map.toml", {"r": r}).exponents == pytest.approx([exponent], abs=2e-4)


def test_tent_map_and_henon_map():
    tent = model({"x": "1.7*min(x, 1 - x)"}, {"x": 0.3}, time="discrete")
    assert bifsuite.lyapunov(tent).exponents == pytest.approx([math.log(1.7)], abs=1e-5)
    henon = bifsuite.lyapunov(model({"x": "1 - 1.4*x^2 + y", "y": "0.3*x"}, {"x": 0.1, "y": 0.1}, time="discrete"))
    assert sum(henon.exponents) == pytest.approx(math.log(0.3), abs=1e-4)
    assert henon.exponents[0] == pytest.approx(0.419, abs=0.004)


def test_lorenz_sums_to_the_divergence_and_repeats():
    first, second = (bifsuite.lyapunov(MODELS / "lorenz.toml", {"rho": 28}, duration=400) for _ in range(2))
    assert first == second
    assert sum(first.exponents) == pytest.approx(-(10 + 1 + 8 / 3), abs=0.02)
    assert first.exponents[:2] == pytest.approx([0.906, 0.0], abs=0.04)


def test_limit_cycle_and_node():
    cycle = model({"x": "x*(a - x^2 - y^2) - y", "y": "y*(a - x^2 - y^2) + x"}, {"x": 0.1, "y": 0.0})
    assert bifsuite.lyapunov(cycle, {"a": 0.3}).exponents == pytest.approx([0, -0.6], abs=5e-4)
    node = model({"x": "1 - x + 5*y", "y": "1 - 40*y"}, {"x": 0.0, "y": 0.0})
    assert bifsuite.lyapunov(node).exponents == pytest.approx([-1, -40], rel=1e-4)


def test_forcing_by_narrow_pulses():
    pulsed = model({"x": "(1 - x)*(0.1 + if(mod(t, 10) < 0.01, 100, 0))"}, {"x": 0.0})
    assert bifsuite.lyapunov(pulsed, duration=400).exponents == pytest.approx([-0.2], rel=1e-3)


def test_divergence_and_bad_input():
    explosive = model({"x": "x^2"}, {"x": 1.0})
    assert "without bound" in bifsuite.lyapunov(explosive).warnings[0]
    for options in ({"count": 2}, {"duration": -1}):
        with pytest.raises(bifsuite.ModelError):
            bifsuite.lyapunov(explosive, **options)


@pytest.mark.parametrize(("implicit", "order"), [(False, 5), (True, 4)])
def test_order_of_a_step(implicit, order):
    # On the unit circle this flow is a rotation.
    system = evolution_of(model({"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}, {"x": 0.6, "y": 0.8}))
    stepper, errors = Integrator(system, Clock()).stepper, []
    for step in (0.02, 0.01):
        orbit = np.zeros((ROWS, 2))
        orbit[STATE], orbit[SLOPE] = (0.6, 0.8), (-0.8, 0.6)
        attempt(system.field.machine(0.0), stepper, orbit, 0.0, step, implicit)
        errors.append(abs(complex(*orbit[NEW_STATE]) - (0.6 + 0.8j) * np.exp(1j * step)))
    assert math.log2(errors[0] / errors[1]) > order + 0.75  # the error of one step


@pytest.mark.parametrize(("implicit", "order"), [(False, 5), (True, 4)])
def test_order_of_a_step_that_depends_on_time(implicit, order):
    system = evolution_of(model({"x": "x^2*cos(t)"}, {"x": 1.0}))  # x = 1/(2 - sin t)
    stepper, errors, x = Integrator(system, Clock()).stepper, [], 1 / (2 - math.sin(0.5))
    for step in (0.04, 0.02):
        orbit = np.zeros((ROWS, 1))
        orbit[STATE], orbit[SLOPE] = x, x * x * math.cos(0.5)
        attempt(system.field.machine(0.0), stepper, orbit, 0.5, step, implicit)
        errors.append(abs(orbit[NEW_STATE, 0] - 1 / (2 - math.sin(0.5 + step))))
    assert math.log2(errors[0] / errors[1]) > order + 0.75
