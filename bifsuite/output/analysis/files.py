"""An analysis as files, as data frames, and in a notebook."""

from collections.abc import Sequence
from typing import Any

from bifsuite.model.messages import chosen
from bifsuite.output import latex, markup
from bifsuite.output.analysis.listings import LISTINGS
from bifsuite.output.analysis.page import page, verdict_box
from bifsuite.output.analysis.report import report as report
from bifsuite.output.analysis.report import tables
from bifsuite.output.spreadsheets import csv_files, data_frame
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.record import json_text


def files(analysis: Analysis, variable: str | Sequence[str] | None, panels: Sequence[str]) -> dict[str, str | bytes]:
    from bifsuite.output import style
    from bifsuite.output.analysis.diagram import plot

    return {
        **style.rendered(plot(analysis, variable=variable, panels=panels), "diagram"),
        "analysis.json": json_text(analysis.to_dict()),
        **csv_files(LISTINGS, analysis),
        "tables.tex": to_latex(analysis),
        "report.html": page(analysis, variable),
    }


def frame(analysis: Analysis, table: str) -> Any:
    return data_frame(*chosen(table, LISTINGS, "table")(analysis))


def to_latex(analysis: Analysis) -> str:
    return latex.tables(tables(analysis), analysis.model.name)


def card(analysis: Analysis) -> str:
    from bifsuite.output.analysis.diagram import plot

    picture = markup.picture(plot(analysis), "Bifurcation diagram") if analysis.no_diagram is None else ""
    return f"<div>{verdict_box(analysis, 'h4')}{picture}{markup.blocks(tables(analysis))}</div>"
