"""The natural size of each state, and the natural rate, read off the equations before anything is solved.

Terms that are added should be of like size, the argument of `exp` or `log` near one, and the rate of change of a state
near that state times a common rate. In logarithms these wishes are linear, and least squares settles them. The answer
follows any change of units exactly, which is why a model in people and in proportions gives one diagram. It is good
to a decade or two: enough to spread starts around, and to say what counts as nearly zero.

A slow flow beside a fast one, as ageing is beside infection, is wished too large, and along a chain of groups that
error multiplies. So a state that rests far from its size, while there is no infection, is given the size it rests at.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.symbolic.expressions import Expression, Symbolic
from bifsuite.systems.machine_code import Function
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import SAME, ZERO

_NEGLIGIBLE = -12.0  # the logarithm of a term against the mean of its sum
_ROUNDS = 4
_TINY_STEP = 1e-3
_FAR = math.log(100.0)
_PRIOR_WEIGHT = SAME  # of the initial state, which decides only what the equations leave open

# The logarithm of a size, as weights of the logarithms of unknowns (by number) and of constants (each in a tuple,
# since SymEngine's whole numbers equal Python's); None for zero.
_Weights = dict[int | tuple[Expression], float]
_Size = _Weights | None


def natural_sizes(field: VectorField, dimension: int) -> tuple[Floats, float, float]:
    """The sizes of the states and free parameters, the rate, and the pace. A parameter at zero is sized like a state.

    A map that takes tiny steps is measured as the flow that it follows, and that flow's rate is its pace.
    """
    if not dimension and field.increments:
        sizes, pace = _balanced(field.increments, 1)
        if pace < _TINY_STEP:
            return sizes, 1.0, pace
    sizes, rate = _balanced(field, dimension)
    return sizes, rate, rate


def _balanced(field: VectorField, dimension: int) -> tuple[Floats, float]:
    prior = field.point
    inputs, open_ = field.inputs_at(prior), tuple(at for at in range(field.size, field.width) if prior[at] == 0)
    balance = _balance(field.symbolic, dimension, open_, frozenset(), None)
    exponents = tuple(balance.exponents(inputs).round(2)) if balance.exponents.size else None
    if exponents:
        balance = _balance(field.symbolic, dimension, open_, frozenset(), exponents)
    zeros: frozenset[Expression] = frozenset()
    start = [abs(value) for value in prior.tolist()]
    for _ in range(_ROUNDS):
        values = [abs(value) for value in balance.constants(inputs).tolist()]
        known = np.array([math.log(value) if 0 < value < math.inf else 0.0 for value in (*values, *start)])
        logs, shortfalls = balance.solver @ known, (balance.shortfalls @ known).tolist()
        absent = [term for term, value in zip(balance.expressions, values, strict=True) if not 0 < value < math.inf]
        # A term far below its neighbours, such as cos(pi/2)*x, would drag every size with it.
        absent = absent or [term for term, short in zip(balance.terms, shortfalls, strict=True) if short < _NEGLIGIBLE]
        if not absent:
            break
        zeros = zeros.union(absent)
        balance = _balance(field.symbolic, dimension, open_, zeros, exponents)
    if max(states := logs[: field.size].tolist()) - min(states) > 2 * _FAR and max(map(abs, logs.tolist())) < 300:
        resting = np.log(_at_rest(field, dimension, np.exp(logs[: field.size]), math.exp(logs[-1])))
        if (np.abs(resting - logs[: field.size]) > _FAR).any():
            logs = balance.given(known, resting)
    sizes = np.exp(logs if max(map(abs, logs.tolist())) < 300 else np.clip(np.nan_to_num(logs), -300, 300))
    return sizes[:-1], float(sizes[-1])


def _at_rest(field: VectorField, dimension: int, sizes: Floats, rate: float) -> Floats:
    """Where implicit Euler steps of growing length take the uninfected states; NaN for one that is restless."""
    free = np.flatnonzero([name not in field.model.infected for name in field.names])
    point, states, neutral = field.point.copy(), np.full(field.size, np.nan), 1 - dimension
    point[: field.size], point[free] = 0.0, sizes[free]
    for length in 2.0 ** np.arange(-10, 50) / rate if 0 < len(free) < field.size else ():
        rates, _, jacobian = (each[0] for each in field.linearized(point[None]))
        matrix = (1 / length + neutral) * np.eye(len(free)) - jacobian[free][:, free]
        try:
            step = np.linalg.solve(matrix, rates[free] - neutral * point[free])
        except np.linalg.LinAlgError:
            continue
        states[free] = np.where(np.abs(step) < SAME * point[free], point[free], np.nan)
        point[free] = np.maximum(point[free] + step, 0.5 * point[free])
    return np.where(states > ZERO * sizes, states, np.nan)


class _Balance:
    """The least-squares problem, given which constants vanish and the values of exponents that are parameters."""

    def __init__(
        self,
        symbolic: Symbolic,
        dimension: int,
        open_: tuple[int, ...],
        zeros: frozenset[Expression],
        exponents: tuple[float, ...] | None,
    ) -> None:
        unknowns = symbolic.unknowns
        self._numbers = {unknowns[index]: index for index in (*range(len(symbolic.names)), *open_)}
        self._zeros, self._exponents = zeros, exponents
        self._powers: list[Expression] = []
        self._wishes: list[_Weights] = []
        self._means: list[tuple[slice, _Weights]] = []  # of each sum, to be taken from the wishes of all of its terms
        self._summands: dict[int, Expression] = {}  # by the number of the wish
        self._known: dict[Expression, _Size] = {}
        rate = len(unknowns)
        for index, expression in enumerate(symbolic.rates):
            if (size := self._size(expression)) is not None:
                self._wishes.append(_mix([(1, size), (-1, {index: 1, rate: dimension})]))
        for expression in (*symbolic.constraints.values(), *symbolic.switches):
            self._size(expression)

        constants = (key[0] for wish in self._wishes for key in wish if isinstance(key, tuple))
        self.expressions = list(dict.fromkeys(constants))
        self.constants, self.exponents = (Function(symbolic.inputs, each) for each in (self.expressions, self._powers))
        columns: dict[Any, Any] = {(expression,): rate + 1 + index for index, expression in enumerate(self.expressions)}
        matrix = np.zeros((len(self._wishes) + rate + 1, rate + 1 + len(columns) + rate))
        for row, wish in enumerate(self._wishes):
            for key, weight in wish.items():
                matrix[row, columns.get(key, key)] = weight
        for terms, mean in self._means:
            matrix[terms, [columns.get(key, key) for key in mean]] -= list(mean.values())
        matrix[len(self._wishes) :, : rate + 1] = _PRIOR_WEIGHT * np.eye(rate + 1)
        matrix[len(self._wishes) : -1, -rate:] = -_PRIOR_WEIGHT * np.eye(rate)
        self._matrix = matrix[:, : rate + 1], matrix[:, rate + 1 :]
        self.solver = -np.linalg.lstsq(matrix[:, : rate + 1], matrix[:, rate + 1 :], rcond=None)[0]
        self.terms, rows = list(self._summands.values()), matrix[list(self._summands)]
        self.shortfalls = rows[:, : rate + 1] @ self.solver + rows[:, rate + 1 :]

    def given(self, known: Floats, states: Floats) -> Floats:
        """The logarithms again, with those of some states prescribed; NaN leaves one open."""
        (left, right), logs = self._matrix, np.append(states, [np.nan] * (len(self.solver) - len(states)))
        open_ = np.isnan(logs)
        logs[open_] = -np.linalg.lstsq(left[:, open_], right @ known + left[:, ~open_] @ logs[~open_], rcond=None)[0]
        return logs

    def _size(self, expression: Expression) -> _Size:
        if expression not in self._known:
            self._known[expression] = self._measure(expression)
        return self._known[expression]

    def _varies(self, expression: Expression) -> bool:
        return any(symbol in self._numbers for symbol in expression.free_symbols)

    def _measure(self, expression: Expression) -> _Size:
        if expression == 0 or (expression in self._zeros and expression not in self._numbers):
            return None
        if not self._varies(expression):
            return {(expression,): 1.0}
        if expression.is_Symbol:
            return {self._numbers[expression]: 1.0}
        if expression.is_Add or expression.is_Mul:
            varying = [argument for argument in expression.args if self._varies(argument)]
            constant = expression.func(*(argument for argument in expression.args if not self._varies(argument)))
            if expression.is_Add:
                return self._alike([constant, *varying])
            sizes = [self._size(argument) for argument in (constant, *varying)]
            return None if None in sizes else _mix((1, size) for size in sizes if size is not None)
        if isinstance(expression, symengine.Piecewise):
            return self._alike(expression.args[::2])
        if expression.is_Pow and not self._varies(expression.args[1]):
            base, exponent = expression.args
            if not exponent.is_Number:
                self._powers.append(exponent)
                exponent = self._exponents[len(self._powers) - 1] if self._exponents else 1
            size = self._size(base)
            return size and _mix([(float(exponent), size)])
        for argument in expression.args:
            if self._varies(argument) and (size := self._size(argument)) is not None:
                self._wishes.append(size)
        return {}

    def _alike(self, terms: Iterable[Expression]) -> _Size:
        present = [(term, size) for term in terms if (size := self._size(term)) is not None]
        if not present:
            return None
        mean = _mix((1 / len(present), size) for _, size in present)
        if len(present) == 1:
            return mean
        self._means.append((slice(len(self._wishes), len(self._wishes) + len(present)), mean))
        for term, size in present:
            if not term.is_Number and term not in self._numbers:  # those stand elsewhere too, where they may matter
                self._summands[len(self._wishes)] = term
            self._wishes.append(size)
        return mean


def _mix(parts: Iterable[tuple[float, _Weights]]) -> _Weights:
    total: _Weights = defaultdict(float)
    for factor, size in parts:
        for key, weight in size.items():
            total[key] += factor * weight
    return dict(total)


_balance = functools.lru_cache(maxsize=256)(_Balance)
