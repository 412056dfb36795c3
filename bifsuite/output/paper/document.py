"""The LaTeX document: each result under its heading, with the method cited, and at the end what was not settled."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from bifsuite.model.notation import Notation
from bifsuite.output import latex, model_latex
from bifsuite.output.analysis import report
from bifsuite.output.analysis.growth import symbol
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.latex import paragraph
from bifsuite.output.text import Table, counted, joined, number
from bifsuite.output.tools.elasticities import responses
from bifsuite.output.tools.formula_sheet import FormulaSheet
from bifsuite.output.tools.sections import sections
from bifsuite.studies.paper import Paper

_PREAMBLE = r"""% Made by make_paper.py, which overwrites it. To compile: pdflatex paper; bibtex paper; pdflatex paper; pdflatex paper
\documentclass[a4paper]{article}
\usepackage{amsmath, amssymb, amsthm, graphicx}
\newtheorem{theorem}{Theorem}
\allowdisplaybreaks
\renewcommand{\topfraction}{0.9}
\renewcommand{\bottomfraction}{0.8}
\renewcommand{\textfraction}{0.05}
\renewcommand{\floatpagefraction}{0.7}
\setcounter{totalnumber}{4}
"""
Pieces = Iterator[str]


class Document:
    """Making the `text` also collects the keys that are `cited`, and the `figures`: what to draw, by file name."""

    def __init__(self, paper: Paper) -> None:
        self.paper, self.analysis, self.names = paper, paper.analysis, paper.arguments.get("names")
        self.cited: dict[str, None] = {}
        self.figures: dict[str, Any] = {}
        self.notation = Notation(paper.model, self.names)
        self._text = partial(latex.text, notation=self.notation)
        self._sheet = paper.formulas and FormulaSheet(paper.formulas, self.names, self._cite)
        self._vary = self._name(self.analysis.vary)
        headings: dict[str, Callable[[], Pieces]] = {
            "The model": self._model,
            "The basic reproduction number": self._reproduction,
            "The direction of the bifurcation": self._direction,
            "Endemic equilibria": self._equilibria,
            "The bifurcation diagram": self._diagram,
            "A second parameter": self._second,
            "Sensitivity": self._sensitivity,
            "What was not settled": self._unsettled,
            "Methods": self._methods,
        }
        bodies = {heading: "\n".join(filter(None, write())) for heading, write in headings.items()}
        title = rf"\title{{Bifurcation analysis of {latex.text(paper.model.name)}}}\author{{}}\date{{}}"
        self.text = "\n".join(
            [
                f"{_PREAMBLE}{title}\n\\begin{{document}}\n\\maketitle",
                f"\\begin{{abstract}}\n{paragraph(self._text(verdict(self.analysis)[0]))}\\end{{abstract}}\n",
                *(f"\\section{{{heading}}}\n{body}" for heading, body in bodies.items() if body),
                "\\bibliographystyle{plain}\n{\\raggedright\\bibliography{paper}}\n\\end{document}\n",
            ]
        )

    def _cite(self, key: str) -> str:
        self.cited[key] = None
        return rf"~\cite{{{key}}}"

    def _name(self, name: str) -> str:
        return f"${self.notation.tex(name)}$"

    def _figure(self, name: str, result: Any, caption: str) -> str:
        self.figures[f"paper-{name}"] = result
        picture = rf"\includegraphics[width=\linewidth, height=0.75\textheight, keepaspectratio]{{paper-{name}.pdf}}"
        return f"\\begin{{figure}}[htbp]\n\\centering{picture}\n\\caption{{{caption}}}\\label{{fig:{name}}}\n\\end{{figure}}\n"

    def _table(self, content: Table, label: str | None = None) -> str:
        return latex.table(content, None, self.notation, label)

    def _model(self) -> Pieces:
        model = self.paper.model
        about = [
            f"{words.rstrip('.')}."
            for words in (model.description, model.source and f"Source: {model.source}")
            if words
        ]
        yield paragraph(latex.text(" ".join(about))) * bool(about)
        values = r" The parameters have the values of Table~\ref{tab:parameters}." * bool(model.parameters)
        yield (
            f"The model has {counted(len(model.states), 'state')}, in {model.time} time.{values} Its equations are\n"
            + model_latex.system(model, self.notation)
        )
        yield model_latex.parameters(model, self.notation)

    def _reproduction(self) -> Pieces:
        if self._sheet and self.paper.formulas:
            yield self._sheet.reproduction()
            said = (each for each in self.paper.formulas.diagnostics if not each.code.endswith(("late", "missing")))
            yield latex.blocks([" ".join(str(each) for each in said if each.severity == "note")], self.notation)
        elif self.analysis.r0 is not None:
            yield paragraph(self._text(f"At the model's values, R0 = {number(self.analysis.r0)}."))

    def _direction(self) -> Pieces:
        yield self._sheet.direction() if self._sheet else ""
        if critical := self.paper.critical:
            _, table = sections(critical)
            assert isinstance(table, Table)
            if found := [name for name, each in critical.values.items() if each.value is not None]:
                changers = joined(map(self._name, found), "or")
                yield paragraph(rf"The direction changes with {changers}, at the values in Table~\ref{{tab:critical}}.")
                yield self._table(table, "critical")
            else:
                yield paragraph("No parameter, moved alone within a factor of 1000, was found to change the direction.")

    def _equilibria(self) -> Pieces:
        yield self._sheet.equilibria() if self._sheet else ""

    def _diagram(self) -> Pieces:
        analysis = self.analysis
        if analysis.no_diagram is not None:
            return
        low, high = (self._text(number(end, 4)) for end in analysis.span)
        typed = (
            f" The types of a backward bifurcation are those of Song, Du and Lou{self._cite('song2013')}."
            if any(each.type for each in analysis.windows)
            else ""
        )
        yield paragraph(
            rf"Figure~\ref{{fig:diagram}} shows the diagram for {self._vary} from {low} to {high}. Its special points are in "
            rf"Table~\ref{{tab:points}}, and the attractors between them in Table~\ref{{tab:windows}}.{typed}"
        )
        yield latex.blocks(verdict(analysis), self.notation)
        yield self._figure(
            "diagram",
            analysis,
            f"The bifurcation diagram as {self._vary} varies. Solid lines are stable, dashed ones unstable.",
        )
        for index, table in enumerate(report.tables(analysis)):
            yield self._table(table, ("points", "windows", None)[min(index, 2)])
        if series := self.paper.series:
            at = self._text(f"{analysis.vary} = {number(series.model.parameters[analysis.vary], 8)}")
            words = next(iter(sections(series)))
            yield paragraph(rf"Figure~\ref{{fig:series}} shows solutions at {at}. {self._text(str(words))}")
            yield self._figure(
                "series", series, f"Solutions from several starts at {at}, in the colour of their attractor."
            )

    def _second(self) -> Pieces:
        if overlay := self.paper.overlay:
            name, values = self._name(overlay.name), joined(self._text(number(value, 4)) for value in overlay.values)
            ends = [
                f"{each.shape or 'absent'} at {number(value, 4)}"
                for value, each in zip(overlay.values, overlay.analyses, strict=True)
            ]
            shapes = (
                f" The bifurcation at {self._text(symbol(self.analysis))} = 1 is {self._text(joined(ends))}."
                * bool(self.paper.model.infected)
            )
            yield paragraph(rf"Figure~\ref{{fig:overlay}} compares the equilibria at {name} = {values}.{shapes}")
            yield self._figure(
                "overlay", overlay, f"The equilibria at {counted(len(overlay.values), 'value')} of {name}."
            )
        if contours := self.paper.contours:
            both = joined(map(self._name, contours.vary))
            folds = (
                ", with the curve on which two endemic equilibria meet in a fold"
                if contours.folds
                else ". No fold was found there"
            )
            yield paragraph(rf"Figure~\ref{{fig:contours}} shows $R_0$ over {both}{folds}.")
            yield self._figure("contours", contours, f"Contours of $R_0$ over {both}, blue below 1 and orange above.")

    def _sensitivity(self) -> Pieces:
        if (elastic := self.paper.sensitivity) and (found := responses(elastic, 1)):
            method = (
                f"the relative change in each result for a relative change in one parameter{self._cite('chitnis2008')}"
            )
            yield paragraph(
                rf"Table~\ref{{tab:elasticities}} gives the elasticities, {method}. {self._text(str(next(iter(sections(elastic)))))}"
            )
            names = dict.fromkeys(name for _, each in found for name in each.elasticities)
            order = sorted(
                names, key=lambda name: [-round(abs(each.elasticities.get(name, 0.0)), 9) for _, each in found]
            )
            rows = [
                [
                    name,
                    *(
                        f"{each.elasticities[name]:+.4f}"
                        if each.elasticities.get(name)
                        else "0"
                        if name in each.elasticities
                        else "-"
                        for _, each in found
                    ),
                ]
                for name in order
            ]
            yield self._table(
                Table("Elasticities", ["parameter", *(title for title, _ in found)], rows), "elasticities"
            )
        if ranks := self.paper.correlations:
            size = len(next(iter(ranks.outcomes.values())))
            until = self.paper.arguments.get("until")
            run = (
                f" The peak and the prevalence are of all infected, in a run to $t$ = {self._text(number(until))}."
                * (until is not None)
            )
            parts = list(sections(ranks))
            yield paragraph(
                rf"Figure~\ref{{fig:prcc}} gives partial rank correlations{self._cite('marino2008')} over a Latin hypercube of {size} "
                rf"sets, uniform in the ranges of Table~\ref{{tab:prcc}}.{run} {self._text(' '.join(x for x in parts if isinstance(x, str)))}"
            )
            yield self._figure("prcc", ranks, r"Partial rank correlations, with their 95\% intervals.")
            for index, table in enumerate(x for x in parts if isinstance(x, Table)):
                yield self._table(table, None if index else "prcc")

    def _unsettled(self) -> Pieces:
        paper = self.paper
        said = [*paper.warnings, *paper.notes]
        said += [
            str(x)
            for x in (paper.formulas.diagnostics if paper.formulas else ())
            if x.code.endswith(("late", "missing"))
        ]
        said += [str(x) for x in (paper.correlations.diagnostics if paper.correlations else ()) if x.severity == "note"]
        said += [str(x) for x in (paper.sensitivity.diagnostics if paper.sensitivity else ()) if x.code == "left-out"]
        items = "".join(f"\\item {paragraph(self._text(words))}" for words in dict.fromkeys(said))
        yield (
            f"\\begin{{enumerate}}\n{items}\\end{{enumerate}}\n" if items else paragraph("No computation left a doubt.")
        )
        told = {*said, *(paper.formulas.notes if paper.formulas else ())}
        if notes := [note for note in dict.fromkeys((*paper.model.notes, *self.analysis.notes)) if note not in told]:
            yield latex.blocks([Table("Remarks", (), (), [" ".join(notes)])], self.notation)

    def _methods(self) -> Pieces:
        words = [f"All results were computed with bifsuite{self._cite('bifsuite')}."]
        if self.paper.formulas:
            words.append(
                "Each formula was checked against the numerical result, at the model's values and at others nearby."
            )
        if self.analysis.no_diagram is None:
            words.append(
                f"Branches were followed by pseudo-arclength continuation{self._cite('keller1977')}, and their special points"
            )
            words.append(f"solved for and classified by their normal forms{self._cite('kuznetsov2004')}.")
            words.append("The attractors rest on the stability of those branches and on simulation from many starts.")
            words.append("That is evidence and not proof: an attractor with a very small basin can be missed.")
        yield paragraph(" ".join(words))
