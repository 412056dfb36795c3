"""Atlases of the papers' models: their regions, their output, and bad input."""

import csv
import functools
import json
import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from tiers import quick

import bifsuite
from bifsuite.cli.atlas import FILES
from bifsuite.cli.main import main

QUICK = bifsuite.Settings(effort=0.4)
SIS = {
    "name": "saturated",
    "infected": ["I"],
    "pars": {"beta": 0.5, "r": 0.4, "gamma": 0.2, "N": 1.0, "h": 0.1},
    "varspecs": {"I": "beta*I*(N - I)/N - gamma*I - r*I/(1 + I/h)"},
}
SIS_SPANS = ((0.1, 1.0), (0.0, 0.6))


@functools.cache
def cao():
    return bifsuite.atlas("seis_reinfection_reduced", ("beta1", "beta2"), ((0.01, 0.8), (0, 1)), settings=QUICK)


@functools.cache
def song():
    return bifsuite.atlas("sis_exponential_treatment_floor", ("beta", "alpha1"), ((1, 7), (1, 6)), settings=QUICK)


@functools.cache
def sis():
    return bifsuite.atlas(bifsuite.register(SIS), ("beta", "r"), SIS_SPANS, settings=QUICK)


def curve(atlas, kind):
    (found,) = (curve for curve in atlas.curves if curve.kind == kind)
    return found


def test_cao_has_three_regions_and_turns_at_r1_equal_to_one():
    """Fig. 2(a) of Cao, Zhou and Song (2011), with the factor p that their (4.22) drops."""
    atlas, v = cao(), cao().model.parameters
    a, c, u = v["p"] * v["alpha"] * v["k2"], 1 - v["p"] * (1 - v["gamma"]), 1 - v["p"] + v["p"] * v["m"] * v["k3"]
    turning = {"beta1": c * (u + a) / (v["p"] * a), "beta2": (a + c) * (u + a) / (v["p"] * v["k1"] * u)}
    assert sorted(region.name for region in atlas.regions) == ["bistable (type I)", "disease-free", "endemic"]
    (point,) = atlas.points
    assert (point.kind, point.r0) == ("degenerate-transcritical", pytest.approx(1, rel=1e-10))
    assert point.parameters == pytest.approx(turning, rel=1e-9)
    assert curve(atlas, "fold").crossings("beta2", 0.5) == pytest.approx([0.31831317727], rel=1e-6)
    assert curve(atlas, "fold").parameters["beta2"].min() == pytest.approx(turning["beta2"], rel=1e-6)
    assert not atlas.warnings


SONG_KINDS = ("fold", "cycle-fold", "homoclinic", "hopf", "transcritical")


@pytest.mark.parametrize(
    ("name", "value", "crossings"),
    [
        ("alpha1", 5, (3.9729379537, 4.6572036176, 4.6572211076, 4.6583258327, 5.4639)),
        ("alpha1", 4.8113, (3.8437321701, 4.4997266484, 4.4997483796, 4.5008074885, 5.2752)),
        ("alpha1", 4.8106, (3.8432528415, 4.4991424740, 4.4991642226, 4.5002231572, 5.2745)),
        ("beta", 4.5, (5.7699453210, 4.8116275496, 4.8116015187, 4.8103326688, 4.0361)),
    ],
)
def test_song_curves_pass_through_the_one_parameter_values(name, value, crossings):
    for kind, wanted in zip(SONG_KINDS, crossings, strict=True):
        assert curve(song(), kind).crossings(name, value) == pytest.approx([wanted], rel=1e-6)


def test_song_has_all_three_types():
    names = [song().region_at(beta, 5).name for beta in (3.9, 4.6571, 4.6573, 4.6583, 4.6584, 5.5)]
    assert names == ["disease-free", "type II", "type III", "type III", "bistable (type I)", "endemic"]
    assert len(song().regions) == 5
    assert sum(region.share for region in song().regions) == pytest.approx(1, abs=1e-8)
    assert not song().warnings


def capped():
    return bifsuite.atlas("sir_capped_treatment", ("beta", "I0"), ((0.002, 0.05), (0.5, 12)), settings=QUICK)


