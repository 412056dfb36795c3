"""A model as proofs read it: exact numbers, and trees of a few operations that any arithmetic can evaluate."""

import functools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.model.equations import Equations
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.symbolic.expressions import Reduction, Total
from bifsuite.systems.proportions import unused

Value = TypeVar("Value", bound=Any)
Switch = tuple[Node, Node]  # it is on where the first is greater than the second

_ZERO, _ONE, _TWO = Number(0.0), Number(1.0), Number(2.0)


class Unproved(Exception):
    """An attempt ends, and claims nothing. The cause is the code of a diagnostic, with its facts."""

    def __init__(self, code: str, **facts: Any) -> None:
        super().__init__(code)
        self.code, self.facts = code, facts


@functools.lru_cache(maxsize=1024)
def decimal(number: float) -> Fraction:
    """The number as it was written: 0.1 is one tenth."""
    return Fraction(repr(float(number)))


class ExactSystem(NamedTuple):
    """The equations whose equilibria a diagram shows, without their numbers."""

    equations: Equations
    reduction: Reduction
    neutral: int  # f(x) = neutral * x at an equilibrium
    vary: str
    domain: tuple[tuple[str, tuple[float, float]], ...]

    @classmethod
    def of(cls, problem: EpidemicProblem) -> "ExactSystem":
        system = problem.system
        domain = tuple(system.model.xdomain.items())
        return cls(system.model.equations, system.coordinates.reduction, int(system.neutral), system.free[0], domain)

    @staticmethod
    def is_autonomous(equations: Equations) -> bool:
        return not (equations.uses_time or equations.period or equations.pulses or equations.events)

    def with_last_pivots(self) -> "ExactSystem":
        """With each plain sum solved for its last uninfected state. That is often one on which no other depends."""
        totals, states = list(self.reduction.totals), self.equations.states
        for place, total in enumerate(totals):
            members = {total.state: 1.0, **dict(total.weights)}
            shared = {name for other in totals if other is not total for name in (other.state, *dict(other.weights))}
            free = [
                name for name in states if members.get(name) == 1 and name not in (*self.equations.infected, *shared)
            ]
            pivot = free[-1] if free else total.state
            totals[place] = Total(pivot, tuple(pair for pair in members.items() if pair[0] != pivot))
        return self._replace(reduction=self.reduction._replace(totals=tuple(totals)))

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(name for name in self.equations.states if name not in self.reduction.aside)

    @property
    def independent(self) -> tuple[str, ...]:
        """The states that no conserved total gives."""
        return tuple(name for name in self.equations.states if name not in self.reduction.removed)

    def values(self, problem: EpidemicProblem) -> dict[str, float | Fraction]:
        """Of the parameters, and of the conserved totals. A float stands for its `decimal`."""
        model = problem.system.model
        used = _used_parameters(self)
        values: dict[str, float | Fraction] = {name: model.parameters[name] for name in used}
        for name, total in zip(self.total_names, self.reduction.totals, strict=True):
            parts = (decimal(w) * decimal(model.ics.get(x, 0.0)) for x, w in ((total.state, 1.0), *total.weights))
            values[name] = 1.0 if problem.growing and len(self.reduction.totals) == 1 else sum(parts)
        return values

    @property
    def total_names(self) -> list[str]:
        totals, equations = self.reduction.totals, self.equations
        taken = {*equations.states, *equations.parameters, *equations.definitions} if totals else set()
        return [unused("N0" if len(totals) == 1 else f"N{index + 1}", taken) for index in range(len(totals))]

    @property
    def remainders(self) -> dict[str, Node]:
        """Each state that a total gives, as what the other states leave of it."""
        return {
            total.state: Call(
                "+",
                (
                    Name(name),
                    *(Call("neg", (Name(x) if w == 1 else _times(Number(w), Name(x)),)) for x, w in total.weights),
                ),
            )
            for name, total in zip(self.total_names, self.reduction.totals, strict=True)
        }

    @property
    def margins(self) -> dict[str, Node]:
        """What must not be negative on a feasible state, beside the states themselves."""
        margins = dict(self.equations.constraints)
        for name, (low, high) in self.domain:
            if name in self.states and low > 0:
                margins[f"{name} - {low!r}"] = _minus(Name(name), Number(low))
            if name in self.states and high < math.inf:
                margins[f"{high!r} - {name}"] = _minus(Number(high), Name(name))
        return margins


@functools.lru_cache(maxsize=64)
def _used_parameters(system: ExactSystem) -> list[str]:
    used = system.equations.reached_from([*system.equations.rates.values(), *system.margins.values()])
    return [name for name in system.equations.parameters if name in used or name == system.vary]


def _times(*factors: Node) -> Node:
    return Call("*", factors)


def _minus(left: Node, right: Node) -> Node:
    return Call("+", (left, Call("neg", (right,))))


