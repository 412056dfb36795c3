"""One case of one face, on a tape: where its roots can change, and what they are at one value of the parameter."""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.kernels import paving
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.enclosures import around
from bifsuite.kernels.paving import BEYOND, Program
from bifsuite.lazy import cached_property
from bifsuite.verification.algebra import Polynomial, common_sign, rational, substituted, variables
from bifsuite.verification.elimination import PolynomialCase, factors_of
from bifsuite.verification.faces import FaceCase
from bifsuite.verification.matrices import leading_minors
from bifsuite.verification.tape import TapeTerm, Transcript

Span = tuple[float, float]
Search = tuple[Program, Floats]  # a system, and the box in which to solve it but for the parameter

_MOST_EVENTS, _MOST_ROOTS = 200, 64
_QUICK = 200  # terms of an equation times those of a factor, for which a substitution is tried
_WORK = 500_000  # boxes times nodes, between two looks at the clock

_pave = direct(paving.pave)


def events_of(searches: Iterable[Search], span: Span, budget: int, clock: Clock) -> list[Span]:
    """Closed intervals that hold the parameter of every solution, and of what `budget` boxes did not clear."""
    table, count, unfinished = np.empty((_MOST_EVENTS, 1, 1, 2)), 0, []
    ends = np.array([around(span[0])[0], around(span[1])[1]])
    for program, box in searches:
        box[-1], waiting, batch = (
            ends,
            0,
            min(1 + _WORK // len(program.code), budget),
        )
        for _ in range(budget // batch):
            clock.check()
            count, waiting = _pave(program, box, table, count, waiting, batch)
            if not waiting:
                break
        else:
            unfinished += program.boxes[:waiting, -1].tolist()
    return [*table[:count, 0, 0].tolist(), *unfinished]


def gaps(events: Iterable[Span], span: Span) -> list[Span]:
    """The open intervals between them."""
    found, (low, high) = [], span
    for first, last in sorted([*map(tuple, events), (high, high)]):
        if low < min(first, high):
            found.append((low, min(first, high)))
        low = max(low, last)
    return found


class Component:
    """Between the events of its `searches`, the roots of the case keep their number.

    They stay in a compact set, inside the feasible one, and are regular, so the implicit function theorem applies.
    """

    def __init__(self, face: FaceCase, case: PolynomialCase, span: Span | None = None) -> None:
        """With a `span`, bounds are sought for several unknowns, and it serves for that span alone."""
        algebra, self.face, self.case = face.algebra, face, case
        self.solved = {**dict.fromkeys(face.absent, algebra.zero), **case.solved}
        self.written = written = Transcript(algebra, case.unknowns, self.solved)
        self.tape, self.size = written.tape, len(case.unknowns)
        self._equations = [written.signed(each) for each in case.equations]
        self._sides = [written.signed(each) for each in (*case.strict, *case.weak)]
        self.program = self.tape.program(self._equations, self._sides)
        self._bounds = [self._bound(each, span) if span and self.size > 1 else BEYOND for each in case.unknowns]
        self._found, self._slice = np.empty((_MOST_ROOTS, 2, self.size + 1, 2)), self._box()
        present = (name for index, name in enumerate(algebra.system.states) if index not in face.absent)
        self.endemic = not set(present).isdisjoint(algebra.system.equations.infected)

    def set_constants(self, constants: Sequence[float]) -> None:
        """Give the symbolic parameters their values."""
        for program in (self.program, self.states, *(program for program, _ in self.searches)):
            program.given[: len(constants)] = constants

    def _bound(self, unknown: int, span: Span) -> float:
        """A value beyond which some equation has one sign."""
        algebra, (low, high) = self.face.algebra, map(rational, map(Fraction, span))
        x, p, one = algebra.ring.gen(unknown), algebra.ring.gen(algebra.parameter), algebra.one.above
        equations = [substituted(each, algebra.parameter, low + high * p, 1 + p) for each in self.case.equations]
        bounds = (16**power for power in range(15))
        return next(
            (b for b in bounds if any(algebra.sign(substituted(q, unknown, x + b, one)) for q in equations)), BEYOND
        )

    def _box(self, side: int = -1, ends: Span = (0.0, 0.0)) -> Floats:
        box = np.array([(0.0, 2.0 * bound if bound < BEYOND else bound) for bound in (*self._bounds, 0.0)])
        box[side] = ends
        return box

    def where_zero(self, term: TapeTerm, sides: Sequence[TapeTerm] = ()) -> Search:
        """For the roots at which a term vanishes."""
        return self.tape.program([*self._equations, term], [*self._sides, *sides]), self._box()

    @cached_property
    def searches(self) -> list[Search]:
        """For the roots that are unbounded, singular or on a boundary; of a case that is not square, for any root."""
        tape, case, written = self.tape, self.case, self.written
        unbounded = [self._at_infinity(side) for side in range(self.size) if self._bounds[side] == BEYOND]
        if not case.is_square:
            return [*unbounded, (self.program, self._box())]
        jacobian = [[tape.slope(equation, by) for by in tape.unknowns[:-1]] for equation in self._equations]
        factors = (factor for side in (*case.strict, *case.weak) for factor in factors_of(side))
        watched = [written.signed(factor) for factor in factors if self._may_vanish(factor)]
        watched += leading_minors(jacobian, tape.one, tape.zero)[1:][-1:]
        edges = [(self.program, self._box(side)) for side in range(self.size)]
        return [*unbounded, *edges, *map(self.where_zero, dict.fromkeys(watched))]

    def _may_vanish(self, factor: Polynomial) -> bool:
        """At a positive root. It cannot if solving it for some variable leaves an equation with one sign."""
        linear = [index for index, degree in enumerate(factor.degrees()) if degree == 1]
        small = [each for each in self.case.equations if len(each) * len(factor) < _QUICK]
        return not any(
            common_sign(rest := substituted(equation, index, -factor.subs({index: 0}), factor.derivative(index)))
            and variables(rest).isdisjoint(self.face.algebra.unsigned)
            for equation, index in itertools.product(small, linear)
        )

    def _at_infinity(self, side: int) -> Search:
        """For the roots at which this unknown is BEYOND. Polynomials are taken in the chart where it is the largest."""
        algebra, case, written, box = self.face.algebra, self.case, self.written, self._box(side, (BEYOND, math.inf))
        far, polynomials = box[:-1, 1] >= BEYOND, [*case.equations, *case.strict, *case.weak]
        if far.sum() == 1 or variables(*polynomials) & algebra.atoms.keys():
            box[:-1][far, 1] = math.inf
            return self.tape.program(
                [written.signed(algebra.without_quotients(q)) for q in case.equations], self._sides
            ), box
        unknowns = list(itertools.compress(case.unknowns, far))
        terms = [written.signed(_in_chart(each, unknowns, case.unknowns[side])) for each in polynomials]
        box[:-1][far], box[side] = (0.0, 1.0), (0.0, 2 / BEYOND)
        return self.tape.program(terms[: len(case.equations)], terms[len(case.equations) :]), box

    def roots(self, value: float, budget: int) -> Floats | None:
        """A box round each, or None if one could not be certified."""
        if not self.case.is_square:
            return self._found[:0, 0]
        self._slice[-1] = value
        count, _ = _pave(self.program, self._slice, self._found, 0, 0, budget)
        return None if count < 0 else self._found[:count, 0].copy()

    @cached_property
    def states(self) -> Program:
        return self.tape.program([], [self.written.leaf(index) for index in range(self.face.algebra.parameter)])


def _in_chart(polynomial: Polynomial, unknowns: list[int], largest: int) -> Polynomial:
    """Its projective form: the `largest` now stands for its inverse, and the other unknowns for their ratios to it."""
    degree = max(sum(powers[index] for index in unknowns) for powers in polynomial.monoms())
    terms = {
        (*powers[:largest], degree - sum(powers[index] for index in unknowns), *powers[largest + 1 :]): coefficient
        for powers, coefficient in polynomial.terms()
    }
    return polynomial.context().from_dict(terms)


def enclosed(program: Program, box: ArrayLike) -> Sequence[Span]:
    """The outputs of a program on a box."""
    values = program.values[0]
    values[: (size := len(program.work))] = box
    paving.run(program.code, program.given, values, size, program.derived)
    return [(low, high) for low, high in values[program.rows[:, 0]].tolist()]
