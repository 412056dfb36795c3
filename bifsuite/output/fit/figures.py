"""The figures of a fit. Each function draws one on a `Surface`, and gives its first axes."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.output import colours, style
from bifsuite.output.lettering import Lettering
from bifsuite.output.parameter_axis import PlainNumbers
from bifsuite.output.sweep.figures import plot_band
from bifsuite.output.text import counted, number
from bifsuite.studies.fits.result import PRIOR_LEVELS, Fit, FittedColumn

_LIGHT, _DARK = colours.tint(colours.BLUE, 0.17), colours.tint(colours.BLUE, 0.45)
_DECADE = 10.0  # draws that span a greater ratio get a logarithmic axis
_MOST_PAIRED = 8  # unknowns
_DOTS, _BINS, _TRACED, _DATES = 2000, 40, 4, 6


class Surface(NamedTuple):
    """The caller's axes; or else a new figure, which is one of pyplot's if it is to be `shown`."""

    shown: bool = False
    given: Axes | Iterable[Axes] | None = None

    def panels(self, cells: list[tuple[int, int]], width: float, height: float) -> list[Axes]:
        """Axes for these rows and columns of a grid, whose rows are so many inches high."""
        if self.given is not None:
            if len(axes := [self.given] if isinstance(self.given, Axes) else list(self.given)) != len(cells):
                raise ModelError(f"this figure has {counted(len(cells), 'panel')}; give as many axes, or none.")
            return axes
        down, across = (np.max(cells, axis=0) + 1).tolist()
        figure = style.new_figure((width, 0.5 + height * down), shown=self.shown)
        grid = figure.add_gridspec(down, across)
        return [figure.add_subplot(grid[cell]) for cell in cells]

    def rows(self, count: int, across: int, height: float) -> list[Axes]:
        return self.panels([divmod(index, across) for index in range(count)], style.SIZE[0], height)

    def key(self, ax: Axes, entries: Mapping[str, Any]) -> None:
        if self.given is None:
            style.legend(style.figure_of(ax), entries.values(), entries, loc="outside lower center", ncols=len(entries))
        else:
            style.legend(ax, entries.values(), entries)


def figures_of(fit: Fit) -> dict[str, Callable[[Fit, Surface], Axes]]:
    """Those that this fit has, by the stem of their files."""
    drawn = {
        _diagram: fit.sweep and fit.sweep.band,
        _fit: True,
        _profiles: fit.profiles,
        _priors: fit.draws,
        _pairs: len(fit.draws) > 1,
        _traces: fit.draws,
    }
    return {draw.__name__.lstrip("_"): draw for draw, wanted in drawn.items() if wanted}


def _symbol(fit: Fit, unknown: str) -> str:
    return Lettering(fit.best)(unknown)


def _scale(ax: Axes, which: str, values: Floats) -> bool:
    """Give the axis "x" or "y" a few plain ticks. Returns whether it is logarithmic."""
    axis, (low, high) = getattr(ax, f"{which}axis"), np.quantile(values, [0.005, 0.995])
    if logarithmic := bool(values.min() > 0 and high > _DECADE * low):
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < _DECADE**2 * low else (1,), numticks=5))
        axis.set(major_formatter=FuncFormatter(_round_tick), minor_locator=NullLocator())
    else:
        axis.set(major_locator=MaxNLocator(4), major_formatter=PlainNumbers())
    return logarithmic


def _round_tick(value: float, _: object) -> str:
    return min(number(value, 1), f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-"), key=lambda x: max(len(x), 5))


def _diagram(fit: Fit, surface: Surface) -> Axes:
    assert fit.sweep and fit.sweep.band
    ax = plot_band(fit.sweep, None if surface.given is None else surface.rows(1, 1, 0)[0], shown=surface.shown)
    if fit.r0 and fit.sweep.band.axis == "r0":
        look: dict[str, Any] = {"color": colours.VERMILION, "transform": ax.get_xaxis_transform()}
        ax.plot([fit.r0.q05, fit.r0.q95], [0.97] * 2, "|-", **look)
        ax.plot(fit.r0.q50, 0.97, "o", markersize=4, **look)
        ax.set_title("bar: the fitted R₀, with its 90% interval", loc="right", fontsize=style.SMALL, **style.PLAIN)
    return ax


def _fit(fit: Fit, surface: Surface) -> Axes:
    axes = surface.rows(len(fit.columns), 1, 3.4 if len(fit.columns) == 1 else 2.2)
    for ax, column in zip(axes, fit.columns, strict=True):
        entries = _draw_column(ax, fit, column)
        style.dress(ax, None, column.name, fit.model.name if ax is axes[0] else None)
        ax.yaxis.set_major_formatter(PlainNumbers())
        ax.set_xlim(fit.times[[0, -1]] + 0.03 * (np.ptp(fit.times) or 1) * np.array([-1, 1]))
        if fit.dates:
            every = math.ceil(len(fit.dates) / _DATES)
            ax.set_xticks(fit.times[::every], [style.label(date, 20) for date in fit.dates[::every]], **style.PLAIN)
        else:
            ticks = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
            ax.xaxis.set(major_locator=ticks, major_formatter=PlainNumbers())
    style.dress(axes[-1], "Date" if fit.dates else "Time")
    surface.key(axes[0], entries)
    return axes[0]


def _draw_column(ax: Axes, fit: Fit, column: FittedColumn) -> dict[str, Any]:
    rows = (fit.times > fit.model.start) | ~np.isnan(column.observed)  # an incidence at the start is of no interval
    times, dot = fit.times[rows], 3.5 if rows.sum() < 80 else 2
    name, curve = ("best fit", column.best) if column.fitted is None else ("median", column.fitted[1])
    entries: dict[str, Any] = {
        "data": ax.plot(times, column.observed[rows], "o", color=colours.BLACK, markersize=dot, zorder=3)[0],
        name: ax.plot(times, curve[rows], color=colours.BLUE, linewidth=1.4)[0],
    }
    for name, band, colour in (("a new observation", column.predicted, _LIGHT), ("the curve", column.fitted, _DARK)):
        if band is not None:
            entries[f"90% band of {name}"] = ax.fill_between(times, *band[::2, rows], facecolor=colour, linewidth=0)
    return entries


def _priors(fit: Fit, surface: Surface) -> Axes:
    """Both are densities on the axis that is drawn, and the prior is seen where the posterior is."""
    axes = surface.rows(len(fit.draws), 3, 1.9)
    for ax, (name, draws) in zip(axes, fit.draws.items(), strict=True):
        forth, back = (np.log, np.exp) if _scale(ax, "x", draws) else (np.positive, np.positive)
        low, high = forth(np.quantile(draws, [0.001, 0.999]))
        heights, edges = np.histogram(forth(draws), _BINS, (low, high), density=True)
        ax.stairs(heights, back(edges), fill=True, color=_DARK)
        with np.errstate(all="ignore"):
            places = forth(fit.priors[name])
            density = np.diff(PRIOR_LEVELS) / np.diff(places)
        ax.plot(back((places[1:] + places[:-1]) / 2), density, color=colours.VERMILION)
        margin = 0.25 * np.ptp(edges)
        ax.set(xlim=back([low - margin, high + margin]), ylim=(0, 1.25 * heights.max()), yticks=[])
        style.dress(ax, _symbol(fit, name), None, "not settled" if name in fit.unidentified else None)
    surface.key(axes[0], {"prior": Line2D([], [], color=colours.VERMILION), "posterior": Patch(color=_DARK)})
    return axes[0]


def _pairs(fit: Fit, surface: Surface) -> Axes:
    """Of many unknowns, those that the priors pull most."""
    most = sorted(fit.draws, key=lambda name: -fit.posterior[name].prior_pull)[:_MOST_PAIRED]
    draws = {name: values.ravel()[:: values.size // _DOTS | 1] for name, values in fit.draws.items() if name in most}
    names, cells = list(draws), [(up - 1, across) for across, up in combinations(range(len(draws)), 2)]
    side = min(1.4 * style.SIZE[0], 0.9 + 1.3 * len(names))
    axes = surface.panels(cells, side, (side - 0.5) / (len(names) - 1))
    for ax, (row, place) in zip(axes, cells, strict=True):
        across, up = names[place], names[row + 1]
        ax.plot(draws[across], draws[up], ".", color=colours.BLUE, markersize=2, alpha=0.3, mew=0, rasterized=True)
        _scale(ax, "x", draws[across])
        _scale(ax, "y", draws[up])
        style.dress(ax, _symbol(fit, across) if up == names[-1] else None, None if place else _symbol(fit, up))
        ax.tick_params(labelbottom=up == names[-1], labelleft=not place)
        ax.tick_params("x", labelrotation=45)
    return axes[0]


def _traces(fit: Fit, surface: Surface) -> Axes:
    axes = surface.rows(len(fit.draws), 2, 1.4)
    for ax, (name, draws) in zip(axes, fit.draws.items(), strict=True):
        for chain, colour in zip(draws.T[:_TRACED], colours.PALETTE, strict=False):
            ax.plot(chain, color=colour, linewidth=0.4, alpha=0.8)
        _scale(ax, "y", draws)
        steps = f"Kept step, in {_TRACED} of {draws.shape[1]} chains"
        style.dress(ax, steps if ax in axes[-2:] else None, _symbol(fit, name))
        title = f"R-hat {fit.posterior[name].rhat:#.4g}, ESS {fit.posterior[name].ess:.0f}"
        ax.set_title(title, loc="right", fontsize=style.SMALL)
        ax.margins(x=0)
    return axes[0]


def _profiles(fit: Fit, surface: Surface) -> Axes:
    axes = surface.rows(len(fit.profiles), 3, 1.9)
    for ax, (name, profile) in zip(axes, fit.profiles.items(), strict=True):
        falls = profile.log_likelihood - fit.maximum.log_likelihood
        line = ax.plot(profile.values, falls, ".-", color=colours.BLUE, markersize=3)[0]
        ends = (profile.values[at] if end is None else end for at, end in ((0, profile.low), (-1, profile.high)))
        span = ax.axvspan(*ends, color=_LIGHT, linewidth=0, zorder=0)
        _scale(ax, "x", profile.values)
        ax.set_ylim(-4.2, 0.3)
        style.dress(ax, _symbol(fit, name), "Fall of the log likelihood" if ax in axes[::3] else None)
    surface.key(axes[0], {"profile": line, "90% interval": span})
    return axes[0]
