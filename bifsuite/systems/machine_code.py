"""A model's equations and their exact derivatives as machine code, compiled once for all parameter values."""

import ctypes
import functools
from collections.abc import Sequence

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.kernels.compiling import Address
from bifsuite.kernels.machine import evaluate_rows
from bifsuite.model.equations import Equations
from bifsuite.model.tree import Name
from bifsuite.symbolic.cancellation import without_cancellation
from bifsuite.symbolic.expressions import Expression, Reduction, Symbolic

_OPTIMISED_UP_TO = 2000  # outputs; beyond this LLVM takes longer than its code saves
_SMALL = 3  # states; the second derivatives of so few are compiled in a few milliseconds
_MODELS_KEPT = 64
_ABSENT, _STEEP = 1e-100, 1e60  # stand for a base of zero, and for the infinite slope of a root there


class Function:
    """Expressions of the given inputs. `hot` ones go through LLVM; the rest are ready at once, and ten times slower."""

    def __init__(self, inputs: Sequence[Expression], outputs: Sequence[Expression], hot: bool = False) -> None:
        self.size = len(outputs)
        options = {"backend": "lambda"}
        if hot and symengine.have_llvm and self.size <= _OPTIMISED_UP_TO:
            options = {"backend": "llvm"}
        try:
            self._compiled = symengine.Lambdify(list(inputs), list(outputs) or [0], cse=True, **options)
        except (RuntimeError, TypeError) as error:
            raise ModelError(
                "the equations hold something that has no real value or no derivative, such as a division by zero, "
                "the root of a negative constant, or floor, ceil or mod of a state"
            ) from error
        pointer, context = self._compiled.as_ctypes()
        self.address: Address = (ctypes.cast(pointer, ctypes.c_void_p).value or 0, context.value)

    def __call__(self, inputs: Floats) -> Floats:
        outputs = np.empty(self.size or 1)
        self._compiled.unsafe_real(inputs, outputs)
        return outputs[: self.size]

    def rows(self, inputs: Floats, points: Floats) -> Floats:
        """The outputs for each row of `points`, which stands in for the head of `inputs`."""
        results = np.empty((len(points), self.size or 1))
        evaluate_rows(self.address, inputs.copy(), np.ascontiguousarray(points), results)
        return results[:, : self.size]


class Code:
    """Everything compiled for one set of equations, each piece when it is first needed."""

    def __init__(self, equations: Equations, free: tuple[str, ...], reduction: Reduction) -> None:
        self.equations, self.free, self.reduction = equations, free, reduction
        self.symbolic = symbolic = Symbolic(equations, free, reduction)
        self.size = len(symbolic.names)
        self.constraints = dict(symbolic.constraints)
        if equations.infected:
            self.constraints |= {total.state: symbolic.expression(Name(total.state)) for total in reduction.totals}
        states = symbolic.unknowns[: self.size]
        # A constraint that is a bare state is a bound, which searches can respect instead of merely checking.
        bare = set(self.constraints.values())
        positive = [bool(equations.infected) or state in bare for state in states]
        self.bounds = np.array([np.where(positive, 0.0, -np.inf), np.full(self.size, np.inf)])
        self.infected = np.array([name in equations.infected for name in symbolic.names])
        # The states that results report: the unknowns, and those that a conserved total gives.
        self.shown = tuple(name for name in equations.states if name not in reduction.aside)
        self.constraints = {name: value for name, value in self.constraints.items() if value not in set(states)}

    def function(self, outputs: Sequence[Expression], hot: bool = False) -> Function:
        return Function(self.symbolic.inputs, outputs, hot)

    def derivatives(self, outputs: Sequence[Expression]) -> list[tuple[int, int, Expression]]:
        """(row, column, value) of each derivative by an unknown that is not identically zero."""
        columns = {symbol: index for index, symbol in enumerate(self.symbolic.unknowns)}
        entries = (
            (row, column, output.diff(self.symbolic.unknowns[column]))
            for row, output in enumerate(outputs)
            for column in sorted(columns[symbol] for symbol in output.free_symbols if symbol in columns)
        )
        return [entry for entry in entries if entry[2] != 0]

    def slopes(self, outputs: Sequence[Expression]) -> list[tuple[int, int, Expression]]:
        """First derivatives that take their limit where an infected state is held at ALMOST_ZERO.

        That is near enough to zero for most terms, but there the slope of I^0.97 is only some thousands.
        """
        infected = {symbol for symbol, flag in zip(self.symbolic.unknowns, self.infected, strict=False) if flag}
        return self.derivatives([_with_limits(output, infected) for output in outputs])

    @functools.cached_property
    def entries(self) -> list[tuple[int, int, Expression]]:
        return self.slopes(self.symbolic.rates)

    @functools.cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the entries of the Jacobian."""
        rows, columns = (np.array([entry[axis] for entry in self.entries], dtype=np.int64) for axis in (0, 1))
        return rows, columns

    @functools.cached_property
    def _accurate_rates(self) -> list[Expression]:
        states = set(self.symbolic.unknowns[: self.size])
        return [without_cancellation(rate, states) for rate in self.symbolic.rates]

    @functools.cached_property
    def rates(self) -> Function:
        return self.function(self._accurate_rates, hot=True)

    @functools.cached_property
    def guards(self) -> Function:
        """The constraints, then the switching functions."""
        return self.function([*self.constraints.values(), *self.symbolic.switches])

    @functools.cached_property
    def linear(self) -> Function:
        """The rates, the guards, then the entries of the Jacobian."""
        head = [*self._accurate_rates, *self.constraints.values(), *self.symbolic.switches]
        return self.function([*head, *(entry[2] for entry in self.entries)], hot=True)

    @functools.cached_property
    def full_state(self) -> Function:
        """Every state of the model that is not set aside, eliminated ones included."""
        return self.function([self.symbolic.expression(Name(name)) for name in self.shown])

    @functools.cached_property
    def second(self) -> Function:
        """f''(u, v), of the inputs followed by two directions among the unknowns."""
        return self._form(2)

    @functools.cached_property
    def third(self) -> Function:
        """f'''(u, v, w), likewise."""
        return self._form(3)

    def _form(self, order: int) -> Function:
        inputs, outputs = list(self.symbolic.inputs), list(self.symbolic.rates)
        for level in range(order):
            direction = [symengine.Symbol(f"d{level}_{index}") for index in range(len(self.symbolic.unknowns))]
            terms: list[list[Expression]] = [[] for _ in outputs]
            for row, column, value in self.derivatives(outputs):
                terms[row].append(value * direction[column])
            inputs, outputs = inputs + direction, [symengine.Add(*row) for row in terms]
        return Function(inputs, outputs, hot=order == 2 and self.size <= _SMALL)


def _with_limits(expression: Expression, infected: set[Expression]) -> Expression:
    pieces = {}
    for power in expression.atoms(symengine.Pow):
        base, exponent = power.args
        if base.free_symbols & infected and not exponent.is_Integer and not exponent.free_symbols & infected:
            absent = symengine.And(base**2 < _ABSENT**2, (exponent - 1) ** 2 < 0.25)
            steep, level = symengine.And(absent, exponent < 1), symengine.And(absent, exponent > 1)
            sides = [side for side in ((_STEEP * base, steep), (0, level)) if side[1] != symengine.false]
            if sides:
                pieces[power] = symengine.Piecewise(*sides, (power, True))
    return expression.xreplace(pieces) if pieces else expression


@functools.lru_cache(maxsize=_MODELS_KEPT)
def code_for(equations: Equations, free: tuple[str, ...], reduction: Reduction) -> Code:
    return Code(equations, free, reduction)
