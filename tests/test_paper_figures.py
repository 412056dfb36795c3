"""The figures and tables of a paper: shared axes, expressions, contours, time series, cycles and rank correlations."""

import csv
import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from planted_results import backward
from pytest import approx
from scipy import stats
from test_figure import analysed, assert_labels_apart, drawn, words
from tool_models import OUTBREAK, SATURATED, SEIR, SIS_MAP, model

import bifsuite
from bifsuite.cli.main import main
from bifsuite.output.analysis.diagram import plot
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.tools.figures import plot_overlay

# In polar coordinates, a circle of radius sqrt(a) round (2, 2) with period pi.
CIRCLE = model(
    {"x": "(a - q)*(x - 2) - 2*(y - 2)", "y": "(a - q)*(y - 2) + 2*(x - 2)"},
    {"a": 0.25},
    (),
    vary="a",
    definitions={"q": "(x - 2)^2 + (y - 2)^2"},
    ics={"x": 2.1, "y": 2},
)


def axes():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).texts]


def curves(ax):
    return [line for line in ax.lines if len(line.get_xdata()) > 2 and np.nanmax(line.get_ydata()) > 0]


def test_analyses_share_axes_with_their_colours_and_labels():
    ax = backward().plot(axes(), variable="I", color="red", label="wide")
    bifsuite.analyze(SATURATED, r0=(0.1, 1.2)).plot(ax, color="C2", label="$x^$")
    assert {line.get_color() for line in curves(drawn(ax))} == {"#ff0000", "#2ca02c"}
    assert legend(ax)[:2] == ax.get_legend_handles_labels()[1] == ["wide", "$x^$"]
    assert (
        ax.get_xlim() == approx((0.1, 1.75))
        and ax.get_ylim()[1] > 1.5
        and not (ax.patches or ax.child_axes or ax.texts)
    )
    with pytest.raises(bifsuite.ModelError, match="these axes show"):
        backward().plot(ax, axis="parameter")
    ax.clear()
    assert backward().plot(ax).patches


def test_one_call_compares_values_of_a_second_parameter():
    result = bifsuite.overlay(SATURATED, "h", [0.05, 2])
    assert [each.direction for each in result.analyses] == ["backward", "forward"]
    assert result.analyses[0].span == approx(result.analyses[1].span) and legend(result.plot(axes()))[:2] == [
        "h = 0.05",
        "h = 2",
    ]
    assert len(plot_overlay(result, panels=["eigenvalues"], width=85).figure.axes) == 2
    for bad in (("beta", [1]), ("h", []), ("h", 3), ("k", [1])):
        with pytest.raises(bifsuite.ModelError):
            bifsuite.overlay(SATURATED, *bad)


def test_an_expression_follows_the_varied_parameter():
    analysis = bifsuite.analyze(SATURATED)
    for stroke in Scene(analysis, "beta*I/S").strokes:
        infected, beta = stroke.branch.states["I"][stroke.samples, 0], stroke.branch.parameter[stroke.samples]
        assert stroke.at_samples()[1][:, 0] == approx(beta * infected / (1 - infected))
    for bad in ("I/J", "I +", "__import__('os')"):
        with pytest.raises(bifsuite.ModelError, match="variable"):
            plot(analysis, variable=bad)


def test_an_expression_on_a_cycle_is_taken_round_it():
    reopened = bifsuite.reopen(bifsuite.analyze(CIRCLE, span=(-0.5, 1)).to_dict())
    (cycle,) = (each for each in Scene(reopened, "x + y").strokes if each.branch.kind == "cycle")
    a, heights = cycle.at_samples()
    assert heights == approx(4 + np.outer(np.sqrt(2 * abs(a)), [-1, 1]), abs=1e-3)


def test_logarithmic_axes():
    ax = drawn(plot(backward(), log="xy"))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log") and 0 < ax.get_ylim()[0] < 0.125 and "fold" in words(ax)
    with pytest.raises(bifsuite.ModelError, match="starts at -0.5"):
        plot(bifsuite.analyze(CIRCLE, span=(-0.5, 1)), log="x")


