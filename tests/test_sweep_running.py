"""Workers that die, sweeps that are killed and resumed, and a real Dask cluster on this machine's loopback."""

import json
import multiprocessing
import os
import shlex
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas
import pytest
import sweep_tools
from sweep_tools import MODEL, fold_beta, sweep
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.studies.sweeps import sweep as sweeping

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the tests send POSIX signals")
SAMPLE = {"ranges": {"h": (0.05, 5.0)}, "lhs": 12}
SAVE = bifsuite.Sweep.save  # before `no_figures` replaces it
# A script with no __main__ guard, around the command, whose sets take a while and need no kernels.
SCRIPT = """
import sys, sweep_tools
from bifsuite.cli.main import main
from bifsuite.studies.sweeps import sweep as sweeping
sweeping.row_of = sweep_tools.slow
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(bifsuite.Sweep, "save", lambda *_: [])


@pytest.fixture
def command(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL.to_toml())
    return ["sweep", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")]


@pytest.fixture
def seen(monkeypatch):
    """The values of h that stand-in rows were made for; the first is the scout's."""
    values = []
    monkeypatch.setattr(sweeping, "row_of", lambda r, v: values.append(v["h"]) or sweep_tools.stand_in(r, v))
    return values


def lines(folder):
    path = folder / "sweep.csv"
    return path.read_bytes().splitlines(keepends=True) if path.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_result_does_not_depend_on_the_workers(command, capsys):
    expected = sweep(**SAMPLE).to_dict()
    with ThreadPoolExecutor(3) as threads:
        assert sweep(**SAMPLE, executor=threads).to_dict() == expected
        assert threads.submit(abs, -1).result() == 1  # it is left open
    assert main([*command, *shlex.split("--range h 0.05 5 --lhs 12 --equilibria-only --workers 2 --json")]) == 0
    assert json.loads(capsys.readouterr().out) == expected


def test_a_set_that_kills_its_worker_is_a_row_with_a_reason(monkeypatch):
    monkeypatch.setattr(sweeping, "row_of", sweep_tools.deadly)
    result = sweep(grid={"h": range(-400, 20)}, executor=None, workers=2)  # late, so that it is in a batch with others
    assert result["h"][result["status"] != "ok"].tolist() == [13]
    assert "worker died on this set (signal 9)" in result.warnings[0]


def test_the_sweep_outlives_an_executor_that_breaks(monkeypatch):
    monkeypatch.setattr(sweeping, "row_of", sweep_tools.deadly)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool, pytest.warns(match="executor broke"):
        result = sweep(grid={"h": range(10, 16)}, executor=pool, workers=1)
    assert result["status"].tolist() == ["ok"] * 3 + ["failed"] + ["ok"] * 2


def test_no_set_is_blamed_for_an_executor_that_is_lost(tmp_path, monkeypatch):
    pool = ThreadPoolExecutor(1)
    stop = lambda r, v: (v["h"] == 5 and pool.shutdown(wait=False)) or sweep_tools.stand_in(r, v)  # noqa: E731
    monkeypatch.setattr(sweeping, "row_of", stop)
    with pytest.raises(ConnectionError, match="workers were lost"):
        sweep(grid={"h": range(2000)}, executor=pool, out=tmp_path)
    assert b"failed" not in b"".join(lines(tmp_path))


@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_sweep_resumes_with_none_lost_or_doubled(command, tmp_path, seen, stop):
    import psutil

    (tmp_path / "script.py").write_text(SCRIPT)
    out, words = tmp_path / "out", shlex.split("--grid h 1 2000 2000 --equilibria-only --workers 2")
    process = subprocess.Popen(
        [sys.executable, tmp_path / "script.py", *command, *words],
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    )
    try:
        wait_until(lambda: len(lines(out)) > 20)
        workers = psutil.Process(process.pid).children()
        with pytest.raises(bifsuite.ModelError, match="another sweep is running"):
            sweep(grid={"h": range(1, 2001)}, out=out)
        process.send_signal(getattr(signal, stop))
        errors = process.communicate(timeout=60)[1]  # the workers hold this pipe too, so they have ended
    finally:
        process.kill()
    kept = {float(line.split(b",")[1]) for line in lines(out)[1:] if line.endswith(b"\n")}
    assert workers and 20 <= len(kept) < 2000 and "Traceback" not in errors
    if stop == "SIGINT":
        assert process.returncode == 130 and "rows are kept" in errors
    result = sweep(grid={"h": range(1, 2001)}, out=out)
    assert sorted([*kept, *seen[1:]]) == list(range(1, 2001))
    assert (result["r0"] == 2 * result["h"]).all()
    assert sorted(pandas.read_csv(out / "sweep.csv")["set"]) == list(range(2000))


