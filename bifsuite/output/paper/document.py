"""The LaTeX document: each result under its heading, with the method cited, and at the end what was not settled."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, pairwise, repeat
from typing import Any

from bifsuite.model.notation import Notation
from bifsuite.output import latex, model_latex
from bifsuite.output.analysis import report
from bifsuite.output.analysis.growth import symbol
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.latex import paragraph
from bifsuite.output.text import Table, counted, joined, number, section
from bifsuite.output.tools.elasticities import responses, summary_table
from bifsuite.output.tools.formula_sheet import FormulaSheet
from bifsuite.output.tools.sections import sections
from bifsuite.studies.paper import Paper

_PREAMBLE = r"""% make_paper.py overwrites this. To compile: pdflatex paper; bibtex paper; pdflatex paper (twice)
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
_INFERRED = "Which terms are new infections was inferred from the equations."
_LACKS = (  # the codes of notes that tell what a result lacks
    *("formulas-late", "formulas-missing", "polynomial-late", "polynomial-missing"),
    *("left-out", "prcc-unmoved", "prcc-undefined", "start-seeded", "start-chosen"),
)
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
        lines = [r"\begin{figure}[htbp]", r"\centering", picture, rf"\caption{{{caption}}}\label{{fig:{name}}}"]
        return "\n".join([*lines, r"\end{figure}", ""])

    def _table(self, content: Table, label: str | None = None) -> str:
        return latex.table(content, None, self.notation, label)

    def _answer(self, result: Any) -> str:
        """The sentences of a result's report that come before a table."""
        parts = list(sections(result))
        said = [
            words for words, after in pairwise([*parts, None]) if isinstance(words, str) and isinstance(after, Table)
        ]
        return self._text(" ".join(said))

    def _model(self) -> Pieces:
        model = self.paper.model
        about = filter(None, (model.description, model.source and f"Source: {model.source}"))
        yield latex.blocks(filter(None, [" ".join(f"{words.rstrip('.')}." for words in about)]))
        values = r", with the parameters of Table~\ref{tab:parameters}" * bool(model.parameters)
        size = f"The model has {counted(len(model.states), 'state')}, in {model.time} time{values}:"
        yield paragraph(f"{size}\n{model_latex.system(model, self.notation)}")
        yield model_latex.parameters(model, self.notation)

    def _reproduction(self) -> Pieces:
        if self._sheet and (closed := self.paper.formulas):
            yield self._sheet.reproduction()
            notes = [x for x in closed.diagnostics if x.severity == "note" and x.code not in _LACKS]
            said = [_INFERRED if each.code == "split-inferred" else str(each) for each in notes]
            yield latex.blocks(filter(None, [" ".join(said)]), self.notation)
        elif self.analysis.r0 is not None:
            yield paragraph(self._text(f"At the model's values, R0 = {number(self.analysis.r0)}."))

    def _direction(self) -> Pieces:
        yield self._sheet.direction() if self._sheet else ""
        if critical := self.paper.critical:
            if found := [self._name(name) for name, each in critical.values.items() if each.value is not None]:
                yield paragraph(
                    rf"The direction changes with {joined(found, 'or')}, as Table~\ref{{tab:critical}} shows."
                )
                yield from (self._table(part, "critical") for part in sections(critical) if isinstance(part, Table))
            else:
                yield paragraph("No parameter, moved alone within a factor of 1000, was found to change the direction.")

    def _equilibria(self) -> Pieces:
        yield self._sheet.equilibria() if self._sheet else ""

    def _diagram(self) -> Pieces:
        analysis, vary = self.analysis, self._name(self.analysis.vary)
        if analysis.no_diagram is not None:
            return
        low, high = (self._text(number(end, 4)) for end in analysis.span)
        words = [
            rf"Figure~\ref{{fig:diagram}} shows the diagram for {vary} from {low} to {high}. Its special points are"
        ]
        words.append(r"in Table~\ref{tab:points}, and the attractors between them in Table~\ref{tab:windows}.")
        if any(each.type for each in analysis.windows):
            words.append(f"The types of a backward bifurcation are those of Song, Du and Lou{self._cite('song2013')}.")
        yield paragraph(" ".join(words)) + latex.blocks(verdict(analysis), self.notation)
        yield self._figure("diagram", analysis, f"The bifurcation diagram as {vary} varies.")
        yield from map(self._table, report.tables(analysis), chain(("points", "windows"), repeat(None)))
        if series := self.paper.series:
            at = self._text(f"{analysis.vary} = {number(series.model.parameters[analysis.vary], 10)}")
            yield paragraph(rf"Figure~\ref{{fig:series}} shows solutions at {at}. {self._answer(series)}")
            yield self._figure("series", series, f"Solutions from several starts at {at}, coloured by their attractor.")

    def _second(self) -> Pieces:
        if overlay := self.paper.overlay:
            name, values = self._name(overlay.name), [self._text(number(value, 4)) for value in overlay.values]
            words = rf"Figure~\ref{{fig:overlay}} compares the equilibria at {name} = {joined(values)}."
            if shapes := [
                f"{x.shape} at {value}" for value, x in zip(values, overlay.analyses, strict=True) if x.shape
            ]:
                words += f" The bifurcation at {self._text(symbol(self.analysis))} = 1 is {joined(shapes)}."
            yield paragraph(words)
            yield self._figure("overlay", overlay, f"The equilibria at {counted(len(values), 'value')} of {name}.")
        if contours := self.paper.contours:
            both = joined(map(self._name, contours.vary))
            folds = (
                ", and where two endemic equilibria meet in a fold" if contours.folds else ". No fold was found there"
            )
            yield paragraph(rf"Figure~\ref{{fig:contours}} shows $R_0$ over {both}{folds}.")
            yield self._figure("contours", contours, f"Contours of $R_0$ over {both}, blue below 1 and orange above.")

    def _sensitivity(self) -> Pieces:
        if (elastic := self.paper.sensitivity) and responses(elastic, 1):
            method = f"the relative change in a result over that in one parameter{self._cite('chitnis2008')}"
            yield paragraph(
                rf"Table~\ref{{tab:elasticities}} gives the elasticities: {method}. {self._answer(elastic)}"
            )
            yield self._table(summary_table(elastic), "elasticities")
        if ranks := self.paper.correlations:
            words = [rf"Figure~\ref{{fig:prcc}} gives partial rank correlations{self._cite('marino2008')} over a Latin"]
            words.append(r"hypercube that is uniform in the ranges of Table~\ref{tab:prcc}.")
            if (until := self.paper.arguments.get("until")) is not None:
                words.append(f"The peak and the prevalence are of all infected, in a run to $t$ = {number(until)}.")
            yield paragraph(" ".join([*words, self._answer(ranks)]))
            yield self._figure("prcc", ranks, r"Partial rank correlations, with their 95\% intervals.")
            tables = (part for part in sections(ranks) if isinstance(part, Table))
            yield from map(self._table, tables, chain(["prcc"], repeat(None)))

    def _unsettled(self) -> Pieces:
        paper = self.paper
        parts = filter(None, (paper.formulas, paper.sensitivity, paper.correlations))
        said = [
            *paper.warnings,
            *paper.notes,
            *(str(x) for part in parts for x in part.diagnostics if x.code in _LACKS),
        ]
        items = "".join(f"\\item {paragraph(self._text(words))}" for words in dict.fromkeys(said))
        yield (
            f"\\begin{{enumerate}}\n{items}\\end{{enumerate}}\n" if items else paragraph("No computation left a doubt.")
        )
        told = {*said, *(paper.formulas.notes if paper.formulas else ())}
        if notes := [note for note in dict.fromkeys((*paper.model.notes, *self.analysis.notes)) if note not in told]:
            yield latex.blocks(section("Remarks", [" ".join(notes)]), self.notation)

    def _methods(self) -> Pieces:
        words = [f"All results were computed with bifsuite{self._cite('bifsuite')}."]
        if self.paper.formulas:
            words.append("Each formula was checked against the numerical result.")
        if self.analysis.no_diagram is None:
            words.append(
                f"Branches were followed by pseudo-arclength continuation{self._cite('keller1977')}, and their"
            )
            words.append(f"special points solved for and classified by normal forms{self._cite('kuznetsov2004')}.")
            words.append("The attractors rest on the stability of those branches and on simulation from many starts.")
            words.append("That is evidence and not proof: an attractor with a very small basin can be missed.")
        yield paragraph(" ".join(words))
