"""R0 as the spectral radius of the next-generation matrix.

With F the derivative of the new infections by the infected states, and J that of the whole infected equations, the
matrix is F V⁻¹ with V = F - J for a flow (van den Driessche and Watmough 2002), and V = F - J + 1 for a map, where
J - F is the matrix of transitions (Allen and van den Driessche 2008).
"""

import functools

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.epidemic.infections import Split
from bifsuite.kernels.generations import next_generations, split_jacobians
from bifsuite.model.code import Code
from bifsuite.model.system import System
from bifsuite.model.tree import Node

_PROPORTIONAL = 1e-12  # relative
_HOT_ENTRIES = 40  # more take longer to optimise than to run
_BATCH_ENTRIES = 1 << 21  # of the matrices held at once


class _Compiled:
    """The entries of F and of J, and their places in an array of shape (2, infected, infected)."""

    def __init__(self, code: Code, terms: tuple[tuple[str, Node], ...]) -> None:
        names = code.symbolic.names
        order = {
            index: place for place, index in enumerate(i for i, n in enumerate(names) if n in code.equations.infected)
        }
        given = dict(terms)
        gains = [code.symbolic.expression(given[name]) if name in given else None for name in names]
        made = [index for index, gain in enumerate(gains) if gain is not None]
        new = [(made[row], column, value) for row, column, value in code.slopes([gains[index] for index in made])]
        entries = [
            ((matrix, order[row], order[column]), value)
            for matrix, listed in enumerate((new, code.entries))
            for row, column, value in listed
            if row in order and column in order
        ]
        self.size = len(order)
        self.places = np.array([place for place, _ in entries], dtype=np.int64).reshape(-1, 3)
        self.function = code.function([value for _, value in entries], hot=len(entries) <= _HOT_ENTRIES)
        self.born = np.array([order[index] for index in made], dtype=np.int64)  # where an infection can start


_compiled = functools.lru_cache(maxsize=64)(_Compiled)


class NextGeneration:
    """F, V and R0 at disease-free states. A point is the states followed by the system's free parameters."""

    def __init__(self, system: System, split: Split) -> None:
        self.system, self.split, self.infected = system, split, system.infected
        self._compiled = compiled = _compiled(system.code, tuple(split.terms.items()))
        self._inputs = np.concatenate([system.inputs, np.empty(len(compiled.places))])
        self._matrix = np.empty((compiled.size, compiled.size + len(compiled.born) + 1))

    def matrices(self, points: Floats) -> tuple[Floats, Floats]:
        """F and V for each row, over the infected states in the order of the system."""
        both = self._both(points)
        return both[:, 0], both[:, 1]

    def _both(self, points: Floats) -> Floats:
        compiled, points = self._compiled, np.ascontiguousarray(points)
        both = np.zeros((len(points), 2, compiled.size, compiled.size))
        if len(compiled.places):
            inputs = self._inputs.copy()
            split_jacobians(
                compiled.function.address, inputs, points, self.infected, compiled.places, self.system.neutral, both
            )
        return both

    def r0(self, points: Floats) -> Floats:
        """NaN where a point is, or where the infected would never leave: R0 is then no finite number."""
        batch, born = max(1, _BATCH_ENTRIES // self._compiled.size**2), self._compiled.born
        if len(points) > batch:
            return np.concatenate([self.r0(points[first : first + batch]) for first in range(0, len(points), batch)])
        small, radii = np.zeros((len(points), len(born), len(born))), np.empty(len(points))
        next_generations(self._both(points), born, self._matrix, small, radii)
        radii += 0.0 * points[:, 0]
        if len(born) > 2 and (usable := radii == 0).any():
            radii[usable] = np.abs(_spectra(small[usable])).max(axis=1)
        return radii


def _spectra(matrices: Floats) -> Floats | Complexes:
    """A rate of transmission merely scales the matrix, and then one spectrum serves for all."""
    totals = np.abs(matrices).sum(axis=(1, 2))
    if len(matrices) > 1 and totals.all():
        shapes = matrices / totals[:, None, None]
        if (np.abs(shapes - shapes[0]) <= _PROPORTIONAL * np.abs(shapes[0])).all():
            return np.outer(totals, np.linalg.eigvals(shapes[0]))
    return np.linalg.eigvals(matrices)
