"""Exact rational functions, by FLINT. Any other function is an *atom*: a further variable, whose meaning is kept."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import flint

from bifsuite.model.tree import Node
from bifsuite.verification.reading import ExactSystem, Switch, TreeReader, Unproved, decimal

Polynomial = Any  # a flint.fmpq_mpoly
Monomial = tuple[int, ...]

RESERVED = 7  # the last variables, for a blow-up
_SPARE = 40  # variables for atoms and further unknowns, beside one for each state
_HIGHEST_POWER = 64


def rational(value: float | Fraction) -> Any:
    return flint.fmpq(*(value if isinstance(value, Fraction) else decimal(value)).as_integer_ratio())


def variables(*polynomials: Polynomial) -> set[int]:
    return {index for each in polynomials for index, degree in enumerate(each.degrees()) if degree > 0}


def support(monomial: Monomial) -> frozenset[int]:
    return frozenset(index for index, power in enumerate(monomial) if power)


def common_sign(polynomial: Polynomial) -> int:
    """That of every coefficient, or 0."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
    return signs.pop() if len(signs) == 1 else 0


def collected(polynomial: Polynomial, outer: Iterable[int]) -> dict[Monomial, Polynomial]:
    """By its monomials in some variables, the coefficients, which are polynomials in the others."""
    chosen, groups = set(outer), dict[Monomial, dict[Monomial, Any]]()
    for powers, coefficient in polynomial.terms():
        key = tuple([int(power) * (index in chosen) for index, power in enumerate(powers)])
        groups.setdefault(key, {})[tuple(map(int.__sub__, map(int, powers), key))] = coefficient
    return {key: polynomial.context().from_dict(terms) for key, terms in groups.items()}


def substituted(polynomial: Polynomial, index: int, above: Polynomial, below: Polynomial) -> Polynomial:
    """The polynomial with above/below for one variable, times `below` to its degree in that variable."""
    total, degree = 0 * polynomial, int(polynomial.degrees()[index])
    if degree <= 0:
        return polynomial
    for power in range(degree + 1):
        total += polynomial.subs({index: 0}) * above**power * below ** (degree - power)
        polynomial = polynomial.derivative(index) / (power + 1)
    return total


class Ratio:
    """A quotient of polynomials, in lowest terms."""

    def __init__(self, above: Polynomial, below: Polynomial = None) -> None:
        below = above.context().constant(1) if below is None else below
        if below.is_zero():
            raise ZeroDivisionError
        common = above.gcd(below) * below.leading_coefficient()
        self.above, self.below = above / common, below / common

    def __add__(self, other: "Ratio") -> "Ratio":
        shared = self.below.gcd(other.below)
        own, others = self.below / shared, other.below / shared
        return Ratio(self.above * others + other.above * own, own * other.below)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.above, self.below)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.above * other.above, self.below * other.below)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.above * other.below, self.below * other.above)

    def __pow__(self, power: int) -> "Ratio":
        return Ratio(*(part ** abs(power) for part in (self.above, self.below)[:: 1 if power >= 0 else -1]))

    def __repr__(self) -> str:
        return f"({self.above})/({self.below})"

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ratio) and self.above == other.above and self.below == other.below

    @property
    def variables(self) -> set[int]:
        return variables(self.above, self.below)

    @property
    def constant(self) -> Fraction | None:
        return None if self.variables else Fraction(str(self.above.leading_coefficient() if self else 0))


def put(ratio: Ratio, index: int, value: Ratio) -> Ratio:
    """With a value for one variable, outside the atoms."""
    above, below = (substituted(part, index, value.above, value.below) for part in (ratio.above, ratio.below))
    excess = max(ratio.below.degrees()[index], 0) - max(ratio.above.degrees()[index], 0)
    return Ratio(above, below) * Ratio(value.below) ** int(excess)


class Transcendental(NamedTuple):
    """exp or log of the argument at order 0. From order 1 on it is one of the quotients of `kernels.enclosures`.

    A "share" is min(1, 1/argument). It counts as constant, which it is where the argument is below 1.
    """

    function: str
    argument: Ratio
    order: int = 0


