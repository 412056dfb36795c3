"""Comparisons of analyses, and the care that is taken of stored files."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from planted_results import ENDEMIC, FREE, backward, point, windows
from tiers import long
from tool_models import SATURATED

import bifsuite
from bifsuite.cli.main import main
from bifsuite.output.files import write_files
from bifsuite.studies.record import KINDS
from bifsuite.testing import assert_points, assert_same

RECORDS = Path(__file__).parent / "records"
FOLD, START = backward().points


def differences(before=None, **changes):
    return [(x.what, x.subject) for x in bifsuite.compare(before or backward(), backward(**changes)).changes]


def test_what_moved_appeared_and_vanished():
    assert differences() == differences(points=(replace(FOLD, parameter=1.5 + 1e-7), START)) == []
    assert differences(points=(replace(FOLD, parameter=1.5001), START))[0] == ("moved", "fold: beta")
    assert differences(points=(replace(FOLD, state={"S": 1.0, "I": 0.6}), START)) == [("moved", "fold: I")]
    assert differences(points=(point("hopf", 0.75, 0.5), START)) == [("vanished", "fold"), ("appeared", "hopf")]
    assert differences(direction="forward", warnings=("Lost.",)) == [
        ("changed", "direction"),
        ("changed", "number of warnings"),
    ]
    assert differences(windows=windows((0.5, 0.75, 1.0, 1.75), (FREE,), ("II", FREE), (ENDEMIC,))) == [
        ("vanished", "window [disease-free, equilibrium; type I]"),
        ("appeared", "window [disease-free; type II]"),
    ]


def test_of_two_points_of_a_kind_the_right_one_vanished():
    before = backward(points=(point("fold", 0.6, 0.2), FOLD, START))
    (change,) = bifsuite.compare(before, backward()).changes
    assert (change.what, change.before) == ("vanished", 1.2)


@pytest.mark.parametrize("name", ["analysis", "format1/analysis_cycles", "format1/analysis_outbreak"])
def test_this_release_finds_what_the_first_one_stored(name):
    old = bifsuite.reopen(RECORDS / f"{name}.json")
    assert_points(bifsuite.analyze(old.model, span=old.span, settings=old.settings), old.points, atol=1e-9)


def test_a_failure_is_a_table(tmp_path):
    record = tmp_path / "saturated.json"
    with pytest.raises(AssertionError, match="no record"):
        assert_same(bifsuite.analyze(SATURATED), record)
    assert_same(bifsuite.analyze(SATURATED), record, update=True)
    other = bifsuite.analyze(SATURATED, parameters={"r": 1.501})
    assert_same(other, record, rtol=1e-2)
    with pytest.raises(
        AssertionError, match=r"(?s)moved +transcritical: beta +2\.5 +2\.501 +\+0\.0004.*r +1\.5 +1\.501"
    ):
        assert_same(other, record)


def test_expected_points():
    assert_points(backward(), [("fold", 1.5), {"kind": "transcritical", "r0": 1, "state": {"I": 0}}])
    assert_points(backward(), [("fold", 1.51)], atol=0.02, others=True)
    for expected, words in (
        ([("fold", 1.5)], "appeared +transcritical"),
        ([*backward().points, ("hopf", 2)], "vanished +hopf"),
    ):
        with pytest.raises(AssertionError, match=words):
            assert_points(backward(), expected)
    for bad in ("fold", ("fold", "far"), {"kind": "fold"}, {"kind": "fold", "r0": 1, "sate": {}}):
        with pytest.raises(bifsuite.ModelError, match="the expected point"):
            assert_points(backward(), [bad])


def test_the_command_tells_by_its_status(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.json", "b.json")]
    backward().to_json(paths[0])
    backward(r0=0.91).to_json(paths[1])
    assert [
        main(["compare", *pair]) for pair in (paths[:1] * 2, paths, [*paths, "--rtol", "0.1"], [paths[0], "none"])
    ] == [0, 1, 0, 2]
    assert "moved  r0" in capsys.readouterr().out


@pytest.mark.parametrize("key", ["windows", "points", "branches"])
def test_a_record_without_a_part_is_damaged(key):
    record = json.loads(json.dumps(backward().to_dict()))
    for damaged in ({k: x for k, x in record.items() if k != key}, record | {"windows": []}):
        with pytest.raises(bifsuite.ModelError, match="damaged"):
            bifsuite.reopen(damaged)


@pytest.mark.parametrize("kinds", [("analysis", "atlas"), pytest.param(("analysis", *KINDS), marks=long)])
def test_no_result_overwrites_another_s_files(kinds, tmp_path):
    kept = {}
    for kind in dict.fromkeys(kinds):
        paths = bifsuite.reopen(RECORDS / f"{kind}.json").save(tmp_path)
        assert kept.keys().isdisjoint(paths), kind
        kept |= {path: path.read_bytes() for path in paths}
    assert [path.name for path, content in kept.items() if path.read_bytes() != content] == []


def test_the_points_of_an_atlas_outlast_an_analysis(tmp_path):
    bifsuite.reopen(RECORDS / "atlas.json").save(tmp_path)
    points = (tmp_path / "points.csv").read_bytes()
    backward().save(tmp_path)
    assert not bifsuite.compare(tmp_path, backward())
    assert (tmp_path / "atlas_points.csv").read_bytes() == points != (tmp_path / "points.csv").read_bytes()


@pytest.mark.parametrize("refused", range(4))
def test_a_refusal_part_way_leaves_the_old_files(refused, tmp_path, monkeypatch):
    write_files(tmp_path, dict.fromkeys("acd", "old"))
    calls, usual = iter(range(99)), os.replace

    def replace_or_refuse(source, target):
        if next(calls) >= refused:
            raise PermissionError(13, "in use")
        usual(source, target)

    monkeypatch.setattr(os, "replace", replace_or_refuse)
    with pytest.raises(bifsuite.ModelError, match="in use"):
        write_files(tmp_path, dict.fromkeys("abcd", "new"))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys("acd", "old")
