"""What the figure of an atlas shows, in the coordinates of its axes, and how each thing looks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, groupby
from typing import Any, NamedTuple

import numpy as np
import shapely

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.outlines import outline, to_unit
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, quoted
from bifsuite.output.atlas.report import attractor_list, kind_name, own_region, point_name
from bifsuite.output.colours import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    dark,
    of_outcomes,
    of_strain,
    tint,
)
from bifsuite.output.text import joined
from bifsuite.studies.atlases.parts import Curve, Region
from bifsuite.studies.atlases.regions import innermost
from bifsuite.studies.atlases.result import Atlas

_FILLS = {  # in the hues of the windows of a diagram
    "disease-free": "#f4f0e8",
    "endemic": tint(SKY, 0.34),
    **dict.fromkeys(("steady", "annual", "T-periodic"), tint(SKY, 0.34)),
    "bistable (type I)": tint(ORANGE, 0.45),
    "type II": tint(GREEN, 0.27),
    "type III": tint(PURPLE, 0.9),
    "tristable": tint(BLUE, 0.55),
    **dict.fromkeys(("oscillating", "biennial", "2T-periodic"), tint(YELLOW, 0.5)),
    "quasi-periodic": tint(GREEN, 0.58),
    "chaotic": tint(PURPLE, 0.42),
    "diverging": tint(GREY, 0.4),
    "unknown": "#ffffff",
}
_SPARE_FILLS: tuple[str, ...] = (
    tint(VERMILION, 0.38),
    "#b9a6dc",
    "#c4a484",
    tint(YELLOW, 0.95),
    tint(VERMILION, 0.7),
    tint(SKY, 0.8),
)
_SPARE_FILLS += (tint(GREEN, 0.3), tint(ORANGE, 0.7), tint(PURPLE, 0.6), "#a8b8a0", tint(BLUE, 0.3), "#dcc8c8")
_OF_STRAINS = 0.27  # the strength of their fills
_LINES = {
    "transcritical": BLACK,
    "pitchfork": BLACK,
    "fold": BLUE,
    "hopf": VERMILION,
    "neimark-sacker": VERMILION,
    "flip": GREEN,
    "cycle-fold": "#7a2f8f",
    "cycle-flip": "#8a5a00",
    "torus": SKY,
    "homoclinic": GREEN,
    "heteroclinic": PURPLE,
    "border-collision": "#8a5a00",
}
_DEPTHS = {
    "homoclinic": 0.2,
    "heteroclinic": 0.2,
    "cycle-fold": 0.1,
}  # where curves all but coincide, the Hopf curve lies on top


class Patch(NamedTuple):
    name: str  # the region's, with its attractors if another region of that name has others
    region: Region
    rings: list[Floats]
    colour: str
    shape: Any  # in the unit square of the axes
    middle: Floats  # likewise
    clearance: float

    @property
    def unsettled(self) -> bool:
        return "unknown" in self.region.attractors


class AtlasStroke(NamedTuple):
    name: str
    line: Floats
    look: dict[str, Any]


class AtlasScene:
    def __init__(self, atlas: Atlas, r0_axis: str | None) -> None:
        self.atlas, self._columns, self.titles = atlas, [0, 1], list(atlas.vary)
        if r0_axis is not None:
            axis = _r0_axis(atlas, r0_axis)
            self._columns[axis], self.titles[axis] = 2, f"R0, as {atlas.vary[axis]} varies"
        corners = [ring[:, self._columns] for region in atlas.regions for ring in region.outlines]
        every = np.concatenate(corners) if corners else np.transpose(atlas.spans)
        self.limits = np.column_stack([every.min(axis=0), every.max(axis=0)])
        self.patches = list(self._patches())
        self.strokes = [stroke for curve in atlas.curves for stroke in self._strokes(curve)]
        self.dots = [(point_name(atlas, point), self._place(point.parameters, point.r0)) for point in atlas.points]
        self.markers = dict(zip(dict.fromkeys(name for name, _ in self.dots), cycle("osD^vph<>"), strict=False))
        self.own = None if own_region(atlas) is None else self._place(atlas.model.parameters, atlas.r0)
        self.marks = np.empty((0, 2)) if atlas.marks is None else atlas.marks[:, self._columns]

    def _place(self, values: Any, r0: float | None) -> Floats:
        return np.array([*(values[name] for name in self.atlas.vary), r0], dtype=float)[self._columns]

    def _patches(self) -> Iterator[Patch]:
        atlas, spare = self.atlas, cycle(_SPARE_FILLS)
        looks = [(each.name, () if "unknown" in each.attractors else each.attractors) for each in atlas.regions]
        kinds = dict(zip(looks, atlas.regions, strict=True))
        uses, colours = Counter(name for name, _ in kinds), dict[Any, str]()
        for kind, region in sorted(kinds.items(), key=lambda item: set(item[0][1]) != {"equilibrium"}):
            fill = _FILLS.get(region.name)
            if atlas.strains and region.strains and any(region.strains) and region.name != "unknown":
                fill = of_outcomes(atlas.strains, region.strains, _OF_STRAINS)
            colours[kind] = fill if fill and fill not in colours.values() else next(spare)
        for region, look in zip(atlas.regions, looks, strict=True):
            rings = [ring[:, self._columns] for ring in region.outlines]
            border, *holes = (to_unit(self.limits, ring) for ring in rings)
            shape = shapely.Polygon(border, holes).buffer(0)
            if not shape.is_empty:
                name = region.name + f": {attractor_list(atlas, region)}" * (uses[region.name] > 1)
                yield Patch(name, region, rings, colours[look], shape, *innermost(shape))

    def _strokes(self, curve: Curve) -> Iterator[AtlasStroke]:
        """Dashed where it is subcritical, and faint where the orbit is unstable on both sides."""
        samples = [curve.parameters[name] for name in self.atlas.vary]
        count = len(samples[0])
        samples += [
            curve.r0 if curve.r0 is not None and self.atlas.r0_axes else np.zeros(count),
            np.arange(float(count)),
        ]
        line = outline(self.atlas.spans, np.column_stack(samples))
        flags = (
            np.zeros(count - 1, bool) if given is None else given > 0 for given in (curve.subcritical, curve.unstable)
        )
        first, colour = 0, _LINES.get(curve.kind, INK)
        colour = dark(of_strain(self.atlas.strains, curve.invaders[0])) if curve.invaders else colour
        for (dashed, faint), run in groupby(zip(*flags, strict=True)):
            last = first + len(list(run))
            start, stop = (int(np.abs(line[:, 3] - sample).argmin()) for sample in (first, last))
            look = {
                "color": tint(colour, 0.55) if faint else colour,
                "linewidth": (0.7 if faint else 1.2) * (1.0 if curve.period == 1 else 0.55),
            }
            look |= {"linestyle": (0, (4, 2)) if dashed else "-", "zorder": 3 - faint - _DEPTHS.get(curve.kind, 0)}
            name = kind_name(replace(curve, period=1)) + (", unstable" if faint else ", subcritical" if dashed else "")
            if curve.period > 1:
                periods = sorted({other.period for other in self.atlas.curves if other.kind == curve.kind} - {1})
                name += f", period {joined(map(str, periods), 'or')}"
            yield AtlasStroke(name, line[start : stop + 1, self._columns], look)
            first = last


def _r0_axis(atlas: Atlas, given: str) -> int:
    name = atlas.model.spelled(given)
    if not atlas.model.infected:
        raise ModelError("a model without `infected` has no R0 to show on an axis.")
    if name not in atlas.vary:
        raise ModelError(f"{quoted(given)} is no axis of the atlas; R0 can stand for one of {listed(atlas.vary)}.")
    if name not in atlas.r0_axes:
        advice = f"it can stand for {atlas.r0_axes[0]}" if atlas.r0_axes else "show the parameters themselves"
        raise ModelError(
            f"R0 does not rise or fall with {name} throughout the atlas, so it cannot be that axis; {advice}."
        )
    return atlas.vary.index(name)
