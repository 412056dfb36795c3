"""From what was found in a plane to what users see: by name, and with R0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.augmented import Orbit
from bifsuite.continuation.codim2.conditions import Border
from bifsuite.continuation.codim2.outlines import from_unit, to_unit
from bifsuite.continuation.codim2.plane import CodimTwoPoint, Locus, Plane
from bifsuite.epidemic.bifurcations import next_generation
from bifsuite.studies.analysis_parts import finite
from bifsuite.studies.atlases.parts import AtlasPoint, Curve, Region, region_name
from bifsuite.studies.atlases.regions import Area, innermost
from bifsuite.studies.atlases.result import Atlas
from bifsuite.studies.atlases.slices import Slice

_STRAIGHT = 1 / 64  # of a span: the longest side of an outline, which bends when an axis shows R0
_INSIDE = 1e-12  # of a span: R0 is often 0/0 on an edge
_ITERATIONS = 30  # of Newton's method for the disease-free state
_GRID = np.linspace(0.0, 1.0, 33)
_LEVEL = 1e-12  # a relative change of R0 that is rounding
_BATCH_ENTRIES = 1 << 21  # of the Jacobians held at once


class R0Field:
    """R0 anywhere in the plane. The disease-free state is solved for from that of the nearest slice."""

    def __init__(self, plane: Plane, slices: Sequence[Slice]) -> None:
        self._plane, self._generation = plane, next_generation(plane.system)
        known = []
        for made in slices:
            if made.invasion is not None:
                values = np.linspace(*made.diagram.span, len(_GRID))
                points = made.invasion.disease_free.points(values)
                known.append(np.column_stack([points[:, :-1], [made.parameters(value) for value in values]]))
        self._known = np.concatenate(known)
        self._tree = shapely.STRtree(shapely.points(to_unit(plane.spans, self._known[:, -2:])))
        modes = np.zeros((1, plane.system.switches))  # the state decides
        self._equations = Border(plane, Orbit(modes, self._generation.infected, False), 0)

    def __call__(self, parameters: Floats) -> Floats:
        places = np.clip(to_unit(self._plane.spans, parameters), _INSIDE, 1 - _INSIDE)
        points = self._known[self._tree.nearest(shapely.points(places))]
        points[:, -2:] = from_unit(self._plane.spans, places)
        batches = 1 + len(points) * points.shape[1] ** 2 // _BATCH_ENTRIES
        return self._generation.r0(np.concatenate([self._settled(part) for part in np.array_split(points, batches)]))

    def _settled(self, points: Floats) -> Floats:
        system, free = self._plane.system, np.flatnonzero(~self._generation.infected)
        scale, moving = np.append(system.sizes, (1.0, 1.0)), np.arange(len(points) if free.size else 0)
        for _ in range(_ITERATIONS):
            if not moving.size:
                break
            near = self._equations.linearized(points[moving], scale)
            matrices = np.nan_to_num(near.jacobians[:, free[:, None], free], posinf=0.0, neginf=0.0)
            steps = (np.linalg.pinv(matrices) @ near.residuals[:, free, None])[:, :, 0] * scale[free]
            points[moving[:, None], free] -= steps
            moving = moving[
                (np.abs(steps) > 1e-11 * (np.abs(points[moving][:, free]) + system.floors[free])).any(axis=1)
            ]
        points[moving] = np.nan
        points[~system.feasible(points)] = np.nan
        return points

    def monotone(self) -> list[bool]:
        """Whether R0 rises throughout, or falls throughout, with each parameter."""
        inner = np.clip(_GRID, 1e-3, 1 - 1e-3)
        places = np.stack(np.meshgrid(inner, inner, indexing="ij"), axis=-1).reshape(-1, 2)
        values = self(from_unit(self._plane.spans, places)).reshape(len(inner), -1)
        changes = (np.diff(along, axis=0) / along[1:] for along in (values, values.T))
        return [bool((change > _LEVEL).all() or (change < -_LEVEL).all()) for change in changes]


def collect(blank: Atlas, plane: Plane, areas: Sequence[Area], slices: Sequence[Slice], marks: Floats) -> Atlas:
    r0 = R0Field(plane, slices) if any(made.invasion for made in slices) else None
    points = sorted(plane.points, key=lambda point: point.parameters.tolist())
    atlas = replace(
        blank,
        points=tuple(_point(plane, point, r0) for point in points),
        curves=tuple(_curve(plane, locus, r0) for locus in plane.loci),
        regions=tuple(_region(plane, area, r0) for area in areas),
    )
    if len(marks):
        atlas = replace(atlas, marks=np.column_stack([marks, r0(marks) if r0 else np.full(len(marks), np.nan)]))
    if r0 is None:
        return atlas
    own = np.array([blank.model.parameters[name] for name in blank.vary])
    drawn = [*(curve.r0 for curve in atlas.curves), *(ring for region in atlas.regions for ring in region.outlines)]
    defined = all(values is not None and np.isfinite(values).all() for values in drawn)
    return replace(
        atlas,
        r0=finite(r0(own[None])[0]) if np.abs(to_unit(plane.spans, own) - 0.5).max() <= 0.5 else None,
        r0_axes=tuple(name for name, monotone in zip(blank.vary, r0.monotone(), strict=True) if monotone and defined),
    )


def _point(plane: Plane, point: CodimTwoPoint, r0: R0Field | None) -> AtlasPoint:
    system, period = plane.system, len(point.iterates)
    return AtlasPoint(
        kind=point.kind,
        parameters=dict(zip(system.free, point.parameters.tolist(), strict=True)),
        r0=None if r0 is None else finite(r0(point.parameters[None])[0]),
        state=system.named(point.point),
        feasible=bool(system.feasible(np.column_stack([point.iterates, [point.parameters] * period])).all()),
        period=period,
        eigenvalues=tuple(point.eigenvalues.tolist()),
    )


def _curve(plane: Plane, locus: Locus, r0: R0Field | None) -> Curve:
    system = plane.system
    parameters = np.clip(locus.points[:, -2:], *np.transpose(plane.spans))
    places = to_unit(plane.spans, parameters)
    parameters = np.where(np.abs(places - places.round()) < _INSIDE, from_unit(plane.spans, places.round()), parameters)
    return Curve(
        kind=locus.kind,
        period=locus.period,
        parameters=dict(zip(system.free, parameters.T, strict=True)),
        r0=None if r0 is None else r0(parameters),
        states=dict(zip(system.shown, system.full_states(locus.points).T, strict=True)),
        ends=(locus.ends[0].value, locus.ends[1].value),
        unstable=locus.unstable,
        subcritical=locus.subcritical,
        cycle_period=locus.durations,
    )


def _region(plane: Plane, area: Area, r0: R0Field | None) -> Region:
    shape = shapely.orient_polygons(area.shape.segmentize(_STRAIGHT) if r0 else area.shape)
    rings = [from_unit(plane.spans, shapely.get_coordinates(ring)) for ring in shapely.get_rings(shape)]
    inside = from_unit(plane.spans, innermost(shape)[0])
    return Region(
        name=region_name(*area.verdict, bool(plane.system.model.infected)),
        type=area.verdict.type,
        attractors=area.verdict.attractors,
        share=shape.area,
        inside=dict(zip(plane.system.free, inside.tolist(), strict=True)),
        outlines=tuple(ring if r0 is None else np.column_stack([ring, r0(ring)]) for ring in rings),
        resolution=area.resolution,
    )
