"""The figures of the smaller studies: overlaid diagrams, contours of R0, time series and rank correlations."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import within
from bifsuite.model.observables import expression
from bifsuite.model.parsing import NAME
from bifsuite.output import colours, style
from bifsuite.output.analysis import diagram
from bifsuite.output.analysis.choices import checked_width
from bifsuite.output.labels import text_size
from bifsuite.output.lettering import Lettering
from bifsuite.output.names import attractor_names, outcome_name, sum_name
from bifsuite.output.parameter_axis import logarithmic_y, plain_ticks
from bifsuite.output.text import number
from bifsuite.output.time_words import WORDS
from bifsuite.output.tools import elasticities
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.contours import Contours
from bifsuite.studies.observables import values_of
from bifsuite.studies.overlay import Overlay
from bifsuite.studies.simulations.time_series import TimeSeries
from bifsuite.studies.tools.prcc import RankCorrelations
from bifsuite.studies.tools.sensitivity import Sensitivity

Names = Mapping[str, str] | None
_BELOW: dict[str, Any] = {"loc": "outside lower center", "columnspacing": 1.2, "handletextpad": 0.5}
_ROUND = np.outer(10.0 ** np.arange(-3, 6), (1, 2, 5)).ravel()  # levels of an R0 that spans decades
_DEEPEST = 1e-7  # of the highest value: where a logarithmic axis of runs that die out ends


def _new(width: float | None, shown: bool, height: float = style.SIZE[1]) -> Axes:
    return style.new_figure(style.size_for(checked_width(width), (style.SIZE[0], height)), shown=shown).add_subplot()


def _key(ax: Axes, entries: Mapping[str, Any], ours: bool) -> None:
    """Below a figure of our own, and inside the user's axes."""
    if ours:
        widest = max(text_size(style.label(name))[0] for name in entries) + 4 * style.SMALL
        columns = max(1, min(len(entries), int(ax.figure.bbox.width * 72 / ax.figure.dpi / widest)))
        style.legend(style.figure_of(ax), entries.values(), entries, ncols=columns, **_BELOW)
    else:
        style.legend(ax, entries.values(), entries, loc="best", frameon=True, edgecolor="none")


def plot_overlay(
    result: Overlay, ax: Axes | None = None, *, colors: Sequence[Any] = (), shown: bool = False, **options: Any
) -> Axes:
    if colors and len(colors) != len(result.values):
        raise ModelError(f"colors: give one for each of the {len(result.values)} values.")
    lettered = Lettering(result.model, options.get("names"))
    if any(each.axis != result.analyses[0].axis for each in result.analyses):
        options.setdefault("axis", "parameter")
    drawn = [
        x
        for x in zip(result.values, result.analyses, colors or colours.PALETTE, strict=False)
        if x[1].no_diagram is None
    ]
    axes: Axes | Sequence[Axes] | None = ax
    for value, analysis, colour in drawn or [(result.values[0], result.analyses[0], None)]:
        label = lettered(f"{result.name} = {number(value, 4)}", [result.name])
        main = diagram.plot(analysis, axes, shown=shown, color=colour, label=label, **options)
        axes = style.figure_of(main).axes if axes is None else axes
    return main


def plot_contours(
    result: Contours,
    ax: Axes | None = None,
    *,
    levels: Sequence[float] | None = None,
    names: Names = None,
    width: float | None = None,
    shown: bool = False,
) -> Axes:
    """Blue below R0 = 1 and orange above, with the value written on each line."""
    r0, lettered, ours = np.ma.masked_invalid(result.r0), Lettering(result.model, names), ax is None
    if not r0.count() or not np.ptp(r0) > 0:
        return style.words_instead("R0 is undefined here, or the same throughout.", ax, 1, shown)
    ax, (low, high) = ax or _new(width, shown, 5.2), (float(r0.min()), float(r0.max()))
    inner = [x for x in sorted({1.0, *(_levels(r0.compressed()) if levels is None else levels)}) if low < x < high]
    bounds = np.array([low, *inner, high])
    below, above = int((bounds[:-1] < 1).sum()), int((bounds[:-1] >= 1).sum())
    fills = [colours.tint(colours.SKY, 0.12 + 0.45 * step / below) for step in range(below, 0, -1)]
    fills += [colours.tint(colours.ORANGE, 0.08 + 0.5 * (step + 1) / above) for step in range(above)]
    ax.contourf(result.x, result.y, r0, bounds, colors=fills)
    entries: dict[str, Any] = {}
    if others := [x for x in inner if x != 1]:
        lines = ax.contour(result.x, result.y, r0, others, colors=colours.INK, linewidths=0.4)
        ax.clabel(lines, fmt=lambda x: number(x, 4), fontsize=style.SMALL - 0.5, inline_spacing=2)
        entries["R₀"] = Line2D([], [], color=colours.INK, linewidth=0.4)
    if low < 1 < high:
        ax.contour(result.x, result.y, r0, [1.0], colors=colours.BLACK, linewidths=1.6)
        entries["R₀ = 1"] = Line2D([], [], color=colours.BLACK, linewidth=1.6)
    for fold in result.folds:
        look: dict[str, Any] = {"color": colours.VERMILION, "linewidth": 1.6, "linestyle": style.DASHED}
        entries["fold"] = ax.plot(*(fold.parameters[name] for name in result.vary), **look)[0]
    own = [result.model.parameters[name] for name in result.vary]
    if result.x[0] <= own[0] <= result.x[-1] and result.y[0] <= own[1] <= result.y[-1]:
        entries["model's own values"] = ax.plot(*own, "+", color=colours.BLACK, markersize=7, clip_on=False)[0]
    ax.set(xlim=result.x[[0, -1]], ylim=result.y[[0, -1]])
    style.dress(ax, *map(lettered, result.vary))
    plain_ticks(ax)
    _key(ax, entries, ours)
    return ax


