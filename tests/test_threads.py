"""Calls in several threads give what they give alone, and leave the process as they found it."""

import os
import re
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import sweep_tools
from fit_tools import decay
from tiers import quick

import bifsuite
from bifsuite.inference.likelihood import Likelihood
from bifsuite.lazy import cached_property
from bifsuite.output.files import check_folder, write_files
from bifsuite.quiet import ignoring_warnings
from bifsuite.studies.sweeps import sweep as sweeping

pytestmark = quick
SIS, FLOOR = "sis_exponential_treatment", "sis_exponential_treatment_floor"
DATA = {"time": [1, 2, 3], "cases": [400, 230, 150]}
SEASONAL = {
    "pars": {"beta": 2.0},
    "infected": ["I"],
    "vary": "beta",
    "varspecs": {"I": "beta*(1 + 0.3*cos(2*pi*t))*I*(1 - I) - I"},
}
CALLS = {
    "simulate": lambda x: bifsuite.simulate(SIS, 50, {"alpha": 0.1 * x}).to_dict(),
    "r0": lambda x: [bifsuite.r0(sweep_tools.MODEL, {"h": x + 0.001 * k}) for k in range(20)],
    "analyze": lambda x: bifsuite.analyze(SIS, parameters={"alpha": 0.1 * x}).to_dict(),
    "cycles": lambda x: bifsuite.analyze(FLOOR, span=(3, 6.5), parameters={"alpha1": 4.8 + 0.01 * x}).to_dict(),
    "seasons": lambda x: bifsuite.analyze(SEASONAL, span=(0.5, 3), parameters={"beta": 1 + x}).to_dict(),
    "prove": lambda x: (proof := bifsuite.prove(sweep_tools.MODEL, parameters={"h": x})).to_dict() | {0: proof.check()},
    "fit": lambda x: bifsuite.fit(decay(ics={"x": 1000 + x}), DATA, quick=True, workers=1).to_dict(),
    "crosscheck": lambda x: bifsuite.crosscheck(sweep_tools.MODEL, parameters={"h": x}).to_dict(),
    "sweep": lambda x: sweep_tools.sweep(ranges={"h": (0.5, 1 + x)}, sobol=3).to_dict(),
}


def process_state():
    settings = dict(dict.items(matplotlib.rcParams))
    return list(warnings.filters), np.geterr(), settings, sys.stdout, np.random.get_state()[1].tolist()


def in_threads(call, values):
    """What the call gives for each value, once it has been seen to give the same in three threads."""
    alone, usual = list(map(call, values)), sys.getswitchinterval()
    before = process_state()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(call, values)) == alone
    finally:
        sys.setswitchinterval(usual)
    assert process_state() == before
    return alone


@pytest.mark.parametrize("name", CALLS)
def test_one_model_in_several_threads(name):
    first, *others = in_threads(CALLS[name], [1.0, 1.5, 2.0] * (10 if name in ("simulate", "r0", "analyze") else 1))
    assert first != others[0]


def test_figures_in_several_threads(tmp_path):
    analysis = bifsuite.analyze(sweep_tools.MODEL)

    def saved(name):
        analysis.save(tmp_path / name, names={"I": rf"\hat{{{name}}}_H"})
        return (tmp_path / name / "diagram.svg").read_text(encoding="utf-8")

    assert all("<text" in picture for picture in in_threads(saved, "AB"))


def test_the_first_calls_of_a_process_in_several_threads():
    script = f"""
import bifsuite
from concurrent.futures import ThreadPoolExecutor
calls = [lambda m: bifsuite.r0(m), lambda m: bifsuite.analyze(m).r0, lambda m: bifsuite.sensitivity(m).r0.value] * 2
print(*ThreadPoolExecutor(6).map(lambda call: call({sweep_tools.SPECIFICATION}), calls))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert list(map(float, printed.split())) == pytest.approx([1.9 / 2] * 6)


def test_threads_that_compute_one_lazy_value_at_once_get_the_same():
    class Owner:
        @cached_property
        def code(self):
            both.wait(60)
            return object()

    both, owner = threading.Barrier(2), Owner()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: owner.code, range(2))) == [owner.code] * 2


def test_what_holds_compiled_code_is_lazy_in_that_way():
    package = Path(bifsuite.__file__).parent
    texts = {path.name: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    holders = {name: text for name, text in texts.items() if re.search(r"\.address\b|\bFunction\(", text)}
    assert holders and [name for name, text in holders.items() if re.search("functools.*cached_property", text)] == []


def test_a_warning_is_silenced_in_one_thread_only():
    with pytest.warns() as heard, ThreadPoolExecutor(1) as pool:
        with ignoring_warnings("of"):
            warnings.warn("of this thread", stacklevel=1)
            warnings.warn("another matter", stacklevel=1)
            pool.submit(warnings.warn, "of another thread").result()
        warnings.warn("of later", stacklevel=1)
    assert [str(each.message) for each in heard] == ["another matter", "of another thread", "of later"]


def test_nothing_swaps_the_state_of_the_process():
    """But the command, whose process it is."""
    package = Path(bifsuite.__file__).parent
    calls = ["catch_warnings(", "simplefilter(", "filterwarnings(", "seterr(", "rc_context(", "redirect_stdout("]
    texts = {path.relative_to(package).as_posix(): path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    assert [name for name, text in texts.items() if any(call in text for call in calls)] == ["cli/main.py"]


def test_saves_into_one_new_folder(tmp_path):
    def save(number):
        check_folder(tmp_path / str(number // 4) / "new")
        write_files(tmp_path / str(number // 4) / "new", dict.fromkeys("abc", str(number)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(200)))
    for folder in tmp_path.glob("*/new"):
        assert len(os.listdir(folder)) == 3 and len({path.read_text() for path in folder.iterdir()}) == 1


@pytest.mark.parametrize("kind", ["sweep", "fit"])
def test_a_folder_is_held_against_threads_and_stays_held_against_processes(kind, tmp_path, monkeypatch):
    def run():
        if kind == "sweep":
            return sweep_tools.sweep(grid={"h": [1, 2]}, out=tmp_path)
        return bifsuite.fit(decay(), DATA, quick=True, workers=1, out=tmp_path)

    def stalled(*arguments):
        running.set()
        assert go.wait(120)
        return work(*arguments)

    owner, name = (sweeping, "row_of") if kind == "sweep" else (Likelihood, "__call__")
    work, running, go = getattr(owner, name), threading.Event(), threading.Event()
    monkeypatch.setattr(owner, name, stalled)
    monkeypatch.setattr(bifsuite.studies.result.Result, "_save", lambda *_: [])
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(run)
        try:
            assert running.wait(120)
            with pytest.raises(bifsuite.ModelError, match=f"another {kind} is running"):
                run()
            (lock,) = tmp_path.rglob(f".{kind}.lock")
            script = "import pathlib, sys; from bifsuite.output.folder_lock import locked\n"
            script += "with locked(pathlib.Path(sys.argv[1]), sys.argv[2]): pass"
            other = subprocess.run([sys.executable, "-c", script, lock.parent, kind], capture_output=True, text=True)
            assert f"another {kind} is running" in other.stderr
        finally:
            go.set()
        assert first.result().to_dict() == run().to_dict()
