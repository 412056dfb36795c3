"""The figures of a sweep: the diagram with its uncertainty band, and the partial rank correlations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from bifsuite.arrays import Floats
from bifsuite.output import colours, style
from bifsuite.output.names import sum_name
from bifsuite.output.parameter_axis import plain_ticks
from bifsuite.output.sweep.report import outcome_name, strongest
from bifsuite.output.text import counted
from bifsuite.studies.sweeps.band import WHOLE, Band
from bifsuite.studies.sweeps.result import Sweep

_BANDS = ((0.95, colours.tint(colours.BLUE, 0.17)), (0.5, colours.tint(colours.BLUE, 0.4)))


def plot_band(result: Sweep, ax: Axes | None = None, *, shown: bool = False) -> Axes:
    """On a new figure, a strip below tells in what share of the sets an equilibrium is stable."""
    band, strip = result.band, None
    if band is None:
        return style.words_instead("No set has a curve of equilibria to show.", ax, 1, shown)
    if ax is None:
        ax, strip = style.new_figure((7.0, 5.4), shown=shown).subplots(2, sharex=True, height_ratios=(4, 1))
        assert ax is not None
    x, y = (_centres(ends, count) for ends, count in zip((band.x_range, band.y_range), band.under.shape, strict=True))
    fields = [np.pad(field, 1, mode="edge").T / WHOLE for field in (band.under, band.links) if field is not None]
    entries: dict[str, Any] = {}
    for share, colour in _BANDS if band.count > 1 else ():
        for field in fields:
            ax.contourf(x, y, np.ma.masked_less(field, 0), [(1 - share) / 2, (1 + share) / 2], colors=colour, zorder=0)
        entries[f"central {share:.0%} of {counted(band.count, 'set')}"] = Patch(color=colour)
    for line in sorted(band.lines, key=lambda line: not line.stable):
        look: dict[str, Any] = {
            "linewidth": 1.7 if line.stable else 1.1,
            "linestyle": "-" if line.stable else style.DASHED,
        }
        ax.plot(line.x, line.y, color=colours.BLACK if line.disease_free else colours.BLUE, **look)
        name = f"{'stable' if line.stable else 'unstable'}, in typical set {band.typical}"
        entries.setdefault(name, Line2D([], [], color=colours.BLUE, **look))
    x_name = "Basic reproduction number R₀" if band.axis == "r0" else result.vary
    y_name = sum_name(result.model, result.variables) + " (share)" * bool(band.proportions)
    style.dress(ax, x_name if strip is None else None, y_name, result.model.name)
    low, high = band.y_range
    ax.set(xlim=band.x_range, ylim=(low - 0.03 * (high - low), high))
    plain_ticks(ax)
    if strip is None:
        style.legend(ax, entries.values(), entries, loc="best", frameon=True, edgecolor="none")
    else:
        entries |= _draw_shares(strip, result, band, x[1:-1])
        style.dress(strip, x_name, "Share of sets")
        style.legend(strip.figure, entries.values(), entries, loc="outside lower center", ncols=(len(entries) + 1) // 2)
    for each in filter(None, (ax, strip)) if band.axis == "r0" else ():
        each.axvline(1.0, color=colours.INK, linewidth=0.8, linestyle=":", zorder=1)
    return ax


def _draw_shares(ax: Axes, result: Sweep, band: Band, x: Floats) -> dict[str, Any]:
    kind = "endemic equilibrium" if result.model.infected else "equilibrium"
    one = ax.plot(x, band.stable, color=colours.GREEN, linewidth=1.3)[0]
    several = ax.fill_between(x, band.bistable, facecolor=colours.tint(colours.ORANGE, 0.45), linewidth=0)
    ax.set(ylim=(-0.03, 1.06), yticks=(0, 0.5, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return {f"with a stable {kind}": one, "with several stable equilibria": several}


def _centres(ends: tuple[float, float], count: int) -> Floats:
    """Of the cells, and the two edges."""
    return np.asarray(np.interp(np.arange(-0.5, count + 1), (0, count), ends))


def plot_correlations(result: Sweep, ax: Axes | None = None, *, shown: bool = False) -> Axes:
    table, outcomes = strongest(result)
    if not table:
        return style.words_instead("No correlations: there are too few sets, or no outcome varies.", ax, 1, shown)
    own_figure = ax is None
    ax = ax or style.new_figure((7.0, 1.5 + len(table) * (0.15 + 0.1 * len(outcomes))), shown=shown).subplots()
    height, handles = 0.8 / len(outcomes), []
    for place, colour in enumerate(colours.PALETTE[: len(outcomes)]):
        handles.append(Patch(color=colour))
        for row, own in enumerate(table.values()):
            if found := own[place]:
                level = row - 0.4 + (place + 0.5) * height
                ax.barh(level, found.coefficient, 0.9 * height, color=colour)
                ax.plot([found.low, found.high], [level, level], color=colours.INK, linewidth=0.8)
    ax.axvline(0, color=colours.INK, linewidth=0.6)
    ax.set_yticks(range(len(table)), [style.label(name, 30) for name in table], **style.PLAIN)
    ax.set(xlim=(-1.03, 1.03), ylim=(len(table) - 0.5, -0.5))
    style.dress(ax, "Partial rank correlation, with its 95% interval", None, result.model.name)
    names = [outcome_name(result, outcome).replace("R0", "R₀") for outcome in outcomes]
    figure: Any = ax.figure
    below: dict[str, Any] = {"loc": "outside lower center", "ncols": len(names)}
    style.legend(figure if own_figure else ax, handles, names, **(below if own_figure else {}))
    return ax
