"""The polynomial whose roots are the force of infection at the endemic equilibria, and the fold of a quadratic one.

With each force of infection as an unknown of its own, the equations of most models are linear in one state after
another. Those are eliminated in turn. Of what remains, the factor is kept that vanishes at a computed equilibrium.
"""

import collections
import itertools
from collections.abc import Iterator

import sympy

from bifsuite.symbolic.derivation import LONG, Derivation
from bifsuite.symbolic.factors import Form, factors_of, has_one_sign, multiplied_out, powers, shortest
from bifsuite.symbolic.reproduction import Generation, Radius, root_of
from bifsuite.tolerances import FINE, SAME

_MOST_TERMS = 600  # of a polynomial on the way
_FEW = 30  # terms of a coefficient that is also tried without the names of the exit rates
_MOST_STATES, _MOST_FORCES, _HIGHEST = 14, 3, 6  # the last is a degree


def endemic_polynomial(algebra: Derivation, generation: Generation) -> None:
    task = algebra.task
    if not task.endemic or len(task.rates) > _MOST_STATES or len(generation.radii) > 1:
        return
    changes = algebra.changes(task.rates, algebra.reduced)
    states, there = list(changes), algebra.numbers | {algebra.symbols[n]: x for n, x in task.endemic.items()}
    forces = {algebra.unknown(): force for force in _forces(algebra, states)}
    if len(forces) > _MOST_FORCES or not all(form.is_rational_function(*states) for form in changes.values()):
        return
    equations = [
        _in_forces(algebra, _with_exit(algebra, x, form, states), forces, states) for x, form in changes.items()
    ]
    equations += [unknown - force for unknown, force in forces.items()]
    unknown, force = next(iter(forces.items()), [list(algebra.healthy)[-1]] * 2)
    there |= {k: algebra.value(algebra.meanings[k], there) for k in algebra.exits.values()}
    there[unknown] = algebra.value(force, there)
    if (remainder := _eliminated(equations, [x for x in (*states, *forces) if x != unknown], unknown)) is None:
        return
    for factor in (base for form in factors_of(remainder) for base, _ in powers(form) if base.has(unknown)):
        coefficients = sympy.Poly(factor, unknown).all_coeffs()[::-1]
        terms = [algebra.value(each, there) * there[unknown] ** power for power, each in enumerate(coefficients)]
        if len(terms) <= _HIGHEST + 1 and abs(sum(terms)) < FINE * sum(map(abs, terms)):
            _name_variable(algebra, force)
            return _give(algebra, coefficients, generation.radii[0] if generation.radii else Radius(None))


def _name_variable(algebra: Derivation, force: Form) -> None:
    """As the model calls it, if it does."""
    own = (
        name
        for name, form in algebra.reduced.items()
        if form.free_symbols == force.free_symbols and algebra.tidy(form) == force
    )
    if name := next(own, None):
        algebra.give("force", force, sympy.Symbol(name))
    else:
        algebra.named("force", force, "lambda", "x", "z", value=0.0)


def _by_host(algebra: Derivation, form: Form, states: list[Form]) -> dict[Form, Form]:
    """The terms that are some uninfected hosts times a force of infection: that force, by its hosts."""
    found: dict[Form, Form] = {}
    for term in sympy.Add.make_args(form):
        hosts = [x for x in sympy.Mul.make_args(term) if x.has(*states) and x.is_polynomial(*states)]
        hosts = [x for x in hosts if x.xreplace(algebra.healthy) != 0 and (term / x).xreplace(algebra.healthy) == 0]
        if hosts:
            found[hosts[0]] = found.get(hosts[0], 0) + term / hosts[0]
    return found


def _forces(algebra: Derivation, states: list[Form]) -> Iterator[Form]:
    """Those that differ by more than a constant factor."""
    gains = [
        algebra.form(algebra.task.gains[name], algebra.reduced)
        for name in algebra.task.infected
        if name in algebra.task.gains
    ]
    totals: dict[Form, Form] = {}
    for host, force in (pair for gain in gains for pair in _by_host(algebra, gain, states).items()):
        totals[host] = totals.get(host, 0) + force
    seen = set()
    for force in map(algebra.tidy, totals.values()):
        if (shape := force.as_independent(*states, as_Add=False)[1]) not in seen and shape.has(*states):
            seen.add(shape)
            yield force


