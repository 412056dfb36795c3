"""Equations multiplied out into terms, so that the same term is known again however it was written.

A term is a number times whole powers of atoms. An atom is a name, or a part that cannot be multiplied out: a function,
a divisor that is a sum, a remainder such as N - S - I, or a sum too long to be worth it.
"""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.printing import text
from bifsuite.model.simplification import combined
from bifsuite.model.tree import ONE, Call, Name, Node, Number, joined
from bifsuite.tolerances import NOISE

_LONGEST_FACTOR = 24  # terms of a sum that is multiplied out
_MOST_TERMS = 600  # of one product
_MOST_DIVISORS = 256  # of one term
_DIGITS = 12  # in which two numbers inside an atom must agree

Powers = frozenset[tuple[int, int]]  # each atom by its number, with its exponent


class Monomial(NamedTuple):
    moving: Powers = frozenset()  # the atoms that hold a state
    fixed: Powers = frozenset()

    def times(self, other: "Monomial") -> "Monomial":
        return Monomial(*map(_product, self, other))

    def raised(self, exponent: int) -> "Monomial":
        return Monomial(*(frozenset((atom, power * exponent) for atom, power in part) for part in self))


Polynomial = dict[Monomial, float]


class Unexpanded(NamedTuple):
    tree: Node
    states: frozenset[str]
    is_remainder: bool  # such as N - S - I, which stands for a compartment that was eliminated