@pytest.mark.parametrize("make", [cao, song, capped])
def test_regions_agree_with_a_fresh_analysis(make):
    """At random places, and inside each region, however thin. The analysis runs along the second parameter."""
    atlas = make()
    first, second = atlas.vary
    places = np.random.default_rng(6).uniform(*np.transpose(atlas.spans), (6, 2)).tolist()
    for x, y in [*places, *(region.inside.values() for region in atlas.regions)]:
        analysis = bifsuite.analyze(atlas.model, second, atlas.spans[1], parameters={first: x, second: y})
        window = next(window for window in analysis.windows if y <= window.parameter[1])
        assert (atlas.region_at(x, y).attractors, atlas.region_at(x, y).type) == (window.attractors, window.type)


def test_a_fold_curve_ends_on_a_border():
    """Treatment is r·min(I, cap). Above the cap, the equilibria fold at I = (1 - gamma/beta)/2."""
    model = {**SIS, "pars": {"beta": 0.5, "cap": 0.1}, "varspecs": {"I": "beta*I*(1 - I) - 0.2*I - 0.3*min(I, cap)"}}
    atlas = bifsuite.atlas(bifsuite.register(model), ("beta", "cap"), ((0.25, 1.2), (0.01, 0.5)), settings=QUICK)
    border, (point,) = curve(atlas, "border-collision"), atlas.points
    assert border.parameters["cap"] == pytest.approx(1 - 0.5 / border.parameters["beta"], abs=1e-10)
    assert (point.kind, point.parameters) == ("border-fold", pytest.approx({"beta": 0.8, "cap": 0.375}, rel=1e-9))


def test_a_flip_of_an_orbit_ends_where_one_iterate_meets_a_border():
    """The logistic map, capped. Its 2-cycle flips at r = 1 + √6, and its upper point is a root of a quadratic."""
    capped = {"x": "min(r*x*(1 - x), cap)"}
    model = {"name": "capped", "time": "discrete", "pars": {"r": 3.3, "cap": 0.87}, "varspecs": capped}
    settings = replace(QUICK, max_period=2)
    atlas = bifsuite.atlas(bifsuite.register(model), ("r", "cap"), ((3.2, 3.5), (0.81, 0.9)), settings=settings)
    r = 1 + math.sqrt(6)
    upper = (r + 1 + math.sqrt((r - 3) * (r + 1))) / (2 * r)
    ends = [point.parameters for point in atlas.points if point.kind == "border-flip"]
    assert pytest.approx({"r": r, "cap": upper}, rel=1e-9) in ends


def test_units_do_not_matter():
    people, days = 3e9, 365.0
    values = {"N": people, "h": 0.1 * people, "gamma": 0.2 / days}
    spans = np.divide(SIS_SPANS, days)
    atlas = bifsuite.atlas(bifsuite.register(SIS), ("beta", "r"), spans, values, settings=QUICK)
    # a = 0 where r/h = beta/N and beta = gamma + r.
    assert atlas.points[0].parameters == pytest.approx({"beta": 0.2 / 0.9 / days, "r": 0.02 / 0.9 / days}, rel=1e-9)
    shares = [{region.name: region.share for region in made.regions} for made in (atlas, sis())]
    assert shares[0] == pytest.approx(shares[1], abs=1e-5)


def test_a_conserved_total_is_shown():
    atlas = bifsuite.atlas("closed_sirs_treatment", ("beta", "r"), ((0.1, 1), (0, 0.8)), settings=QUICK)
    assert sum(curve(atlas, "fold").states.values()) == pytest.approx(1000)
    assert "S + I + R never changes" in atlas.report()


def test_the_onset_of_chaos_is_drawn_from_slice_to_slice():
    """The logistic map at r = a + b: flips on r = 3 and 1 + √6, and chaos from 3.5699."""
    model = {"name": "logistic", "time": "discrete", "pars": {"a": 3, "b": 0}, "varspecs": {"x": "(a + b)*x*(1 - x)"}}
    atlas = bifsuite.atlas(bifsuite.register(model), ("a", "b"), ((2.8, 3.6), (0, 0.02)), settings=QUICK)
    flips = {curve.period: sum(curve.parameters.values()) for curve in atlas.curves if curve.kind == "flip"}
    assert (flips[1], flips[2]) == (pytest.approx(3, abs=1e-10), pytest.approx(1 + math.sqrt(6), abs=1e-10))
    assert [atlas.region_at(r - 0.01, 0.01).name for r in (2.99, 3.56, 3.58)] == ["steady", "oscillating", "chaotic"]
    assert (atlas.regions[-1].resolution is None, atlas.region_at(2.9, 0).resolution is None) == (False, True)