def _with_exit(algebra: Derivation, state: Form, change: Form, states: list[Form]) -> Form:
    """The same, with the name of the state's exit rate if it has one."""
    linear = [term for term in sympy.Add.make_args(change) if not (term / state).has(*states)]
    name = algebra.exits.get(algebra.tidy(-sympy.Add(*(term / state for term in linear))))
    return change if name is None else change - sympy.Add(*linear) - name * state


def _in_forces(algebra: Derivation, change: Form, forces: dict[Form, Form], states: list[Form]) -> Form:
    """With the unknown for a force wherever that takes a state out of a denominator, or a sum out of a product."""
    for unknown, force in forces.items():
        constant, shape = force.as_independent(*states, as_Add=False)
        over, under = sympy.fraction(shape)
        tried = [change.subs(shape, unknown / constant)] if not shape.is_Symbol else []
        tried += [algebra.tidy(change.xreplace({under: constant * over / unknown}))] * under.is_Add
        change = next(
            (form for form in tried if form != change and not sympy.denom(sympy.together(form)).has(*states)),
            tried[0] if tried else change,
        )
    return change


def _eliminated(equations: list[Form], unknowns: list[Form], kept: Form) -> Form | None:
    """One equation in the unknown that is kept, by Euclid's algorithm in each of the others; None if they grow."""
    numerators = [sympy.numer(sympy.together(each)) for each in equations]
    ring, (*polynomials, _) = sympy.sring([*numerators, sympy.Add(*unknowns, kept)])
    waiting, pivots, x = [ring(each) for each in unknowns], [], None
    while waiting:
        pairs = [(p, each) for p in polynomials for each in ([x] if x in waiting else waiting) if p.degree(each) > 0]
        if not pairs or max(map(len, polynomials)) > _MOST_TERMS:
            return None
        chosen, x = min(pairs, key=lambda pair: _cost(pair[0], pair[1], polynomials, waiting))
        factors = sympy.Mul(*factors_of(_leading(chosen, x).as_expr()))
        pivots += [ring(base) for base, _ in powers(factors) if base.is_Add]
        polynomials.remove(chosen)
        polynomials = [_reduced(_remainder(p, chosen, x), pivots) if p.degree(x) > 0 else p for p in polynomials]
        if any(p.degree(x) > 0 for p in polynomials):
            polynomials.append(chosen)
        else:
            waiting.remove(x)
    return polynomials[0].as_expr() if 0 < len(polynomials[0]) <= _MOST_TERMS else None


def _cost(polynomial: Form, x: Form, polynomials: list[Form], waiting: list[Form]) -> tuple[int, int, int]:
    spread = len(polynomial) * sum(max(p.degree(x), 0) for p in polynomials)
    return polynomial.degree(x), sum(map(_leading(polynomial, x).degree, waiting)), spread


def _leading(polynomial: Form, x: Form) -> Form:
    """The coefficient of the highest power of x."""
    at, degree = polynomial.ring.index(x), polynomial.degree(x)
    return polynomial.ring({(*m[:at], 0, *m[at + 1 :]): c for m, c in polynomial.items() if m[at] == degree})


def _remainder(polynomial: Form, divisor: Form, x: Form) -> Form:
    """Of the division in x, without fractions. For a linear divisor, that is to substitute its root."""
    while (excess := polynomial.degree(x) - divisor.degree(x)) >= 0 and len(polynomial) <= _MOST_TERMS:
        polynomial = _leading(divisor, x) * polynomial - _leading(polynomial, x) * x**excess * divisor
    return polynomial


def _reduced(polynomial: Form, pivots: list[Form]) -> Form:
    """Without the factors that cannot vanish where the disease is endemic: unknowns, and what was divided by."""
    if not polynomial:
        return polynomial
    polynomial = polynomial.quo_term((tuple(map(min, zip(*polynomial.monoms(), strict=True))), 1))
    for pivot in pivots if len(polynomial) <= _MOST_TERMS else ():
        while not (parts := polynomial.div(pivot))[1] and not parts[0].is_ground:
            polynomial = parts[0]
    return polynomial


