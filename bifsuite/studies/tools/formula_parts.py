"""The result of `formulas`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.messages import listed
from bifsuite.model.parsing import parse
from bifsuite.model.tree import names_in
from bifsuite.studies.tools.findings import Findings
from bifsuite.symbolic.array_values import evaluate_arrays


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A number, with its closed form if one was found: in the syntax of model files, and as LaTeX.

    `short` is the form for a paper, which uses the `name` of other formulas. `text` has those written out, unless it
    would be too long; then, and for the disease-free states, `where` gives their meanings.
    """

    value: float
    text: str | None = None
    latex: str | None = None
    short: str | None = None
    name: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)

    def at(self, values: Mapping[str, Any]) -> Any:
        """The closed form at other values, such as the `parameters` of another model. Arrays are broadcast."""
        if self.text is None:
            raise ModelError("no closed form was found, so there is only the value at the model's own parameters.")
        return self._value(self.text, dict(values))

    def _value(self, text: str, known: dict[str, Any]) -> Any:
        names = names_in(tree := parse(text))
        if missing := [name for name in names if name not in known and name not in self.where]:
            raise ModelError(f"the formula needs a value for {listed(missing)}.")
        for name in (name for name in names if name not in known):
            known[name] = self._value(self.where[name], known)
        try:
            if any(np.ndim(known[name]) for name in names):
                return evaluate_arrays(tree, known)
            return evaluate(tree, {name: float(known[name]) for name in names})
        except (TypeError, ValueError):
            raise ModelError("the values must be numbers, or arrays whose shapes fit.") from None

    def __str__(self) -> str:
        return self.text or f"{self.value:.10g}"


@dataclass(frozen=True, kw_only=True)
class Cause:
    """The bifurcation is backward exactly if this parameter is "above" or "below" a bound."""

    parameter: str
    side: str
    bound: Formula
    provided: Formula | None = None  # that this is positive, as it is at the model's values; else the side is the other


@dataclass(frozen=True, kw_only=True)
class Onset:
    """R0 = 1 in the varied parameter. The bifurcation is backward exactly if a > 0, which is to say `gain` > `loss`.

    `w` and `v` are the right and the left null vector, by state. Each entry follows from those before it, and the first
    only sets the scale: the infected entries of w add up to 1, and v·w = 1. The uninfected entries of v are 0.
    """

    parameter: Formula
    direction: str | None
    a: Formula | None = None
    b: Formula | None = None
    w: Mapping[str, Formula] = field(default_factory=dict)
    v: Mapping[str, Formula] = field(default_factory=dict)
    gain: Formula | None = None
    loss: Formula | None = None
    causes: tuple[Cause, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SignCase:
    """A row of Descartes' rule of signs."""

    signs: tuple[int, ...]  # of the coefficients, the highest power first
    r0: str | None  # "below" or "above" 1
    changes: int
    roots: tuple[int, ...]  # the possible numbers of positive ones


@dataclass(frozen=True, kw_only=True)
class EndemicPolynomial:
    """At each endemic equilibrium `variable` is a positive root. In its formula alone, the states are endemic ones.

    A quadratic has real roots exactly if R0^`turn` is at least `bound`, which may move with the varied parameter.
    The two meet at the `fold`, where R0 is `critical_r0`.
    """

    variable: Formula  # the force of infection, or else an infected state
    coefficients: tuple[Formula, ...]  # the highest power first
    cases: tuple[SignCase, ...]
    turn: int | None = None  # the constant term is a positive multiple of 1 - R0^turn
    bound: Formula | None = None
    discriminant: tuple[Formula, ...] = ()  # its coefficients, as a polynomial in the varied parameter
    fold: Formula | None = None
    critical_r0: Formula | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Formulas(Findings):
    """In a formula, the name of a state stands for its disease-free value. R0 is the spectral radius of F V⁻¹."""

    _kind = "formulas"
    r0: Formula
    disease_free: Mapping[str, Formula]
    infected: tuple[str, ...]  # the rows and columns of F and V
    new_infections: Mapping[str, str]
    F: tuple[tuple[Formula, ...], ...]
    V: tuple[tuple[Formula, ...], ...]
    r1: Formula | None = None  # of a growing population, the threshold of the proportions
    vary: str | None = None
    onset: Onset | None = None
    exits: tuple[Formula, ...] = ()  # k1, k2, ...
    routes: Mapping[str, Formula] = field(default_factory=dict)  # the part of R0 that each state transmits
    parts: tuple[Formula, ...] = ()  # any other that R0 is written in, such as that of each strain
    endemic: EndemicPolynomial | None = None
