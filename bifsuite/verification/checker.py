"""Check the certificates of a proof, with SymPy and Arb. Nothing here is shared with the code that finds them.

Of a theorem it checks that each step is an identity for the model's equations, that the signs follow from the
conditions, and that these hold on the stated range. Of a window it checks that each listed equilibrium exists, by
Krawczyk's test. That there is no other has no short certificate, and is not checked again.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import flint
import numpy as np
import sympy

from bifsuite.model.tree import Name, Node, Number
from bifsuite.verification.certificates import Premises, ProvedWindow, Step, Theorem, formula

Expr = Any  # SymPy has no type annotations

_BISECTIONS = 20_000
_OPERATIONS: dict[str, Any] = {
    **{"+": sympy.Add, "*": sympy.Mul, "neg": lambda x: -x, "/": lambda x, y: x / y, "^": sympy.Pow},
    **{"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne},
    **{"and": sympy.And, "or": sympy.Or, "not": sympy.Not, "log10": lambda x: sympy.log(x) / sympy.log(10)},
    "if": lambda condition, then, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
    "min": lambda *values: sympy.Min(*values).rewrite(sympy.Piecewise),
    "max": lambda *values: sympy.Max(*values).rewrite(sympy.Piecewise),
    "abs": lambda x: sympy.Piecewise((-x, x < 0), (x, True)),
    "heav": lambda x: sympy.Piecewise((1, x > 0), (0, True)),
    "sign": lambda x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    "@slope": sympy.diff,
    "@at": lambda x, *pairs: _at(x, list(zip(pairs[::2], pairs[1::2], strict=True))),
    "@det": lambda *entries: sympy.Matrix(*[math.isqrt(len(entries))] * 2, entries).det(method="berkowitz"),
}


class _Forms:
    """Formulas as SymPy's expressions. Any name without a meaning is a positive symbol."""

    def __init__(self, premises: Premises, definitions: Mapping[str, str]) -> None:
        model, self.equations = premises.model, premises.model.equations
        self.values = {_symbol(x): sympy.Rational(repr(model.parameters[x])) for x in self.equations.parameters}
        self.values |= {_symbol(name): sympy.Rational(value) for name, value in premises.totals.items()}
        self.known = {name: self.values[_symbol(name)] for name in premises.fixed}
        texts = {**premises.remainders, **definitions}
        self.trees = {**self.equations.definitions, **{name: formula(text) for name, text in texts.items()}}
        self.unknowns = [name for name in premises.states if name not in premises.remainders]
        self.steps = model.time == "discrete"

    def __call__(self, node: Node | str) -> Expr:
        node = formula(node) if isinstance(node, str) else node
        if isinstance(node, Number):
            return sympy.Rational(repr(node.value))
        if isinstance(node, Name):
            if node.name not in self.known:
                self.known[node.name] = self(self.trees[node.name]) if node.name in self.trees else _symbol(node.name)
            return self.known[node.name]
        operation = self.rate if node.function == "@rate" else _OPERATIONS.get(node.function)
        return (operation or getattr(sympy, node.function))(*map(self, node.arguments))

    def rate(self, x: Expr) -> Expr:
        rates = {_symbol(name): self(self.equations.rates[name]) for name in self.unknowns}
        return x.xreplace(rates) - x if self.steps else sum(x.diff(state) * rate for state, rate in rates.items())


def _symbol(name: str) -> Expr:
    return sympy.Symbol(name, positive=True)


def _at(x: Expr, pairs: list[tuple[Expr, Expr]]) -> Expr:
    """Where that gives 0/0, common factors are cancelled first."""
    for name, value in pairs:
        plain = x.subs(name, value)
        x = sympy.cancel(x).subs(name, value) if plain.has(sympy.nan, sympy.zoo) else plain
    return x


def _pieces(x: Expr) -> Iterator[Expr]:
    """On either side of every switch. Two comparisons are one switch if their differences are proportional."""
    relations = x.atoms(sympy.core.relational.Relational)
    if not relations:
        yield x
        return
    first = min(relations, key=sympy.count_ops)
    ratios = {each: sympy.factor((each.lhs - each.rhs) / (first.lhs - first.rhs)) for each in relations}
    signs = {
        each: 1 if ratio.is_positive else -1 for each, ratio in ratios.items() if ratio.is_positive or ratio.is_negative
    }
    for side in (1, -1):
        yield from _pieces(x.xreplace({each: each.func(side * sign, 0) for each, sign in signs.items()}))


