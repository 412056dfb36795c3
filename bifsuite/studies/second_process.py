"""On the first run, a second process compiles the kernels that an analysis needs last while this one does the rest.

They meet only in the cache, so if the second fails or is late, this process compiles those kernels itself.
"""

import atexit
import contextlib
import functools
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from bifsuite.clock import Clock
from bifsuite.continuation.cycles.branch_switching import follow_cycle
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.branches import cut_piece
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.kernels import driver, orbits
from bifsuite.kernels.compiler import is_cold
from bifsuite.model.loading import register
from bifsuite.settings import Settings
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.integrator import Integrator
from bifsuite.verification.components import warm_up

_CIRCLE = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}
_ILLNESS = {"S": "1 - p*S*I - S", "I": "p*S*I - I"}


@functools.cache
def start_second_process() -> None:
    if is_cold(orbits.correct) and (os.cpu_count() or 1) > 1 and multiprocessing.parent_process() is None:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path[1:]])}
        silent = subprocess.DEVNULL
        with contextlib.suppress(OSError, ValueError):
            command = [sys.executable, "-P", "-m", __name__]
            process = subprocess.Popen(command, env=environment, stdin=silent, stdout=silent, stderr=silent)
            atexit.register(_stop, process, os.getpid())


def _stop(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        process.wait()


def compile_late_kernels() -> None:
    """Call each on a toy problem, in the order of need: those of inspection, of proof, of simulation, and of cycles."""
    system = evolution_of(register({"varspecs": _ILLNESS, "pars": {"p": 1.0}, "infected": ["I"]}), ["p"])
    diagram = Diagram(system, (0.5, 2.0), Settings(), Clock())
    curve = FixedPoints(diagram, np.zeros((1, 0)), system.coordinates.infected)
    table = np.ones((2, curve.width))
    table[1, [driver.POSITION, curve.parameter]] = 1.5
    table[:, curve.here.start] = 0.1  # well below the threshold, so that there is no root to solve for
    cut_piece(diagram, curve, table, (orbits.OUT_OF_REACH, orbits.OUT_OF_REACH))

    warm_up()

    integrator = Integrator(system, Clock())
    integrator.fates(np.ones((1, 3)), integrator.traps(np.ones((1, 4))), 1)

    circle = evolution_of(register({"varspecs": _CIRCLE, "pars": {"p": 1.0}}), ["p"])
    follow_cycle(Diagram(circle, (0.9, 1.1), Settings(), Clock()), np.array([1.0, 0.0]), 1.0, 2 * np.pi)


if __name__ == "__main__":
    compile_late_kernels()
