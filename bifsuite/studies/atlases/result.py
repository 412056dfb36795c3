"""The result of `atlas`, and its record."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.outlines import to_unit
from bifsuite.drawing import drawing
from bifsuite.epidemic.results import Forcing
from bifsuite.errors import ModelError
from bifsuite.model.messages import within
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.settings import Settings
from bifsuite.studies.atlases.parts import AtlasPoint, Curve, Region
from bifsuite.studies.fields import require, require_keys, restored, written
from bifsuite.studies.record import header
from bifsuite.studies.result import TypesetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Atlas(TypesetResult):
    """The curves of special points in the plane of two parameters, where they meet, and the regions between them."""

    _kind, _shown_by = "atlas", "atlas.files"
    vary: tuple[str, str]
    spans: tuple[tuple[float, float], tuple[float, float]]
    points: tuple[AtlasPoint, ...] = ()
    regions: tuple[Region, ...] = ()  # largest first; they tile the rectangle
    curves: tuple[Curve, ...] = ()
    marks: Floats | None = None  # the places that the warnings speak of; a row is both parameters and R0
    r0_axes: tuple[str, ...] = ()  # the parameters in which R0 is monotone throughout, and for which it can stand
    r0: float | None = None  # at the model's own values, if they lie in the rectangle
    r1: float | None = None  # likewise, of a growing population
    strains: tuple[str, ...] = ()  # their names, if there are several
    forcing: Forcing | None = None  # of a model with seasons or pulses, at the centre of the rectangle
    states: tuple[str, ...]  # those that the results show
    model: Model  # with the parameter values that were set
    settings: Settings

    def region_at(self, first: float, second: float) -> Region:
        """The region that holds these values of the two parameters, in the order of `vary`."""
        values = []
        for name, given, (low, high) in zip(self.vary, (first, second), self.spans, strict=True):
            with within(name):
                values.append(finite_number(given))
            if not low <= values[-1] <= high:
                raise ModelError(f"{name} = {values[-1]:g} is outside the atlas, which goes from {low:g} to {high:g}.")
        if not self.regions:
            raise ModelError("this atlas has no regions; its warnings say why.")
        place = shapely.Point(to_unit(self.spans, np.array(values)))
        return self.regions[int(shapely.distance(place, self._shapes).argmin())]

    @cached_property
    def _shapes(self) -> list[Any]:
        rings = ([to_unit(self.spans, ring[:, :2]) for ring in region.outlines] for region in self.regions)
        return [shapely.Polygon(border, holes) for border, *holes in rings]

    @drawing
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        r0_axis: str | None = None,
        insets: bool = True,
        legend: bool = True,
        names: Mapping[str, str] | None = None,
    ) -> "Axes":
        """Draw the atlas on `ax`, or on a new pyplot figure, and return its axes.

        Args:
            r0_axis: the parameter whose axis shows R0 instead; one of `r0_axes`.
            insets: enlarge regions that are too thin to see.
            legend: explain the colours and the lines.
            names: symbols for the two parameters.
        """
        from bifsuite.output.atlas.figure import plot

        return plot(self, ax, r0_axis=r0_axis, insets=insets, legend=legend, names=names, shown=True)

    def save(self, folder: str | os.PathLike[str], *, r0_axis: str | None = None) -> list[Path]:
        """Write the figure, the record and the tables, all or none, and return their paths."""
        return self._save(folder, r0_axis, folder)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        return {**header("atlas"), "r0": None, **written(replace(self))}  # a copy has nothing cached

    def to_pandas(self, table: str = "curves") -> Any:
        """The "curves", "points" or "regions" as a DataFrame, with the columns of the CSV file of that name."""
        return self._output.frame(self, table)

    def __repr__(self) -> str:
        from bifsuite.output.atlas.report import summary

        return f"<Atlas of {self.model.name!r} in {self.vary[0]} and {self.vary[1]}: {summary(self)}>"


def from_record(record: Mapping[str, Any]) -> Atlas:
    """Read a record, and check that its parts fit each other."""
    atlas = restored(Atlas, record)
    require_keys(record, "points", "regions", "curves", "warnings")
    names, states = set(atlas.vary), set(atlas.states)
    require(len(names) == 2 and names <= set(atlas.model.parameters), "vary: the model has no such parameters")
    require(all(-np.inf < low < high < np.inf for low, high in atlas.spans), "spans: a range is empty")
    require(set(atlas.r0_axes) <= names, "r0_axes: there is no such axis")
    require(atlas.marks is None or atlas.marks.shape[1:] == (3,), "marks: a place is incomplete")
    for point in atlas.points:
        located = _are_finite(*(point.parameters[name] for name in names))
        require(located and states <= set(point.state), "points: a value is missing")
    require(all(_is_whole(curve, atlas) for curve in atlas.curves), "curves: the lists of a curve do not fit")
    require(all(_is_closed(region, atlas) for region in atlas.regions), "regions: an outline is no polygon")
    outcomes = [region.strains for region in atlas.regions if region.strains and atlas.strains]
    named = {name for each in (*chain(*outcomes), *(curve.invaders or () for curve in atlas.curves)) for name in each}
    require(named <= set(atlas.strains), "strains: there is no such strain")
    return atlas


def _are_finite(*values: Any) -> bool:
    return all(np.isfinite(value).all() for value in values)


def _is_whole(curve: Curve, atlas: Atlas) -> bool:
    drawn = [*(curve.parameters[name] for name in atlas.vary), *[curve.r0] * bool(atlas.r0_axes)]
    count = len(curve.parameters[atlas.vary[0]])
    samples = [*drawn, curve.r0, curve.r1, curve.cycle_period, *(curve.states[name] for name in atlas.states)]
    lengths = [*((array, count) for array in samples), (curve.unstable, count - 1), (curve.subcritical, count - 1)]
    fits = all(array is None or array.shape == (length,) for array, length in lengths)
    return count > 1 and fits and len(curve.parameters) == 2 and _are_finite(*drawn)


def _is_closed(region: Region, atlas: Atlas) -> bool:
    columns = 2 + bool(atlas.r0_axes)
    return (
        bool(region.outlines)
        and _are_finite(*(region.inside[name] for name in atlas.vary))
        and all(ring.ndim == 2 and len(ring) > 3 and ring.shape[1] >= columns for ring in region.outlines)
        and _are_finite(*(ring[:, :columns] for ring in region.outlines))
    )
