"""The direction at R0 = 1 in closed form (Castillo-Chavez and Song 2004, theorem 4.1).

With the varied parameter at its value for R0 = 1, w and v are the right and the left null vector of the Jacobian J at
the disease-free state; for a map, of J - 1. Then a = v·f''(w, w), and b = v·J'w, where J' is the derivative by the
parameter, with the shift of that state. The bifurcation is backward exactly if a > 0. The infected entries of w add up
to 1 and v·w = 1, as in the numerical result.
"""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from bifsuite.symbolic.derivation import LONG, Derivation
from bifsuite.symbolic.factors import Form, is_rational, length, powers, shortest
from bifsuite.symbolic.reproduction import Generation, root_of
from bifsuite.tolerances import SAME

Vector = dict[int, Form]  # each entry in terms of the earlier ones
_MOST_TRIED = 8  # choices of the entry that is left free
_READABLE = 80  # operations: a longer coefficient a is its own condition
_BRIEF = 45  # and a longer condition in parameters tells less than the one in w and v
_MOST_COUPLED = 4  # entries of a null vector that are solved for together
_MOST_SOLVED = 2  # parameters for which the condition is solved


class CentreManifold:
    def __init__(self, algebra: Derivation, generation: Generation) -> None:
        self.algebra, self.generation, task = algebra, generation, algebra.task
        self.vary, self.count = algebra.symbols[str(task.vary)], len(task.infected)
        changes = algebra.changes(task.rates, algebra.reduced)
        self.states = [*algebra.healthy, *(x for x in changes if x not in algebra.healthy)]
        self.field = sympy.Matrix([changes[x] for x in self.states])
        self.rest = algebra.healthy | algebra.short_state

    def coefficients(self) -> None:
        algebra, count, vary = self.algebra, self.count, self.vary
        self.critical = self._critical()
        self.star = algebra.named("threshold", self.critical, f"{vary}_star", value=algebra.task.critical)
        algebra.publish()
        jacobian = self.field.jacobian(self.states).xreplace(self.rest)
        jacobian[:count, :count] = self.generation.new - self.generation.leaving
        for index in range(count, len(self.states)):
            jacobian[index, index] = -algebra.exit(-jacobian[index, index])
        slopes = algebra.unfolded(jacobian[:count, :count], [vary]).diff(vary)
        jacobian = self._there(jacobian).applyfunc(algebra.tidy)
        block = jacobian[:count, :count]
        core = max(block.strongly_connected_components(), key=lambda part: self._abscissa(block[part, part]))
        self.w, self.right = self._vector("w", jacobian, core, [1] * count)
        self.v, self.left = self._vector("v", block.T, core, self.w[:count])
        algebra.publish()
        step = sympy.Dummy()
        along = {x: self.rest.get(x, x) + step * entry for x, entry in zip(self.states, self.w, strict=True)}
        bends = (self.field[index].xreplace(along).diff(step, 2).xreplace({step: 0}) for index in range(count))
        self.a = self._projected(bends)
        algebra.give("a", self.a)
        algebra.give("b", self._projected(iter(slopes * sympy.Matrix(self.w[:count]))))
        algebra.publish()

    def _there(self, form: Form) -> Form:
        return self.algebra.unfolded(form, [self.vary]).xreplace({self.vary: self.star})

    def _projected(self, entries: Iterator[Form]) -> Form:
        algebra = self.algebra
        terms = [v * algebra.brief(self._folded(entry)) for v, entry in zip(self.v, entries, strict=True) if v != 0]
        return algebra.brief(sympy.Add(*terms))

    def _folded(self, entry: Form) -> Form:
        """At the threshold, with each sum of disease-free states, such as a total, made brief."""
        moving = [x for x in self.w if not x.is_number]
        return self._there(entry).replace(lambda part: part.is_Add and not part.has(*moving), self.algebra.brief)

    def _abscissa(self, block: Form) -> float:
        return float(np.linalg.eigvals(np.array(block.applyfunc(self.algebra.value), float)).real.max())

    def _critical(self) -> Form | None:
        """The varied parameter at R0 = 1."""
        algebra, vary, target = self.algebra, self.vary, self.algebra.task.critical
        level = algebra.unknown()
        for equation, constant in self._equations(level):
            algebra.numbers[level] = algebra.value(constant)
            try:
                roots = sympy.solve(sympy.numer(sympy.together(equation)), vary, simplify=False, check=False)
            except NotImplementedError:
                continue
            for root in (
                algebra.brief(root) for root in roots if abs(algebra.value(root) - target) <= SAME * abs(target)
            ):
                if any(base.is_Add and base.has(level) for base, _ in powers(root)) and not is_rational(constant):
                    constant = algebra.named("part threshold", constant, "K", "Q")
                return algebra.brief(root.xreplace({level: constant}))
        return None

    def _equations(self, level: Form) -> Iterator[tuple[Form, Form]]:
        """For R0 = 1, each with what the `level` in it stands for: all that does not move."""
        algebra, vary = self.algebra, self.vary
        for radius in (radius for radius in self.generation.radii if radius.turn):
            power = algebra.unfolded(radius.power, [vary])
            fixed, moving = (algebra.tidy(power) if power.is_Add else power).as_independent(vary, as_Add=False)
            degree = radius.turn if all((power / radius.turn).is_Integer for _, power in powers(moving)) else 1
            yield root_of(moving, degree) * level - 1, root_of(fixed, degree)
        if self.count <= _MOST_TRIED:
            block = algebra.unfolded(self.generation.new - self.generation.leaving, [vary])
            yield block.det(method="berkowitz"), sympy.S.One

    def _vector(self, letter: str, matrix: Form, core: list[int], weights: list[Form]) -> tuple[list[Form], Vector]:
        """The symbols of a null vector, scaled so that its product with the weights is 1; and its entries in
        parameters alone, up to a positive factor."""
        algebra, unknowns = self.algebra, [self.algebra.unknown() for _ in range(matrix.rows)]
        choices = [self._null_vector(matrix, free, unknowns) for free in sorted(core)[:_MOST_TRIED]]
        vector = min(choices, key=lambda each: sum(map(length, each.values())))
        ratios: Vector = {}
        for index, entry in vector.items():
            ratios[index] = algebra.brief(entry.xreplace({unknowns[at]: form for at, form in ratios.items()}))
        vector[next(iter(vector))] = 1 / sympy.Add(*(weight * ratios[at] for at, weight in enumerate(weights)))
        symbols: dict[Form, Form] = {}
        for index, entry in vector.items():
            key, name, entry = (
                f"{letter} {self.states[index]}",
                f"{letter}_{self.states[index]}",
                entry.xreplace(symbols),
            )
            algebra.give(key, entry)
            symbols[unknowns[index]] = entry if entry.is_number else algebra.named(key, entry, name)
        return [symbols[x] for x in unknowns], ratios

    def _null_vector(self, matrix: Form, free: int, unknowns: list[Form]) -> Vector:
        """By substitution from one entry on. Only the states that feed back on each other are solved for together."""
        others = [index for index in range(matrix.rows) if index != free]
        vector, known = {free: sympy.S.One}, sympy.zeros(matrix.rows, 1)
        known[free], self.algebra.numbers[unknowns[free]] = unknowns[free], 1.0
        for part in matrix[others, others].strongly_connected_components() if others else ():
            rows = sorted(others[at] for at in part)
            if len(rows) > _MOST_COUPLED:
                raise NotImplementedError
            for row, entry in zip(rows, matrix[rows, rows].LUsolve(-matrix[rows, :] * known), strict=True):
                vector[row] = self.algebra.brief(entry)
                self.algebra.numbers[unknowns[row]] = self.algebra.value(entry)
                known[row] = vector[row] and unknowns[row]
        return vector

    def condition(self) -> None:
        """The factors of a that can change sign: in w and v, or if that is short in parameters; and that condition
        solved for one of them."""
        algebra, count = self.algebra, self.count
        if self.a == 0 or length(self.a) > _READABLE:
            return
        rational = self.critical is not None and is_rational(self.critical)
        constants = [form for form in algebra.reduced.values() if not form.has(*self.states) and not form.is_Add]
        positive = [*self.generation.new, *self.generation.leaving, *self.rest.values(), *constants]
        positive += [*self.left.values(), *map(self.right.get, range(count)), *[self.critical] * rational]
        algebra.settled |= {base for form in positive for base, _ in powers(algebra.tidy(form))}
        algebra.signless |= {symbol for symbol in self.w[count:] if not symbol.is_number}
        excess = self._excess(self.a)
        self._give_sides(*(sides := min(self._sides(excess), self._own_sides(), key=self._clumsiness)))
        pairs = ((self.w, self.right), (self.v, self.left))
        entries = {x: vector[at] for symbols, vector in pairs for at, x in enumerate(symbols) if not x.is_number}
        plain = excess.xreplace(entries).xreplace({self.star: self.critical} if rational else {})
        if length(plain) < LONG:
            ways = [self._excess(plain)]
            ways += [self._excess(whole)] if length(whole := algebra.unfolded(ways[0])) < _BRIEF else []
            options = [(self._sides(each), each) for each in ways if length(each) < 2 * _READABLE]
            options = [each for each in options if sum(map(length, each[0])) < _BRIEF] or [(sides, excess)]
            sides, excess = min(options, key=lambda each: self._clumsiness(each[0]))
            self._give_sides(*sides)
        if not self._solve(excess):
            self._solve(self.a)

    def _excess(self, a: Form) -> Form:
        """What has the sign of a."""
        algebra, a = self.algebra, self.algebra.neat(a)
        varying = sympy.Mul(*(x for x, n in powers(a) if n.is_positive and n.is_odd and not algebra.keeps_sign(x)))
        return varying * (1 if algebra.value(a) * algebra.value(varying) > 0 else -1)

    def _give_sides(self, gain: Form, loss: Form) -> None:
        if gain != loss and length(gain) + length(loss) <= _READABLE:
            self.algebra.give("gain", gain)
            self.algebra.give("loss", loss)
            self.algebra.publish()

    def _sides(self, form: Form) -> tuple[Form, Form]:
        """The shortest way to write a form as one positive quantity less another."""
        if form.is_number:
            return sympy.Max(form, 0), sympy.Max(-form, 0)
        algebra, terms = self.algebra, sympy.Add.make_args(sympy.expand(form))
        parts = [sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))]
        for symbol in sorted(form.free_symbols, key=str) if length(form) < LONG / 2 else ():
            parts += [sympy.Add(*(term for term in terms if term.has(symbol) == wanted)) for wanted in (True, False)]
        pairs = [
            (algebra.gathered(part, self.star), algebra.gathered(sympy.expand(part - form), self.star))
            for part in dict.fromkeys(parts)
        ]
        positive = [pair for pair in pairs if min(map(algebra.value, pair)) >= 0]
        return min(positive or pairs, key=self._clumsiness)

    def _own_sides(self) -> tuple[Form, Form]:
        """The terms of a/2 as they stand, by their signs at the model's values."""
        terms = [term / 2 for term in sympy.Add.make_args(self.a)]
        gain = sympy.Add(*(term for term in terms if self.algebra.value(term) > 0))
        return gain, sympy.Add(*(-term for term in terms if not self.algebra.value(term) > 0))

    def _clumsiness(self, sides: tuple[Form, Form]) -> tuple[bool, bool, int]:
        """Papers give the cause a side of its own. A side that is not plainly positive counts as twice as long."""
        gain, loss = sides
        causes = {x for x in sympy.Mul.make_args(gain) if x in self.algebra.symbols.values()} - loss.free_symbols
        return 0 in sides, not causes, sum(map(length, sides)) * (1 if all(map(self.algebra.sign, sides)) else 2)

    def _solve(self, excess: Form) -> bool:
        """For a parameter in which it is linear. The cause is one that leaves R0 and the disease-free state alone.

        Only such a one is worth a long bound. Returns whether any was found.
        """
        algebra, found = self.algebra, []
        linear = algebra.unfolded(self.generation.new - self.generation.leaving).free_symbols
        resting = {x for form in algebra.state.values() for x in form.free_symbols}
        for name in algebra.task.parameters:
            x = algebra.symbols[name]
            whole, longest = algebra.unfolded(excess, [x]), _BRIEF if x in linear | resting else _READABLE
            if x == self.vary or length(whole) > 2 * longest or (x in linear and whole.has(self.star)):
                continue
            if line := self._line(whole, x):
                slope, bound = line
                if 0 < algebra.value(bound) < (1 if x in algebra.fractions else math.inf) and length(bound) < longest:
                    distance = abs(math.log(algebra.value(bound) / (abs(algebra.numbers[x]) or 1.0)))
                    found.append(((x in linear, x in resting), distance, name, bound, slope))
        best = min((rank for rank, *_ in found), default=None)
        for _, _, name, bound, slope in sorted(each for each in found if each[0] == best)[:_MOST_SOLVED]:
            way = 1 if algebra.value(slope) > 0 else -1
            algebra.give(f"{'above' if way > 0 else 'below'} {name}", bound)
            if not (provided := self._excess(way * slope)).is_number:
                algebra.give(f"provided {name}", provided)
        algebra.publish()
        return bool(found)

    def _line(self, form: Form, x: Form) -> tuple[Form, Form] | None:
        """The slope and the root, if up to a divisor of one sign the form is linear in x."""
        algebra, (over, under) = self.algebra, sympy.fraction(sympy.together(form))
        if not (over.is_polynomial(x) and (polynomial := sympy.Poly(over, x)).degree() == 1):
            return None
        slope, rest = (algebra.neat(each) for each in polynomial.all_coeffs())
        if not (algebra.value(slope) and algebra.sign(under)):
            return None
        roots = [algebra.neat(-rest / slope)]
        if not under.has(x):  # as the form has it, which multiplying out may only spoil
            roots.append(-form.xreplace({x: 0}) / algebra.neat(slope / under))
        return slope / under, shortest(*roots)
