"""What a long call shows. The patience is set to nothing here, so that no test depends on how long anything takes."""

import inspect
import io
import os
import subprocess
import sys
import threading

import pytest
import sweep_tools
from tiers import quick

import bifsuite
from bifsuite import progress
from bifsuite.cli.main import main
from bifsuite.progress import Progress

pytestmark = quick


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        self.written.set()
        return super().write(text)


def left_on_screen(text):
    """The lines, once each carriage return has had its effect."""
    lines = []
    for line in text.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return "\n".join(lines)


@pytest.fixture
def watch(monkeypatch):
    def begin(patience=0.0):
        monkeypatch.setattr(progress, "PATIENCE", patience)
        monkeypatch.setattr(sys, "stderr", terminal := Terminal())
        return terminal

    return begin


def test_every_public_call_can_show_progress():
    calls = [call for name in bifsuite.__all__ if inspect.isfunction(call := getattr(bifsuite, name))]
    assert calls and [call.__name__ for call in calls if call.__code__.co_filename != progress.__file__] == []


def test_work_that_never_reports_is_shown_and_leaves_nothing(watch):
    terminal = watch()
    with Progress("waiting"):
        assert terminal.written.wait(60)
    assert "waiting (" in terminal.getvalue() and left_on_screen(terminal.getvalue()) == ""


def test_a_short_call_is_silent(watch):
    bifsuite.analyze(sweep_tools.MODEL)  # which may compile, and say so
    terminal = watch(patience=1e9)
    bifsuite.analyze(sweep_tools.MODEL)
    assert terminal.getvalue() == ""


def test_what_is_not_wanted_is_silent_with_all_that_it_calls(watch):
    bifsuite.analyze(sweep_tools.MODEL)
    terminal = watch()
    with Progress(wanted=False):
        bifsuite.analyze(sweep_tools.MODEL)
    assert terminal.getvalue() == ""


def test_a_count_keeps_the_line_from_the_calls_that_it_counts(watch):
    terminal = watch(patience=1e9)
    with Progress(wanted=True) as line:
        line.count("sets", 3, 9)
        with Progress("simulating"):
            terminal.written.clear()
            assert terminal.written.wait(60)  # when the seconds go up
    assert "3 of 9 sets" in terminal.getvalue() and "simulating" not in terminal.getvalue()


def test_a_long_analysis_gives_its_equilibria_first(watch):
    """R0 = beta/2, and the branch turns back, so that at beta = 1.9 there are two endemic equilibria."""
    unwatched, terminal = bifsuite.analyze(sweep_tools.MODEL, span=(1, 3)), watch()
    assert bifsuite.analyze(sweep_tools.MODEL, span=(1, 3)).to_dict() == unwatched.to_dict()
    heading, own, fold, threshold, last = left_on_screen(terminal.getvalue()).split("\n")
    assert heading.startswith("Equilibria so far, for beta from 1 to 3.") and last == ""
    assert own == "  at beta = 1.9, R0 = 0.95: 1 stable disease-free, 1 unstable endemic and 1 stable endemic"
    assert fold == f"  fold at beta = {sweep_tools.fold_beta(1):.6g}, R0 = {sweep_tools.fold_beta(1) / 2:.6g}"
    assert threshold == "  transcritical at beta = 2, R0 = 1"


def test_the_line_never_runs_into_what_a_command_prints(watch, monkeypatch, capsys):
    assert main(words := ["analyze", "sis_exponential_treatment"]) == 0
    report, terminal = capsys.readouterr().out, watch()
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr("bifsuite.cli.results._wrapped", str)
    assert main(words) == 0
    assert " s)\r" in terminal.getvalue() and left_on_screen(terminal.getvalue()).endswith(left_on_screen(report))


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_on_a_real_terminal():
    script = "import bifsuite.progress as p; p.PATIENCE = 0\nwith p.Progress('waiting'): input()"
    ours, theirs = os.openpty()
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = os.read(ours, 200)
        process.communicate(b"\n")
    os.close(ours)
    assert shown.startswith(b"\rwaiting (")
