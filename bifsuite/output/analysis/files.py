"""The files of an analysis."""

from collections.abc import Sequence

from bifsuite.output import style
from bifsuite.output.analysis import diagram, report
from bifsuite.output.analysis.choices import FILES
from bifsuite.output.analysis.listings import LISTINGS
from bifsuite.output.analysis.page import page
from bifsuite.output.spreadsheets import csv_text
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.record import json_text


def files(analysis: Analysis, variable: str | Sequence[str] | None, panels: Sequence[str]) -> dict[str, str | bytes]:
    figure = style.figure_of(diagram.plot(analysis, variable=variable, panels=panels))
    made: dict[str, str | bytes] = {
        **style.rendered(figure, "diagram"),
        "analysis.json": json_text(analysis.to_dict()),
        **{f"{name}.csv": csv_text(*listing(analysis)) for name, listing in LISTINGS.items()},
        "tables.tex": report.latex_tables(analysis),
        "report.html": page(analysis, variable),
    }
    return {name: made[name] for name in FILES}
