"""A trajectory as a table, a report and a figure."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import printable, quoted, remedy
from bifsuite.output.colours import PALETTE
from bifsuite.output.files import PathLike, write_files
from bifsuite.output.lettering import Lettering
from bifsuite.output.spreadsheets import csv_text, distinct, import_pandas
from bifsuite.output.time_words import WORDS
from bifsuite.studies.record import json_text
from bifsuite.studies.simulations.trajectories import Trajectory
from bifsuite.tolerances import HUGE

_MOST_NAMED = 24  # curves in a legend
_MOST_DOTTED = 300  # iterates of a map that are drawn as dots on a line; more are drawn as dots alone
_DWARFED, _MOST_PANELS = 25.0, 3  # a curve this many times lower than another gets a panel of its own
_DASHES = ("-", "--", ":")


def table(trajectory: Trajectory) -> str:
    columns = trajectory.columns
    rows = np.column_stack([trajectory.times, *columns.values()]).tolist()
    return csv_text([distinct("t", columns), *columns], rows)


def frame(trajectory: Trajectory) -> Any:
    pandas = import_pandas()
    return pandas.DataFrame(trajectory.columns, index=pandas.Index(trajectory.times, name="t"))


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


def plot(
    trajectory: Trajectory, ax: Any = None, names: Sequence[str] = (), *, log: bool = False, shown: bool = False
) -> Any:
    from bifsuite.output.style import dress, legend, new_figure

    columns, lettered = trajectory.columns, Lettering(trajectory.model)
    names = [trajectory.model.spelled(name) for name in names] or list(trajectory.states)
    for name in names:
        if name not in columns:
            raise ModelError(f"{quoted(name)} is no state or output; {remedy(name, list(columns), 'names')}")
    peaks = {name: float(np.abs(np.nan_to_num(columns[name])).max()) for name in names}
    panels = [names] if ax is not None or log else _by_size(peaks)
    place: dict[str, Any] = {} if ax is not None else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    axes = [ax] if ax is not None else new_figure(shown=shown).subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    styles = dict(zip(names, cycle((dash, colour) for dash in _DASHES for colour in PALETTE), strict=False))
    title = trajectory.model.name + (" (stopped early)" if trajectory.warnings else "")
    for ax, panel in zip(axes, panels, strict=True):
        lines = [_draw(ax, trajectory, columns[name], *styles[name]) for name in panel]
        if log or (trajectory.warnings and max(peaks[name] for name in panel) > HUGE):
            ax.set_yscale("log" if log else "symlog")
        ax.margins(x=0)
        below = WORDS[trajectory.model.time].axis if ax is axes[-1] else None
        dress(ax, below, lettered(panel[0]) if len(panel) == 1 else None, title if ax is axes[0] else None)
        if 1 < len(panel) <= _MOST_NAMED:
            legend(ax, lines, map(lettered, panel), **place)
    return axes[0]


def _by_size(peaks: dict[str, float]) -> list[list[str]]:
    """The names in panels, so that the large do not flatten the small."""
    panels: list[list[str]] = []
    for name in sorted(peaks, key=lambda name: -peaks[name]):
        if not panels or (0 < _DWARFED * peaks[name] < peaks[panels[-1][0]] and len(panels) < _MOST_PANELS):
            panels.append([])
        panels[-1].append(name)
    return [[name for name in peaks if name in panel] for panel in panels]


def _draw(ax: Any, trajectory: Trajectory, values: Floats, dash: str, colour: str) -> Any:
    look: dict[str, Any] = {"linestyle": dash, "linewidth": 1.3}
    if trajectory.model.discrete:
        few = len(values) <= _MOST_DOTTED
        look = {"linestyle": dash if few else "", "linewidth": 0.5, "marker": ".", "markersize": 4 if few else 1.5}
    values = np.clip(values, -1e100, 1e100)  # Matplotlib overflows on the range of a blow-up
    return ax.plot(trajectory.times, values, color=colour, rasterized=len(values) > 20_000, **look)[0]


def save(trajectory: Trajectory, folder: PathLike) -> list[Path]:
    from bifsuite.output.style import rendered

    files = {"trajectory.csv": table(trajectory), "trajectory.json": json_text(trajectory.to_dict())}
    return write_files(folder, files | rendered(plot(trajectory), "trajectory", ("png", "svg")))
