"""A trajectory as a table, a report and a figure."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.messages import printable, quoted, remedy
from bifsuite.output.colours import PALETTE
from bifsuite.output.files import PathLike, write_files
from bifsuite.output.spreadsheets import csv_text, distinct
from bifsuite.studies.record import json_text
from bifsuite.studies.simulation import Trajectory

_MOST_NAMED = 24  # curves in a legend
_MOST_DOTTED = 300  # iterates of a map that are drawn as dots on a line; more are drawn as dots alone
_DASHES = ("-", "--", ":")


def table(trajectory: Trajectory) -> str:
    columns = trajectory.columns
    rows = np.column_stack([trajectory.times, *columns.values()]).tolist()
    return csv_text([distinct("t", columns), *columns], rows)


def report(trajectory: Trajectory) -> str:
    columns = trajectory.columns
    width = max(map(len, columns))
    lines = [f"{printable(trajectory.model.name)}, from t = 0 to {trajectory.times[-1]:.8g}", ""]
    lines.append(" " * width + "".join(f"{word:>16}" for word in ("start", "end", "least", "greatest")))
    for name, values in columns.items():
        numbers = (values[0], values[-1], values.min(), values.max())
        lines.append(f"{name:<{width}}" + "".join(f"{number:>16.8g}" for number in numbers))
    remarks = [f"Note: {note}" for note in trajectory.notes] + [f"Warning: {text}" for text in trajectory.warnings]
    return "\n".join([*lines, *[""] * bool(remarks), *map(printable, remarks)])


def figure(
    trajectory: Trajectory, names: Sequence[str] = (), *, ax: Any = None, log: bool = False, shown: bool = False
) -> Any:
    from bifsuite.output.style import dress, legend, new_figure

    columns, times = trajectory.columns, trajectory.times
    names = [trajectory.model.spelled(name) for name in names] or list(trajectory.states)
    for name in names:
        if name not in columns:
            raise ModelError(f"{quoted(name)} is no state or output; {remedy(name, list(columns), 'names')}")
    place: dict[str, Any] = {} if ax is not None else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    ax = ax or new_figure(shown=shown).add_subplot()
    lines = []
    for name, (dash, colour) in zip(names, cycle((d, c) for d in _DASHES for c in PALETTE), strict=False):
        look: dict[str, Any] = {"linestyle": dash, "linewidth": 1.3}
        if trajectory.model.discrete:
            few = len(times) <= _MOST_DOTTED
            look = {"linestyle": dash if few else "", "linewidth": 0.5, "marker": ".", "markersize": 4 if few else 1.5}
        values = np.clip(columns[name], -1e100, 1e100)  # Matplotlib overflows on the range of a blow-up
        lines += ax.plot(times, values, color=colour, rasterized=len(times) > 20_000, **look)
    if log or trajectory.warnings and max(np.abs(columns[name]).max() for name in names) > 1e12:
        ax.set_yscale("log" if log else "symlog")
    ax.margins(x=0)
    title = trajectory.model.name + (" (stopped early)" if trajectory.warnings else "")
    dress(ax, "step" if trajectory.model.discrete else "time", names[0] if len(names) == 1 else None, title)
    if 1 < len(names) <= _MOST_NAMED:
        legend(ax, lines, names, **place)
    return ax.figure


def save(trajectory: Trajectory, folder: PathLike) -> list[Path]:
    from bifsuite.output.style import rendered

    files = {"trajectory.csv": table(trajectory), "trajectory.json": json_text(trajectory.to_dict())}
    return write_files(folder, files | rendered(figure(trajectory), "trajectory", ("png", "svg")))
