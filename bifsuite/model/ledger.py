"""The flows of any model, read off its equations: each loss is matched with the equal gain of another state."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from bifsuite.model.equations import Equations
from bifsuite.model.terms import Monomial, Multiplier, Polynomial, Powers, added, divides
from bifsuite.model.tree import Call, Name, walk

# What authors call the size of a population: N, N0, Nh, N_tot, n, population.
TOTAL_NAME = re.compile(r"N\w{0,4}|N_\w+|n(_?[0-9hv])?|(?i:(pop|tot|size)\w*)")


class RateTerm(NamedTuple):
    state: str  # in whose equation it stands
    monomial: Monomial
    number: float  # negative for a loss


class FlowLedger:
    """With `written_out` false, a definition is known by its name alone.

    Attributes:
        changes: the terms by which each compartment changes.
        transfers: the terms that pass from the first state of a pair to the second.
        gains, losses: the terms that are left, which come from outside or go there.
    """

    def __init__(self, equations: Equations, written_out: bool = True) -> None:
        self.equations, self.algebra = equations, Multiplier(equations, written_out)
        self._infected = frozenset(equations.infected)
        every = {name: self.algebra.expand(tree) for name, tree in equations.changes.items()}
        # A state that is the total of others repeats their terms, and is no compartment.
        self.totals = self._totals(every) - self._infected
        self.changes = {name: terms for name, terms in every.items() if name not in self.totals}
        self.transfers: dict[tuple[str, str], Polynomial] = {}
        self.gains: list[RateTerm] = []
        self.losses: list[RateTerm] = []
        self.alike: dict[Powers, dict[str, Polynomial]] = defaultdict(dict)  # terms that differ only in parameters
        for name, terms in self.changes.items():
            for monomial, number in terms.items():
                self.alike[monomial.moving].setdefault(name, {})[monomial] = number
        for alike in self.alike.values():
            self._match({name: dict(terms) for name, terms in alike.items()})

    def _totals(self, changes: dict[str, Polynomial]) -> set[str]:
        """The states that divide a term, that the infected are subtracted from, that repeat both the births and the
        deaths by disease of others, or that are named as totals are."""
        found = {name for terms in changes.values() for each in terms for name in self.algebra.names(each.moving, -1)}
        for tree in (*self.equations.definitions.values(), *self.equations.rates.values()):
            for node in walk(tree):
                match node:
                    case Call("+", (Name(name), *_, Call("neg", (Name(last),)))) if last in self._infected:
                        found.add(name)
        gained = Counter(monomial for terms in changes.values() for monomial, number in terms.items() if number > 0)
        lost = {monomial for name in self._infected for monomial, number in changes[name].items() if number < 0}
        for name, terms in changes.items():
            births = [x for x, number in terms.items() if number > 0 and gained[x] > 1]
            if births and any(number < 0 and x in lost and not gained[x] for x, number in terms.items()):
                found |= {name} if all(self.algebra.states_in(x) <= {name} for x in births) else set()
        return {name for name in changes if name in found or TOTAL_NAME.fullmatch(name)}

    def _match(self, left: dict[str, Polynomial]) -> None:
        """Hosts give before the infected do, and states that only count receive last."""
        givers = sorted(left, key=lambda name: name in self._infected)
        takers = sorted(left, key=lambda name: (name not in self._infected, name in self.counters))
        while len(left) > 1 and (offer := next(self._offers(left, givers, takers), None)):
            giver, taker, monomial = offer
            moved = {monomial: min(left[taker][monomial], -left[giver][monomial])}
            if self.algebra.factors(monomial) != [taker]:  # of (1 - p)*gamma*I, the share p is left for others
                moved |= {x: n for x, n in left[taker].items() if n < 0 and divides(monomial.fixed, x.fixed)}
            left[giver] = added([*left[giver].items(), *moved.items()])
            left[taker] = added([*left[taker].items(), *((x, -n) for x, n in moved.items())])
            self.transfers[giver, taker] = added([*self.transfers.get((giver, taker), {}).items(), *moved.items()])
        for name, terms in left.items():
            for monomial, number in terms.items():
                (self.gains if number > 0 else self.losses).append(RateTerm(name, monomial, number))

    def _offers(
        self, left: dict[str, Polynomial], givers: list[str], takers: list[str]
    ) -> Iterator[tuple[str, str, Monomial]]:
        for giver in givers:
            for monomial in (monomial for monomial, number in left[giver].items() if number < 0):
                if giver in self.algebra.factors(monomial) or not is_share(monomial, left[giver]):
                    yield from ((giver, taker, monomial) for taker in takers if left[taker].get(monomial, 0) > 0)

    @cached_property
    def counters(self) -> frozenset[str]:
        """The states on which nothing depends."""
        return frozenset(self.equations.states).difference(
            *(self.algebra.atoms[atom].states for moving in self.alike for atom, _ in moving)
        )

    def is_own(self, term: RateTerm) -> bool:
        """Whether it is a rate per head of its own state, as mu*S is of S."""
        powers = term.monomial.moving
        return [power for _, power in powers] == [1] and self.algebra.factors(term.monomial) == [term.state]

    @cached_property
    def deaths(self) -> dict[Powers, list[str]]:
        """The rates per head at which several states lose to the outside, with those states."""
        found = defaultdict(list)
        for term in filter(self.is_own, self.losses):
            found[term.monomial.fixed].append(term.state)
        return {fixed: names for fixed, names in found.items() if fixed and names[1:]}

    @cached_property
    def populations(self) -> dict[str, frozenset[str]]:
        """For each state, those of its kind: joined to it by transfers, by a rate of death, or in a sum of states."""
        sums = [*self.equations.definitions.values(), *(atom.tree for atom in self.algebra.atoms)]
        listings = [tree.arguments for tree in sums if isinstance(tree, Call) and tree.function == "+"]
        links = [[getattr(part, "name", "") for part in parts] for parts in listings]
        populations = {name: frozenset({name}) for name in self.changes}
        for names in (*self.transfers, *self.deaths.values(), *links):
            if set(names) <= populations.keys() and len(parts := {populations[name] for name in names}) > 1:
                populations |= dict.fromkeys(merged := frozenset[str]().union(*parts), merged)
        return populations


def is_share(loss: Monomial, terms: Polynomial) -> bool:
    """Whether it is taken off a gain, as p*mu is in (1 - p)*mu."""
    return any(number > 0 and divides(gain.fixed, loss.fixed) for gain, number in terms.items())
