"""A record of each kind, as the first release wrote it, must open in every later one. Never write these files again.

Those in `format1/` hold what the first of each kind lacks: growth, warnings, cycles, a scan, and absent values.
"""

import csv
import json
import shutil
from math import log, pi, sqrt
from pathlib import Path

import pytest
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.record import KINDS

RECORDS = Path(__file__).parent / "records"
FILES = [*KINDS, *sorted(f"format1/{path.stem}" for path in RECORDS.glob("format1/*.json"))]
FIGURES = {
    "check": "flow_chart",
    "analysis": "diagram",
    "atlas": "atlas",
    "sweep": "sweep",
    "fit": "fit",
    "trajectory": "trajectory",
    "portrait": "portrait",
    **{kind: kind for kind in ("sensitivity", "prcc", "overlay", "contours", "series", "proof")},
}
FOLD = ((sqrt(1.125) + sqrt(0.075)) / 1.05) ** 2  # the least of (1 + 0.075/(0.05 + I))/(1 - I)
# For each kind but the three with tests of their own: something in it, and its value by hand.
KNOWN = {
    "check": (lambda result: result.diagnostics[0].facts["value"], -0.5),
    "fit": (lambda result: result.maximum.aic + 2 * result.maximum.log_likelihood, 4),
    "trajectory": (lambda result: result.final["I"], 0.875),
    "portrait": (lambda result: result.equilibria[1].place, (0.5, 0.25)),
    "crosscheck": (lambda result: result.pairs[0].pycont, FOLD),
    "formulas": (lambda result: result.r0.at({"beta": 1, "gamma": 1, "r": 3}), 0.25),
    "sensitivity": (lambda result: result.r0.elasticities["r"], -0.6),
    "control": (lambda result: result.targets["beta"].clears, FOLD),
    "stability": (lambda result: result.crossings[1].parameter, 2.25),
    "positivity": (lambda result: result.stretches[1].parameter, (2.25, 3)),
    "bound": (lambda result: result.value, (0.9 + sqrt(0.61)) / 4),
    "period": (lambda result: result.mean, 1 - 0.75 * log(1.8)),
    "critical": (lambda result: result.values["h"].value, 0.6),
    "prcc": (lambda result: result.outcomes["r0"] * (result.sets["gamma"] + result.sets["r"]) / result.sets["beta"], 1),
    "overlay": (lambda result: result.analyses[0].points[0].parameter, FOLD),
    "orbits": (lambda result: sum(result[0].states["I"][:2]), 4.2 / 2.45),
    "contours": (lambda result: result.r0[0, -1], 5 / 1.5),
    "series": (lambda result: result.attractors[1].state["I"], (0.9 + sqrt(0.61)) / 4),
    "changes": (lambda result: result.changes[0].after, FOLD),
    "paper": (lambda result: result.formulas.endemic.critical_r0.value, FOLD / 2.5),
    "proof": (lambda result: result.windows[0].parameter[1], FOLD),
    "format1/analysis_growing": (lambda result: result.points[0].parameter, (5 + 1.3) * (3 + 1.3 + 1.3) / 5),
    "format1/analysis_warnings": (lambda result: result.r0, 0.1 / 0.22),
    "format1/analysis_cycles": (lambda result: result.branches[1].cycle_period[-1], 2 * pi),
    "format1/analysis_outbreak": (lambda result: result.r0, 0.5 * 0.9 / 0.2),
    "format1/analysis_scan": (lambda result: result.points[1].parameter, 1 + sqrt(6)),
    "format1/atlas_growing": (lambda result: result.region_at(1.81, 1) is result.region_at(1.79, 1), False),
    "format1/control_never_clears": (lambda result: result.targets["h"].clears is None, True),
}


def stored(name):
    return json.loads((RECORDS / f"{name}.json").read_text(encoding="utf-8"))


def losses(old, new, path=""):
    """The places, at any depth, where `new` lacks or alters what `old` holds. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [losses(old[key], new[key], f"{path}/{key}") if key in new else [f"{path}/{key}"] for key in old]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        found = [losses(entry, new[index], f"{path}/{index}") for index, entry in enumerate(old)]
    else:
        same = old == new and isinstance(old, bool) == isinstance(new, bool)
        return [] if same or path == "/version" else [path]
    return [place for places in found for place in places]


@pytest.mark.parametrize("name", FILES)
def test_it_reopens_whole(name):
    assert losses(stored(name), bifsuite.reopen(RECORDS / f"{name}.json").to_dict()) == []


def test_the_comparison_sees_a_loss_at_any_depth():
    old, new = stored("format1/analysis_scan"), stored("format1/analysis_scan")
    new["version"], new["added"], new["points"][0]["added"] = "9.9", 1, 1
    assert losses(old, new) == []
    del new["points"][1]["state"]["x"]
    new["points"][2]["feasible"] = 1
    new["windows"].pop()
    new["branches"][0]["parameter"][1] *= 1 + 1e-15
    new["scan"]["lyapunov"] = None
    expected = ["/points/1/state/x", "/points/2/feasible", "/windows", "/branches/0/parameter/1", "/scan/lyapunov"]
    assert losses(old, new) == expected


@pytest.mark.parametrize("kind", KNOWN)
def test_it_keeps_its_meaning(kind):
    read, expected = KNOWN[kind]
    assert read(bifsuite.reopen(RECORDS / f"{kind}.json")) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", FILES)
def test_it_redraws(name, tmp_path, capsys):
    result, kind = bifsuite.reopen(RECORDS / f"{name}.json"), stored(name)["kind"]
    assert main(["redraw", str(RECORDS / f"{name}.json"), "--out", str(tmp_path)]) == bool(result.warnings)
    assert capsys.readouterr().out.startswith(result.report().splitlines()[0])
    assert bifsuite.reopen(tmp_path).to_dict() == result.to_dict()
    assert hasattr(result, "plot") == (kind in FIGURES)
    if kind in FIGURES:
        assert (tmp_path / f"{FIGURES[kind]}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", FIGURES)
@quick
def test_every_plot_returns_the_axes_that_it_is_given(kind):
    from matplotlib.figure import Figure

    ax = Figure().add_subplot()
    assert bifsuite.reopen(RECORDS / f"{kind}.json").plot(ax) is ax
    assert ax.has_data()


@quick
def test_an_unfinished_sweep_resumes_and_keeps_its_rows(tmp_path):
    """It holds two rows of four, and the torn start of the third. R0 is 1.9/(1 + h)."""
    folder = shutil.copytree(RECORDS / "format1/unfinished_sweep", tmp_path / "sweep")
    # A value that no analysis would give shows that its row is kept, not computed again.
    before = (folder / "sweep.csv").read_bytes().decode().replace(",0.95,", ",0.123,")
    (folder / "sweep.csv").write_bytes(before.encode())
    rates = {"I": "beta*I*(1 - I/10) - I - h*I/(1 + I)"}
    model = bifsuite.register({"infected": ["I"], "vary": "beta", "pars": {"beta": 1.9, "h": 1.0}, "varspecs": rates})
    settings = bifsuite.Settings(equilibria_only=True)
    result = bifsuite.sweep(model, grid={"h": [1, 2, 3, 4]}, settings=settings, workers=1, out=folder)

    rows = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    assert losses(list(csv.DictReader(before.splitlines()[:-1])), rows[:2]) == []
    assert [float(row["r0"]) for row in rows] == pytest.approx([0.123, 1.9 / 3, 1.9 / 4, 1.9 / 5], rel=1e-12)
    assert bifsuite.reopen(folder).report() == result.report()
    assert (folder / "sweep.png").read_bytes().startswith(b"\x89PNG")
