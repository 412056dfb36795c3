"""Closed forms by SymPy. This runs as a process of its own, the only kind of work that can be stopped on time.

It reads a pickled `Task` and prints one line of JSON for each formula as soon as it has it, the cheap ones first.
A later line with the same key is a better form. Nothing is trusted: the caller checks each against the numbers.
"""

import functools
import json
import math
import os
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from bifsuite.model.evaluation import evaluate
from bifsuite.model.tree import Name, Node, Number
from bifsuite.symbolic.closed_form_task import Task
from bifsuite.tolerances import FLOOR, NOISE, SOLVED, ZERO

Form = Any  # SymPy has no type annotations
Found = Iterator[tuple[str, Form]]

_SHORT = 16  # operations: a disease-free state no longer than this is written into the other formulas
_LONG = 150  # and a sum longer than this is left as it is
_STEPS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "heav", "sign", "floor", "ceil")
_SMOOTH: dict[str, Callable[..., Form]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda x: -x,
    "/": lambda x, y: x / y,
    "^": lambda x, y: x**y,
    "log10": lambda x: sympy.log(x, 10),
}


class _Text(StrPrinter):  # type: ignore[misc]
    """In the syntax of model files, where E is a name like any other."""

    def _print_Exp1(self, _: Form) -> str:
        return "exp(1)"

    def _print_Max(self, form: Form) -> str:
        return f"max({self.stringify(form.args, ', ')})"

    def _print_Abs(self, form: Form) -> str:
        return f"abs({self.stringify(form.args, ', ')})"


