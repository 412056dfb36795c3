"""Diagrams of several strains, and logarithmic axes, measured against closed forms."""

from functools import cache

import numpy as np
import pytest
from planted_results import backward, point
from strain_models import apart, cycling_host, two_strains
from test_figure import assert_labels_apart, drawn, insets, words

import bifsuite
from bifsuite.output.analysis import interactive
from bifsuite.output.analysis.diagram import plot
from bifsuite.output.analysis.scene import Scene


@cache
def superinfection():
    """I2 invades I1 at b2 = 8/3, and I1 invades I2 below b2 = √17 - 1, a root of b2² + 2 b2 - 16."""
    return bifsuite.analyze(two_strains(superinfection=0.5), span=(1, 4))


def legend(ax):
    return [text.get_text() for text in ax.figure.legends[0].texts]


def test_each_strain_has_its_own_named_lines():
    scene = Scene(superinfection())
    lines = {(stroke.tag, stroke.stable): stroke for stroke in scene.strokes}
    for stable in (True, False):
        assert lines["I1 only", stable].y == pytest.approx(0.5)
        assert lines["I2 only", stable].y[:, 0] == pytest.approx(0.5 - 1 / lines["I2 only", stable].x, abs=1e-4)
    assert lines["I1 with I2", True].colour == lines["I1 only", True].colour != lines["I2 with I1", True].colour
    ax = drawn(plot(superinfection()))
    assert {"I₁ only", "I₂ only", "I₁ with I₂", "I₂ with I₁", "I₁ + I₂"} <= set(words(ax))
    assert {"I₁", "I₂"} <= set(legend(ax))
    assert_labels_apart(ax)


def test_a_point_says_who_invades_and_on_which_side():
    named = {dot.name: (dot.x, dot.y) for dot in Scene(superinfection()).dots if not dot.echo}
    places = {"R₀ of I2 = 1": 2, "I2 invades I1 →": 8 / 3, "← I1 invades I2": 17**0.5 - 1}
    assert named == {name: pytest.approx((x, 0), abs=1e-8) for name, x in places.items()}


def test_the_first_to_arrive_wins():
    analysis = bifsuite.analyze(two_strains(interference=1.0), span=(1, 8))
    assert [band.name for band in Scene(analysis).bands] == ["I1 only", "I1 or I2", "I2 only"]
    assert list(analysis.to_pandas("windows")["strains"]) == ["I1", "I1 I2", "I2"]
    assert "endemic equilibrium (I1 only), endemic equilibrium (I2 only)" in analysis.report()


def test_a_chosen_variable_has_one_line_for_each_branch():
    ax = plot(superinfection(), variable="S")
    assert ax.get_ylabel() == "State S"
    assert {"I1 only", "I1 + I2", "I2 only"} == {stroke.tag for stroke in Scene(superinfection(), "S").strokes} - {""}


def test_the_table_of_branches_has_the_strains():
    frame = superinfection().to_pandas()
    assert set(frame["strains"]) == {"none", "I1", "I2", "I1+I2"}
    assert not frame.query("strains == 'I2'")["I1"].any()
    assert "strains" not in backward().to_pandas()


def test_a_rare_strain_is_magnified_among_three():
    ax = drawn(plot(bifsuite.analyze(apart(1, 0.002, 2), span=(0.5, 5))))
    assert {"I₁", "I₂ \N{MULTIPLICATION SIGN} 100", "I₃"} <= set(legend(ax))
    assert {"I₁ invades →", "I₂ invades I₁ →", "I₃ invades I₁ + I₂ →", "I₁ + I₂ + I₃"} <= set(words(ax))
    assert_labels_apart(ax)


def test_a_disease_free_cycle_is_named():
    analysis = bifsuite.analyze(cycling_host(), "K", (2.1, 3))
    assert "disease-free cycle" in legend(plot(analysis))
    assert [band.name for band in Scene(analysis).bands] == ["disease-free cycle"]
    assert "disease-free cycle" in analysis.report()


def test_a_heteroclinic_loop_is_named():
    assert "heteroclinic" in words(plot(backward(points=(point("heteroclinic", 1.4, 0.6),))))


@cache
def wide(vary, span):
    """R0 = beta/(1 + r + c) and, for c = 0, I = 1 - 1/R0."""
    rates = {"I": "I*(beta*(1 - I) - 1 - r - c/(1 + 50*I))"}
    model = {"infected": ["I"], "pars": {"beta": 200.0 if vary == "r" else 3.0, "r": 100.0 * (vary == "r"), "c": 0.0}}
    return bifsuite.analyze({**model, "varspecs": rates}, vary, span)


@pytest.mark.parametrize(
    ("vary", "span", "r0_of"), [("beta", (0.3, 200), lambda p: p), ("r", (0, 500), lambda p: 200 / (1 + p))]
)
def test_crowded_points_get_a_logarithmic_axis(vary, span, r0_of):
    ax = drawn(plot(wide(vary, span), panels=["eigenvalues"]))
    assert [each.get_xscale() for each in ax.figure.axes] == ["log", "log"]
    (endemic,) = (line for line in ax.lines if len(line.get_xdata()) > 2 and line.get_ydata().any())
    assert endemic.get_ydata() == pytest.approx(1 - 1 / endemic.get_xdata(), abs=1e-3)
    labels = ax.child_axes[0].get_xticklabels()
    assert len(labels) >= 5
    for label in labels:
        place = ax.transData.transform((r0_of(float(label.get_text())), 0))[0]
        assert np.mean(label.get_window_extent().intervalx) == pytest.approx(place, abs=1)
    name = next(text for text in ax.texts if text.get_text() == "endemic")
    middle = ax.transData.transform((200**0.5, 0))[0]
    assert np.mean(name.get_window_extent().intervalx) == pytest.approx(middle, abs=2)


def test_other_ranges_stay_linear():
    assert [plot(wide("beta", span)).get_xscale() for span in ((0.5, 4), (0, 200))] == ["linear", "linear"]


def test_an_inset_is_only_for_what_is_narrow_on_a_logarithmic_axis():
    model = wide("beta", (0.3, 200)).model
    assert not insets(plot(bifsuite.analyze(model, "beta", (0.3, 200), parameters={"c": 1.0})))
    assert insets(plot(bifsuite.analyze(model, "beta", (0.3, 200), parameters={"c": 0.1})))


def test_the_page_has_the_same_axis():

    figure = interactive.figure(Scene(wide("beta", (0.3, 200))))
    assert [figure["layout"][axis]["type"] for axis in ("xaxis", "xaxis2")] == ["log", "log"]
    assert figure["layout"]["xaxis"]["range"] == pytest.approx(np.log10([0.3, 200]))
