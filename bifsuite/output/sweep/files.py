"""The files and data frames of a sweep. The rows are written a block at a time, however many there are."""

import dataclasses
import json
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from bifsuite.output.files import PathLike, write_files
from bifsuite.output.frames import check_table, data_frame, import_pandas
from bifsuite.output.spreadsheets import csv_text
from bifsuite.output.sweep.journal import RECORD, ROWS, has_plan
from bifsuite.studies.record import json_text, plain
from bifsuite.studies.sweeps.result import Sweep, record_head
from bifsuite.studies.sweeps.statistics import Correlation, Share, Spread

_TABLES: dict[str, Any] = {"shares": Share, "spreads": Spread, "correlations": Correlation}
_BLOCK = 1000  # rows


def save(result: Sweep, folder: PathLike) -> list[Path]:
    from bifsuite.output import style
    from bifsuite.output.sweep import figures as sweep_figures

    has_plan(folder, result.identity)
    files: dict[str, bytes | Iterable[str]] = {ROWS: _csv(result), RECORD: _json(result)}
    files |= {f"{name}.csv": csv_text(*_listing(result, name)) for name in _TABLES}
    files |= style.rendered(style.figure_of(sweep_figures.plot_band(result)), "sweep")
    files |= style.rendered(style.figure_of(sweep_figures.plot_correlations(result)), "correlations")
    return write_files(folder, files)


def frame(result: Sweep, table: str) -> Any:
    if table == "rows":
        return import_pandas().DataFrame(dict(result.rows))
    check_table(table, ["rows", *_TABLES])
    return data_frame(*_listing(result, table))


def _listing(result: Sweep, table: str) -> tuple[list[str], list[list[Any]]]:
    header = [field.name for field in dataclasses.fields(_TABLES[table])]
    return header, [[getattr(entry, name) for name in header] for entry in getattr(result, table)]


def _csv(result: Sweep) -> Iterator[str]:
    yield csv_text(result.rows, ())
    rows = iter(result)
    while block := [row.values() for row in islice(rows, _BLOCK)]:
        yield csv_text(None, block)


def _json(result: Sweep) -> Iterator[str]:
    yield json_text(record_head(result)).removesuffix("\n}\n") + ',\n  "rows": {'
    for place, (heading, column) in enumerate(result.rows.items()):
        yield f"{',' * bool(place)}\n    {json.dumps(heading)}: ["
        for start in range(0, len(column), _BLOCK):
            yield ", " * bool(start) + json.dumps(plain(column[start : start + _BLOCK]))[1:-1]
        yield "]"
    yield "\n  }\n}\n"
