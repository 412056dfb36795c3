"""The parameter sets of a sweep: a grid, a sample of ranges, or the rows of a table."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, printable, quoted, within
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.studies.arguments import checked_span
from bifsuite.studies.sweeps.headings import matched
from bifsuite.studies.sweeps.request import whole_number
from bifsuite.studies.sweeps.samples import unit_sample
from bifsuite.studies.sweeps.spreadsheet import read_table

MOST_SETS = 10_000_000  # a day's work for one core; more is a slip of the finger
METHODS = {"grid": "a grid", "lhs": "a Latin hypercube", "sobol": "a Sobol sample", "table": "a table"}


@dataclass(frozen=True, eq=False)
class Sets:
    method: str  # a key of METHODS
    names: tuple[str, ...]
    values: Floats  # one row a set; NaN where a table gives no number
    faults: Mapping[int, str] = field(default_factory=dict)  # why such a set cannot be analysed
    notes: tuple[str, ...] = ()


def chosen_sets(
    model: Model,
    table: Any = None,
    *,
    grid: Mapping[str, Iterable[float]] | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    lhs: int | None = None,
    sobol: int | None = None,
    log: Iterable[str] = (),
    seed: int = 0,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    fixed: Iterable[str] = (),
) -> Sets:
    """The sets from whichever source is given. `fixed` are the parameters that were set for all of them."""
    log, ignore = ([names] if isinstance(names, str) else list(names) for names in (log, ignore))
    if sum(source is not None for source in (table, grid, ranges)) != 1:
        raise ModelError("give the parameter sets in one way: as a table of sets, as a grid, or as ranges to sample.")
    if (lhs is not None) + (sobol is not None) != (ranges is not None):
        raise ModelError("ranges go with one sample size, lhs or sobol, and a sample size goes with ranges.")
    if log and ranges is None:
        raise ModelError("log applies to ranges that are sampled; list the values of a grid or a table as they are.")
    if grid is not None:
        sets = _grid(model, grid)
    elif ranges is not None:
        sets = _sample(model, ranges, *(("sobol", sobol) if lhs is None else ("lhs", lhs)), log, seed)
    elif isinstance(table, str | os.PathLike):
        sets = Sets("table", *read_table(os.path.expanduser(table), model, ignore, decimal))
    else:
        with within("sets"):
            sets = _table(model, _columns(model, table), ignore)
    if both := [name for name in map(model.spelled, fixed) if name in sets.names]:
        raise ModelError(f"{listed(both)} cannot be both set to one value and swept; leave out one of the two.")
    return sets


def _names(model: Model, given: object, what: str) -> tuple[str, ...]:
    if not isinstance(given, Mapping) or not given:
        raise ModelError(f"{what} must be a mapping with the name of at least one parameter as a key.")
    names = tuple(map(model.spelled, given))
    own = {name: 1.0 if math.isnan(value := model.parameters.get(name, 0.0)) else value for name in names}
    model.with_parameters(own).require_values()  # which also refuses what is no parameter
    if len(set(names)) < len(names):
        raise ModelError(f"{what}: a parameter is named twice ({listed(given)}); name each once.")
    return names


def check_count(count: int) -> None:
    if count > MOST_SETS:
        raise ModelError(f"that makes {count:,} sets, and the limit is {MOST_SETS:,}; take a smaller sample instead.")


def _grid(model: Model, grid: Mapping[str, Iterable[float]]) -> Sets:
    names, axes = _names(model, grid, "grid"), []
    for name, values in grid.items():
        with within(f"grid: {name}"):
            if isinstance(values, str) or not isinstance(values, Iterable) or not (values := list(values)):
                raise ModelError("give a list of the values to take, such as numpy.linspace(low, high, count).")
            axes.append(np.array([finite_number(value) for value in values]))
    check_count(count := math.prod(map(len, axes)))
    columns, block = [], count
    for axis in axes:  # the last one changes fastest
        block //= len(axis)
        columns.append(np.resize(np.repeat(axis, block), count))
    return Sets("grid", names, np.column_stack(columns))


def _sample(
    model: Model, ranges: Mapping[str, Sequence[float]], method: str, size: object, log: list[str], seed: int
) -> Sets:
    names, logarithmic = _names(model, ranges, "ranges"), set(map(model.spelled, log))
    ends = [checked_span(given, f"the range of {name}") for name, given in ranges.items()]
    check_count(count := whole_number(size, method))
    if strays := logarithmic.difference(names):
        raise ModelError(f"log: {quoted(min(strays))} has no range; those that have one are {listed(names)}.")
    values = unit_sample(method, count, len(names), whole_number(seed, "seed", 0))
    for column, name, (low, high) in zip(values.T, names, ends, strict=True):
        if name not in logarithmic:
            column[:] = low + (high - low) * column
        elif low > 0:
            column[:] = low ** (1 - column) * high**column
        else:
            raise ModelError(f"log: the range of {name} starts at {low:g}; a logarithmic range must be positive.")
    spreads = (
        f"{name} from {low:g} to {high:g}{' (in its logarithm)' * (name in logarithmic)}"
        for name, (low, high) in zip(names, ends, strict=True)
    )
    notes = [f"Sampled uniformly and independently, with seed {seed}: {listed(spreads)}."]
    if method == "sobol" and count.bit_count() > 1:
        notes.append(f"A Sobol sample is most even at a power of two, such as {1 << count.bit_length()}.")
    return Sets(method, names, values, notes=tuple(notes))


def _columns(model: Model, table: Any) -> list[tuple[str, Any]]:
    """The headings and columns of a DataFrame, a structured array, a mapping of columns or a list of mappings."""
    if fields := getattr(getattr(table, "dtype", None), "names", None):
        return [(name, table[name]) for name in fields]
    if hasattr(table, "items"):
        return [(str(heading), column) for heading, column in table.items()]
    rows: list[Any] = list(table) if isinstance(table, Iterable) else [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise ModelError("give a CSV file, a DataFrame, a mapping from names to columns, or a list of mappings.")
    columns = []
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        name = model.spelled(heading)  # a row that is silent about it keeps the model's value
        usual = None if name in model.equations.definitions else model.parameters.get(name)
        columns.append((str(heading), [row.get(heading, usual) for row in rows]))
    return columns


def _table(model: Model, columns: list[tuple[str, Any]], ignore: list[str]) -> Sets:
    for heading, column in columns:
        if isinstance(column, str) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
            raise ModelError(f"{quoted(heading)} is not a column of values; put even a single set into a list.")
    lengths = {len(column) for _, column in columns}
    if len(lengths) > 1:
        raise ModelError("the columns differ in length; for every combination of their values, give them as a grid.")
    if not any(lengths):
        raise ModelError("there is no set; give at least one row.")
    check_count(count := lengths.pop())
    numeric = [any(_is_number(value) for value in column) for _, column in columns]
    places, notes = matched([heading for heading, _ in columns], numeric, model, ignore)
    values, faults = np.full((count, len(places)), np.nan), dict[int, str]()
    for target, (name, place) in zip(values.T, places.items(), strict=True):
        if not numeric[place]:
            raise ModelError(f"the column {name} holds no number; convert its text, or give the CSV file itself.")
        for index, value in enumerate(columns[place][1]):
            try:
                target[index] = finite_number(value)
            except ModelError as error:
                faults.setdefault(index, printable(f"{name}: {error}"))
    return Sets("table", tuple(places), values, faults, notes)


def _is_number(value: object) -> bool:
    try:
        finite_number(value)
    except ModelError:
        return False
    return True
