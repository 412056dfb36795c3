"""The formulas as a paper sets them: displayed equations, with the few sentences that join them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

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
_FOLD = r"\mathrm{f}"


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
        for formula, mark in ((onset and onset.parameter, "*"), (endemic and endemic.fold, _FOLD)):
            self._marks |= {formula.name: (str(result.vary), mark)} if formula and formula.name else {}
        self._a, self._b = (r"\tilde{a}", r"\tilde{b}") if {"a", "b"} & set(self.notation.symbols) else ("a", "b")
        self._typesetter, self._threshold = Typesetter(self._symbol), "R_0" if result.r1 is None else "R_1"

    def whole(self) -> str:
        return "\n".join(filter(None, [self.reproduction(), self.direction(), self.equilibria()]))

    def _symbol(self, name: str) -> str:
        """A state is marked as disease-free, and the varied parameter as at the threshold or at the fold."""
        own, mark = self._marks.get(name, ("", ""))
        return self._marked(own or name, mark) if mark else self.notation.tex(name)

    def _marked(self, name: str, mark: str) -> str:
        tex = self.notation.tex(name)
        return (f"{{{tex}}}" if "^" in tex or "'" in tex else tex) + f"^{{{mark}}}"

    def _row(self, left: str, formula: Formula, sign: str = "=", valued: bool = True) -> Equation:
        value = "" if math.isnan(formula.value) else number_tex(number(formula.value))
        if (text := formula.short or formula.text) is None:
            return Equation(left, value or r"\mbox{(no closed form)}", r"\approx" if value and sign == "=" else sign)
        if not valued or not value or text == number(formula.value):
            return Equation(left, parse(text), sign)
        exact = number(formula.value) == number(formula.value, 13)
        return Equation(left, parse(text), sign, ("= " if exact else r"\approx ") + value)

    def _display(
        self, rows: Iterable[tuple[str, Formula]], end: str = ".", sign: str = "=", valued: bool = True
    ) -> str:
        """With the meaning of each shorthand that is new."""
        rows = list(rows)
        where = self._where((formula for _, formula in rows), end)
        equations = [self._row(left, formula, sign, valued) for left, formula in rows]
        return latex.equations(equations, self._typesetter, end="," if where else end) + where

    def _where(self, formulas: Iterable[Formula], end: str = ".") -> str:
        rows = [self._row(self._symbol(str(x.name)), x) for x in self._shorthands.used_by(x.short for x in formulas)]
        return "where\n" + latex.equations(rows, self._typesetter, end=end) if rows else ""

    def reproduction(self) -> str:
        return _joined(self._disease_free(), self._matrices(), self._numbers())

    def _disease_free(self) -> Iterator[str]:
        result = self.result
        if present := [(self._symbol(name), x) for name, x in result.disease_free.items() if x.value]:
            yield f"At the disease-free state{', in proportions' * (result.r1 is not None)},"
            yield self._display(present[: 2 * _MOST_ROWS], ",")
            yield "and every other state is 0." if len(present) <= 2 * _MOST_ROWS else "and the record holds the rest."

    def _matrices(self) -> Iterator[str]:
        result = self.result
        if len(result.infected) <= _MOST_ROWS:
            order = joined(f"${self.notation.tex(name)}$" for name in result.infected)
            leaving = "is 1 less the matrix of transitions" if result.model.discrete else "the transitions"
            yield f"In the equation{'s' * (len(result.infected) > 1)} for {order},"
            yield rf"$\mathbf{{F}}$ holds the new infections and $\mathbf{{V}}$ {leaving}:"
            where = self._where(x for matrix in (result.V, result.F) for row in matrix for x in row)
            yield (
                self._matrix(r"\mathbf{F}", result.F, ",")
                + self._matrix(r"\mathbf{V}", result.V, "," if where else ".")
                + where
            )

    def _matrix(self, letter: str, matrix: Sequence[Sequence[Formula]], end: str) -> str:
        """One that is too wide is given entry by entry."""
        entries = [[self._row("", x).right for x in row] for row in matrix]
        cells = [[x if isinstance(x, str) else self._typesetter.tex(x) for x in row] for row in entries]
        if len(matrix) == 1:
            return latex.equations([Equation(letter, entries[0][0])], self._typesetter, end=end)
        if sum(max(map(width, column)) + _COLUMN for column in zip(*cells, strict=True)) < latex.PAGE - _LEFT:
            body = " \\\\[2pt]\n  ".join(" & ".join(row) for row in cells)
            grid = f"\\begin{{array}}{{{'c' * len(matrix)}}}\n  {body}\n\\end{{array}}"
            return f"\\[ {letter} = \\left({grid}\\right){end} \\]\n"
        places = ((i, j, x) for i, row in enumerate(matrix, 1) for j, x in enumerate(row, 1) if x.value)
        rows = [self._row(f"{letter}_{{{i},{j}}}", x, valued=False) for i, j, x in places]
        rows.append(Equation(f"{letter}_{{i,j}}", r"0 \mbox{ otherwise}"))
        return latex.equations(rows, self._typesetter, end=end)

    def _numbers(self) -> Iterator[str]:
        result = self.result
        source = self._cite("allen2008" if result.model.discrete else "driessche2002")
        kind = ", a sum over the states that transmit" * bool(result.routes)
        yield rf"The basic reproduction number is the spectral radius of $\mathbf{{FV}}^{{-1}}${source}{kind}:"
        yield self._number("R_0", result.r0)
        if result.r1 is not None:
            yield "The population keeps no steady size, and the threshold for its proportions is"
            yield self._number("R_1", result.r1)

    def _number(self, left: str, formula: Formula) -> str:
        """A brief one is also given without its shorthands."""
        if not formula.text or formula.short == formula.text or len(formula.text) > _BRIEF or self.result.routes:
            return self._display([(left, formula)])
        short, where = self._typesetter.tex(parse(str(formula.short))), self._where([formula])
        return self._display([(f"{left} = {short}", replace(formula, short=None))], "," if where else ".") + where

    def direction(self) -> str:
        if (onset := self.result.onset) is None:
            return ""
        vary = self.notation.tex(str(self.result.vary))
        place = self._display([(self._marked(str(self.result.vary), "*"), onset.parameter)])
        return _joined(
            [f"${self._threshold} = 1$ where ${vary}$ has the value", place],
            self._vectors(onset),
            self._condition(onset),
        )

    def _vectors(self, onset: Onset) -> Iterator[str]:
        if onset.a is None or onset.b is None:
            return
        yield f"There the Jacobian at the disease-free state has the eigenvalue {int(self.result.model.discrete)}."
        for letter, side, vector in (("w", "right", onset.w), ("v", "left", onset.v)):
            if rows := [(self._symbol(x.name or f"{letter}_{state}"), x) for state, x in vector.items() if x.value]:
                free = f" any ${rows.pop(0)[0]} > 0$" + (", and" if rows else ".") if rows[0][1].name else ""
                yield f"Its {side} eigenvector ${letter}$ has{free}"
                yield self._display(rows, valued=False)
        yield from ["All other entries are 0."] * bool(onset.w)
        yield r"With the infected entries of $w$ adding up to 1, and $v \cdot w = 1$, the coefficients"
        yield f"of the centre manifold{self._cite('castillo2004')} are"
        yield self._display([(self._a, onset.a), (self._b, onset.b)])

    def _condition(self, onset: Onset) -> Iterator[str]:
        if is_constant(onset):
            sign = ">" if onset.direction == "backward" else "<"
            yield f"So ${self._a} {sign} 0$, and the bifurcation is {onset.direction} for all positive rates."
            return
        if onset.gain and onset.loss:
            yield f"The bifurcation is backward exactly if ${self._a} > 0$, that is, if"
            yield self._inequality(onset.gain, onset.loss)
        elif onset.a is not None:
            yield f"The bifurcation is backward exactly if ${self._a} > 0$."
        for cause in onset.causes:
            symbol, sign = self.notation.tex(cause.parameter), ">" if cause.side == "above" else "<"
            yield f"Solved for ${symbol}$, this reads"
            yield self._display([(symbol, cause.bound)], "," if cause.provided else ".", sign)
            if cause.provided is not None:
                yield "as long as\n" + self._display([("0", cause.provided)], sign="<")
        if onset.direction:
            yield f"At the model's values the bifurcation is {onset.direction}."

    def _inequality(self, gain: Formula, loss: Formula) -> str:
        sides, where = [parse(str(each.short or each.text)) for each in (gain, loss)], self._where([gain, loss])
        line, end = " > ".join(map(self._typesetter.tex, sides)), "," if where else "."
        if width(line) < latex.PAGE - _COLUMN:
            return f"\\[ {line}{end} \\]\n{where}"
        rows = [Equation("", sides[0], ""), Equation("", sides[1], ">")]
        return latex.equations(rows, self._typesetter, end=end) + where

    def equilibria(self) -> str:
        if (endemic := self.result.endemic) is None:
            return ""
        table = latex.table(case_table(endemic, self._threshold.replace("_", "")), None, self.notation, "cases")
        return _joined(self._polynomial(endemic), self._fold(endemic)) + table

    def _polynomial(self, endemic: EndemicPolynomial) -> Iterator[str]:
        variable, degree = endemic.variable, len(endemic.coefficients) - 1
        x, names = self.notation.tex(str(variable.name)), [self._symbol(str(c.name)) for c in endemic.coefficients]
        if variable.name == variable.text:
            yield f"At an endemic equilibrium, ${x}$"
        else:
            yield "At an endemic equilibrium, the force of infection"
            yield latex.equations([Equation(x, parse(str(variable.text)))], Typesetter(self.notation.tex))
        powers = [f" {{{x}}}^{{{power}}}" if power > 1 else f" {x}" * power for power in range(degree, -1, -1)]
        yield f"is a positive root of\n\\[ {' + '.join(map(str.__add__, names, powers))} = 0, \\]\nwith"
        yield self._display(zip(names, endemic.coefficients, strict=True))
        yield r"Table~\ref{tab:cases} counts those roots by Descartes' rule of signs."

    def _fold(self, endemic: EndemicPolynomial) -> Iterator[str]:
        if endemic.bound is None:
            return
        threshold, power = self._threshold, f"^{{{endemic.turn}}}" * (endemic.turn != 1)
        c2, c1, _ = (self._symbol(str(each.name)) for each in endemic.coefficients)
        yield f"For ${c2} > 0 > {c1}$ there are two if $R_c{power} < {threshold}{power} < 1$, with"
        yield self._display([(f"R_c{power}", endemic.bound)], valued=False)
        fold, critical = endemic.fold, endemic.critical_r0
        if fold and critical and (fold.text or not math.isnan(fold.value)):
            if sum(len(str(each.short)) for each in endemic.discriminant) > _LONGEST_FOLD and not math.isnan(
                fold.value
            ):
                fold, critical = Formula(value=fold.value), Formula(value=critical.value)
            vary = self.notation.tex(str(self.result.vary))
            yield f"As ${vary}$ varies, the two meet at the fold, where ${threshold} = R_c$ has its critical value:"
            yield self._display(
                [(self._marked(str(self.result.vary), _FOLD), fold), (f"{threshold}^{{{_FOLD}}}", critical)]
            )


def _joined(*parts: Iterable[str]) -> str:
    """As one paragraph, in which a blank line would start another."""
    return paragraph("".join(piece.rstrip("\n") + "\n" for part in parts for piece in part if piece))
