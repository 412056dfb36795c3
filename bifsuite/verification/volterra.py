"""Lyapunov functions for an endemic equilibrium x* of a flow, built from Volterra's x - x* - x* log(x/x*).

The equilibrium need not be known: its states are further positive symbols, and the identities hold up to its equations.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

from bifsuite.verification.algebra import Monomial, Ratio, collected, put
from bifsuite.verification.argument import Argument
from bifsuite.verification.elimination import factors_of
from bifsuite.verification.matrices import dot, null_vector
from bifsuite.verification.planar import driving_states
from bifsuite.verification.reading import Unproved


class Volterra:
    """For mass action, also with a factor that saturates, x/(a + b*x). That counts as one more variable."""

    def __init__(self, feasible: Argument) -> None:
        argument, setting, algebra = feasible.sequel("volterra"), feasible.setting, feasible.algebra
        self.argument, self.setting, self.algebra, self.core = argument, setting, algebra, driving_states(argument)
        argument.simplices = []  # the equilibrium is one point, not a range of states
        self._saturating: dict[int, tuple[str, Ratio]] = {}  # by each further variable, its x and x/(a + b*x)
        self._polynomials = {name: self._polynomial(setting.changes[name]) for name in self.core}
        self.name, self.stars = setting.unused("W"), {x: setting.unused(f"{x}_star") for x in self.core}
        for star in self.stars.values():
            argument.values[star] = algebra.variable(setting.new_variable(star, None))
        argument.facts |= {"function": (self.name,), "equilibrium": tuple(self.stars.values())}

    def _polynomial(self, change: Ratio) -> Ratio:
        setting, algebra, rest, saturated = self.setting, self.algebra, change, self.algebra.zero
        for factor in factors_of(change.below):
            if len(inside := setting.moving(factor)) == 1 and factor.degrees()[index := min(inside)] == 1:
                if index >= algebra.parameter or not (constant := Ratio(factor.subs({index: 0}))):
                    break
                pair = setting.name(index), algebra.variable(index) / Ratio(factor)
                if pair not in self._saturating.values():
                    self._saturating[algebra.fresh()] = pair
                variable = next(algebra.variable(key) for key, each in self._saturating.items() if each == pair)
                with contextlib.suppress(ZeroDivisionError):
                    residue = put(rest / pair[1], index, -constant / Ratio(factor.derivative(index)))
                    rest, saturated = rest - residue * pair[1], saturated + residue * variable
        polynomial = rest + saturated
        if setting.moving(polynomial.below) or setting.moving(change.above) & algebra.atoms.keys():
            odd = change.below if setting.moving(change.below) else change.above
            term = Ratio(odd) if odd is change.below else algebra.variable(max(setting.moving(odd)))
            raise Unproved("not-mass-action", term=setting.text(term))
        return polynomial

    def _at_rest(self, claim: str) -> str:
        return f"at({claim}, {', '.join(map(', '.join, self.stars.items()))})"

    def _entropy(self, state: str) -> str:
        return "{0} - {1} - {1}*log({0}/{1})".format(state, self.stars[state])

    def _combined(self, weights: Iterable[Ratio], parts: Iterable[str]) -> str:
        pairs = zip(weights, parts, strict=True)
        return " + ".join(x if w == self.algebra.one else f"({self.setting.text(w)})*({x})" for w, x in pairs)

    def _weights(self, rows: list[list[Ratio]], size: int) -> list[Ratio]:
        weights = null_vector(rows, size, self.algebra.one)
        if weights is None or not all(weights):
            raise Unproved("no-weights")
        return weights

    def logarithmic(self) -> Argument:
        """A term for each state (Korobeinikov 2004; Shuai and van den Driessche 2013), weighted to cancel infection.

        With y = x/x*, the rate is a sum of a*(1 - y^m). Its gradient vanishes at x*, so the sum of a*log(y^m) is zero;
        and if no a is negative, the rate is not positive, as 1 - u + log(u) is not. A factor that saturates, with the
        quotient u, adds a multiple of (u - 1)*(1 - y/u), which is not positive either.
        """
        argument, setting, algebra, core = self.argument.trial(), self.setting, self.algebra, self.core
        functions = {setting.index(x): argument.read(x) for x in core} | {
            j: z for j, (_, z) in self._saturating.items()
        }
        rest = {index: argument.read(self._at_rest(setting.text(z))) for index, z in functions.items()}
        y = {index: algebra.variable(index) / value for index, value in rest.items()}
        # The equation of an infected state at x* serves to replace its rate of loss.
        residuals = {
            x: f"({x} - {self.stars[x]})*{self._at_rest(f'rate({x})')}/{self.stars[x]}" for x in setting.infected
        }
        gaps = [
            (y[j] - algebra.one) * (algebra.one - y[setting.index(x)] / y[j]) for j, (x, _) in self._saturating.items()
        ]
        rates = [argument.read(f"1 - {self.stars[x]}/{x}") * self._polynomials[x] for x in core]
        rates = [rate - argument.read(residuals.get(x, "0")) for x, rate in zip(core, rates, strict=True)]
        table = self._by_powers([*rates, *(-gap for gap in gaps)], rest)
        mixing = [place for place in range(len(rest)) if place >= len(core) or core[place] in setting.infected]
        weights = self._weights(
            [row for m, row in table.items() if min(m) >= 0 and any(m[j] for j in mixing)], len(rest)
        )
        amounts = {m: -dot(weights, row, algebra.zero) for m, row in table.items()}
        amounts = {m: amount for m, amount in amounts.items() if amount}

        def written(value: Ratio) -> str:
            return setting.text(functools.reduce(lambda x, pair: put(x, *pair), functions.items(), value))

        powers = (math.prod(map(pow, y.values(), m), start=algebra.one) for m in amounts)
        terms = [*(f"1 - {written(power)}" for power in powers), *map(written, gaps), *residuals.values()]
        factors = [*amounts.values(), *weights[len(core) :], *(weights[core.index(x)] for x in residuals)]
        argument.define(self.name, self._combined(weights[: len(core)], map(self._entropy, core)))
        argument.vanishes("volterra", f"rate({self.name}) - ({self._combined(factors, terms)})")
        stars = [[star] for star in self.stars.values()]
        for value in (*weights, *amounts.values()):
            argument.show("weight", setting.text(value), given=stars)
        for gap, (x, _) in zip(gaps, self._saturating.values(), strict=True):
            argument.show("saturates", f"-({written(gap)})/({x} - {self.stars[x]})^2", given=stars)
        held = [place for j, (x, _) in self._saturating.items() for place in (list(rest).index(j), core.index(x))]
        self._show_rigid(argument, [*amounts, *([place == j for j in range(len(rest))] for place in held)], len(rest))
        return argument

    def _by_powers(self, values: list[Ratio], rest: Mapping[int, Ratio]) -> dict[Monomial, list[Ratio]]:
        """Their coefficients in the powers of y, which may be -1, but for the constant."""
        algebra, table = self.algebra, dict[Monomial, list[Ratio]]()
        for column, value in enumerate(values):
            value = math.prod(map(algebra.variable, rest), start=value)
            for powers, coefficient in collected(value.above, rest).items():
                if any(exponents := tuple(powers[index] - 1 for index in rest)):
                    amount = math.prod(map(pow, rest.values(), exponents), start=Ratio(coefficient, value.below))
                    table.setdefault(exponents, [algebra.zero] * len(values))[column] = amount
        return dict(sorted(table.items()))

    def _show_rigid(self, argument: Argument, exponents: list[Sequence[int]], size: int) -> None:
        """Where every y^m is 1, some states are at x*, and the rest at t times x*. Their rates make t = 1."""
        algebra, core = self.algebra, self.core
        rows = [list(map(algebra.number, m)) for m in exponents]
        if (direction := null_vector(rows, size, algebra.one)) is None:
            return
        scaled = [x for x, entry in zip(core, direction, strict=False) if entry]
        is_line = not null_vector([*rows, direction], size, algebra.one)
        if is_line and all(entry in (algebra.zero, algebra.one) for entry in direction):
            for state in (x for x in core if x not in scaled):
                growth = " + ".join(f"{x}*slope(rate({state}), {x})" for x in scaled)
                with contextlib.suppress(Unproved):
                    argument.show("rigid", f"-({growth})", given=[[x] for x in core])
                    argument.facts["scaled"] = tuple(scaled)
                    return
        raise Unproved("not-rigid")

    def quadratic(self) -> Argument:
        """Volterra's term for the infected and squares for the rest, with the population in place of the susceptible.

        In these coordinates y each rate, or relative rate, is A*(y - y*). The weights c make c*A skew off its diagonal.
        """
        argument, setting, algebra, core = self.argument.trial(), self.setting, self.algebra, self.core
        argument.method = "quadratic"
        changes = {x: f"rate({x})/{x}" if x in setting.infected else f"rate({x})" for x in core}
        offsets = {x: f"{x} - {self.stars[x]}" for x in core}
        if susceptible := next((x for x in core if x not in setting.infected and self._is_curved(changes[x])), None):
            changes[susceptible], offsets[susceptible] = f"rate({' + '.join(core)})", " + ".join(offsets.values())
        if any(map(self._is_curved, changes.values())):
            raise Unproved("no-weights")
        a = {(x, y): argument.read(f"slope({changes[x]}, {y})") for x in core for y in core}
        a = {
            (x, y): entry - a[x, susceptible] if susceptible and y != susceptible else entry
            for (x, y), entry in a.items()
        }
        pairs = itertools.combinations(core, 2)
        rows = [[{x: a[x, y], y: a[y, x]}.get(z, algebra.zero) for z in core] for x, y in pairs]
        weights = self._weights(rows, len(core))
        squares = [weight * a[x, x] for weight, x in zip(weights, core, strict=True)]
        parts = (self._entropy(x) if x in setting.infected else f"({offsets[x]})^2/2" for x in core)
        terms = [*(f"({offsets[x]})^2" for x in core), *(f"({offsets[x]})*{self._at_rest(changes[x])}" for x in core)]
        argument.define(self.name, self._combined(weights, parts))
        argument.vanishes("volterra", f"rate({self.name}) - ({self._combined([*squares, *weights], terms)})")
        for value in (*weights, *(-square for square in squares)):
            argument.show("weight", setting.text(value), given=[])
        return argument

    def _is_curved(self, claim: str) -> bool:
        value, states = self.argument.read(claim), map(self.setting.index, self.core)
        return bool(self.setting.moving(value.below)) or any(sum(m) > 1 for m in collected(value.above, states))
