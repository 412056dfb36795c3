"""The command line: what it prints and writes, and how it ends."""

import csv
import json
import os
import subprocess
import sys
import tomllib

import pytest
from planted_results import backward
from tiers import quick

import bifsuite
from bifsuite.cli.main import COMMANDS, main
from bifsuite.model import catalogue
from bifsuite.output.analysis.choices import FILES
from bifsuite.studies.record import json_text

pytestmark = quick
MODEL = "sis_exponential_treatment"
FOLD = 0.031274006331866


def run(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], stderr=subprocess.PIPE, timeout=120, **options)


def test_analyze_reports_writes_and_redraws(tmp_path, capsys):
    assert main(["analyze", MODEL, "--out", str(tmp_path / "first")]) == 0
    report = capsys.readouterr().out
    assert report.startswith(
        "Backward bifurcation, type I. Bistable for 0.1422 < R0 < 1: "
        "R0 must fall below 0.1422 to clear an established infection.\n"
    )
    assert "0.03127400633" in report
    assert sorted(os.listdir(tmp_path / "first")) == sorted(FILES)
    with open(tmp_path / "first" / "points.csv", newline="") as file:
        fold = next(row for row in csv.DictReader(file) if row["kind"] == "fold")
    assert float(fold["parameter"]) == pytest.approx(FOLD, rel=1e-9)

    assert main(["redraw", str(tmp_path / "first"), "--out", str(tmp_path / "again")]) == 0
    assert capsys.readouterr().out == report.replace("first", "again")
    for name in FILES:
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes(), name


def test_options_reach_the_analysis(capsys):
    options = ["--set", "beta=1/8", "--span", "-0e-3", "3e-1", "--equilibria-only", "--time-budget", "100", "--json"]
    assert main(["analyze", MODEL, *options]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["span"], record["r0"]) == ([0, 0.3], pytest.approx(0.125 / 0.22))
    assert (record["settings"]["equilibria_only"], record["settings"]["time_budget"]) == (True, 100)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("analyse", "did you mean 'analyze'"),
        ("analyze", "MODEL"),
        ("analyze nothing.toml", "nothing.toml: there is no such file"),
        (f"analyze {MODEL} --set beta", "NAME=VALUE"),
        (f"analyze {MODEL} --set beta=0,1", "decimal point"),
        (f"analyze {MODEL} --set beta=nan", "not a finite number"),
        (f"analyze {MODEL} --set bta=1", "did you mean 'beta'"),
        (f"analyze {MODEL} --span -inf 1", "not a finite number"),
        (f"analyze {MODEL} --span 0 1 --r0 0 1", "not allowed with"),
        (f"analyze {MODEL} --time-budget -1e-3", "must be a positive number"),
        (f"analyze {MODEL} --variable J", "'J' is not a state"),
        ("models nothing", "the catalogue has no model"),
        ("redraw nothing.json", "there is no such file"),
    ],
)
def test_bad_input_gets_one_line_and_no_files(tmp_path, capsys, arguments, complaint):
    out = ["--out", str(tmp_path / "out")] * (not arguments.startswith("models"))
    assert main([*arguments.split(), *out]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert complaint in printed.err
    assert not os.listdir(tmp_path)


def test_the_folder_is_checked_before_the_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(bifsuite, "analyze", pytest.fail)
    (tmp_path / "file").touch()
    assert main(["analyze", MODEL, "--out", str(tmp_path / "file")]) == 2
    assert "not a folder" in capsys.readouterr().err


def test_warnings_give_status_1_with_all_that_was_found(monkeypatch, capsys):
    monkeypatch.setattr(bifsuite, "analyze", lambda *_, **__: backward(warnings=("A branch stalled.",)))
    assert main(["analyze", MODEL, "--json"]) == 1
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["points"]) == 2
    assert printed.err == "bifsuite: warning: A branch stalled.\n"


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_an_interrupt_or_a_failure_ends_in_one_line(tmp_path, monkeypatch, capsys, error, status):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr(bifsuite, "analyze", stop)
    monkeypatch.delenv("BIFSUITE_DEBUG", raising=False)
    assert main(["analyze", MODEL, "--out", str(tmp_path / "out")]) == status
    assert capsys.readouterr().err.count("\n") == 1
    assert not os.listdir(tmp_path)


def test_models_lists_the_catalogue_and_prints_a_file(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == catalogue.names()
    assert main(["models", MODEL]) == 0
    assert bifsuite.register(tomllib.loads(capsys.readouterr().out)) == bifsuite.load(MODEL)


def test_help_the_catalogue_and_a_syntax_error_import_no_numerical_code(tmp_path):
    (tmp_path / "bad.toml").write_text('[varspecs]\nx = "(1"')
    calls = [["--help"], ["--version"], ["models"], ["analyze", "bad.toml"], *([name, "--help"] for name in COMMANDS)]
    script = f"""
import sys
from bifsuite.cli.main import main
assert [main(call) for call in {calls}] == [0, 0, 0, 2] + [0] * {len(COMMANDS)}
sys.exit(" ".join({{"numpy", "numba", "symengine", "scipy", "matplotlib"}} & set(sys.modules)) or None)
"""
    done = run("-c", script, cwd=tmp_path, stdout=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr


def test_a_closed_pipe_is_no_error_message():
    reading, writing = os.pipe()
    os.close(reading)
    done = run("-m", "bifsuite", "models", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("form", ["toml", "sbml"])
def test_a_redirected_model_is_in_utf8_under_any_code_page(form, tmp_path):
    model = bifsuite.register({"description": "Bacaër", "pars": {"β": 1, "beta": 2}, "varspecs": {"x": "β - beta*x"}})
    (tmp_path / "given.toml").write_text(model.to_toml(), encoding="utf-8")
    words, environment = ("convert", tmp_path / "given.toml", "--to", form), os.environ | {"PYTHONIOENCODING": "cp1252"}
    (tmp_path / f"made.{form}").write_bytes(
        run("-m", "bifsuite", *words, env=environment, stdout=subprocess.PIPE).stdout
    )
    made = bifsuite.load(tmp_path / f"made.{form}")
    assert (made.description, dict(made.parameters)) == ("Bacaër", {"β": 1, "beta": 2})


def test_a_terminal_without_greek_letters(tmp_path):
    (tmp_path / "analysis.json").write_text(json_text(backward(notes=("β₁ and 病",)).to_dict()))
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("-m", "bifsuite", "redraw", tmp_path, env=environment, stdout=subprocess.PIPE)
    assert done.returncode == 0
    assert rb"beta1 and \u75c5" in done.stdout
