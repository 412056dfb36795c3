"""The elasticities as a bar chart and as a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifsuite.output import colours
from bifsuite.output.analysis.choices import checked_width
from bifsuite.output.lettering import Lettering
from bifsuite.output.spreadsheets import csv_text
from bifsuite.output.text import Table, number
from bifsuite.studies.tools.sensitivity import Response, Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PARAMETERS = 25


def responses(result: Sensitivity, folds: int) -> list[tuple[str, Response]]:
    """R0, then the first so many folds, each with its name."""
    found = [("R0", result.r0)]
    for index, fold in enumerate(result.folds[:folds], 1):
        place = f"the {'fold' if fold.kind == 'fold' else 'corner'}" + f" ({index})" * (len(result.folds) > 1)
        found += [(f"{result.vary} at {place}", fold.parameter), (f"R0 at {place}", fold.r0)]
    return [(title, response) for title, response in found if response is not None]


def summary_table(result: Sensitivity) -> Table:
    """The elasticities of R0 and of the first fold side by side, the largest first."""
    titles, columns = zip(*((title, each.elasticities) for title, each in responses(result, 1)), strict=True)
    names = dict.fromkeys(name for column in columns for name in column)
    order = sorted(names, key=lambda name: [-round(abs(column.get(name, 0.0)), 9) for column in columns])

    def cell(value: float | None) -> str:
        return f"{value:+.4f}" if value and np.isfinite(value) else number(value)

    return Table(
        "Elasticities", ["parameter", *titles], [[name, *(cell(x.get(name)) for x in columns)] for name in order]
    )


def plot(
    result: Sensitivity,
    ax: "Axes | None" = None,
    *,
    names: Mapping[str, str] | None = None,
    width: float | None = None,
    shown: bool = False,
) -> "Axes":
    from bifsuite.output import style

    series, lettered = responses(result, 1), Lettering(result.model, names)
    parameters = list(dict.fromkeys(name for _, response in series for name in response.elasticities))
    values = np.array(
        [[response.elasticities.get(name, 0.0) for name in parameters] for _, response in series], ndmin=2
    )
    values = np.where(np.isfinite(values), values, 0.0)
    order = np.lexsort(-np.abs(values[::-1]).round(9))[:_MOST_PARAMETERS] if parameters else np.zeros(0, dtype=int)
    if ax is None:
        ax = style.new_figure(
            (style.size_for(checked_width(width))[0], 1.4 + len(order) * (0.14 + 0.08 * len(series))), shown=shown
        ).subplots()
    height = 0.8 / max(len(series), 1)
    bars = [
        ax.barh(np.arange(len(order)) - 0.4 + (index + 0.5) * height, values[index, order], height, color=colour)
        for index, colour in enumerate((colours.BLUE, colours.ORANGE, colours.GREEN)[: len(series)])
    ]
    for group in bars:
        ax.bar_label(group, fmt=lambda x: number(x, 2) if x else "", fontsize=style.SMALL - 1, padding=2)
    name_rows(ax, [lettered(style.label(parameters[index], 30)) for index in order])
    ax.axvline(0, color=colours.INK, linewidth=0.6)
    ax.set_ylim(max(len(order), 1) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.margins(x=0.1)
    cut = f", the {len(order)} largest of {len(parameters)}" * (len(order) < len(parameters))
    meaning, title = (": % change for a 1% rise in the parameter", result.model.name) if width is None else ("", None)
    style.dress(ax, f"Elasticity{meaning}{cut}", None, title)
    entries = [f"{title} = {number(response.value, 4)}".replace("R0", "R₀") for title, response in series]
    style.legend(ax, bars, [lettered(entry, [str(result.vary)]) for entry in entries])
    return ax


def name_rows(ax: "Axes", rows: Sequence[str]) -> None:
    from bifsuite.output import style

    ax.set_yticks(range(len(rows)), rows)
    for tick, row in zip(ax.get_yticklabels(), rows, strict=True):
        tick.set(**style.reading(row))


def listing(result: Sensitivity) -> str:
    rows = [
        (title, response.value, name, slope, response.elasticities[name])
        for title, response in responses(result, len(result.folds))
        for name, slope in response.derivatives.items()
    ]
    return csv_text(["quantity", "value", "parameter", "derivative", "elasticity"], rows)
