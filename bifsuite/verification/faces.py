"""Where an equilibrium can lie: on which piece of the equations, and with which states at zero."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from bifsuite.clock import Clock
from bifsuite.model.tree import Node
from bifsuite.verification.algebra import ExactReader, ModelAlgebra, Polynomial, Ratio, support
from bifsuite.verification.elimination import PolynomialCase
from bifsuite.verification.reading import Switch, Unproved

_HIGHEST_ROOT = 100


class FaceCase(NamedTuple):
    algebra: ModelAlgebra
    piece: Mapping[Switch, bool]
    absent: frozenset[int]  # the states that are zero; all others are positive
    case: PolynomialCase


class _Undecided(Exception):
    """The reader has met a switch of which its piece says nothing."""


class _PieceReader(ExactReader):
    def choose(self, switch: Switch, then: Node, otherwise: Node) -> Ratio:
        if switch not in self.piece:
            raise _Undecided(switch)
        return super().choose(switch, then, otherwise)


class _FaceReader(ExactReader):
    """Makes further unknowns of totals, forces of infection and roots. The equations are then linear in most states."""

    def __init__(self, algebra: ModelAlgebra, piece: Mapping[Switch, bool], absent: frozenset[int]) -> None:
        super().__init__(algebra, piece, {algebra.names[index]: algebra.zero for index in absent})
        self.lifted: dict[int, tuple[Ratio, int]] = {}  # by each new unknown, what it is a root of, and which

    def _lift(self, value: Ratio, root: int) -> Ratio:
        if (value, root) not in self.lifted.values():
            self.lifted[self.algebra.fresh()] = value, root
        return self.algebra.variable(next(index for index, each in self.lifted.items() if each == (value, root)))

    def _unknowns_in(self, value: Ratio) -> int:
        return sum(index < self.algebra.parameter or index in self.lifted for index in value.variables)

    def defined(self, value: Ratio) -> Ratio:
        return self._lift(value, 1) if self._unknowns_in(value) > 1 and self.algebra.sign_of(value) > 0 else value

    def divisor(self, value: Ratio) -> Ratio:
        return super().divisor(self.defined(value))

    def vanishes(self, x: Ratio) -> bool:
        """Whether it does with the infected. Only then is there a branch to divide out."""
        zeros = [self.algebra.names.index(name) for name in self.system.equations.infected]
        for index, (value, _) in self.lifted.items():
            zeros += [index] * value.above.subs(dict.fromkeys(zeros, 0)).is_zero()
        return bool(x.above.subs(dict.fromkeys(zeros, 0)).is_zero())

    def power(self, base: Ratio, exponent: Ratio) -> Ratio:
        top, root = (exponent.constant or Fraction()).as_integer_ratio()
        if 1 < root <= _HIGHEST_ROOT and self._unknowns_in(base) and self.algebra.sign_of(base) > 0:
            return self._lift(base, root) ** top
        return super().power(base, exponent)


def faces(algebra: ModelAlgebra, clock: Clock, infected_only: bool) -> Iterator[FaceCase]:
    """Every feasible equilibrium at which the equations are defined solves the case of exactly one of these."""
    system = algebra.system
    infected = {index for index, name in enumerate(system.states) if name in system.equations.infected}
    for piece, changes in _pieces(algebra, {}, clock):
        feeders = [_feeders(algebra, index, change) for index, change in enumerate(changes.values())]
        for present in _closed_sets(feeders, frozenset(), 0):
            clock.check()
            absent = frozenset(range(len(feeders))) - present
            if present & infected or not infected_only:
                yield from _face(algebra, piece, absent)


def _pieces(
    algebra: ModelAlgebra, piece: Mapping[Switch, bool], clock: Clock
) -> Iterator[tuple[Mapping[Switch, bool], dict[str, Ratio]]]:
    clock.check()
    reader = _PieceReader(algebra, piece)
    try:
        margins = reader.margins()
        for switch in piece:
            reader.difference(switch)
        changes = reader.changes(algebra.system.states)
    except _Undecided as undecided:
        for side in (False, True):
            yield from _pieces(algebra, {**piece, undecided.args[0]: side}, clock)
    except ZeroDivisionError:
        if not piece:
            raise Unproved("undefined") from None
    else:
        check_reduction(algebra, changes, margins.values())
        yield piece, changes


def check_reduction(algebra: ModelAlgebra, changes: Mapping[str, Ratio], margins: Iterable[Ratio]) -> None:
    """That the totals are conserved, and nothing depends on the states that were set aside. Sampling found both."""
    needed = algebra.within(*(each.above * each.below for each in (*changes.values(), *margins)))
    for name in algebra.system.reduction.aside:
        if algebra.names.index(name) in needed:
            raise Unproved("set-aside", name=name)
    for total in algebra.system.reduction.totals:
        if sum((algebra.number(weight) * changes[name] for name, weight in total.weights), changes[total.state]):
            raise Unproved("inexact-total", name=total.state)


def _feeders(algebra: ModelAlgebra, state: int, change: Ratio) -> set[frozenset[int]]:
    """Sets of states of which any, if all its members are present, keeps this one from resting at zero."""
    inflow = change.above.subs({state: 0})
    inflow /= inflow.gcd(change.below.subs({state: 0})) if inflow else 1
    monomials = inflow.monoms() if algebra.sign(inflow) else ()
    return {support(monomial[: algebra.parameter]) for monomial in monomials}


def _closed_sets(feeders: list[set[frozenset[int]]], present: frozenset[int], first: int) -> Iterator[frozenset[int]]:
    """The sets that hold every state that they feed. Each comes once: the states before `first` are settled."""
    closed = present
    while fed := {j for j, sets in enumerate(feeders) if j not in closed and any(each <= closed for each in sets)}:
        closed |= fed
    if min(closed - present, default=first) >= first:
        yield closed
        for state in sorted(set(range(first, len(feeders))) - closed):
            yield from _closed_sets(feeders, closed | {state}, state + 1)


def _face(algebra: ModelAlgebra, piece: Mapping[Switch, bool], absent: frozenset[int]) -> Iterator[FaceCase]:
    algebra, system = algebra.branch(), algebra.system
    reader = _FaceReader(algebra, piece, absent)
    try:
        equations = list(reader.changes(system.independent).values())
        equations += [reader.known[state] - reader.read(rest) for state, rest in system.remainders.items()]
        strict = [reader.difference(switch) for switch, on in piece.items() if on]
        weak = [*reader.margins().values(), *(-reader.difference(switch) for switch, on in piece.items() if not on)]
    except ZeroDivisionError:
        algebra.undefined.append(absent)
        return
    equations += [algebra.variable(index) ** root - value for index, (value, root) in reader.lifted.items()]
    strict += reader.positive + [each * each for each in reader.nonzero]
    unknowns = (*(index for index in range(algebra.parameter) if index not in absent), *reader.lifted)
    case = PolynomialCase(unknowns, [each.above for each in equations], _signs(strict), _signs(weak))
    yield FaceCase(algebra, piece, absent, case)


def _signs(ratios: list[Ratio]) -> list[Polynomial]:
    return [each.above * each.below for each in ratios]
