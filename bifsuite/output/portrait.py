"""A phase portrait as a figure and a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from bifsuite.arrays import Floats
from bifsuite.attractors.mapper import DIVERGES, INFEASIBLE, UNSETTLED
from bifsuite.model.messages import printable
from bifsuite.output.analysis.choices import checked_width
from bifsuite.output.colours import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, YELLOW, tint
from bifsuite.output.labels import text_size
from bifsuite.output.lettering import Lettering
from bifsuite.output.names import noun
from bifsuite.output.style import SIZE, SMALL, dress, figure_of, legend, new_figure, reading, rendered, size_for
from bifsuite.output.text import Table, complex_number, number
from bifsuite.output.time_words import words_for
from bifsuite.studies.record import json_text
from bifsuite.studies.simulations.portraits import Portrait
from bifsuite.tolerances import ZERO

_ENDEMIC = (ORANGE, PURPLE, GREEN, YELLOW, VERMILION, BLUE)  # basins; one without disease is sky blue
_OTHER_FATES = {DIVERGES: ("#D9D9D9", "diverges"), UNSETTLED: ("#999999", "unsettled"), INFEASIBLE: ("#FFFFFF", None)}
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"markerfacecolor": INK},
    "saddle": {"fillstyle": "left", "markerfacecolor": INK, "markerfacecoloralt": "white"},
    "unstable": {"markerfacecolor": "white"},
    "neutral": {"markerfacecolor": GREY},
}
_JUMPY = 0.1  # of the view; an orbit of a map whose usual step is longer is not joined by lines
_MOST_SHOWN = 6  # states or eigenvalues in a row of the report
_MOST_HELD = 16  # states by which a slice is named
Key = dict[str, Any]


def plot(
    portrait: Portrait,
    ax: Axes | None = None,
    *,
    basins: bool = True,
    nullclines: bool = True,
    field: bool = True,
    key: bool = True,
    names: Mapping[str, str] | None = None,
    width: float | None = None,
    shown: bool = False,
) -> Axes:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    if ax is not None:
        place = {"frameon": True, "framealpha": 0.85, "edgecolor": "none", "loc": "best"}
    elif checked_width(width) is not None:
        place = {"loc": "outside lower center", "ncols": 2}
    entries, lettered = Key(), Lettering(portrait.model, names)
    ax = ax or new_figure(size_for(width, (SIZE[0], SIZE[1] if width is None else 6.0)), shown=shown).add_subplot()
    widths = np.diff(portrait.limits)[:, 0]
    if field and portrait.arrows is not None and len(portrait.arrows):
        moves = portrait.arrows[:, 2:] / widths
        moves *= 0.028 * widths / (np.hypot(*moves.T)[:, None] + 1e-300)
        sizes: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.002, "headwidth": 4}
        ax.quiver(*portrait.arrows[:, :2].T, *moves.T, color=tint(GREY, 0.65), pivot="mid", zorder=1, **sizes)
    _draw_sets(ax, portrait, entries)
    for curve in portrait.separatrices:
        entries["separatrix"] = ax.plot(*curve.T, color=VERMILION, linewidth=1.5, zorder=4)[0]
    for orbit in portrait.orbits:
        entries["orbit"] = _draw_orbit(ax, portrait, orbit, widths)
    for name, curves, colour in zip(portrait.axes, portrait.nullclines * nullclines, (BLUE, GREEN), strict=False):
        for curve in curves:
            entries[lettered(f"{name} steady", [name])] = ax.plot(
                *curve.T, color=colour, linewidth=0.9, dashes=(4, 2), zorder=2
            )[0]
    if basins and portrait.basins is not None:
        _draw_basins(ax, portrait, entries)
    ax.set(xlim=portrait.limits[0], ylim=portrait.limits[1])
    dress(ax, lettered(portrait.axes[0]), lettered(portrait.axes[1]), portrait.model.name)
    if portrait.fixed:
        _name_slice(ax, portrait, lettered, basins and portrait.basins is not None)
    if key and entries:
        legend(figure_of(ax) if "ncols" in place else ax, entries.values(), entries, **place).set_zorder(10)
    return ax


def _slice(portrait: Portrait) -> list[str]:
    held = [f"{name} = {number(value, 4)}" for name, value in portrait.fixed.items()]
    return held if len(held) <= _MOST_HELD else [*held[:_MOST_HELD], f"and {len(held) - _MOST_HELD} more in the record"]


def _name_slice(ax: Axes, portrait: Portrait, lettered: Lettering, basins: bool) -> None:
    """Under the label of the axis, in as many lines as it takes."""
    lines = ["Curves are projected.", "Basins lie in the slice" if basins else "Orbits start in the slice"]
    room = 0.8 * ax.bbox.width * 72 / ax.figure.dpi
    if text_size(" ".join(lines))[0] < room:
        lines = [" ".join(lines)]
    for item in ",\n".join(_slice(portrait)).split("\n"):
        if text_size(lettered(f"{lines[-1]} {item}", portrait.fixed))[0] < room:
            lines[-1] += f" {item}"
        else:
            lines.append(item)
    words = lettered("\n".join(lines) + ".", portrait.fixed)
    place: dict[str, Any] = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "ha": "center", "va": "top"}
    ax.annotate(words, (0.5, 0), (0, -4), fontsize=SMALL, **place, **reading(words))


def _is_stepped(portrait: Portrait) -> bool:
    return portrait.model.discrete or portrait.forcing is not None


def _called(portrait: Portrait, kind: str, period: int | None = None) -> str:
    return noun(portrait, kind, period) if portrait.forcing and kind in ("equilibrium", "cycle") else kind


def _draw_sets(ax: Any, portrait: Portrait, entries: Key) -> None:
    resting = f"{portrait.forcing.rhythm(1)} solution" if portrait.forcing else "equilibrium"
    for equilibrium in portrait.equilibria:
        ranges = zip(equilibrium.place, portrait.limits, strict=True)
        if all(low - ZERO * (high - low) <= x <= high for x, (low, high) in ranges):
            look = {"markeredgecolor": INK, "markersize": 6.5, **_MARKERS[equilibrium.stability]}
            name = "saddle" if equilibrium.stability == "saddle" else f"{equilibrium.stability} {resting}"
            entries[name] = ax.plot(*equilibrium.place, "o", clip_on=False, zorder=7, **look)[0]
    for cycle in portrait.cycles:
        look = {"linewidth": 1.8 if cycle.kind == "cycle" else 0.4, "linestyle": "-" if cycle.stable else (0, (2, 1))}
        if _is_stepped(portrait):
            size = 5 if cycle.kind == "cycle" else 1.2
            look = {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
        name = cycle.kind if cycle.kind != "cycle" else f"{'stable' if cycle.stable else 'unstable'} cycle"
        name = _called(portrait, cycle.kind, int(cycle.period or 0)) if portrait.forcing else name
        entries[name] = ax.plot(*cycle.points.T, color=INK, zorder=6, rasterized=cycle.kind != "cycle", **look)[0]


def _draw_orbit(ax: Any, portrait: Portrait, orbit: Floats, widths: Floats) -> Any:
    colour, steps = "#555555", np.hypot(*(np.diff(orbit, axis=0) / widths).T)
    jumpy = bool(portrait.forcing) or (portrait.model.discrete and len(steps) > 0 and np.median(steps) > _JUMPY)
    look: dict[str, Any] = {"marker": ".", "markersize": 2.5, "markeredgewidth": 0} if _is_stepped(portrait) else {}
    line = ax.plot(
        *orbit.T, color=colour, linewidth=0 if jumpy else 0.6, zorder=3, rasterized=len(orbit) > 5000, **look
    )[0]
    ax.plot(*orbit[0], "o", color=colour, markersize=2.5, zorder=3)
    travelled = np.cumsum(steps)
    if not jumpy and len(steps) and travelled[-1] > 0.06:
        at = int(travelled.searchsorted(min(0.15, travelled[-1] / 2)))
        tip = orbit[at] + (orbit[at + 1] - orbit[at]) * min(1.0, 0.01 / steps[at])
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tip, orbit[at], arrowprops=arrow, zorder=3, annotation_clip=True)
    return line


def _draw_basins(ax: Any, portrait: Portrait, entries: Key) -> None:
    grid = portrait.basins
    assert grid is not None
    fates: dict[int, tuple[str, str | None]] = dict(_OTHER_FATES)
    kinds = [_called(portrait, attractor.kind, attractor.period) for attractor in portrait.attractors]
    for index, kind in enumerate(kinds):
        colour = SKY if kind == "disease-free" and index == 0 else _ENDEMIC[(index - (kinds[0] == "disease-free")) % 6]
        name = f"basin: {kind}" + (f" {kinds[: index + 1].count(kind)}" if kinds.count(kind) > 1 else "")
        fates[index] = _OTHER_FATES[UNSETTLED] if kind == "unknown" else (tint(colour, 0.25), name)
    image = np.ones((*grid.shape, 3))
    for fate in np.unique(grid)[::-1].tolist():
        colour, label = fates[fate]
        image[grid == fate] = to_rgb(colour)
        if label:
            entries[label] = Patch(facecolor=colour)
    half = 0.5 * np.diff(portrait.limits) / (len(grid) - 1)
    extent = (np.array(portrait.limits) + half * [-1, 1]).ravel().tolist()
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="bilinear", zorder=0)


def report(portrait: Portrait) -> str:
    def state(values: Any) -> str:
        names = list(values) if len(values) <= _MOST_SHOWN else [name for name in portrait.axes if name in values]
        return ", ".join(f"{name} = {number(values[name])}" for name in names)

    spectrum = words_for(portrait).spectrum
    rows = [
        (found.stability, state(found.state), ", ".join(complex_number(z, 4) for z in found.eigenvalues[:_MOST_SHOWN]))
        for found in portrait.equilibria
    ]
    blocks = [f"{printable(portrait.model.name)}, in the plane of {portrait.axes[0]} and {portrait.axes[1]}"]
    if portrait.fixed:
        blocks[0] += f", in the slice {', '.join(_slice(portrait))}; curves are projected"
    blocks += [str(Table("Equilibria", ("stability", "state", spectrum), rows))] * bool(rows)
    rows, grid = [], portrait.basins
    for index, attractor in enumerate(portrait.attractors):
        share = "-" if grid is None else f"{(grid == index).sum() / max(1, (grid != INFEASIBLE).sum()):.1%}"
        name = _called(portrait, attractor.kind, attractor.period)
        rows.append((name + ("" if attractor.feasible else " (infeasible)"), state(attractor.state), share))
    blocks += [str(Table("Attractors", ("kind", "a state on it", "share of the view"), rows))] * bool(rows)
    blocks += [f"Note: {note}" for note in portrait.notes] + [f"Warning: {text}" for text in portrait.warnings]
    return "\n\n".join(blocks)


def files(portrait: Portrait) -> dict[str, str | bytes]:
    return {**rendered(plot(portrait), "portrait"), "portrait.json": json_text(portrait.to_dict())}
