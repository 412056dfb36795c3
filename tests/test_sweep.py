"""Rows, summaries, the band and the files of a sweep, against a model that is solved in closed form."""

import json
import math
from pathlib import Path

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sweep_tools import MODEL, SPECIFICATION, beta_at, fold_beta, sweep
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.sweeps import statistics
from bifsuite.studies.sweeps.rows import Outcomes
from bifsuite.systems import machine_code

SAVED = Path(__file__).parent / "records" / "sweep.json"


@pytest.fixture(scope="module")
def result():
    return sweep(ranges={"h": (0.02, 30.0)}, log="h", lhs=60)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("sweep"))[0].parent


def test_every_row_has_its_own_fold_however_far_apart_they_are(result):
    assert len(result) == 60 and not result.warnings
    for row in result:
        h = row["h"]
        assert row["status"] == "ok"
        assert row["direction"] == row["shape"] == ("backward" if h > 1 / 9 else "forward")
        assert row["type"] == ("I" if fold_beta(h) < 1.9 < 1 + h else None)
        expected = {
            "r0": 1.9 / (1 + h),
            "threshold": 1 + h,
            "eradication_parameter": fold_beta(h),
            "eradication_r0": fold_beta(h) / (1 + h),
            "bistable_width": 1 - fold_beta(h) / (1 + h),
            "bistable_width_parameter": 1 + h - fold_beta(h),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-8)


def test_the_model_is_compiled_once(result):
    before = machine_code.code_for.cache_info().misses
    sweep(grid={"h": [0.5, 2], "N": [5, 20]})
    assert machine_code.code_for.cache_info().misses == before


def test_a_given_range_that_cuts_something_off_says_so():
    cut = sweep(grid={"h": [1.0, 3.0, 9.0]}, span=(1.0, 5.0), parameters={"beta": 2.5})
    assert cut["status"].tolist() == ["ok", "ok", "truncated"] and "does not cross 1" in cut.warnings[0]
    cut = sweep(grid={"h": [0.5, 9.0]}, r0=(0.8, 2.0))
    assert cut["status"].tolist() == ["ok", "truncated"] and "edge of the range" in cut["reason"][1]
    assert np.isnan([cut["eradication_r0"][1], cut["bistable_width"][1]]).all()
    assert [(share.value, share.count) for share in cut.shares if share.outcome == "bistable"] == [
        ("somewhere", 1),
        ("unknown", 1),
    ]


def test_a_failing_set_is_a_row_with_a_reason():
    model = {**SPECIFICATION, "pars": {"beta": 1.9, "h": "sqrt(k)", "k": 1.0, "N": 10.0}}
    result = sweep({"k": [4.0, -1.0, math.nan, 9.0]}, model)
    assert result["status"].tolist() == ["ok", "failed", "failed", "ok"]
    assert "undefined" in result["reason"][1] and "NaN" in result["reason"][2]
    assert result["threshold"][[0, 3]] == pytest.approx([3, 4])
    assert len(result.warnings) == 2 and "2 failed" in repr(result)
    assert {share.total for share in result.shares if share.outcome != "status"} == {2}


def test_a_sweep_in_which_every_set_fails_still_reports_and_saves(tmp_path):
    model = {**SPECIFICATION, "pars": {"beta": 1.9, "h": "sqrt(k)", "k": 1.0, "N": 10.0}}
    result = sweep(model=model, grid={"k": [-1, -2]}, out=tmp_path)
    assert result.band is None and "2 of 2 sets failed" in bifsuite.reopen(tmp_path).report()


def test_a_system_without_infection_has_a_bistable_width_in_its_parameter():
    cusp = {"vary": "a", "pars": {"a": 5.1, "b": 1.0}, "varspecs": {"x": "a - 5 + b*x - x^3"}}
    result = sweep(model=cusp, grid={"b": [-1.0, 0.5, 3.0]})
    assert result["bistable_width_parameter"] == pytest.approx([0, 4 * (0.5 / 3) ** 1.5, 4])
    assert np.isnan(result["r0"]).all() and "R0" not in result.report()


