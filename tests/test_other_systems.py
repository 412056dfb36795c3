"""What Windows does, imitated: redirected output in a code page, and a refusal to replace a file that is open."""

import io
import json
import os
import sys
from pathlib import Path

import pytest
from tiers import cases

import bifsuite
from bifsuite.cli.main import COMMANDS, main
from bifsuite.studies.record import KINDS

RECORDS = Path(__file__).parent / "records"
MODEL = {
    "name": "病",
    "infected": ["Ι"],
    "vary": "β",
    "pars": {"β": 1.9, "η": 1.0},
    "varspecs": {"Σ": "1 - Σ - β*Σ*Ι", "Ι": "β*Σ*Ι - Ι - η*Ι/(1 + Ι)"},
    "ics": {"Σ": 0.9, "Ι": 0.1},
}
WORDS = {
    "atlas": "m.toml --vary β η --span 1 3 --span 0.5 2",
    "sweep": "m.toml --grid η 1 2 2 --workers 1",
    "fit": "m.toml n.csv --quick --prior β=gamma(2,1) --observation ν=poisson(1000*Ι)",
    "redraw": "a.json",
    "compare": "a.json a.json",
    "paper": "m.toml --samples 10 --out σ",
    "simulate": "m.toml --until 5",
    "portrait": "m.toml --resolution 16",
    "prcc": "m.toml --samples 10",
    "bound": "m.toml Σ+Ι",
    "models": "",
}


@pytest.fixture
def printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text((model := bifsuite.register(MODEL)).to_toml(), encoding="utf-8")
    Path("n.csv").write_text("time,ν\n1,80\n2,60\n", encoding="utf-8")
    bifsuite.analyze(model).to_json("a.json")

    def run(words):
        for name in ("stdout", "stderr"):
            monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
        assert main(words.split()) == 0, sys.stderr.buffer.getvalue()
        return sys.stdout.buffer.getvalue()

    return run


@pytest.mark.parametrize("name", cases(COMMANDS, slow=["paper", "sweep", "r0"]))
def test_every_command_prints_to_its_end(name, printed):
    words = f"{name} {WORDS.get(name, 'm.toml')}"
    assert printed(f"{name} --help").startswith(b"usage")
    text = printed(words).decode("utf-8" if name == "convert" else "cp1252")
    assert text.endswith("\n") and "?" not in text.replace("? ", "")
    if name not in ("convert", "models"):
        assert json.loads(printed(f"{words} --json"))["kind"] in KINDS


@pytest.mark.parametrize("kind", cases(KINDS, slow=set(KINDS) - {"proof", "paper", "trajectory", "control"}))
def test_a_save_that_is_refused_its_last_file_changes_none(kind, tmp_path, monkeypatch):
    result, usual = bifsuite.reopen(RECORDS / f"{kind}.json"), os.replace
    *others, last = result.save(tmp_path)
    for path in [*others[1:], last]:
        if path.name != "plan.json":  # by which a sweep knows its folder
            path.write_text("old")
    for path in others[:1]:
        path.unlink()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def replace_unless_open(source, target):
        if last in (Path(source), Path(target)):
            raise PermissionError(13, "in use")
        usual(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_open)
    with pytest.raises(bifsuite.ModelError, match="in use"):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