def test_a_singular_edge_gives_no_false_points():
    """The Brusselator's equilibrium (a, b/a) leaves for infinity at a = 0. Its Hopf curve is b = 1 + a²."""
    model = {"name": "b", "pars": {"a": 1, "b": 1}, "varspecs": {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}}
    settings = replace(QUICK, equilibria_only=True)
    atlas = bifsuite.atlas(bifsuite.register(model), ("a", "b"), ((0, 2), (0, 6)), settings=settings)
    (hopf,) = atlas.curves
    assert hopf.parameters["b"] == pytest.approx(1 + hopf.parameters["a"] ** 2, rel=1e-9)
    assert (atlas.points, atlas.warnings) == ((), ())


def test_cycles_far_from_the_equilibrium_fill_their_whole_region():
    """Bautin's normal form has a stable cycle wherever b2² > -4 b1, and no Hopf point in this rectangle."""
    path = Path(__file__).parent / "models" / "bautin_normal_form.toml"
    atlas = bifsuite.atlas(path, ("b2", "b1"), ((0.3, 2), (-0.65, -0.05)), settings=QUICK)
    assert [region.resolution for region in atlas.regions] == [None, None]
    area = 4 / 3 * (0.65**1.5 - 0.05**1.5) - 0.3 * 0.6
    assert atlas.region_at(0.4, -0.6).share == pytest.approx(area / (1.7 * 0.6), abs=1e-5)


def test_what_is_not_settled_is_said():
    hurried = bifsuite.atlas(sis().model, sis().vary, SIS_SPANS, settings=bifsuite.Settings(time_budget=1e-6))
    assert [region.name for region in hurried.regions] == ["unknown"]
    assert "time budget" in hurried.warnings[0]
    short = bifsuite.atlas(sis().model, sis().vary, SIS_SPANS, settings=replace(QUICK, max_steps=8))
    assert any("curve could not be followed" in warning for warning in short.warnings)
    assert len(short.plot(Figure().add_subplot(), legend=False).lines) > len(short.curves)


def test_a_single_outbreak_has_no_atlas():
    model = {**SIS, "varspecs": {"S": "-beta*S*I", "I": "beta*S*I - r*I"}, "ics": {"S": 0.9, "I": 0.1}}
    atlas = bifsuite.atlas(bifsuite.register(model), ("beta", "r"), ((0.1, 1), (0.1, 1)), settings=QUICK)
    assert not atlas.regions
    assert "continuum" in atlas.report()
    with pytest.raises(bifsuite.ModelError, match="no regions"):
        atlas.region_at(0.5, 0.5)


def test_either_axis_can_show_r0():
    """R0 = beta/(gamma + r)."""
    for name, limits in (("beta", "get_xlim"), ("r", "get_ylim")):
        ax = sis().plot(Figure().add_subplot(), r0_axis=name)
        assert getattr(ax, limits)() == pytest.approx((0.1 / 0.8, 1 / 0.2))
        upright = (line.get_xydata()[:, int(name == "r")] for line in ax.lines if len(line.get_xdata()) > 2)
        assert any(np.allclose(values, 1, atol=1e-9) for values in upright)
    assert cao().r0_axes == ("beta1",)
    with pytest.raises(bifsuite.ModelError, match="R0 does not rise or fall with beta2"):
        cao().plot(Figure().add_subplot(), r0_axis="beta2")


def test_the_type_three_strip_gets_an_inset():
    (inset,) = song().plot(Figure().add_subplot()).child_axes
    assert song().region_at(np.mean(inset.get_xlim()), np.mean(inset.get_ylim())).name == "type III"
    assert np.ptp(inset.get_xlim()) < 0.01
    assert "type III" in [text.get_text() for text in inset.texts]