class Multiplier:
    """Multiplies out the trees of one model. Its definitions are written out, or else they stay atoms."""

    def __init__(self, equations: Equations, written_out: bool = True) -> None:
        self.atoms: list[Unexpanded] = []
        self._numbers: dict[Hashable, int] = {}
        self._states = frozenset(equations.states)
        self._order = {name: place for place, name in enumerate(equations.states)}
        self._definitions: dict[str, Polynomial] = {}
        self._complements: dict[Monomial, Polynomial] = {}
        self._rates: dict[int, tuple[Node, Polynomial]] = {}  # by the identity of the tree, which is so kept alive
        self._define(equations, written_out)
        self._rates = {id(tree): (tree, self.expand(tree)) for tree in equations.rates.values()}
        if self._complements:  # known only now
            self._rates = {}
            self._define(equations, written_out)

    def _define(self, equations: Equations, written_out: bool) -> None:
        for name, tree in equations.definitions.items():
            terms = self.expand(tree)
            self._definitions[name] = (
                terms if written_out else self._by_complement(self._atom(name, Name(name), [terms]))
            )

    def expand(self, node: Node) -> Polynomial:
        if isinstance(node, Number):
            return {Monomial(): node.value} if node.value else {}
        if isinstance(node, Name):
            return self._definitions[node.name] if node.name in self._definitions else self._atom(node.name, node, [])
        if id(node) in self._rates:
            return dict(self._rates[id(node)][1])
        parts = [self.expand(argument) for argument in node.arguments]
        match node.function, node.arguments:
            case "+", _:
                return self._with_complement(added(pair for part in parts for pair in part.items()), node)
            case "neg", _:
                return {monomial: -number for monomial, number in parts[0].items()}
            case "*", factors:
                return self._multiplied(list(zip(parts, factors, strict=True)))
            case "/", (above, below) if parts[1]:
                return self._multiplied([(parts[0], above), (self._power(parts[1], below, -1), below)])
            case "^", (base, Number(exponent)) if parts[0] and exponent in (2, 3, 4):
                return self._power(parts[0], base, int(exponent))
        return self._by_complement(self._atom((node.function, *map(_key, parts)), node, parts))

    def _by_complement(self, atom: Polynomial) -> Polynomial:
        return self._complements.get(next(iter(atom)), atom)

    def _with_complement(self, terms: Polynomial, tree: Node) -> Polynomial:
        """Where 1 - exp(-b*I) is the chance of infection, it is the atom, and exp(-b*I) is 1 less that atom."""
        if sorted(terms.values()) == [-1, 1] and terms.get(Monomial()) == 1:
            escape = min(terms, key=terms.__getitem__)
            is_function = [power for _, power in escape.moving] == [1] and not (escape.fixed or self.factors(escape))
            if is_function and not any(escape in other for other in self._complements.values()):
                (chance,) = terms = self._atom(_key(terms), tree, [terms])
                self._complements[escape] = {Monomial(): 1.0, chance: -1.0}
        return terms

    def _multiplied(self, factors: list[tuple[Polynomial, Node]]) -> Polynomial:
        product: Polynomial = {Monomial(): 1.0}
        for terms, tree in factors:
            is_long = len(terms) > _LONGEST_FACTOR or (len(terms) > 1 and len(terms) * len(product) > _MOST_TERMS)
            if is_long or self._is_remainder(terms):
                terms = self._atom(_key(terms), tree, [terms])
            product = added((x.times(y), a * b) for x, a in product.items() for y, b in terms.items())
        return product

    def _is_remainder(self, terms: Polynomial) -> bool:
        less = [
            x for x, number in terms.items() if number == -1 and not x.fixed and len(x.moving) == 1 and self.factors(x)
        ]
        return len(less) > 1 and len(less) == len(terms) - 1 and max(terms.values()) > 0

    def _power(self, terms: Polynomial, tree: Node, exponent: int) -> Polynomial:
        ((monomial, number),) = (self._atom(_key(terms), tree, [terms]) if len(terms) > 1 else terms).items()
        return {monomial.raised(exponent): evaluate(Call("^", (Number(number), Number(exponent))), {})}

    def _atom(self, key: Hashable, tree: Node, parts: list[Polynomial]) -> Polynomial:
        if key not in self._numbers:
            inner = [self.atoms[atom].states for part in parts for monomial in part for atom, _ in monomial.moving]
            self._numbers[key] = len(self.atoms)
            states = self._states.intersection([key]).union(*inner)
            self.atoms.append(Unexpanded(tree, states, len(parts) == 1 and self._is_remainder(parts[0])))
        powers = frozenset({(self._numbers[key], 1)})
        return {Monomial(moving=powers) if self.atoms[self._numbers[key]].states else Monomial(fixed=powers): 1.0}

    def names(self, powers: Powers, sign: int = 1) -> list[str]:
        """The atoms that are names, of those that multiply; with `sign` -1, of those that divide."""
        trees = [self.atoms[atom].tree for atom, power in sorted(powers) if power * sign > 0]
        return [tree.name for tree in trees if isinstance(tree, Name)]

    def factors(self, monomial: Monomial) -> list[str]:
        """The states that are factors, so that the term vanishes with each."""
        return [name for name in self.names(monomial.moving) if name in self._states]

    def states_in(self, monomial: Monomial) -> frozenset[str]:
        """Those in any atom that multiplies."""
        return frozenset[str]().union(*(self.atoms[atom].states for atom, power in monomial.moving if power > 0))

    def tree(self, monomial: Monomial, number: float = 1.0, bracket: Node = ONE) -> Node:
        """Without its sign. The number and the parameters come first, then any further factor, then the states."""
        fixed, moving = sorted(monomial.fixed), sorted(monomial.moving, key=lambda pair: self._place(pair[0]))

        def factors(powers: list[tuple[int, int]], sign: int) -> list[Node]:
            return [combined("^", self.atoms[atom].tree, Number(abs(n))) for atom, n in powers if n * sign > 0]

        weight = Number(float(f"{abs(number):.{_DIGITS}g}"))
        above = combined("*", weight, *factors(fixed, 1), bracket, *factors(moving, 1))
        return combined("/", above, joined("*", factors(fixed + moving, -1)))

    def signed(self, monomial: Monomial, number: float) -> Node:
        return self.tree(monomial, number) if number > 0 else Call("neg", (self.tree(monomial, number),))

    def _place(self, atom: int) -> tuple[bool, int]:
        """Other atoms before states, and states in the order of the model."""
        name = text(self.atoms[atom].tree)
        return name in self._states, self._order.get(name, atom)


def added(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, number in terms:
        total[monomial] = total.get(monomial, 0.0) + number
        if abs(total[monomial]) <= NOISE * abs(number):
            del total[monomial]
    return total


def divides(small: Powers, large: Powers) -> bool:
    """Whether the second is the first times further factors, or is the same. A divisor that is dropped is no factor."""
    quotient = _product(large, frozenset((atom, -power) for atom, power in small))
    return all(power > 0 for _, power in quotient) and all(pair in large for pair in small if pair[1] < 0)


def divisors(powers: Powers) -> Iterator[Powers]:
    """The products of fewer of these factors."""
    choices = [[(atom, n) for n in (range(power + 1) if power > 0 else (0, power))] for atom, power in powers]
    products = (
        frozenset(pair for pair in pairs if pair[1])
        for pairs in itertools.islice(itertools.product(*choices), _MOST_DIVISORS)
    )
    return (smaller for smaller in products if smaller != powers)


def _product(left: Powers, right: Powers) -> Powers:
    if not (left and right):
        return left or right
    powers = dict(left)
    for atom, power in right:
        powers[atom] = powers.get(atom, 0) + power
    return frozenset(pair for pair in powers.items() if pair[1])


def _key(terms: Polynomial) -> Hashable:
    return frozenset((monomial, f"{number:.{_DIGITS}g}") for monomial, number in terms.items())
