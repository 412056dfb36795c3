"""The checks of a model: the slips in its equations, and those that its values show.

All that depends on the equations alone is worked out once for them, so that checking other values costs microseconds.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import combinations

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.ledger import TOTAL_NAME, Term
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.parsing import NAME
from bifsuite.model.printing import text
from bifsuite.model.slips import Proofreader
from bifsuite.model.terms import Polynomial
from bifsuite.model.tree import ONE, Call, Name, Node, walk
from bifsuite.tolerances import FLOOR, NEAR, SOLVED

_MOST_OF_A_KIND = 3  # slips that are named; a mistake in a model of groups is repeated in each
_SIZES = (1e-9, 1e-3, 1.0, 1e3, 1e9)  # of the states at which a rate is tried
_MOST_SUMMANDS = 12  # among which the new infections are sought by their values
_AT_ODDS = 2 * NEAR  # as S = N with a few infected on top is not


def slips_in(model: Model, disease_free: Mapping[str, float] | None = None) -> list[Diagnostic]:
    """With the `disease_free` state, a stated total is held against it. Without `infected`, few checks apply."""
    found = list(_unused(model))
    if model.infected:
        checker = _checker(model.equations)
        found = [*checker.slips(model), *(() if model.missing else checker.value_slips(model, disease_free)), *found]
    if not found:
        return found
    distinct = list({(slip.code, str(slip.facts)): slip for slip in found}.values())
    counts, kept = Counter(slip.code for slip in distinct), list[Diagnostic]()
    for slip in distinct:
        if (earlier := sum(other.code == slip.code for other in kept)) < _MOST_OF_A_KIND:
            more = counts[slip.code] - _MOST_OF_A_KIND if earlier == _MOST_OF_A_KIND - 1 else 0
            kept.append(remark(slip.code, **slip.facts, more=more) if more else slip)
    return kept


def states_a_total(model: Model) -> bool:
    return bool(model.infected and _checker(model.equations).totals)


def _unused(model: Model) -> Iterator[Diagnostic]:
    if idle := _idle_parameters(model.equations):
        texts = [*model.observations.values(), *model.priors.values(), *map(text, model._formulas.values())]
        texts += [body for _, body in model._specification["fnspecs"].values() if model.observations]
        used = model.equations.reached_from(map(Name, re.findall(NAME, " ".join(texts))))
        families = [family.members for family in model.families.values()]
        used = used.union(*(members for members in families if not set(members) <= set(idle)))
        if names := [name for name in idle if name not in used]:
            yield remark("parameter-unused", names=listed(names), count=len(names))


@lru_cache(maxsize=64)
def _idle_parameters(equations: Equations) -> list[str]:
    tables = (equations.new_infections, equations.constraints, equations.auxiliaries)
    others = [*(tree for table in tables for tree in table.values()), *filter(None, [equations.period])]
    used = equations.used | equations.reached_from(others)
    return [name for name in equations.parameters if name not in used]


class _Checker:
    """What to look at in a model with these equations."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.reader = equations, Proofreader(equations)
        self.ledger, self.algebra = self.reader.ledger, self.reader.algebra
        self.found = list(self.reader.slips())
        self.terms = [term for terms in self.reader.terms.values() for term in terms]
        named = {slip.facts["state"] for slip in self.found}
        leaks = (x for x in self.terms if x.number < 0 and x.state not in (*named, *self.algebra.factors(x.monomial)))
        self.leaks = [x for x in leaks if not (self.reader.is_part(x) or self._modifies(x, x.monomial.fixed))]
        self.foreign = dict(self._foreign_infections())
        self.rates = {name: term for term in reversed(self.terms) for name in self._rates_in(term)}
        self.shares = {name: node for node in self._nodes() for name in _share_in(node) if name in equations.parameters}
        self.totals = self._stated_totals()

    def slips(self, model: Model) -> Iterator[Diagnostic]:
        for slip in self.found:  # a state that only empties is sound if it starts full, or a pulse fills it
            filled = model.ics.get(state := slip.facts["state"]) and state not in model.infected
            jumps = state in self.equations.pulses or any(event.target == state for event in self.equations.events)
            if not (slip.code.startswith("nothing-") and (filled or jumps)):
                yield slip
        for name, (missing, spare) in self.foreign.items():
            if not self._is_sum_of_some(model, missing, spare):
                gains = " + ".join(dict.fromkeys(self.reader.typed(Term(name, *x)) for x in spare.items() if x[1] > 0))
                given = text(self.equations.new_infections[name])
                yield remark("new-infections-foreign", state=name, term=given, gains=gains or "nothing else")

    def value_slips(self, model: Model, disease_free: Mapping[str, float] | None) -> Iterator[Diagnostic]:
        values = model.parameters
        for name, term in self.rates.items():
            if values[name] < 0:
                yield remark("rate-negative", name=name, value=values[name], term=self.reader.typed(term))
        for name, node in self.shares.items():
            if values[name] > 1:
                yield remark("share-above-one", name=name, value=values[name], term=text(node))
        for leak in self.leaks:
            yield from self._going_negative(model, leak)
        if model.ics:
            yield from self._infeasible_start(model)
        for name, populations in self.totals.items():
            yield from self._at_odds(model, name, populations, disease_free)

    def _nodes(self) -> Iterator[Node]:
        """Of the factors in flows, which for a map are its changes; there 1 - rate is no share."""
        if not self.equations.discrete:
            for tree in (*self.equations.rates.values(), *self.equations.definitions.values()):
                yield from (
                    x for node in walk(tree) if isinstance(node, Call) and node.function == "*" for x in node.arguments
                )

    def _modifies(self, term: Term, atoms: frozenset[tuple[int, int]]) -> bool:
        """Whether the equation has the same term without some of these atoms, as (1 + a)*beta has beta."""
        siblings = self.ledger.alike[term.monomial.moving][term.state]
        own = term.monomial.fixed
        return any(x.fixed < own and (own - x.fixed) & atoms for x in siblings)

    def _rates_in(self, term: Term) -> Iterator[str]:
        """The parameters whose sign is that of a flow. A net rate of growth may have either."""
        is_growth = term.number > 0 and self.algebra.factors(term.monomial) == [term.state]
        trees = {pair: self.algebra.atoms[pair[0]].tree for pair in term.monomial.fixed}
        if not is_growth and not self.reader.is_part(term) or self.reader.is_infection(term):
            for pair, tree in trees.items():
                if isinstance(tree, Name) and tree.name in self.equations.parameters and pair[1] % 2:
                    if not self._modifies(term, frozenset({pair})):
                        yield tree.name

    def _foreign_infections(self) -> Iterator[tuple[str, tuple[Polynomial, Polynomial]]]:
        """The terms of [new_infections] that its equation lacks, and those of the equation that it lacks."""
        for name, tree in self.equations.new_infections.items():
            given, own = self.algebra.expand(tree), self.algebra.expand(self.equations.rates[name])
            shared = {x for x, n in given.items() if math.isclose(n, own.get(x, 0)) or own.get(x, 0) < n < 0}
            if any(number > 0 for monomial, number in given.items() if monomial not in shared):
                yield name, tuple({x: n for x, n in terms.items() if x not in shared} for terms in (given, own))

    def _is_sum_of_some(self, model: Model, missing: Polynomial, spare: Polynomial) -> bool:
        """The same terms may be written in another form, as N for Lambda/mu. Their values tell."""
        state = {name: 1 / (2 + math.sqrt(place + 2)) for place, name in enumerate(model.states)}
        values = self._values(model, state)
        wanted, *parts = (
            sum(math.copysign(1, n) * evaluate(self.algebra.tree(x, n), values) for x, n in terms.items())
            for terms in (missing, *({x: n} for x, n in spare.items()))
        )
        if len(parts) > _MOST_SUMMANDS:
            parts = [sum(part for part in parts if part > 0)]
        sums = (sum(some) for count in range(len(parts) + 1) for some in combinations(parts, count))
        return any(math.isclose(wanted, total, rel_tol=SOLVED) for total in sums)

    def _values(self, model: Model, state: Mapping[str, float]) -> dict[str, float]:
        values = {"t": model.start, **state}
        values |= {name: x if x == x else 1 / math.sqrt(n + 2) for n, (name, x) in enumerate(model.parameters.items())}
        for name, tree in self.equations.definitions.items():
            values[name] = evaluate(tree, values)
        return values

    def _going_negative(self, model: Model, leak: Term) -> Iterator[Diagnostic]:
        """A loss that may go on when its state is empty is tried there, with the states that drive it foremost."""
        drivers, falls = self.algebra.states_in(leak.monomial), []
        for size in _SIZES:
            state = {name: size * (1 if name in drivers else FLOOR**2) for name in model.states} | {leak.state: 0.0}
            values = self._values(model, state)
            if not evaluate(self.algebra.tree(leak.monomial), values):
                return
            inside = all(
                low <= state[name] <= high for name, (low, high) in model.xdomain.items() if name != leak.state
            )
            if inside and all(evaluate(tree, values) >= 0 for tree in self.equations.constraints.values()):
                falls.append(evaluate(self.equations.rates[leak.state], values) < 0)
        if any(falls):
            code = "goes-negative" if all(falls) and drivers else "may-go-negative"
            yield remark(code, state=leak.state, term=self.reader.typed(leak))

    def _infeasible_start(self, model: Model) -> Iterator[Diagnostic]:
        if min(model.ics.values()) < 0:
            name = min(model.ics, key=model.ics.__getitem__)
            yield remark("start-negative", state=name, value=model.ics[name])
        elif self.equations.constraints and len(model.ics) == len(model.states):
            values = self._values(model, model.ics)
            for tree in self.equations.constraints.values():
                if (value := evaluate(tree, values)) < -_AT_ODDS * max(model.ics.values()):
                    yield remark("start-infeasible", term=text(tree), value=value)

    def _stated_totals(self) -> dict[str, set[frozenset[str]]]:
        """The names of totals that divide a term of infection, each with the populations that meet there."""
        totals: dict[str, set[frozenset[str]]] = {}
        for term in filter(self.reader.is_infection, self.terms):
            divisors = self.algebra.names(term.monomial.fixed | term.monomial.moving, -1)
            met = {self.ledger.populations[x] for x in self.algebra.states_in(term.monomial) if x in self.reader.terms}
            for name in filter(TOTAL_NAME.fullmatch, divisors):
                totals.setdefault(name, set()).update(met)
        return totals

    def _at_odds(
        self, model: Model, name: str, populations: set[frozenset[str]], disease_free: Mapping[str, float] | None
    ) -> Iterator[Diagnostic]:
        """Where hosts leave by more than a common death, they may enter a compartment that was left out."""
        if not (stated := model.parameters.get(name) or model.ics.get(name)):
            return
        for code, state in (("total-start", model.ics), ("total-settles", disease_free)):
            groups = [*populations, frozenset[str]().union(*populations)]
            if not state or (code == "total-start" and not groups[-1] - self.ledger.counters <= state.keys()):
                continue
            sums = {group: sum(state.get(each, 0.0) for each in group) for group in groups}
            near = [*sums.values(), *(() if code == "total-start" else state.values())]
            if name in model.parameters or code == "total-start":
                if all(abs(total - stated) > _AT_ODDS * stated for total in near):
                    group, total = min(sums.items(), key=lambda pair: (abs(pair[1] - stated), len(pair[0])))
                    leaving = group if code == "total-start" else group - self.reader.infected
                    leaks = any(x.state in leaving and not self.reader.is_death(x) for x in self.ledger.losses)
                    if total > stated or not leaks or (code == "total-start" and 2 * total < stated):
                        summed = " + ".join(each for each in model.states if each in group)
                        yield remark(
                            code, name=name, value=stated, total=total, term=summed if len(group) < 9 else "the states"
                        )
                        return


def _share_in(node: Node) -> list[str]:
    """p, of the factor 1 - p."""
    match node:
        case Call("+", (first, Call("neg", (Name(name),)))) if first == ONE:
            return [name]
    return []


_checker = lru_cache(maxsize=64)(_Checker)
