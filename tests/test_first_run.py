"""With an empty cache a small job runs as Python, while another process compiles."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import bifsuite

long = pytest.mark.skipif(not os.environ.get("BIFSUITE_LONG"), reason="slow; set BIFSUITE_LONG=1")

FIRST = """
import json, os, threading, bifsuite
found = bifsuite.analyze("sis_exponential_treatment")
(waiter,) = (each for each in threading.enumerate() if "wait" in each.name)  # for the second process
at_work = waiter.is_alive()
os.rename(os.environ["BIFSUITE_CACHE"], "gone")
waiter.join(60)
print(json.dumps([found.to_dict(), at_work, waiter.is_alive()]))
"""
# Each kernel changes its array before it turns out that Python will not do.
UNDONE = """
import pathlib
import numpy as np
from bifsuite.kernels import compiler, interpreter
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.linear import inner

compiler._cache_folder = lambda _: pathlib.Path("cache")

@kernel
def divided(tally, by):
    tally[0] += 1.0
    return 1.0 / by

@kernel
def repeated(tally, turns):
    for _ in range(turns):
        tally[0] += inner(tally[1:], tally[1:], tally[1:])

interpreter.INTERPRETER.is_coming, interpreter._ALLOWANCE = lambda: True, 0.1
tally = np.array([0.0, 1.0])
print(divided(tally, 2.0), len(divided.signatures), divided(tally, 0.0), len(divided.signatures), tally[0])
repeated(tally, 10)
print(tally[0], len(repeated.signatures))
repeated(tally, 10**8)
print(tally[0], len(repeated.signatures))
"""
LATER = """
import sys
import numpy as np
from bifsuite.kernels import compiler, linear, structure
compiler._QUIET = 0.0
linear.largest(np.ones(1), np.ones(1))
print("then", file=sys.stderr)
linear.largest(np.ones(1), np.ones(1))
structure.least_pivot(np.ones((1, 1)), np.ones(1), 0.0, np.zeros(1, bool), np.empty((1, 1)))
"""


def run(script, folder, **settings):
    (folder / "job.py").write_text(script)
    environment = {**os.environ, "BIFSUITE_CACHE": str(folder / "cache"), "BIFSUITE_BACKGROUND": "1", **settings}
    done = subprocess.run([sys.executable, "job.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr.splitlines()


def test_the_first_analysis_waits_for_no_kernel_and_the_second_process_ends_with_the_cache(tmp_path):
    output, said = run(FIRST, tmp_path)
    record, at_work, left_over = json.loads(output)
    assert at_work and not left_over
    assert len(said) == 1 and "in the background" in said[0]
    compiled = bifsuite.analyze("sis_exponential_treatment").to_dict()
    assert record["windows"] == compiled["windows"] and record["completeness"] == "proved"
    for ours, theirs in zip(record["branches"], compiled["branches"], strict=True):
        assert np.allclose(ours["parameter"], theirs["parameter"], rtol=1e-10, atol=0)


def test_a_call_that_python_cannot_finish_is_undone_and_compiled(tmp_path):
    assert run(UNDONE, tmp_path)[0].splitlines() == ["0.5 0 inf 1 2.0", "12.0 0", "100000012.0 1"]


def test_each_later_wait_is_announced(tmp_path):
    first, then, later = run(LATER, tmp_path)[1]
    assert "compiling" in first and then == "then" and "compiling" in later and "structure" in later


@long
def test_after_the_second_process_no_analysis_compiles(tmp_path):
    wait = "import threading\n[each.join() for each in threading.enumerate() if 'wait' in each.name]"
    analyze = "import bifsuite\nfor name in {}: bifsuite.analyze(name)\n".format
    run(analyze(["sis_exponential_treatment"]) + wait, tmp_path)
    names = ["sis_exponential_treatment_floor", "seis_capped_treatment", "seis_growing", "discrete_sis_ricker"]
    assert run(analyze(names), tmp_path)[1] == []