class ModelAlgebra:
    """The variables of one model. The states come first, then the varied parameter, then those `symbolic`.

    All are positive but the `unsigned`. Where a sign rests on the values of symbolic parameters, the polynomials in
    them that must stay positive are noted in `guards`.
    """

    def __init__(
        self, system: ExactSystem, values: Mapping[str, float | Fraction], symbolic: Sequence[str], signed: bool
    ) -> None:
        self.system, self.names = system, [*system.states, system.vary, *symbolic, *system.reduction.aside]
        self.ring = flint.fmpq_mpoly_ctx.get(("x", len(self.names) + len(system.states) + _SPARE), "lex")
        self.parameter, self.zero, self.one = len(system.states), self.number(0), self.number(1)
        self.values = {index: rational(values[name]) for index, name in enumerate(symbolic, self.parameter + 1)}
        self.known = {name: self.number(value) for name, value in values.items()}
        self.known |= {name: self.variable(index) for index, name in enumerate(self.names)}
        self.unsigned = set() if signed else {self.parameter}
        self.atoms: dict[int, Transcendental] = {}
        self.guards: list[Polynomial] = []
        self.undefined: list[frozenset[int]] = []  # sets of states whose vanishing leaves the equations without a value
        self.used = len(self.names)

    def branch(self) -> "ModelAlgebra":
        """The same variables and guards, with spare variables of its own."""
        other = copy.copy(self)
        other.atoms, other.unsigned, other.used = {}, self.unsigned & {self.parameter}, len(self.names)
        return other

    def number(self, value: float | Fraction) -> Ratio:
        return Ratio(self.ring.constant(rational(value)))

    def variable(self, index: int) -> Ratio:
        return Ratio(self.ring.gen(index))

    def fresh(self) -> int:
        if self.used == self.ring.nvars() - RESERVED:
            raise Unproved("too-large")
        self.used += 1
        return self.used - 1

    def atom(self, function: str, argument: Ratio, order: int = 0) -> Ratio:
        atom = Transcendental(function, argument, order)
        if atom not in self.atoms.values():
            self.atoms[index := self.fresh()] = atom
            self.unsigned |= {index} if (function, order) == ("log", 0) else set()
        return self.variable(next(index for index, known in self.atoms.items() if known == atom))

    def within(self, *polynomials: Polynomial) -> set[int]:
        """The variables of polynomials, with those inside their atoms."""
        found = variables(*polynomials)
        inner = [self.atoms[index].argument for index in found & self.atoms.keys()]
        return found.union(*(self.within(each.above, each.below) for each in inner))

    def slope(self, ratio: Ratio, index: int) -> Ratio:
        """The derivative by a variable."""

        def partial(by: int) -> Ratio:
            return Ratio(above.derivative(by) * below - above * below.derivative(by), below * below)

        above, below, total = ratio.above, ratio.below, self.zero
        for inner in sorted(ratio.variables & self.atoms.keys()):
            function, x, order = self.atoms[inner]
            if function != "share" and (change := self.slope(x, index)):
                outer = self.atom(function, x, order and order + 1)
                if function == "log":
                    outer = self.number(-order) * outer if order else self.one / x
                total += partial(inner) * outer * change
        return total + partial(index)

    def at(self, ratio: Ratio, point: Mapping[int, Ratio]) -> Ratio:
        """With values for some variables, also inside the atoms. No value may hold a variable that has one."""
        atoms = {}
        for inner in sorted(ratio.variables & self.atoms.keys()):
            function, x, order = self.atoms[inner]
            if (moved := self.at(x, point)) != x:
                limit = self.one / self.number(order or int(function != "log")) if not moved else None
                atoms[inner] = limit or self.atom(function, moved, order)
        for index, value in (*atoms.items(), *point.items()):
            ratio = put(ratio, index, value) if index in ratio.variables else ratio
        return ratio

    def without_quotients(self, polynomial: Polynomial) -> Polynomial:
        """A multiple of it, with plain exp and log. Far from zero these are the easier to bound."""
        for index in variables(polynomial) & self.atoms.keys():
            function, x, order = self.atoms[index]
            if order:
                whole = self.atom("exp", x) - self.one if function == "exp" else self.atom("log", x + self.one)
                polynomial = substituted(polynomial, index, (whole / x).above, (whole / x).below)
        content = polynomial.term_content()
        return polynomial / content if self.sign(content) else polynomial

    def sign(self, polynomial: Polynomial) -> int:
        """1 or -1 if its coefficients show it, else 0."""
        present = variables(polynomial)
        if present & self.unsigned:
            return 0
        if (sign := common_sign(polynomial)) or present.isdisjoint(self.values):
            return sign
        coefficients = collected(polynomial, present - self.values.keys()).values()
        signs = {common_sign(each.subs(self.values)) for each in coefficients}
        if len(signs) > 1 or not (sign := signs.pop()):
            return 0
        self.guards += [
            sign * each for each in coefficients if not common_sign(each) and sign * each not in self.guards
        ]
        return sign

    def sign_of(self, ratio: Ratio) -> int:
        return self.sign(ratio.above) * self.sign(ratio.below)


