"""Collocation and Floquet multipliers against identities and closed forms."""

import math

import numpy as np
import pytest
from cycle_tools import MODELS, cycles_from, flow
from pytest import approx
from tiers import quick

import bifsuite
from bifsuite.clock import Clock
from bifsuite.continuation.cycles import meshes
from bifsuite.continuation.cycles.collocation import Collocation, CycleProblem, bounds_of, corrected
from bifsuite.continuation.cycles.floquet import log_multipliers
from bifsuite.continuation.cycles.guesses import held
from bifsuite.kernels.polynomials import DEGREE
from bifsuite.settings import Settings
from bifsuite.systems.evolution import evolution_of

pytestmark = quick
CIRCLE = {"x": "x*(m - x^2 - y^2) - y", "y": "y*(m - x^2 - y^2) + x"}


def unit_circle(equations, intervals):
    shared = CycleProblem(evolution_of(flow(equations, m=1.0), ["m"]), ((0.0, 2.0),), Settings(), Clock())
    mesh = Collocation(shared, intervals, np.zeros(len(equations), dtype=bool))
    angles = 2 * np.pi * np.arange(intervals * DEGREE) / (intervals * DEGREE)
    nodes = np.zeros((len(angles), mesh.size))
    nodes[:, [shared.system.names.index(name) for name in "xy"]] = np.column_stack([np.cos(angles), np.sin(angles)])
    return corrected(held(mesh, np.concatenate([nodes.ravel(), np.full(intervals, math.log(6.28 / intervals)), [1.0]])))


def radial_error(cycle):
    return np.abs(np.hypot(*cycle.spread(997).T) - 1).max()


def test_the_orders_of_convergence():
    coarse, fine = unit_circle(CIRCLE, 4), unit_circle(CIRCLE, 8)
    periods = [abs(cycle.duration - 2 * math.pi) for cycle in (coarse, fine)]
    assert math.log2(periods[0] / periods[1]) == approx(2 * DEGREE, abs=0.5)
    assert math.log2(radial_error(coarse) / radial_error(fine)) == approx(DEGREE + 1, abs=0.5)


def test_the_estimate_of_the_error_is_of_the_right_size():
    cycle = unit_circle(CIRCLE, 8)
    assert 0.2 < 2 * meshes.errors(cycle).max() / radial_error(cycle) < 5  # the amplitude is 2


def test_extremes_lie_between_the_nodes():
    angles = 2 * np.pi * np.arange(20 * DEGREE) / (20 * DEGREE) + 0.0271
    assert bounds_of(np.sin(angles)[:, None], 18)[:, 0] == approx([-1, 1], abs=1e-8)


@pytest.fixture(scope="module")
def lorenz():
    model = bifsuite.load(MODELS / "lorenz.toml")
    return cycles_from(model, "rho", (1, 30), ({"x": 8, "y": 8, "z": 23.7}, 24.7)).branches[0]


def test_the_monodromy_matrix_has_the_trivial_multiplier_beside_the_others(lorenz):
    sample = lorenz.samples[np.abs(lorenz.parameter - 18).argmin()]
    cycle, monodromy = sample.cycle, np.eye(3)
    for block in cycle.mesh.condensed(cycle.point, cycle.scale):
        monodromy = block[-3:, 3 * DEGREE : 3 * DEGREE + 3] @ monodromy
    values = np.sort(np.linalg.eigvals(monodromy).real)
    assert values[1] == approx(1, abs=1e-7) and values[[2, 0]] == approx(np.exp(sample.logs.real), rel=1e-6)


def test_liouvilles_formula(lorenz):
    known = np.isfinite(lorenz.spectra[:, 0]) & (lorenz.durations < 5)
    logs = np.log(np.abs(lorenz.spectra[known])).sum(axis=1)
    assert known.sum() > 25 and logs == approx(-(10 + 1 + 8 / 3) * lorenz.durations[known], rel=1e-4)


def test_multipliers_from_e_to_the_150_down_to_its_inverse():
    # In the states u = a + b + c, v = b + c and w = c + x the rates 24, -0.1 and -24 are all coupled.
    a, b, c = "(u - v)", "(v - w + x)", "(w - x)"
    rates = [f"(24 + 5*x)*{a}", f"(-0.1 + y)*{b}", f"-24*{c}"]
    coupled = {"u": " + ".join(rates), "v": " + ".join(rates[1:]), "w": f"{rates[2]} + {CIRCLE['x']}"}
    logs = log_multipliers(unit_circle(CIRCLE | coupled, 24))
    assert logs.real == approx(2 * math.pi * np.array([24, -0.1, -2, -24]), rel=1e-5)
    assert logs[1] == approx(-0.2 * math.pi, abs=1e-7)


def test_a_stiff_direction_is_damped():
    logs = log_multipliers(unit_circle(CIRCLE | {"z": "1e7*(x^2 + y^2 - 1 - z)"}, 16))
    assert logs[0] == approx(-4 * math.pi, rel=1e-6) and logs[1].real < -100
