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
from bifsuite.model.ledger import RateTerm
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.parsing import NAME
from bifsuite.model.printing import text
from bifsuite.model.roles import Roles, parameters_of
from bifsuite.model.slips import slips_of_form
from bifsuite.model.terms import Monomial, Polynomial, divisors
from bifsuite.model.totals import AT_ODDS, StatedTotals
from bifsuite.model.tree import Call, Name, Node, Number, walk
from bifsuite.tolerances import FINE, SOLVED, ZERO

_MOST_OF_A_KIND = 3  # slips that are named; a mistake in a model of groups is repeated in each
_SIZES = (1e-9, 1e-3, 1.0, 1e3, 1e9)  # of the states at which a rate is tried
_MOST_SUMMANDS = 12  # among which the new infections are sought by their values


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
    """Whether it has one to hold against a disease-free state at rest."""
    rests = not (model.equations.uses_time or model.equations.pulses)
    return bool(model.infected and rests and _checker(model.equations).totals.counted)


def _unused(model: Model) -> Iterator[Diagnostic]:
    """Freezing a model's rates leaves idle the parameters that only its events used."""
    if (idle := _idle_parameters(model.equations)) and "t" not in model.equations.definitions:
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
        self.equations, self.roles = equations, Roles(equations)
        self.ledger, self.algebra = self.roles.ledger, self.roles.algebra
        self._parameters = frozenset(equations.parameters)
        self.found = list(slips_of_form(self.roles))
        terms = self.roles.every
        named = {slip.facts["state"] for slip in self.found}
        self.leaks = [term for term in terms if term.state not in named and self._may_leak(term)]
        self.rates = {name: term for term in reversed(terms) for name in self._rates_in(term)}
        self.shares = {} if equations.discrete else dict(_shares_in(equations))  # in a map, 1 - rate is no share
        self.foreign = list(self._foreign_infections())
        self.totals = StatedTotals(self.roles)

    def slips(self, model: Model) -> Iterator[Diagnostic]:
        for slip in self.found:  # a state that only empties is sound if it starts full, or a pulse fills it
            filled = model.ics.get(state := slip.facts["state"]) and state not in model.infected
            jumps = state in self.equations.pulses or any(event.target == state for event in self.equations.events)
            if not (slip.code.startswith("nothing-") and (filled or jumps)):
                yield slip
        for name, missing, spare in self.foreign:
            if not self._is_sum_of_some(model, missing, spare):
                gains = dict.fromkeys(self.roles.typed(RateTerm(name, *x)) for x in spare.items() if x[1] > 0)
                given = text(self.equations.new_infections[name])
                yield remark("new-infections-foreign", state=name, term=given, gains=" + ".join(gains) or "no more")

    def value_slips(self, model: Model, disease_free: Mapping[str, float] | None) -> Iterator[Diagnostic]:
        values = model.parameters
        for name, term in self.rates.items():
            if values[name] < 0:
                code = "flow-backwards" if self._runs_backwards(model, term) else "rate-negative"
                yield remark(code, name=name, value=values[name], term=self.roles.typed(term))
        for name, factor in self.shares.items():
            if values[name] > 1:
                yield remark("share-above-one", name=name, value=values[name], term=text(factor))
        for leak in self.leaks:
            yield from self._going_negative(model, leak)
        if model.ics:
            yield from _infeasible_start(model)
        yield from self.totals.slips(model, disease_free)

    def _may_leak(self, term: RateTerm) -> bool:
        """Whether it is a loss that need not vanish with its state."""
        if term.number > 0 or term.state in self.algebra.factors(term.monomial):
            return False
        return not (self.roles.is_part(term) or self._modifiers(term))

    def _modifiers(self, term: RateTerm) -> set[int]:
        """The atoms without which the equation has the same term too: a, where (1 + a)*beta gives a*beta."""
        (moving, own), siblings = term.monomial, self.ledger.changes[term.state]
        return {atom for less in divisors(own) if Monomial(moving, less) in siblings for atom, _ in own - less}

    def _rates_in(self, term: RateTerm) -> list[str]:
        """The parameters that give a flow its sign. A net rate of growth may have either, and so may the coefficient
        of a power or of a function of time."""
        moving, fixed = term.monomial
        is_growth = term.number > 0 and self.ledger.is_own(term) and not self.roles.is_part(term)
        is_plain = set(self.algebra.names(fixed)) <= self._parameters and len(self.algebra.names(fixed)) == len(
            parameters_of(term)
        )
        if is_growth or not is_plain or any(power > 1 for _, power in moving):
            return []
        modifiers = self._modifiers(term)
        odd = frozenset((atom, 1) for atom, power in fixed if power % 2 and atom not in modifiers)
        return [name for name in self.algebra.names(odd) if name in self._parameters]

    def _runs_backwards(self, model: Model, term: RateTerm) -> bool:
        """Whether the whole flow does, with the other rates between the same states."""
        alike, values = self.ledger.alike[term.monomial.moving], _values(model, dict.fromkeys(model.states, 1.0))

        def ends(monomial: Monomial) -> list[str]:
            return [name for name, terms in alike.items() if monomial in terms]

        rates = [(x.fixed, n) for x, n in alike[term.state].items() if ends(x) == ends(term.monomial)]
        return term.number * sum(evaluate(self.algebra.signed(Monomial(fixed=x), n), values) for x, n in rates) < 0

    def _foreign_infections(self) -> Iterator[tuple[str, Polynomial, Polynomial]]:
        """A state, the terms of its new infections that its equation lacks, and the rest of that equation."""
        for name, tree in self.equations.new_infections.items():
            given, own = self.algebra.expand(tree), self.algebra.expand(self.equations.rates[name])
            shared = {x for x, n in given.items() if math.isclose(n, own.get(x, 0)) or own.get(x, 0) < n < 0}
            missing, spare = ({x: n for x, n in terms.items() if x not in shared} for terms in (given, own))
            if missing:
                yield name, missing, spare

    def _is_sum_of_some(self, model: Model, missing: Polynomial, spare: Polynomial) -> bool:
        """The same terms may be written in another form, as N for Lambda/mu. Their values tell."""
        values = _values(model, {name: _generic(place) for place, name in enumerate(model.states)})
        wanted, parts = (
            [evaluate(self.algebra.signed(*term), values) for term in terms.items()] for terms in (missing, spare)
        )
        if len(parts) > _MOST_SUMMANDS:
            parts = [sum(part for part in parts if part > 0)]
        sums = (sum(some) for count in range(len(parts) + 1) for some in combinations(parts, count))
        return math.isnan(sum(wanted)) or any(math.isclose(sum(wanted), total, rel_tol=SOLVED) for total in sums)

    def _going_negative(self, model: Model, leak: RateTerm) -> Iterator[Diagnostic]:
        """The state is tried empty, with those that drive the loss at many sizes, and the others far smaller."""
        drivers, falls = self.algebra.states_in(leak.monomial), []
        for size in _SIZES:
            state = {name: size * (1 if name in drivers else FINE) for name in model.states}
            values = _values(model, state | {leak.state: 0.0})
            if not evaluate(self.algebra.tree(leak.monomial), values):
                return
            bounded = all(values[name] <= high for name, (_, high) in model.xdomain.items())
            if bounded and all(evaluate(tree, values) >= 0 for tree in self.equations.constraints.values()):
                falls.append(evaluate(self.equations.rates[leak.state], values) < 0)
        if any(falls):
            code = "goes-negative" if all(falls) and drivers else "may-go-negative"
            yield remark(code, state=leak.state, term=self.roles.typed(leak))