def test_shares_have_wilson_intervals(result):
    backward = next(share for share in result.shares if share.value == "backward")
    assert backward.count == (result["h"] > 1 / 9).sum()
    for share in result.shares:
        interval = stats.binomtest(share.count, share.total).proportion_ci(method="wilson")
        assert (share.low, share.high) == pytest.approx(tuple(interval))


def correlations(parameters, values):
    columns = Outcomes(len(values)).columns | {"r0": values}
    return {found.parameter: found for found in statistics.correlations(parameters, columns)}


def test_partial_rank_correlations_are_those_of_the_residuals():
    random = np.random.default_rng(1)
    a, b, noise = random.normal(size=(3, 80))
    inputs = {"a": a, "b": a + b, "c": random.integers(4, size=80).astype(float)}
    values = np.exp(a - 0.5 * b + noise)
    values[:5] = np.nan
    found = correlations(inputs | {"constant": np.ones(80)}, values)
    assert list(found) == list(inputs)
    ranks = {name: stats.rankdata(column[5:]) for name, column in inputs.items()}
    for name in inputs:
        others = np.column_stack([np.ones(75), *(ranks[other] for other in inputs if other != name)])
        x, y = (v - others @ np.linalg.lstsq(others, v)[0] for v in (ranks[name], stats.rankdata(values[5:])))
        r = stats.pearsonr(x, y).statistic
        assert found[name].coefficient == pytest.approx(r)
        assert found[name].p_value == pytest.approx(2 * stats.t.sf(abs(r) * math.sqrt(71 / (1 - r * r)), 71))
        assert math.atanh(found[name].high) - math.atanh(r) == pytest.approx(1.96 / math.sqrt(70), rel=1e-4)


def test_no_correlation_is_made_of_rounding_or_of_inseparable_parameters():
    a, b = np.random.default_rng(2).random((2, 50))
    assert correlations({"a": a}, 1 + 1e-15 * a) == {}
    alone = correlations({"a": a, "b": b}, -(a**3))
    assert alone["a"].coefficient == -1 and math.isnan(alone["b"].coefficient)
    twins = correlations({"a": a, "twin": 2 * a, "b": b}, a + b)
    assert math.isnan(twins["a"].coefficient) and twins["b"].coefficient > 0.8


def test_the_band_holds_the_share_of_sets_whose_curve_is_above(result):
    band = result.band
    x, y = (
        np.interp(np.arange(count) + 0.5, (0, count), ends)
        for count, ends in zip(band.under.shape, (band.x_range, band.y_range), strict=True)
    )
    y = y[y < 10]
    under = np.mean([x[:, None] > beta_at(y, h) / (1 + h) for h in result["h"]], axis=0)
    errors = abs(band.under[:, : len(y)] / 1000 - under)
    assert errors.mean() < 0.003 and np.quantile(errors, 0.99) < 0.03
    folds = np.array([fold_beta(h) / (1 + h) for h in result["h"]])
    clear = abs(x - 1) > 0.02
    assert band.bistable[clear] == pytest.approx(((x[:, None] > folds).mean(axis=1) * (x < 1))[clear], abs=0.04)
    assert 0.3 < (result["h"] < result["h"][band.typical]).mean() < 0.7


def test_a_branch_that_links_others_has_a_band_of_its_own():
    """The predator y invades at K = m, and holds its prey at x = m from there on."""
    rates = {"x": "x*(1 - x/K) - x*y", "y": "y*(x - m)"}
    model = {"vary": "K", "pars": {"K": 2.0, "m": 1.0}, "varspecs": rates, "constraints": {"a": "x", "b": "y"}}
    band = sweep(model=model, grid={"m": np.linspace(0.8, 1.2, 9)}, span=(0.2, 3.0)).band
    heights = np.linspace(*band.y_range, band.under.shape[1])
    mixed = heights[(band.links[-1] > 0) & (band.links[-1] < 1000)]
    assert (mixed[0], mixed[-1]) == pytest.approx((0.8, 1.2), abs=0.03) and (band.links[0] == -1).all()


