"""Tidy tables, for CSV files and pandas: their headers, and the choice among them."""

from collections.abc import Collection, Iterable
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, remedy
from bifsuite.output.spreadsheets import distinct

Listing = tuple[list[str], Iterable[list[Any]]]  # the header and the rows


def header_with(fixed: list[str], names: Collection[str]) -> list[str]:
    """The fixed headings, then the model's names, changed where they would repeat one."""
    return fixed + [distinct(name, {*fixed, *names}) if name in fixed else name for name in names]


def check_table(table: str, tables: Collection[str]) -> None:
    if table not in tables:
        raise ModelError(f"there is no table {quoted(table)}; {remedy(table, tables, 'tables')}")


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError('this needs pandas; install it with: pip install "bifsuite[tables]"') from None
    return pandas


def data_frame(header: list[str], rows: Iterable[list[Any]]) -> Any:
    return import_pandas().DataFrame(list(rows), columns=header)
