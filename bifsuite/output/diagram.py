"""The bifurcation diagram, drawn with Matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from bifsuite.errors import ModelError
from bifsuite.model.messages import printable, quoted, remedy
from bifsuite.output import colours, style
from bifsuite.output.choices import PANELS
from bifsuite.output.labels import Box, Room, text_size
from bifsuite.output.layers import (
    DASHED,
    LINE_WIDTH,
    WARNING,
    draw_bands,
    draw_content,
    draw_rules,
    name_bands,
    rule_look,
)
from bifsuite.output.panels import draw_panel
from bifsuite.output.parameter_axis import PlainNumbers, add_parameter_axis
from bifsuite.output.scene import Scene
from bifsuite.output.text import counted, number
from bifsuite.output.verdict import verdict
from bifsuite.output.zooms import Zoom, zooms
from bifsuite.studies.analysis import Analysis

# The layout of a figure of our own, in inches.
_LEFT, _RIGHT, _TOP, _BOTTOM, _MAIN, _PANEL, _BETWEEN = 0.8, 0.25, 0.5, 0.5, 3.7, 1.25, 0.15
_LEGEND_ROW = 0.18
_BELOW, _NAMES = 0.06, 20.0  # margins of the diagram: a share of its height below, points above for the windows' names
_INSET_SIZES = ((0.46, 0.48), (0.4, 0.42), (0.34, 0.36))  # with their tick labels, as shares of the diagram
_HEADROOM = (1.0, 1.2, 1.45, 1.8)  # factors by which the vertical axis grows until the insets cover nothing
_COVERED = 3.0  # cells of line that an inset may hide; the vertical rules weigh next to nothing
_LABELLED_PERIOD = 8  # points on longer orbits are too close together to name

_SWATCH: dict[str, Any] = {"linestyle": "none", "marker": "s", "markersize": 6}

Entries = dict[str, Any]  # of a legend, by label


def plot(
    analysis: Analysis,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    panels: Sequence[str] = (),
    insets: bool = True,
    legend: bool = True,
    shown: bool = False,
) -> Axes:
    """Draw on the axes given, or on a new figure, which pyplot knows of only if it is to be `shown`."""
    panels = list(dict.fromkeys([panels] if isinstance(panels, str) else panels))
    for name in panels:
        if name not in PANELS:
            raise ModelError(f"panels: there is no panel {quoted(name)}; {remedy(name, PANELS, 'panels')}")
    given = [] if ax is None else list(np.ravel(np.array(ax, object)))
    if given and len(given) != 1 + len(panels):
        raise ModelError(f"ax: give {1 + len(panels)} axes, one for the diagram and one for each panel, or none.")
    if analysis.no_diagram is not None:
        return _explain(analysis, given[0] if given else style.new_figure((style.SIZE[0], 2), shown=shown).subplots())
    scene = Scene(analysis, variable)
    entries = _entries(scene) if legend else {}
    main, *others = axes = given or _new_axes(len(panels), entries, shown)
    for each in axes:
        each.set_xlim(scene.x_range)
        each.xaxis.set_major_formatter(PlainNumbers())
        each.yaxis.set_major_formatter(PlainNumbers())
        draw_bands(each, scene)
        draw_rules(each, scene)
    style.dress(main, y=scene.y_name)
    style.dress(axes[-1], scene.x_name)
    if scene.by_r0:
        add_parameter_axis(main, analysis.vary, scene.parameter_of, scene.x_of)
    for other, name in zip(others, panels, strict=True):
        draw_panel(other, scene, name)
    _draw_main(main, scene, zooms(scene) if insets else [], entries, inner_legend=bool(given))
    return main


def figure_of(ax: Axes) -> Figure:
    assert isinstance(ax.figure, Figure)
    return ax.figure


def _explain(analysis: Analysis, ax: Axes) -> Axes:
    ax.set_axis_off()
    words = textwrap.fill(printable(verdict(analysis)[0]), 90, max_lines=9)
    ax.text(0.5, 0.5, words, ha="center", va="center", fontsize=style.TEXT, transform=ax.transAxes, **style.PLAIN)
    return ax


def _new_axes(panels: int, entries: Entries, shown: bool) -> list[Axes]:
    """Placed by hand, as labels can only be placed once the axes have their size."""
    width = style.SIZE[0] - _LEFT - _RIGHT
    rows = -(-(len(entries) + 1) // _columns(entries, 72 * width)) if entries else 0
    height = _TOP + _MAIN + panels * (_PANEL + _BETWEEN) + _BOTTOM + rows * _LEGEND_ROW
    figure = style.new_figure((style.SIZE[0], height), shown=shown, layout=None)
    axes: list[Axes] = []
    top = height - _TOP
    for size in (_MAIN, *[_PANEL] * panels):
        place = (_LEFT / style.SIZE[0], (top - size) / height, width / style.SIZE[0], size / height)
        axes.append(figure.add_axes(place, sharex=axes[0] if axes else None))
        axes[-1].tick_params(labelbottom=len(axes) > panels)
        top -= size + _BETWEEN
    return axes


def _columns(entries: Entries, width: float) -> int:
    widest = sorted((text_size(style.label(name))[0] + 34 for name in entries), reverse=True)
    return max(1, int(np.searchsorted(np.cumsum(widest), width + 40)))


def _entries(scene: Scene) -> Entries:
    entries: Entries = {
        "stable": Line2D([], [], color=colours.INK, linewidth=LINE_WIDTH),
        "unstable": Line2D([], [], color=colours.INK, linewidth=1, linestyle=DASHED),
    }
    for stroke in sorted(scene.strokes, key=lambda stroke: (not stroke.feasible, stroke.branch.period)):
        if ((stroke.y >= scene.y_range[0]) & (stroke.y <= scene.y_range[1])).sum() > 2:
            entries.setdefault(
                stroke.name if stroke.feasible else "infeasible", Line2D([], [], color=stroke.colour, **_SWATCH)
            )
    feasible = scene.cloud()[2]
    if feasible.size:
        name = "simulated orbits" if scene.analysis.model.discrete else "simulated extremes"
        colour = colours.INK if feasible.any() else colours.GREY
        entries[name] = Line2D([], [], color=colour, linestyle="none", marker=".", markersize=3)
    entries |= {rule.name: Line2D([], [], **rule_look(rule)) for rule in scene.rules}
    if warnings := scene.analysis.warnings:
        entries[f"incomplete: {counted(len(warnings), 'warning')}"] = Line2D([], [], **WARNING)
    return entries


def _draw_main(ax: Axes, scene: Scene, views: list[Zoom], entries: Entries, inner_legend: bool) -> None:
    key = None
    if entries and inner_legend:
        key = max(text_size(style.label(name))[0] for name in entries) + 36, (len(entries) + 1) * 1.4 * style.SMALL
    room, boxes = _arrange(ax, scene, views, key)
    draw_content(ax, scene)
    named = name_bands(room, scene, style.SMALL + 0.5)
    for view, box in zip(views, boxes, strict=False):
        named |= _draw_inset(room, scene, view, box)
    for x, y, index in scene.warning_places(ax.get_ylim()):
        ax.plot([x], [y], **WARNING, zorder=8, clip_on=False)
        room.add_marker(x, y, 9)
        room.label(f"warning {index}", x, y, color=colours.VERMILION)
    _label_dots(room, scene, views, style.SMALL + 0.5)
    if entries:
        for band in scene.bands:
            if band.name not in named:
                entries.setdefault(band.name, Patch(facecolor=band.colour, edgecolor=colours.GREY, linewidth=0.4))
        options: dict[str, Any] = {"handlelength": 2.4, "handletextpad": 0.6, "labelspacing": 0.35, "borderaxespad": 0}
        if key:
            corner = (boxes[-1].left + 2) / room.width, (boxes[-1].bottom + boxes[-1].height - 2) / room.height
            options |= {"loc": "upper left", "bbox_to_anchor": corner, "frameon": True, "edgecolor": "none"}
        else:
            options |= {"loc": "lower center", "ncols": _columns(entries, room.width), "columnspacing": 1.4}
        style.legend(ax if key else figure_of(ax), entries.values(), entries, **options)


def _mapped(ax: Axes, scene: Scene) -> Room:
    room = Room(ax)
    for stroke in scene.strokes:
        for y in stroke.y.T:
            room.add_line(stroke.x, y, 1.0 if stroke.feasible or stroke.stable else 0.02)
    room.add_dots(*scene.cloud()[:2], 0.5)
    for rule in scene.rules:
        room.add_line([rule.x] * 2, ax.get_ylim(), 0.02)
    for dot in scene.dots:
        room.add_marker(dot.x, dot.y)
    return room


def _arrange(ax: Axes, scene: Scene, views: list[Zoom], key: tuple[float, float] | None) -> tuple[Room, list[Box]]:
    """Set the vertical range so that the insets, and after them the legend, find empty places."""
    low, high = scene.y_range
    trials = [(factor, size) for factor in _HEADROOM for size in (_INSET_SIZES if views else _INSET_SIZES[:1])]
    best: tuple[float, tuple[float, float], list[Box]] | None = None
    for factor, (across, up) in trials:
        height = ax.bbox.height * 72 / ax.figure.dpi
        extent = (high - low) * (factor + _BELOW) / max(1 - _NAMES / height, 0.5)
        ax.set_ylim(low - _BELOW * (high - low), low - _BELOW * (high - low) + extent)
        room = _mapped(ax, scene)
        room.take(Box(0, room.height - _NAMES + 5, room.width, _NAMES))
        for dot in scene.dots:  # and its label
            x, y = room.position([dot.x], [dot.y])[0]
            room.take(Box(x - 22, y - 8, 44, 18))
        wanted = [(across * room.width, up * room.height, room.position([v.x[0]], [v.y[1]])[0]) for v in views]
        boxes, covered = [], 0.0
        for width, tall, near in wanted + ([(*key, np.array([0, room.height]))] if key else []):
            box, ink = room.free_box(width, tall, tuple(near))
            room.take(box)
            boxes.append(box)
            covered += ink
        if best is None or covered < 0.7 * best[0]:
            best = covered, ax.get_ylim(), boxes
        if covered < _COVERED:
            break
    assert best is not None
    ax.set_ylim(best[1])
    room = _mapped(ax, scene)
    for box in best[2]:
        room.take(box)
    return room, best[2]


def _draw_inset(room: Room, scene: Scene, view: Zoom, box: Box) -> set[str]:
    """Draw one inset in a box that also holds its tick labels, and give the names of the windows named in it."""
    size = style.SMALL - 1
    y_ticks = [tick for tick in MaxNLocator(4).tick_values(*view.y) if view.y[0] <= tick <= view.y[1]]
    margin = max(text_size(text, size)[0] for text in PlainNumbers().format_ticks(y_ticks)) + 9
    frame = Box(box.left + margin, box.bottom + 16, max(box.width - margin - 8, 10), max(box.height - 20, 10))
    shares = np.array(frame) / (room.width, room.height, room.width, room.height)
    inset = room.ax.inset_axes(tuple(shares), zorder=9, facecolor="white")
    inset.set_position(inset.get_axes_locator()(inset, None))  # type: ignore[arg-type]
    inset.set_xlim(view.x)
    inset.set_ylim(view.y[0], view.y[1] + (view.y[1] - view.y[0]) * 10 / frame.height)
    inset.set_yticks(y_ticks)
    digits = len(number(view.x[0], _digits_across(view)))
    inset.xaxis.set_major_locator(
        MaxNLocator(max(2, int(frame.width / (digits * 0.64 * size + 12))), steps=[1, 2, 5, 10])
    )
    style.dress(inset)
    inset.tick_params(labelsize=size, length=2, pad=2)
    for axis in (inset.xaxis, inset.yaxis):
        axis.set_major_formatter(PlainNumbers())
    draw_bands(inset, scene)
    draw_rules(inset, scene)
    draw_content(inset, scene)
    inner = _mapped(inset, scene)
    named = name_bands(inner, scene, style.SMALL - 0.5)
    _label_dots(inner, scene, [], style.SMALL - 0.5)
    _point_to(room, view, frame, box)
    return named


def _digits_across(view: Zoom) -> int:
    return 2 + int(np.log10(max(1.0, max(map(abs, view.x)) / (view.x[1] - view.x[0]))))


def _point_to(room: Room, view: Zoom, frame: Box, box: Box) -> None:
    """Outline what an inset shows, wide enough to be seen, and join the outline to the inset."""
    (left, bottom), (right, top) = room.position(view.x, view.y)
    middle = np.array([left + right, bottom + top]) / 2
    half = np.maximum([right - left, top - bottom], 11) / 2
    size = np.array([room.width, room.height])
    look: dict[str, Any] = {"color": colours.INK, "linewidth": 0.5, "zorder": 5}
    corner, extent = (middle - half) / size, 2 * half / size
    room.ax.add_patch(Rectangle(tuple(corner), *extent, fill=False, transform=room.ax.transAxes, **look))
    end = np.clip(middle, frame[:2], np.add(frame[:2], frame[2:]))
    if (end != middle).any():  # stop short of the tick labels, which are below and to the left
        end = np.clip(middle, np.add(box[:2], 3), np.add(frame[:2], frame[2:]))
    start = np.clip(end, middle - half, middle + half)
    arrow = {
        "arrowstyle": "->",
        "shrinkA": 0,
        "shrinkB": 1,
        "mutation_scale": 7,
        "color": colours.INK,
        "linewidth": 0.5,
    }
    room.ax.annotate("", tuple(end / size), tuple(start / size), xycoords="axes fraction", arrowprops=arrow)
    x, y = (room.ax.transAxes - room.ax.transData).transform([start / size, end / size]).T
    room.add_line(x, y)


def _label_dots(room: Room, scene: Scene, views: list[Zoom], size: float) -> None:
    """Points that an inset shows are named there."""
    for dot in sorted(scene.dots, key=lambda dot: (dot.point.period, not dot.point.feasible)):
        if dot.point.period <= _LABELLED_PERIOD and not any(view.holds(dot) for view in views):
            room.label(style.label(dot.name, 30), dot.x, dot.y, size=size)