def _is_zero(x: Expr) -> bool:
    x = x.rewrite([sympy.tanh, sympy.sinh, sympy.cosh], sympy.exp)
    x = x.replace(sympy.log, lambda inner: sympy.expand_log(sympy.log(sympy.factor(inner))))
    return all(sympy.expand(sympy.together(piece).as_numer_denom()[0]) == 0 for piece in _pieces(x))


def _sign(x: Expr, conditions: Mapping[Expr, bool]) -> tuple[int, bool]:
    """That of a product, or 0 if the conditions do not give it, and whether it is strict."""
    sign, strict = 1, True
    for part in sympy.Mul.make_args(sympy.factor(x)):
        factor, power = (part.base, abs(part.exp)) if part.is_Pow and part.exp.is_Integer else (part, 1)
        known = [
            (side, bool(excess.is_positive) or strong)
            for side, (condition, strong) in itertools.product((1, -1), {0: False, **conditions}.items())
            if (excess := sympy.expand(side * factor - condition)).is_nonnegative
        ]
        side, strong = max(known, key=lambda each: each[1], default=(0 if power % 2 else 1, False))
        sign, strict = sign * side**power, strict and strong
    return sign, strict


def _step_holds(step: Step, forms: _Forms, conditions: Mapping[Expr, bool]) -> bool:
    total = sum(forms(coefficient) * forms(monomial) for coefficient, monomial in step.terms)
    excess = forms(step.expression) * math.prod(map(forms, step.denominator)) - total
    if step.on is not None:
        state = next(x for x in map(_symbol, forms.unknowns) if forms(step.on).has(x))
        excess = excess.subs(state, sympy.solve(forms(step.on).subs(state, free := sympy.Dummy()), free)[0])
    if not _is_zero(excess):
        return False
    signs = [_sign(forms(coefficient), conditions) for coefficient, _ in step.terms]
    for factor in map(forms, step.denominator):
        moving = [x for x in factor.free_symbols if x not in forms.values]
        parts = sympy.expand(factor).as_coefficients_dict(*moving).values() if moving else [factor]
        if any(_sign(part, conditions) != (1, True) for part in parts):
            return False
    positive = [
        {factor.partition("^")[0] for factor in monomial.split("*")} - {"1"}
        for (_, monomial), (_, strict) in zip(step.terms, signs, strict=True)
        if strict
    ]
    choices = itertools.product(*step.given) if step.relation == ">" else ()
    return all(sign > 0 for sign, _ in signs) and all(any(x <= set(choice) for x in positive) for choice in choices)


def _ball(x: Expr, at: Mapping[Expr, Any]) -> Any:
    """An enclosure by Arb. NaN if a switch may lie within."""
    if x.is_Symbol or x.is_Rational or x is sympy.E:
        return at[x] if x.is_Symbol else flint.arb(x.p) / x.q if x.is_Rational else flint.arb(1).exp()
    if x.is_Piecewise:
        signs = {each: _ball(each.lhs - each.rhs, at) for each in x.atoms(sympy.core.relational.Relational)}
        sure = {each: each.func(1 if ball > 0 else -1, 0) for each, ball in signs.items() if ball > 0 or ball < 0}
        return flint.arb("nan") if (chosen := x.xreplace(sure)) == x else _ball(chosen, at)
    first, *rest = (_ball(each, at) for each in x.args)
    if x.is_Pow and x.exp.is_Integer and x.exp > 0:
        return math.prod([first] * int(x.exp))
    if x.is_Add or x.is_Mul or x.is_Pow:
        return sum(rest, first) if x.is_Add else math.prod(rest, start=first) if x.is_Mul else first ** rest[0]
    return getattr(first, type(x).__name__)()


