"""Expressions as a tape of shared operations, from which the programs of `kernels.paving` are cut."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bifsuite.kernels.paving import (
    ADD,
    DEPTH,
    DIVIDE,
    EXP,
    GIVEN,
    LOG,
    LOG_QUOTIENT,
    MULTIPLY,
    NEGATE,
    UNKNOWN,
    Program,
)
from bifsuite.verification.algebra import ModelAlgebra, Polynomial, Ratio, variables
from bifsuite.verification.reading import Unproved

_BINARY = (ADD, MULTIPLY, DIVIDE)


class TapeTerm(NamedTuple):
    """A node of a tape, to calculate with."""

    tape: "Tape"
    node: int

    def __add__(self, other: Any) -> "TapeTerm":
        return self.tape.apply(ADD, *sorted([self.node, other.node])) if self and other else self or other

    def __mul__(self, other: Any) -> "TapeTerm":
        if not (self and other):
            return self.tape.zero
        if self.tape.one in (self, other):
            return other if self == self.tape.one else self
        return self.tape.apply(MULTIPLY, *sorted([self.node, other.node]))

    def __neg__(self) -> "TapeTerm":
        return self.tape.apply(NEGATE, self.node) if self else self

    def __sub__(self, other: "TapeTerm") -> "TapeTerm":
        return self + -other

    def __truediv__(self, other: "TapeTerm") -> "TapeTerm":
        trivial = other == self.tape.one or (other and not self)
        return self if trivial else self.tape.apply(DIVIDE, self.node, other.node)

    def __bool__(self) -> bool:
        return self.node != self.tape.zero.node

    def through(self, operation: int, order: int = 0) -> "TapeTerm":
        return self.tape.apply(operation, self.node, order)


class Tape:
    """The first nodes are the `unknowns`, of which the parameter is the last. So many first constants are `open`: the
    caller fills them in before each run."""

    def __init__(self, unknowns: int, open: int = 0) -> None:
        self._lines: list[tuple[int, int, int]] = []
        self._varies: list[bool] = []
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._numbers: dict[Fraction, int] = {}
        self._slopes: dict[tuple[int, int], TapeTerm] = {}
        self._given = [math.nan] * open
        self.unknowns = [self.apply(UNKNOWN, index) for index in range(unknowns)]
        self.zero, self.one = self.number(0), self.number(1)

    def apply(self, operation: int, left: int, right: int = 0) -> TapeTerm:
        if (key := (operation, left, right)) not in self._nodes:
            self._nodes[key] = len(self._lines)
            self._lines.append(key)
            self._varies.append(operation == UNKNOWN or any(self._varies[each] for each in _arguments(key)))
        return TapeTerm(self, self._nodes[key])

    def number(self, value: Fraction | int) -> TapeTerm:
        if (value := Fraction(value)) not in self._numbers:
            if value and not 1e-300 < abs(value) < 1e300:
                raise Unproved("too-large")
            self._numbers[value] = len(self._given)
            self._given.append(float(value))
        return self.apply(GIVEN, self._numbers[value])

    def slope(self, term: TapeTerm, by: TapeTerm) -> TapeTerm:
        """The derivative by an unknown."""
        if (term.node, by.node) not in self._slopes:
            for node in self._needed([term], lambda node: (node, by.node) not in self._slopes):
                self._slopes[node, by.node] = (
                    self.one if node == by.node else self._chain_rule(TapeTerm(self, node), by)
                )
        return self._slopes.get((term.node, by.node), self.zero)

    def _chain_rule(self, term: TapeTerm, by: TapeTerm) -> TapeTerm:
        operation, left, right = self._lines[term.node]
        x, y = TapeTerm(self, left), TapeTerm(self, right)
        dx, dy = (self._slopes.get((node, by.node), self.zero) for node in (left, right))
        if operation in _BINARY:
            return dx + dy if operation == ADD else dx * y + x * dy if operation == MULTIPLY else (dx - term * dy) / y
        if operation in (UNKNOWN, GIVEN) or not dx:
            return self.zero
        if operation == EXP:
            return x.through(EXP, right and right + 1) * dx
        if operation == LOG_QUOTIENT:
            return self.number(-right) * x.through(LOG_QUOTIENT, right + 1) * dx
        return dx / x if operation == LOG else -dx

    def _needed(self, terms: Iterable[TapeTerm], wanted: Callable[[int], bool] = lambda _: True) -> list[int]:
        found, pending = set(), [term.node for term in terms]
        while pending:
            if (node := pending.pop()) not in found and wanted(node):
                found.add(node)
                pending += _arguments(self._lines[node])
        return sorted(found)

    def program(self, equations: Sequence[TapeTerm], sides: Sequence[TapeTerm]) -> Program:
        """For equations = 0 and sides >= 0."""
        rows = [[term, *(self.slope(term, by) for by in self.unknowns)] for term in (*equations, *sides)]
        size, outputs = len(self.unknowns), set(self._needed(row[0] for row in rows))

        def stage(node: int) -> int:
            return 0 if node < size else 1 if not self._varies[node] else 2 if node in outputs else 3

        order = sorted(self._needed([*self.unknowns, *(term for row in rows for term in row)]), key=stage)
        place = {node: index for index, node in enumerate(order)}
        code = [list(self._lines[node]) for node in order]
        for line, node in zip(code, order, strict=True):
            for column, argument in enumerate(_arguments(self._lines[node]), 1):
                line[column] = place[argument]
        nodes = np.array([[place[term.node] for term in row] for row in rows], dtype=np.int64).reshape(-1, size + 1)
        varying, derived = (sum(stage(node) < limit for node in order) for limit in (2, 3))
        space = np.zeros((2, len(order), 2)), np.empty((DEPTH, size, 2)), np.empty((size, 2 * size + 1))
        return Program(np.array(code), nodes, len(equations), varying, derived, np.array(self._given), *space)


def _arguments(line: tuple[int, int, int]) -> tuple[int, ...]:
    return line[1:] if line[0] in _BINARY else () if line[0] in (UNKNOWN, GIVEN) else line[1:2]


class Transcript:
    """Puts the polynomials of an algebra on a new tape. A variable is an unknown, a constant, an atom, or `solved`."""

    def __init__(self, algebra: ModelAlgebra, unknowns: Sequence[int], solved: Mapping[int, Ratio]) -> None:
        self.algebra, self.solved, self.tape = algebra, solved, Tape(len(unknowns) + 1, len(algebra.values))
        self._leaves = dict(zip([*unknowns, algebra.parameter], self.tape.unknowns, strict=True))
        self._leaves |= {index: self.tape.apply(GIVEN, slot) for slot, index in enumerate(algebra.values)}

    def leaf(self, index: int) -> TapeTerm:
        if index in self.solved and index not in self._leaves:
            self._leaves[index] = self.ratio(self.solved[index])
        elif index not in self._leaves:
            function, argument, order = self.algebra.atoms[index]
            operation = EXP if function == "exp" else LOG_QUOTIENT if order else LOG
            self._leaves[index] = self.ratio(argument).through(operation, order)
        return self._leaves[index]

    def ratio(self, ratio: Ratio) -> TapeTerm:
        scale = max(map(abs, ratio.below.coeffs()))
        return self._polynomial(ratio.above / scale) / self._polynomial(ratio.below / scale)

    def signed(self, polynomial: Polynomial) -> TapeTerm:
        """A positive multiple of it."""
        return self._polynomial(polynomial / max(map(abs, polynomial.coeffs()), default=1))

    def _polynomial(self, polynomial: Polynomial) -> TapeTerm:
        """In Horner's form. What can be unbounded near 0 is outermost; constants are innermost, and run once."""
        algebra = self.algebra

        def depth(index: int) -> int:
            if index in algebra.atoms:
                return (
                    1 if algebra.within(algebra.ring.gen(index)).isdisjoint(algebra.unsigned & {*algebra.atoms}) else -1
                )
            return 3 if index in algebra.values else 2 * (index == algebra.parameter)

        return self._horner(list(polynomial.terms()), sorted(variables(polynomial), key=depth))

    def _horner(self, terms: list[Any], order: Sequence[int]) -> TapeTerm:
        if not order or not terms:
            return self.tape.number(Fraction(int(terms[0][1].p), int(terms[0][1].q)) if terms else 0)
        total, by_power = self.tape.zero, dict[int, list[Any]]()
        for term in terms:
            by_power.setdefault(int(term[0][order[0]]), []).append(term)
        for power in range(max(by_power), -1, -1):
            total = total * self.leaf(order[0]) + self._horner(by_power.get(power, []), order[1:])
        return total