class ExactReader(TreeReader[Ratio]):
    """Reads trees into an algebra. The formulas hold where the lists `positive` and `nonzero` are so."""

    def __init__(self, algebra: ModelAlgebra, piece: Mapping[Switch, bool], known: Mapping[str, Ratio] = {}) -> None:
        super().__init__(algebra.system, {**algebra.known, **known}, piece)
        self.algebra, self.positive, self.nonzero = algebra, list[Ratio](), list[Ratio]()

    def number(self, value: Fraction) -> Ratio:
        return self.algebra.number(value)

    def divisor(self, value: Ratio) -> Ratio:
        self.nonzero.append(value)
        return value

    def exp(self, x: Ratio) -> Ratio:
        return self.algebra.atom("exp", x) if x else self.algebra.one

    def log(self, x: Ratio) -> Ratio:
        """log(1 + u) is u times a positive function, which shows where it vanishes."""
        if not x:
            raise ZeroDivisionError
        self.positive.append(x)
        if not (excess := x - self.algebra.one):
            return excess
        if self.algebra.sign_of(excess) > 0:
            return excess * self.algebra.atom("log", excess, 1)
        return self.algebra.atom("log", x)

    def power(self, base: Ratio, exponent: Ratio) -> Ratio:
        algebra, constant = self.algebra, exponent.constant
        if constant is not None and constant.denominator == 1 and abs(constant) <= _HIGHEST_POWER:
            return (self.divisor(base) if constant < 0 else base) ** int(constant)
        if not base and (sign := algebra.sign_of(exponent)):
            return base**sign
        if algebra.sign_of(base) <= 0:  # it might be zero at an equilibrium, where a logarithm cannot follow
            raise Unproved("root-of-difference")
        if not self.vanishes(base):
            return self.exp(exponent * self.log(base))
        return base * self.exp((exponent - algebra.one) * self.log(base))

    def vanishes(self, x: Ratio) -> bool:
        """Whether it does with the states."""
        return bool(x.above.subs(dict.fromkeys(range(self.algebra.parameter), 0)).is_zero())

    def total(self, terms: Iterable[Ratio]) -> Ratio:
        """exp(u) - 1 is written as u times a positive function, wherever that brings out a factor of u."""
        algebra, total = self.algebra, super().total(terms)
        for index in sorted(variables(total.above) & algebra.atoms.keys()):
            function, argument, order = algebra.atoms[index]
            if function != "exp" or order:
                continue
            rest = total.above.subs({index: 1})
            slope = (total.above - rest) / (algebra.ring.gen(index) - 1)
            if (
                rest.is_zero()
                or min(variables((rest / rest.gcd(slope)).gcd(argument.above)), default=math.inf) < algebra.parameter
            ):
                total = (Ratio(rest) + Ratio(slope) * argument * algebra.atom("exp", argument, 1)) / Ratio(total.below)
        return total

    def difference(self, switch: Switch) -> Ratio:
        left, right = (self.read(side) for side in switch)
        return left - right

    def changes(self, states: Iterable[str]) -> dict[str, Ratio]:
        return {state: self.change(state) for state in states}

    def margins(self) -> dict[str, Ratio]:
        trees: Mapping[str, Node] = self.system.margins
        return {name: self.read(tree) for name, tree in trees.items()}
