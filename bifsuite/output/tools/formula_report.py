"""What the report of `formulas` says."""

import math
from collections.abc import Iterable, Iterator

from bifsuite.model.messages import listed
from bifsuite.model.parsing import parse
from bifsuite.model.tree import names_in
from bifsuite.output.text import Table, joined, number
from bifsuite.output.time_words import WORDS
from bifsuite.studies.tools.formula_parts import EndemicPolynomial, Formula, Formulas, Onset

_MOST = 12  # states that a report lists; the record has them all
_FINE = 10  # digits of a value that is exact but for rounding
_BRIEF = 45  # characters of a formula that needs no shorthand


class Shorthands:
    """Hands out each of them once, when a formula first uses it."""

    def __init__(self, result: Formulas) -> None:
        endemic = result.endemic.discriminant if result.endemic else ()
        self._waiting = {str(x.name): x for x in (*result.routes.values(), *result.parts, *endemic, *result.exits)}

    def used_by(self, texts: Iterable[str | None]) -> list[Formula]:
        names = {name for text in texts if text for name in names_in(parse(text))}
        found = [self._waiting.pop(name) for name in list(self._waiting) if name in names]
        return found + self.used_by(each.short for each in found) if found else []


def is_constant(onset: Onset) -> bool:
    """Whether the direction is the same at all values."""
    return bool(onset.direction) and f"{onset.gain}{onset.loss}".isdigit()


def case_table(endemic: EndemicPolynomial, threshold: str) -> Table:
    tied = endemic.turn is not None
    rows = [
        [
            str(index),
            *({1: "+", 0: "0", -1: "\N{MINUS SIGN}"}[sign] for sign in case.signs),
            *[f"{threshold} {'<' if case.r0 == 'below' else '>'} 1"] * tied,
            str(case.changes),
            joined(map(str, case.roots), "or"),
        ]
        for index, case in enumerate(endemic.cases, 1)
    ]
    header = [
        "case",
        *(str(each.name) for each in endemic.coefficients),
        *[""] * tied,
        "sign changes",
        "positive roots",
    ]
    remarks = ["A case may be out of the parameters' reach, and a positive root need not be a feasible state."]
    return Table("Cases by Descartes' rule of signs", header, rows, remarks)


def formula_sections(result: Formulas) -> Iterator[str | Table]:
    report, threshold = _Report(result), "R0" if result.r1 is None else "R1"
    yield report.equation("R0", result.r0, brief=not result.routes)
    if result.r1 is not None:
        yield report.equation("The threshold of the proportions is R1", result.r1, brief=True)
    if lines := report.where():
        yield Table("where", (), (), lines)
    if result.onset is not None:
        lines = [*report.direction(result.onset), *report.where()]
        yield Table(f"At {threshold} = 1{f': {result.onset.direction}' * bool(result.onset.direction)}", (), (), lines)
    yield from report.matrices()
    if result.onset is not None and result.onset.a is not None:
        lines = [*report.coefficients(result.onset), *report.where()]
        yield Table("Centre manifold, with the right and left null vectors w and v", (), (), lines)
    if result.endemic is not None:
        yield Table("Endemic equilibria", (), (), [*report.polynomial(result.endemic, threshold), *report.where()])
        yield case_table(result.endemic, threshold)


