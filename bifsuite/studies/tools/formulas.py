"""`formulas`: R0, the condition for a backward bifurcation and the endemic equilibria, in closed form."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from bifsuite.clock import Clock
from bifsuite.diagnostics import remark, reported
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, within
from bifsuite.model.model import Model
from bifsuite.model.notation import Notation
from bifsuite.model.parsing import parse
from bifsuite.model.printing import text
from bifsuite.model.specification import finite_number
from bifsuite.model.tree import Node, names_in, substitute
from bifsuite.model.typesetting import Typesetter
from bifsuite.progress import showing
from bifsuite.studies.tools.formula_checks import Facts, Trees, nearby
from bifsuite.studies.tools.formula_parts import Cause, EndemicPolynomial, Formula, Formulas, Onset, SignCase
from bifsuite.symbolic.closed_form_task import Answers, answers

_LONGEST = 1500  # characters of a formula that is still of use
_LONGEST_WAIT = 86_400.0
_DRAWS, _GENERIC = 20, (0.05, 0.95)  # tries at values for parameters that have none, and their range
_SHORTHANDS = ("exit", "route", "strain", "part", "discriminant")  # keys that have no number to be held against

from_record = Formulas._from_record


@showing("looking for closed forms")
def formulas(
    model: ModelLike,
    vary: str | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    time_budget: float = 10.0,
) -> Formulas:
    """Closed forms for R0 and its matrices, the direction at R0 = 1, and the polynomial for the endemic equilibria.

    SymPy gets `time_budget` seconds, in a process of its own. A formula is given only if it agrees with the numerical
    value, both at the model's values and at others nearby; otherwise there is the number alone. Parameters without
    values get random ones for that. The last two parts need a parameter to vary, and take the factors that are rates
    or probabilities to be positive.

    >>> print(bifsuite.formulas("sis_exponential_treatment").r0)
    beta/(alpha + d + mu)
    """
    model = load(model).with_parameters(parameters)
    if vary is not None or model.vary is not None:
        model = model.varying(model.vary if vary is None else vary).with_options(vary=vary)
    with within("time_budget"):
        if not 0 <= (time_budget := finite_number(time_budget)) <= _LONGEST_WAIT:
            raise ModelError(f"give a number of seconds from 0 to {_LONGEST_WAIT:g}, not {time_budget:g}.")
    with Clock() as clock, np.errstate(all="ignore"):
        facts = _facts(model)
        clock.doing("looking for closed forms")
        found, late = answers(facts.task(time_budget)) if time_budget else ({}, False)
        checks = [facts, *nearby(facts)] if found else []
        book = _Book(model, _parsed(found), facts, checks)
    size, problem, formula = len(facts.infected), facts.problem, book.formula
    new, leaving = (
        tuple(tuple(formula(f"{letter} {row * size + column}") for column in range(size)) for row in range(size))
        for letter in "FV"
    )
    onset, endemic = book.onset(), book.endemic()
    missing = "r0" not in book.kept or (onset is not None and "a" not in book.kept)
    said = [each for each in facts.notes() if not (book.valueless and each.code == "no-threshold")]
    said += [remark("formulas-late" if late else "formulas-missing", seconds=time_budget)] * missing
    if onset is not None and endemic is None and time_budget:
        said.append(remark("polynomial-late" if late else "polynomial-missing", seconds=time_budget))
    said += [remark("formulas-balanced")] * (bool(book.kept) and len(checks) == 1)
    said += [remark("formulas-generic", names=listed(book.valueless))] * bool(book.valueless)
    return Formulas(
        model=model,
        r0=formula("r0"),
        disease_free={name: formula(f"state {name}") for name in facts.system.coordinates.shown},
        infected=facts.infected,
        new_infections={name: text(term) for name, term in problem.split.terms.items()},
        F=new,
        V=leaving,
        r1=formula("r1") if problem.growing else None,
        vary=model.vary,
        onset=onset,
        exits=tuple(book.group("exit").values()),
        routes=book.group("route"),
        parts=(*book.group("part").values(), *book.group("strain").values()),
        endemic=endemic,
        **reported(said),
    )


def _facts(model: Model) -> Facts:
    """Values that are lacking are drawn until they give a disease-free state, and if possible a threshold."""
    lacking = model.missing
    chance, facts = np.random.default_rng(0), None
    for _ in range(_DRAWS if lacking else 0):
        drawn = model.with_parameters(dict(zip(lacking, chance.uniform(*_GENERIC, len(lacking)).tolist(), strict=True)))
        with contextlib.suppress(ModelError):
            facts = Facts(drawn).with_diagram()
            if facts.values["r0"] > 0 and (facts.threshold or facts.problem.at_start or not model.vary):
                break
    return facts or Facts(drawn if lacking else model).with_diagram()


def _parsed(found: Answers) -> Trees:
    def tree(words: str | None) -> Node | None:
        try:
            return parse(words) if words and len(words) <= _LONGEST else None
        except ModelError:  # a function that models do not have
            return None

    return {key: (name, tree(words)) for key, (name, words) in found.items()}


class _Book:
    """The formulas that every check confirms, and the shorthands that they use."""

    def __init__(self, model: Model, found: Trees, facts: Facts, checks: list[Facts]) -> None:
        self.found, self.facts, self.values = found, facts, facts.evaluated(found) | facts.values
        self.valueless = model.missing
        self.keys = {name: key for key, (name, _) in found.items() if name}
        self.kept = set(found).intersection(*(check.confirmed(found) for check in checks))
        waiting = list(self.kept)
        while waiting:
            used = {self.keys[name] for name in names_in(self._tree(waiting.pop())) if name in self.keys} - self.kept
            waiting += (new := [key for key in used if key.startswith(_SHORTHANDS)])
            self.kept.update(new)
        self._typesetter = Typesetter(Notation(model, more=self.keys).tex)
        self._whole: dict[str, Node] = {}

    def _tree(self, key: str) -> Node:
        tree = self.found[key][1]
        assert tree is not None
        return tree

    def _used(self, key: str, tree: Node) -> dict[str, str]:
        """The keys of the names in a tree that have a formula. In the force of infection, states are variables."""
        keys = {name: self.keys[name] for name in names_in(tree) if self.keys.get(name) in self.kept}
        return {name: other for name, other in keys.items() if "force" not in (key, other) and other != key}

    def _written_out(self, key: str) -> Node:
        if key not in self._whole:
            tree = self._tree(key)
            inner = {name: other for name, other in self._used(key, tree).items() if not other.startswith("state")}
            whole = substitute(tree, {name: self._written_out(other) for name, other in inner.items()})
            self._whole[key] = whole if len(text(whole)) <= _LONGEST else tree
        return self._whole[key]

    def _where(self, key: str, tree: Node) -> Iterator[tuple[str, str]]:
        waiting, seen = list(self._used(key, tree).items()), set()
        while waiting:
            name, other = waiting.pop()
            if name not in seen:
                seen.add(name)
                waiting += self._used(other, self._tree(other)).items()
                yield name, text(self._tree(other))

    def formula(self, key: str) -> Formula:
        name, value = self.found.get(key, (None,))[0], self.values[key]
        value = math.nan if key == "force" or (self.valueless and value) else value
        if key not in self.kept:
            return Formula(value=value, name=name)
        whole, short = self._written_out(key), text(self._tree(key))
        where = dict(self._where(key, whole))
        return Formula(
            value=value, text=text(whole), latex=self._typesetter.tex(whole), short=short, name=name, where=where
        )

    def optional(self, key: str) -> Formula | None:
        return self.formula(key) if key in self.kept or key in self.facts.values else None

    def group(self, word: str, whole: bool = False) -> dict[str, Formula]:
        """Those whose keys start with a word, by the rest of the key; only those with a formula, unless `whole`."""
        keys = [
            key
            for key in self.found
            if key.startswith(f"{word} ") and (key in self.kept or (whole and key in self.values))
        ]
        return {key.partition(" ")[2]: self.formula(key) for key in keys}

    def onset(self) -> Onset | None:
        if (threshold := self.facts.threshold) is None:
            return None
        gain, loss = self.optional("gain"), self.optional("loss")
        always = gain is not None and f"{gain}{loss}".isdigit()
        return Onset(
            parameter=self.formula("threshold"),
            direction=threshold.direction if always or not self.valueless else None,
            a=self.optional("a"),
            b=self.optional("b"),
            w=self.group("w", whole=True),
            v=self.group("v", whole=True),
            gain=gain,
            loss=loss,
            causes=tuple(
                Cause(parameter=name, side=side, bound=bound, provided=self.optional(f"provided {name}"))
                for side in ("above", "below")
                for name, bound in self.group(side).items()
            ),
        )

    def endemic(self) -> EndemicPolynomial | None:
        coefficients = self.group("coefficient")
        if not coefficients or len(coefficients) <= int(next(iter(coefficients))) or "force" not in self.kept:
            return None
        turn = int(self.values["turn"]) if "turn" in self.kept else None
        signs = [
            (0,) if each.text == "0" else (int(sign),) if (sign := self.values[f"sign {power}"]) else (1, -1)
            for power, each in coefficients.items()
        ]
        quadratic = len(coefficients) == 3
        return EndemicPolynomial(
            variable=self.formula("force"),
            coefficients=tuple(coefficients.values()),
            cases=tuple(_case(each, turn is not None) for each in itertools.product(*signs)),
            turn=turn,
            bound=self.optional("bound"),
            discriminant=tuple(self.group("discriminant").values()),
            fold=self.optional("fold") if quadratic else None,
            critical_r0=self.optional("critical") if quadratic else None,
        )


def _case(signs: tuple[int, ...], tied: bool) -> SignCase:
    """`tied` if the last has the sign of 1 - R0."""
    changes = sum(before != after for before, after in itertools.pairwise(filter(None, signs)))
    side = ("below" if signs[-1] > 0 else "above") if tied else None
    return SignCase(signs=signs, r0=side, changes=changes, roots=tuple(range(changes % 2, changes + 1, 2)))