@quick
def test_pandas_takes_the_file_as_it_is(result, folder):
    table, frame = pandas.read_csv(folder / "sweep.csv"), result.to_pandas()
    assert table.columns.tolist() == frame.columns.tolist() and table["set"].tolist() == list(range(60))
    assert table["eradication_r0"].to_numpy() == pytest.approx(frame["eradication_r0"].to_numpy(), rel=1e-12)
    assert table["type"].isna().tolist() == frame["type"].isna().tolist()
    assert pandas.read_csv(folder / "shares.csv")["count"].tolist() == result.to_pandas("shares")["count"].tolist()


def test_a_parameter_may_be_called_like_a_column():
    model = {**SPECIFICATION, "pars": {"beta": 1.9, "shape": 1.0, "N": 10.0}, "definitions": {"h": "shape"}}
    result = bifsuite.reopen(sweep(model=model, grid={"shape": [2.0]}).to_dict())
    assert (result["shape_"][0], result["shape"][0]) == (2.0, "backward")


def test_the_record_reopens_to_the_same(result, folder):
    assert json.loads((folder / "sweep.json").read_text()) == result.to_dict()
    again = bifsuite.reopen(folder)
    assert again.to_dict() == result.to_dict() and again.report() == result.report()


def test_a_saved_record_still_opens_and_redraws(tmp_path, capsys):
    assert bifsuite.reopen(SAVED)["eradication_parameter"][:2] == pytest.approx([1.05, fold_beta(2)])
    assert main(["redraw", str(SAVED), "--out", str(tmp_path)]) == 1  # its last set failed
    assert "backward in 3 of 4 sets" in capsys.readouterr().out and (tmp_path / "sweep.svg").exists()


@pytest.mark.parametrize("damage", [{"r0": [1.0]}, {"status": ["fine"] * 60}, {"h": "text"}, {"shape": [1] * 60}])
def test_a_damaged_record_is_refused(result, damage):
    record = result.to_dict()
    with pytest.raises(bifsuite.ModelError, match="damaged"):
        bifsuite.reopen(record | {"rows": record["rows"] | damage})


def test_displays_are_short_and_keep_text_as_text():
    result = sweep(model={**SPECIFICATION, "name": "<b>$x$"}, grid={"h": [0.05, 2.0]})
    assert repr(result) == "<Sweep of '<b>$x$': 2 sets, 50.0% backward, 50.0% forward>"
    assert "<img" in (page := result._repr_html_()) and "<b>" not in page


def test_figures_go_on_the_callers_axes(result):
    left, right = Figure().subplots(1, 2)
    assert result.plot(left) is left and result.plot_correlations(right) is right
    assert len(left.collections) == 2 and "R₀" in left.get_xlabel()
    assert [bar.get_width() for bar in right.patches] == [found.coefficient for found in result.correlations]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"span": (2, 1)}, "reversed"),
        ({"span": (1, 2), "r0": (1, 2)}, "not both"),
        ({"vary": "bta"}, "did you mean 'beta'"),
        ({"variable": "J"}, "not a state"),
        ({"workers": 0}, "whole number"),
        ({"parameters": {"h": 1}}, "both set to one value and swept"),
        ({"executor": "dask"}, "executor must be"),
        ({"model": {**SPECIFICATION, "varspecs": {"I": "beta*I*t - h*I"}}}, "depend on time"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, words, tmp_path):
    with pytest.raises(bifsuite.ModelError, match=words):
        sweep(**{"model": MODEL, "grid": {"h": [1]}, "out": tmp_path / "out", **options})
    assert not list(tmp_path.iterdir())


def test_rates_that_do_not_repeat_are_frozen_at_a_time():
    waning = SPECIFICATION | {"varspecs": {"I": "beta*exp(-t)*I*(1 - I/N) - I - h*I/(1 + I)"}}
    found = sweep({"h": [1.0, 3.0]}, bifsuite.register(waning), at=math.log(2))
    assert found["r0"] == pytest.approx([0.95 / 2, 0.95 / 4])
