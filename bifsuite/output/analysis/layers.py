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
    "xycoords": "axes fraction",
    "textcoords": "offset points",
    "ha": "center",
    "va": "top",
    "color": "#4D4D4D",  # not italic, as a second font would slow the PDF
    "zorder": 7,
}
_THICKNESS = 0.003  # of a line, as a share of the height of the axes
_SHORT = 0.08  # of the width of the axes
_LABELLED_PERIOD = 8  # points on longer orbits are too close together to name
_MARKERS = {"hopf": "s", "neimark-sacker": "s", "torus": "s", "flip": "D", "cycle-flip": "D", "border-collision": "^"}
_MARKERS |= {"heteroclinic": "h"}


def draw_bands(ax: Axes, scene: Scene) -> None:
    left, right = ax.get_xlim()
    for band in scene.bands if scene.look.shading else ():
        if band.high > left and band.low < right:
            hatch = "///" if band.unsettled else None
            look: dict[str, Any] = {"facecolor": band.colour, "edgecolor": colours.tint(colours.GREY, 0.45)}
            ax.axvspan(max(band.low, left), min(band.high, right), linewidth=0, hatch=hatch, zorder=0, **look)
            if scene.analysis.strains and band.low > left:  # in grey, their shades are alike
                ax.axvline(band.low, color=colours.tint(colours.GREY, 0.6), linewidth=0.4, zorder=0.5)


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
    for cloud in scene.clouds:
        dots: dict[str, Any] = {"marker": "o", "markersize": 0.7, "markeredgewidth": 0, "linestyle": "none"}
        ax.plot(cloud.x, cloud.y, color=cloud.colour, alpha=0.45, rasterized=True, zorder=1.5, **dots)
    for stroke, heights in _unhidden(scene, 0.0 if scene.log_y else _THICKNESS * np.ptp(ax.get_ylim())):
        if stroke.branch.kind == "cycle" and stroke.stable and stroke.feasible:
            ax.fill_between(stroke.x, *stroke.y.T, color=stroke.colour, alpha=0.1, linewidth=0, zorder=1)
        if not (scene.log_y and (heights <= 0).all()):
            ax.plot(*one_line(stroke.x, heights), **line_look(stroke))
    for dot in (dot for dot in scene.dots if dot.y > 0 or not scene.log_y):
        point = dot.point
        ax.plot(
            [dot.x],
            [dot.y],
            linestyle="none",
            marker=_MARKERS.get(point.kind, "o"),
            markersize=(4.0 if point.kind in _MARKERS else 4.6) / point.period**0.25,
            markerfacecolor="white",
            markeredgecolor=colours.BLACK if point.feasible and not dot.minor else colours.GREY,
            markeredgewidth=0.9,
            zorder=6 + (not dot.minor) / point.period / 2,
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
    room, unstable = Room(ax), 0.1 if scene.many else 1.0
    for stroke in scene.strokes:
        room.add_line(*one_line(*stroke.coarse()), 1.0 if stroke.stable else unstable if stroke.feasible else 0.02)
    for cloud in scene.clouds:
        room.add_dots(cloud.x, cloud.y, 0.5)
    for dot in scene.dots:
        room.add_marker(dot.x, dot.y)
    return room


def name_bands(room: Room, scene: Scene, size: float) -> set[str]:
    """Name each window at its top: on one line or two, shortened, or upright, as fits. Gives the names written."""
    named, (left, right) = set[str](), room.ax.get_xlim()
    if not (scene.look.labels and scene.look.shading):
        return named
    for band in sorted(scene.bands, key=lambda band: (not band.notable, -scene.width(band.low, band.high))):
        low, high = max(band.low, left), min(band.high, right)
        start, stop = room.position([low, high], [0, 0])[:, 0].tolist()
        texts = dict.fromkeys([band.name, band.name.partition(",")[0]] if stop - start > size else [])
        forms = [(text, False) for text in texts] + [(text, True) for text in texts if band.name not in named]
        if scene.analysis.strains:  # their shade does not tell what follows the comma
            forms.insert(1, (band.name.replace(", ", ",\n", 1), False))
        for words, upright in forms:
            text = scene.lettered(words)
            width, height = text_size(text, size)[:: -1 if upright else 1]
            box = Box((start + stop - width) / 2, room.height - 4 - height, width, height)
            if width + 3 * (not upright) <= stop - start and room.ink_under(box) < (1 if upright else np.inf):
                room.take(box)
                look: dict[str, Any] = {"rotation": 90 * upright, "fontsize": size, **_BAND_NAME, **style.reading(text)}
                backing = {"facecolor": band.colour, "edgecolor": "none", "pad": 0.8}
                room.ax.annotate(text, ((start + stop) / 2 / room.width, 1), (0, -4), bbox=backing, **look)
                named.add(band.name)
                break
    return named


def label_dots(room: Room, scene: Scene, dots: Iterable[Dot], size: float) -> list[Dot]:
    """Name the points, short periods first, and give those named. Mirror images at one place share a label."""
    if not scene.look.labels:
        return []
    for rule in scene.rules:
        room.add_line([rule.x] * 2, room.ax.get_ylim(), 0.25)
    labelled, places = [], set()
    for dot in sorted(
        (dot for dot in dots if not dot.echo), key=lambda dot: (dot.point.period, not dot.point.feasible)
    ):
        place, text = (dot.name, *room.position([dot.x], [dot.y])[0].round()), scene.lettered(style.label(dot.name, 30))
        if dot.point.period <= _LABELLED_PERIOD and (
            place in places or room.label(text, dot.x, dot.y, size=size, optional=dot.minor or dot.point.period > 2)
        ):
            places.add(place)
            labelled.append(dot)
    return labelled


def tag_lines(room: Room, scene: Scene, size: float) -> None:
    """Say whose each line is, on a stable stretch unless that is short. An unstable one is named only in empty room."""
    tagged = set()
    if scene.analysis.strains:  # among the names of the windows, one would read as such
        room.take(Box(0, room.height - 4 - size, room.width, size))
    strokes = [
        stroke for stroke in scene.strokes if stroke.tag and stroke.feasible and (stroke.stable or not scene.many)
    ]
    widths = {stroke: np.ptp(scene.along(stroke.x)) / scene.width(*scene.x_range) for stroke in strokes}
    for stroke in sorted(
        strokes, key=lambda stroke: (not (stroke.stable and widths[stroke] > _SHORT), -widths[stroke])
    ):
        if (stroke.tag, stroke.branch) not in tagged and scene.look.labels:
            look: dict[str, Any] = {"size": size, "optional": not stroke.stable, "color": colours.dark(stroke.colour)}
            if room.label_line(scene.lettered(style.label(stroke.tag, 50)), stroke.x, stroke.y.max(axis=1), **look):
                tagged.add((stroke.tag, stroke.branch))
