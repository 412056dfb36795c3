"""The files and data frames of a sweep. The rows are written a block at a time, however many there are."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from bifsuite.model.messages import chosen
from bifsuite.output.spreadsheets import Listing, csv_files, csv_text, data_frame, import_pandas
from bifsuite.output.sweep.journal import RECORD, ROWS
from bifsuite.output.sweep.report import card as card
from bifsuite.output.sweep.report import report as report
from bifsuite.studies.record import json_text, plain
from bifsuite.studies.sweeps.result import Sweep, record_head
from bifsuite.studies.sweeps.statistics import Correlation, Share, Spread

_BLOCK = 1000  # rows


def _listing(entries: Iterable[Any], kind: Any) -> Listing:
    header = [field.name for field in dataclasses.fields(kind)]
    return header, ([getattr(entry, name) for name in header] for entry in entries)


_LISTINGS: dict[str, Callable[[Sweep], Listing]] = {
    "shares": lambda result: _listing(result.shares, Share),
    "spreads": lambda result: _listing(result.spreads, Spread),
    "correlations": lambda result: _listing(result.correlations, Correlation),
}


def files(result: Sweep) -> dict[str, bytes | Iterable[str]]:
    from bifsuite.output.style import rendered
    from bifsuite.output.sweep.figures import plot_band, plot_correlations

    pictures = rendered(plot_band(result), "sweep") | rendered(plot_correlations(result), "correlations")
    return {ROWS: _csv(result), RECORD: _json(result), **csv_files(_LISTINGS, result), **pictures}


def frame(result: Sweep, table: str) -> Any:
    if listing := chosen(table, {"rows": None, **_LISTINGS}, "table"):
        return data_frame(*listing(result))
    return import_pandas().DataFrame(dict(result.rows))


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