_checker = lru_cache(maxsize=64)(_Checker)


def _shares_in(equations: Equations) -> Iterator[tuple[str, Node]]:
    """Each parameter p of a factor 1 - p, with that factor."""
    nodes = (node for tree in (*equations.rates.values(), *equations.definitions.values()) for node in walk(tree))
    for factor in (x for node in nodes if isinstance(node, Call) and node.function == "*" for x in node.arguments):
        match factor:
            case Call("+", (Number(1.0), Call("neg", (Name(name),)))) if name in equations.parameters:
                yield name, factor


def _infeasible_start(model: Model) -> Iterator[Diagnostic]:
    if min(model.ics.values()) < -ZERO * max(model.ics.values()):
        name = min(model.ics, key=model.ics.__getitem__)
        yield remark("start-negative", state=name, value=model.ics[name])
    elif model.equations.constraints and len(model.ics) == len(model.states):
        values = _values(model, model.ics)
        for tree in model.equations.constraints.values():
            if (value := evaluate(tree, values)) < -AT_ODDS * max(model.ics.values()):
                yield remark("start-infeasible", term=text(tree), value=value)


def _generic(place: int) -> float:
    """Numbers below 1 with no simple relation between them."""
    return 1 / (math.pi + math.sqrt(place))


def _values(model: Model, state: Mapping[str, float]) -> dict[str, float]:
    values = {"t": model.start, **model.parameters, **state}
    values |= {name: math.e * _generic(place) for place, name in enumerate(model.missing)}
    for name, tree in model.equations.definitions.items():
        values[name] = evaluate(tree, values)
    return values
