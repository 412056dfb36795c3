"""A model with symbols for its parameters, on which global theorems are argued; and its formulas as text."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bifsuite.clock import Clock
from bifsuite.kernels.paving import Program
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.verification.algebra import (
    ExactReader,
    ModelAlgebra,
    Polynomial,
    Ratio,
    common_sign,
    rational,
    support,
    variables,
)
from bifsuite.verification.components import Span, enclosed, events_of, gaps
from bifsuite.verification.faces import check_reduction
from bifsuite.verification.matrices import leading_minors
from bifsuite.verification.reading import ExactSystem, Switch, Unproved
from bifsuite.verification.tape import Transcript

_BOXES = 20_000
_MOST_TERMS = 400  # of a formula that anyone could check
_LARGEST_EXACT = 2**53


class Simplex(NamedTuple):
    """form + slack = size, where the form is a positive combination of the members, and the slack is not negative."""

    members: frozenset[int]
    form: Ratio
    slack: int
    size: Ratio


class ClaimReader(ExactReader):
    """Reads the `OPERATORS` of a certificate. A continuous switch becomes an atom between 0 and 1."""

    changes_of: Mapping[int, Ratio] = {}

    def choose(self, switch: Switch, then: Node, otherwise: Node) -> Ratio:
        """With d = P - Q, max(d, 0) = P - min(P, Q), and min(P, Q) is P times the atom."""
        algebra, difference = self.algebra, self.difference(switch)
        if min(algebra.within(difference.above), default=math.inf) >= algebra.parameter:
            if difference and not algebra.sign_of(difference):
                raise Unproved("switch", term=text(Call(">", switch)))
            return self.read(then if algebra.sign_of(difference) > 0 else otherwise)
        base = self.read(otherwise)
        gain = (self.read(then) - base) / difference
        fixed = algebra.at(difference, dict.fromkeys(range(algebra.parameter), algebra.zero))
        sign = algebra.sign_of(difference - fixed)
        jumps = min(variables(gain.below), default=math.inf) < algebra.parameter and not algebra.sign(gain.below)
        if jumps or not sign or algebra.sign_of(fixed) != -sign:
            raise Unproved("switch", term=text(Call(">", switch)))
        load, cap = (difference - fixed, -fixed) if sign > 0 else (fixed - difference, fixed)
        self.nonzero.append(Ratio(gain.below))
        return base + gain * ((load if sign > 0 else cap) - load * algebra.atom("share", load / cap))

    def read(self, node: Node) -> Ratio:
        algebra = self.algebra
        match node:
            case Call("@rate", (x,)):  # of a map, right for a linear function
                value = self.read(x)
                return sum((algebra.slope(value, j) * f for j, f in self.changes_of.items()), algebra.zero)
            case Call("@slope", (x, Name(by))):
                return algebra.slope(self.read(x), algebra.names.index(by))
            case Call("@at", (x, *pairs)):
                point = zip(pairs[::2], pairs[1::2], strict=True)
                return algebra.at(self.read(x), {algebra.names.index(text(name)): self.read(y) for name, y in point})
            case Call("@det", entries):
                size, values = math.isqrt(len(entries)), list(map(self.read, entries))
                rows = [values[first : first + size] for first in range(0, len(values), size)]
                return leading_minors(rows, algebra.one, algebra.zero)[-1]
        return super().read(node)


class Setting:
    """Every parameter that is positive is a symbol. One that is not keeps its value, and so do all if a total is
    conserved only at these values."""

    def __init__(self, system: ExactSystem, values: Mapping[str, float | Fraction], span: Span, clock: Clock) -> None:
        self.system, self.span, self.clock = system, span, clock
        trees = [*system.equations.rates.values(), *system.margins.values(), *system.remainders.values()]
        needed = system.equations.reached_from(trees)
        used = needed - {name for name in system.total_names if values[name] == 1}
        try:
            self._read(values, [name for name, x in values.items() if x > 0 and name in used and name != system.vary])
        except Unproved as failure:
            if failure.code != "inexact-total":
                raise
            self._read(values, [])
        self.fixed = tuple(name for name in values if name in needed and name not in self.algebra.names)
        own = float(values[system.vary])
        self._reference = {
            **self.algebra.values,
            self.algebra.parameter: rational(own if span[0] < own < span[1] else sum(span) / 2),
        }
        self.names = dict(enumerate(self.algebra.names))
        self.meanings: dict[str, str] = {}  # of the names that are not the model's
        self._taken = {*system.equations.states, *system.equations.parameters, *values, *system.equations.definitions}
        self.atom_bounds: dict[int, list[Simplex]] = {}
        self._factors: dict[str, tuple[Any, list[tuple[Polynomial, int]]]] = {}
        self._ranges: dict[tuple[str, bool], list[Span]] = {}
        self.infected = [name for name in system.independent if name in system.equations.infected]
        self.uninfected = [name for name in system.independent if name not in self.infected]

    def _read(self, values: Mapping[str, float | Fraction], symbolic: Sequence[str]) -> None:
        algebra = self.algebra = ModelAlgebra(self.system, values, symbolic, self.span[0] >= 0)
        remainders = {name: ClaimReader(algebra, {}).read(tree) for name, tree in self.system.remainders.items()}
        reader = self.reader = ClaimReader(algebra, {}, remainders)
        self.changes = reader.changes(self.system.states)
        check_reduction(algebra, self.changes, reader.margins().values())
        reader.changes_of = {algebra.names.index(name): self.changes[name] for name in self.system.independent}
        self.divisors = list(reader.nonzero)

    def index(self, name: str) -> int:
        return next(index for index, own in self.names.items() if own == name)

    def unused(self, *wishes: str) -> str:
        numbered = (f"{wishes[0]}{number}" for number in range(1, len(self._taken) + 2))
        self._taken.add(name := next(name for name in (*wishes, *numbered) if name not in self._taken))
        return name

    def new_variable(self, name: str, meaning: str | None) -> int:
        self.names[index := self.algebra.fresh()] = name
        self.meanings |= {name: meaning} if meaning else {}
        return index

    def moving(self, *polynomials: Polynomial) -> set[int]:
        """Their variables that are neither parameters nor functions of these alone."""
        algebra, constant = self.algebra, {self.algebra.parameter, *self.algebra.values, *self.algebra.atoms}
        return {index for index in variables(*polynomials) if algebra.within(algebra.ring.gen(index)) - constant}

    def is_evident(self, polynomial: Polynomial) -> bool:
        """Whether it is positive for all values."""
        return common_sign(polynomial) > 0 and variables(polynomial).isdisjoint(self.algebra.unsigned)

    def factored(self, polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
        """The same coefficients come up again and again."""
        if (key := str(polynomial)) not in self._factors:
            self._factors[key] = polynomial.factor()
        return self._factors[key]

    def _program(self, polynomial: Polynomial, solved: bool) -> Program:
        written = Transcript(self.algebra, [], {})
        terms = [written.signed(polynomial)]
        program = written.tape.program(terms, []) if solved else written.tape.program([], terms)
        program.given[: len(self.algebra.values)] = [float(x) for x in self.algebra.values.values()]
        return program

    def sign(self, polynomial: Polynomial) -> int:
        """Of a function of the parameters, at their own values. 0 may also mean too close to tell."""
        if not variables(value := polynomial.subs(self._reference)):
            return common_sign(value)
        own = float(self._reference[self.algebra.parameter])
        ((low, high),) = enclosed(self._program(value, False), [(own, own)])
        return (low > 0) - (high < 0)

    def is_below(self, one: Ratio, other: Ratio) -> bool:
        difference = other - one
        return self.sign(difference.above) * self.sign(difference.below) > 0

    def where(self, polynomial: Polynomial, strict: bool) -> list[Span]:
        """The open intervals of the span on which a function of the parameters is positive, or zero unless `strict`."""
        if (key := (str(polynomial), strict)) not in self._ranges:
            if not variables(value := polynomial.subs(self.algebra.values)):
                self._ranges[key] = [self.span] * (common_sign(value) >= strict)
            else:
                events = events_of([(self._program(value, True), np.empty((1, 2)))], self.span, _BOXES, self.clock)
                program = self._program(value, False)
                between = gaps(events, self.span)
                self._ranges[key] = [gap for gap in between if enclosed(program, [[sum(gap) / 2] * 2])[0][0] > 0]
        return self._ranges[key]

    def name(self, index: int) -> str:
        """Of a variable that moves. An atom gets one when it is first asked for."""
        if index not in self.names:
            meaning = text(self._atom(index))
            self.meanings[name := self.unused("h")] = meaning
            self.names[index] = name
        return self.names[index]

    def text(self, value: Ratio) -> str:
        if len(value.above) + len(value.below) > _MOST_TERMS:
            raise Unproved("too-large")
        return text(self._tree(value))

    def inequality(self, polynomial: Polynomial, strict: bool) -> str:
        smaller, larger = self._sides(polynomial) or _by_sign(polynomial)
        return f"{self.text(Ratio(smaller))} {'<' if strict else '<='} {self.text(Ratio(larger))}"

    def _sides(self, polynomial: Polynomial) -> tuple[Polynomial, Polynomial] | None:
        """(a, b) with polynomial = b - a, if one is the terms with the varied parameter, and both are positive."""
        rest = polynomial.subs({self.algebra.parameter: 0})
        if self.moving(polynomial) or self.sign(rest) * self.sign(polynomial - rest) >= 0:
            return None
        return (rest - polynomial, rest) if self.sign(rest) > 0 else (-rest, polynomial - rest)

    def _tree(self, value: Ratio) -> Node:
        """Factored. Each factor is positive at the model's values, but one that changes sign may take up a minus."""
        number, found = rational(1), list[tuple[Polynomial, int]]()
        for polynomial, exponent in ((value.above, 1), (value.below, -1)):
            content, factors = self.factored(polynomial)
            number *= content**exponent
            for factor, power in sorted(factors, key=lambda pair: (len(pair[0]), bool(self.moving(pair[0])))):
                sign = -1 if not self.moving(factor) and self.sign(factor) < 0 else 1
                number, found = number * sign**power, [*found, (sign * factor, power * exponent)]
        for place, (factor, power) in reversed(list(enumerate(found))):
            varies = self.algebra.parameter in variables(factor) or self.moving(factor)
            if number < 0 and power == 1 and varies and not common_sign(factor):
                number, found[place] = -number, (-factor, power)
        above, below = (
            _product(content, [_power(self._sum(factor), power * side) for factor, power in found if power * side > 0])
            for content, side in ((number.p, 1), (number.q, -1))
        )
        return above if below == Number(1.0) else Call("/", (above, below))

    def _sum(self, polynomial: Polynomial) -> Node:
        algebra, terms = self.algebra, []
        if sides := self._sides(polynomial):
            return Call("+", (self._tree(Ratio(sides[1])), Call("neg", (self._tree(Ratio(sides[0])),))))
        for powers, coefficient in sorted(polynomial.terms(), key=lambda term: (term[1] < 0, sum(term[0]))):
            order = sorted(
                support(powers), key=lambda index: (index in algebra.atoms, index < algebra.parameter, index)
            )
            term = _product(abs(coefficient), [_power(self._variable(index), int(powers[index])) for index in order])
            terms.append(Call("neg", (term,)) if coefficient < 0 else term)
        return Call("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def _variable(self, index: int) -> Node:
        return self._atom(index) if index in self.algebra.atoms else Name(self.names[index])

    def _atom(self, index: int) -> Node:
        function, argument, order = self.algebra.atoms[index]
        x, one = self._tree(argument), Number(1.0)
        if function == "share":
            return Call("if", (Call("<=", (x, one)), one, self._tree(self.algebra.one / argument)))
        for inner in argument.variables & self.algebra.unsigned & self.algebra.atoms.keys():
            if (
                function == "exp"
                and not order
                and inner not in (power := argument / self.algebra.variable(inner)).variables
            ):
                return Call("^", (self._tree(self.algebra.atoms[inner].argument), self._tree(power)))
        if not order:
            return Call(function, (x,))
        whole: Node = Call(function, (x if function == "exp" else self._tree(argument + self.algebra.one),))
        tree = Call("+", (whole, Call("neg", (one,)))) if function == "exp" else whole
        if order > 1:
            lower, other = Call("/", (tree, x)), self._tree(self.algebra.one / (argument + self.algebra.one))
            tree = Call("+", (whole, Call("neg", (lower,))) if function == "exp" else (lower, Call("neg", (other,))))
        return Call("/", (tree, x))


def _by_sign(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
    gains = polynomial.context().from_dict({powers: each for powers, each in polynomial.terms() if each > 0})
    return gains - polynomial, gains


def _power(base: Node, power: int) -> Node:
    return base if power == 1 else Call("^", (base, Number(float(power))))


def _product(number: int, factors: list[Node]) -> Node:
    if abs(number) >= _LARGEST_EXACT:
        raise Unproved("too-large")
    first, *rest = [Number(float(abs(int(number))))] * (abs(number) != 1 or not factors) + factors
    first = Call("neg", (first,)) if number < 0 else first
    return Call("*", (first, *rest)) if rest else first


def overlap(*sets: Iterable[Span]) -> list[Span]:
    """The intersection of unions of open intervals."""

    def both(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
        pairs = ((max(a[0], b[0]), min(a[1], b[1])) for a in first for b in second)
        return [(low, high) for low, high in pairs if low < high]

    return list(functools.reduce(both, map(list, sets)))


def length(intervals: Iterable[Span]) -> float:
    return sum(high - low for low, high in intervals)
