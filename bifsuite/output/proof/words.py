"""Theorems and proofs in words, once for the report and for LaTeX. A formula in a sentence stands in backquotes."""

import decimal
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import Any, NamedTuple

from bifsuite.model.printing import number_text, text
from bifsuite.model.tree import Call, Node, Number
from bifsuite.output import time_words
from bifsuite.output.text import capitalised, joined, number
from bifsuite.studies.proofs.result import Proof
from bifsuite.verification.certificates import ProvedWindow, Step, Theorem, formula

_DIGITS, _R0_DIGITS, _MOST_DIGITS = 8, 6, 17
_MOST_TERMS = 40  # of a step that is written out

WORDS = tomllib.loads(resources.files("bifsuite.output.proof").joinpath("theorems.toml").read_text(encoding="utf-8"))


class Relation(NamedTuple):
    """Of a display: `left` `sign` `right`, and perhaps how that compares with zero."""

    left: Node
    sign: str
    right: Node
    relation: str = ""
    positive: tuple[str, ...] = ()  # the states that must be so for a strict relation


Part = str | list[Relation] | tuple[str, ...]  # prose, a display, or a list of items


class Passage(NamedTuple):
    title: str
    statement: list[Part]
    proof: list[Part]


def inwards(low: float, high: float, digits: int = _DIGITS) -> tuple[str, str]:
    """The ends of an interval in decimals that lie within it, as few as keep nearly all of it."""
    ends = decimal.Decimal(repr(low)), decimal.Decimal(repr(high))
    for places in range(digits, _MOST_DIGITS + 1):
        first = decimal.Context(places, decimal.ROUND_CEILING).plus(ends[0])
        last = decimal.Context(places, decimal.ROUND_FLOOR).plus(ends[1])
        if 100 * (last - first) > 99 * (ends[1] - ends[0]):
            break
    return number(float(first), places), number(float(last), places)


def threshold_name(proof: Proof) -> str | None:
    """R0, or of a growing population R1, if it is monotone in the parameter."""
    return None if proof.analysis.axis == "parameter" else proof.analysis.axis.upper()


def r0_range(proof: Proof, ends: tuple[float, float] | None) -> tuple[str, str] | None:
    known = threshold_name(proof) and ends and all(map(math.isfinite, ends))
    return inwards(min(ends), max(ends), _R0_DIGITS) if known and ends else None


def _range(proof: Proof, ends: tuple[float, float], r0: tuple[float, float] | None) -> str:
    low, high = inwards(*ends)
    also = r0_range(proof, r0)
    return f"`{low} < {proof.vary} < {high}`" + (
        f" (`{also[0]} < {threshold_name(proof)} < {also[1]}`)" if also else ""
    )


def ranges(proof: Proof, theorem: Theorem) -> str:
    return joined((_range(proof, *pair) for pair in zip(theorem.parameter, theorem.r0, strict=True)), "or")


def count_words(window: ProvedWindow) -> str:
    if window.endemic is None or not window.endemic:
        return "undecided" if window.endemic is None else "none"
    if window.stable is None:
        return f"{window.endemic}, of undecided stability"
    if window.endemic == 1:
        return f"1, which is {'stable' if window.stable else 'unstable'}"
    return f"{window.endemic}, of which {window.stable or 'none'} {'are' if window.stable > 1 else 'is'} stable"


def preface(proof: Proof) -> list[Part]:
    premises, model, r0 = proof.premises, proof.premises.model, threshold_name(proof)
    limits = ["no compartment is negative", *(f"`{text(tree)} >= 0`" for tree in model.equations.constraints.values())]
    limits += ["it lies in the domain of the model"] * bool(model.xdomain)
    aside = [f"`{name}`" for name in model.states if name not in premises.states]
    values = {name: number_text(x) for name, x in model.parameters.items() if name in premises.fixed}
    fixed = f", with {joined(f'`{name} == {x}`' for name, x in values.items())}" * bool(values)
    return [
        f"A state is feasible if {joined(limits)}.",
        "The population keeps no steady size, so the states are its proportions." * bool(proof.analysis.r1_curve),
        f"What only accumulates is left out: {joined(aside)}." * bool(aside),
        *(f"A conserved total gives `{state} == {rest}`." for state, rest in premises.remainders.items()),
        *(f"The initial state has `{name} == {value}`." for name, value in premises.totals.items()),
        f"Hypotheses that are formulas are meant for any positive parameters{fixed}." * bool(proof.theorems),
        f"A range of `{proof.vary}` is for the given values of the others, and is rounded inwards.",
        f"That of {r0} beside it is computed in floating point." * bool(r0),
    ]


def passages(proof: Proof) -> Iterator[Passage]:
    if any(window.endemic is not None for window in proof.windows):
        items = tuple(f"{count_words(each)}, for {_range(proof, each.parameter, each.r0)}" for each in proof.windows)
        words, criterion = WORDS["count"], time_words.WORDS[proof.model.time].criterion
        how = words["proof"].format(vary=proof.vary, criterion=criterion)
        yield Passage(words["title"], [words["statement"], items], [how])
    shown: set[Step | tuple[str, str]] = set()
    for theorem in proof.theorems:
        yield Telling(proof, theorem).passage(shown)