@pytest.mark.parametrize("case", ["three types", "tristable"])
def test_at_the_width_of_a_column_all_text_is_legible_and_inside(case):
    figure = drawn(ax := plot(analysed(case), width=85)).figure
    box = figure.get_tightbbox()
    assert figure.get_figwidth() * 25.4 == approx(85) and 0 <= box.x0 < box.x1 <= figure.get_figwidth()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 6.5
    assert figure.legends[0].get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0
    assert_labels_apart(ax)


def test_each_part_can_be_switched_off():
    parts = {
        "shading": lambda ax: len(ax.patches),
        "labels": lambda ax: "fold" in words(ax),
        "top_axis": lambda ax: len(ax.child_axes),
        "own_value": lambda ax: (0.9, 0.9) in {tuple(line.get_xdata()) for line in ax.lines},
    }
    for off in parts:
        ax = plot(backward(), **{off: False})
        assert [name for name, seen in parts.items() if not seen(ax)] == [off]
    with pytest.raises(bifsuite.ModelError, match="did you mean 'color'"):
        plot(backward(), colour="red")


def test_names_are_typeset_or_the_user_s_own(tmp_path):
    assert plot(backward()).child_axes[0].get_xlabel() == "β"
    ax = drawn(plot(backward(), names={"I": "I_h", "beta": r"\hat{b}"}))
    assert (ax.get_ylabel(), ax.child_axes[0].get_xlabel()) == (r"Infected state $\mathregular{I_{h}}$", r"$\hat{b}$")
    options = ["--variable", "I/N", "--width", "85", "--name", "N=P", "--without", "shading", "legend"]
    assert main(["analyze", "sis_exponential_treatment", *options, "--out", str(tmp_path)]) == 0
    assert ">I/P<" in (tmp_path / "diagram.svg").read_text(encoding="utf-8")


def test_contours_have_r0_and_the_fold():
    result = bifsuite.contours(SATURATED, ("beta", "r"), ((1, 5), (0.5, 3)))
    assert result.r0 == approx(result.x / (1 + result.y[:, None]))
    beta, r = (result.folds[0].parameters[name] for name in result.vary)
    assert (beta * 0.95 - 1) ** 2 == approx(4 * beta * 0.05 * (1 + r - beta), abs=1e-7)  # a double root in I
    assert {"R₀ = 1", "fold"} <= set(legend(result.plot(axes())))


def test_time_series_start_on_both_sides_of_the_saddle():
    """At beta = 2, the equilibria solve 2 I^2 - 0.9 I + 0.025 = 0."""
    saddle, node = sorted(np.roots([2, -0.9, 0.025]))
    result = bifsuite.time_series(SATURATED, {"beta": 2})
    for run, fate in zip(result.runs, result.fates, strict=True):
        above = run["I"][0] > saddle
        assert result.attractors[fate].kind == ("equilibrium" if above else "disease-free")
        assert run.final["I"] == approx(node * above, abs=0.02)
    assert legend(result.plot(axes())) == ["to the disease-free state", "to the endemic equilibrium"]
    assert len(bifsuite.time_series(SATURATED, starts=[{"I": 0.5}], until=3).runs) == 1


@pytest.mark.parametrize("until", [None, 3000])
def test_a_long_time_series_shows_the_true_period(until):
    """A focus so weakly damped that its runs take thousands of turns to arrive."""
    focus = bifsuite.register(
        {"varspecs": {"x": "-e*(x - 2) - (y - 2)", "y": "x - 2 - e*(y - 2)"}, "pars": {"e": 1e-4}}
    )
    (run,) = bifsuite.time_series(focus, starts=[{"x": 3, "y": 2}], until=until).runs
    rises = np.flatnonzero(np.diff(np.sign(run["x"] - 2)) > 0)
    assert np.diff(run.times[rises]) == approx(2 * np.pi, rel=0.1) and (until or len(rises) < 100)


def test_a_portrait_of_a_larger_model_names_its_slice():
    portrait = bifsuite.portrait("garba2008_dengue", resolution=4, starts=[])
    (note,) = (text for text in words(portrait.plot(axes())) if "slice" in text)
    assert all(f"= {value:.4g}" in note for value in portrait.fixed.values()) and "slice EH = " in portrait.report()


