"""Runs the AUTO-07p executable on a catalogue model, as its best-informed user would. Needs gfortran and auto-07p."""

import os
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import sympy

from bifsuite.systems.evolution import evolution_of

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")).glob("lib/*.o"))
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
FOLDS, HOPF = (2, 5), (3,)  # AUTO's numbers for the kinds of point


def cpu_seconds(work):
    """Those of a call and of the processes that it runs, and its result."""

    def used():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before, result = used(), work()
    return used() - before, result


def is_installed():
    return bool(OBJECTS and shutil.which("gfortran"))


def source(model, start, state, changed=list):
    """The equations in Fortran, with every parameter but the varied one as a number. Their rates may be `changed`."""
    system = evolution_of(model, [model.vary])
    symbols = [sympy.sympify(symbol) for symbol in system.field.symbolic.inputs]
    values = dict(zip(symbols, map(sympy.Float, system.field.inputs_at(system.field.point)), strict=True))
    values |= {symbol: sympy.Symbol(f"U({index + 1})") for index, symbol in enumerate(symbols[: system.size])}
    values[symbols[system.size]] = sympy.Symbol("PAR(1)")
    rates = changed([sympy.sympify(rate).xreplace(values) for rate in system.field.symbolic.rates])
    lines = [
        "subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)",
        "integer ndim, icp(*), ijac",
        "double precision u(ndim), par(*), f(ndim), dfdu(*), dfdp(*)",
        *(sympy.fcode(rate, f"f({index + 1})", source_format="free") for index, rate in enumerate(rates)),
        "end",
        "subroutine stpnt(ndim, u, par, t)",
        "double precision u(ndim), par(*), t",
        f"par(1) = {start}d0",
        *(f"u({index + 1}) = {value}d0" for index, value in enumerate(state)),
        "end",
        *(f"subroutine {unused}\nend" for unused in ("bcnd", "icnd", "fopt", "pvls")),
    ]
    return "\n".join(lines) + "\n"


def prepare(folder, model, span, state, runs):
    usual = {"NDIM": len(state), "UZSTOP": {1: [0.999 * span[0], span[1]]}}
    return rehearse(folder, source(model, span[0], state), [usual | run for run in runs])


def rehearse(folder, fortran, runs, untimed=0):
    """Compile the equations and make each run once, in a folder of its own, from the results of the one before.

    Returns a function that repeats all but the first `untimed` runs, and each run's labelled points as
    (kind, parameter).
    """
    (folder / "model.f90").write_text(fortran)
    subprocess.run(["gfortran", "-O2", "-fopenmp", "model.f90", "-o", "model", *OBJECTS], cwd=folder, check=True)
    places, points = [], []

    def execute(place):
        subprocess.run([folder / "model"], cwd=place, env={"OMP_NUM_THREADS": "1"}, **SILENT, check=True)

    for chosen in runs:
        place = Path(tempfile.mkdtemp(dir=folder))
        if places:
            shutil.copy(places[-1] / "fort.8", place / "fort.3")
        constants = {"ICP": [1], "NMX": 400, "NPR": 10**6, "IID": 0, **chosen}
        (place / "fort.2").write_text("".join(f"{name}={value!r}\n" for name, value in constants.items()))
        execute(place)
        rows = [line.split() for line in (place / "fort.7").read_text().splitlines()]
        points.append([(abs(int(row[2])) % 10, float(row[4])) for row in rows if row and row[0] != "0"])
        places.append(place)
    return lambda: [execute(place) for place in places[untimed:]], points
