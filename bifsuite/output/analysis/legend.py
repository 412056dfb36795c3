"""The legend of a diagram."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from bifsuite.output import colours, style
from bifsuite.output.analysis.layers import LINE_WIDTH, rule_look
from bifsuite.output.analysis.scene import Scene, Strip
from bifsuite.output.labels import Box, Room, text_size
from bifsuite.output.text import counted
from bifsuite.output.time_words import words_for

_LAYOUT = {"handlelength": 2.2, "handletextpad": 0.5, "columnspacing": 1.1, "labelspacing": 0.35, "borderaxespad": 0}
_HANDLE = style.SMALL * (_LAYOUT["handlelength"] + _LAYOUT["handletextpad"] + _LAYOUT["columnspacing"])  # points
_AXIS_LABEL = 32.0  # points that the ticks and the label of an axis take
_ROW = 1.42 * style.SMALL
_SWATCH: dict[str, Any] = {"linestyle": "none", "marker": "s", "markersize": 6}


def stability_entries() -> dict[str, Any]:
    return {
        "stable": Line2D([], [], color=colours.INK, linewidth=LINE_WIDTH),
        "unstable": Line2D([], [], color=colours.INK, linewidth=1, linestyle=style.DASHED),
    }


class Key:
    """What the lines of a scene mean. `narrow` are the windows that may turn out to need an entry too."""

    def __init__(self, scene: Scene, narrow: Iterable[Strip]) -> None:
        self._entries, self._lettered = stability_entries(), scene.lettered
        self._entries |= {
            each.name: Line2D([], [], color=each.colour, **_SWATCH) for each in scene.series if each.strain
        }
        for stroke in sorted(scene.strokes, key=lambda stroke: (not stroke.feasible, stroke.branch.period)):
            if ((stroke.y >= scene.y_range[0]) & (stroke.y <= scene.y_range[1])).sum() > 2 * stroke.y.shape[1]:
                name = stroke.name if stroke.feasible else "infeasible"
                self._entries.setdefault(name, Line2D([], [], color=stroke.colour, **_SWATCH))
        if scene.clouds:
            name = words_for(scene.analysis).cloud
            colour = colours.INK if any(cloud.feasible for cloud in scene.clouds) else colours.GREY
            self._entries[name] = Line2D([], [], color=colour, linestyle="none", marker=".", markersize=3)
        self._entries |= {rule.name: Line2D([], [], **rule_look(rule)) for rule in scene.rules}
        if warnings := scene.analysis.warnings:
            self._entries[f"incomplete: {counted(len(warnings), 'warning')}"] = Line2D([], [], **style.WARNING)
        self._spare = {band.name for band in narrow}

    def add(self, bands: Iterable[Strip]) -> None:
        """Name the windows that found no room for their name on the diagram."""
        self._spare = set()
        for band in bands:
            self._entries.setdefault(band.name, Patch(facecolor=band.colour, edgecolor=colours.GREY, linewidth=0.4))

    def size(self, width: float = 0) -> tuple[float, float, int]:
        """Width and height in points, and the number of columns, with as few rows as fit into `width`."""
        names = map(self._lettered, (*self._entries, *self._spare))
        widths = np.array([text_size(style.label(name))[0] + _HANDLE for name in names])
        for rows in range(1, len(widths) + 1):
            columns = np.array_split(widths, -(-len(widths) // rows))
            if (total := sum(column.max() for column in columns)) <= width:
                break
        return total + 4, rows * _ROW + 8, len(columns)

    def draw_at_foot(self, figure: Figure) -> None:
        columns = self.size(72 * figure.get_figwidth())[2]
        style.legend(
            figure,
            self._entries.values(),
            map(self._lettered, self._entries),
            loc="lower center",
            ncols=columns,
            **_LAYOUT,
        )

    def draw_below(self, ax: Axes) -> None:
        """Under the label of the axis, where a layout engine will make room for it."""
        lowered = ax.transAxes + ScaledTranslation(0, -_AXIS_LABEL / 72, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": lowered}
        columns = self.size(ax.bbox.width * 72 / ax.figure.dpi)[2]
        style.legend(ax, self._entries.values(), map(self._lettered, self._entries), ncols=columns, **place, **_LAYOUT)

    def draw_inside(self, ax: Axes, room: Room, box: Box) -> None:
        corner = (box.left + 2) / room.width, (box.bottom + box.height - 2) / room.height
        place = {"loc": "upper left", "bbox_to_anchor": corner, "frameon": True, "edgecolor": "none", "framealpha": 0.9}
        style.legend(ax, self._entries.values(), map(self._lettered, self._entries), **place, **_LAYOUT)
