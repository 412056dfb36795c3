"""Tidy tables, for pandas and as CSV in which numbers keep every digit and text stays text, even in a spreadsheet."""

import csv
import io
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

Listing = tuple[list[str], Iterable[list[Any]]]  # the header and the rows
_FORMULA_STARTS = ("=", "+", "-", "@")


def cell(value: object) -> str:
    """None and NaN are empty. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, float):
        return repr(float(value)) if not math.isnan(value) else ""
    if value is None:
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return cell(float(value))
    text = str(value)
    if isinstance(value, Integral):
        return text
    return "'" + text if text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS) else text


def csv_text(header: Iterable[str] | None, rows: Iterable[Iterable[object]]) -> str:
    """A table as CSV. Without a header, lines to append to one."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    if header is not None:
        writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return buffer.getvalue()


def distinct(name: str, taken: Iterable[str]) -> str:
    """The heading for a user's name beside the fixed headings of a table: a state called `period` is `period_`."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def header_with(fixed: list[str], names: Collection[str]) -> list[str]:
    """The fixed headings, then the model's names, changed where they would repeat one."""
    return fixed + [distinct(name, {*fixed, *names}) if name in fixed else name for name in names]


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError('this needs pandas; install it with: pip install "bifsuite[tables]"') from None
    return pandas


def data_frame(header: list[str], rows: Iterable[list[Any]]) -> Any:
    return import_pandas().DataFrame(list(rows), columns=header)


def csv_files(listings: Mapping[str, Callable[[Any], Listing]], result: object) -> dict[str, str]:
    return {f"{name}.csv": csv_text(*listing(result)) for name, listing in listings.items()}
