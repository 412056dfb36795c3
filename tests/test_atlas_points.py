"""Points of codimension two: planted in normal forms, and in published models."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import bifsuite

HERE = Path(__file__).parent
QUICK = bifsuite.Settings(equilibria_only=True, effort=0.4)
A, B = 0.3172, -0.2291  # where each point is planted
SPANS = ((A - 0.11, A + 0.13), (B - 0.17, B + 0.12))


def planted(equations, time="continuous", spans=SPANS, settings=QUICK, **more):
    """A normal form in u = a - A and v = b - B. Its states are shifted and sheared, so that no face is invariant."""
    names = list(equations)
    form = {
        name: f"({name}_ - {0.4 + 0.3 * k} + {0.5 if k else 0}*({names[0]}_ - 0.4))" for k, name in enumerate(names)
    }
    rates = {f"f{name}": text for name, text in equations.items()}
    back = {
        f"{name}_": f"f{name} - {0.5 if k else 0}*f{names[0]} + {0.4 + 0.3 * k if time == 'discrete' else 0}"
        for k, name in enumerate(names)
    }
    definitions = {"u": f"a - {A}", "v": f"b - ({B})", **form, **rates, **more}
    model = {"name": "planted", "time": time, "pars": {"a": A, "b": B}, "definitions": definitions, "varspecs": back}
    return bifsuite.atlas(bifsuite.register(model), ("a", "b"), spans, settings=settings)


def only(atlas, kind, period=1):
    (point,) = (point for point in atlas.points if (point.kind, point.period) == (kind, period))
    return [point.parameters[name] for name in atlas.vary]


def curves(atlas, kind, period=1):
    return [curve for curve in atlas.curves if (curve.kind, curve.period) == (kind, period)]


def turning(growth, angle):
    """z -> z * growth * exp(i angle)."""
    return {"x": f"({growth})*(cos({angle})*x - sin({angle})*y)", "y": f"({growth})*(sin({angle})*x + cos({angle})*y)"}


R = "(x^2 + y^2)"
FORMS = {
    "cusp": ("continuous", {"x": "u + v*x - x^3", "y": "-y"}),
    "bogdanov-takens": ("continuous", {"x": "y", "y": "u + v*x + x^2 - x*y"}),
    "bautin": ("continuous", {"x": f"(u + v*{R} - {R}^2)*x - y", "y": f"(u + v*{R} - {R}^2)*y + x"}),
    "zero-hopf": ("continuous", {"z": f"u + z^2 + {R}", "x": "(v + z)*x - y", "y": "(v + z)*y + x"}),
    "double-hopf": (
        "continuous",
        {
            "x": f"(u - {R})*x - y",
            "y": f"(u - {R})*y + x",
            "p": "(v - p^2 - q^2)*p - 1.7*q",
            "q": "(v - p^2 - q^2)*q + 1.7*p",
        },
    ),
    "degenerate-transcritical": ("continuous", {"x": "x*(u + v*x - x^2)"}),
    "degenerate-flip": ("discrete", {"x": "-(1 + u)*x - v*x^3 + x^5"}),
    "fold-flip": ("discrete", {"x": "u + x + x^2 + y^2", "y": "(v - 1)*y + x*y"}),
    "chenciner": ("discrete", turning(f"1 + u + v*{R} - {R}^2", "1")),
    "resonance-1:1": ("discrete", {"x": "x + y", "y": "y + u + v*y + x^2 + 2*x*y"}),
    "resonance-1:2": ("discrete", {"x": "-x + y", "y": "u*x + (v - 1)*y + x^3 + x^2*y"}),
    "resonance-1:3": ("discrete", turning(f"1 + u - {R}", f"{2 * math.pi / 3} + v")),
    "resonance-1:4": ("discrete", turning(f"1 + u - {R}", f"{math.pi / 2} + v")),
    "fold-neimark-sacker": ("discrete", {"z": f"z + u + z^2 + {R}", **turning("1 + v + z", "1")}),
    "flip-neimark-sacker": ("discrete", {"z": "-(1 + u)*z + z^3", **turning(f"1 + v - {R}", "1")}),
}


@pytest.mark.parametrize("kind", FORMS)
def test_a_planted_point_is_found_once(kind):
    time, equations = FORMS[kind]
    atlas = planted(equations, time)
    assert only(atlas, kind) == pytest.approx([A, B], rel=1e-9)
    here = [point.kind for point in atlas.points if np.allclose(list(point.parameters.values()), [A, B], atol=1e-3)]
    assert here == [kind]
    assert not atlas.warnings


def test_the_curves_of_bogdanov_takens():
    """Kuznetsov, section 8.4: folds on 4u = v², Hopf points on u = 0 for v < 0 only, loops near u = -6v²/25."""
    atlas = planted(FORMS["bogdanov-takens"][1], settings=bifsuite.Settings(effort=0.4))
    (fold,), (hopf,), (loop,) = (curves(atlas, kind) for kind in ("fold", "hopf", "homoclinic"))
    assert 4 * (fold.parameters["a"] - A) == pytest.approx((fold.parameters["b"] - B) ** 2, abs=1e-10)
    assert hopf.parameters["a"] == pytest.approx(A, abs=1e-10)
    assert hopf.parameters["b"].max() == pytest.approx(B, abs=1e-10)
    assert not hopf.subcritical.any()
    assert loop.crossings("b", B - 0.02) == pytest.approx([A - 6 / 25 * 0.02**2], abs=1e-6)
    assert atlas.region_at(A - 0.001, B - 0.1).name == "oscillating"
    assert atlas.region_at(A + 0.001, B - 0.1).name == "steady"
    assert atlas.region_at(A - 0.004, B - 0.1).name == "diverging"


def test_a_degenerate_flip_starts_a_fold_of_period_two():
    """The 2-cycle ±x has u + v x² - x⁴ = 0, so it folds where 4u = -v²."""
    spans = ((A - 0.02, A + 0.02), (B - 0.1, B + 0.2))
    atlas = planted(FORMS["degenerate-flip"][1], "discrete", spans, bifsuite.Settings(effort=0.4))
    (fold,) = curves(atlas, "fold", 2)
    assert 4 * (fold.parameters["a"] - A) == pytest.approx(-((fold.parameters["b"] - B) ** 2), abs=1e-8)
    assert atlas.region_at(A - 0.002, B + 0.15).attractors == ("equilibrium", "cycle")


def test_a_closed_curve_bounds_a_region_and_a_hole():
    atlas = planted({"x": "0.003 - u^2 - v^2 - x^2"})
    (fold,) = atlas.curves
    assert fold.ends == ("closed loop", "closed loop")
    assert (fold.parameters["a"] - A) ** 2 + (fold.parameters["b"] - B) ** 2 == pytest.approx(0.003, abs=1e-12)
    assert atlas.region_at(A, B).name == "steady"
    assert atlas.region_at(A, B).share == pytest.approx(math.pi * 0.003 / (0.24 * 0.29), rel=1e-4)
    assert len(atlas.regions[0].outlines) == 2


def test_a_neutral_saddle_is_no_hopf_point():
    atlas = planted({"x": "(1 + u)*x", "y": "(v - 1)*y"})
    assert not atlas.curves


def test_symmetry_gives_a_pitchfork_curve_and_no_cusp():
    model = {"name": "z2", "pars": {"a": 0.1, "b": 0.1}, "varspecs": {"x": "a*x + b*x^3 - x^5"}}
    atlas = bifsuite.atlas(bifsuite.register(model), ("a", "b"), ((-0.3, 0.2), (-0.5, 1)))
    assert {curve.kind for curve in atlas.curves} == {"pitchfork", "fold"}
    assert [point.kind for point in atlas.points] == ["degenerate-pitchfork"]
    assert only(atlas, "degenerate-pitchfork") == pytest.approx([0, 0], abs=1e-9)
    assert [region.name for region in atlas.regions] == ["steady", "bistable", "tristable"]


CASES = json.loads((HERE / "reference" / "codimension_two.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_published_models(case):
    """The points were solved for in 50-digit arithmetic, on the closed-form surface of equilibria."""
    path = HERE / "models" / f"{case['model']}.toml"
    atlas = bifsuite.atlas(path if path.exists() else case["model"], case["vary"], case["range"], settings=QUICK)
    assert len(atlas.points) == len(case["points"])
    for wanted in case["points"]:
        place = pytest.approx(wanted["parameters"], rel=1e-9, abs=1e-13)
        (point,) = (point for point in atlas.points if point.parameters == place)
        assert point.kind == wanted["kind"]
        assert point.state == pytest.approx(wanted["state"], rel=1e-7, abs=1e-12)
