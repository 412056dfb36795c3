"""The figures of a fit. Each function makes a new one, of pyplot's if it is to be `shown`, and gives its first axes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bifsuite.arrays import Floats
from bifsuite.output import colours, style
from bifsuite.output.parameter_axis import PlainNumbers
from bifsuite.output.sweep.figures import plot_band
from bifsuite.output.text import number
from bifsuite.studies.fits.result import PRIOR_LEVELS, Fit

_LIGHT, _DARK = colours.tint(colours.BLUE, 0.17), colours.tint(colours.BLUE, 0.45)
_DECADE = 10.0  # draws that span a greater ratio get a logarithmic axis
_MOST_PAIRED = 8  # unknowns
_DOTS, _BINS, _TRACED = 2000, 40, 4

Drawing = Callable[[Fit, bool], Axes]


def figures_of(fit: Fit) -> dict[str, Drawing]:
    """Those that this fit has, by the stem of their files."""
    if fit.profiles:
        return {"fit": _fit, "profiles": _profiles}
    diagram = {"diagram": _diagram} if fit.sweep and fit.sweep.band else {}
    return {
        **diagram,
        "fit": _fit,
        "priors": _priors,
        **({"pairs": _pairs} if len(fit.draws) > 1 else {}),
        "traces": _traces,
    }


def _panels(count: int, across: int, height: float, shown: bool, **options: Any) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = style.new_figure((style.SIZE[0], 0.5 + height * down), shown=shown)
    axes = list(figure.subplots(down, across, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _key(figure: Figure, entries: Mapping[str, Any]) -> None:
    style.legend(figure, entries.values(), entries, loc="outside lower center", ncols=len(entries))


def _scale(ax: Axes, which: str, values: Floats) -> bool:
    """Give the axis "x" or "y" few plain ticks. Returns whether it is logarithmic."""
    axis, (low, high) = getattr(ax, f"{which}axis"), np.quantile(values, [0.005, 0.995])
    if logarithmic := bool(values.min() > 0 and high > _DECADE * low):
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < _DECADE**2 * low else (1,), numticks=5))
        axis.set(
            major_formatter=FuncFormatter(lambda x, _: f"{number(x, 1)}".replace("00000", "e5")),
            minor_locator=NullLocator(),
        )
    else:
        axis.set(major_locator=MaxNLocator(3), major_formatter=PlainNumbers())
    return logarithmic


def _diagram(fit: Fit, shown: bool) -> Axes:
    assert fit.sweep and fit.sweep.band
    ax = plot_band(fit.sweep, shown=shown)
    if fit.r0 and fit.sweep.band.axis == "r0":
        ax.plot([fit.r0.q05, fit.r0.q95], [0.97] * 2, "|-", color=colours.VERMILION, transform=ax.get_xaxis_transform())
        ax.plot(fit.r0.q50, 0.97, "o", color=colours.VERMILION, markersize=4, transform=ax.get_xaxis_transform())
        ax.set_title("red: the fitted R₀, with its 90% interval", loc="right", fontsize=style.SMALL, **style.PLAIN)
    return ax


def _fit(fit: Fit, shown: bool) -> Axes:
    figure, axes = _panels(len(fit.columns), 1, 3.4 if len(fit.columns) == 1 else 2.2, shown, sharex=True)
    entries: dict[str, Any] = {}
    for ax, column in zip(axes, fit.columns, strict=True):
        # An incidence at the start itself is of no interval.
        rows = (fit.times > fit.model.start) | ~np.isnan(column.observed)
        times, dots = fit.times[rows], {"color": colours.BLACK, "markersize": 3.5 if rows.sum() < 80 else 2}
        entries["data"] = ax.plot(times, column.observed[rows], "o", zorder=3, **dots)[0]
        name, curve = ("best fit", column.best) if column.fitted is None else ("median", column.fitted[1])
        entries[name] = ax.plot(times, curve[rows], color=colours.BLUE, linewidth=1.4)[0]
        for name, band, colour in (
            ("a new observation", column.predicted, _LIGHT),
            ("the curve", column.fitted, _DARK),
        ):
            if band is not None:
                entries[f"90% band of {name}"] = ax.fill_between(times, *band[::2, rows], facecolor=colour, linewidth=0)
        style.dress(ax, None, column.name, fit.model.name if ax is axes[0] else None)
        ax.yaxis.set_major_formatter(PlainNumbers())
    style.dress(axes[-1], "Date" if fit.dates else "Time")
    if fit.dates:
        every = math.ceil(len(fit.dates) / 6)
        axes[-1].set_xticks(fit.times[::every], [style.label(date, 20) for date in fit.dates[::every]], **style.PLAIN)
    else:
        axes[-1].xaxis.set(
            major_locator=MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]), major_formatter=PlainNumbers()
        )
    _key(figure, entries)
    return axes[0]


def _priors(fit: Fit, shown: bool) -> Axes:
    """Both are densities on the axis that is drawn, and the prior is seen where the posterior is."""
    figure, axes = _panels(len(fit.draws), 3, 1.9, shown)
    for ax, (name, draws) in zip(axes, fit.draws.items(), strict=True):
        prior, logarithmic = fit.priors[name], _scale(ax, "x", draws)
        forth, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
        low, high = forth(np.quantile(draws, [0.001, 0.999]))
        heights, edges = np.histogram(forth(draws), _BINS, (low, high), density=True)
        ax.stairs(heights, back(edges), fill=True, color=_DARK)
        with np.errstate(all="ignore"):
            places = forth(prior)
            ax.plot(
                back((places[1:] + places[:-1]) / 2), np.diff(PRIOR_LEVELS) / np.diff(places), color=colours.VERMILION
            )
        margin = 0.25 * (high - low)
        ax.set(xlim=back([low - margin, high + margin]), ylim=(0, 1.25 * heights.max()), yticks=[])
        style.dress(ax, name + " (not settled)" * (name in fit.unidentified))
    _key(figure, {"prior": Line2D([], [], color=colours.VERMILION), "posterior": Patch(color=_DARK)})
    return axes[0]


def _pairs(fit: Fit, shown: bool) -> Axes:
    """Of many unknowns, those that the priors pull most."""
    most = sorted(fit.draws, key=lambda name: -fit.posterior[name].prior_pull)[:_MOST_PAIRED]
    draws = {name: values.ravel()[:: values.size // _DOTS | 1] for name, values in fit.draws.items() if name in most}
    names, side = list(draws), min(style.SIZE[0] * 1.4, 2.2 + 1.3 * (len(draws) - 1))
    figure = style.new_figure((side, side), shown=shown)
    grid = figure.add_gridspec(len(names) - 1, len(names) - 1)
    for row, up in enumerate(names[1:]):
        for place, across in enumerate(names[: row + 1]):
            ax, lowest = figure.add_subplot(grid[row, place]), up == names[-1]
            ax.plot(draws[across], draws[up], ".", color=colours.BLUE, markersize=2, alpha=0.3, mew=0, rasterized=True)
            _scale(ax, "x", draws[across])
            _scale(ax, "y", draws[up])
            style.dress(ax, across if lowest else None, None if place else up)
            ax.tick_params(labelbottom=lowest, labelleft=not place)
            ax.tick_params("x", labelrotation=45)
    return figure.axes[0]


def _traces(fit: Fit, shown: bool) -> Axes:
    figure, axes = _panels(len(fit.draws), 2, 1.4, shown)
    for ax, (name, draws) in zip(axes, fit.draws.items(), strict=True):
        for chain, colour in zip(draws.T[:_TRACED], colours.PALETTE, strict=False):
            ax.plot(chain, color=colour, linewidth=0.4, alpha=0.8)
        _scale(ax, "y", draws)
        style.dress(ax, None, name)
        title = f"R-hat {fit.posterior[name].rhat:.3f}, ESS {fit.posterior[name].ess:.0f}"
        ax.set_title(title, loc="right", fontsize=style.SMALL)
        ax.margins(x=0)
    figure.supxlabel(f"Kept step, in {_TRACED} of {draws.shape[1]} chains", fontsize=style.TEXT)
    return axes[0]


def _profiles(fit: Fit, shown: bool) -> Axes:
    figure, axes = _panels(len(fit.profiles), 3, 1.9, shown, sharey=True)
    for ax, (name, profile) in zip(axes, fit.profiles.items(), strict=True):
        ax.plot(
            profile.values, profile.log_likelihood - fit.maximum.log_likelihood, ".-", color=colours.BLUE, markersize=3
        )
        ends = (profile.values[at] if end is None else end for at, end in ((0, profile.low), (-1, profile.high)))
        ax.axvspan(*ends, color=_LIGHT, linewidth=0, zorder=0)
        _scale(ax, "x", profile.values)
        ax.set_ylim(-4.2, 0.3)
        style.dress(ax, name)
    figure.supylabel("Log likelihood, less its maximum", fontsize=style.TEXT)
    _key(figure, {"profile": Line2D([], [], color=colours.BLUE), "90% interval": Patch(color=_LIGHT)})
    return axes[0]
