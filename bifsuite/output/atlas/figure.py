"""The figure of an atlas: coloured regions, curves and points, with insets on regions too thin to see."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.outlines import from_unit, to_unit
from bifsuite.output import colours, style
from bifsuite.output.atlas.scene import AtlasScene, Patch
from bifsuite.output.labels import Box, Room, text_size
from bifsuite.output.lettering import Lettering
from bifsuite.output.parameter_axis import plain_ticks
from bifsuite.studies.atlases.regions import SQUARE, inner_places, innermost
from bifsuite.studies.atlases.result import Atlas

_SIZE = (7.0, 5.6)  # inches
_THIN = 0.004  # of the axes: a region with no place this far from its border gets an inset
_POINTED = 1.2  # points: the least half width of a region at which a name may point
_VIEW = 4.0  # half the side of an inset's view, in half widths of its region
_INSET, _INSET_MARGINS = (0.27, 0.27), (36.0, 15.0)  # its size as a share of the axes; points for its tick labels
_MOST_INSETS = 2
_MOST_LABELS = 14  # of points
_LATTICE = np.stack(np.meshgrid(*[np.linspace(0.02, 0.98, 41)] * 2), axis=-1).reshape(-1, 2)  # places for a name
_SLANTS = tuple(range(-84, 91, 6))  # degrees, for a name that does not fit level
_CENTRED = 0.01  # the worth of a point nearer to the middle of a region, beside one further from its border
_TRIED = 400  # of the places where a name fits
_DOT: dict[str, Any] = {"linestyle": "none", "markersize": 5, "markerfacecolor": "white", "color": "k"}
_OWN: dict[str, Any] = {"linestyle": "none", "marker": "+", "markersize": 7, "markeredgewidth": 1.1, "color": "k"}


def plot(
    atlas: Atlas,
    ax: Axes | None = None,
    *,
    r0_axis: str | None = None,
    insets: bool = True,
    legend: bool = True,
    names: Mapping[str, str] | None = None,
    shown: bool = False,
) -> Axes:
    scene, ours, lettered = AtlasScene(atlas, r0_axis), ax is None, Lettering(atlas.model, names)
    ax = ax or style.new_figure(_SIZE, shown=shown).add_subplot()
    style.dress(ax, lettered(scene.titles[0], atlas.vary), lettered(scene.titles[1], atlas.vary), atlas.model.name)
    _draw(ax, scene, scene.limits)
    if not atlas.regions:
        ax.text(0.5, 0.5, "no atlas: see the warnings", ha="center", transform=ax.transAxes, fontsize=style.TEXT)
    elif legend:
        _legend(ax, scene, ours)
    figure: Any = ax.get_figure()
    if (engine := figure.figure.get_layout_engine()) is not None:  # labels need the final size of the axes
        engine.execute(figure.figure)
    room = _room(ax, scene)
    for name, place in scene.dots[:_MOST_LABELS]:
        room.label(name, place[0], place[1], optional=legend)
    seen = {patch.name for patch in scene.patches if patch.clearance >= _THIN}
    sharp = [patch for patch in scene.patches[::-1] if not (patch.unsettled or patch.region.resolution)]
    thin = [patch for patch in sharp if patch.name not in seen]
    for patch in list({patch.name: patch for patch in thin}.values())[-_MOST_INSETS:] if insets else ():
        _inset(room, scene, patch)
    _name_regions(room, scene, scene.limits, style.SMALL + 1)
    return ax


def _draw(ax: Axes, scene: AtlasScene, limits: Any) -> None:
    for patch in scene.patches:
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in patch.rings))
        ax.add_artist(PathPatch(path, zorder=1, **_fill(patch)))
    for stroke in scene.strokes:
        ax.plot(*stroke.line.T, **stroke.look)
    for name, place in scene.dots:
        if np.abs(to_unit(limits, place) - 0.5).max() <= 0.5:
            ax.plot(*place[:, None], marker=scene.markers[name], zorder=6, clip_on=False, in_layout=False, **_DOT)
    ax.plot(*scene.marks.T, zorder=5, **style.WARNING)
    if scene.own is not None:
        ax.plot(*scene.own[:, None], zorder=5, **_OWN)
    ax.set(xlim=tuple(limits[0]), ylim=tuple(limits[1]))
    plain_ticks(ax)


def _fill(patch: Patch) -> dict[str, Any]:
    hatched: dict[str, Any] = {"hatch": "///", "edgecolor": colours.tint(colours.GREY, 0.6), "linewidth": 0}
    return {
        "facecolor": patch.colour,
        **(hatched if patch.unsettled else {"edgecolor": patch.colour, "linewidth": 0.3}),
    }


def _legend(ax: Axes, scene: AtlasScene, below: bool) -> None:
    entries: dict[str, Any] = {patch.name: Rectangle((0, 0), 1, 1, **_fill(patch)) for patch in scene.patches}
    entries |= {stroke.name: Line2D([], [], **stroke.look) for stroke in sorted(scene.strokes, key=lambda s: s.name)}
    entries |= {name: Line2D([], [], marker=marker, **_DOT) for name, marker in scene.markers.items()}
    if scene.own is not None:
        entries["the model's values"] = Line2D([], [], **_OWN)
    if len(scene.marks):
        entries["see the warnings"] = Line2D([], [], **style.WARNING)
    if below:
        widths = [text_size(style.label(name))[0] + 42 for name in entries]
        columns = max(
            count
            for count in range(1, 6)
            if count == 1 or sum(max(part, default=0) for part in np.array_split(widths, count)) < 72 * _SIZE[0]
        )
        figure: Any = ax.figure
        style.legend(figure, entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.5)
    else:
        style.legend(ax, entries.values(), entries, loc="upper left", bbox_to_anchor=(1.01, 1.0), borderaxespad=0)


def _room(ax: Axes, scene: AtlasScene) -> Room:
    room = Room(ax)
    for stroke in scene.strokes:
        room.add_line(*stroke.line.T)
    for place in [*(place for _, place in scene.dots), *scene.marks, *([] if scene.own is None else [scene.own])]:
        room.add_marker(place[0], place[1], 7.0)
    return room


def _name_regions(room: Room, scene: AtlasScene, view: Any, size: float) -> None:
    """Write each name within its region: level, or along a strip. One that fits nowhere points at its region."""
    corner, opposite = to_unit(scene.limits, np.transpose(view))
    extent, named = np.array([room.width, room.height]), set()
    for patch in scene.patches:
        seen = shapely.clip_by_rect(patch.shape, *corner, *opposite)
        if seen.is_empty:
            continue
        shape = shapely.transform(seen, lambda places: (places - corner) / (opposite - corner) * extent)
        shape, text = shape.buffer(0.01).simplify(0.2), patch.region.name
        spots = ((points, _spot(room, shape, text_size(text, points))) for points in (size, size - 1.5))
        if found := next(((points, *spot) for points, spot in spots if spot), None):
            look = {"ha": "center", "va": "center", "fontstyle": "italic", "color": colours.INK, **style.PLAIN}
            x, y = from_unit(view, found[1] / extent)
            room.ax.text(x, y, text, fontsize=found[0], rotation=found[2], rotation_mode="anchor", zorder=7, **look)
        elif patch.name not in named and (middle := innermost(shape))[1] >= _POINTED:
            x, y = from_unit(view, middle[0] / extent)
            if room.label(text, x, y, size=size - 1, fontstyle="italic"):
                room.ax.plot([x], [y], marker=".", markersize=2, color=colours.INK, zorder=6)
        named.add(patch.name)


def _spot(room: Room, shape: Any, size: tuple[float, float]) -> tuple[Floats, float] | None:
    """Take the roomiest free place for a text within a shape, all in points. Gives its middle and its angle."""
    width, height = size[0] + 2, size[1] + 1
    if shape.area < width * height:
        return None
    middles, clearances = inner_places(shape)
    lattice = _LATTICE * (room.width, room.height)
    places = np.vstack([middles[clearances > height / 2], lattice[shapely.contains_xy(shape, *lattice.T)]]) @ (1, 1j)
    corners = np.array([-width - 1j * height, width - 1j * height, width + 1j * height, -width + 1j * height]) / 2
    shapely.prepare(shape)
    for angles in ((0.0,), _SLANTS):
        turns = np.exp(1j * np.radians(angles))
        outlines = (places[:, None, None] + turns[:, None] * corners).reshape(-1, 4)
        boxes = shapely.polygons(np.stack([outlines.real, outlines.imag], axis=-1))
        fitting = np.flatnonzero(shapely.contains(shape, boxes))
        costs = _CENTRED * shapely.distance(boxes[fitting], shape.centroid) - shapely.distance(
            boxes[fitting], shape.boundary
        )
        for at in fitting[costs.argsort(kind="stable")[:_TRIED]]:
            place, turn = divmod(int(at), len(turns))
            along = places[place] + turns[turn] * np.linspace(height - width, width - height, 8) / 2
            letters = [Box(z.real - 0.4 * height, z.imag - 0.4 * height, 0.8 * height, 0.8 * height) for z in along]
            if not any(map(room.ink_under, letters)):
                for letter in letters:
                    room.take(letter)
                return np.array([places[place].real, places[place].imag]), angles[turn]
    return None


def _inset(room: Room, scene: AtlasScene, patch: Patch) -> None:
    inner = patch.shape.intersection(SQUARE.buffer(-0.1))
    middle, clearance = innermost(inner) if inner.area > 0.1 * patch.shape.area else (patch.middle, patch.clearance)
    view = from_unit(scene.limits, np.clip(middle + _VIEW * clearance * np.array([[-1], [1]]), 0, 1)).T
    extent, margins = np.array([room.width, room.height]), np.array(_INSET_MARGINS)
    size, place = extent * _INSET, from_unit(scene.limits, middle)
    room.add_marker(place[0], place[1], 16.0)
    (box,), _ = room.free_boxes([(*(size + margins + 14), *(middle * extent))])
    room.take(box)
    left, bottom = (np.array(box[:2]) + margins + 2) / extent
    ax = room.ax.inset_axes((left, bottom, *_INSET), zorder=8)
    _draw(ax, scene, view)
    style.dress(ax)
    ax.tick_params(labelsize=style.SMALL - 1.5, length=2, pad=1.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
    corners = np.array([left, bottom]) + np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) * _INSET
    nearest = corners[np.hypot(*(corners - middle).T).argmin()]
    room.ax.plot(*np.transpose([place, from_unit(scene.limits, nearest)]), color=colours.INK, linewidth=0.5, zorder=5)
    room.ax.plot(
        *place[:, None], marker="s", markersize=5, markerfacecolor="none", color=colours.INK, mew=0.7, zorder=6
    )
    locator: Any = ax.get_axes_locator()
    ax.apply_aspect(locator(ax, None))  # else it finds its place only when it is drawn
    _name_regions(_room(ax, scene), scene, view, style.SMALL - 0.5)
