"""The formulas as a paper sets them: displayed equations, with the few sentences that join them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from bifsuite.model.notation import Notation
from bifsuite.model.parsing import parse
from bifsuite.model.typesetting import Typesetter, number_tex, width
from bifsuite.output import latex
from bifsuite.output.latex import Equation, paragraph
from bifsuite.output.text import joined, number
from bifsuite.output.tools.formula_report import Shorthands, case_table, is_constant
from bifsuite.studies.tools.formula_parts import EndemicPolynomial, Formula, Formulas, Onset

_BRIEF = 45  # characters of a formula that is also given without shorthands
_LONGEST_FOLD = 400  # and of the shorthands with which the place of the fold is still given
_COLUMN, _LEFT = 10.0, 50.0  # points between the columns of a matrix, and for its name and brackets
_MOST_ROWS = 12


class FormulaSheet:
    """`cite` gives what is to follow the name of a method, from its key in the bibliography."""

    def __init__(
        self, result: Formulas, names: Mapping[str, str] | None = None, cite: Callable[[str], str] = lambda key: ""
    ) -> None:
        self.result, self._cite, self._shorthands = result, cite, Shorthands(result)
        onset, endemic = result.onset, result.endemic
        named = [*result.exits, *result.routes.values(), *result.parts, *(endemic.coefficients if endemic else ())]
        self.notation = Notation(result.model, names, [each.name for each in named if each.name])
        self._marks = dict.fromkeys(result.disease_free, ("", "0"))
        for formula, mark in ((onset and onset.parameter, "*"), (endemic and endemic.fold, r"\mathrm{f}")):
            self._marks |= {formula.name: (str(result.vary), mark)} if formula and formula.name else {}
        self._typesetter, self._threshold = Typesetter(self._symbol), "R_0" if result.r1 is None else "R_1"

    def whole(self) -> str:
        return "\n".join(filter(None, [self.reproduction(), self.direction(), self.equilibria()]))

    def _symbol(self, name: str) -> str:
        """A state is marked as disease-free, and the varied parameter as at the threshold or at the fold."""
        own, mark = self._marks.get(name, ("", ""))
        tex = self.notation.tex(own or name)
        return (f"{{{tex}}}" if "^" in tex else tex) + f"^{{{mark}}}" if mark else tex

    def _row(self, left: str, formula: Formula, sign: str = "=", valued: bool = True) -> Equation:
        value = "" if math.isnan(formula.value) else number_tex(number(formula.value))
        if (text := formula.short or formula.text) is None:
            return Equation(left, value or r"\mbox{(no closed form)}", r"\approx" if value and sign == "=" else sign)
        if not valued or not value or text == number(formula.value):
            return Equation(left, parse(text), sign)
        exact = number(formula.value) == number(formula.value, 13)
        return Equation(left, parse(text), sign, ("= " if exact else r"\approx ") + value)

    def _display(self, rows: Iterable[tuple[str, Formula]], sign: str = "=", valued: bool = True) -> str:
        """With the meaning of each shorthand that is new."""
        rows = list(rows)
        shown = latex.equations([self._row(left, x, sign, valued) for left, x in rows], self._typesetter)
        return shown + self._where(formula for _, formula in rows)

    def _where(self, formulas: Iterable[Formula]) -> str:
        new = self._shorthands.used_by(formula.short for formula in formulas)
        rows = [self._row(self._symbol(str(each.name)), each) for each in new]
        return "where\n" + latex.equations(rows, self._typesetter) if rows else ""

    def reproduction(self) -> str:
        result, tex = self.result, self.notation.tex
        healthy = [(self._symbol(name), x) for name, x in result.disease_free.items() if x.value][: 2 * _MOST_ROWS]
        others = "every other state is 0" if len(healthy) < 2 * _MOST_ROWS else "the record holds the rest"
        shares = " (in proportions)" * (result.r1 is not None)
        parts = [f"At the disease-free state{shares},\n{self._display(healthy)}and {others}." if healthy else ""]
        source = self._cite("allen2008" if result.model.discrete else "driessche2002")
        if len(result.infected) <= _MOST_ROWS:
            order = joined(f"${tex(name)}$" for name in result.infected)
            staying = (
                ", and $V$ is 1 less the matrix of transitions" if result.model.discrete else " and $V$ the transitions"
            )
            parts.append(
                f"For the infected state{'s' * (len(result.infected) > 1)} {order}, $F$ holds the new infections{staying}:"
            )
            parts.append(
                self._matrix("F", result.F)
                + self._matrix("V", result.V)
                + self._where(x for m in (result.V, result.F) for row in m for x in row)
            )
        kind = ", a sum over the states that transmit" * bool(result.routes)
        parts.append(f"The basic reproduction number is the spectral radius of $FV^{{-1}}${source}{kind}:")
        parts.append(self._number("R_0", result.r0))
        if result.r1 is not None:
            parts += ["The population grows, and the threshold for its proportions is", self._number("R_1", result.r1)]
        return paragraph("\n".join(part.rstrip("\n") for part in parts if part) + "\n")

    def _number(self, left: str, formula: Formula) -> str:
        if formula.text and formula.short != formula.text and len(formula.text) <= _BRIEF and not self.result.routes:
            left = f"{left} = {self._typesetter.tex(parse(str(formula.short)))}"
            return self._display([(left, Formula(value=formula.value, text=formula.text))]) + self._where([formula])
        return self._display([(left, formula)])

    def _matrix(self, letter: str, matrix: Sequence[Sequence[Formula]]) -> str:
        """One that is too wide is given entry by entry."""
        entries = [[self._row("", x).right for x in row] for row in matrix]
        cells = [[x if isinstance(x, str) else self._typesetter.tex(x) for x in row] for row in entries]
        if sum(max(map(width, column)) + _COLUMN for column in zip(*cells, strict=True)) < latex.PAGE - _LEFT:
            body = " \\\\[2pt]\n  ".join(" & ".join(row) for row in cells)
            return (
                f"\\[ {letter} = \\left(\\begin{{array}}{{{'c' * len(matrix)}}}\n  {body}\n\\end{{array}}\\right) \\]\n"
            )
        places = ((i, j, x) for i, row in enumerate(matrix, 1) for j, x in enumerate(row, 1) if x.value)
        rows = [self._row(f"{letter}_{{{i},{j}}}", x, valued=False) for i, j, x in places]
        return latex.equations([*rows, Equation(f"{letter}_{{i,j}}", r"0 \mbox{ otherwise}")], self._typesetter)

    def direction(self) -> str:
        if (onset := self.result.onset) is None:
            return ""
        vary = self.notation.tex(str(self.result.vary))
        star = self._symbol(onset.parameter.name) if onset.parameter.name else f"{{{vary}}}^{{*}}"
        parts = [f"${self._threshold} = 1$ where ${vary}$ has the value", self._display([(star, onset.parameter)])]
        if onset.a is not None and onset.b is not None:
            parts += self._vectors(onset)
            parts.append(f"The coefficients of the centre manifold{self._cite('castillo2004')} are")
            parts.append(self._display([("a", onset.a), ("b", onset.b)]))
        parts += self._condition(onset)
        return paragraph("\n".join(part.rstrip("\n") for part in parts) + "\n")

    def _vectors(self, onset: Onset) -> Iterator[str]:
        value = "1" if self.result.model.discrete else "0"
        for letter, side, vector in (("w", "right", onset.w), ("v", "left", onset.v)):
            rows = [(self._symbol(x.name or f"{letter}_{state}"), x) for state, x in vector.items() if x.value]
            if not rows:
                continue
            free = rows.pop(0)[0] if rows[0][1].name else None
            start = (
                f"There the Jacobian at the disease-free state has the eigenvalue {value}. Its"
                if letter == "w"
                else "Its"
            )
            yield f"{start} {side} eigenvector ${letter}$ has " + (
                f"any ${free} > 0${', and' if rows else '.'}" if free else ""
            )
            yield self._display(rows, valued=False)
        if onset.w:
            yield r"All other entries are 0. For the numbers below, the infected entries of $w$ add up to 1, and $v \cdot w = 1$."

    def _condition(self, onset: Onset) -> Iterator[str]:
        if is_constant(onset):
            sign = {"backward": ">", "forward": "<"}.get(str(onset.direction), "=")
            yield f"So $a {sign} 0$, and the bifurcation is {onset.direction or 'degenerate'} whenever the rates are positive."
            return
        if onset.gain and onset.loss:
            yield "The bifurcation is backward exactly if $a > 0$, that is, if"
            yield self._inequality(onset.gain, onset.loss)
        elif onset.a is not None:
            yield "The bifurcation is backward exactly if $a > 0$."
        for cause in onset.causes:
            symbol = self.notation.tex(cause.parameter)
            yield f"Solved for ${symbol}$, this reads"
            yield self._display([(symbol, cause.bound)], ">" if cause.side == "above" else "<")
            if cause.provided is not None:
                yield "as long as\n" + self._display([("0", cause.provided)], "<")
        if onset.direction:
            yield f"At the model's values it is {onset.direction}."

    def _inequality(self, gain: Formula, loss: Formula) -> str:
        sides = [parse(str(each.short or each.text)) for each in (gain, loss)]
        left, right = map(self._typesetter.tex, sides)
        if width(f"{left} > {right}") < latex.PAGE - _COLUMN:
            return f"\\[ {left} > {right} \\]\n" + self._where([gain, loss])
        rows = [Equation("", sides[0], ""), Equation("", sides[1], ">")]
        return latex.equations(rows, self._typesetter) + self._where([gain, loss])

    def equilibria(self) -> str:
        if (endemic := self.result.endemic) is None:
            return ""
        variable, degree = endemic.variable, len(endemic.coefficients) - 1
        x, names = self.notation.tex(str(variable.name)), [self._symbol(str(c.name)) for c in endemic.coefficients]
        powers = [f" {{{x}}}^{{{power}}}" if power > 1 else f" {x}" * power for power in range(degree, -1, -1)]
        subject = f"${x}$"
        if variable.name != variable.text:
            force = latex.equations([Equation(x, parse(str(variable.text)))], Typesetter(self.notation.tex))
            subject = f"the force of infection\n{force}"
        parts = [f"At an endemic equilibrium, {subject}", "is a positive root of"]
        parts += [f"\\[ {' + '.join(map(str.__add__, names, powers))} = 0, \\]", "with"]
        parts += [self._display(zip(names, endemic.coefficients, strict=True)), *self._fold(endemic, names)]
        table = latex.table(case_table(endemic, self._threshold.replace("_", "")), None, self.notation)
        return paragraph("\n".join(part.rstrip("\n") for part in parts) + "\n") + table

    def _fold(self, endemic: EndemicPolynomial, names: list[str]) -> Iterator[str]:
        if endemic.bound is None:
            return
        threshold, power = self._threshold, f"^{{{endemic.turn}}}" * (endemic.turn != 1)
        yield f"The roots are real if ${threshold}{power} \\ge R_c{power}$, with"
        yield self._display([(f"R_c{power}", endemic.bound)], valued=False)
        yield f"So for ${names[0]} > 0 > {names[1]}$ there are two positive roots if $R_c < {threshold} < 1$."
        fold, critical = endemic.fold, endemic.critical_r0
        if fold and critical and (fold.text or not math.isnan(fold.value)):
            if sum(len(str(each.short)) for each in endemic.discriminant) > _LONGEST_FOLD and not math.isnan(
                fold.value
            ):
                fold, critical = Formula(value=fold.value), Formula(value=critical.value)
            vary = self.notation.tex(str(self.result.vary))
            yield f"As ${vary}$ varies, they meet at the fold, where ${threshold} = R_c$ has its critical value:"
            yield self._display([(rf"{{{vary}}}^{{\mathrm{{f}}}}", fold), (rf"{threshold}^{{\mathrm{{f}}}}", critical)])