def test_the_orbit_of_a_cycle_as_an_array_and_as_csv():
    (orbit,) = bifsuite.orbits(bifsuite.analyze(CIRCLE, span=(-0.5, 1)), 0.49)
    times, x, y = orbit.array.T
    circle = (x - 2) + 1j * (y - 2)
    assert orbit.stable and orbit.period == approx(np.pi) and circle == approx(circle[0] * np.exp(2j * times), abs=1e-5)
    header, *rows = csv.reader(io.StringIO(orbit.to_csv()))
    assert abs(circle[0]) == approx(0.7) and header == ["t", "x", "y"] and np.array(rows, float) == approx(orbit.array)


def test_an_unstable_cycle_and_an_orbit_of_a_map():
    assert [each.stable for each in bifsuite.orbits(analysed("three types"), 4.49974)] == [True, False]
    (orbit,) = bifsuite.orbits(bifsuite.analyze(SIS_MAP, span=(2, 2.6)), 2.45)
    # It is the logistic map with r = 3.2, in x = 2.45 I/3.2.
    assert sorted(orbit.states["I"][:2] * 2.45 / 3.2) == approx((4.2 + np.array([-1, 1]) * 0.84**0.5) / 6.4)
    with pytest.raises(bifsuite.ModelError, match="outside the diagram"):
        bifsuite.orbits(analysed("three types"), 100)


def test_with_seasons_the_orbit_is_the_solution_in_time():
    """x' = cos t - a x has the solution (a cos t + sin t)/(1 + a^2)."""
    forced = model({"x": "cos(t) - a*x"}, {"a": 2.0}, (), vary="a", ics={"x": 0.3})
    (orbit,) = bifsuite.orbits(bifsuite.analyze(forced, span=(1, 3)))
    assert orbit.period == approx(2 * np.pi)
    assert orbit.states["x"] == approx((2 * np.cos(orbit.times) + np.sin(orbit.times)) / 5, abs=1e-6)


def test_rank_correlations_agree_with_two_regressions():
    result = bifsuite.prcc(SEIR, samples=60)
    ranks = {name: stats.rankdata(values) for name, values in result.sets.items()}
    x = result.sets
    r0 = x["beta"] * x["A"] / x["mu"] * x["k"] / ((x["k"] + x["mu"]) * (x["gamma"] + x["mu"]))
    for name in ranks:
        others = np.column_stack([np.ones(60), *(each for other, each in ranks.items() if other != name)])
        r = np.corrcoef(
            [y - others @ np.linalg.lstsq(others, y, rcond=None)[0] for y in (ranks[name], stats.rankdata(r0))]
        )[0, 1]
        found = result["r0", name]
        assert (found.coefficient, found.p_value) == approx((r, 2 * stats.t.sf(abs(r) * np.sqrt(54 / (1 - r * r)), 54)))
        assert found.low < r < found.high


def test_the_peak_and_any_other_outcome():
    result = bifsuite.prcc(OUTBREAK, {"top": "peak(I)", "own": lambda m: m.parameters["size"]}, samples=12, until=200)
    rho, size = result.sets["gamma"] / result.sets["beta"], result.sets["size"]
    assert result.outcomes["top"] == approx(size - rho * (1 + np.log((size - 1) / rho)), rel=1e-3)
    assert result["own", "size"].coefficient == 1 and "no partial correlation with beta, gamma" in result.notes[-1]
    for options in ({"outcomes": "peak"}, {"outcomes": "mean"}, {"samples": 4}, {"spread": 2}):
        with pytest.raises(bifsuite.ModelError, match=next(iter(options))):
            bifsuite.prcc(OUTBREAK, **options)


def test_no_parameter_is_dropped_in_silence():
    values = {f"a{k}": 1.0 for k in range(30)} | {"z": 0.0}
    result = bifsuite.prcc(model({"I": f"({'*'.join(list(values)[:30])}*a29^9 + z)*(1 - I)*I - I"}, values), samples=60)
    rows = [label.get_text() for label in result.plot(axes()).get_yticklabels()]
    assert len(rows) == 30 and rows[0] == "a₂₉" and "Not varied" in result.notes[-1] and ": z." in result.notes[-1]
    assert all(f"\n  a{k} " in result.report() for k in range(30))
