"""A model in SymPy's terms, with the formulas found so far and the symbols that stand for some of them.

A paper writes k1 for a sum of rates and goes on with k1. So does this, which keeps the formulas short and the algebra
quick. Every symbol has a number too, which decides between pieces, roots and signs.
"""

import functools
import itertools
import json
import math
import random
from collections.abc import Callable, Collection, Mapping

import sympy
from sympy.utilities.iterables import strongly_connected_components

from bifsuite.model.evaluation import evaluate
from bifsuite.model.notation import symbol_of
from bifsuite.model.tree import Name, Node, Number
from bifsuite.symbolic.closed_form_task import Task
from bifsuite.symbolic.factors import (
    Form,
    factored,
    has_one_sign,
    is_rational,
    multiplied_out,
    powers,
    shortest,
    with_complements,
    written,
)
from bifsuite.tolerances import SOLVED, ZERO

LONG = 400  # operations: a longer sum is not multiplied out or factored
_SHORT = 16  # and a disease-free state no longer than this is written into the other formulas
_SOLVABLE = 30  # and nonlinear equations no longer than this are solved for it
_TRIALS = 20
_STEPS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "heav", "sign", "floor", "ceil")
_SMOOTH: dict[str, Callable[..., Form]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda x: -x,
    "/": lambda x, y: x / y,
    "^": lambda x, y: x**y,
    "log10": lambda x: sympy.log(x, 10),
}