@quick
def test_the_command_reports_writes_and_redraws(tmp_path, capsys):
    (tmp_path / "sis.toml").write_text(bifsuite.register(SIS).to_toml())
    ranges = ["--vary", "beta", "r", "--span", "0.1", "1", "--span", "0", "0.6", "--effort", "0.4"]
    assert main(["atlas", str(tmp_path / "sis.toml"), *ranges, "--r0-axis", "beta", "--out", str(tmp_path / "a")]) == 0
    assert capsys.readouterr().out.startswith(sis().report())
    assert sorted(os.listdir(tmp_path / "a")) == sorted([*FILES, "points.csv"])
    assert "R0, as β varies" in (tmp_path / "a" / "atlas.svg").read_text(encoding="utf-8")
    with open(tmp_path / "a" / "points.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["r"]) == pytest.approx(0.02 / 0.9, rel=1e-9)
    assert main(["redraw", str(tmp_path / "a")]) == 0
    assert capsys.readouterr().out == sis().report() + "\n"
    assert main(["atlas", str(tmp_path / "sis.toml"), *ranges, "--time-budget", "1e-6", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["kind"] == "atlas"


def test_a_record_reopens_unchanged():
    record = json.loads(json.dumps(song().to_dict(), allow_nan=False))
    again = bifsuite.reopen(record)
    assert again.to_dict() == record
    assert again.region_at(4.658, 5).type == "III"
    assert (
        repr(again) == "<Atlas of 'sis_exponential_treatment_floor' in beta and alpha1: 5 regions, 5 curves, 0 points>"
    )


def test_a_record_of_the_first_release_opens():
    atlas = bifsuite.reopen(Path(__file__).parent / "records" / "atlas.json")
    assert atlas.region_at(0.5, 0.4).name == "bistable (type I)"
    assert "forward/backward" in atlas._repr_html_()
    assert set(atlas.to_pandas()["kind"]) == {"fold", "transcritical"}
    assert atlas.to_pandas("regions")["share"].sum() == pytest.approx(1)
    assert r"\begin{tabular}" in atlas.to_latex()


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record["curves"][0]["parameters"]["r"].pop(),
        lambda record: record["regions"][0].update(outlines=[[[0.1], [0.2]]]),
        lambda record: record["points"][0]["parameters"].update(r=None),
        lambda record: record.update(vary=["beta", "beta"]),
        lambda record: record.update(spans=[[1, 0], [0, 1]]),
        lambda record: record.update(marks=[1, 2]),
    ],
)
def test_a_damaged_record_is_refused(damage):
    damage(record := sis().to_dict())
    with pytest.raises(bifsuite.ModelError, match="damaged"):
        bifsuite.reopen(record)


@pytest.mark.parametrize(
    ("vary", "spans", "complaint"),
    [
        ("beta", SIS_SPANS, "two parameters"),
        (("beta", None), SIS_SPANS, "two parameters"),
        (("beta", "r", "h"), SIS_SPANS, "two parameters"),
        (("beta", "beta"), SIS_SPANS, "twice"),
        (("beta", "I"), SIS_SPANS, "I is a state"),
        (("beta", "gama"), SIS_SPANS, "gamma"),
        (("beta", "r"), None, "two ranges"),
        (("beta", "r"), (0, 1), "span of beta must be two finite numbers"),
        (("beta", "r"), ((0, 1), (1, 0)), "span of r is reversed"),
        (("beta", "r"), ((0, math.inf), (0, 1)), "finite"),
    ],
)
def test_bad_input(vary, spans, complaint):
    with pytest.raises(bifsuite.ModelError, match=complaint):
        bifsuite.atlas(bifsuite.register(SIS), vary, spans)


def test_bad_questions(capsys):
    with pytest.raises(bifsuite.ModelError, match="r = 2 is outside"):
        sis().region_at(0.5, 2)
    with pytest.raises(bifsuite.ModelError, match="not a parameter of the atlas"):
        sis().curves[0].crossings("h", 1)
    assert main(["atlas", "sis_three_folds", "--vary", "beta", "--span", "0", "1"]) == 2
    assert "two parameters and a range for each" in capsys.readouterr().err
