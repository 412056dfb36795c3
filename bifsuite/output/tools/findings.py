"""The results of the smaller tools as text, LaTeX, HTML and files."""

from collections.abc import Mapping
from dataclasses import astuple, fields

import numpy as np

from bifsuite.model.notation import Notation
from bifsuite.output import latex, markup
from bifsuite.output.spreadsheets import csv_text, header_with
from bifsuite.output.text import Table, report_text, section
from bifsuite.output.tools import elasticities
from bifsuite.output.tools.formula_sheet import FormulaSheet
from bifsuite.output.tools.sections import sections
from bifsuite.studies.contours import Contours
from bifsuite.studies.orbits import PeriodicOrbits
from bifsuite.studies.record import json_text
from bifsuite.studies.simulations.time_series import TimeSeries
from bifsuite.studies.tools.findings import Findings
from bifsuite.studies.tools.formula_parts import Formulas
from bifsuite.studies.tools.prcc import RankCorrelations
from bifsuite.studies.tools.sensitivity import Sensitivity


def _parts(result: Findings) -> list[str | Table]:
    notes = (*result.model.notes, *result.notes)
    return [*sections(result), *section("Warnings", result.warnings), *section("Notes", notes)]


def report(result: Findings) -> str:
    return report_text(*_parts(result))


def card(result: Findings) -> str:
    return f"<div>{markup.blocks(_parts(result))}</div>"


def to_latex(result: Findings, names: Mapping[str, str] | None = None) -> str:
    notation, warnings = Notation(result.model, names), section("Warnings", result.warnings)
    if isinstance(result, Formulas):
        return FormulaSheet(result, names).whole() + latex.blocks(warnings, notation)
    return latex.blocks([*sections(result), *warnings], notation)


def files(result: Findings) -> dict[str, str | bytes]:
    texts = {"json": json_text(result.to_dict()), "txt": report(result) + "\n", "tex": to_latex(result)}
    return {
        **{f"{result._kind}.{suffix}": text for suffix, text in texts.items()},
        **_listings(result),
        **_figures(result),
    }


def _listings(result: Findings) -> dict[str, str]:
    match result:
        case Sensitivity():
            return {"sensitivity.csv": elasticities.listing(result)}
        case PeriodicOrbits():
            return {f"orbit{index}.csv": orbit.to_csv() for index, orbit in enumerate(result.cycles, 1)}
        case TimeSeries():
            tables = [np.column_stack([run.times, *run.states.values()]).tolist() for run in result.runs]
            rows = ([index, *row] for index, table in enumerate(tables, 1) for row in table)
            return {"series.csv": csv_text(header_with(["run", "t"], result.runs[0].states), rows)}
        case RankCorrelations():
            header = [field.name for field in fields(result.correlations[0])]
            return {"prcc.csv": csv_text(header, map(astuple, result.correlations))}
        case Contours():
            grid = np.column_stack([each.ravel() for each in (result.r0, *np.meshgrid(result.x, result.y))])
            return {"contours.csv": csv_text(header_with(["r0"], result.vary), grid.tolist())}
    return {}


def _figures(result: Findings) -> dict[str, bytes]:
    if not hasattr(result, "plot"):
        return {}
    from bifsuite.output import style
    from bifsuite.output.tools.figures import PLOTS

    return style.rendered(PLOTS[type(result)](result), result._kind)
