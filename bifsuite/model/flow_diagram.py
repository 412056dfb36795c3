"""The arrows of a model's flow chart."""

from collections import defaultdict
from typing import NamedTuple

from bifsuite.model.ledger import FlowLedger, RateTerm, is_share
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.terms import Monomial, Multiplier, Polynomial
from bifsuite.model.tree import Node, joined

_Ends = tuple[str | None, str | None, str | None]  # the source, the target and the driver of an arrow


class Arrow(NamedTuple):
    source: str | None  # None is the outside
    target: str | None
    rate: str
    driver: str | None = None  # of a gain from outside: the one other state that it grows with, as by shedding


def later_groups(model: Model) -> set[str]:
    return {name for family in model.families.values() for name in family.members[1:]} & set(model.states)


def flows_of(model: Model) -> list[Arrow]:
    """Of a model in groups, those of the first group. Definitions keep their names if no flow is lost by that."""
    ledger = min((FlowLedger(model.equations, written_out) for written_out in (False, True)), key=_unmatched)
    algebra, later = ledger.algebra, later_groups(model)
    flows: dict[_Ends, Polynomial] = defaultdict(
        dict, [((*pair, None), terms) for pair, terms in ledger.transfers.items()]
    )
    totals = [
        RateTerm(name, *x) for name in ledger.totals for x in algebra.expand(model.equations.changes[name]).items()
    ]
    for term in (*ledger.gains, *ledger.losses, *totals):
        name, monomial, number = term
        if _is_arrival(term, ledger):
            drivers = set(algebra.factors(monomial)) - later
            flows[None, name, drivers.pop() if len(drivers) == 1 and name not in drivers else None][monomial] = number
        else:
            flows[name, None, None][monomial] = -number
    places = {name: place for place, name in enumerate((None, *model.states))}
    order = sorted(flows, key=lambda ends: (places[ends[0] or ends[1]], bool(ends[0]), not ends[1]))
    shown = [ends for ends in order if flows[ends] and not set(ends[:2]) - {None} <= later]
    return [Arrow(ends[0], ends[1], text(_gathered(algebra, flows[ends])), ends[2]) for ends in shown]


def _is_arrival(term: RateTerm, ledger: FlowLedger) -> bool:
    """-p*mu belongs to the births (1 - p)*mu, and the survivors of a map's step to its deaths."""
    if term.state in ledger.changes and term.state not in ledger.algebra.factors(term.monomial):
        return term.number > 0 or is_share(term.monomial, ledger.alike[term.monomial.moving][term.state])
    return term.number > 0 and not (ledger.equations.discrete and ledger.is_own(term))


def _unmatched(ledger: FlowLedger) -> int:
    """The states with a gain from others that no loss explains."""
    return len({gain.state for gain in ledger.gains if gain.monomial.moving})


def _gathered(algebra: Multiplier, terms: Polynomial) -> Node:
    """With the terms of the same states in one bracket, as in (gamma + mu)*I and k*(1 - p)*E."""
    alike: dict[tuple[str, ...], Polynomial] = defaultdict(dict)
    for monomial, number in sorted(terms.items(), key=lambda pair: pair[1] < 0):
        alike[tuple(algebra.factors(monomial))][monomial] = number
    parts = []
    for same in alike.values():
        if len(same) == 1:
            parts.append(algebra.signed(*same.popitem()))
            continue
        common = Monomial(*(frozenset.intersection(*powers) for powers in zip(*same, strict=True)))
        rest = [algebra.signed(monomial.times(common.raised(-1)), number) for monomial, number in same.items()]
        parts.append(algebra.tree(common, bracket=joined("+", rest)))
    return joined("+", parts)
