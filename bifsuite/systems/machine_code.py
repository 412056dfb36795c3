"""A model's equations and their exact derivatives as machine code, compiled once for all parameter values."""

import copy
import ctypes
import functools
import itertools
from collections.abc import Sequence

import numpy as np
import symengine

from bifsuite.arrays import Flags, Floats
from bifsuite.errors import ModelError
from bifsuite.kernels.compiler import Address
from bifsuite.kernels.machine import evaluate_rows
from bifsuite.kernels.steps import ALL_PARTS, DeepCode
from bifsuite.lazy import cached_property
from bifsuite.model.equations import Equations
from bifsuite.model.tree import Name
from bifsuite.symbolic.cancellation import less, without_cancellation
from bifsuite.symbolic.expressions import STAIRCASES, Expression, Reduction, Symbolic
from bifsuite.symbolic.overflow import without_overflow
from bifsuite.systems.extended_range import ExtendedRange
from bifsuite.systems.lane_steps import LaneStep

_OPTIMISED_UP_TO = 6000  # operations; optimising halves a call, but its own time grows faster than their number
_OUTPUT_COST = 10  # in operations
_SMALL = 3  # states; the second derivatives of so few are compiled in a few milliseconds
_MODELS_KEPT = 64


class Function:
    """Expressions of the given inputs. `hot` ones go through LLVM; the rest are ready at once, and ten times slower.

    Steep switches are kept from overflowing, unless the outputs are `in_range` by their own making.
    """

    def __init__(
        self, inputs: Sequence[Expression], outputs: Sequence[Expression], hot: bool = False, in_range: bool = False
    ) -> None:
        self.size = len(outputs)
        options: dict[str, str | int] = {"backend": "lambda"}
        try:
            finite = [each if in_range else without_overflow(symengine.sympify(each)) for each in outputs]
            if hot and symengine.have_llvm:
                short = symengine.count_ops(*finite) + _OUTPUT_COST * self.size <= _OPTIMISED_UP_TO
                options = {"backend": "llvm", "opt_level": 3 if short else 0}
            self._compiled = symengine.Lambdify(list(inputs), finite or [0], cse=True, **options)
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

    def __init__(self, symbolic: Symbolic) -> None:
        self.symbolic = symbolic
        self._deep: dict[bytes, dict[int, Function]] = {}
        self.sliding = functools.cache(self._sliding)
        self.lane_step = functools.cache(self._lane_step)

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of the entries of the Jacobian."""
        rows, columns = (np.array([entry[axis] for entry in self.symbolic.entries], dtype=np.int64) for axis in (0, 1))
        return rows, columns

    @cached_property
    def accurate_rates(self) -> list[Expression]:
        return [without_cancellation(rate, set(self.symbolic.states)) for rate in self.symbolic.rates]

    @cached_property
    def rates(self) -> Function:
        return Function(self.symbolic.inputs, self.accurate_rates, hot=True)

    @cached_property
    def guards(self) -> Function:
        """The constraints, then the switching functions."""
        return Function(self.symbolic.inputs, [*self.symbolic.constraints.values(), *self.symbolic.switches])

    @cached_property
    def linear(self) -> Function:
        """The rates, the guards, then the entries of the Jacobian."""
        head = [*self.accurate_rates, *self.symbolic.constraints.values(), *self.symbolic.switches]
        return Function(self.symbolic.inputs, [*head, *(entry[2] for entry in self.symbolic.entries)], hot=True)

    @cached_property
    def drift(self) -> Function:
        """∂f/∂t"""
        return Function(self.symbolic.inputs, [slope_in_time(rate, self.symbolic.time) for rate in self.symbolic.rates])

    def deep(self, carried: Flags, of_map: bool, needed: int) -> DeepCode:
        """The rates, `linear` and `drift` where the `carried` states may be deep.

        The first so many are `needed`; the rest are null, unless they have been before.
        """
        functions = self._deep.get(key := carried.tobytes(), {})
        for part in range(len(functions), needed):
            outputs = self._deep_outputs(carried, of_map, part)
            functions = self._deep.setdefault(key, {})
            functions.setdefault(part, Function(self.symbolic.inputs, outputs, hot=True, in_range=True))
        return DeepCode(*[functions[part].address if part in functions else (0, 0) for part in range(ALL_PARTS)])

    def _lane_step(self, carried: tuple[bool, ...]) -> LaneStep | None:
        try:
            return LaneStep(self.symbolic.inputs, list(map(without_overflow, self.accurate_rates)), carried)
        except (NotImplementedError, RecursionError):
            return None

    def _deep_outputs(self, carried: Flags, of_map: bool, part: int) -> list[Expression]:
        symbolic, rates = self.symbolic, self.accurate_rates
        wide = ExtendedRange(itertools.compress(symbolic.states, carried))
        if of_map:
            pairs = zip(rates, carried, strict=True)
            return [] if part else [(wide.carried if flag else wide.value)(f) for f, flag in pairs]
        units, states = [wide.unit(each) for each in symbolic.unknowns], set(symbolic.states)
        if part == 0:
            return list(map(wide.value, rates, units))
        if part == 2:
            drifts = [without_cancellation(slope_in_time(rate, symbolic.time), states) for rate in symbolic.rates]
            return list(map(wide.value, drifts, units))
        linear = [0] * (len(rates) + len(symbolic.constraints) + len(symbolic.switches))
        for row, column, _ in symbolic.entries:
            slope = without_cancellation(symbolic.rates[row].diff(symbolic.unknowns[column]), states)
            linear.append(wide.value(slope, units[row] - units[column]))
        return linear

    @cached_property
    def speeds(self) -> Function:
        """How fast each switching function rises along a flow."""
        return Function(self.symbolic.inputs, self._speeds())

    def _speeds(self) -> list[Expression]:
        symbolic = self.symbolic
        speeds = [slope_in_time(switch, symbolic.time) for switch in symbolic.switches]
        for row, column, slope in symbolic.derivatives(symbolic.switches):
            if column < len(symbolic.rates):
                speeds[row] += slope * symbolic.rates[column]
        return speeds

    def _sliding(self, switch: int) -> "Code":
        """Of the mixture of the flows on the two sides of a border that is tangent to it (Filippov 1988)."""
        symbolic, speed = copy.copy(self.symbolic), self._speeds()[switch]
        lower, upper = ({symbolic.inputs[switch - len(symbolic.switches)]: symengine.Integer(side)} for side in (-1, 1))
        share = speed.xreplace(lower) / (speed.xreplace(lower) - speed.xreplace(upper))
        symbolic.rates = [f.xreplace(lower) + share * (f.xreplace(upper) - f.xreplace(lower)) for f in symbolic.rates]
        symbolic.entries = symbolic.slopes(symbolic.rates)
        return Code(symbolic)

    @cached_property
    def increments(self) -> "Code | None":
        """Of f(x) - x, if x cancels in every equation."""
        symbolic = copy.copy(self.symbolic)
        symbolic.rates = [less(rate, state) for rate, state in zip(symbolic.rates, symbolic.states, strict=True)]
        if any(rate is None for rate in symbolic.rates):
            return None
        symbolic.entries = symbolic.slopes(symbolic.rates)
        return Code(symbolic)

    @cached_property
    def full_state(self) -> Function:
        """Every state of the model that is not set aside, eliminated ones included."""
        return Function(self.symbolic.inputs, [self.symbolic.expression(Name(name)) for name in self.symbolic.shown])

    @cached_property
    def second(self) -> Function:
        """f''(u, v), of the inputs followed by two directions among the unknowns."""
        return self._form(2)

    @cached_property
    def third(self) -> Function:
        """f'''(u, v, w), likewise."""
        return self._form(3)

    def _form(self, order: int) -> Function:
        inputs, outputs = list(self.symbolic.inputs), list(self.symbolic.rates)
        for level in range(order):
            direction = [symengine.Symbol(f"d{level}_{index}") for index in range(len(self.symbolic.unknowns))]
            inputs, outputs = inputs + direction, self.symbolic.along(outputs, direction)
        return Function(inputs, outputs, hot=order == 2 and len(self.symbolic.names) <= _SMALL)


@functools.lru_cache(maxsize=_MODELS_KEPT)
def code_for(equations: Equations, free: tuple[str, ...], reduction: Reduction) -> Code:
    return Code(Symbolic(equations, free, reduction))


def slope_in_time(expression: Expression, time: Expression) -> Expression:
    """The derivative by time, between the jumps of any staircase."""
    stairs = {stair: symengine.Dummy() for stair in expression.atoms(*STAIRCASES)}
    return expression.xreplace(stairs).diff(time).xreplace({dummy: stair for stair, dummy in stairs.items()})
