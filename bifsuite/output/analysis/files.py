"""An analysis as files, as data frames, and in a notebook."""

from collections.abc import Mapping
from typing import Any

from bifsuite.model.messages import chosen
from bifsuite.model.notation import Notation
from bifsuite.output import latex, markup
from bifsuite.output.analysis.listings import LISTINGS
from bifsuite.output.analysis.page import page, verdict_box
from bifsuite.output.analysis.report import report as report
from bifsuite.output.analysis.report import tables
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.spreadsheets import csv_files, csv_text, data_frame
from bifsuite.output.text import warning_section
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.record import json_text


def files(analysis: Analysis, options: Mapping[str, Any]) -> dict[str, str | bytes]:
    from bifsuite.output import style
    from bifsuite.output.analysis.diagram import plot

    return {
        **style.rendered(plot(analysis, **options), "diagram"),
        **(_courses(analysis, options) if analysis.forcing and analysis.windows else {}),
        "analysis.json": json_text(analysis.to_dict()),
        **csv_files(LISTINGS, analysis),
        "tables.tex": to_latex(analysis, options.get("names")),
        "report.html": page(analysis, options.get("variable")),
    }


def _courses(analysis: Analysis, options: Mapping[str, Any]) -> dict[str, str | bytes]:
    from bifsuite.output import style
    from bifsuite.output.analysis import courses

    found, shared = analysis.courses(), {key: options[key] for key in ("names", "width") if key in options}
    figures = style.rendered(courses.plot(analysis, found, log="y" in str(options.get("log")), **shared), "courses")
    return {**figures, "courses.csv": csv_text(*courses.listing(analysis, found))}


def frame(analysis: Analysis, table: str) -> Any:
    return data_frame(*chosen(table, LISTINGS, "table")(analysis))


def to_latex(analysis: Analysis, names: Mapping[str, str] | None = None) -> str:
    notation = Notation(analysis.model, names)
    said = verdict(analysis) if analysis.no_diagram is not None else []
    return latex.blocks([*said, *warning_section(analysis.warnings)], notation) + latex.tables(
        tables(analysis), analysis.model.name, notation
    )


def card(analysis: Analysis) -> str:
    from bifsuite.output.analysis.diagram import plot

    picture = markup.picture(plot(analysis), "Bifurcation diagram") if analysis.no_diagram is None else ""
    return f"<div>{verdict_box(analysis, 'h4')}{picture}{markup.blocks(tables(analysis))}</div>"
