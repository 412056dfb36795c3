"""What is proved, as data. Formulas are text in the syntax of model files, with the four `OPERATORS`."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bifsuite.model.model import Model
from bifsuite.model.parsing import TWO_OR_MORE, Parser, Scope
from bifsuite.model.tree import Node

OPERATORS = {
    "rate": 1,  # the derivative along a flow, or the change in one step of a map
    "slope": 2,  # slope(f, x) is the partial derivative
    "at": TWO_OR_MORE,  # at(f, x, a, y, b) is f with x = a, and then y = b
    "det": TWO_OR_MORE,  # of the entries, row by row
}
METHODS = {  # each kind of theorem with a way to prove it, and the facts that it then has
    ("region", "bounds"): (),
    ("extinction", "lyapunov"): ("function",),
    ("extinction", "poincare-bendixson"): ("rest", "core"),
    ("persistence", "repeller"): ("persisting",),
    ("no-cycle", "dulac"): ("function", "core"),
    ("endemic", "volterra"): ("function", "core", "equilibrium"),
    ("endemic", "quadratic"): ("function", "core", "equilibrium"),
    ("endemic", "poincare-bendixson"): ("core",),
}


class _AnyName(Scope):
    def resolve(self, name: str) -> str:
        return name


def formula(text: str) -> Node:
    return Parser(text, _AnyName((), OPERATORS)).whole()


@dataclass(frozen=True, kw_only=True)
class ProvedEquilibrium:
    """An endemic equilibrium at the sample of a window."""

    state: Mapping[str, tuple[float, float]]  # enclosures
    stable: bool | None = None


@dataclass(frozen=True, kw_only=True)
class ProvedWindow:
    """An open interval of the parameter. A count is None where it is undecided."""

    parameter: tuple[float, float]
    endemic: int | None
    stable: int | None
    r0: tuple[float, float] | None = None  # at the two ends, in floating point
    sample: float | None = None  # the value at which the equilibria were enclosed
    equilibria: tuple[ProvedEquilibrium, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Premises:
    """What the theorems are about."""

    model: Model  # of a growing population, its proportions
    states: tuple[str, ...]  # less those that only accumulate
    remainders: Mapping[str, str] = field(default_factory=dict)  # each state that a conserved total gives
    totals: Mapping[str, str] = field(default_factory=dict)  # their values, as fractions
    fixed: tuple[str, ...] = ()  # the parameters that keep their value even in a general theorem


@dataclass(frozen=True, kw_only=True)
class Step:
    """An identity that shows a sign: `expression` = (the sum of coefficient * monomial) / `denominator`.

    The coefficients hold parameters only, and are not negative under the theorem's conditions. The monomials are
    products of names that are not negative where the step is used.
    """

    claim: str  # what it is for
    expression: str
    relation: str  # to zero: "=", ">=" or ">"
    terms: tuple[tuple[str, str], ...] = ()
    denominator: tuple[str, ...] = ()  # its factors
    on: str | None = None  # a name that is zero
    given: tuple[tuple[str, ...], ...] = ()  # for ">": in each of these groups of names, one at least is positive


@dataclass(frozen=True, kw_only=True)
class Theorem:
    """It holds on the open intervals in `parameter`; if `general`, for all positive values that meet the conditions."""

    kind: str
    method: str
    conditions: tuple[str, ...]
    general: bool
    parameter: tuple[tuple[float, float], ...]
    r0: tuple[tuple[float, float], ...] = ()  # at their ends, in floating point
    definitions: Mapping[str, str] = field(default_factory=dict)
    steps: tuple[Step, ...] = ()
    facts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the formulas that its statement names

    def formulas(self) -> Iterator[str]:
        """All but the definitions."""
        yield from itertools.chain(self.conditions, *self.facts.values())
        for step in self.steps:
            yield from itertools.chain([step.expression], filter(None, [step.on]), step.denominator, *step.terms)
