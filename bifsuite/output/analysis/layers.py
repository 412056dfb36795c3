"""The layers that the diagram, its insets and its panels share: bands, rules, branches and markers."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifsuite.arrays import Floats
from bifsuite.output import colours, style
from bifsuite.output.analysis.scene import Dot, Rule, Scene, Stroke, one_line
from bifsuite.output.labels import Box, Room, text_size

LINE_WIDTH = 1.7
_BAND_NAME = {
    "xycoords": ("data", "axes fraction"),
    "textcoords": "offset points",
    "ha": "center",
    "va": "top",
    "color": "#4D4D4D",  # not italic, as a second font would slow the PDF
    "zorder": 7,
}
_THICKNESS = 0.003  # of a line, as a share of the height of the axes
_LABELLED_PERIOD = 8  # points on longer orbits are too close together to name
_MARKERS = {"hopf": "s", "neimark-sacker": "s", "torus": "s", "flip": "D", "cycle-flip": "D", "border-collision": "^"}


def draw_bands(ax: Axes, scene: Scene) -> None:
    left, right = ax.get_xlim()
    for band in scene.bands:
        if band.high > left and band.low < right:
            hatch = "///" if band.unsettled else None
            look: dict[str, Any] = {"facecolor": band.colour, "edgecolor": colours.tint(colours.GREY, 0.45)}
            ax.axvspan(max(band.low, left), min(band.high, right), linewidth=0, hatch=hatch, zorder=0, **look)


def rule_look(rule: Rule) -> dict[str, Any]:
    look = (
        {"linewidth": 0.6, "linestyle": (0, (9, 2.5, 1.5, 2.5))} if rule.own else {"linewidth": 0.8, "linestyle": ":"}
    )
    return {"color": colours.INK, **look}


def draw_rules(ax: Axes, scene: Scene) -> None:
    for rule in scene.rules:
        ax.axvline(rule.x, zorder=1, **rule_look(rule))


def line_look(stroke: Stroke) -> dict[str, Any]:
    """Orbits of long period get thin lines, so that their many iterates stay apart."""
    width = (LINE_WIDTH if stroke.stable else 1.1) / stroke.branch.period**0.3
    if not stroke.stable and stroke.branch.period > 2:
        width *= 0.6
    return {
        "color": stroke.colour,
        "linewidth": width,
        "linestyle": "-" if stroke.stable else style.DASHED,
        "solid_capstyle": "butt",
        "zorder": 2 + stroke.stable + stroke.feasible / 2,
    }


def draw_content(ax: Axes, scene: Scene) -> None:
    """The orbit diagram, the branches and the markers of the points."""
    x, y, feasible = scene.cloud
    for chosen, colour in ((feasible == 0, colours.GREY), (feasible == 1, colours.INK)):
        if chosen.any():
            dots: dict[str, Any] = {"marker": "o", "markersize": 0.7, "markeredgewidth": 0, "linestyle": "none"}
            ax.plot(x[chosen], y[chosen], color=colour, alpha=0.45, rasterized=True, zorder=1.5, **dots)
    for stroke, heights in _unhidden(scene, _THICKNESS * np.ptp(ax.get_ylim())):
        if stroke.branch.kind == "cycle" and stroke.stable and stroke.feasible:
            ax.fill_between(stroke.x, *stroke.y.T, color=stroke.colour, alpha=0.1, linewidth=0, zorder=1)
        ax.plot(*one_line(stroke.x, heights), **line_look(stroke))
    for dot in scene.dots:
        point = dot.point
        ax.plot(
            [dot.x],
            [dot.y],
            linestyle="none",
            marker=_MARKERS.get(point.kind, "o"),
            markersize=(4.0 if point.kind in _MARKERS else 4.6) / point.period**0.25,
            markerfacecolor="white",
            markeredgecolor=colours.BLACK if point.feasible else colours.GREY,
            markeredgewidth=0.9,
            zorder=6 + 1 / point.period / 2,
        )


def _unhidden(scene: Scene, tolerance: float) -> Iterator[tuple[Stroke, Floats]]:
    """Each stroke and its heights, with NaN where one dashed line runs along another: two would look solid."""
    drawn: list[tuple[Floats, Floats]] = []
    for stroke in sorted(scene.strokes, key=lambda stroke: (stroke.branch.kind != "disease-free", -np.ptp(stroke.x))):
        heights = stroke.y.copy()
        if not stroke.stable and stroke.feasible and stroke.branch.period <= 2:
            order = np.argsort(stroke.x)
            for column in heights.T:
                for x, y in drawn:
                    shared = (stroke.x >= x[0]) & (stroke.x <= x[-1])
                    if shared.sum() > 2 and not (abs(np.interp(stroke.x, x, y) - column)[shared] > tolerance).any():
                        column[shared] = np.nan
                if np.isfinite(column).all() and np.ptp(np.sign(np.diff(stroke.x))) < 2:
                    drawn.append((stroke.x[order], column[order]))
        yield stroke, heights


def mapped(ax: Axes, scene: Scene) -> Room:
    """What `draw_content` puts on the axes. Infeasible saddles weigh little, so they may be covered."""
    room = Room(ax)
    for stroke in scene.strokes:
        room.add_line(*one_line(*stroke.coarse()), 1.0 if stroke.feasible or stroke.stable else 0.02)
    room.add_dots(*scene.cloud[:2], 0.5)
    for dot in scene.dots:
        room.add_marker(dot.x, dot.y)
    return room


def name_bands(room: Room, scene: Scene, size: float) -> set[str]:
    """Name each window at its top: across, shortened, or upright, whichever fits. Gives the names written."""
    named, (left, right) = set[str](), room.ax.get_xlim()
    for band in sorted(scene.bands, key=lambda band: (not band.notable, band.low - band.high)):
        low, high = max(band.low, left), min(band.high, right)
        start, stop = (room.width * (x - left) / (right - left) for x in (low, high))
        texts = dict.fromkeys([band.name, band.name.partition(",")[0]] if stop - start > size else [])
        forms = [(text, False) for text in texts] + [(text, True) for text in texts if band.name not in named]
        for text, upright in forms:
            width, height = text_size(text, size)[:: -1 if upright else 1]
            box = Box((start + stop - width) / 2, room.height - 4 - height, width, height)
            if width + 3 * (not upright) <= stop - start and room.ink_under(box) < (1 if upright else np.inf):
                room.take(box)
                look: dict[str, Any] = {"rotation": 90 * upright, "fontsize": size, **_BAND_NAME, **style.PLAIN}
                backing = {"facecolor": band.colour, "edgecolor": "none", "pad": 0.8}
                room.ax.annotate(text, ((low + high) / 2, 1), (0, -4), bbox=backing, **look)
                named.add(band.name)
                break
    return named


def label_dots(room: Room, scene: Scene, dots: Iterable[Dot], size: float) -> list[Dot]:
    """Name the points, short periods first, and give those named. Mirror images at one place share a label."""
    for rule in scene.rules:
        room.add_line([rule.x] * 2, room.ax.get_ylim(), 0.25)
    labelled, places = [], set()
    for dot in sorted(dots, key=lambda dot: (dot.point.period, not dot.point.feasible)):
        place, text = (dot.name, *room.position([dot.x], [dot.y])[0].round()), style.label(dot.name, 30)
        if dot.point.period <= _LABELLED_PERIOD and (
            place in places or room.label(text, dot.x, dot.y, size=size, optional=dot.point.period > 2)
        ):
            places.add(place)
            labelled.append(dot)
    return labelled