def _is_positive(x: Expr, parameter: Expr, low: float, high: float) -> bool:
    """On an open interval: by Sturm's theorem, or else by bisection."""
    if x.is_polynomial(parameter) and (polynomial := sympy.Poly(x, parameter)).domain.is_Numerical:
        ends = sympy.Rational(low), sympy.Rational(high)
        inner = polynomial.sqf_part().count_roots(*ends) - sum(polynomial(end) == 0 for end in ends)
        return not inner and bool(polynomial(sum(ends) / 2) > 0)
    pending = [(low, high)]
    for _ in range(_BISECTIONS):
        low, high = pending.pop()
        if not _ball(x, {parameter: flint.arb(low).union(high)}) > 0:
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        if not pending:
            return True
    return False


def _theorem_faults(theorem: Theorem, forms: _Forms, parameter: Expr) -> Iterator[str]:
    conditions, others = {}, {name: value for name, value in forms.values.items() if name != parameter}
    for condition in theorem.conditions:
        smaller, larger = condition.replace("<=", "<").split("<")
        conditions[excess := sympy.expand(forms(larger) - forms(smaller))] = strict = "<=" not in condition
        valued = excess.xreplace(others)
        if (strict or valued != 0) and not all(_is_positive(valued, parameter, *ends) for ends in theorem.parameter):
            yield f"{condition} does not hold on all of the range"
    yield from (
        f"the step {step.expression} fails" for step in theorem.steps if not _step_holds(step, forms, conditions)
    )


def _exists(state: Mapping[str, tuple[float, float]], forms: _Forms, at: Mapping[Expr, Any]) -> bool:
    """Whether a box, a little wider than these enclosures, is mapped into itself by Krawczyk's operator."""
    absent = {_symbol(name): 0 for name in forms.unknowns if state[name][1] == 0}
    present = [name for name in forms.unknowns if state[name][1] > 0]
    if any(_at(forms(f"rate({name})"), list(absent.items())) != 0 for name in forms.unknowns if name not in present):
        return False
    rates = sympy.Matrix([_at(forms(f"rate({name})"), list(absent.items())) for name in present])
    symbols, centre = list(map(_symbol, present)), [flint.arb(sum(state[name]) / 2) for name in present]
    jacobian = rates.jacobian(symbols)

    def valued(matrix: Expr, point: Sequence[Any]) -> Any:
        return flint.arb_mat(
            [[_ball(x, {**at, **dict(zip(symbols, point, strict=True))}) for x in row] for row in matrix.tolist()]
        )

    inverse = flint.arb_mat(np.linalg.inv(np.array(valued(jacobian, centre).mid().tolist(), float)).tolist())
    radii = flint.arb_mat(
        [[flint.arb(0, 1e-11 * state[name][1] + 2 * (state[name][1] - state[name][0]))] for name in present]
    )
    box = [x + radius for x, radius in zip(centre, radii.entries(), strict=True)]
    image = radii * 0 - inverse * valued(rates, centre) - (inverse * valued(jacobian, box) - 1) * radii
    return all(outer.contains_interior(inner) for outer, inner in zip(radii.entries(), image.entries(), strict=True))


def faults(
    premises: Premises, vary: str, windows: Sequence[ProvedWindow], theorems: Sequence[Theorem]
) -> Iterator[str]:
    forms, parameter = _Forms(premises, {}), _symbol(vary)
    for name in premises.remainders:
        own = forms(forms.equations.rates[name]) - int(forms.steps) * forms(name)
        if theorems and not _is_zero(forms(f"rate({name})") - own):
            yield f"The total that gives {name} is not conserved."
    for theorem in theorems:
        found = _theorem_faults(theorem, _Forms(premises, theorem.definitions), parameter)
        yield from (f"Theorem on {theorem.kind}: {fault}." for fault in found)
    for window in (each for each in windows if each.sample is not None):
        with flint.ctx.workprec(200):
            at = {name: _ball(value, {}) for name, value in forms.values.items()} | {
                parameter: flint.arb(window.sample)
            }
            states = [each.state for each in window.equilibria]
            apart = all(
                any(a[x][1] < b[x][0] or b[x][1] < a[x][0] for x in a) for a, b in itertools.combinations(states, 2)
            )
            if len(states) != window.endemic or not apart or not all(_exists(state, forms, at) for state in states):
                yield f"The equilibria at {vary} = {window.sample!r} are not confirmed."
