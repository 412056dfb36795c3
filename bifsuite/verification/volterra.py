"""Lyapunov functions for an endemic equilibrium x*, built from Volterra's x - x* - x* log(x/x*).

The equilibrium need not be known: its states are further positive symbols, and the identities hold up to its equations.
"""

from collections.abc import Sequence

from bifsuite.verification.algebra import Monomial, Ratio, collected
from bifsuite.verification.argument import Argument
from bifsuite.verification.planar import driving_states
from bifsuite.verification.reading import Unproved


class Volterra:
    """For flows with mass action."""

    def __init__(self, feasible: Argument) -> None:
        self.argument, self.setting, self.algebra = feasible.sequel("volterra"), feasible.setting, feasible.algebra
        self.argument.simplices = []  # the equilibrium is one point, not a range of states
        setting, self.core = self.setting, driving_states(self.argument)
        for change in (setting.changes[name] for name in self.core):
            if odd := setting.moving(change.below) | setting.moving(change.above) & self.algebra.atoms.keys():
                term = Ratio(change.below) if setting.moving(change.below) else self.algebra.variable(min(odd))
                raise Unproved("not-mass-action", term=setting.text(term))
        self.name, self.stars = setting.unused("W"), {x: setting.unused(f"{x}_star") for x in self.core}
        for star in self.stars.values():
            self.argument.values[star] = self.algebra.variable(setting.new_variable(star, None))
        self.argument.facts |= {"function": (self.name,), "equilibrium": tuple(self.stars.values())}

    def _at_rest(self, claim: str) -> str:
        return f"at({claim}, {', '.join(map(', '.join, self.stars.items()))})"

    def _term(self, weight: Ratio, part: str) -> str:
        return part if weight == self.algebra.one else f"({self.setting.text(weight)})*({part})"

    def _entropy(self, state: str) -> str:
        return "{0} - {1} - {1}*log({0}/{1})".format(state, self.stars[state])

    def logarithmic(self) -> Argument:
        """A term for each state (Korobeinikov 2004; Shuai and van den Driessche 2013).

        With y = x/x*, the rate is a sum of a*(1 - y^m). Its gradient vanishes at x*, so the sum of a*log(y^m) is zero;
        and if no a is negative, the rate is not positive, as 1 - u + log(u) is not. The weights cancel the incidence.
        """
        argument, setting, algebra, core = self.argument.trial(), self.setting, self.algebra, self.core
        residuals = {
            x: f"({x} - {self.stars[x]})*{self._at_rest(f'rate({x})')}/{self.stars[x]}" for x in setting.infected
        }
        parts = [self._expanded(f"rate({self._entropy(x)}) - {residuals.get(x, 0)}") for x in core]
        infected, monomials = [core.index(x) for x in setting.infected], sorted({m for part in parts for m in part})
        table = {m: [part.get(m, algebra.zero) for part in parts] for m in monomials if any(m)}
        weights = _null_vector(
            [row for m, row in table.items() if min(m) >= 0 and any(m[j] for j in infected)], algebra.one
        )
        if weights is None or not all(weights):
            raise Unproved("no-weights")
        argument.define(
            self.name, " + ".join(self._term(w, self._entropy(x)) for w, x in zip(weights, core, strict=True))
        )
        amounts = {
            m: -sum((w * entry for w, entry in zip(weights, row, strict=True)), algebra.zero)
            for m, row in table.items()
        }
        amounts = {m: amount for m, amount in amounts.items() if amount}
        terms = [self._term(amount, f"1 - {self._quotient(m)}") for m, amount in amounts.items()]
        terms += [self._term(weights[core.index(x)], residual) for x, residual in residuals.items()]
        argument.vanishes("volterra", f"rate({self.name}) - ({' + '.join(terms)})")
        for value in (*weights, *amounts.values()):
            argument.show("weight", setting.text(value), given=[[star] for star in self.stars.values()])
        self._show_rigid(argument, list(amounts))
        return argument

    def _expanded(self, claim: str) -> dict[Monomial, Ratio]:
        """By powers of y, which may be -1."""
        setting, algebra, indices = self.setting, self.algebra, list(map(self.setting.index, self.core))
        value = self.argument.read(f"({claim})*{'*'.join(self.core)}")
        found = {}
        for powers, coefficient in collected(value.above, indices).items():
            exponents, amount = tuple(powers[index] - 1 for index in indices), Ratio(coefficient, value.below)
            for star, exponent in zip(self.stars.values(), exponents, strict=True):
                amount *= algebra.variable(setting.index(star)) ** exponent
            found[exponents] = amount
        return found

    def _quotient(self, exponents: Monomial) -> str:
        value = self.algebra.one
        for (state, star), exponent in zip(self.stars.items(), exponents, strict=True):
            value *= self.argument.read(f"{state}/{star}") ** exponent
        return self.setting.text(value)

    def _show_rigid(self, argument: Argument, exponents: list[Monomial]) -> None:
        """Where every y^m is 1, some states are at x*, and the rest are t times x*. One of the first then needs t = 1."""
        algebra, core = self.algebra, self.core
        rows = [list(map(algebra.number, m)) for m in exponents]
        if (direction := _null_vector(rows, algebra.one)) is None:
            return
        scaled = [x for x, entry in zip(core, direction, strict=True) if entry]
        first = [algebra.number(x == scaled[0]) for x in core]
        if any(entry not in (algebra.zero, algebra.one) for entry in direction) or _null_vector(
            [*rows, first], algebra.one
        ):
            raise Unproved("not-rigid")
        for state in (x for x in core if x not in scaled):
            growth = " + ".join(f"{x}*slope(rate({state}), {x})" for x in scaled)
            try:
                argument.show("rigid", f"-({growth})", given=[[x] for x in core])
            except Unproved:
                continue
            argument.facts["scaled"] = tuple(scaled)
            return
        raise Unproved("not-rigid")

    def quadratic(self) -> Argument:
        """Volterra's term for the infected, and squares for the rest, with the population in place of the susceptible.

        In these coordinates y, each rate or relative rate is A*(y - y*). The weights make c*A skew but for its diagonal.
        """
        argument, setting, algebra, core = self.argument.trial(), self.setting, self.algebra, self.core
        argument.method = "quadratic"
        hosts = [x for x in core if x not in setting.infected]
        curved = next((x for x in hosts if self._is_curved(f"rate({x})")), None)
        changes = {
            x: f"rate({' + '.join(core)})" if x == curved else f"rate({x})" if x in hosts else f"rate({x})/{x}"
            for x in core
        }
        offsets = {x: f"{x} - {self.stars[x]}" for x in core}
        offsets |= {curved: " + ".join(offsets.values())} if curved else {}
        if any(map(self._is_curved, changes.values())):
            raise Unproved("no-weights")
        matrix = {
            (x, y): argument.read(f"slope({change}, {y})" + f" - slope({change}, {curved})" * (curved not in (None, y)))
            for x, change in changes.items()
            for y in core
        }
        pairs = [(x, y) for x in core for y in core if x < y]
        rows = [[matrix[x, y] if z == x else matrix[y, x] if z == y else algebra.zero for z in core] for x, y in pairs]
        weights = _null_vector(rows, algebra.one) if rows else [algebra.one]
        if weights is None or not all(weights):
            raise Unproved("no-weights")
        named = list(zip(core, weights, strict=True))
        argument.define(
            self.name,
            " + ".join(self._term(w, f"({offsets[x]})^2/2" if x in hosts else self._entropy(x)) for x, w in named),
        )
        terms = [self._term(w * matrix[x, x], f"({offsets[x]})^2") for x, w in named]
        terms += [self._term(w, f"({offsets[x]})*{self._at_rest(changes[x])}") for x, w in named]
        argument.vanishes("volterra", f"rate({self.name}) - ({' + '.join(terms)})")
        for state, weight in named:
            argument.show("weight", setting.text(weight), given=[])
            argument.show("weight", setting.text(-weight * matrix[state, state]), given=[])
        return argument

    def _is_curved(self, claim: str) -> bool:
        value, indices = (
            self.argument.read(claim),
            self.setting.moving(*(x.above for x in self.setting.changes.values())),
        )
        return bool(self.setting.moving(value.below)) or any(sum(m) > 1 for m in collected(value.above, indices))


def _null_vector(rows: Sequence[Sequence[Ratio]], one: Ratio) -> list[Ratio] | None:
    """One whose free entries are 1, by Gauss-Jordan elimination from the last column; None if there is only zero."""
    rest, pivots, size = [list(row) for row in rows], dict[int, list[Ratio]](), len(rows[0]) if rows else 0
    for column in reversed(range(size)):
        if (row := next((row for row in rest if row[column]), None)) is not None:
            row = [entry / row[column] for entry in row]
            for other in (*rest, *pivots.values()):
                other[:] = [x - other[column] * y for x, y in zip(other, row, strict=True)]
            pivots[column] = row
    if len(pivots) == size:
        return None
    return [one - sum(pivots[j], one - one) if j in pivots else one for j in range(size)]
