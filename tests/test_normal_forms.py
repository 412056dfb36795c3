"""Planted normal forms: the place, kind and coefficient of each point are known exactly."""

import math

import pytest
import sympy
from tiers import quick

import bifsuite

pytestmark = quick
EQUILIBRIA = bifsuite.Settings(equilibria_only=True)


def points(varspecs, span=(-1, 1.3), time="continuous", pars=None, settings=EQUILIBRIA, **more):
    model = {"time": time, "vary": "p", "pars": {"p": 0.1, **(pars or {})}, "varspecs": varspecs, **more}
    analysis = bifsuite.analyze(bifsuite.register(model), span=span, settings=settings)
    assert analysis.warnings == ()
    return analysis.points


def only(*arguments, **options):
    (point,) = points(*arguments, **options)
    return point


def test_fold():
    point = only({"x": "p - 0.3 - (x - 2)^2 + y", "y": "-y"})
    assert (point.kind, point.parameter) == ("fold", pytest.approx(0.3, rel=1e-12))
    assert point.state == pytest.approx({"x": 2, "y": 0}, abs=1e-9)


def test_transcritical_point_of_two_curved_branches():
    point = only({"x": "(x - 1 - sin(p - 0.3))*(1 + 3*(p - 0.3) + (p - 0.3)^2/10 - x)"})
    assert (point.kind, point.parameter) == ("transcritical", pytest.approx(0.3, rel=1e-9))


@pytest.mark.parametrize("centre", ["0", "2", "2 + p"])
@pytest.mark.parametrize("sign", ["+", "-"])
def test_pitchfork(centre, sign):
    point = only({"x": f"(p - 0.3)*u {sign} u^3"}, definitions={"u": f"x - ({centre})"})
    assert (point.kind, point.parameter) == ("pitchfork", pytest.approx(0.3, rel=1e-9))


@pytest.mark.parametrize(("cubic", "criticality"), [(-0.7, "supercritical"), (0.4, "subcritical"), (0, "degenerate")])
def test_hopf(cubic, criticality):
    growth = {"g": "p - 0.3 + c*(x^2 + y^2) - (x^2 + y^2)^2"}
    point = only({"x": "g*x - 2*y", "y": "2*x + g*y"}, pars={"c": cubic}, definitions=growth)
    assert (point.kind, point.criticality) == ("hopf", criticality)
    assert (point.parameter, point.frequency) == pytest.approx((0.3, 2), rel=1e-12)
    # A unit eigenvector makes x² + y² = 2|z|², and l1 is the coefficient over the frequency.
    assert point.coefficients["l1"] == pytest.approx(2 * cubic / 2, abs=1e-12)


def test_hopf_coefficient_from_quadratic_terms():
    """Guckenheimer and Holmes (3.4.11) for f = x² + xy, g = 0 gives f_xy f_xx / 16 = 1/8."""
    (point,) = (p for p in points({"x": "p*x - y + x^2 + x*y", "y": "x + p*y"}, (-0.2, 0.1)) if p.kind == "hopf")
    assert point.coefficients["l1"] == pytest.approx(2 / 8, rel=1e-10)


def test_a_neutral_saddle_is_no_hopf_point():
    assert points({"x": "(2 + p)*x", "y": "-2*y"}) == ()


@pytest.mark.parametrize(("cubic", "criticality"), [(0.5, "supercritical"), (-2, "subcritical")])
def test_flip(cubic, criticality):
    found = points({"x": "-(0.7 + p)*x + 0.6*x^2 + c*x^3"}, (0, 0.5), "discrete", {"c": cubic})
    (point,) = (point for point in found if abs(point.state["x"]) < 1e-9)
    assert (point.kind, point.criticality, point.parameter) == ("flip", criticality, pytest.approx(0.3, rel=1e-12))
    assert point.coefficients["c"] == pytest.approx(0.6**2 + cubic, rel=1e-10)


def test_flip_of_period_two_has_the_coefficient_of_the_composite():
    found = points({"x": "p - x^2"}, (0.5, 1.3), "discrete", settings=None)
    (point,) = (point for point in found if point.period == 2)
    x = sympy.Symbol("x")
    twice = 1.25 - (1.25 - x**2) ** 2
    expected = (twice.diff(x, 2) ** 2 / 4 + twice.diff(x, 3) / 6).subs(x, point.state["x"])
    assert (point.parameter, point.coefficients["c"]) == pytest.approx((1.25, float(expected)), rel=1e-10)


def rotation(angle, cubic):
    turned = {"x": "g*(cos(a)*x - sin(a)*y)", "y": "g*(sin(a)*x + cos(a)*y)"}
    return only(turned, (0, 0.5), "discrete", {"a": angle, "c": cubic}, definitions={"g": "0.7 + p + c*(x^2 + y^2)"})


@pytest.mark.parametrize(("cubic", "criticality"), [(-0.7, "supercritical"), (0.4, "subcritical")])
def test_neimark_sacker(cubic, criticality):
    point = rotation(0.9, cubic)
    assert (point.kind, point.criticality) == ("neimark-sacker", criticality)
    assert (point.parameter, point.frequency, point.coefficients["d"]) == pytest.approx(
        (0.3, 0.9, 2 * cubic), rel=1e-10
    )


def test_a_strong_resonance_is_not_given_a_side():
    point = rotation(math.pi / 2, -1)
    assert (point.criticality, point.note) == ("degenerate", "strong 1:4 resonance")


@pytest.mark.parametrize(
    ("corner", "turns"),
    [
        ("abs(x - 1)", True),
        ("max(x - 1, 2*(1 - x))", True),
        ("min(x - 1, 3*(x - 1))", False),
        ("if(x < 1, (x - 1)/2, x - 1)", False),
        ("(x - 1)*(heav(x - 1) - 0.5)", True),
    ],
)
def test_border_collision(corner, turns):
    point = only({"x": f"p - 0.3 - {corner}"})
    assert (point.kind, point.turns) == ("border-collision", turns)
    assert (point.parameter, point.state["x"]) == pytest.approx((0.3, 1), rel=1e-11)


def test_a_jump_ends_a_branch_on_either_side():
    found = points({"x": "p - x + 0.5*heav(x - 0.7)"})
    assert [(point.kind, point.turns) for point in found] == [("border-collision", None)] * 2
    assert [point.parameter for point in found] == pytest.approx([0.2, 0.7], rel=1e-10)


def test_a_switch_in_a_piece_that_is_not_in_use_makes_no_point():
    assert points({"x": "p - if(x < 5, x, abs(x - 0.5) + 0.5)"}) == ()


def test_two_hopf_points_within_one_step():
    found = points({"x": "g*x - y", "y": "x + g*y"}, definitions={"g": "1e-10 - (p - 0.3)^2 - x^2 - y^2"})
    assert [point.parameter for point in found] == pytest.approx([0.3 - 1e-5, 0.3 + 1e-5], rel=1e-10)


def test_a_bubble_of_period_two_is_followed_once():
    model = {"time": "discrete", "vary": "p", "pars": {"p": 0}, "varspecs": {"x": "0.9 - p^2 - x^2"}}
    analysis = bifsuite.analyze(bifsuite.register(model), span=(-0.8, 0.7))
    assert [point.parameter for point in analysis.points] == pytest.approx([-(0.15**0.5), 0.15**0.5], rel=1e-11)
    assert [branch.ends for branch in analysis.branches if branch.period == 2] == [("period doubling",) * 2]
    assert analysis.warnings == ()