def summary(proof: Proof) -> list[str]:
    """What holds from every start, a line each."""
    found = filter(None, map(proof.theorem, dict.fromkeys(each.kind for each in proof.theorems)))
    return [f"{Telling(proof, each).say(WORDS[each.kind]['summary'])}, for {ranges(proof, each)}." for each in found]


class Telling:
    """One theorem in the words of `theorems.toml`."""

    def __init__(self, proof: Proof, theorem: Theorem) -> None:
        self._proof, self._theorem = proof, theorem
        facts = {name: joined(f"`{each}`" for each in formulas) for name, formulas in theorem.facts.items()}
        self._facts = facts | {
            "start": "start in the region" if "starts" in facts else "feasible start",
            "approached": ", which every feasible start approaches" * ("starts" not in facts),
            "at_rest": f", with {facts['rest']}," if facts.get("rest") else "",
            **({} if proof.model.discrete else {"flow": ""}),
        }

    def say(self, words: str) -> str:
        return words.format_map(self._facts)

    def passage(self, shown: set[Step | tuple[str, str]]) -> Passage:
        """Definitions and steps that were `shown` with an earlier theorem are not repeated."""
        theorem, words, where = self._theorem, WORDS[self._theorem.kind], ranges(self._proof, self._theorem)
        conclusion = " ".join(map(str, self._parts(words[theorem.method]["statement"], shown)))
        if not theorem.general:
            statement: list[Part] = [f"Let {where}. Then {conclusion}"]
        else:
            hypotheses = self._hypotheses()
            conclusion = f"Then {conclusion}" if hypotheses else capitalised(conclusion)
            statement = [*hypotheses, conclusion, f"At the given values this is so for {where}."]
        if fresh := [pair for pair in theorem.definitions.items() if pair not in shown]:
            statement += [
                "The notation is",
                [Relation(formula(name), "=", formula(meaning)) for name, meaning in fresh],
            ]
            shown.update(fresh)
        return Passage(words["title"], statement, list(self._parts(words[theorem.method]["proof"], shown)))

    def _hypotheses(self) -> list[Part]:
        theorem, region = self._theorem, self._proof.theorem("region")
        inherits = region and region is not theorem and "equilibrium" not in theorem.facts
        inherited = region.conditions if region and inherits else ()
        own = [_line(formula(each)) for each in theorem.conditions if each not in inherited]
        if inherited:
            return ["Suppose that the hypotheses of the attracting region hold" + (", and" if own else "."), own]
        return ["Suppose that", own] if own else []

    def _parts(self, sentences: Sequence[Mapping[str, Any]], shown: set[Step | tuple[str, str]]) -> Iterator[Part]:
        for sentence in sentences:
            if sentence.get("needs", "start") not in self._facts or sentence.get("unless") in self._facts:
                continue
            steps = [x for x in self._theorem.steps if x.claim in sentence.get("steps", ()) and x not in shown]
            shown.update(steps)
            if "as" in sentence:
                yield from self._parts(WORDS["shared"][sentence["as"]], shown)
            elif steps or "steps" not in sentence:
                yield self.say(sentence["say"])
            yield from _displays(steps, self._proof.premises.states)


def _displays(steps: Sequence[Step], states: Sequence[str]) -> Iterator[Part]:
    if short := [_step(step, states) for step in steps if len(step.terms) <= _MOST_TERMS]:
        yield short
    yield from (
        f"Here `{x.expression}` is taken at `{x.on} == 0`." for x in steps if x.on and len(x.terms) <= _MOST_TERMS
    )
    if long := [len(step.terms) for step in steps if len(step.terms) > _MOST_TERMS]:
        yield f"{'Further' if short else 'the'} signs follow from sums of up to {max(long)} terms, kept in the record."


def _line(comparison: Node) -> Relation:
    assert isinstance(comparison, Call)
    return Relation(comparison.arguments[0], comparison.function, comparison.arguments[1])


def _step(step: Step, states: Sequence[str]) -> Relation:
    left = formula(step.expression)
    if step.relation == "=":
        match left:
            case Call("+", (first, Call("neg", (second,)))):
                return Relation(first, "=", second)
        return Relation(left, "=", Number(0.0))
    positive = tuple(group[0] for group in step.given if len(group) == 1 and group[0] in states)
    total = " + ".join(_product(*term) for term in step.terms)
    right = f"({total})/({_product(*step.denominator)})" if step.denominator else total
    if text(formula(right)) == text(left):
        return Relation(left, step.relation, Number(0.0))
    return Relation(left, "=", formula(right), step.relation, positive)


def _product(*factors: str) -> str:
    return "*".join(f"({factor})" if _is_sum(factor) else factor for factor in factors if factor != "1") or "1"


def _is_sum(written: str) -> bool:
    return isinstance(tree := formula(written), Call) and tree.function == "+"
