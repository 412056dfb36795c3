"""A model's trees as SymEngine expressions, with every corner and jump lowered to smooth pieces.

SymEngine cannot differentiate `abs`, `min` or `max`, and continuation must be able to stay on one piece while it
looks for the border. So each comparison that can change becomes a switch: a function whose sign picks the piece,
and a mode that overrides it.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import symengine

from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.tolerances import ALMOST_ZERO, HUGE, NEGLIGIBLE

Expression = Any  # SymEngine has no type annotations

_LARGEST_EXACT = 1_000_000  # whole numbers up to this stay exact, so that x^2 has the derivative 2x at x < 0
STAIRCASES = (symengine.floor, symengine.ceiling)
_ZERO, _ONE = symengine.Integer(0), symengine.Integer(1)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CONDITIONS = (*_COMPARISONS, "and", "or", "not")
_SMOOTH: dict[str, Callable[..., Expression]] = {
    "+": symengine.Add,
    "*": symengine.Mul,
    "neg": lambda x: -x,
    "/": lambda x, y: x / y,
    "^": lambda x, y: (x.n() if x.is_Number and y.is_Number else x) ** y,
    "log10": lambda x: symengine.log(x) / symengine.log(10),
    "ceil": symengine.ceiling,
    "mod": lambda x, y: x - y * symengine.floor(x / y),
}


class Total(NamedTuple):
    """A conserved sum, solved for one of its states: state + sum(weight * other) = total."""

    state: str
    weights: tuple[tuple[str, float], ...]


class Reduction(NamedTuple):
    """The states that are not unknowns. Each keeps an input, which holds its total or its fixed value."""

    aside: tuple[str, ...] = ()
    totals: tuple[Total, ...] = ()

    @property
    def removed(self) -> tuple[str, ...]:
        return self.aside + tuple(total.state for total in self.totals)


class Symbolic:
    """The equations in terms of numbered inputs: states, free parameters, constants, time, modes."""

    def __init__(self, equations: Equations, free: Sequence[str], reduction: Reduction) -> None:
        self.names = tuple(name for name in equations.states if name not in reduction.removed)
        self.constants = reduction.removed + tuple(name for name in equations.parameters if name not in free)
        ordered = (*self.names, *free, *self.constants)
        self.symbols = {name: symengine.Symbol(f"u{index}") for index, name in enumerate(ordered)}
        self.unknowns = [self.symbols[name] for name in (*self.names, *free)]
        self.states = self.unknowns[: len(self.names)]
        # The states that results report: the unknowns, and those that a conserved total gives.
        self.shown = tuple(name for name in equations.states if name not in reduction.aside)
        self._infected = {self.symbols[name] for name in equations.infected if name in self.names}
        self.time = symengine.Symbol("time")
        self._moving = {*self.unknowns, self.time}
        self._modes: dict[tuple[Expression, Expression], Expression] = {}
        self._sealed = False

        self._definitions = equations.definitions
        self._values = {"t": self.time, **self.symbols}
        for total in reduction.totals:
            others = (_number(weight) * self.symbols[name] for name, weight in total.weights)
            self._values[total.state] = self.symbols[total.state] - symengine.Add(*others)
        needed = equations.reached_from([*equations.rates.values(), *equations.constraints.values()])
        for name, node in self._definitions.items():
            if name in needed:
                self._values[name] = self.expression(node)
        self.rates = [self.expression(equations.rates[name]) for name in self.names]
        given = {name: self.expression(node) for name, node in equations.constraints.items()}
        given |= {total.state: self._values[total.state] for total in reduction.totals if equations.infected}
        # A constraint that is a bare state is a bound, which searches can respect instead of merely checking.
        self.positive = [bool(equations.infected) or state in set(given.values()) for state in self.states]
        self.constraints = {name: value for name, value in given.items() if value not in set(self.states)}
        self.switches = [left - right for left, right in self._modes]
        self.inputs = [*self.symbols.values(), self.time, *self._modes.values()]
        self._sealed = True
        for name, node in self._definitions.items():
            if name not in needed:
                self._values[name] = self.expression(node)

    def expression(self, node: Node) -> Expression:
        """Any tree over the model's names. A comparison that the equations do not make follows the state."""
        if isinstance(node, Number):
            return _number(node.value)
        if isinstance(node, Name):
            return self._values[node.name]
        if node.function in _CONDITIONS:
            return _choose(self._condition(node), _ONE, _ZERO)
        if node.function == "if":
            condition, then, otherwise = node.arguments
            return _choose(self._condition(condition), self.expression(then), self.expression(otherwise))
        arguments = [self.expression(argument) for argument in node.arguments]
        first = arguments[0]
        match node.function:
            case "max":
                return functools.reduce(lambda x, y: _choose(self._above(x, y), x, y), arguments)
            case "min":
                return functools.reduce(lambda x, y: _choose(self._above(x, y), y, x), arguments)
            case "abs":
                return _choose(self._above(_ZERO, first), -first, first)
            case "heav":
                return _choose(self._above(first), _ONE, _ZERO)
            case "sign":
                return _choose(self._above(first), _ONE, _choose(self._above(_ZERO, first), -_ONE, _ZERO))
        return (_SMOOTH.get(node.function) or getattr(symengine, node.function))(*arguments)

    def derivatives(self, outputs: Sequence[Expression]) -> list[tuple[int, int, Expression]]:
        """(row, column, value) of each derivative by an unknown that is not identically zero."""
        columns = {symbol: index for index, symbol in enumerate(self.unknowns)}
        stepped = [bool(output.atoms(*STAIRCASES)) for output in outputs]
        entries = (
            (row, column, (self.slope if stepped[row] else symengine.diff)(output, self.unknowns[column]))
            for row, output in enumerate(outputs)
            for column in sorted(columns[symbol] for symbol in output.free_symbols if symbol in columns)
        )
        return [entry for entry in entries if entry[2] != 0]

    def slope(self, output: Expression, by: Expression) -> Expression:
        """A derivative, between the jumps of any staircase that no state moves."""
        found = output.atoms(*STAIRCASES)
        if not (stairs := {each: symengine.Dummy() for each in found if each.free_symbols.isdisjoint(self.states)}):
            return output.diff(by)
        return output.xreplace(stairs).diff(by).xreplace({dummy: stair for stair, dummy in stairs.items()})

    def along(self, outputs: Sequence[Expression], direction: Sequence[Expression]) -> list[Expression]:
        """Derivatives in a direction among the unknowns. Taken along a line, they grow no faster than the outputs do,
        where a sum over partial derivatives repeats a force of infection once for every state in it."""
        step = symengine.Dummy()
        line = {unknown: unknown + step * way for unknown, way in zip(self.unknowns, direction, strict=True)}
        moved = (output.xreplace({x: line[x] for x in output.free_symbols if x in line}) for output in outputs)
        return [output.diff(step).xreplace({step: _ZERO}) for output in moved]

    def slopes(self, outputs: Sequence[Expression]) -> list[tuple[int, int, Expression]]:
        """First derivatives that take their limit where an infected state is held at ALMOST_ZERO.

        That is near enough to zero for most terms, but there the slope of I^0.97 is only some thousands.
        """
        return self.derivatives([_with_limits(output, self._infected) for output in outputs])

    @functools.cached_property
    def entries(self) -> list[tuple[int, int, Expression]]:
        """Of the Jacobian."""
        return self.slopes(self.rates)

    @functools.cached_property
    def without_infection(self) -> tuple[bool, tuple[bool, ...]]:
        """Whether the other equations are certainly linear while the infected states are zero, and for each free
        parameter whether they may depend on it."""
        free = self.unknowns[len(self.states) :]
        pairs, zeros = zip(self.states, self.rates, strict=True), dict.fromkeys(self._infected, _ZERO)
        try:
            rates = [rate.xreplace(zeros) for state, rate in pairs if state not in self._infected]
        except RuntimeError:  # 0/0 in a comparison
            return False, (True,) * len(free)
        if any(rate.atoms(type(symengine.nan), type(symengine.zoo)) for rate in rates):
            return False, (True,) * len(free)
        states, entries = set(self.states), self.derivatives(rates)
        pieces = [part.args[1::2] for rate in rates for part in rate.atoms(symengine.Piecewise)]
        parts = [*(value for _, column, value in entries if column < len(states)), *itertools.chain(*pieces)]
        named = set().union(*(rate.free_symbols for rate in rates))
        return not any(part.free_symbols & states for part in parts), tuple(each in named for each in free)

    def _condition(self, node: Node) -> Expression:
        if not isinstance(node, Call) or node.function not in _CONDITIONS:
            node = Call("!=", (node, Number(0.0)))
        if node.function not in _COMPARISONS:
            join = {"and": symengine.And, "or": symengine.Or, "not": symengine.Not}[node.function]
            return join(*map(self._condition, node.arguments))
        left, right = map(self.expression, node.arguments)
        greater, less = self._above(left, right), self._above(right, left)
        holds = {">": greater, "<=": greater, "<": less, ">=": less}.get(node.function, symengine.Or(greater, less))
        return symengine.Not(holds) if node.function in ("<=", ">=", "==") else holds

    def _above(self, left: Expression, right: Expression = _ZERO) -> Expression:
        """The condition `left > right`, unless the mode of its switch says otherwise."""
        function = left - right
        for side, sides in ((1, (left, right)), (-1, (right, left))):
            if (mode := self._modes.get(sides)) is not None:
                return side * mode + (1 - mode**2) * function > 0
        if self._sealed or not function.free_symbols & self._moving:
            try:
                return function > 0
            except (RuntimeError, TypeError) as error:
                raise ModelError("the model compares a quantity that is not a real number") from error
        self._modes[left, right] = symengine.Symbol(f"mode{len(self._modes)}")
        return self._above(left, right)


def _with_limits(expression: Expression, infected: set[Expression]) -> Expression:
    pieces = {}
    for power in expression.atoms(symengine.Pow):
        base, exponent = power.args
        if base.free_symbols & infected and not exponent.is_Integer and not exponent.free_symbols & infected:
            absent = symengine.And(base**2 < (HUGE * ALMOST_ZERO) ** 2, (exponent - 1) ** 2 < 0.25)
            steep, level = symengine.And(absent, exponent < 1), symengine.And(absent, exponent > 1)
            sides = [side for side in ((base / NEGLIGIBLE, steep), (0, level)) if side[1] != symengine.false]
            if sides:
                pieces[power] = symengine.Piecewise(*sides, (power, True))
    return expression.xreplace(pieces) if pieces else expression


def _number(value: float) -> Expression:
    exact = abs(value) <= _LARGEST_EXACT and value == int(value)
    return symengine.Integer(int(value)) if exact else symengine.Float(value)


def _choose(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    if condition in (symengine.true, symengine.false):
        return then if condition == symengine.true else otherwise
    return symengine.Piecewise((then, condition), (otherwise, True))
