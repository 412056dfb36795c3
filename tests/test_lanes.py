"""Runs side by side in the vector unit, against NumPy, SciPy and exact solutions."""

import math

import numpy as np
import pytest
import symengine as se
from scipy.integrate import solve_ivp

import bifsuite
from bifsuite.attractors.invariant_sets import by_kind
from bifsuite.attractors.mapper import PATIENT, AttractorMapper
from bifsuite.clock import Clock
from bifsuite.kernels.compiler import evaluate
from bifsuite.kernels.runs import DIVERGED, UNFINISHED
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.vectors import LANES, Program

X, Y = se.symbols("x y")
LORENZ = {"x": "10*(y - x)", "y": "x*(a - z) - y", "z": "x*y - 8/3*z"}
RING = {"x": "x*(a - x^2 - y^2) - y", "y": "y*(a - x^2 - y^2) + x"}


def in_lanes(rates, a=1.0, **more):
    model = bifsuite.register({"pars": {"a": a}, "varspecs": rates, **more})
    integrator = Integrator(evolution_of(model, ["a"]), Clock())
    integrator.work = 1e15
    return integrator


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        (se.exp(Y), lambda x, y: np.exp(y)),
        (se.log(X), lambda x, y: np.log(x)),
        (X**0.37 + X ** se.Rational(-3, 2), lambda x, y: x**0.37 + x**-1.5),
        (Y**7 / (1 + Y**2), lambda x, y: y**7 / (1 + y**2)),
        (se.Max(X, Y, 2) * se.sign(Y) * abs(Y), lambda x, y: np.maximum(np.maximum(x, y), 2) * y),
        (
            se.Piecewise((X, se.And(Y > 0, X <= 1)), (Y, se.Or(Y < -9, X > 5)), (se.pi, True)),
            lambda x, y: np.where((y > 0) & (x <= 1), x, np.where((y < -9) | (x > 5), y, np.pi)),
        ),
    ],
)
def test_functions_are_right_to_rounding(expression, function):
    program, random = Program(), np.random.default_rng(0)
    program.expressions("f", [X, Y], [expression])
    address, found = program.compiled(), np.empty(LANES)
    for _ in range(100):
        x, y = 10 ** (random.uniform(-100, 100, LANES) * random.choice([1, 0.01])), random.uniform(-700, 700, LANES)
        evaluate(address, np.array([x, y]), found)
        np.testing.assert_allclose(found, function(x, y), rtol=3e-14)


def test_functions_keep_their_limits():
    program, found = Program(), np.empty((3, LANES))
    program.expressions("f", [X], [se.exp(X), se.log(X), X**0.3])
    address = program.compiled()
    for x, expected in {
        0.0: (1, -math.inf, 0),
        1.0: (math.e, 0, 1),
        -800.0: (0, math.nan, math.nan),
        math.inf: (math.inf,) * 3,
        math.nan: (math.nan,) * 3,
    }.items():
        evaluate(address, np.full(LANES, x), found)
        np.testing.assert_allclose(found[:, -1], expected, rtol=1e-15)


def test_each_run_keeps_its_own_parameter_and_reaches_its_own_circle():
    integrator, values = in_lanes(RING), np.linspace(0.5, 3, 21)
    points = np.column_stack([np.full(21, 0.1), np.linspace(-2, 2, 21), values])
    assert (integrator.fates(points, integrator.no_traps, 2000, 1e-8) == UNFINISHED).all()
    assert integrator.lanes.step[0]
    np.testing.assert_allclose(points[:, 0] ** 2 + points[:, 1] ** 2, values, rtol=1e-6)


def test_an_orbit_with_shadows_follows_scipy_through_a_trough():
    rates = {"S": "0.002*(1 - S) - a*S*I", "I": "a*S*I - I"}
    integrator = in_lanes(rates, 5.0, infected=["I"])
    run = integrator.record(np.array([0.4, 1e-3, 5.0]), integrator.no_traps, 9000, 2, 1e-10, until=200.0)

    def logarithms(_, u):
        return [0.002 * (1 - u[0]) - 5 * u[0] * math.exp(u[1]), 5 * u[0] - 1]

    exact = solve_ivp(logarithms, (0, 200), [0.4, math.log(1e-3)], "DOP853", run.times, rtol=1e-12, atol=1e-13).y
    assert run.times[-1] == 200
    assert run.states[:, 1].min() < integrator.stepper.faint[1]
    np.testing.assert_allclose(np.log(run.states[:, 1]), exact[1], atol=1e-6)


