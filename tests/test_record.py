"""The record, the files of `save`, and tables for spreadsheets and pandas."""

import codecs
import copy
import csv
import io
import json
import math
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planted_results import MODEL, backward

import bifsuite
from bifsuite.output.analysis import listings
from bifsuite.output.files import check_folder, write_files
from bifsuite.output.spreadsheets import csv_text
from bifsuite.studies.parts import Mark, Scan
from bifsuite.studies.record import json_text


def with_everything():
    states = {"S": np.ones((2, 3)), "I": np.array([[1, 2, math.nan], [3, 4, 5]])}
    runs = {"parameter": np.array([3.0, 3.2]), "r0": np.array([1.5, 1.6]), "feasible": np.array([True, False])}
    scan = Scan(states=states, lyapunov=np.array([0.1, -math.inf]), **runs)
    return backward(scan=scan, warnings=("Stalled.",), marks=(Mark(warning=0, parameter=3.0, state=None),))


def test_the_keys_of_the_contract():
    record = backward().to_dict()
    head = {"format": 1, "kind": "analysis", "r0": 0.9, "direction": "backward", "shape": "backward", "type": "I"}
    assert head.items() <= record.items()
    fold = {"kind": "fold", "parameter": 1.5, "r0": 0.75, "state": {"S": 1, "I": 0.5}, "feasible": True, "period": 1}
    assert fold.items() <= record["points"][0].items()
    assert "criticality" not in record["points"][0]
    window = {"parameter": [1.5, 2], "r0": [0.75, 1], "type": "I", "attractors": ["disease-free", "equilibrium"]}
    assert window.items() <= record["windows"][1].items()
    assert record["windows"][0]["type"] is None
    assert record["warnings"] == []


def test_a_record_is_strict_json_and_reopens_unchanged():
    analysis = with_everything()
    record = analysis.to_dict()
    assert json.loads(json_text(record), parse_constant=pytest.fail) == record
    again = bifsuite.reopen(record)
    assert (again.to_dict(), again.report(), again.model) == (record, analysis.report(), analysis.model)
    assert again.points == analysis.points
    assert again.windows == analysis.windows
    np.testing.assert_array_equal(again.scan.states["I"], analysis.scan.states["I"])
    np.testing.assert_array_equal(again.branches[1].eigenvalues, analysis.branches[1].eigenvalues)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_record_reopens_as_a_shell_saves_it(tmp_path, encoding):
    record = backward().to_dict() | {"added later": 1}
    (tmp_path / "analysis.json").write_bytes(codecs.encode(json_text(record).replace("\n", "\r\n"), encoding))
    assert bifsuite.reopen(tmp_path).to_dict() == backward().to_dict()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "not valid JSON"),
        ('{"format": 1, "kind": "ana', "not valid JSON at line 1"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "not a bifsuite record"),
        ('{"format": 2, "kind": "analysis"}', "later release"),
        ('{"format": 1, "kind": "os.path"}', "kind 'os.path' cannot be reopened"),
        ('{"format": 1, "kind": "analysis"}', "damaged .'model' is missing"),
    ],
    ids=range(7),
)
def test_what_is_no_record_is_refused(tmp_path, text, complaint):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(bifsuite.ModelError, match=f"x.json: .*{complaint}"):
        bifsuite.reopen(tmp_path / "x.json")


def _paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 1)):
            yield from _paths(value[key], (*path, key))


def test_any_damage_is_refused_or_harmless():
    whole, refused = with_everything().to_dict(), 0
    for *parents, last in filter(None, _paths(whole)):
        for damage in (None, "text", []):
            place = record = copy.deepcopy(whole)
            for key in parents:
                place = place[key]
            place[last] = damage
            try:
                analysis = bifsuite.reopen(record)
            except bifsuite.ModelError:
                refused += 1
            else:
                assert analysis.report()
                assert all(csv_text(*listing(analysis)) for listing in listings.LISTINGS.values())
    assert refused > 200


def test_text_stays_text_and_numbers_stay_numbers():
    row = ["=1+1", " @x", "-2", 'a,"b"\n', -2, -0.1, np.float64(1 / 3), np.float32(0.5), None, math.nan, True]
    header, cells = csv.reader(io.StringIO(csv_text(["+h"], [row])))
    assert header == ["'+h"]
    assert cells == ["'=1+1", "' @x", "'-2", 'a,"b"\n', "-2", "-0.1", repr(1 / 3), "0.5", "", "", "True"]


def test_tables_go_to_pandas():
    analysis = backward()
    endemic = analysis.to_pandas().query("kind == 'equilibrium'")
    np.testing.assert_allclose(endemic["r0"], 0.75 + (endemic["I"] - 0.5) ** 2)
    assert (endemic["stable"] == (endemic["I"] >= 0.5)).all()
    assert list(analysis.to_pandas("points")["kind"]) == ["fold", "transcritical"]
    assert list(analysis.to_pandas("windows")["count"]) == [1, 2, 1]
    with pytest.raises(bifsuite.ModelError, match="did you mean 'points'"):
        analysis.to_pandas("point")


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"bifsuite\[tables\]"):
        backward().to_pandas()


def test_a_state_may_share_the_name_of_a_column():
    model = {**MODEL, "varspecs": {"period": "1 - period", "I": "beta*I"}}
    points = tuple(replace(point, state={"period": 7.0, "I": 0.0}) for point in backward().points)
    frame = backward(model, states=("period", "I"), points=points).to_pandas("points")
    assert (list(frame["period"]), list(frame["period_"])) == ([1, 1], [7, 7])


def test_checking_a_folder_leaves_no_trace(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").write_text("mine")
    (tmp_path / "x.png").mkdir()
    for folder in (tmp_path / "file", tmp_path / "file" / "below", tmp_path, ""):
        with pytest.raises(bifsuite.ModelError, match="folder"):
            check_folder(folder, ["x.png"])


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_while_writing_keeps_the_old_files(tmp_path, failure):
    def failing():
        yield "half of the second"
        raise failure

    write_files(tmp_path, {"a": "old", "b": "old"})
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises((bifsuite.ModelError, KeyboardInterrupt)):
            write_files(folder, {"a": "first", "b": failing()})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_an_interrupt_while_renaming_waits_for_the_last_file(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", lambda old, new: (os.replace(old, new), signal.raise_signal(signal.SIGINT)))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": "new", "b": "new"})
    signal.signal(signal.SIGINT, usual)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "b": "new"}


def test_a_record_of_the_first_release_still_opens():
    analysis = bifsuite.reopen(Path(__file__).parent / "records" / "analysis.json")
    assert [window.type for window in analysis.windows] == [None, "II", "III", "I", None]
    assert "4.4997266484" in analysis.report()
    assert analysis.to_dict()["points"][0]["parameter"] == pytest.approx(3.8437321701, rel=1e-10)
