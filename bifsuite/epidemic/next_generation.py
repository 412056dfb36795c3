"""R0 as the spectral radius of the next-generation matrix.

With F the derivative of the new infections by the infected states, and J that of the whole infected equations, the
matrix is F V⁻¹ with V = F - J for a flow (van den Driessche and Watmough 2002), and V = F - J + 1 for a map, where
J - F is the matrix of transitions (Allen and van den Driessche 2008).
"""

import functools
from collections.abc import Collection, Sequence

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.epidemic.infections import Split
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.generations import Gains, next_generations, split_jacobian
from bifsuite.model.tree import Node
from bifsuite.symbolic.expressions import Symbolic
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Function
from bifsuite.tolerances import NOISE

_HOT_ENTRIES = 40  # more take longer to optimise than to run
_BATCH_ENTRIES = 1 << 21  # of the matrices held at once

_next_generations = direct(next_generations)


class _Compiled:
    """The entries of F and of J, and their places in an array of shape (2, infected, infected)."""

    def __init__(self, symbolic: Symbolic, infected: tuple[str, ...], terms: tuple[tuple[str, Node], ...]) -> None:
        names = symbolic.names
        order = {index: place for place, index in enumerate(i for i, n in enumerate(names) if n in infected)}
        given = dict(terms)
        gains = [symbolic.expression(given[name]) if name in given else None for name in names]
        made = [index for index, gain in enumerate(gains) if gain is not None]
        new = [(made[row], column, value) for row, column, value in symbolic.slopes([gains[index] for index in made])]
        entries = [
            ((matrix, order[row], order[column]), value)
            for matrix, listed in enumerate((new, symbolic.entries))
            for row, column, value in listed
            if row in order and column in order
        ]
        self.size = len(order)
        self.places = np.array([place for place, _ in entries], dtype=np.int64).reshape(-1, 3)
        self.function = Function(symbolic.inputs, [value for _, value in entries], hot=len(entries) <= _HOT_ENTRIES)
        self.born = np.array([order[index] for index in made], dtype=np.int64)  # where an infection can start


_compiled = functools.lru_cache(maxsize=64)(_Compiled)


class NextGeneration:
    """F, V and R0 at disease-free states. A point is the states followed by the system's free parameters."""

    def __init__(self, system: Evolution, split: Split) -> None:
        self.system, self.split, self.infected = system, split, system.coordinates.infected
        field, neutral = system.balance
        self._compiled = compiled = _compiled(
            field.symbolic, system.model.infected, tuple(split.terms.items())
        )  # owns the machine code
        size, places, born = compiled.size, compiled.places, compiled.born
        work = np.empty(len(places) or 1), np.empty((2, size, size)), np.empty((size, size + len(born) + 1))
        self._gains = Gains(
            compiled.function.address,
            places,
            born,
            self.infected,
            neutral,
            system.field.inputs_at(system.field.point),
            *work,
        )

    def matrices(self, points: Floats, times: Floats | None = None) -> tuple[Floats, Floats]:
        """F and V for each row, which may have its time, over the infected states in the order of the system."""
        gains, both = self._for(points), np.empty((len(points), *self._gains.both.shape))
        for index, point in enumerate(np.ascontiguousarray(points)):
            gains.inputs[self.system.field.time_input] = 0.0 if times is None else times[index]
            split_jacobian(gains, point)
            both[index] = gains.both
        return both[:, 0], both[:, 1]

    def least_favourable(self, points: Floats) -> tuple[Floats, Floats]:
        """The least that each entry of F ever is, and the most that each of V is."""
        return self.matrices(points)

    def _for(self, points: Floats) -> Gains:
        """Points without the free parameters leave them at the model's values."""
        if points.shape[1] < self.system.size + len(self.system.free):
            self._gains.inputs[:] = self.system.field.inputs_at(self.system.field.point)
        return self._gains

    def r0(self, points: Floats) -> Floats:
        """NaN where a point is, or where the infected would never leave: R0 is then no finite number."""
        born = len(self._gains.born)
        batch = max(1, _BATCH_ENTRIES // (1 + born * born))
        if len(points) > batch:
            return np.concatenate([self.r0(points[first : first + batch]) for first in range(0, len(points), batch)])
        small, radii = np.zeros((len(points), born, born)), np.empty(len(points))
        _next_generations(self._for(points), np.ascontiguousarray(points, float), small, radii)
        if born > 2 and (usable := radii == 0).any():
            radii[usable] = np.abs(_spectra(small[usable])).max(axis=1)
        return radii

    def r0_within(self, points: Floats, states: Flags) -> Floats:
        """Of some of the infected states, as if the others were not there."""
        return radius_within(*self.matrices(points), states)


def generation_of(system: Evolution, split: Split) -> NextGeneration:
    if system.sketch is system:
        return NextGeneration(system, split)
    from bifsuite.epidemic.periodic_generation import PeriodicGeneration  # a subclass
    from bifsuite.systems.period_map import PeriodMap

    assert isinstance(system, PeriodMap)
    return PeriodicGeneration(system, split)


class NewInfections:
    """The Jacobian by the states, and the part of it that is new infections, at any points: beside a resident too."""

    def __init__(self, system: Evolution, split: Split, others: Sequence[tuple[str, Collection[str], Node]]) -> None:
        self._system, symbolic, names = system, system.field.symbolic, system.names
        gains = [each for each in (*((name, (), x) for name, x in split.terms.items()), *others) if each[0] in names]
        entries = [
            (names.index(gains[row][0]), column, value)
            for row, column, value in symbolic.slopes([symbolic.expression(term) for _, _, term in gains])
            if column < system.size and system.coordinates.infected[column] and names[column] not in gains[row][1]
        ]
        self._places = [entry[:2] for entry in entries]
        self._function = Function(symbolic.inputs, [entry[2] for entry in entries])

    def matrices(self, points: Floats) -> tuple[Floats, Floats]:
        whole = self._system.field.linearized(points)[2][:, :, : self._system.size]
        new, values = np.zeros_like(whole), np.nan_to_num(self._system.field.evaluate(self._function, points))
        for (row, column), value in zip(self._places, values.T, strict=True):
            new[:, row, column] += value
        return whole, new


def radius_within(new: Floats, leaving: Floats, states: Flags) -> Floats:
    """Of F V⁻¹ for some of the states, from stacks of F and V. NaN where those states would never be left."""
    new, leaving = (each[:, states][:, :, states] for each in (new, leaving))
    radii, usable = np.full(len(new), np.nan), np.flatnonzero(np.isfinite(new + leaving).all(axis=(1, 2)))
    usable = usable[np.linalg.eigvals(leaving[usable]).real.min(axis=1) > 0]
    radii[usable] = np.abs(np.linalg.eigvals(np.linalg.solve(leaving[usable], new[usable]))).max(axis=1)
    return radii


def _spectra(matrices: Floats) -> Floats | Complexes:
    """A rate of transmission merely scales the matrix, and then one spectrum serves for all."""
    totals = np.abs(matrices).sum(axis=(1, 2))
    if len(matrices) > 1 and totals.all():
        shapes = matrices / totals[:, None, None]
        if (np.abs(shapes - shapes[0]) <= NOISE * np.abs(shapes[0])).all():
            return np.outer(totals, np.linalg.eigvals(shapes[0]))
    return np.linalg.eigvals(matrices)