def _levels(values: Floats) -> list[float]:
    """Even steps, unless most of the plane would then lie within the first."""
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    if high < 4 * middle:
        return [float(f"{x:.10g}") for x in MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)]
    return [float(x) for x in _ROUND if max(low, middle / 10) <= x <= high]


def plot_series(
    result: TimeSeries,
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    log: bool = False,
    names: Names = None,
    width: float | None = None,
    shown: bool = False,
) -> Axes:
    """By default, the sum of the infected states."""
    model, ours = result.runs[0].model, ax is None
    states = model.infected or model.states[:1]
    with within("variable"):
        tree = expression(model, " + ".join(states) if variable is None else variable)
    ax, entries, top = ax or _new(width, shown), dict[str, Any](), 0.0
    kinds = attractor_names(result, result.attractors)
    palette = iter([colours.VERMILION, colours.GREEN, colours.PURPLE, colours.ORANGE, colours.SKY] * len(kinds))
    shades = [colours.BLUE if each.kind == "disease-free" else next(palette) for each in result.attractors]
    for run, fate in zip(result.runs, result.fates, strict=True):
        heights = values_of(model, tree, run.states)
        name, colour = ("unsettled", colours.GREY) if fate is None else (f"to the {kinds[fate]}", shades[fate])
        rests = fate is not None and result.attractors[fate].kind == "equilibrium"  # wide swings would hide it
        entries[name] = ax.plot(run.times, heights, color=colour, linewidth=1.0, zorder=2 + 0.1 * rests)[0]
        top = max(top, float(np.nanmax(heights)))
    ax.margins(x=0)
    plain_ticks(ax)
    if log:
        lowest = min(np.min(line.get_ydata()) for line in ax.lines)
        ax.set_ylim(0.7 * max(lowest, _DEEPEST * top), 1.5 * top)
        logarithmic_y(ax)
    name = sum_name(model, [variable] if variable else states) if variable in (None, *model.states) else str(variable)
    name = Lettering(model, names)(
        name + " (share)" * (model.equations != result.model.equations), re.findall(NAME, variable or " ".join(states))
    )
    style.dress(ax, WORDS[model.time].axis.capitalize(), name)
    _key(ax, entries, ours)
    return ax


def plot_correlations(
    result: RankCorrelations,
    ax: Axes | None = None,
    *,
    names: Names = None,
    width: float | None = None,
    shown: bool = False,
) -> Axes:
    """Every parameter has its row, in the order of its strongest correlation."""
    ranked = sorted(result.correlations, key=lambda each: -np.nan_to_num(abs(each.coefficient)))
    rows, outcomes, ours = list(dict.fromkeys(each.parameter for each in ranked)), list(result.outcomes), ax is None
    if ax is None:
        size = style.size_for(checked_width(width))[0], 0.9 + len(rows) * (0.1 + 0.08 * len(outcomes))
        ax = style.new_figure(size, shown=shown).add_subplot()
    height, palette = 0.8 / len(outcomes), colours.PALETTE * len(outcomes)
    for each in result.correlations:
        place = outcomes.index(each.outcome)
        level = rows.index(each.parameter) - 0.4 + (place + 0.5) * height
        if np.isnan(each.coefficient):
            ax.text(0.02, level, "undefined", color=palette[place], fontsize=style.SMALL - 1, va="center")
        else:
            ax.barh(level, each.coefficient, 0.9 * height, color=palette[place])
            ax.plot([each.low, each.high], [level, level], color=colours.INK, linewidth=0.8)
    ax.axvline(0, color=colours.INK, linewidth=0.6)
    lettered = Lettering(result.model, names)
    elasticities.name_rows(ax, [lettered(style.label(name, 30)) for name in rows])
    ax.set(xlim=(-1.03, 1.03), ylim=(len(rows) - 0.5, -0.5))
    style.dress(ax, "Partial rank correlation (95% interval)")
    titles = (outcome_name(outcome).replace("R0", "R₀") for outcome in outcomes)
    _key(
        ax,
        {
            lettered(title, re.findall(r"\w+", title.partition("(")[2])): Patch(color=colour)
            for title, colour in zip(titles, palette, strict=False)
        },
        ours,
    )
    return ax


PLOTS: dict[type, Callable[..., Axes]] = {
    Analysis: diagram.plot,
    Overlay: plot_overlay,
    Contours: plot_contours,
    TimeSeries: plot_series,
    RankCorrelations: plot_correlations,
    Sensitivity: elasticities.plot,
}
