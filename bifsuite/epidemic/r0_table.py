"""R0 at many values of some parameters, each as a problem at those values alone would give it.

A problem reads its structure and its sizes off its own values. So one problem, with the parameters free, serves a group
of rows that are alike in sign and magnitude. A row at which the equations are more singular than in general, as when
births happen to equal deaths, gets a problem of its own. One row of each group is solved both ways. If they differ, as
they may where R0 is a limit in a population that has vanished, all of its rows get their own.
"""

import contextlib
from collections.abc import Sequence
from itertools import compress

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.model import Model
from bifsuite.model.tree import names_in
from bifsuite.numerics.rows import distinct_rows
from bifsuite.systems.faces import are_singular, is_singular
from bifsuite.tolerances import NOISE, SOLVED

_DECADES = 3  # within a group; the natural sizes are themselves good to one or two
_FEW = 4  # rows, which are cheaper one by one
_MOST_ON_LATTICE = 2  # parameters that move a nonlinear disease-free state; each doubles the corners of a cell
_BATCH_ENTRIES = 1 << 20  # rows times states


def r0_table(model: Model, names: Sequence[str], values: Floats) -> Floats:
    """For each row of values; NaN where there is no R0. Raises ModelError if the model is at fault at every row."""
    table = _R0Table(model, names, values)
    pending = _groups(np.arange(len(values)), _magnitudes(values))
    while pending:
        pending += table.fill(pending.pop())
    if table.fault and table.faulty.all():
        raise table.fault
    return table.r0


class _R0Table:
    def __init__(self, model: Model, names: Sequence[str], values: Floats) -> None:
        self._model, self._names, self._values = model, names, values
        self.r0, self.faulty = np.full(len(values), np.nan), np.zeros(len(values), dtype=bool)
        self.fault: ModelError | None = None

    def fill(self, rows: Integers) -> list[Integers]:
        """Write R0 at those of the rows that one problem can serve. Returns the others, in smaller groups."""
        values = self._values[rows]
        if not (varies := (values != values[0]).any(axis=0)).any():
            self.r0[rows], self.faulty[rows] = self._alone(rows[0]), self.faulty[rows[0]]
            return []
        model = self._at(np.sort(values, axis=0)[len(rows) // 2])
        names, values = list(compress(self._names, varies)), values[:, varies]
        used, held = np.array([name in model.equations.used for name in names]), np.ones(len(names), dtype=bool)
        if len(rows) > _FEW:
            with contextlib.suppress(ModelError):  # which of the rows are at fault then shows one by one
                held = _held(problem := EpidemicProblem(model, list(compress(names, used))), names)
        if held.any():
            return _groups(rows, values[:, held])
        free = values[:, used] if used.any() else np.tile(problem.own, (len(rows), 1))
        special = _special(problem, free)
        plain = np.flatnonzero(~special)
        for batch in np.array_split(plain, 1 + len(plain) * problem.counts.size // _BATCH_ENTRIES) * bool(len(plain)):
            points = problem.points(free[batch])
            self.r0[rows[batch]], special[batch] = problem.generation.r0(points), _deserted(problem, points)
        if len(plain := rows[~special]):
            witness = plain[len(plain) // 2]
            if not np.isclose(self.r0[witness], self._alone(witness), SOLVED, NOISE, equal_nan=True):
                return _groups(rows, values)
        return _groups(rows[special], values[special])

    def _at(self, values: Floats) -> Model:
        return self._model.with_parameters(dict(zip(self._names, values.tolist(), strict=True)))

    def _alone(self, row: int) -> float:
        model = self._at(self._values[row])
        try:
            problem = EpidemicProblem(model)
            return problem.r0(problem.own).item()
        except ModelError as error:
            self.fault, self.faulty[row] = error, True
            return np.nan


def _held(problem: EpidemicProblem, names: list[str]) -> Flags:
    """The parameters that must have one value in a group."""
    held = set()
    if problem.at_start or problem.counts.coordinates.reduction.totals:
        held |= _sources(problem.model)
    if not (problem.at_start or problem.disease_free.is_linear):
        held |= set(list(compress(problem.vary, problem.disease_free.movers))[_MOST_ON_LATTICE:])
    return np.array([name in held for name in names])


def _sources(model: Model) -> set[str]:
    """The names on which the initial state depends."""
    found = set(model.states)
    for name, formula in reversed(list(model.formulas.items())):
        found.update(names_in(formula) if name in found else ())
    return found


def _special(problem: EpidemicProblem, values: Floats) -> Flags:
    """The rows at which there may be a conserved total or a continuum that there is not in general."""
    system = problem.counts.sketch
    face = system.coordinates.infected & (not problem.is_continuum)
    firsts, kinds = distinct_rows(values[:, np.array(system.field.symbolic.without_infection[1]) | ~face.any()])
    return (are_singular(system, face, values[firsts]) & (not is_singular(system, face)))[kinds]


def _deserted(problem: EpidemicProblem, points: Floats) -> Flags | bool:
    """The rows at which nobody is left for want of any inflow; R0 may then be taken at the initial state."""
    if problem.at_start or problem.growing or not (problem.disease_free.is_linear and problem.disease_free.moves):
        return False
    return ~problem.system.coordinates.present(points[:, : problem.system.size]).any(axis=1) & ~np.isnan(points[:, 0])


def _magnitudes(values: Floats) -> Floats:
    """Equal for numbers of one sign that are about equally far below the largest of their column."""
    sizes = np.abs(values)
    levels = np.floor(np.log10(sizes.max(axis=0, initial=0.0) / sizes) / _DECADES)
    return np.where(values, np.sign(values) * (1 + levels), 0.0)


def _groups(rows: Integers, keys: Floats) -> list[Integers]:
    if not len(rows):
        return []
    labels = distinct_rows(keys)[1]
    return np.split(rows[np.argsort(labels)], np.cumsum(np.bincount(labels))[:-1])