class _Algebra:
    def __init__(self, task: Task) -> None:
        self.task, self.near = task, dict(task.values)
        self.symbols = {name: sympy.Symbol(name, positive=value > 0 or None) for name, value in task.values.items()}
        self.numbers = {self.symbols[name]: value for name, value in task.values.items()}
        self.plain = self._scope({})
        self.reduced = self._scope(task.eliminated)
        self.healthy = {self.symbols[name]: 0 for name in task.infected}

    def _scope(self, eliminated: Mapping[str, Node]) -> dict[str, Form]:
        scope = dict(self.symbols)
        for name, tree in (*eliminated.items(), *self.task.definitions.items()):
            scope[name] = self.form(tree, scope)
            self.near[name] = evaluate(tree, self.near)
        return scope

    def form(self, node: Node, scope: Mapping[str, Form]) -> Form:
        """A piecewise expression becomes the piece that holds just beside the disease-free state."""
        if isinstance(node, Number):
            return sympy.Rational(repr(node.value))
        if isinstance(node, Name):
            return scope[node.name]
        first, *rest = node.arguments
        if node.function in _STEPS:
            return sympy.Integer(int(evaluate(node, self.near)))
        if node.function == "if":
            return self.form(rest[0 if evaluate(first, self.near) else 1], scope)
        if node.function in ("min", "max"):
            pick = min if node.function == "min" else max
            return self.form(pick(node.arguments, key=lambda each: evaluate(each, self.near)), scope)
        if node.function == "abs":
            return self.form(first, scope) * (1 if evaluate(first, self.near) >= 0 else -1)
        function = _SMOOTH.get(node.function) or getattr(sympy, node.function)
        return function(*(self.form(argument, scope) for argument in node.arguments))

    def value(self, form: Form, numbers: Mapping[Form, float] | None = None) -> float:
        number = complex(form.xreplace({s: sympy.Float(x) for s, x in (numbers or self.numbers).items()}))
        return number.real if abs(number.imag) <= ZERO * abs(number) else math.nan

    def tidy(self, form: Form) -> Form:
        """Factored, with each factor written so that it is positive, as rates and probabilities are."""
        factors, sign = [], 1
        for factor in sympy.Mul.make_args(_factored(form)):
            base, power = factor.as_base_exp()
            flips = base.is_Add and power.is_Integer and self.value(base) < 0
            factors.append(sympy.Pow(-base, power) if flips else factor)
            sign *= (-1) ** power if flips else 1
        return sympy.Mul(sign, *factors)

    def changes(self, rates: Mapping[str, Node], scope: Mapping[str, Form]) -> dict[Form, Form]:
        neutral = self.task.neutral
        return {self.symbols[name]: self.form(tree, scope) - neutral * scope[name] for name, tree in rates.items()}

    def matrices(self, rates: Mapping[str, Node], gains: Mapping[str, Node], scope: Mapping[str, Form]) -> Form:
        names, states = self.task.infected, list(self.healthy)
        new = sympy.Matrix([self.form(gains.get(name, Number(0.0)), scope) for name in names])
        whole = sympy.Matrix(list(self.changes({name: rates[name] for name in names}, scope).values()))
        return [part.jacobian(states).xreplace(self.healthy).applyfunc(self.tidy) for part in (new, new - whole)]

    def radius(self, new: Form, leaving: Form) -> Form:
        """The largest root of each irreducible block of the next-generation matrix that has a closed form."""
        born = [row for row in range(new.rows) if any(new[row, :])]
        matrix = sympy.Matrix(leaving.T.LUsolve(new[born, :].T).T[:, born]).applyfunc(self.tidy)
        roots = [self._root(matrix[block, block]) for block in matrix.strongly_connected_components()]
        roots = list(dict.fromkeys(root for root in roots if root != 0)) or [sympy.Integer(0)]
        return sympy.Max(*roots, evaluate=False) if roots[1:] else roots[0]

    def _root(self, block: Form) -> Form:
        """Hosts that infect in turn give a root of a trace. Values in general position tell which case holds."""
        chance = random.Random(0)
        general = {symbol: (x or FLOOR) * (1 + FLOOR * chance.random()) for symbol, x in self.numbers.items()}
        numbers = block.applyfunc(lambda entry: self.value(entry, general))
        for turn in range(1, min(block.rows, 3) + 1):
            once, twice = (numbers**turn).trace() / turn, (numbers ** (2 * turn)).trace() / turn
            if block.rows == 1 or (once > 0 and math.isclose(once**2, twice, rel_tol=10 * NOISE)):
                power = self._shortest(functools.reduce(sympy.Matrix.multiply, [block] * turn).trace() / turn)
                return sympy.Pow(power, sympy.Rational(1, turn), evaluate=turn == 1)
        if block.rows > 2:
            raise NotImplementedError
        a, b, c, d = block
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2

    def _shortest(self, form: Form) -> Form:
        slow = form.is_Add and sympy.count_ops(form) > _LONG
        return form if slow else min(form, self.tidy(form), key=sympy.count_ops)

    @functools.cached_property
    def state(self) -> dict[Form, Form]:
        """The uninfected unknowns at the disease-free state; empty if they have no closed form."""
        changes = {x: f.xreplace(self.healthy) for x, f in self.changes(self.task.rates, self.reduced).items()}
        unknowns = [x for x in changes if x not in self.healthy]
        if not unknowns or self.task.outbreak:
            return {}
        anonymous = {x: sympy.Dummy() for x in unknowns}  # or a solution that is zero would be lost
        equations = [changes[x].xreplace(anonymous) for x in unknowns]
        try:
            solutions = sympy.solve(equations, list(anonymous.values()), dict=True, simplify=False)
        except NotImplementedError:
            return {}
        states = [{x: each[anonymous[x]] for x in unknowns} for each in solutions if len(each) == len(unknowns)]
        total = sum(self.numbers[x] for x in unknowns)
        for state in states:
            if all(abs(self.value(form) - self.numbers[x]) <= SOLVED * total + NOISE for x, form in state.items()):
                return {x: self.tidy(form) for x, form in state.items()}
        return {}

    @functools.cached_property
    def short_state(self) -> dict[Form, Form]:
        state = self.state
        eliminated = {self.symbols[n]: self.reduced[n].xreplace(state | self.healthy) for n in self.task.eliminated}
        return {x: form for x, form in (state | eliminated).items() if sympy.count_ops(form) <= _SHORT}

    def generation(self) -> Found:
        task = self.task
        scope = self.plain if task.counts else self.reduced
        matrices = self.matrices(*task.counts or (task.rates, task.gains), scope)
        yield from self._reproduction(matrices)
        for name in (*task.rates, *task.eliminated) if self.state or len(task.rates) == len(task.infected) else ():
            yield f"state {name}", self.tidy(self.reduced[name].xreplace(self.state | self.healthy))
        if any(matrix.free_symbols & set(self.short_state) for matrix in matrices):
            yield from self._reproduction([self._at_rest(matrix) for matrix in matrices])
        if task.counts:
            yield "r1", self.radius(*map(self._at_rest, self.matrices(task.rates, task.gains, self.reduced)))

    def _at_rest(self, matrix: Form) -> Form:
        return matrix.xreplace(self.short_state).applyfunc(self.tidy)

    def _reproduction(self, matrices: Sequence[Form]) -> Found:
        for letter, matrix in zip("FV", matrices, strict=True):
            yield from ((f"{letter} {index}", entry) for index, entry in enumerate(matrix))
        try:
            yield "r0", self.radius(*matrices)
        except NotImplementedError:
            return

    def threshold(self) -> Found:
        """The varied parameter at R0 = 1; then a = w·f''(v, v) there, and the factors of a that can change sign."""
        changes = self.changes(self.task.rates, self.reduced)
        infected, others = list(self.healthy), [x for x in changes if x not in self.healthy]
        states, vary = infected + others, self.symbols[str(self.task.vary)]
        field = sympy.Matrix([changes[x] for x in states])
        rest = self.healthy | {x: form for x, form in self.state.items() if x in self.short_state or form.has(vary)}
        jacobian, count = field.jacobian(states).xreplace(rest).applyfunc(self.tidy), len(infected)
        block = jacobian[:count, :count]
        roots = sympy.solve(sympy.numer(sympy.together(block.det(method="berkowitz"))), vary, simplify=False)
        gaps = {root: abs(self.value(root) - self.task.critical) for root in roots}
        critical = self.tidy(min(roots, key=lambda root: (math.isnan(gaps[root]), gaps[root])))
        yield "threshold", critical
        self.numbers[vary] = self.task.critical
        adjugate = block.adjugate().xreplace({vary: critical}).applyfunc(self.tidy)
        row, column = divmod(max(range(count**2), key=lambda index: abs(self.value(adjugate[index]))), count)
        right = (adjugate[:, column] / sum(adjugate[:, column])).applyfunc(self.tidy)
        left = (adjugate[row, :] / adjugate[row, :].dot(right)).applyfunc(self.tidy)
        if others:
            moved = -jacobian[count:, count:].LUsolve(jacobian[count:, :count] * right).xreplace({vary: critical})
            right = right.col_join(moved.applyfunc(self.tidy))
        direction = sympy.Matrix([sympy.Dummy() for _ in states])
        curvature = ((field[:count, :].jacobian(states) * direction).jacobian(states) * direction).xreplace(rest)
        a = left.dot(curvature.xreplace({vary: critical}).xreplace(dict(zip(direction, right, strict=True))))
        yield "a", (a := self.tidy(a))
        constants = [self.tidy(form) for form in self.reduced.values() if not form.has(*states) and not form.is_Add]
        positive = (critical, *block, *left, *right[:count], *rest.values(), *constants)
        settled = {base for form in positive for base, _ in _powers(form)}
        varying = [b for b, n in _powers(a) if n.is_positive and n.is_odd and b not in settled and not _one_sign(b)]
        sides = self._sides(sympy.Mul(*varying) * (1 if self.value(a) > 0 else -1)) if a != 0 else (a, a)
        yield from zip(("gain", "loss"), sides, strict=True)

    def _sides(self, form: Form) -> tuple[Form, Form]:
        """The shortest way to write a form as one positive quantity less another."""
        terms = sympy.Add.make_args(sympy.expand(form))
        parts = [sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))]
        for symbol in sorted(form.free_symbols, key=str):
            parts += [sympy.Add(*(term for term in terms if term.has(symbol) == wanted)) for wanted in (True, False)]
        pairs = [(self.tidy(part), self.tidy(sympy.expand(part - form))) for part in parts]
        positive = [pair for pair in pairs if min(map(self.value, pair)) >= 0]
        return min(positive or pairs, key=lambda pair: (0 in pair, sum(map(sympy.count_ops, pair))))