def test_a_file_cut_at_any_byte_resumes(tmp_path, seen):
    expected = sweep({"h": [1.5, None, 3]}, out=tmp_path).to_dict()
    whole = b"".join(lines(tmp_path))
    for size in [0, 9, *range(whole.index(b"\n") - 1, len(whole) + 1)]:
        (tmp_path / "sweep.csv").write_bytes(whole[:size])
        assert sweep({"h": [1.5, None, 3]}, out=tmp_path).to_dict() == expected
        assert sorted(lines(tmp_path)) == sorted(whole.splitlines(keepends=True))


def test_only_damaged_and_failed_rows_are_analysed_again(tmp_path, seen):
    sweep(grid={"h": [1, 2, 3, 4, 5]}, out=tmp_path)
    header, first, second, third, fourth, fifth = whole = lines(tmp_path)
    damaged = [header, first, first, b"\0" * 9 + second, third.replace(b"3.0", b"3.5"), fourth]
    damaged.append(fifth.replace(b",ok,", b",failed,Out of memory."))
    (tmp_path / "sweep.csv").write_bytes(b"".join(damaged))
    seen.clear()
    sweep(grid={"h": [1, 2, 3, 4, 5]}, out=tmp_path)
    assert seen[1:] == [2, 3, 5] and sorted(lines(tmp_path)) == sorted(whole)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"seed": 1}, "sets"),
        ({"parameters": {"N": 11}}, "parameter values"),
        ({"r0": (0.5, 2)}, "range"),
        ({"settings": None}, "settings"),
        ({"model": {**sweep_tools.SPECIFICATION, "varspecs": {"I": "beta*I*(1 - I/N) - h*I"}}}, "model"),
    ],
)
def test_the_folder_of_another_sweep_is_refused_and_left_as_it_is(tmp_path, seen, change, part):
    sweep(**SAMPLE, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(bifsuite.ModelError, match=f"another sweep, which differs in its {part};"):
        sweep(**SAMPLE | change, out=tmp_path)
    with pytest.raises(bifsuite.ModelError, match="another sweep"):
        SAVE(sweep(**SAMPLE | change), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_is_not_the_sweeps_own_is_never_overwritten(tmp_path, seen):
    (tmp_path / "sweep.csv").write_text("h\n1\n")
    with pytest.raises(bifsuite.ModelError, match="no plan.json"):
        sweep(tmp_path / "sweep.csv", out=tmp_path)
    assert os.listdir(tmp_path) == ["sweep.csv"] and lines(tmp_path) == [b"h\n", b"1\n"]
    sweep(**SAMPLE, out=tmp_path / "out")
    (tmp_path / "out" / "sweep.csv").write_text("set;h;mine\n")
    with pytest.raises(bifsuite.ModelError, match="columns of sweep.csv were changed"):
        sweep(**SAMPLE, out=tmp_path / "out")
    assert lines(tmp_path / "out") == [b"set;h;mine\n"]


def test_progress_is_shown_on_request(seen, capsys):
    sweep(**SAMPLE, progress=True)
    assert "0 of 12 sets" in capsys.readouterr().err
    sweep(**SAMPLE)
    assert capsys.readouterr().err == ""


def test_without_dask_the_command_says_how_to_install_it(command, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*command, *shlex.split("--grid h 1 2 2 --scheduler unused")]) == 2
    assert 'pip install "bifsuite[cluster]"' in capsys.readouterr().err


@quick
def test_a_cluster_that_loses_a_worker_midway_loses_no_row(command, tmp_path, capsys, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(sweeping.band, "MEMBERS", 10)
    out, local = tmp_path / "out", {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster,
        ThreadPoolExecutor(1) as aside,
    ):

        def kill_one():
            wait_until(lambda: len(lines(out)) > 10)
            busiest = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
            os.kill(busiest.pid, signal.SIGKILL)
            return len(lines(out))

        killing = aside.submit(kill_one)
        words = f"--grid h 0.2 4 100 --equilibria-only --scheduler {cluster.scheduler_address} --json".split()
        assert main([*command, *words]) == 0
        assert killing.result() < 100
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert rows["eradication_parameter"] == pytest.approx([fold_beta(h) for h in rows["h"]])
    assert sorted(pandas.read_csv(out / "sweep.csv")["set"]) == list(range(100))
