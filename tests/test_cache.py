"""The kernels' cache costs time only, whatever happens to it; and Ctrl-C is heard."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import bifsuite
from bifsuite.kernels import driver, orbits, runs, samples
from bifsuite.studies import second_process

# One small kernel stands for all: they share the cache's code, and the rest take many seconds to compile.
SMALL_JOB = """
import numpy as np
from bifsuite.kernels.linear import inner
print(inner(np.array([1.0, 2.0]), np.array([3.0, 4.0]), np.ones(2)))
"""


def start(cache):
    environment = {**os.environ, "BIFSUITE_CACHE": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SMALL_JOB], env=environment, **pipes)


def compiled(process):
    output, errors = process.communicate(timeout=120)
    assert (output, process.returncode) == ("11.0\n", 0), errors
    return "compiling" in errors


def test_two_at_once_then_a_cached_run_then_a_damaged_cache(tmp_path):
    first, second = start(tmp_path), start(tmp_path)
    assert compiled(first) | compiled(second)
    assert not compiled(start(tmp_path))
    for file in tmp_path.rglob("*.nb[ci]"):
        file.write_bytes(file.read_bytes()[:40])
    assert compiled(start(tmp_path))


def test_a_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").write_text("")
    compiled(start(tmp_path / "file" / "cache"))
    assert (tmp_path / "file").read_text() == ""


def test_without_a_cache_no_older_kernel_runs(tmp_path):
    """Numba would turn to a cache beside the source, which knows nothing of the files that a kernel imports."""
    (tmp_path / "file").write_text("")
    assert list(doubled_tolerances(tmp_path, tmp_path / "file" / "cache")) == [6, 8]
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_changed_tolerance_reaches_a_cached_kernel(tmp_path):
    assert list(doubled_tolerances(tmp_path, tmp_path / "cache")) == [6, 8]
    assert len(list((tmp_path / "cache").rglob("sample.twice*.nbi"))) == 2


def doubled_tolerances(tmp_path, cache):
    package = tmp_path / "bifsuite"
    shutil.copytree(Path(bifsuite.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "sample.py").write_text(
        "from bifsuite.kernels.compiler import kernel\nfrom bifsuite.tolerances import SAMPLE\n"
        "@kernel\ndef twice():\n    return 2 * SAMPLE\n"
    )
    command = [sys.executable, "-B", "-c", "from bifsuite.kernels.sample import twice; print(twice())"]
    environment = {**os.environ, "BIFSUITE_CACHE": str(cache), "PYTHONPATH": str(tmp_path)}
    for value in (3, 4):
        with open(package / "tolerances.py", "a") as file:
            file.write(f"SAMPLE = {value}\n")
        yield int(subprocess.check_output(command, cwd=tmp_path, env=environment, text=True))


def test_the_kernels_also_run_as_python():
    command = [sys.executable, "-m", "bifsuite", "analyze", "sis_exponential_treatment", "--span", "0.02", "0.3"]
    done = subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0 and "Bistable for 0.1422 < R0 < 1" in done.stdout


def test_the_second_process_compiles_the_very_kernels_that_an_analysis_uses(monkeypatch):
    """A second signature would mean a second compilation."""
    monkeypatch.setattr(second_process, "_is_coming", lambda: False)
    second_process.start_second_process()
    with np.errstate(all="ignore"):
        second_process.compile_kernels()
    bifsuite.analyze("sis_exponential_treatment_floor", span=(3, 6.5))
    bifsuite.analyze("seis_capped_treatment", span=(0.008, 0.013))
    kernels = [runs.run, orbits.observe, orbits.correct, orbits.extend, samples.estimate_at, driver.interpolate]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_analysis_and_leaves_no_file(tmp_path):
    bifsuite.analyze("seis_reinfection_reduced")  # fills the cache
    arguments = ["analyze", "seis_reinfection_reduced", "--span", "0.1", "4.3", "--effort", "10000", "--out", "result"]
    process = subprocess.Popen(
        [sys.executable, "-m", "bifsuite", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    )
    time.sleep(4)
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and b"Traceback" not in errors
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
