"""Exact elimination: fewer equations in fewer positive unknowns, with the same solutions.

Three steps are taken, and each is an equivalence. A factor that cannot vanish is dropped; this is how the disease-free
branch divides out. An equation that is a product splits the case. And a*x = b is solved for x, which asks for a*b > 0,
or else for a = b = 0.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bifsuite.clock import Clock
from bifsuite.verification.algebra import RESERVED, ModelAlgebra, Polynomial, Ratio, substituted, variables

_COSTLIEST = 50_000  # terms that one substitution may make


@dataclass(frozen=True)
class PolynomialCase:
    """Equations = 0, with `strict` > 0 and `weak` >= 0, in positive unknowns and the parameter."""

    unknowns: tuple[int, ...]
    equations: Sequence[Polynomial]
    strict: Sequence[Polynomial]
    weak: Sequence[Polynomial]
    solved: Mapping[int, Ratio] = field(default_factory=dict)  # in terms of the unknowns, and of those solved later
    directions: tuple[int, ...] = ()  # of a blow-up

    @property
    def is_square(self) -> bool:
        return len(self.equations) == len(self.unknowns)


def factors_of(polynomial: Polynomial) -> list[Polynomial]:
    return [factor for factor, _ in polynomial.factor()[1]]


class Elimination:
    """One run of it, which never solves for the unknown that is `kept`."""

    def __init__(
        self, algebra: ModelAlgebra, kept: int | None, daring: bool, clock: Clock, costliest: int = _COSTLIEST
    ) -> None:
        """Only a `daring` one takes a pivot that might vanish."""
        self.algebra, self.kept, self.daring, self.clock, self.costliest = algebra, kept, daring, clock, costliest
        self._factors: dict[tuple[object, ...], list[Polynomial]] = {}

    def cases(self, case: PolynomialCase) -> Iterator[PolynomialCase]:
        """Disjoint cases, that together have the solutions of this one."""
        self.clock.check()
        strict, nonzero = list[Polynomial](), list[Polynomial]()
        for side in case.strict:
            side = self._without_known(side, strict, nonzero)
            if side.is_zero() or self.algebra.sign(side) < 0:
                return
            if not side.is_constant():
                strict, nonzero = [*strict, side], nonzero + factors_of(side)
        weak = [self._without_known(side, strict, nonzero) for side in case.weak if not side.is_zero()]
        products = [
            [factor for factor in self._doubtful(equation) if factor not in nonzero]
            for equation in case.equations
            if not equation.is_zero()
        ]
        if not all(products) or any(self.algebra.sign(side) < 0 for side in weak):
            return
        products = [each for index, each in enumerate(products) if each not in products[:index]]
        equations = [math.prod(each) for each in products]
        weak = [
            side for side in weak if not side.is_constant() and not any((side % each).is_zero() for each in equations)
        ]
        case = replace(case, equations=equations, strict=strict, weak=weak)
        parts = self._split(case, products) or self._solved(case, nonzero) or self._blown_up(case)
        yield from itertools.chain.from_iterable(map(self.cases, parts)) if parts else [case]

    def _doubtful(self, equation: Polynomial) -> list[Polynomial]:
        """Its factors of no evident sign. They are kept, since a step leaves most equations as they were."""
        if (key := tuple(equation.terms())) not in self._factors:  # python-flint 0.9 leaks the text of `str`
            self._factors[key] = [factor for factor in factors_of(equation) if not self.algebra.sign(factor)]
        return self._factors[key]

    def _without_known(self, side: Polynomial, strict: list[Polynomial], nonzero: list[Polynomial]) -> Polynomial:
        """What has the same sign: the side without its factors of known sign, and with none beyond its square."""
        content, factors = side.factor()
        rest = side.context().constant((content > 0) - (content < 0))
        for factor, power in factors:
            sign = self.algebra.sign(factor) or (factor in strict) - (-factor in strict)
            rest *= sign**power if sign else factor ** (power % 2 if factor in nonzero else 2 - power % 2)
        return rest

    def _split(self, case: PolynomialCase, products: list[list[Polynomial]]) -> list[PolynomialCase]:
        """By the first factor that vanishes."""
        for index, factors in enumerate(products):
            if len(factors) > 1:
                others = [*case.equations[:index], *case.equations[index + 1 :]]
                return [
                    replace(case, equations=[*others, factor], strict=[*case.strict, *(f * f for f in factors[:at])])
                    for at, factor in enumerate(factors)
                ]
        return []

    def _solved(self, case: PolynomialCase, nonzero: list[Polynomial]) -> list[PolynomialCase]:
        """With the cheapest linear equation solved, among those whose pivot is safest."""
        options, sign = [], self.algebra.sign
        degrees = [equation.degrees() for equation in case.equations]
        inside = self._inside_atoms(case, case.equations)
        for (row, equation), unknown in itertools.product(enumerate(case.equations), case.unknowns):
            if degrees[row][unknown] != 1 or unknown in (self.kept, *case.directions):
                continue
            if unknown in inside and unknown in self._inside_atoms(case, [equation]):
                continue
            cost = sum(
                len(other) * (len(equation) - 1) ** int(powers[unknown])
                for other, powers in zip(case.equations, degrees, strict=True)
                if other is not equation and powers[unknown] > 0
            )
            if cost < self.costliest:
                a, b = equation.derivative(unknown), -equation.subs({unknown: 0})
                options.append((unknown in inside, not sign(a), not sign(b), cost, row, unknown, a, b))
        risky = []
        for *_, row, unknown, a, b in sorted(options):
            others = [*case.equations[:row], *case.equations[row + 1 :]]
            if any(all(sign(factor) or factor in nonzero for factor in factors_of(each)) for each in (a, b)):
                return [_with(replace(case, equations=others), unknown, b, a)]
            risky.append((others, unknown, a, b))
        for others, unknown, a, b in risky[: self.daring * case.is_square]:
            return [_with(replace(case, equations=others), unknown, b, a), replace(case, equations=[*others, a, b])]
        return []

    def _inside_atoms(self, case: PolynomialCase, polynomials: Sequence[Polynomial]) -> set[int]:
        """The variables on which their atoms depend, also through what has been solved for."""
        atoms = self.algebra.atoms
        found, pending = set(), variables(*polynomials) & atoms.keys() if atoms else set()
        while pending:
            found.add(index := pending.pop())
            if index in atoms or index in case.solved:
                pending |= (atoms[index].argument if index in atoms else case.solved[index]).variables - found
        return found

    def _blown_up(self, case: PolynomialCase) -> list[PolynomialCase]:
        """Unknowns that may vanish together become a size, which divides out, times a direction."""
        if case.directions or not case.is_square:
            return []
        unknowns, algebra = case.unknowns[: RESERVED - 1], self.algebra
        for count in range(2, len(unknowns) + 1):
            for group in itertools.combinations(unknowns, count):
                if sum(each.subs(dict.fromkeys(group, 0)).is_zero() for each in case.equations) >= count:
                    size, *directions = range(algebra.ring.nvars() - count - 1, algebra.ring.nvars())
                    for unknown, direction in zip(group, map(algebra.ring.gen, directions), strict=True):
                        case = _with(case, unknown, algebra.ring.gen(size) * direction, algebra.one.above)
                    equations = [*case.equations, sum(map(algebra.ring.gen, directions)) - 1]
                    unknowns = (size, *directions, *case.unknowns)
                    return [replace(case, unknowns=unknowns, equations=equations, directions=tuple(directions))]
        return []


def _with(case: PolynomialCase, unknown: int, above: Polynomial, below: Polynomial) -> PolynomialCase:
    """The case with above/below in place of an unknown."""

    def signed(sides: Sequence[Polynomial]) -> list[Polynomial]:
        return [
            substituted(each, unknown, above, below) * below ** (max(each.degrees()[unknown], 0) % 2) for each in sides
        ]

    return replace(
        case,
        unknowns=tuple(each for each in case.unknowns if each != unknown),
        equations=[substituted(equation, unknown, above, below) for equation in case.equations],
        strict=[above * below, *signed(case.strict)],
        weak=signed(case.weak),
        solved={**case.solved, unknown: Ratio(above, below)},
    )


def eliminations(algebra: ModelAlgebra, case: PolynomialCase, clock: Clock) -> Iterator[list[PolynomialCase]]:
    """Ways of eliminating, first those that leave one unknown at most, then those that leave least."""

    def size(cases: list[PolynomialCase]) -> tuple[int, int]:
        unknowns = max((len(each.unknowns) for each in cases if len(each.equations) <= len(each.unknowns)), default=0)
        return unknowns, sum(len(equation) for each in cases for equation in each.equations)

    tried: list[list[PolynomialCase]] = []
    for daring, kept in itertools.product((False, True), (None, *reversed(case.unknowns))):
        cases = list(Elimination(algebra, kept, daring, clock).cases(case))
        if all([each.equations for each in cases] != [each.equations for each in other] for other in tried):
            tried.append(cases)
            yield from [cases] * (size(cases)[0] <= 1)
    yield from (cases for cases in sorted(tried, key=size) if size(cases)[0] > 1)
