"""A total that a model states, as the N of beta*S*I/N, held against the compartments that it counts."""

from collections.abc import Iterator, Mapping

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.model.ledger import TOTAL_NAME
from bifsuite.model.model import Model
from bifsuite.model.roles import Roles
from bifsuite.tolerances import NEAR

AT_ODDS = 2 * NEAR  # S = N with a few infected on top is not
_MOST_NAMED = 8  # states of a sum


class StatedTotals:
    """Those that divide a term of infection or multiply the births. One may count any of the populations that meet in
    such a term, or all of them, or one group."""

    def __init__(self, roles: Roles) -> None:
        self.roles, ledger, algebra = roles, roles.ledger, roles.algebra
        self.counted: dict[str, set[frozenset[str]]] = {}
        for term in roles.every:
            if roles.is_infection(term) or not term.monomial.moving:
                names = algebra.names(term.monomial.fixed | term.monomial.moving, -1 if term.monomial.moving else 1)
                met = (algebra.states_in(term.monomial) | {term.state}) - ledger.totals
                for name in filter(TOTAL_NAME.fullmatch, names):
                    self.counted.setdefault(name, set()).update(ledger.populations[state] for state in met)
        for populations in self.counted.values():
            populations.add(frozenset[str]().union(*populations))
        # Hosts that leave by more than a common death may enter a compartment that was left out.
        self.leaking = {loss.state for loss in ledger.losses if not roles.is_death(loss)}

    def slips(self, model: Model, disease_free: Mapping[str, float] | None) -> Iterator[Diagnostic]:
        for name, populations in self.counted.items():
            if not (stated := model.parameters.get(name) or model.ics.get(name)):
                continue
            if max(populations, key=len) - self.roles.ledger.counters <= model.ics.keys():
                states, total = _nearest(populations, model.ics, stated)
                if _is_off(total, stated, 2 * total > stated and not states.isdisjoint(self.leaking)):
                    yield _slip("total-start", model, name, stated, states, total)
                    continue
            if disease_free and name in model.parameters and all(_is_off(x, stated) for x in disease_free.values()):
                states, total = _nearest(populations, disease_free, stated)
                if _is_off(total, stated, not states.isdisjoint(self.leaking - self.roles.infected)):
                    yield _slip("total-settles", model, name, stated, states, total)


def _nearest(
    populations: set[frozenset[str]], state: Mapping[str, float], stated: float
) -> tuple[frozenset[str], float]:
    sums = {states: sum(state.get(name, 0.0) for name in states) for states in populations}
    return min(sums.items(), key=lambda pair: (abs(pair[1] - stated), sorted(pair[0])))


def _is_off(total: float, stated: float, may_fall_short: bool = False) -> bool:
    return total > stated * (1 + AT_ODDS) or (total < stated * (1 - AT_ODDS) and not may_fall_short)


def _slip(code: str, model: Model, name: str, stated: float, states: frozenset[str], total: float) -> Diagnostic:
    summed = [state for state in model.states if state in states]
    summed[_MOST_NAMED:] = ["..."] * (len(summed) > _MOST_NAMED)
    return remark(code, name=name, value=stated, total=total, term=" + ".join(summed))
