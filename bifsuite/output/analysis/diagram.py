"""The bifurcation diagram, drawn with Matplotlib."""

import textwrap
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

from bifsuite.errors import ModelError
from bifsuite.model.messages import printable
from bifsuite.output import colours, style
from bifsuite.output.analysis.choices import checked_look
from bifsuite.output.analysis.company import Company, company_on, settled
from bifsuite.output.analysis.insets import arrange, draw_inset
from bifsuite.output.analysis.layers import draw_bands, draw_content, draw_rules, label_dots, name_bands, tag_lines
from bifsuite.output.analysis.legend import Key
from bifsuite.output.analysis.panels import draw_panel
from bifsuite.output.analysis.scene import Scene, Strip
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.analysis.zooms import NARROW, Zoom, zooms
from bifsuite.output.labels import Referee
from bifsuite.output.parameter_axis import add_parameter_axis, logarithmic_x, logarithmic_y, plain_ticks
from bifsuite.studies.analysis import Analysis

# The layout of a figure of our own, in inches.
_LEFT, _RIGHT, _TOP, _BOTTOM, _MAIN, _PANEL, _BETWEEN = 0.8, 0.25, 0.5, 0.52, 3.7, 1.3, 0.15
_TIGHT = (0.64, 0.14)  # the left and the right margin, where a width is asked for
_LABELLED_WARNINGS = 8  # the marks of later ones get no number
_BARE_TOP = 0.15  # without a second axis


def plot(analysis: Analysis, ax: Axes | Sequence[Axes] | None = None, *, shown: bool = False, **options: Any) -> Axes:
    """Draw on the axes given, or on a new figure, which pyplot knows of only if it is to be `shown`."""
    look, given = checked_look(options), [] if ax is None else list(np.ravel(np.array(ax, object)))
    if given and len(given) != 1 + len(look.panels):
        raise ModelError(f"ax: give {1 + len(look.panels)} axes, one for the diagram and one for each panel, or none.")
    if analysis.no_diagram is not None:
        words = textwrap.fill(printable(verdict(analysis)[0]), 90, max_lines=9)
        return style.words_instead(words, given[0] if given else None, 2, shown)
    earlier = company_on(given[0]) if given else None
    look = settled(look, earlier)
    scene, panels, shared = Scene(analysis, look.variable, look), look.panels, look.color is not None
    if earlier:
        earlier.admit(scene)
    views = zooms(scene) if look.insets else []
    key = Key(scene, _too_narrow_to_name(scene)) if look.legend and not shared else None
    main, *others = axes = given or _new_axes(scene, len(panels), key, shown)
    for each in axes:
        each.set_xlim(scene.x_range)
        plain_ticks(each)
        if scene.logarithmic:
            logarithmic_x(each)
        draw_bands(each, scene)
        draw_rules(each, scene)
    if scene.log_y:
        main.set_ylim(scene.y_range)
        logarithmic_y(main)
    style.dress(main, y=scene.lettered(scene.y_name))
    style.dress(axes[-1], scene.lettered(scene.x_name))
    if scene.by_r0 and look.top_axis:
        add_parameter_axis(main, scene.lettered(analysis.vary), scene.parameter_of, scene.x_of)
    for other, name in zip(others, panels, strict=True):
        draw_panel(other, scene, name)
    engine = main.figure.canvas.figure.get_layout_engine() if given else None
    managed = isinstance(engine, ConstrainedLayoutEngine | TightLayoutEngine)
    if engine and managed:  # the axes must have their final size before anything is placed on them
        if key is not None:
            key.draw_below(axes[-1])
        engine.execute(main.figure.canvas.figure)
    _draw_main(main, scene, views, key, key_inside=bool(given) and not managed)
    (earlier or Company(main, scene)).welcome(scene)
    for each in (main, *main.child_axes) if given or shown else ():
        each.add_artist(Referee(each))
    if key is not None and managed:
        key.draw_below(axes[-1])
    elif key is not None and not given:
        key.draw_at_foot(style.figure_of(main))
    return main


def _new_axes(scene: Scene, panels: int, key: Key | None, shown: bool) -> list[Axes]:
    """Placed by hand, as labels can only be placed once the axes have their size."""
    width, tall = style.size_for(scene.look.width, (style.SIZE[0], _MAIN))
    left, right = (_LEFT, _RIGHT) if scene.look.width is None else _TIGHT
    top = tall + panels * (_PANEL + _BETWEEN) + _BOTTOM + (0 if key is None else key.size(72 * width)[1] / 72)
    height = top + (_TOP if scene.by_r0 and scene.look.top_axis else _BARE_TOP)
    figure = style.new_figure((width, height), shown=shown, layout=None)
    axes: list[Axes] = []
    for size in (tall, *[_PANEL] * panels):
        place = (left / width, (top - size) / height, 1 - (left + right) / width, size / height)
        axes.append(figure.add_axes(place, sharex=axes[0] if axes else None))
        axes[-1].tick_params(labelbottom=len(axes) > panels)
        top -= size + _BETWEEN
    return axes


def _too_narrow_to_name(scene: Scene) -> list[Strip]:
    least = 2 * NARROW * scene.width(*scene.x_range) * style.SIZE[0] / style.size_for(scene.look.width)[0]
    wide = {band.name for band in scene.bands if scene.width(band.low, band.high) > least and scene.look.labels}
    return [band for band in scene.bands if band.name not in wide and scene.look.shading]


def _draw_main(ax: Axes, scene: Scene, views: list[Zoom], key: Key | None, key_inside: bool) -> None:
    size = style.SMALL + 0.5
    room, boxes = arrange(ax, scene, views, key.size()[:2] if key and key_inside else None)
    draw_content(ax, scene)
    named, nameless = name_bands(room, scene, size), scene.dots
    for view, box, letter in zip(views, boxes, ascii_lowercase, strict=False):
        windows, dots = draw_inset(room, scene, view, box, letter if len(views) > 1 else None)
        named |= windows
        nameless = [dot for dot in nameless if dot not in dots]
    for x, y, index in scene.warning_places(ax.get_ylim()):
        ax.plot([x], [y], **style.WARNING, zorder=8, clip_on=False)
        room.add_marker(x, y, 9)
        if index <= _LABELLED_WARNINGS:
            room.label(f"warning {index}", x, y, color=colours.VERMILION)
    label_dots(room, scene, [dot for dot in nameless if not dot.minor], size)
    tag_lines(room, scene, size)
    label_dots(room, scene, [dot for dot in nameless if dot.minor], size)
    if key is not None:
        key.add(band for band in scene.bands if band.name not in named and scene.look.shading)
        if key_inside:
            key.draw_inside(ax, room, boxes[-1])