class Derivation:
    def __init__(self, task: Task) -> None:
        self.task, self.near = task, dict(task.values)
        self.symbols = {name: sympy.Symbol(name, positive=value > 0 or None) for name, value in task.values.items()}
        self.numbers = {self.symbols[name]: value for name, value in task.values.items()}
        self.plain = self._scope({})
        self.reduced = self._scope(task.eliminated)
        self.healthy = {self.symbols[name]: 0 for name in task.infected}
        self.settled: set[Form] = set()  # sums that are taken to be positive
        self.signless = {x for x, value in self.numbers.items() if value < 0}  # and symbols that are not
        self.fractions = [self.symbols[name] for name in task.fractions]
        self._written = functools.cache(lambda x: x if x is None else written(with_complements(x, self.fractions)))
        self.begin()

    def begin(self) -> None:
        """Forget what was found. The caller keeps it until more is published."""
        self.found: dict[str, tuple[Form | None, Form | None]] = {}  # by key: a symbol if it has one, and the form
        self.meanings: dict[Form, Form] = {}
        self.exits: dict[Form, Form] = {}  # the symbol of each exit rate
        self._taken, self._letters = set(map(symbol_of, self.task.taken)), dict[str, str]()

    def publish(self) -> None:
        texts = {key: list(map(self._written, pair)) for key, pair in self.found.items()}
        print(json.dumps(texts), flush=True)

    def give(self, key: str, form: Form, symbol: Form | None = None) -> None:
        self.found[key] = symbol, sympy.sympify(form)

    def named(self, key: str, form: Form | None, *names: str, value: float | None = None) -> Form:
        """A new symbol for a form, or for a mere value: the first of the names that looks like no other."""
        spare = (names[0] + "_" * count for count in itertools.count(1))
        name = next(name for name in itertools.chain(names, spare) if symbol_of(name) not in self._taken)
        self._taken.add(symbol_of(name))
        value = self.value(form) if value is None else value
        symbol = sympy.Symbol(name, positive=value > 0 or None)
        self.numbers[symbol], self.found[key] = value, (symbol, form)
        self.meanings |= {} if form is None else {symbol: form}
        return symbol

    def letter(self, choices: str) -> str:
        """For a numbered family: the first that the model does not use for one itself."""
        used = {stem for stem, index in self._taken if index.isdigit()}
        return self._letters.setdefault(choices, next((each for each in choices if each not in used), choices[0]))

    def exit(self, rate: Form) -> Form:
        """The rate at which a state is left, under a name if it is a sum."""
        if not rate.has(sympy.Add) or not self.value(rate) > 0:
            return rate
        if (tidy := self.tidy(rate)) not in self.exits:
            number = len(self.exits) + 1
            self.settled |= {base for base, _ in powers(tidy)}
            self.exits[tidy] = self.named(f"exit {number}", shortest(rate, tidy), f"{self.letter('kqgK')}{number}")
        return self.exits[tidy]

    def unfolded(self, form: Form, having: Collection[Form] | None = None) -> Form:
        """With each symbol written out; or only those that depend on some others."""
        known = {x: meaning for x, meaning in self.state.items() if x not in self.short_state} | self.meanings
        inner = {x: self.unfolded(known[x], having) for x in form.free_symbols if x in known}
        return form.xreplace({x: meaning for x, meaning in inner.items() if having is None or meaning.has(*having)})

    def sign(self, form: Form) -> int:
        """1 or -1 if it has that sign while the rates are positive and the fractions below 1; else 0."""
        odd = [base for base, power in powers(self.tidy(form)) if power.is_positive and power.is_odd]
        return (1 if self.value(form) > 0 else -1) if form != 0 and all(map(self.keeps_sign, odd)) else 0

    def keeps_sign(self, form: Form) -> bool:
        odds = {x: x / (1 + x) for x in self.fractions}
        if form in self.settled or (not form.has(*self.signless) and has_one_sign(form.xreplace(odds))):
            return True
        whole = self.unfolded(form)
        if whole.has(*self.signless) or sympy.count_ops(whole) > LONG:
            return False
        return not self._changes_sign(whole) and has_one_sign(whole.xreplace(odds))

    def _changes_sign(self, form: Form) -> bool:
        """A quick trial at random values, which spares most of the algebra."""
        chance, symbols = random.Random(0), sorted(form.free_symbols, key=str)
        draws = (
            {x: chance.random() if x in self.fractions else chance.lognormvariate(0, 3) for x in symbols}
            for _ in range(_TRIALS)
        )
        return any(self.value(form, draw) * self.value(form) < 0 for draw in draws)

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
        form, known = sympy.sympify(form), numbers or self.numbers
        number = complex(form.xreplace({x: sympy.Float(known[x]) for x in form.free_symbols}))
        return number.real if abs(number.imag) <= ZERO * abs(number) else math.nan

    def tidy(self, form: Form) -> Form:
        """Factored, with each factor written so that it is positive, as rates and probabilities are."""
        factors, sign = [], 1
        for factor in sympy.Mul.make_args(factored(form)):
            base, power = factor.as_base_exp()
            flips = base.is_Add and power.is_Integer and self.value(base) < 0
            factors.append(sympy.Pow(-base, power) if flips else factor)
            sign *= (-1) ** power if flips else 1
        return sympy.Mul(sign, *factors)

    def changes(self, rates: Mapping[str, Node], scope: Mapping[str, Form]) -> dict[Form, Form]:
        neutral = self.task.neutral
        return {self.symbols[name]: self.form(tree, scope) - neutral * scope[name] for name, tree in rates.items()}

    def neat(self, form: Form) -> Form:
        """Tidy, with an exit rate written out wherever its terms cancel others, and named wherever it is a factor."""
        factors = []
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(self.tidy(form))):
            for name in self.exits.values() if base.is_Add and sympy.count_ops(base) < LONG else ():
                if base.has(name) and (trial := base.xreplace({name: self.meanings[name]})).is_polynomial():
                    base = (
                        terms.as_expr()
                        if len(terms := multiplied_out(trial)) < len(sympy.Add.make_args(base))
                        else base
                    )
            factors.append(base**power)
        pairs = (factor.as_base_exp() for factor in sympy.Mul.make_args(self.tidy(sympy.Mul(*factors))))
        return sympy.Mul(*(self.exits.get(base, base) ** power for base, power in pairs))

    def gathered(self, form: Form, symbol: Form) -> Form:
        """Neat; or if that is shorter, by powers of a symbol with a neat factor for each."""
        terms = sympy.Poly(form, symbol).terms() if form.has(symbol) and form.is_polynomial(symbol) else [((0,), form)]
        return shortest(self.neat(form), sympy.Add(*(self.neat(each) * symbol**power for (power,), each in terms)))

    def unknown(self, value: float = 1.0) -> Form:
        """A symbol that no published formula holds."""
        self.numbers[symbol := sympy.Dummy()] = value
        return symbol

    def brief(self, form: Form) -> Form:
        """Tidy, if that is shorter and does not take long."""
        return form if sympy.count_ops(form) > LONG else shortest(self.tidy(form), form)

    @functools.cached_property
    def state(self) -> dict[Form, Form]:
        """The uninfected unknowns at the disease-free state, as far as they have closed forms.

        Each group that depends only on earlier ones is solved alone.
        """
        changes = {} if self.task.outbreak else self.changes(self.task.rates, self.reduced)
        state = {x: sympy.S.Zero for x in changes if x not in self.healthy and not self.numbers[x]}
        changes = {x: f.xreplace(self.healthy | state) for x, f in changes.items() if x not in self.healthy | state}
        needs = [(x, other) for x, f in changes.items() for other in changes if f.has(other)]
        for group in strongly_connected_components((list(changes), needs)):
            rational = {x: form for x, form in state.items() if is_rational(form)}
            state |= self._solved(group, [changes[x].xreplace(rational) for x in group])
        return state

    def _solved(self, unknowns: list[Form], equations: list[Form]) -> dict[Form, Form]:
        slopes = sympy.Matrix(equations).jacobian(unknowns)
        per_head = all(f.xreplace({x: 0}) == 0 for x, f in zip(unknowns, equations, strict=True))
        if slopes.has(*unknowns) and (len(unknowns) > 1 + per_head or sympy.count_ops(equations) > _SOLVABLE):
            return {}
        anonymous = {x: sympy.Dummy() for x in unknowns}  # or SymPy would try to prove each solution positive
        try:
            solutions = sympy.solve(
                [f.xreplace(anonymous) for f in equations], list(anonymous.values()), dict=True, simplify=False
            )
        except NotImplementedError:
            return {}
        for each in (each for each in solutions if len(each) == len(unknowns)):
            if all(math.isclose(self.value(each[anonymous[x]]), self.numbers[x], rel_tol=SOLVED) for x in unknowns):
                return {x: self.tidy(each[anonymous[x]]) for x in unknowns}
        return {}

    @functools.cached_property
    def short_state(self) -> dict[Form, Form]:
        state = self.state
        eliminated = {self.symbols[n]: self.reduced[n].xreplace(state | self.healthy) for n in self.task.eliminated}
        forms, unknowns = state | eliminated, [self.symbols[name] for name in self.task.rates]
        short = {x: form for x, form in forms.items() if sympy.count_ops(form) <= _SHORT and is_rational(form)}
        short = {x: form for x, form in short.items() if not form.has(*unknowns)}
        return short if len(short) == len(forms) else {x: form for x, form in short.items() if not form.has(sympy.Add)}
