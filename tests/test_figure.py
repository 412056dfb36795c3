"""The diagram, measured as Matplotlib draws it."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from planted_results import MODEL, backward, point

import bifsuite
from bifsuite.output import style
from bifsuite.output.analysis.diagram import plot
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.parameter_axis import add_parameter_axis
from bifsuite.studies.parts import Mark

CHAOTIC = {"q": 0.01, "alpha": 0.001, "m": 0.01, "k": 0.1, "gamma": 0.8}
CASES = {
    "three types": ("sis_exponential_treatment_floor", {"parameters": {"alpha1": 4.8113}}),
    "tristable": ("seis_capped_treatment", {"span": (0.008, 0.013)}),
    "cascade": ("tb_latent_treatment_reduced", {"span": (0.01, 6.0), "parameters": CHAOTIC}),
}
LAYOUTS = {"three types": "constrained"}


@cache
def analysed(case):
    model, options = CASES[case]
    return bifsuite.analyze(model, **options)


def drawn(ax):
    FigureCanvasAgg(ax.figure).draw()
    return ax


def words(ax):
    return [text.get_text() for text in ax.texts if text.get_text()]


def insets(ax):
    return [child for child in ax.child_axes if child.lines]


def assert_labels_apart(ax):
    for each in (ax, *insets(ax)):
        boxes = [
            (text.get_text(), Text.get_window_extent(text))
            for text in each.texts
            if text.get_text() and text.get_visible()
        ]
        boxes += [("inset", inset.get_tightbbox()) for inset in insets(each)]
        assert [(a[0], b[0]) for a, b in combinations(boxes, 2) if a[1].overlaps(b[1])] == []


def test_stable_is_solid_and_the_line_follows_the_true_curve():
    ax = plot(backward())
    endemic = [line for line in ax.lines if len(line.get_xdata()) > 2 and line.get_ydata().any()]
    assert len(endemic) == 2
    for line in endemic:
        r0, infected = line.get_data()
        assert line.get_linestyle() == ("-" if infected.mean() > 0.5 else "--")
        assert r0.min() == 0.75
        # Straight lines between the samples would be out by 4e-3.
        np.testing.assert_allclose(r0, 0.75 + (infected - 0.5) ** 2, atol=1e-3)
    assert {"fold", "transcritical", "disease-free", "type I, bistable", "endemic"} == set(words(ax))
    assert {tuple(line.get_xdata()) for line in ax.lines} >= {(1, 1), (0.9, 0.9)}


@pytest.mark.parametrize("case", CASES)
def test_no_label_lies_on_another(case):
    assert_labels_apart(drawn(plot(analysed(case))))
    assert_labels_apart(drawn(analysed(case).plot(Figure(figsize=(6, 4.5), layout=LAYOUTS.get(case)).subplots())))


def test_labels_stay_apart_when_the_figure_shrinks():
    ax = analysed("three types").plot(Figure(figsize=(7, 5)).subplots(), insets=False)
    assert all(text.get_visible() for text in drawn(ax).texts)
    ax.figure.set_size_inches(2.5, 2)
    assert_labels_apart(drawn(ax))


def test_points_at_one_place_all_get_a_label():
    points = tuple(point(kind, 1.4, 0.6) for kind in ("fold", "hopf", "flip", "pitchfork", "border-collision"))
    ax = drawn(plot(backward(points=points)))
    assert {"fold", "Hopf", "flip", "pitchfork", "border collision"} <= set(words(ax))
    assert_labels_apart(ax)


@pytest.mark.parametrize(
    ("case", "name", "low", "high"),
    [("three types", "type III", 0.8529964, 0.8532013), ("tristable", "tristable", 0.9699821, 0.9721521)],
)
def test_a_narrow_window_gets_an_inset(case, name, low, high):
    inset = next(each for each in insets(plot(analysed(case))) if any(name in text for text in words(each)))
    left, right = inset.get_xlim()
    assert left < low < high < right < left + 4 * (high - low)
    assert not insets(plot(analysed(case), insets=False))


@pytest.mark.parametrize(
    ("r0_of", "parameter_of"),
    [(lambda p: 10 - 2 * p, lambda x: 5 - x / 2), (lambda p: 1 / (p + 0.1), lambda x: 1 / x - 0.1)],
)
def test_the_parameter_axis_where_r0_falls(r0_of, parameter_of):
    ax = Figure().subplots()
    ax.set_xlim(0.2, 9)
    add_parameter_axis(ax, "gamma", lambda x: parameter_of(np.array(x)), lambda p: r0_of(np.array(p)))
    labels = drawn(ax).child_axes[0].get_xticklabels()
    assert len(labels) >= 4
    for label in labels:
        box = label.get_window_extent()
        assert (box.x0 + box.x1) / 2 == pytest.approx(
            ax.transData.transform((r0_of(float(label.get_text())), 0))[0], abs=1
        )
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(labels, 2))


def test_chaos_has_an_orbit_diagram_and_a_positive_exponent():
    ax = plot(analysed("cascade"), panels=["eigenvalues", "lyapunov"])
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_linestyle() == "None") > 500
    _, multipliers, exponents = ax.figure.axes
    assert multipliers.get_ylabel() == "|multiplier|"
    assert np.nanmax(exponents.lines[-1].get_ydata()) > 0.1


def test_warnings_are_marked():
    marks = (Mark(warning=1, parameter=3.0, state={"S": 1.0, "I": 1.2}),)
    ax = plot(backward(warnings=("One.", "Two."), marks=marks))
    assert next(text.xy for text in ax.texts if text.get_text() == "warning 2") == (1.5, 1.2)
    assert "incomplete: 2 warnings" in [text.get_text() for text in ax.figure.legends[0].texts]


def test_the_variable_can_be_chosen():
    ax = Figure().subplots()
    assert backward().plot(ax, variable="S") is ax
    assert ax.get_ylabel() == "State S"
    assert Scene(backward(), "S + I").y_range == (1, 2.5)
    for options in ({"variable": "J"}, {"panels": ["eigen"]}, {"panels": ["lyapunov"], "ax": ax}):
        with pytest.raises(bifsuite.ModelError, match=next(iter(options))[:5]):
            backward().plot(**options)


def test_words_are_never_mathematics():
    reason = r"it costs $\frac{1$ & <b>"
    analysis = replace(backward({**MODEL, "name": "../x"}), no_diagram=reason)
    svg = style.rendered(plot(analysis), "diagram", ["svg"])["diagram.svg"]
    assert reason[1:] in "".join(ElementTree.fromstring(svg).itertext())


def test_drawing_leaves_matplotlib_as_it_was(tmp_path):
    script = f"""
import sys, matplotlib, bifsuite
before = dict(dict.items(matplotlib.rcParams))
bifsuite.reopen({backward().to_dict()}).save("out")
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
