"""Slips that the form of an epidemic model's equations betrays, whatever the values of its parameters.

The rules pass what sound models do too: births, shares, yields, crowding, and compartments that were eliminated.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.model.equations import Equations
from bifsuite.model.ledger import FlowLedger, RateTerm
from bifsuite.model.messages import listed
from bifsuite.model.printing import text
from bifsuite.model.terms import Monomial, Multiplier, Powers, divides

_LARGEST_SLIP = 10  # a gain of more than so many times the loss is a yield, as of virions from a cell


class Proofreader:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.ledger = equations, FlowLedger(equations)
        self.algebra, self.infected = self.ledger.algebra, frozenset(equations.infected)
        self.terms = {name: [RateTerm(name, *x) for x in terms.items()] for name, terms in self.ledger.changes.items()}
        self._typed: dict[str, dict[Monomial, str]] = {}

    def slips(self) -> Iterator[Diagnostic]:
        """One slip can break several rules, so the states that one rule names are left out of the next."""
        named = set[str]()
        for rule in (self._doubled_signs, self._gains_by_death, self._unmatched_gains, self._unmatched_losses):
            found = [(slip, {slip.facts["state"], slip.facts.get("other", "")} - {""}) for slip in rule()]
            yield from (slip for slip, states in found if not states & named)
            named.update(*(states for _, states in found))

    def _doubled_signs(self) -> Iterator[Diagnostic]:
        """A term that two equations both lose, or both gain, and that no other has."""
        for alike in self.ledger.alike.values():
            columns = defaultdict(list)
            for name, terms in alike.items():
                for monomial, number in terms.items():
                    columns[monomial].append(RateTerm(name, monomial, number))
            for monomial, pair in columns.items():
                if len(pair) != 2 or not math.isclose(pair[0].number, pair[1].number) or any(map(self.is_part, pair)):
                    continue
                factors, holders = self.algebra.factors(monomial), self.algebra.states_in(monomial)
                giver, taker = sorted(pair, key=lambda term: (term.state not in holders, term.state in self.infected))
                if giver.state not in holders:
                    continue
                if giver.number > 0 and not (self._is_birth(giver) or self._is_birth(taker)):
                    yield self._slip("wrong-sign-gain", giver, other=taker.state)
                elif giver.number < 0 and (taker.state not in factors or not self._gains_of(taker.state)):
                    yield self._slip("wrong-sign-loss", taker, other=giver.state)

    def _gains_by_death(self) -> Iterator[Diagnostic]:
        """A rate per head that is a loss to the other states of a population, and a gain to this one; or by which
        infected hosts multiply, though it has no part in births."""
        losers = defaultdict(list)
        for term in filter(self.ledger.is_own, self.ledger.losses):
            losers[term.monomial.fixed].append(term.state)
        for term in filter(self.ledger.is_own, self.ledger.gains):
            kin = self.ledger.populations[term.state] - {term.state}
            others = [name for name in losers[term.monomial.fixed] if name in kin]
            if not term.monomial.fixed or self._is_birth(term) or self.is_part(term) or self.equations.discrete:
                continue
            rest = (x for terms in self.terms.values() for x in terms if x[:2] != term[:2])
            is_alone = not any(_shares_an_atom(term.monomial.fixed, x.monomial.fixed) for x in rest)
            if 2 * len(others) > len(kin):
                yield self._slip("wrong-sign-death", term, others=listed(others))
            elif is_alone and term.state in self.infected and not kin <= self.infected:
                yield self._slip("gain-by-itself", term)

    def _unmatched_gains(self) -> Iterator[Diagnostic]:
        ledger = self.ledger
        strays = [x for x in ledger.losses if not (self.is_death(x) or self.is_part(x) or self._has_yield(x))]
        for gain in ledger.gains:
            donors = [name for name in self._donors(gain.monomial) if name != gain.state]
            if not gain.monomial.moving or self.is_part(gain) or self._is_birth(gain):
                continue
            equal = [
                RateTerm(x, gain.monomial, n) for x in donors if (n := ledger.changes[x].get(gain.monomial, 0)) < 0
            ]
            whole = gain._replace(number=ledger.changes[gain.state].get(gain.monomial, 0))
            if equal and 1 < whole.number / -equal[0].number <= _LARGEST_SLIP:
                yield self._mismatch("transfer-uneven", whole, equal[0])
            elif self._is_yield(gain, donors):
                continue
            elif loss := next((x for x in strays if self._resemble(gain, x, donors)), None):
                is_infection = self.is_infection(gain) and _shares_an_atom(gain.monomial.fixed, loss.monomial.fixed)
                yield self._mismatch("infection-differs" if is_infection else "transfer-differs", gain, loss)
            elif donors := [name for name in donors if self._should_lose(name, gain)]:
                yield self._slip("gain-one-sided", gain, other=min(donors, key=lambda name: name in self.infected))

    def _unmatched_losses(self) -> Iterator[Diagnostic]:
        ledger = self.ledger
        strays = [x for x in ledger.losses if x.monomial.moving and not (self.is_death(x) or self.is_part(x))]
        is_reduced = any(atom.is_remainder for atom in self.algebra.atoms)
        for loss in strays:
            takers = [
                taker
                for (giver, taker), terms in ledger.transfers.items()
                if giver == loss.state and terms.get(loss.monomial, 0) > 0
            ]
            is_binding = any(ledger.changes[x].get(loss.monomial, 0) < 0 for x in self.infected)  # as of antibodies
            if takers and loss.monomial.fixed:
                gain, whole = (
                    RateTerm(x, loss.monomial, ledger.changes[x].get(loss.monomial, 0)) for x in (takers[0], loss.state)
                )
                if not takers[1:] and gain.number > 0 > whole.number:
                    yield self._mismatch("transfer-uneven", gain, whole)
            elif (
                self.is_infection(loss)
                and not is_binding
                and not (self._has_yield(loss) or self._is_crowding(loss) or is_reduced)
            ):
                yield self._slip("loss-one-sided", loss)
        hosts = {
            name
            for terms in self.terms.values()
            for x in terms
            if self.is_infection(x)
            for name in self._donors(x.monomial)
        }
        for name in self.terms:
            if not self._gains_of(name) and (name in self.infected or name not in hosts):
                lost = [x for x in strays if x.state != name and x.state in self.infected and not self._has_yield(x)]
                terms = " or ".join(dict.fromkeys(f"{self.typed(x)} from {x.state}" for x in lost[:3]))
                if lost or name in self.infected:
                    yield remark("nothing-enters" if lost else "nothing-infects", state=name, terms=terms)

    def is_part(self, term: RateTerm) -> bool:
        """Whether it came of a product with a remainder or a share: of beta*I*(1 - I), or of mu*(N - S - I)."""
        if any(self.algebra.atoms[atom].is_remainder for atom, _ in term.monomial.moving):
            return True
        for other in self.terms[term.state]:
            gain, loss = (term, other) if term.number > 0 else (other, term)
            if gain.number > 0 > loss.number and gain.monomial.moving != loss.monomial.moving:
                related = _shares_an_atom(gain.monomial.fixed, loss.monomial.fixed) or not gain.monomial.fixed
                either = self._leads_to(gain.monomial, loss.monomial) or (
                    gain is term and divides(loss.monomial.moving, gain.monomial.moving)
                )
                if related and either and not self.ledger.is_own(loss):
                    return True
        return False

    def _leads_to(self, gain: Monomial, loss: Monomial) -> bool:
        """Whether the loss is the gain times further states, or with other states in place of a total."""
        atoms = self.algebra.atoms
        kept = frozenset((x, n) for x, n in gain.moving if not atoms[x].states <= self.ledger.totals)
        return kept <= loss.moving or divides(kept, loss.moving)

    def _is_birth(self, gain: RateTerm) -> bool:
        """Whether several states add to this one at the same rate, or it is the offspring of uninfected hosts."""
        is_host = gain.state not in self.infected
        if len(self._parents[gain.state, gain.monomial.fixed]) > 1 and (is_host or len(gain.monomial.moving) == 1):
            return True
        kin, parents = self.ledger.populations[gain.state], self.algebra.states_in(gain.monomial)
        has_arrivals = any(other.state in kin and not other.monomial.moving for other in self.ledger.gains)
        return is_host and not has_arrivals and parents.isdisjoint(self.infected) and not parents <= self._recovered

    @cached_property
    def _parents(self) -> dict[tuple[str, Powers], set[Powers]]:
        parents = defaultdict(set)
        for gain in (gain for gain in self.ledger.gains if gain.monomial.moving):
            parents[gain.state, gain.monomial.fixed].add(gain.monomial.moving)
        return parents

    @cached_property
    def _recovered(self) -> set[str]:
        """The states that are entered only from infected ones."""
        pairs = self.ledger.transfers
        return {taker for _, taker in pairs} - {taker for giver, taker in pairs if giver not in self.infected}

    def is_death(self, loss: RateTerm) -> bool:
        return self.ledger.is_own(loss) and loss.monomial.fixed in self.ledger.deaths

    def _is_crowding(self, term: RateTerm) -> bool:
        """Whether the square of a state comes at this rate too: in mu*N*S, and in a model of proportions."""
        return (term.monomial.fixed, term.number > 0) in self._squares

    @cached_property
    def _squares(self) -> set[tuple[Powers, bool]]:
        terms = (term for terms in self.terms.values() for term in terms)
        squares = (
            x for x in terms if self.algebra.factors(x.monomial) == [x.state] and 2 in dict(x.monomial.moving).values()
        )
        return {(term.monomial.fixed, term.number > 0) for term in squares}

    def is_infection(self, term: RateTerm) -> bool:
        """Whether an uninfected state meets an infected one in it."""
        hosts = set(self._donors(term.monomial)) - self.infected
        meets = bool(hosts) and not self.algebra.states_in(term.monomial).isdisjoint(self.infected)
        return meets and (term.state in self.infected if term.number > 0 else term.state in hosts)

    def _donors(self, monomial: Monomial) -> list[str]:
        names = self.algebra.factors(monomial) or sorted(self.algebra.states_in(monomial))
        return [name for name in names if name in self.terms]

    def _gains_of(self, name: str) -> list[RateTerm]:
        return [term for term in self.terms[name] if term.number > 0]

    def _is_yield(self, gain: RateTerm, donors: list[str]) -> bool:
        """Whether it is a fraction or a multiple of what a donor loses."""
        alike = self.ledger.alike[gain.monomial.moving]
        losses = (monomial for name in donors for monomial, number in alike.get(name, {}).items() if number < 0)
        return any(divides(loss.fixed, gain.monomial.fixed) for loss in losses)

    def _has_yield(self, loss: RateTerm) -> bool:
        alike = self.ledger.alike[loss.monomial.moving]
        gains = (x for name, terms in alike.items() if name != loss.state for x, number in terms.items() if number > 0)
        return any(divides(loss.monomial.fixed, gain.fixed) for gain in gains)

    def _resemble(self, gain: RateTerm, loss: RateTerm, donors: list[str]) -> bool:
        """Whether the two could be the sides of one transfer, of which one was mistyped."""
        if loss.state == gain.state:
            return False
        if self.is_infection(gain) or self.is_infection(loss):
            alike = gain.monomial.moving == loss.monomial.moving or _shares_an_atom(
                gain.monomial.fixed, loss.monomial.fixed
            )
            return alike and self.is_infection(loss) and gain.state in self.infected
        if gain.monomial.moving == loss.monomial.moving:
            return loss.state in donors and self._should_lose(loss.state, gain)
        return (
            bool(gain.monomial.fixed)
            and gain.monomial.fixed == loss.monomial.fixed
            and self._should_lose(loss.state, gain)
        )

    def _should_lose(self, donor: str, gain: RateTerm) -> bool:
        """Hosts pass from state to state. A pathogen that they shed, or a count of them, takes none away."""
        kin = self.ledger.populations[gain.state]
        if self.is_infection(gain):
            losses = (term.monomial.moving for term in self.terms[donor] if term.number < 0)
            return donor not in self.infected and not any(gain.monomial.moving < moving for moving in losses)
        factors = self.algebra.factors(gain.monomial)
        if gain.state in self.infected and len(factors) > 1:
            return donor in kin and not self._is_crowding(gain)
        if len(gain.monomial.moving) > 1 and gain.state in (*self.infected, *factors):
            return False  # growth that another state fosters, or infection with the hosts left out
        never_loses = all(term.number > 0 for term in self.terms[donor])
        return donor in kin or never_loses or (gain.state in self.infected and not kin <= self.infected)

    def _slip(self, code: str, term: RateTerm, **facts: str) -> Diagnostic:
        return remark(code, state=term.state, term=self.typed(term), **facts)

    def _mismatch(self, code: str, gain: RateTerm, loss: RateTerm) -> Diagnostic:
        sides = [self.typed(gain), self.typed(loss)]
        if sides[0] == sides[1]:
            sides = [text(self.algebra.tree(term.monomial, term.number)) for term in (gain, loss)]
        return remark(code, state=gain.state, term=sides[0], other=loss.state, loss=sides[1])

    def typed(self, term: RateTerm) -> str:
        """The term of the equation that it is part of, in the author's own definitions."""
        if term.state not in self._typed:
            trees = [self._as_typed.tree(*x) for x in self._as_typed.expand(self.equations.changes[term.state]).items()]
            self._typed[term.state] = {x: text(tree) for tree in reversed(trees) for x in self.algebra.expand(tree)}
        return self._typed[term.state].get(term.monomial) or text(self.algebra.tree(term.monomial, term.number))

    @cached_property
    def _as_typed(self) -> Multiplier:
        return Multiplier(self.equations, written_out=False)


def _shares_an_atom(left: Powers, right: Powers) -> bool:
    return not {atom for atom, power in left if power > 0}.isdisjoint(atom for atom, power in right if power > 0)
