"""The arrows of a model's flow chart."""

from collections import defaultdict
from typing import NamedTuple

from bifsuite.model.ledger import Ledger
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.simplification import combined
from bifsuite.model.terms import Algebra, Monomial, Polynomial, Powers
from bifsuite.model.tree import Call, Node, joined


class Arrow(NamedTuple):
    source: str | None  # None is the outside
    target: str | None
    rate: str
    drivers: tuple[str, ...] = ()  # of a gain from outside: the other states that it grows with


def flows_of(model: Model) -> list[Arrow]:
    """Of a model in groups, those of the first group. Definitions keep their names if no flow is lost by that."""
    ledger = min((Ledger(model.equations, out) for out in (False, True)), key=_unmatched)
    algebra, later = ledger.algebra, {name for family in model.families.values() for name in family.members[1:]}
    flows: dict[tuple[str | None, str | None], Polynomial] = defaultdict(dict)
    flows.update(ledger.transfers)  # type: ignore[arg-type]
    totals = [(name, *x) for name in ledger.totals for x in algebra.expand(model.equations.changes[name]).items()]
    for name, monomial, number in (*ledger.gains, *ledger.losses, *totals):
        flows[(None, name) if number > 0 else (name, None)][monomial] = abs(number)
    places = {None: -1, **{name: place for place, name in enumerate(model.states)}}
    arrows = []
    for (source, target), terms in sorted(flows.items(), key=lambda x: (places[x[0][0] or x[0][1]], x[0][1] is None)):
        if terms and not {source, target} - {None} <= later:
            drivers = {name for monomial in terms for name in algebra.factors(monomial)} - {target} - later
            shown = () if source else tuple(sorted(drivers, key=places.__getitem__))
            arrows.append(Arrow(source, target, text(_gathered(algebra, terms)), shown))
    return arrows


def _unmatched(ledger: Ledger) -> int:
    """The states with a gain from others that no loss explains."""
    return len({gain.state for gain in ledger.gains if gain.monomial.moving})


def _gathered(algebra: Algebra, terms: Polynomial) -> Node:
    """With the rates of the same states in one bracket, as in (gamma + mu)*I."""
    alike: dict[Powers, Polynomial] = defaultdict(dict)
    for monomial, number in sorted(terms.items(), key=lambda pair: pair[1] < 0):
        alike[monomial.moving][monomial] = number

    def signed(monomial: Monomial, number: float) -> Node:
        return algebra.tree(monomial, number) if number > 0 else Call("neg", (algebra.tree(monomial, number),))

    parts = []
    for moving, same in alike.items():
        rates = joined("+", [signed(Monomial(fixed=monomial.fixed), number) for monomial, number in same.items()])
        states = algebra.tree(Monomial(moving))
        above, below = (
            states.arguments if isinstance(states, Call) and states.function == "/" else (states, joined("*", []))
        )
        factors = above.arguments if isinstance(above, Call) and above.function == "*" else (above,)
        parts.append(combined("/", combined("*", rates, *factors), below) if len(same) > 1 else signed(*same.popitem()))
    return joined("+", parts)
