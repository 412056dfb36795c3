"""Curves of cycles in two parameters."""

import numpy as np
import pytest
from cycle_tools import MODELS, cycles_from, flow
from pytest import approx

import bifsuite
from bifsuite.clock import Clock
from bifsuite.continuation.codim2.cycle_curves import CyclePlane
from bifsuite.continuation.diagram import End
from bifsuite.settings import Settings
from bifsuite.systems.reduction import reduced_system

HOPF = {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}
ORIGIN = (dict.fromkeys("xyzw", 0.0), 0.0)


def plane(model, **spans):
    return CyclePlane(reduced_system(model, list(spans)), tuple(spans.values()), Settings(), Clock())


def test_folds_of_cycles_from_a_bautin_point_and_back_to_it():
    model = bifsuite.load(MODELS / "bautin_normal_form.toml")
    curves = plane(model, b2=(-1, 1.3), b1=(-0.6, 0.5))
    outward = curves.from_bautin(np.zeros(4))
    inward = curves.through(cycles_from(model, "b1", (-0.6, 0.5), ORIGIN).points[1], (1.0, -0.25))
    for curve in (outward, inward):
        assert curve.ends == (End.HOPF, End.RANGE) and curve.parameters[0] == approx([0, 0], abs=1e-6)
        assert curve.parameters[:, 1] == approx(-(curve.parameters[:, 0] ** 2) / 4, abs=1e-7)


def test_loops_from_a_bogdanov_takens_point():
    model = flow({"x": "y", "y": "a + b*x + x^2 - x*y"}, a=-0.1, b=-0.1)
    curve = plane(model, a=(-1, 1), b=(-1, 1)).from_bogdanov_takens(np.zeros(4))
    assert curve.ends == (End.HOPF, End.RANGE)
    assert curve.where(1, -0.01)[:, 0] == approx([-6 / 25 * 0.01**2], rel=2e-3)


def test_a_curve_of_loops_ends_where_the_saddle_becomes_a_saddle_node():
    model = bifsuite.load(MODELS / "morris_lecar.toml")
    loop = cycles_from(model, "Iapp", (-30, 80), ({"V": 4.4, "w": 0.29}, 36.3)).points[-1]
    curves = plane(model, Iapp=(-30, 150), V3=(0, 20))
    curve = curves.through(loop, (loop.parameter, 12.0))
    assert curve.ends == (End.SADDLE_NODE, End.RANGE)
    jacobian = reduced_system(model, ["Iapp", "V3"]).field.jacobian(np.append(curve.states[0], curve.parameters[0]))
    rates = np.abs(np.linalg.eigvals(jacobian[:, :2]))
    assert rates.min() < 0.02 * rates.max()


def test_a_closed_curve_of_torus_points():
    rate = "(0.09 - (x^2 + y^2 - 1)^2 - k^2)"
    model = flow(HOPF | {"z": f"{rate}*z - 0.3*w", "w": f"0.3*z + {rate}*w"}, m=0.1, k=0.0)
    torus = cycles_from(model, "m", (-1, 2), ORIGIN).points[1]
    curve = plane(model, m=(-1, 2), k=(-1, 1)).through(torus, (torus.parameter, 0.0))
    assert curve.ends == (End.CLOSED, End.CLOSED)
    assert np.hypot(*(curve.parameters - [1, 0]).T) == approx(0.3, rel=1e-7)


def test_a_curve_of_flips():
    model = flow(HOPF | {"z": "(x - k)*z + (y - 0.5)*w", "w": "(y + 0.5)*z - (k + x)*w - w^3"}, m=0.1, k=1.0)
    flip = cycles_from(model, "m", (-1, 1.2), ORIGIN).points[1]
    curve = plane(model, m=(0.5, 2), k=(0.5, 2)).through(flip, (flip.parameter, 1.0))
    assert curve.kind == "cycle-flip" and curve.parameters[:, 0] == approx(curve.parameters[:, 1] ** 2, rel=1e-7)


@pytest.mark.parametrize(
    ("point", "betas", "alpha1", "tolerance"),
    [
        (1, [4.4997266484, 4.4991424740], 4.8116275496, 1e-10),
        (2, [4.4997483796, 4.4991642226], 4.8116015187, 1e-8),
    ],
)
def test_songs_curves(point, betas, alpha1, tolerance):
    model = bifsuite.load("sis_exponential_treatment_floor")
    special = cycles_from(model, "beta", (3, 6.5), ({"S": 13.28, "I": 7.88}, 4.658)).points[point]
    curve = plane(model, beta=(3, 6.5), alpha1=(3.5, 6.5)).through(special, (special.parameter, 5.0))
    assert [curve.where(1, value)[0, 0] for value in (4.8113, 4.8106)] == approx(betas, rel=tolerance)
    assert curve.where(0, 4.5)[:, 1] == approx([alpha1], rel=tolerance)
