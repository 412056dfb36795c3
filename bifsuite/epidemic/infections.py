"""Which terms of the infected equations are new infections, where the model does not say.

The split changes R0 but not where R0 = 1. The equations are cut into terms, and the first rule that picks any decides.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Node, Number

_MOST_TERMS = 64  # of one product, multiplied out
_TRACE = 1e-4  # of the natural size: an infected state while terms are judged
_VANISHED = 1e-9  # a term's value against what it was


class Split(NamedTuple):
    terms: Mapping[str, Node]  # by infected state
    rule: str | None  # None if the model gave them


class _Term(NamedTuple):
    sign: int
    factors: tuple[Node, ...]
    divisors: tuple[Node, ...] = ()

    def tree(self) -> Node:
        top, bottom = (Call("*", part) if len(part) > 1 else part and part[0] for part in (self.factors, self.divisors))
        quotient = Call("/", (top or Number(1.0), bottom)) if bottom else top or Number(1.0)
        return quotient if self.sign > 0 else Call("neg", (quotient,))


def new_infections(model: Model, vary: str | None, sizes: Mapping[str, float]) -> Split:
    """`sizes` are typical values of the states, at which the signs of terms are judged."""
    equations = model.equations
    if equations.new_infections:
        return Split(equations.new_infections, None)
    cutter = _cutter(equations)
    # A parameter that is zero here may not be elsewhere in the range.
    parameters = {name: value or _TRACE for name, value in model.parameters.items()}
    typical = {name: sizes.get(name, 1.0) * (_TRACE if name in model.infected else 1.0) for name in model.states}
    outbreak = _values(equations, parameters | typical)
    alone = _values(equations, parameters | {name: typical[name] * (name in model.infected) for name in typical})
    early = _values(equations, parameters | {name: _TRACE * value for name, value in typical.items()})

    def needs_hosts(term: _Term) -> bool:
        value = evaluate(term.tree(), outbreak)
        return value > 0 and not abs(evaluate(term.tree(), alone)) > _VANISHED * value

    def gains(term: _Term) -> bool:
        return evaluate(term.tree(), early) > 0

    rules: list[tuple[str, Callable[[_Term], bool]]] = [
        ("the gains that need uninfected hosts", needs_hosts),
        ("the gains in proportion to those who are not infected", lambda t: cutter.has_remainder(t) and gains(t)),
        (f"the gains that depend on {vary}", lambda t: vary in equations.reached_from([t.tree()]) and gains(t)),
        ("the gains that are not linear in the states", lambda t: cutter.is_nonlinear(t) and gains(t)),
        ("all gains", gains),
    ]
    for rule, picks in rules:
        picked = {name: [term.tree() for term in terms if picks(term)] for name, terms in cutter.terms.items()}
        if any(picked.values()):
            sums = {name: Call("+", tuple(trees)) if trees[1:] else trees[0] for name, trees in picked.items() if trees}
            return Split(sums, rule)
    return Split({}, "none, since no term adds to an infected state")


def _values(equations: Equations, given: dict[str, float]) -> dict[str, float]:
    for name, tree in equations.definitions.items():
        if name not in given:
            given[name] = evaluate(tree, given) if name in equations.used else math.nan
    return given


class _Cutter:
    """The terms of each infected equation. Products are multiplied out only over sums that hold separate flows."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._states, self._infected = frozenset(equations.states), frozenset(equations.infected)
        self.terms = {name: self._cut(equations.rates[name]) for name in equations.infected}

    def _states_in(self, *trees: Node) -> frozenset[str]:
        return self._equations.reached_from(trees) & self._states

    def _opened(self, node: Node) -> Node:
        while isinstance(node, Name) and node.name in self._equations.definitions and self._states_in(node):
            node = self._equations.definitions[node.name]
        return node

    def _cut(self, node: Node) -> list[_Term]:
        opened = self._opened(node)
        if isinstance(opened, Number) and opened.value < 0:
            return [_Term(-1, (Number(-opened.value),))]
        if not isinstance(opened, Call) or (opened.function == "+" and not self._states_in(node)):
            return [_Term(1, (node,))]
        match opened.function, opened.arguments:
            case "+", summands:
                return [term for summand in summands for term in self._cut(summand)]
            case "neg", (operand,):
                return [term._replace(sign=-term.sign) for term in self._cut(operand)]
            case "/", (numerator, divisor):
                return [term._replace(divisors=(*term.divisors, divisor)) for term in self._factor(numerator)]
            case "*", factors:
                choices = [self._factor(factor) for factor in factors]
                if math.prod(map(len, choices)) <= _MOST_TERMS:
                    return [_product(terms) for terms in itertools.product(*choices)]
        return [_Term(1, (node,))]

    def _factor(self, node: Node) -> list[_Term]:
        """A sum stays whole if it is a share, like 1 - exp(-I) or N - I, or if all its terms are of a kind."""
        terms = self._cut(node)
        kinds = {(term.sign, bool(self._states_in(term.tree()) - self._infected)) for term in terms}
        signs = [(bool(self._states_in(term.tree())), term.sign) for term in terms]
        share = [sign for moving, sign in signs if not moving] == [1] and (True, 1) not in signs
        return [_Term(1, (node,))] if len(terms) > 1 and (share or len(kinds) == 1) else terms

    def has_remainder(self, term: _Term) -> bool:
        """Whether a factor is a total less all the infected, as N - E - I is."""
        return any(self._infected <= self._states_in(*self._subtracted(factor)) for factor in term.factors)

    def _subtracted(self, factor: Node) -> Iterator[Node]:
        for term in self._cut(factor):
            moving = [part for part in term.factors if self._states_in(part)]
            if term.sign < 0 and len(moving) == 1 and not self._states_in(*term.divisors):
                parts = self._cut(moving[0])
                if len(term.factors) == 1 and all(isinstance(self._opened(part.tree()), Name) for part in parts):
                    yield moving[0]

    def is_nonlinear(self, term: _Term) -> bool:
        moving = [self._opened(factor) for factor in term.factors if self._states_in(factor)]
        return len(moving) > 1 or bool(self._states_in(*term.divisors)) or any(isinstance(f, Call) for f in moving)


def _product(terms: tuple[_Term, ...]) -> _Term:
    factors = tuple(factor for term in terms for factor in term.factors)
    divisors = tuple(divisor for term in terms for divisor in term.divisors)
    return _Term(math.prod(term.sign for term in terms), factors, divisors)


_cutter = functools.lru_cache(maxsize=64)(_Cutter)
