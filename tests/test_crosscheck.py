"""PyCont as a second opinion."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from tiers import LONG

import bifsuite
from bifsuite.cli.main import main
from bifsuite.model import catalogue
from bifsuite.pydstool.comparison import compare

MODELS = Path(__file__).parent / "models"
EQUILIBRIA = bifsuite.Settings(equilibria_only=True)


@pytest.mark.parametrize("name", catalogue.names())
def test_pycont_agrees_on_the_catalogue(name):
    if len(bifsuite.load(name).states) > 8 and not LONG:
        pytest.skip("PyCont is slow on so many states; set BIFSUITE_LONG=1")
    if (equations := bifsuite.load(name).equations).uses_time or equations.pulses:
        with pytest.raises(bifsuite.ModelError, match="seasons or pulses"):
            bifsuite.crosscheck(name, settings=EQUILIBRIA)
        return
    check = bifsuite.crosscheck(name, settings=EQUILIBRIA)
    assert check.warnings == ()
    assert {pair.kind for pair in check.pairs if pair.outcome != "agree"} <= {"border-collision"}
    assert any(pair.outcome == "agree" for pair in check.pairs)


@pytest.mark.parametrize(
    ("name", "span", "expected"),
    [
        ("logistic_map", (0.5, 3.5), [("transcritical", 1, 1), ("flip", 1, 3), ("flip", 2, 1 + math.sqrt(6))]),
        ("delayed_logistic", (1.5, 2.05), [("neimark-sacker", 1, 2)]),
    ],
)
def test_pycont_finds_the_exact_points_of_maps(name, span, expected):
    check = bifsuite.crosscheck(MODELS / f"{name}.toml", span=span)
    assert [(pair.kind, pair.period) for pair in check.pairs] == [point[:2] for point in expected]
    assert [pair.pycont for pair in check.pairs] == pytest.approx([point[2] for point in expected], rel=1e-7)


@pytest.mark.parametrize(("people", "time"), [(3e9, 1e-4), (1e-6, 1e5)])
def test_units_do_not_matter(people, time):
    rate = f"{time}*(p - (x/{people} - 1)^2)*{people}"
    check = bifsuite.crosscheck({"pars": {"p": 0.3}, "varspecs": {"x": rate}, "ics": {"x": people}}, "p", (-0.5, 0.5))
    assert [(pair.kind, pair.outcome) for pair in check.pairs] == [("fold", "agree")]
    assert check.pairs[0].pycont == pytest.approx(0, abs=1e-9)


def test_pycont_draws_no_random_numbers():
    """Its own test for a Hopf point does, and then misses this one in some runs."""
    before = np.random.get_state()[1:3]
    check = bifsuite.crosscheck("aguiar2008_dengue_ade", settings=EQUILIBRIA)
    assert [(pair.kind, pair.outcome) for pair in check.pairs] == [("hopf", "agree")]
    np.testing.assert_equal(np.random.get_state()[1:3], before)


def test_what_either_side_misses_or_misplaces_is_said():
    analysis = bifsuite.analyze("sis_exponential_treatment", settings=EQUILIBRIA)
    _, threshold = analysis.points
    invented, moved = replace(threshold, kind="hopf", parameter=0.1), replace(threshold, parameter=0.22002)
    check = compare(replace(analysis, points=(invented, moved)))
    assert [pair.outcome for pair in check.pairs] == ["missed by bifsuite", "missed by PyCont", "differ"]
    assert check.pairs[0].pycont == pytest.approx(0.031274006331866, rel=1e-8)
    assert len(check.warnings) == 3 and all(warning in check.report() for warning in check.warnings)


def test_the_command_prints_both_columns_and_its_record_reopens(tmp_path, capsys):
    assert main(["crosscheck", "sis_exponential_treatment", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("bifsuite and PyCont agree on 2 of 2") and printed.count("0.03127400633") == 2
    assert bifsuite.reopen(tmp_path).to_dict() == json.loads((tmp_path / "crosscheck.json").read_text())
