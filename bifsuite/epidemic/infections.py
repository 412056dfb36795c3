"""Which terms of the infected equations are new infections, where the model does not say.

The split changes R0 but not where R0 = 1. It is read off the equations alone. They are cut into terms, and for each
disease, which is a set of infected states that act on each other while rare, the first rule that picks any decides.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import reachable
from bifsuite.tolerances import FINE, NEGLIGIBLE, SAME, ZERO

_MOST_TERMS = 64  # of one product, multiplied out
_TYPICAL = 1e-3  # of its natural size: a state at which a remainder such as 1 - S - I is still positive
_RARE = 1e-4  # of that: an infected state while terms are judged


class Split(NamedTuple):
    terms: Mapping[str, Node]  # by infected state
    rules: tuple[str, ...]  # the codes of those that picked them; none if the model gave them


class _Term(NamedTuple):
    sign: int
    factors: tuple[Node, ...]
    divisors: tuple[Node, ...] = ()

    def tree(self) -> Node:
        top, bottom = (Call("*", part) if len(part) > 1 else part and part[0] for part in (self.factors, self.divisors))
        quotient = Call("/", (top or Number(1.0), bottom)) if bottom else top or Number(1.0)
        return quotient if self.sign > 0 else Call("neg", (quotient,))


_Picks = dict[str, list[_Term]]


def new_infections(system: Evolution) -> Split:
    if given := system.model.equations.new_infections:
        return Split(given, ())
    judge, picked, used = _Judge(system), _Picks(), list[str]()
    rules = {"split-hosts": judge.from_hosts, "split-nonlinear": judge.nonlinear, "split-unmatched": judge.unmatched}
    for disease in sorted(_diseases(system)):
        for rule, picks in rules.items():
            if any((terms := picks(disease)).values()):
                picked, used = picked | terms, [*used, rule]
                break
    if not picked:
        picked, used = judge.gains, ["split-all" if any(judge.gains.values()) else "split-none"]
    trees = {name: [term.tree() for term in judge.whole(name, picked.get(name, []))] for name in system.model.infected}
    sums = {name: Call("+", tuple(terms)) if terms[1:] else terms[0] for name, terms in trees.items() if terms}
    return Split(sums, tuple(dict.fromkeys(used)))


def coinfections(system: Evolution, split: Split) -> list[tuple[str, frozenset[str], Node]]:
    """The gains in which one infected state infects another, unless the split has them. Each is given as the state
    that gains, those that lose, and the term. They vanish to first order without disease, but not beside another."""
    judge, cutter = _Judge(system), _cutter(system.model.equations)
    gains = []
    for name, terms in judge.gains.items():
        given = cutter.cut(split.terms[name]) if name in split.terms else []
        for term in terms:
            if sum(bool(cutter.sources(_Term(1, (factor,)))) for factor in term.factors) > 1:
                gains.append((name, judge.hosts(term, name), term.tree()))
                gains += [(name, frozenset[str](), term._replace(sign=-term.sign).tree())] * (term in given)
    return gains


def _diseases(system: Evolution) -> set[tuple[str, ...]]:
    """The infected states, in groups that do not act on each other to first order."""
    coordinates, infected = system.coordinates, system.coordinates.infected
    jacobian = coordinates.scaled(system.field.jacobian(coordinates.on_face(coordinates.general_points[0], infected)))
    linked = ~(np.abs(jacobian[infected][:, infected]) < NEGLIGIBLE * coordinates.rate)
    names = np.array(system.names)[infected]
    return {tuple(names[row].tolist()) for row in reachable(linked | linked.T)}


class _Judge:
    """The rules. Terms are judged by their values at a small outbreak, with each parameter a little off its own value,
    at which a term may vanish that does not elsewhere."""

    def __init__(self, system: Evolution) -> None:
        model, self._cutter = system.model, _cutter(system.model.equations)
        parameters = {name: value * (1 - FINE) or _RARE for name, value in model.parameters.items()}
        sizes = system.coordinates.named(_TYPICAL * system.coordinates.sizes)
        typical = {
            name: abs(sizes.get(name, 1.0)) * (_RARE if name in model.infected else 1.0) for name in model.states
        }
        self._outbreak = _values(model.equations, parameters | typical)
        self._alone = _values(model.equations, parameters | {n: x * (n in model.infected) for n, x in typical.items()})
        self._healthy = _values(model.equations, parameters | typical | dict.fromkeys(model.infected, 0.0))
        early = {name: _RARE * value for name, value in typical.items()}
        self._early = _values(model.equations, parameters | early)
        self._earlier = _values(model.equations, parameters | early | {n: _RARE * early[n] for n in model.infected})
        signs = {
            name: [(t, evaluate(t.tree(), self._early)) for t in terms] for name, terms in self._cutter.terms.items()
        }
        self.gains = {name: [term for term, value in pairs if value > 0] for name, pairs in signs.items()}
        self._losses = {name: [term for term, value in pairs if value < 0] for name, pairs in signs.items()}

    def from_hosts(self, disease: Sequence[str]) -> _Picks:
        """Gains that need uninfected hosts, be they a state or a remainder such as 1 - I.

        Beside other infections, a state that only multiplies itself up to a limit is a pathogen that grows.
        """
        hosts = {name: list(filter(self._needs_hosts, self._cutter.terms[name])) for name in disease}
        picks = {}
        for name, direct in hosts.items():
            rest = [t for t in self.gains[name] if t not in direct and self._has_remainder(t, name)]
            if any(hosts.values()) and all(self._cutter.sources(term) == {name} for term in rest):
                rest = []
            picks[name] = [term for term in self._cutter.terms[name] if term in direct or term in rest]
        return picks

    def nonlinear(self, disease: Sequence[str]) -> _Picks:
        """Gains that count in a small outbreak but are not linear, and move nobody from another infected state."""
        gains = {name: filter(self._saturates, self.gains[name]) for name in disease}
        return {name: [term for term in terms if not self._is_move(term, name)] for name, terms in gains.items()}

    def unmatched(self, disease: Sequence[str]) -> _Picks:
        """Gains from another infected state that have no parameter in common with how that state is left."""
        cutter = self._cutter

        def is_new(term: _Term, name: str) -> bool:
            others = cutter.sources(term) - {name}
            exits = (each for other in others for each in cutter.terms[other] if cutter.sources(each) == {other})
            return bool(others) and not any(cutter.parameters(term) & cutter.parameters(each) for each in exits)

        return {name: [term for term in self.gains[name] if is_new(term, name)] for name in disease}

    def whole(self, name: str, picked: list[_Term]) -> list[_Term]:
        """With the terms that cancel these where there is no infection, as in S - S*exp(-I)."""
        terms = self._cutter.terms[name]
        lasting = [term for term in terms if abs(evaluate(term.tree(), self._healthy)) > 0] if terms[1:] else []
        return [term for term in terms if term in picked or term in lasting] if set(lasting) & set(picked) else picked

    def hosts(self, term: _Term, name: str) -> frozenset[str]:
        """The factors that are infected states, and lose by a term with a parameter of this one."""
        cutter = self._cutter
        bare = {factor.name for factor in term.factors if isinstance(factor, Name)} & cutter.sources(term) - {name}
        losses = {state: filter(cutter.is_nonlinear, self._losses[state]) for state in bare}
        return frozenset(s for s in bare if any(cutter.parameters(x) & cutter.parameters(term) for x in losses[s]))

    def _saturates(self, term: _Term) -> bool:
        share = evaluate(term.tree(), self._early) / (evaluate(term.tree(), self._earlier) or math.nan)
        return self._cutter.is_nonlinear(term) and share < _RARE**-1.5

    def _needs_hosts(self, term: _Term) -> bool:
        value = evaluate(term.tree(), self._outbreak)
        return value > 0 and not abs(evaluate(term.tree(), self._alone)) > ZERO * value

    def _has_remainder(self, term: _Term, name: str) -> bool:
        """As a factor, or multiplied out as in beta*I - beta*I^2."""
        cutter, sources = self._cutter, self._cutter.sources(term)
        crowding = (
            loss for loss in self._losses[name] if cutter.is_nonlinear(loss) and cutter.sources(loss) >= sources
        )
        expanded = not cutter.is_nonlinear(term) and any(
            cutter.parameters(term) == cutter.parameters(x) != set() for x in crowding
        )
        return (expanded or cutter.has_remainder(term, name)) and not self._is_move(term, name)

    def _is_move(self, term: _Term, name: str) -> bool:
        """Whether another infected state loses just as much."""
        value, others = evaluate(term.tree(), self._outbreak), self._cutter.sources(term) - {name}
        losses = (evaluate(loss.tree(), self._outbreak) for other in others for loss in self._losses[other])
        same = (
            loss
            for other in others
            for loss in self._losses[other]
            if self._cutter.parameters(loss) & self._cutter.parameters(term)
        )
        return any(same) and any(abs(value + loss) <= SAME * value for loss in losses)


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
        self.terms = {name: self.cut(equations.rates[name]) for name in equations.infected}

    def _states_in(self, *trees: Node) -> frozenset[str]:
        return self._equations.reached_from(trees) & self._states

    def _opened(self, node: Node) -> Node:
        while isinstance(node, Name) and node.name in self._equations.definitions and self._states_in(node):
            node = self._equations.definitions[node.name]
        return node

    def cut(self, node: Node) -> list[_Term]:
        opened = self._opened(node)
        if isinstance(opened, Number) and opened.value < 0:
            return [_Term(-1, (Number(-opened.value),))]
        if not isinstance(opened, Call) or (opened.function == "+" and not self._states_in(node)):
            return [_Term(1, (node,))]
        match opened.function, opened.arguments:
            case "+", summands:
                return [term for summand in summands for term in self.cut(summand)]
            case "neg", (operand,):
                return [term._replace(sign=-term.sign) for term in self.cut(operand)]
            case "/", (numerator, divisor):
                return [term._replace(divisors=(*term.divisors, divisor)) for term in self._factor(numerator)]
            case "*", factors:
                choices = [self._factor(factor) for factor in factors]
                if math.prod(map(len, choices)) <= _MOST_TERMS:
                    return [_product(terms) for terms in itertools.product(*choices)]
        return [_Term(1, (node,))]

    def _factor(self, node: Node) -> list[_Term]:
        """A sum stays whole if it is a share, like 1 - exp(-I) or N - I, or if all its terms are of a kind."""
        terms = self.cut(node)
        kinds = {(term.sign, bool(self._states_in(term.tree()) - self._infected)) for term in terms}
        signs = [(bool(self._states_in(term.tree())), term.sign) for term in terms]
        share = [sign for moving, sign in signs if not moving] == [1] and (True, 1) not in signs
        return [_Term(1, (node,))] if len(terms) > 1 and (share or len(kinds) == 1) else terms

    def sources(self, term: _Term) -> frozenset[str]:
        """The infected states in its factors, but for a remainder."""
        return (
            self._states_in(*(factor for factor in term.factors if not any(self._subtracted(factor)))) & self._infected
        )

    def parameters(self, term: _Term) -> frozenset[str]:
        """Those in its factors."""
        return self._equations.reached_from(term.factors).intersection(self._equations.parameters)

    def has_remainder(self, term: _Term, name: str) -> bool:
        """Whether a factor is a total less some states, this one among them, as N - E - I is."""
        return any(name in self._states_in(*self._subtracted(factor)) for factor in term.factors)

    def _subtracted(self, factor: Node) -> Iterator[Node]:
        for term in self.cut(factor):
            moving = [part for part in term.factors if self._states_in(part)]
            if term.sign < 0 and len(moving) == 1 and not self._states_in(*term.divisors):
                parts = self.cut(moving[0])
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