def _give(algebra: Derivation, coefficients: list[Form], radius: Radius) -> None:
    """The constant term is written as a positive factor times 1 - R0, or 1 less a power of R0."""
    states = [algebra.symbols[name] for name in algebra.task.rates]
    factor = None
    if radius.turn:
        gap = algebra.unfolded(1 - radius.power, [*states, *algebra.state]).xreplace(algebra.state)
        ratios = [coefficients[0] / gap]
        ratios += [algebra.unfolded(ratios[0])] * (len(sympy.Add.make_args(coefficients[0])) < 4 * _FEW)
        factor = next((each for each in map(algebra.neat, ratios) if algebra.sign(each)), None)
    way = algebra.sign(factor if factor is not None else coefficients[-1]) or 1
    forms = [_neat(algebra, way * each) for each in coefficients]
    if factor is not None:
        key, name = ("r1", "R1") if algebra.task.counts else ("r0", "R0")
        number = algebra.named(key, algebra.found[key][1], name)
        forms[0] = way * factor * (1 - number**radius.turn)
        algebra.give("turn", radius.turn)
    letter, names = algebra.letter("cABC"), list[Form]()
    for power, form in reversed(list(enumerate(forms))):
        names.insert(0, algebra.named(f"coefficient {power}", form, f"{letter}{power}"))
        algebra.give(f"sign {power}", 0 if power == 0 and factor is not None else algebra.sign(form))
    algebra.publish()
    if len(forms) == 3 and factor is not None and not algebra.sign(forms[1]) == algebra.sign(forms[2]) != 0:
        algebra.give("bound", 1 - names[1] ** 2 / (4 * names[2] * way * factor))
        algebra.publish()
        _fold(algebra, coefficients, radius)


def _neat(algebra: Derivation, form: Form) -> Form:
    """The shortest of a few ways to write it, but one whose terms show its sign if there is such."""
    vary = algebra.symbols[str(algebra.task.vary)]
    whole = algebra.unfolded(form) if len(sympy.Add.make_args(form)) < _FEW else form
    wholes = [form] * (sympy.count_ops(form) < 2 * LONG) + [whole] * (len(multiplied_out(whole)) < _FEW)
    ways = [algebra.gathered(each, vary) for each in wholes] or [form]
    return shortest(*([each for each in ways if has_one_sign(each)] or ways))


def _fold(algebra: Derivation, coefficients: list[Form], radius: Radius) -> None:
    """Where the discriminant vanishes, if it is at most quadratic in the varied parameter."""
    vary, fold = algebra.symbols[str(algebra.task.vary)], algebra.task.fold
    forms = [algebra.unfolded(each, [vary]) for each in coefficients]
    if fold is None or sum(map(sympy.count_ops, forms)) > LONG or not all(each.is_polynomial(vary) for each in forms):
        return
    c0, c1, c2 = ([algebra.neat(x) for x in sympy.Poly(each, vary).all_coeffs()[::-1]] for each in forms)
    by_power: dict[int, Form] = collections.defaultdict(int)
    for weight, first, second in ((1, c1, c1), (-4, c2, c0)):
        for (i, x), (j, y) in itertools.product(enumerate(first), enumerate(second)):
            by_power[i + j] += weight * x * y
    present = [power for power, each in by_power.items() if multiplied_out(each)]
    terms = [by_power[power] for power in range(max(present), min(present) - 1, -1)]
    if not 2 <= len(terms) <= 3:
        return
    letter = algebra.letter("dDB")
    *d2, d1, d0 = (
        each and algebra.named(f"discriminant {power}", sympy.factor_terms(each), f"{letter}{power}")
        for power, each in zip(range(len(terms) - 1, -1, -1), terms, strict=True)
    )
    roots = [(way * sympy.sqrt(d1**2 - 4 * d2[0] * d0) - d1) / (2 * d2[0]) for way in (1, -1)] if d2 else [-d0 / d1]
    for root in (root for root in roots if abs(algebra.value(root) - fold) <= SAME * abs(fold)):
        at = algebra.named("fold", root, f"{vary}_fold")
        form = root_of(algebra.unfolded(radius.power, [vary]), radius.turn)
        algebra.give("critical", form.xreplace({vary: at}))
        return algebra.publish()
