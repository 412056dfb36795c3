"""What the terms of an epidemic model stand for, as far as their form tells: births, deaths, infections, yields.

These are the reasons for which a sound model has a gain without an equal loss, or a loss without a gain.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from bifsuite.model.equations import Equations
from bifsuite.model.ledger import FlowLedger, RateTerm
from bifsuite.model.printing import text
from bifsuite.model.terms import Monomial, Multiplier, Powers, divides, divisors

_NO_PARAMETER = -1  # stands for the atoms of a term that has none


class Roles:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.ledger = equations, FlowLedger(equations)
        self.algebra, self.infected = self.ledger.algebra, frozenset(equations.infected)
        self.terms = {name: [RateTerm(name, *x) for x in terms.items()] for name, terms in self.ledger.changes.items()}
        self.every = [term for terms in self.terms.values() for term in terms]
        self._parts = {term[:2] for terms in self.terms.values() for term in self._multiplied_out(terms)}
        self._typed: dict[str, dict[Monomial, str]] = {}

    def is_part(self, term: RateTerm) -> bool:
        """Whether it came of a product with a remainder or a share: of beta*I*(1 - I), or of mu*(N - S - I)."""
        return term[:2] in self._parts or any(self.algebra.atoms[atom].is_remainder for atom, _ in term.monomial.moving)

    def _multiplied_out(self, terms: list[RateTerm]) -> Iterator[RateTerm]:
        """Gains and losses with a parameter in common, of which one has the states of the other, and more."""
        gains = [term for term in terms if term.number > 0]
        losses = [term for term in terms if term.number < 0 and not self.ledger.is_own(term)]
        smaller_gains, smaller_losses, larger_losses = (defaultdict[Powers, set[int]](set) for _ in range(3))
        for gain in gains:
            smaller_gains[self._without_totals(gain)].update(parameters_of(gain) or [_NO_PARAMETER])
        for loss in losses:
            own = parameters_of(loss) | {_NO_PARAMETER}
            smaller_losses[loss.monomial.moving] |= own
            for states in divisors(loss.monomial.moving):
                larger_losses[states] |= own
            if any(smaller_gains[states] & own for states in divisors(loss.monomial.moving)):
                yield loss
        for gain in gains:
            others = [larger_losses[self._without_totals(gain)]]
            others += [smaller_losses[states] for states in divisors(gain.monomial.moving)]
            if any(atoms & (parameters_of(gain) or {_NO_PARAMETER}) for atoms in others):
                yield gain

    def _without_totals(self, term: RateTerm) -> Powers:
        return frozenset(x for x in term.monomial.moving if not self.algebra.atoms[x[0]].states <= self.ledger.totals)

    def is_birth(self, gain: RateTerm) -> bool:
        """Whether several states add to this one at the same rate, or it is the offspring of uninfected hosts."""
        is_host, parents = gain.state not in self.infected, self.algebra.states_in(gain.monomial)
        if len(self._parents[gain.state, gain.monomial.fixed]) > 1 and (is_host or len(gain.monomial.moving) == 1):
            return True
        is_needed = is_host and self.ledger.populations[gain.state] not in self._with_arrivals
        return is_needed and parents.isdisjoint(self.infected) and not parents <= self._recovered

    @cached_property
    def _parents(self) -> dict[tuple[str, Powers], set[Powers]]:
        parents = defaultdict(set)
        for gain in (gain for gain in self.ledger.gains if gain.monomial.moving):
            parents[gain.state, gain.monomial.fixed].add(gain.monomial.moving)
        return parents

    @cached_property
    def _with_arrivals(self) -> set[frozenset[str]]:
        return {self.ledger.populations[gain.state] for gain in self.ledger.gains if not gain.monomial.moving}

    @cached_property
    def _recovered(self) -> set[str]:
        """The states that are entered only from infected ones."""
        pairs = self.ledger.transfers
        return {taker for _, taker in pairs} - {taker for giver, taker in pairs if giver not in self.infected}

    def is_death(self, loss: RateTerm) -> bool:
        return self.ledger.is_own(loss) and loss.monomial.fixed in self.ledger.deaths

    def is_crowding(self, term: RateTerm) -> bool:
        """Whether the square of a state comes at this rate too: in mu*N*S, and in a model of proportions."""
        return (term.monomial.fixed, term.number > 0) in self._squares

    @cached_property
    def _squares(self) -> set[tuple[Powers, bool]]:
        own = (term for term in self.every if self.algebra.factors(term.monomial) == [term.state])
        return {(term.monomial.fixed, term.number > 0) for term in own if 2 in dict(term.monomial.moving).values()}

    def is_infection(self, term: RateTerm) -> bool:
        """Whether an uninfected state meets an infected one in it."""
        hosts = set(self.donors(term)) - self.infected
        meets = bool(hosts) and not self.algebra.states_in(term.monomial).isdisjoint(self.infected)
        return meets and (term.state in self.infected if term.number > 0 else term.state in hosts)

    def is_yield(self, gain: RateTerm) -> bool:
        """Whether it is a fraction or a multiple of what another state loses."""
        losses = self._alike((name for name in self.donors(gain) if name != gain.state), gain, -1)
        return any(divides(loss.fixed, gain.monomial.fixed) for loss in losses)

    def has_yield(self, loss: RateTerm) -> bool:
        gains = self._alike(self.ledger.alike[loss.monomial.moving].keys() - {loss.state}, loss, 1)
        return any(divides(loss.monomial.fixed, gain.fixed) for gain in gains)

    def _alike(self, states: Iterable[str], term: RateTerm, sign: int) -> Iterator[Monomial]:
        alike = self.ledger.alike[term.monomial.moving]
        return (monomial for name in states for monomial, number in alike.get(name, {}).items() if number * sign > 0)

    def donors(self, term: RateTerm) -> list[str]:
        """The states that it could take individuals from."""
        names = self.algebra.factors(term.monomial) or sorted(self.algebra.states_in(term.monomial))
        return [name for name in names if name in self.terms]

    def gains_nothing(self, name: str) -> bool:
        return all(term.number < 0 for term in self.terms[name])

    def typed(self, term: RateTerm) -> str:
        """The term of the equation that it is part of, in the author's own definitions."""
        if term.state not in self._typed:
            trees = [self._as_typed.tree(*x) for x in self._as_typed.expand(self.equations.changes[term.state]).items()]
            self._typed[term.state] = {x: text(tree) for tree in reversed(trees) for x in self.algebra.expand(tree)}
        return self._typed[term.state].get(term.monomial) or text(self.algebra.tree(term.monomial, term.number))

    @cached_property
    def _as_typed(self) -> Multiplier:
        return Multiplier(self.equations, written_out=False)


def parameters_of(term: RateTerm) -> set[int]:
    """The atoms without a state that multiply it."""
    return {atom for atom, power in term.monomial.fixed if power > 0}