def test_shadows_give_the_exponents_of_the_lorenz_attractor():
    integrator = in_lanes(LORENZ, 28.0)
    run = integrator.record(np.array([1.0, 2.0, 20.0, 28.0]), integrator.no_traps, 200_000, 3, 1e-7)
    np.testing.assert_allclose(run.growth[-1] / run.times[-1], [0.9056, 0, -14.5723], atol=0.02)


def test_runs_that_are_stiff_or_deep_or_diverge_are_handed_back():
    stiff = in_lanes({"x": "1e-3*(a - x)", "y": "1e5*(x - y)"})
    points = np.array([[3.0, 0.0, 1.0], [0.2, 5.0, 2.0]])
    stiff.fates(points, stiff.no_traps, 3000, 1e-6)
    np.testing.assert_allclose(points, [[1, 1, 1], [2, 2, 2]], rtol=1e-6)

    deep = in_lanes({"S": "1e-3*(1 - S) - a*S*I", "I": "a*S*I - I"}, 1.5, infected=["I"])
    points = np.array([[0.01, 0.1, 1.5], [0.02, 0.1, 1.5]])
    deep.fates(points, deep.no_traps, 200_000, 1e-6)
    np.testing.assert_allclose(points[:, :2], [[2 / 3, 1e-3 / 3]] * 2, rtol=1e-3)

    growing = in_lanes({"x": "x*(x - a)", "y": "x - y"})
    fates = growing.fates(np.array([[2.0, 0.0, 1.0], [0.5, 0.0, 1.0]]), growing.no_traps, 3000)
    assert (fates == DIVERGED).tolist() == [True, False]


def test_a_function_with_no_vector_form_runs_alone():
    integrator, points = in_lanes({"x": "a - sin(x)", "y": "x - y"}), np.array([[0.1, 0, 0.5], [0.2, 0, 0.5]])
    integrator.fates(points, integrator.no_traps, 500, 1e-8)
    assert not integrator.lanes.step[0]
    np.testing.assert_allclose(points[:, :2], math.pi / 6, rtol=1e-7)


def test_the_index_finds_every_box_that_a_look_at_each_does():
    random, still = np.random.default_rng(1), in_lanes(dict.fromkeys("xyz", "0*a"))
    centres = random.choice([-1, 0, 1, 1], (400, 3)) * 10 ** random.uniform(-9, 3, (400, 3))
    traps = still.traps(np.column_stack([centres, np.arange(400) % 2, np.arange(400)]))
    states = np.tile(centres, (5, 1)) + np.tile(traps.reach, (5, 1)) * random.uniform(-1.2, 1.2, (2000, 3))
    points = np.column_stack([states, random.integers(2, size=2000)])
    inside = (np.abs(states[:, None] - centres) < traps.reach).all(axis=2) & (points[:, 3:] == traps.points[:, 3])
    expected = np.where(inside.any(axis=1), 399 - inside[:, ::-1].argmax(axis=1), -1)
    assert 300 < (expected >= 0).sum() < 1700
    assert np.maximum(still.fates(points, traps, 1), -1).tolist() == expected.tolist()


def test_transient_chaos_is_dropped_once_its_end_is_known():
    """Below a = 24.06 the chaos of Lorenz's equations does not last (Yorke and Yorke 1979)."""
    mapper = AttractorMapper(in_lanes(LORENZ, 23.0), [], by_kind, PATIENT)
    centre = math.sqrt(8 / 3 * 22)
    mapper.fates(np.array([[1.0, 1.0, 1.0, 23.0], [centre, centre, 21.9, 23.0], [-centre, -centre, 21.9, 23.0]]))
    mapper.drop_transients()
    assert [mapper.sets[each].label for each in mapper.attractors()] == ["equilibrium"] * 2
