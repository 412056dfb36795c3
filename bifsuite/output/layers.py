"""The layers that the diagram, its insets and its panels share: bands, rules, branches and markers."""

from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes

from bifsuite.output import colours, style
from bifsuite.output.labels import Box, Room, text_size
from bifsuite.output.scene import Rule, Scene, Stroke, one_line

LINE_WIDTH = 1.7
DASHED: Final = "--"
WARNING: dict[str, Any] = {
    "linestyle": "none",
    "marker": "X",
    "markersize": 8,
    "markerfacecolor": colours.VERMILION,
    "markeredgecolor": "white",
    "markeredgewidth": 0.6,
}
_MARKERS = {"hopf": "s", "neimark-sacker": "s", "torus": "s", "flip": "D", "cycle-flip": "D", "border-collision": "^"}


def draw_bands(ax: Axes, scene: Scene) -> None:
    left, right = ax.get_xlim()
    for band in scene.bands:
        if band.high > left and band.low < right:
            hatch = "///" if band.name == "unknown" else None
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
    if not stroke.stable and stroke.branch.period > 1:
        width *= 0.6
    return {
        "color": stroke.colour,
        "linewidth": width,
        "linestyle": "-" if stroke.stable else DASHED,
        "solid_capstyle": "butt",
        "zorder": 2 + stroke.stable + stroke.feasible / 2,
    }


def draw_content(ax: Axes, scene: Scene) -> None:
    """The orbit diagram, the branches and the markers of the points."""
    x, y, feasible = scene.cloud()
    for chosen, colour in ((feasible == 0, colours.GREY), (feasible == 1, colours.INK)):
        if chosen.any():
            dots: dict[str, Any] = {"marker": "o", "markersize": 0.7, "markeredgewidth": 0, "linestyle": "none"}
            ax.plot(x[chosen], y[chosen], color=colour, alpha=0.6, rasterized=True, zorder=1.5, **dots)
    for stroke in scene.strokes:
        if stroke.branch.kind == "cycle" and stroke.stable and stroke.feasible:
            ax.fill_between(stroke.x, *stroke.y.T, color=stroke.colour, alpha=0.1, linewidth=0, zorder=1)
        ax.plot(*one_line(stroke.x, stroke.y), **line_look(stroke))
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


def name_bands(room: Room, scene: Scene, size: float) -> set[str]:
    """Name each window at its top: across, shortened, or upright, whichever fits. Gives the names written."""
    named, (left, right) = set(), room.ax.get_xlim()
    for band in sorted(scene.bands, key=lambda band: (not band.notable, band.low - band.high)):
        start, stop = (room.width * (x - left) / (right - left) for x in np.clip((band.low, band.high), left, right))
        texts = list(dict.fromkeys([band.name, band.name.partition(",")[0]]))
        forms = [(text, False) for text in texts] + [(text, True) for text in texts if band.name not in named]
        for text, upright in forms:
            width, height = text_size(text, size)[:: -1 if upright else 1]
            box = Box((start + stop - width) / 2, room.height - 3.5 - height, width, height)
            if width + (-1 if upright else 3) <= stop - start and room.ink_under(box) < (12 if upright else np.inf):
                room.take(box)

                look: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90 * upright, "fontsize": size}
                room.ax.annotate(
                    text,
                    ((max(band.low, left) + min(band.high, right)) / 2, 1),
                    (0, -4),
                    xycoords=("data", "axes fraction"),
                    textcoords="offset points",
                    color=colours.INK,
                    fontstyle="italic",
                    bbox={"facecolor": band.colour, "edgecolor": "none", "pad": 0.5},
                    zorder=7,
                    **look,
                    **style.PLAIN,
                )
                named.add(band.name)
                break
    return named
