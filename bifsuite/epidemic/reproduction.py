"""R0 as the spectral radius of the next-generation matrix.

With F the derivative of the new infections by the infected states, and J that of the whole infected equations, the
matrix is F V⁻¹ with V = F - J for a flow (van den Driessche and Watmough 2002), and V = F - J + 1 for a map, where
J - F is the matrix of transitions (Allen and van den Driessche 2008).
"""

import functools

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.epidemic.infections import Split
from bifsuite.kernels.orbits import ALMOST_ZERO
from bifsuite.model.code import Code
from bifsuite.model.system import System
from bifsuite.model.tree import Node

_PROPORTIONAL = 1e-12  # relative
_CANCELLED = 1e-14  # what is left of J - F when they are equal
_BATCH_ENTRIES = 1 << 21  # of the matrices held at once


def infected_mask(system: System) -> Flags:
    return np.array([name in system.model.infected for name in system.names])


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
        new = [(made[row], column, value) for row, column, value in code.derivatives([gains[index] for index in made])]
        entries = [
            ((matrix * len(order) + order[row]) * len(order) + order[column], value)
            for matrix, listed in enumerate((new, code.entries))
            for row, column, value in listed
            if row in order and column in order
        ]
        self.size = len(order)
        self.places = np.array([place for place, _ in entries], dtype=np.int64)
        self.function = code.function([value for _, value in entries])
        self.born = [order[index] for index in made]  # the states in which an infection can start
        self.sides = np.column_stack([np.eye(self.size)[:, self.born], np.ones(self.size)])
        self.apart = ~np.eye(self.size, dtype=bool)


_compiled = functools.lru_cache(maxsize=64)(_Compiled)


class NextGeneration:
    """F, V and R0 at disease-free states. A point is the states followed by the system's free parameters."""

    def __init__(self, system: System, split: Split) -> None:
        self.system, self.split, self.infected = system, split, infected_mask(system)
        self._compiled = _compiled(system.code, tuple(split.terms.items()))

    def matrices(self, points: Floats) -> tuple[Floats, Floats]:
        """F and V for each row, over the infected states in the order of the system."""
        compiled, points = self._compiled, points.copy()
        points[:, : self.system.size][:, self.infected] = ALMOST_ZERO
        both = np.zeros((len(points), 2 * compiled.size**2))
        both[:, compiled.places] = compiled.function.rows(self.system.inputs, points)
        both = both.reshape(len(points), 2, compiled.size, compiled.size)
        both[np.abs(both) < 1e-100] = 0.0
        leaving = both[:, 0] - both[:, 1] + self.system.neutral * ~compiled.apart
        return both[:, 0], leaving * (np.abs(leaving) > _CANCELLED * np.abs(both[:, 1]))

    def r0(self, points: Floats) -> Floats:
        """NaN where a point is, or where the infected would never leave: R0 is then no finite number."""
        batch = max(1, _BATCH_ENTRIES // self._compiled.size**2)
        if len(points) > batch:
            return np.concatenate([self.r0(points[first : first + batch]) for first in range(0, len(points), batch)])
        with np.errstate(all="ignore"):
            new, leaving = self.matrices(points)
            if self._compiled.size == 1:
                ratios: Floats = np.abs(new[:, 0, 0]) / leaving[:, 0, 0]
                return np.where((leaving[:, 0, 0] > 0) & (ratios < np.inf), ratios, np.nan)
            usable = np.isfinite(new + leaving).all(axis=(1, 2))
            usable[usable] = np.linalg.slogdet(leaving[usable])[0] > 0
            values = np.full(len(points), np.nan)
            values[usable] = self._radii(new[usable], leaving[usable])
            return values

    def _radii(self, new: Floats, leaving: Floats) -> Floats:
        """Only the rows of F that are not zero matter, which usually leaves a single number."""
        compiled = self._compiled
        solved = np.linalg.solve(leaving, compiled.sides[None])
        small = new[:, compiled.born] @ solved[:, :, :-1]
        spectra = small[:, 0] if len(compiled.born) == 1 else _spectra(np.nan_to_num(small))
        # Where V has the signs of transitions, everyone leaves in the end only if the mean stays V⁻¹·1 are positive.
        endless = (solved[:, :, -1] <= 0).any(axis=1) & (leaving[:, compiled.apart] <= 0).all(axis=1)
        return np.where(endless, np.nan, np.abs(spectra).max(axis=1, initial=0.0))


def _spectra(matrices: Floats) -> Complexes:
    """A rate of transmission merely scales the matrix, and then one spectrum serves for all."""
    totals = np.abs(matrices).sum(axis=(1, 2))
    if len(matrices) > 1 and totals.all():
        shapes = matrices / totals[:, None, None]
        if (np.abs(shapes - shapes[0]) <= _PROPORTIONAL * np.abs(shapes[0])).all():
            return np.outer(totals, np.linalg.eigvals(shapes[0]))
    return np.linalg.eigvals(matrices)