class _Report:
    def __init__(self, result: Formulas) -> None:
        self.result, self.shorthands, self.shown = result, Shorthands(result), list[str | None]()

    def text(self, formula: Formula, brief: bool = False) -> str | None:
        """The short form; or if `brief`, the whole one where that is short enough."""
        self.shown.append(
            formula.text if brief and len(formula.text or "") <= _BRIEF else formula.short or formula.text
        )
        return self.shown[-1]

    def equation(self, name: str, formula: Formula, brief: bool = False) -> str:
        value = number(formula.value, _FINE) if not math.isnan(formula.value) else None
        said = [*filter(None, [self.text(formula, brief), value])] or ["(no closed form)"]
        return " = ".join(dict.fromkeys([name, *said]))

    def where(self) -> list[str]:
        return [self.equation(str(each.name), each) for each in self.shorthands.used_by(self.shown)]

    def direction(self, onset: Onset) -> Iterator[str]:
        yield self.equation(str(self.result.vary), onset.parameter, brief=True)
        gain, loss = onset.gain, onset.loss
        if is_constant(onset):
            yield f"It is {onset.direction} at all values for which the rates are positive."
        elif gain and loss:
            brief = max(len(str(gain)), len(str(loss))) <= _BRIEF
            yield f"Backward exactly if {self.text(gain, brief)} > {self.text(loss, brief)}"
            ratio = f", in the ratio {number(gain.value / loss.value, 8)}" if loss.value else ""
            yield from [f"Here the two sides are {number(gain.value)} and {number(loss.value)}{ratio}."] * (
                not math.isnan(gain.value + loss.value)
            )
        for cause in onset.causes:
            provided = f", as long as {self.text(cause.provided)} > 0" if cause.provided else ""
            bound = self.equation("", cause.bound, brief=True).removeprefix(" = ")
            yield f"That is, if {cause.parameter} {'>' if cause.side == 'above' else '<'} {bound}{provided}"
        if onset.a is not None and not math.isnan(onset.a.value):
            yield f"The centre-manifold coefficient is a = {number(onset.a.value)}; backward if positive."

    def matrices(self) -> Iterator[str | Table]:
        result = self.result
        lines = [self.equation(name, x) for name, x in result.disease_free.items() if name not in result.infected]
        lines = lines[: 2 * _MOST] + ["The record holds the rest."] * (len(lines) > 2 * _MOST)
        yield Table("Disease-free state", (), (), [*lines, f"{listed(result.infected)} = 0"])
        if len(result.infected) > _MOST:
            yield f"F and V have {len(result.infected)} rows each; the record holds them."
            return
        yield Table("New infections", (), (), [f"into {name}: {term}" for name, term in result.new_infections.items()])
        for title, matrix in (("F, the new infections", result.F), ("V, the net exits", result.V)):
            rows = [
                [row, column, number(x.value), self.text(x) or "-"]
                for row, entries in zip(result.infected, matrix, strict=True)
                for column, x in zip(result.infected, entries, strict=True)
                if x.value or str(x) != "0"
            ]
            yield Table(
                f"{title} (entries that are not zero)", ["row", "column", "value", "formula"], rows, self.where()
            )
        yield f"R0 is the spectral radius of F V^-1{WORDS[result.model.time].leaving}."

    def coefficients(self, onset: Onset) -> Iterator[str]:
        yield f"{onset.parameter.name or self.result.vary} is the value of {self.result.vary} given above."
        for letter, vector in (("w", onset.w), ("v", onset.v)):
            for index, (state, entry) in enumerate(vector.items()):
                if index or not entry.name:
                    yield self.equation(entry.name or f"{letter}_{state}", entry)
                else:
                    yield f"{entry.name} > 0 sets the scale" + f"; here it is {number(entry.value, _FINE)}" * (
                        entry.value > 0
                    )
        yield from (self.equation(name, x) for name, x in (("a", onset.a), ("b", onset.b)) if x)

    def polynomial(self, endemic: EndemicPolynomial, threshold: str) -> Iterator[str]:
        x, degree = endemic.variable, len(endemic.coefficients) - 1
        powers = [f"*{x.name}^{power}" if power > 1 else f"*{x.name}" * power for power in range(degree, -1, -1)]
        terms = " + ".join(f"{each.name}{power}" for each, power in zip(endemic.coefficients, powers, strict=True))
        yield f"{terms} = 0" + f", for the force of infection {x.name} = {x.text}" * (x.name != x.text)
        yield from (self.equation(str(each.name), each) for each in endemic.coefficients)
        if endemic.bound is not None:
            power = threshold + f"^{endemic.turn}" * (endemic.turn != 1)
            yield f"The roots are real if {power} >" + self.equation("", endemic.bound).lstrip()
        if endemic.fold and endemic.critical_r0:
            yield self.equation(f"The fold is at {endemic.fold.name or self.result.vary}", endemic.fold)
            yield self.equation(f"The critical {threshold}, at the fold", endemic.critical_r0)
