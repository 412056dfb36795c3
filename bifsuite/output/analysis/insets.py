"""Insets, and the empty places on a diagram for them and for its legend."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from bifsuite.output import colours, style
from bifsuite.output.analysis.layers import draw_bands, draw_content, draw_rules, label_dots, mapped, name_bands
from bifsuite.output.analysis.scene import Dot, Scene
from bifsuite.output.analysis.zooms import Zoom
from bifsuite.output.labels import Box, Room, text_size
from bifsuite.output.parameter_axis import PlainNumbers, plain_ticks
from bifsuite.output.text import number

_BELOW, _NAMES = 0.06, 20.0  # margins of the diagram: a share of its height below, points above for the windows' names
_SIZES = ((0.46, 0.5), (0.4, 0.44), (0.35, 0.38))  # of an inset with its tick labels, as shares of the diagram
_LEAST = (150.0, 100.0)  # points: a smaller inset has no room for its labels
_HEADROOM = (1.0, 1.2, 1.45, 1.8)  # factors by which the vertical axis grows until the boxes cover nothing
_COVERED = 3.0  # cells of line that they may hide
_TICKS = 14.0  # points that the tick labels take under an inset
_LEAST_OUTLINE = 11.0  # points: the outline of a smaller view is enlarged, so that it shows round a marker


def arrange(ax: Axes, scene: Scene, views: list[Zoom], key: tuple[float, float] | None) -> tuple[Room, list[Box]]:
    """Set the vertical range so that the insets, and after them a legend of size `key`, find empty places."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(scene.y_range))
    bottom, names = low - _BELOW * (high - low), min(_NAMES / (ax.bbox.height * 72 / ax.figure.dpi), 0.5)
    least, limits, boxes = math.inf, scene.y_range, list[Box]()
    for factor in _HEADROOM:
        top = bottom + (high - low) * (factor + _BELOW) / (1 - names)
        ax.set_ylim(*scale.inverted().transform(np.array([bottom, top])))
        room = mapped(ax, scene)
        room.take(Box(0, room.height - _NAMES + 5, room.width, _NAMES))
        for x, y in room.position([dot.x for dot in scene.dots], [dot.y for dot in scene.dots]):
            room.take(Box(x - 22, y - 8, 44, 18))  # a marker and its label
        for view in views:
            room.take(_outline(room, view))
        for rule in scene.rules:
            room.add_line([rule.x] * 2, ax.get_ylim(), 0.02)
        for across, up in _SIZES:
            width = max(across * room.width, min(_LEAST[0], room.width / 2))
            height = max(up * room.height, min(_LEAST[1], room.height / 2))
            wanted: list[Any] = [(width, height, *room.position(v.x[:1], v.y[1:])[0]) for v in views]
            found, covered = room.free_boxes(wanted + ([(*key, 0, room.height)] if key else []))
            if covered < 0.7 * least:  # a clear gain, since each trial shrinks something
                least, limits, boxes = covered, ax.get_ylim(), found
            if least < _COVERED:
                break
        if least < _COVERED:
            break
    ax.set_ylim(limits)
    room = mapped(ax, scene)
    for box in boxes:
        room.take(box)
    return room, boxes


def draw_inset(room: Room, scene: Scene, view: Zoom, box: Box, letter: str | None) -> tuple[set[str], list[Dot]]:
    """Draw an inset in a box that also holds its tick labels, and give the windows and the points named in it.

    One inset is joined to its outline by an arrow. Arrows to several would cross, so these get a `letter`.
    """
    size = style.SMALL - 1
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*view.y)
    y_ticks = [tick for tick in ticks if view.y[0] + 0.04 * (view.y[1] - view.y[0]) <= tick <= view.y[1]]
    margin = max((text_size(text, size)[0] for text in PlainNumbers().format_ticks(y_ticks)), default=0) + 8
    frame = Box(box.left + margin, box.bottom + _TICKS + 2, max(box.width - margin - 12, 10), max(box.height - 20, 10))
    inset: Any = room.ax.inset_axes(tuple(np.divide(frame, (room.width, room.height) * 2)), zorder=9, facecolor="white")
    inset.set_position(inset.get_axes_locator()(inset, None))
    inset.set(xlim=view.x, ylim=(view.y[0], view.y[1] + (view.y[1] - view.y[0]) * 10 / frame.height), yticks=y_ticks)
    digits = 2 + int(math.log10(max(1.0, max(map(abs, view.x)) / (view.x[1] - view.x[0]))))
    tick_width = text_size(number(view.x[0], digits), size)[0] + 10
    inset.xaxis.set_major_locator(MaxNLocator(max(2, int(frame.width / tick_width)), steps=[1, 2, 5, 10]))
    style.dress(inset)
    inset.tick_params(labelsize=size, length=2, pad=2)
    plain_ticks(inset)
    draw_bands(inset, scene)
    draw_rules(inset, scene)
    draw_content(inset, scene)
    inner = mapped(inset, scene)
    if letter is not None:
        inner.take(Box(0, inner.height - 11, 9, 11))
        bold: dict[str, Any] = {"fontsize": style.TEXT, "fontweight": "bold", "va": "top", "zorder": 8, **style.PLAIN}
        inset.annotate(letter, (0, 1), (2.5, -2.5), xycoords="axes fraction", textcoords="offset points", **bold)
    named = name_bands(inner, scene, size + 0.5)
    labelled = label_dots(inner, scene, scene.dots, size + 0.5)

    outline = _outline(room, view)
    _draw_outline(room, outline)
    if letter is None:
        _point(room, outline, frame)
    else:
        x, y = room.data([(outline.left + outline.width / 2, outline.bottom + outline.height)])[0]
        room.label(letter, x, y, size=style.TEXT, fontweight="bold")
    return named, labelled


def _outline(room: Room, view: Zoom) -> Box:
    corners = np.clip(room.position(view.x, view.y), 0, (room.width, room.height - _NAMES + 4))
    size = np.maximum(corners[1] - corners[0], _LEAST_OUTLINE)
    return Box(*(corners.mean(axis=0) - size / 2), *size)


def _draw_outline(room: Room, outline: Box) -> None:
    (left, bottom), (right, top) = room.data([outline[:2], np.add(outline[:2], outline[2:])])
    look: dict[str, Any] = {"color": colours.INK, "linewidth": 0.5, "fill": False, "zorder": 5}
    room.ax.add_artist(Rectangle((left, bottom), right - left, top - bottom, **look))
    room.add_line([left, right, right, left, left], [bottom, bottom, top, top, bottom], 0.3)


def _point(room: Room, outline: Box, frame: Box) -> None:
    lower, upper = np.array(frame[:2]), np.add(frame[:2], frame[2:])
    middle = np.add(outline[:2], np.divide(outline[2:], 2))
    end = np.clip(middle, lower, upper)
    if lower[0] < end[0] < upper[0] and end[1] == lower[1]:
        end[1] -= _TICKS
    elif (end == lower).any():  # tick labels line the left side too, so aim at a corner
        end = np.where(end - lower < upper - end, lower, upper)
    start, end = room.data([np.clip(end, outline[:2], np.add(outline[:2], outline[2:])), end])
    arrow = {"arrowstyle": "->", "shrinkA": 0, "shrinkB": 1, "mutation_scale": 7, "linewidth": 0.5}
    room.ax.annotate("", tuple(end), tuple(start), arrowprops={**arrow, "color": colours.INK})
    room.add_line([start[0], end[0]], [start[1], end[1]], 0.5)
