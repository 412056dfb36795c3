"""Laws of probability as text: `normal(2, 1, low=0)` for a prior, `poisson(rho*incidence(beta*S*I))` for a column."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.expansion import Inliner
from bifsuite.model.messages import listed, nearest, quoted
from bifsuite.model.model import Model
from bifsuite.model.parsing import NAME, Parser, Scope
from bifsuite.model.printing import OR
from bifsuite.model.tree import USER, Node, names_in

# The arguments of each law, in Stan's order.
PRIORS = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("a", "b"),
    "loguniform": ("a", "b"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
}
OBSERVATIONS = {
    "poisson": ("mean",),
    "negative_binomial": ("mean", "k"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sdlog"),
}
INCIDENCE = USER + "incidence"  # the function of a `Call` that sums its argument since the row before
_LIMITS = ("low", "high")
_OF_ANY_SIGN = {("normal", "mean"), ("lognormal", "meanlog"), ("uniform", "a"), ("uniform", "b")}


class Prior(NamedTuple):
    """A law with its numbers. `low` and `high` are the ends of its support, after any truncation."""

    family: str
    arguments: tuple[float, ...]
    low: float
    high: float


class Law(NamedTuple):
    """Of a column of the data."""

    family: str
    arguments: tuple[Node, ...]

    @property
    def is_of_counts(self) -> bool:
        return self.family in ("poisson", "negative_binomial")

    def fault(self, value: float) -> str | None:
        """Why this law can never give the value."""
        if self.is_of_counts and not (value >= 0 and value.is_integer()):
            kind = "negative" if value < 0 else "no whole number"
            return f"is {kind}, but {self.family} is a law of counts; correct or empty the cell, or use a normal law"
        if self.family == "lognormal" and value <= 0:
            return "is not positive, as lognormal needs; correct or empty the cell, or use negative_binomial"
        return None


def read_prior(text: str, model: Model, unknowns: Collection[str]) -> Prior:
    """Its arguments may be formulas in the parameters that are not `unknowns`."""
    family, trees = _LawParser(text, Scope(model.parameters), model).law(PRIORS, _LIMITS)
    if moving := [name for tree in trees.values() for name in names_in(tree) if name in (*unknowns, "t")]:
        raise ModelError(f"a prior cannot depend on {moving[0]}, which is no fixed number; write a number there.")
    given = {key: evaluate(Inliner(len(text)).inline(tree), model.parameters) for key, tree in trees.items()}
    for key, value in given.items():
        if not math.isfinite(value):
            raise ModelError(f"{key} is undefined or too large in {quoted(text)}.")
        if value <= 0 and key not in _LIMITS and (family, key) not in _OF_ANY_SIGN:
            raise ModelError(f"{key} must be positive in {_form(family, PRIORS)}, not {value:g}.")
    arguments = tuple(given[key] for key in PRIORS[family])
    support = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0), "uniform": arguments, "loguniform": arguments}
    low, high = support.get(family, (0.0, math.inf))
    low, high = max(low, given.get("low", low)), min(high, given.get("high", high))
    if not low < high:
        raise ModelError(f"no value lies above {low:g} and below {high:g}; give the low end first.")
    return Prior(family, arguments, low, high)


def read_law(text: str, model: Model, unknowns: Collection[str]) -> Law:
    """Its arguments may use any name or function of the model, `incidence`, and the `unknowns`."""
    equations = model.equations
    names = [*model.states, *model.parameters, *equations.definitions, *equations.auxiliaries, *unknowns]
    functions = {name: len(arguments) for name, (arguments, _) in model.to_dict().get("fnspecs", {}).items()}
    scope = Scope(names, functions | {"incidence": 1}, model.states)
    family, trees = _LawParser(text, scope, model).law(OBSERVATIONS)
    return Law(family, tuple(trees[key] for key in OBSERVATIONS[family]))


def _form(family: str, families: Mapping[str, Sequence[str]]) -> str:
    return f"{family}({', '.join(families[family])})"


class _LawParser(Parser):
    def __init__(self, text: str, scope: Scope, model: Model) -> None:
        super().__init__(text, scope)
        self._model, self._known = model, scope

    def law(self, families: Mapping[str, Sequence[str]], options: Sequence[str] = ()) -> tuple[str, dict[str, Node]]:
        """The family, and its arguments by name."""
        typed = self.advance()
        if (family := typed.lower()) not in families or self.token != "(":
            match = nearest(typed, families)
            forms = [_form(name, families) for name in ([match] if match else families)]
            self.fail(f"{quoted(self.typed)} is no law", f"write {'one of ' * (not match)}{listed(forms)}.", 0)
        opened, trees = self.start, dict[str, Node]()
        usage = f"write {_form(family, families)}{', to which low= and high= may be added' * bool(options)}."
        while not trees or self.token == ",":
            self.advance()
            unnamed = next((key for key in families[family] if key not in trees), None)
            if (key := self._keyword() or unnamed) not in (*families[family], *options) or key in trees:
                self.fail(f"{family} has no place for this argument", usage)
            trees[str(key)] = self.expression(OR)
        self.close("(", opened)
        if self.kind != "end":
            self.fail("something follows the law", "put every factor and term inside its brackets.")
        if missing := [key for key in families[family] if key not in trees]:
            self.fail(f"{family} lacks its {missing[0]}", usage, 0)
        return family, trees

    def _keyword(self) -> str | None:
        if not re.compile(rf"{NAME}\s*=(?!=)").match(self.text, self.start):
            return None
        name = self.advance()
        self.advance()
        return name

    def name(self, name: str, at: int) -> Node:
        name = self._model.spelled(name)
        if "incidence" in self._known.functions and not (self._known.resolve(name) or name in ("t", "pi", "π")):
            match = nearest(name, self._known.names)
            advice = f"if it is to be fitted, {how_to_add(self._model, 'prior', name, 'exponential(1)')}"
            self.fail(f"unknown name {quoted(name)}", f"did you mean '{match}'? Or, " * bool(match) + advice, at)
        return super().name(name, at)


def how_to_add(model: Model, kind: str, name: str, law: str) -> str:
    """The lines that give a "prior" or an "observation": in the model's file, if that is TOML, and as a flag."""
    key = name if name.isascii() and name.isidentifier() else f'"{name}"'
    lines = f'such lines as [{kind}s] {key} = "{law}", or ' * (PurePath(model.origin).suffix.lower() in ("", ".toml"))
    return f'add {lines}--{kind} "{name}={law}", or {kind}s= in Python.'
