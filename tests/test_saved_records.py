"""A record of each kind, as the first release wrote it, must open in every later one. Never write these files again."""

import json
from math import log, sqrt
from pathlib import Path

import pytest

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.record import KINDS

RECORDS = Path(__file__).parent / "records"
FIGURES = {
    "analysis": "diagram",
    "atlas": "atlas",
    "sweep": "sweep",
    "trajectory": "trajectory",
    "portrait": "portrait",
    "sensitivity": "sensitivity",
}
FOLD = ((sqrt(1.125) + sqrt(0.075)) / 1.05) ** 2  # the least of (1 + 0.075/(0.05 + I))/(1 - I)
# For each kind but the three with tests of their own: something in it, and its value by hand.
KNOWN = {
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
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_reopens_and_keeps_every_key(kind):
    stored = json.loads((RECORDS / f"{kind}.json").read_text(encoding="utf-8"))
    again = bifsuite.reopen(RECORDS / f"{kind}.json").to_dict()
    assert again["kind"] == kind
    assert stored.keys() <= again.keys()


@pytest.mark.parametrize("kind", KNOWN)
def test_it_keeps_its_meaning(kind):
    read, expected = KNOWN[kind]
    assert read(bifsuite.reopen(RECORDS / f"{kind}.json")) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_it_redraws(kind, tmp_path, capsys):
    result = bifsuite.reopen(RECORDS / f"{kind}.json")
    assert main(["redraw", str(RECORDS / f"{kind}.json"), "--out", str(tmp_path)]) == bool(result.warnings)
    assert capsys.readouterr().out.startswith(result.report().splitlines()[0])
    assert bifsuite.reopen(tmp_path).to_dict() == result.to_dict()
    assert hasattr(result, "plot") == (kind in FIGURES)
    if kind in FIGURES:
        assert (tmp_path / f"{FIGURES[kind]}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", FIGURES)
def test_every_plot_returns_the_axes_that_it_is_given(kind):
    from matplotlib.figure import Figure

    ax = Figure().add_subplot()
    assert bifsuite.reopen(RECORDS / f"{kind}.json").plot(ax) is ax
    assert ax.has_data()