def _factored(form: Form) -> Form:
    factors = []
    for factor in sympy.Mul.make_args(sympy.together(form)):
        base, power = factor.as_base_exp()
        factors += [part**power for part in _factors(base)] if base.is_Add and power.is_Integer else [factor]
    return sympy.Mul(*factors)


@functools.cache
def _factors(form: Form) -> list[Form]:
    """SymPy's own method takes minutes on a dozen parameters. But nearly every polynomial here is linear in one of
    them, and is then the common divisor of its two coefficients times something irreducible."""
    _, polynomial = sympy.sring(form)
    found = []
    while linear := [x for x in polynomial.ring.gens if polynomial.degree(x) == 1]:
        slope = polynomial.diff(linear[0])
        common = slope.gcd(polynomial - slope * linear[0])
        found.append(sympy.factor_terms(polynomial.exquo(common).as_expr()))
        polynomial = common
    return [*found, sympy.factor(polynomial.as_expr())]


def _powers(form: Form) -> list[tuple[Form, Form]]:
    pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(sympy.sympify(form)))
    return [(base.as_content_primitive()[1], power) for base, power in pairs]


def _one_sign(form: Form) -> bool:
    return len({term.could_extract_minus_sign() for term in sympy.Add.make_args(form)}) == 1


def main() -> None:
    task: Task = pickle.load(sys.stdin.buffer)
    watchdog = threading.Timer(task.time_budget + 1, os._exit, [1])  # in case the caller is killed first
    watchdog.daemon = True
    watchdog.start()
    algebra = _Algebra(task)
    for stage in (algebra.generation, *[algebra.threshold] * (task.vary is not None)):
        for key, form in stage():
            print(json.dumps([key, _Text().doprint(form).replace("**", "^"), sympy.latex(form)]), flush=True)
