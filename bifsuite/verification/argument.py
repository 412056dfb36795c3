"""An argument grows step by step. Each step shows a sign, and may add conditions on the parameters.

The one method is Polya's. On a simplex, form + slack = size, any term may be multiplied by (form + slack)/size until
all have one degree. If no coefficient is then negative, neither is the polynomial. The coefficients are functions of
the parameters, so their factors are the conditions.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bifsuite.model.tree import names_in
from bifsuite.verification.algebra import Monomial, Polynomial, Ratio, collected, support
from bifsuite.verification.certificates import Step, Theorem, formula
from bifsuite.verification.components import Span
from bifsuite.verification.counts import is_wide
from bifsuite.verification.reading import Unproved
from bifsuite.verification.setting import Setting, Simplex, length, overlap

_MOST_AT_ONCE = 3  # simplices in one step
_MOST_TERMS = 600  # of a formula whose sign is wanted


class Hypothesis(NamedTuple):
    polynomial: Polynomial  # is positive
    strict: bool  # or else may be zero


class _Form(NamedTuple):
    """One way of writing a step."""

    conditions: list[Hypothesis]
    ranges: list[Span]
    spoilers: list[Ratio]  # the terms that leave nothing of the range; zero stands for a lack of strictness
    terms: Mapping[Monomial, Polynomial]
    denominator: list[Polynomial]
    given: list[frozenset[int]]


class Argument:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.algebra, self.ranges = setting, setting.algebra, [setting.span]
        self.method = ""  # by which it proves its theorem
        self.conditions: list[Hypothesis] = []
        self.steps: list[Step] = []
        self.definitions: dict[str, str] = {}
        self.values: dict[str, Ratio] = {}
        self.simplices: list[Simplex] = []  # in which the state is known to lie
        self.facts: dict[str, tuple[str, ...]] = {}

    def trial(self) -> "Argument":
        """A copy, which may fail without harm to this one."""
        other = copy.copy(self)
        vars(other).update(
            {name: copy.copy(part) for name, part in vars(self).items() if isinstance(part, list | dict)}
        )
        return other

    def sequel(self, method: str = "") -> "Argument":
        """The start of the next theorem, which keeps the hypotheses."""
        other = self.trial()
        other.steps, other.method = [], method
        return other

    def read(self, claim: str) -> Ratio:
        reader = copy.copy(self.setting.reader)
        reader.known = {**reader.known, **self.values}
        try:
            return reader.read(formula(claim))
        except ZeroDivisionError:
            raise Unproved("singular") from None

    def define(self, name: str, meaning: str | Ratio) -> str:
        self.definitions[name] = meaning if isinstance(meaning, str) else self.setting.text(meaning)
        self.values[name] = self.read(meaning) if isinstance(meaning, str) else meaning
        return name

    def restrict(self, ranges: Iterable[Span], why: str) -> None:
        self.ranges = [each for each in overlap(self.ranges, ranges) if is_wide(each, self.setting.span)]
        if not self.ranges:
            raise Unproved(why)

    def vanishes(self, purpose: str, claim: str) -> None:
        if rest := self.read(claim):
            raise Unproved("remainder", term=self.setting.text(rest))
        self.steps.append(Step(claim=purpose, expression=claim, relation="="))

    def show(
        self, purpose: str, claim: str, given: Sequence[Iterable[str]] | None = None, on: Simplex | None = None
    ) -> None:
        """That a formula is not negative, or is positive if `given` a positive member in each of some groups.

        Of the ways to do so, it takes the one that keeps most of the range. `on` is a simplex whose slack is zero.
        """
        setting, value = self.setting, self.read(claim)
        if len(value.above) > _MOST_TERMS:
            raise Unproved("too-large")
        groups = None if given is None else [frozenset(map(setting.index, group)) for group in given]
        if not value and given is None:
            return self.vanishes(purpose, claim)
        best = None
        for simplices in self._choices(value, on):
            setting.clock.check()
            form = self._form(value, simplices, groups, on)
            best = form if best is None or self._merit(form) > self._merit(best) else best
            if best.ranges and not best.conditions:
                break
        assert best is not None
        for term in best.spoilers:
            raise Unproved("term" if term else "not-strict", term=setting.text(term))
        self.ranges, self.conditions = best.ranges, self.conditions + best.conditions
        terms = [(setting.text(Ratio(c)), self._monomial(powers)) for powers, c in best.terms.items()]
        step = Step(
            claim=purpose,
            expression=claim,
            relation=">=" if given is None else ">",
            terms=tuple(terms),
            denominator=tuple(setting.text(Ratio(factor)) for factor in best.denominator),
            on=on and setting.name(on.slack),
            given=tuple(tuple(map(setting.name, sorted(group))) for group in best.given),
        )
        self.steps += [step] * (step not in self.steps)
        return None

    def _merit(self, form: _Form) -> tuple[float, ...]:
        share = length(form.ranges) / length([self.setting.span])
        return round(share, 8), -len(form.spoilers or form.conditions), -len(form.terms)

    def _monomial(self, powers: Monomial) -> str:
        named = ((self.setting.name(index), power) for index, power in enumerate(powers) if power)
        return "*".join(name if power == 1 else f"{name}^{power}" for name, power in named) or "1"

    def _choices(self, value: Ratio, on: Simplex | None) -> Iterator[list[Simplex]]:
        moving = self.setting.moving(value.above)
        known = [simplex for index in sorted(moving) for simplex in self._bounds_of_atom(index)]
        known += [each for each in self.simplices if each.members & moving and each is not on]
        for count in range(min(len(known), _MOST_AT_ONCE) + 1):
            yield from ([*chosen, on] if on else list(chosen) for chosen in itertools.combinations(known, count))

    def _bounds_of_atom(self, index: int) -> list[Simplex]:
        """h <= 1; and if h = exp(-u), also e*u*h <= 1."""
        setting, algebra = self.setting, self.algebra
        if index in algebra.atoms and index not in setting.atom_bounds:
            function, argument, order = algebra.atoms[index]
            h, falls = algebra.variable(index), function == "exp" and algebra.sign_of(argument) < 0
            forms = [h] * (falls or function == "share" or (function == "log" and order > 0))
            forms += [-algebra.atom("exp", algebra.one) * argument * h] if falls and not order else []
            setting.atom_bounds[index] = [
                Simplex(
                    frozenset([index]),
                    form,
                    setting.new_variable(setting.unused("u"), f"1 - {setting.text(form)}"),
                    algebra.one,
                )
                for form in forms
                if not setting.moving(form.below)
            ]
        return setting.atom_bounds.get(index, [])

    def _form(
        self, value: Ratio, simplices: list[Simplex], groups: list[frozenset[int]] | None, on: Simplex | None
    ) -> _Form:
        setting, above, below, one = self.setting, value.above, value.below, self.algebra.one.above
        for simplex in simplices:
            above, below = self._homogeneous(above, below, simplex)
        above = above.subs({on.slack: 0}) if on else above
        content, factors = setting.factored(below)
        common = above.gcd(math.prod((f**k for f, k in factors if not setting.moving(f)), start=one))
        above, (content, factors) = above / common, setting.factored(below / common)
        above, denominator, needs = above / content, list[Polynomial](), list[tuple[Hypothesis, Ratio]]()
        for factor, power in factors:
            parts = list(collected(factor, setting.moving(factor)).values())
            sign = setting.sign(parts[0]) or 1
            above, denominator = above * sign**power, [*denominator, (sign * factor) ** power]
            needs += [(each, Ratio(factor) ** -1) for part in parts for each in self._conditions(sign * part, True)]
        terms = collected(above, moving := setting.moving(above))
        for powers, coefficient in terms.items():
            term = Ratio(coefficient * above.context().term(1, powers), math.prod(denominator, start=one))
            conditions = (
                self._conditions(coefficient, False)
                if support(powers).isdisjoint(self.algebra.unsigned)
                else [self._false]
            )
            needs += [(each, term) for each in conditions]
        given = []
        if groups is not None:
            given = [*groups, *(each.members | {each.slack} - {on and on.slack} for each in simplices)]
            given += [frozenset([index]) for index in moving & self.algebra.atoms.keys()]
            given += [
                frozenset(setting.moving(f)) for f in denominator if f.subs(dict.fromkeys(setting.moving(f), 0)) == 0
            ]
            given = [group for group in dict.fromkeys(given) if group <= moving]
            for positive in itertools.product(*given):
                options = [self._conditions(c, True) for powers, c in terms.items() if support(powers) <= set(positive)]
                best = max(options, key=lambda each: (length(self._narrowed(each)), -len(each)), default=[self._false])
                needs += [(each, self.algebra.zero) for each in best]
        conditions, ranges, spoilers = list[Hypothesis](), self.ranges, []
        for condition, term in needs:
            if narrowed := overlap(ranges, self._narrowed([condition])):
                ranges, conditions = (
                    narrowed,
                    conditions + [condition] * (condition not in (*self.conditions, *conditions)),
                )
            else:
                spoilers.append(term)
        return _Form(conditions, [] if spoilers else ranges, spoilers, terms, denominator, given)

    @property
    def _false(self) -> Hypothesis:
        return Hypothesis(-self.algebra.one.above, True)

    def _narrowed(self, conditions: Iterable[Hypothesis]) -> list[Span]:
        ranges = overlap(self.ranges, *(self.setting.where(*each) for each in conditions))
        return [each for each in ranges if is_wide(each, self.setting.span)]

    def _homogeneous(self, above: Polynomial, below: Polynomial, simplex: Simplex) -> tuple[Polynomial, Polynomial]:
        unit = (simplex.form + self.algebra.variable(simplex.slack)) / simplex.size
        parts = collected(above, simplex.members)
        degree, total = max(map(sum, parts), default=0), 0 * above
        for powers, part in parts.items():
            total += (
                part
                * above.context().term(1, powers)
                * unit.above ** (degree - sum(powers))
                * unit.below ** sum(powers)
            )
        return total, below * unit.below**degree

    def _conditions(self, coefficient: Polynomial, strict: bool) -> list[Hypothesis]:
        """Each factor keeps its sign at the model's values, but for one, which has to make up the product."""
        if self.setting.is_evident(coefficient):
            return []
        setting, (content, factors) = self.setting, self.setting.factored(coefficient)
        doubtful = [(f, k) for f, k in factors if not setting.is_evident(f) and (strict or k % 2)]
        doubtful.sort(
            key=lambda pair: (
                pair[1] % 2,
                not setting.sign(pair[0]),
                self.algebra.parameter in self.algebra.within(pair[0]),
            )
        )
        sign, conditions = 1 if content > 0 else -1, []
        for place, (factor, power) in enumerate(doubtful, 1):
            own = sign if place == len(doubtful) and power % 2 else setting.sign(factor) or 1
            conditions.append(Hypothesis(own * factor, strict))
            sign *= own**power
        return conditions if sign > 0 else [self._false]

    def theorem(self, kind: str, general: bool = True) -> Theorem:
        setting = self.setting
        conditions = [*self.conditions, *(Hypothesis(guard, True) for guard in self.algebra.guards)]
        conditions = [each for place, each in enumerate(conditions) if each not in conditions[:place]]
        kept = [
            each for each in conditions if not any(self._implies(other, each) for other in conditions if other != each)
        ]
        theorem = Theorem(
            kind=kind,
            method=self.method,
            conditions=tuple(setting.inequality(*each) for each in kept),
            general=general,
            parameter=tuple(self.ranges),
            steps=tuple(self.steps),
            facts=dict(self.facts),
        )
        meanings, pending, needed = self.definitions | setting.meanings, list(theorem.formulas()), set[str]()
        while pending:
            found = set(names_in(formula(pending.pop()))) & meanings.keys() - needed
            needed, pending = needed | found, [*pending, *map(meanings.__getitem__, found)]
        return replace(theorem, definitions={name: meaning for name, meaning in meanings.items() if name in needed})

    def _implies(self, one: Hypothesis, other: Hypothesis) -> bool:
        excess = other.polynomial - one.polynomial
        return one.strict >= other.strict if excess.is_zero() else self.setting.is_evident(excess)


def widest(attempts: Iterable[Callable[[], Argument]]) -> Argument:
    """The one that holds on most of the range, and then has the fewest conditions. If none does, it names a term."""
    found, failures = [], []
    for attempt in attempts:
        try:
            found.append(attempt())
        except Unproved as failure:
            failures.append(failure)
    if not found:
        raise max(failures, key=lambda failure: "term" in failure.facts)
    return max(
        found, key=lambda each: (round(length(each.ranges) / length([each.setting.span]), 8), -len(each.conditions))
    )
