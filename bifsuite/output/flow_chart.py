"""A model as its flow chart."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from bifsuite.model.flow_diagram import flows_of, later_groups
from bifsuite.model.model import Model
from bifsuite.output import style
from bifsuite.output.colours import BLUE, GREY, INK, VERMILION, tint
from bifsuite.output.flow_layout import LABEL_WIDTH, Drawing, placed

_LARGEST_FIGURE, _MARGIN = 30.0, 0.2  # inches
_BEHIND_LABELS = {"facecolor": "white", "linewidth": 0, "pad": 0.6, "alpha": 0.85}


def flow_chart(model: Model, ax: Axes | None = None, shown: bool = False) -> Axes:
    """Solid arrows move individuals. A dashed one is a gain that another state drives without losing by it."""
    arrows, later = flows_of(model), later_groups(model)
    drawing = Drawing(placed([name for name in model.states if name not in later], arrows))
    routes = [(arrow, *drawing.add(arrow)) for arrow in sorted(arrows, key=drawing.length)]
    ax, scale = _axes(drawing, ax, shown)

    def write(words: str, at: complex, points: float, **more: Any) -> None:
        look = {"ha": "center", "va": "center", "fontsize": points * scale, "color": INK, **style.PLAIN, **more}
        ax.text(at.real, at.imag, words, **look)

    if later:
        ax.text(0, 1, " The first group", transform=ax.transAxes, va="top", fontsize=style.SMALL, color=GREY)
    for name, (centre, half) in drawing.boxes.items():
        colour, corner = VERMILION if name in model.infected else BLUE, centre - half
        box = FancyBboxPatch((corner.real, corner.imag), 2 * half.real, 2 * half.imag, "round,pad=0,rounding_size=0.07")
        ax.add_patch(box).set(facecolor=tint(colour), edgecolor=colour, linewidth=scale)
        write(style.label(name, LABEL_WIDTH), centre, style.TEXT + 2)
    for arrow, words, (line, label, _) in routes:
        colour, dashes = (GREY, style.DASHED) if arrow.driver else (INK, "-")
        ax.plot(line.real[:-1], line.imag[:-1], color=colour, linestyle=dashes, linewidth=0.8 * scale)
        tail, tip = ((point.real, point.imag) for point in line[[-3, -1]])
        head = FancyArrowPatch(tail, tip, arrowstyle="-|>", mutation_scale=10 * scale, shrinkA=0, shrinkB=0)
        ax.add_patch(head).set(color=colour, linewidth=0)
        write(words, label.centre, style.SMALL, bbox=_BEHIND_LABELS)
    return ax


def _axes(drawing: Drawing, ax: Axes | None, shown: bool) -> tuple[Axes, float]:
    """Axes that hold the drawing, and the factor by which it shrinks to fit them."""
    points = np.append(drawing.points, [area.centre + side * area.half for area in drawing.areas for side in (-1, 1)])
    across, up = ((part.min() - _MARGIN, part.max() + _MARGIN) for part in (points.real, points.imag))
    width, height = across[1] - across[0], up[1] - up[0]
    if ax is None:
        scale = min(1.0, _LARGEST_FIGURE / max(width, height))
        ax = style.new_figure((scale * width, scale * height), shown=shown, layout=None).add_axes((0, 0, 1, 1))
    else:
        room, dpi = ax.get_window_extent(), style.figure_of(ax).dpi
        scale = min(1.0, room.width / dpi / width, room.height / dpi / height)
    ax.set(xlim=across, ylim=up, aspect="equal")
    ax.set_axis_off()
    return ax, scale
