"""The inspection of equilibria and orbits with one or two states, whose spectra need no LAPACK, in one kernel."""

from typing import NamedTuple

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import implements, kernel
from bifsuite.kernels.driver import between
from bifsuite.kernels.orbits import Orbits, observe
from bifsuite.kernels.subdivision import Subdivision, probe, refine


class Planar(NamedTuple):
    orbits: Orbits
    work: Floats
    tolerance: float
    jacobians: Floats  # room for one

    def probe(self, sheet: Subdivision, at: int, fraction: float) -> bool:
        return _probe(self, sheet, at, fraction)


@implements(probe, inline=False)
def _probe(system: Planar, sheet: Subdivision, at: int, fraction: float) -> bool:
    table, work = sheet.table, system.work
    solved = between(system.orbits, table[at], table[at + 1], fraction, table[-1], work, system.tolerance)
    if solved:
        observe(system.orbits, table[-1:], system.jacobians, sheet.tests[-1:], work)
    return solved


@kernel
def refine_planar(system: Planar, sheet: Subdivision, count: int, most: int) -> tuple[int, int]:
    return refine(system, sheet, count, most)