def _where(condition: Node, then: Node, otherwise: Node) -> Node:
    """A choice as nested calls of "above": (left, right, the value if left > right, the value if not)."""
    match condition:
        case Call(">", (left, right)) | Call("<", (right, left)):
            return Call("above", (left, right, then, otherwise))
        case Call("<=", (left, right)) | Call(">=", (right, left)):
            return Call("above", (left, right, otherwise, then))
        case Call("!=", (left, right)):
            return Call("above", (left, right, then, Call("above", (right, left, then, otherwise))))
        case Call("==", sides):
            return _where(Call("!=", sides), otherwise, then)
        case Call("not", (inner,)):
            return _where(inner, otherwise, then)
        case Call("and", parts):
            return functools.reduce(lambda rest, part: _where(part, rest, otherwise), parts, then)
        case Call("or", parts):
            return functools.reduce(lambda rest, part: _where(part, then, rest), parts, otherwise)
    return _where(Call("!=", (condition, _ZERO)), then, otherwise)


def _simpler(call: Call) -> Node:
    """An operation in terms of more basic ones."""
    x = call.arguments[0]
    rising, falling = Call("exp", (x,)), Call("exp", (Call("neg", (x,)),))
    match call.function:
        case "if":
            return _where(*call.arguments)
        case "<" | "<=" | ">" | ">=" | "==" | "!=" | "and" | "or" | "not":
            return _where(call, _ONE, _ZERO)
        case "min":
            return functools.reduce(lambda a, b: Call("above", (a, b, b, a)), call.arguments)
        case "max":
            return functools.reduce(lambda a, b: Call("above", (a, b, a, b)), call.arguments)
        case "abs":
            return Call("above", (_ZERO, x, Call("neg", (x,)), x))
        case "heav":
            return Call("above", (x, _ZERO, _ONE, _ZERO))
        case "sign":
            return Call("above", (x, _ZERO, _ONE, Call("above", (_ZERO, x, Number(-1.0), _ZERO))))
        case "sqrt":
            return Call("^", (x, Number(0.5)))
        case "log10":
            return Call("/", (Call("log", (x,)), Call("log", (Number(10.0),))))
        case "sinh":
            return Call("/", (_minus(rising, falling), _TWO))
        case "cosh":
            return Call("/", (Call("+", (rising, falling)), _TWO))
        case "tanh":
            decay = Call("exp", (_times(Number(-2.0), x),))
            return Call("/", (_minus(_ONE, decay), Call("+", (_ONE, decay))))
    raise Unproved("function", name=call.function)


class TreeReader(ABC, Generic[Value]):
    """Evaluates trees. A subclass supplies numbers that have + - * /, and the functions that all others come from."""

    def __init__(self, system: ExactSystem, known: Mapping[str, Value], piece: Mapping[Switch, bool]) -> None:
        self.system, self.known, self.piece = system, dict(known), piece

    @abstractmethod
    def number(self, value: Fraction) -> Value: ...

    @abstractmethod
    def exp(self, x: Value) -> Value: ...

    @abstractmethod
    def log(self, x: Value) -> Value: ...

    @abstractmethod
    def power(self, base: Value, exponent: Value) -> Value: ...

    def total(self, terms: Iterable[Value]) -> Value:
        return functools.reduce(operator.add, terms)

    def defined(self, value: Value) -> Value:
        """What stands for a definition."""
        return value

    def divisor(self, value: Value) -> Value:
        return value

    def choose(self, switch: Switch, then: Node, otherwise: Node) -> Value:
        return self.read(then if self.piece[switch] else otherwise)

    def change(self, state: str) -> Value:
        """What vanishes at an equilibrium: the rate, or the next value less the present one."""
        value = self.read(self.system.equations.rates[state])
        return self.total([value, -self.known[state]]) if self.system.neutral else value

    def read(self, node: Node) -> Value:
        value: Value
        match node:
            case Number(number):
                value = self.number(decimal(number))
            case Name(name):
                if name not in self.known:
                    self.known[name] = self.defined(self.read(self.system.equations.definitions[name]))
                value = self.known[name]
            case Call("+", terms):
                value = self.total(map(self.read, terms))
            case Call("*", factors):
                value = functools.reduce(operator.mul, map(self.read, factors))
            case Call("neg", (x,)):
                value = -self.read(x)
            case Call("/", (x, y)):
                value = self.read(x) / self.divisor(self.read(y))
            case Call("^", (x, y)):
                value = self.power(self.read(x), self.read(y))
            case Call("exp", (x,)):
                value = self.exp(self.read(x))
            case Call("log", (x,)):
                value = self.log(self.read(x))
            case Call("above", (left, right, then, otherwise)):
                value = self.choose((left, right), then, otherwise)
            case Call():
                value = self.read(_simpler(node))
        return value
