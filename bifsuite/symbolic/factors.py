"""SymPy's forms in factors, and as text in the syntax of model files."""

import contextlib
import functools
from collections.abc import Collection
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

Form = Any  # SymPy has no type annotations


def multiplied_out(form: Form) -> Form:
    """As a sparse polynomial, in which `len` counts the terms. SymPy's `expand` is a hundred times slower."""
    if form.free_symbols and form.is_polynomial():
        with contextlib.suppress(ValueError):  # a coefficient such as exp(1)
            return sympy.ring(sorted(form.free_symbols, key=str), sympy.QQ)[0](form)
    return sympy.sring(form)[1]


def factored(form: Form) -> Form:
    factors = []
    for factor in sympy.Mul.make_args(sympy.together(form)):
        base, power = factor.as_base_exp()
        factors += [part**power for part in factors_of(base)] if base.is_Add and power.is_Integer else [factor]
    return sympy.Mul(*factors)


@functools.cache
def factors_of(form: Form) -> list[Form]:
    """SymPy's own method takes minutes on a dozen parameters. But nearly every polynomial here is linear in one of
    them, and is then the common divisor of its two coefficients times something irreducible."""
    polynomial = multiplied_out(form)
    found = []
    while linear := [x for x in polynomial.ring.gens if polynomial.degree(x) == 1]:
        slope = polynomial.diff(linear[0])
        common = slope.gcd(polynomial - slope * linear[0])
        found.append(sympy.factor_terms(polynomial.exquo(common).as_expr()))
        polynomial = common
    return [*found, sympy.factor(polynomial.as_expr())]


def powers(form: Form) -> list[tuple[Form, Form]]:
    """The base and the exponent of each factor."""
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(sympy.sympify(form)))
    return [(base.as_content_primitive()[1], power) for base, power in pairs]


def has_one_sign(form: Form) -> bool:
    """Whether the terms of the numerator all have one sign, once it is multiplied out, if the symbols are positive."""
    numerator = sympy.numer(sympy.together(form))
    if any(not isinstance(call, sympy.exp) for call in numerator.atoms(sympy.Function)):
        return False
    return numerator.is_number or len({number > 0 for number in multiplied_out(numerator).values()}) == 1


def is_rational(form: Form) -> bool:
    return bool(form.is_rational_function())


def shortest(*forms: Form) -> Form:
    return min(forms, key=sympy.count_ops)


def with_complements(form: Form, fractions: Collection[Form]) -> Form:
    """In every sum, x - p x becomes (1 - p) x for each of the fractions p."""

    def paired(total: Form) -> Form:
        terms = list(total.args)
        for p in fractions:
            for term in [term for term in terms if term.could_extract_minus_sign() and p in term.args]:
                if (whole := -term / p) in terms and not whole.is_number:
                    terms = [x for x in terms if x not in (term, whole)] + [whole * (1 - p)]
        return sympy.Add(*terms)

    return form.replace(lambda part: part.is_Add, paired) if form.has(*fractions) and not form.has(sympy.Max) else form


def written(form: Form) -> str:
    return str(_Text().doprint(form)).replace("**", "^")


class _Text(StrPrinter):  # type: ignore[misc]
    """In the syntax of model files, where E is a name like any other."""

    def _print_Exp1(self, _: Form) -> str:
        return "exp(1)"

    def _print_Max(self, form: Form) -> str:
        return f"max({self.stringify(form.args, ', ')})"

    def _print_Abs(self, form: Form) -> str:
        return f"abs({self.stringify(form.args, ', ')})"

    def _as_ordered_terms(self, form: Form, order: str | None = None) -> list[Form]:
        return sorted(form.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())

    def _print_Mul(self, form: Form) -> str:
        """SymPy takes the root of each factor apart. They go back under one sign."""
        pairs = [factor.as_base_exp() for factor in form.args]
        roots = [(base, power - int(power)) for base, power in pairs if power.is_Rational and not power.is_Integer]
        if len(roots) < 2:
            return str(super()._print_Mul(form))
        degree = sympy.ilcm(*(power.q for _, power in roots))
        inside = self._print(sympy.Mul(*(base ** (power * degree) for base, power in roots)))
        root = f"sqrt({inside})" if degree == 2 else f"({inside})**(1/{degree})"
        outside = form / sympy.Mul(*(base**power for base, power in roots))
        return {1: "", -1: "-"}.get(outside, f"{self.parenthesize(outside, 45)}*") + root
