"""While the cache is empty, a second process fills it, and this one runs the kernels that it lacks as Python.

They meet only in the cache. There the second keeps touching a file, which tells every other process that it is at work,
and renames it at the end. It outlives the first if need be, so that later runs are fast, but not the file.
"""

import contextlib
import functools
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

from bifsuite.clock import Clock
from bifsuite.continuation.cycles.branch_switching import follow_cycle
from bifsuite.continuation.diagram import Diagram
from bifsuite.kernels.compiler import whole_cache_file
from bifsuite.kernels.interpreter import INTERPRETER
from bifsuite.model.loading import register
from bifsuite.settings import Settings
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.integrator import Integrator

_BEAT, _SILENCE, _LIFE = 0.2, 10.0, 600.0  # seconds: between touches; until it is taken for dead; at the most
_NEWS = "bifsuite: compiling the numerical kernels in the background, for about a minute; later runs start at once."

_CIRCLE = {"varspecs": {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}, "pars": {"p": 1.0}}
_ILLNESS = {"S": "1 - p*S*I - S", "I": "p*S*I - I - 3*I/(1 + 20*I)"}
_LATENCY = {"S": "1 - p*S*I - S", "E": "p*S*I - 2*E", "I": "E - I - 3*I/(1 + 20*I)"}


def start_second_process() -> None:
    """As soon as a kernel is missed."""
    if os.environ.get("BIFSUITE_BACKGROUND") != "0":
        INTERPRETER.is_coming = _is_coming


def _is_coming() -> bool:
    file = whole_cache_file()
    return file is not None and not file.with_suffix(".done").exists() and _started(file) and _is_fresh(file)


def _is_fresh(file: Path) -> bool:
    with contextlib.suppress(OSError):
        return abs(time.time() - file.stat().st_mtime) < _SILENCE
    return False


@functools.cache
def _started(file: Path) -> bool:
    """Start the process, unless another has."""
    try:
        if file.exists() and not _is_fresh(file):
            file.unlink(missing_ok=True)
        file.touch(exist_ok=False)
        paths = [str(Path(__file__).parents[2]), *map(os.path.abspath, sys.path[1:])]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            cwd=file.anchor,  # so that it holds none of the user's folders
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), "BIFSUITE_CACHE": str(file.parent)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=process.wait, daemon=True).start()
    except FileExistsError:
        pass
    except (OSError, TypeError, ValueError):
        return False
    print(_NEWS, file=sys.stderr, flush=True)
    return True


def compile_kernels() -> None:
    """Those of `analyze`, on toy problems. Simulation and cycles come first: a large job compiles them last."""
    from bifsuite.studies.analyze import analyze  # it calls on this module

    circle = evolution_of(register(_CIRCLE), ["p"])
    integrator = Integrator(circle, Clock())
    integrator.fates(np.ones((1, 3)), integrator.traps(np.ones((1, 4))), 1)
    follow_cycle(Diagram(circle, (0.9, 1.1), Settings(), Clock()), np.array([1.0, 0.0]), 1.0, 2 * np.pi)
    for rates in (_ILLNESS, _LATENCY):
        analyze(register({"varspecs": rates, "pars": {"p": 3.0}, "infected": list(rates)[1:]}), "p")
    analyze(register(_CIRCLE), "p", (-1.0, 1.0))


def _keep_touching(file: Path) -> None:
    with contextlib.suppress(OSError):
        for _ in range(round(_LIFE / _BEAT)):
            os.utime(file)
            time.sleep(_BEAT)
    os._exit(0)


def _serve(file: Path) -> None:
    os.environ["BIFSUITE_BACKGROUND"] = "0"
    threading.Thread(target=_keep_touching, args=[file], daemon=True).start()
    try:
        with np.errstate(all="ignore"):
            compile_kernels()
    except Exception:  # then whoever needs the rest compiles it
        pass
    file.replace(file.with_suffix(".done"))


if __name__ == "__main__" and (_file := whole_cache_file()):
    _serve(_file)
