"""From what was found in a plane to what users see: by name, and with R0."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.outlines import from_unit, to_unit
from bifsuite.continuation.codim2.plane import CodimTwoPoint, Locus, Plane
from bifsuite.epidemic.bifurcations import is_monotone
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.studies.analysis_parts import finite
from bifsuite.studies.atlases.parts import AtlasPoint, Curve, Region, region_name, seasonal_name, strains_name
from bifsuite.studies.atlases.regions import Area, innermost
from bifsuite.studies.atlases.result import Atlas
from bifsuite.tolerances import NEAR, NOISE

_STRAIGHT = 1 / 64  # of a span: the longest side of an outline, which bends when an axis shows R0
_GRID = np.clip(np.linspace(0.0, 1.0, 33), 0.1 * NEAR, 1 - 0.1 * NEAR)

_Numbers = Callable[[Floats], dict[str, Floats]]


def collect(blank: Atlas, problem: EpidemicProblem, plane: Plane, areas: Sequence[Area], marks: Floats) -> Atlas:
    def numbers(parameters: Floats) -> dict[str, Floats]:
        """Just inside the rectangle, since R0 is often 0/0 on an edge."""
        return problem.numbers(from_unit(plane.spans, np.clip(to_unit(plane.spans, parameters), NOISE, 1 - NOISE)))

    atlas = replace(
        blank,
        forcing=problem.forcing and replace(problem.forcing, averaged_r0=None),
        strains=tuple(problem.strains.cores) if _has_strains(problem) else (),
        points=tuple(
            _point(plane, each, numbers) for each in sorted(plane.points, key=lambda x: x.parameters.tolist())
        ),
        curves=tuple(_curve(problem, plane, locus, numbers) for locus in plane.loci),
        regions=tuple(_region(problem, plane, area, numbers) for area in areas),
    )
    if len(marks):
        atlas = replace(atlas, marks=np.column_stack([marks, numbers(marks).get("r0", np.full(len(marks), np.nan))]))
    if not problem.model.infected:
        return atlas
    places = np.stack(np.meshgrid(_GRID, _GRID, indexing="ij"), axis=-1).reshape(-1, 2)
    grid = problem.r0(from_unit(plane.spans, places)).reshape(len(_GRID), -1)
    drawn = [*(curve.r0 for curve in atlas.curves), *(ring for region in atlas.regions for ring in region.outlines)]
    defined = all(values is not None and np.isfinite(values).all() for values in drawn)
    own = to_unit(plane.spans, np.array([blank.model.parameters[name] for name in blank.vary]))
    known = EpidemicProblem(blank.model).own_numbers if np.abs(own - 0.5).max() <= 0.5 else {}
    axes = (name for name, along in zip(blank.vary, (grid, grid.T), strict=True) if defined and is_monotone(along))
    return replace(atlas, r0=known.get("r0"), r1=known.get("r1"), r0_axes=tuple(axes))


def _has_strains(problem: EpidemicProblem) -> bool:
    return bool(problem.model.infected) and len(problem.strains.cores) > 1


def _point(plane: Plane, point: CodimTwoPoint, numbers: _Numbers) -> AtlasPoint:
    system, period = plane.system, len(point.iterates)
    there = {name: finite(values.item()) for name, values in numbers(point.parameters[None]).items()}
    return AtlasPoint(
        kind=point.kind,
        parameters=dict(zip(system.free, point.parameters.tolist(), strict=True)),
        r0=there.get("r0"),
        r1=there.get("r1"),
        state=system.coordinates.named(point.point),
        feasible=bool(
            system.coordinates.feasible(np.column_stack([point.iterates, [point.parameters] * period])).all()
        ),
        period=period,
        eigenvalues=tuple(point.eigenvalues.tolist()),
    )


def _curve(problem: EpidemicProblem, plane: Plane, locus: Locus, numbers: _Numbers) -> Curve:
    system = plane.system
    parameters = np.clip(locus.points[:, -2:], *np.transpose(plane.spans))
    places = to_unit(plane.spans, parameters)
    parameters = np.where(np.abs(places - places.round()) < NOISE, from_unit(plane.spans, places.round()), parameters)
    along, invaders = numbers(parameters), None
    if locus.invading is not None and _has_strains(problem):
        invaders = problem.strains.among(list(compress(system.names, locus.invading))) or None
    return Curve(
        kind=locus.kind,
        period=locus.period,
        parameters=dict(zip(system.free, parameters.T, strict=True)),
        r0=along.get("r0"),
        r1=along.get("r1"),
        states=dict(zip(system.coordinates.shown, system.field.full_states(locus.points).T, strict=True)),
        ends=(locus.ends[0].value, locus.ends[1].value),
        unstable=locus.unstable,
        subcritical=locus.subcritical,
        cycle_period=locus.durations,
        invaders=invaders,
    )


def _region(problem: EpidemicProblem, plane: Plane, area: Area, numbers: _Numbers) -> Region:
    epidemic = bool(problem.model.infected)
    shape = shapely.orient_polygons(area.shape.segmentize(_STRAIGHT) if epidemic else area.shape)
    rings = [from_unit(plane.spans, shapely.get_coordinates(ring)) for ring in shapely.get_rings(shape)]
    inside = from_unit(plane.spans, innermost(shape)[0])
    attractors, type_, strains, periods = area.verdict
    name = region_name(attractors, type_, epidemic)
    if periods and problem.forcing:
        name = seasonal_name(attractors, periods, problem.forcing) or name
    return Region(
        name=strains_name(name, strains) if _has_strains(problem) else name,
        type=type_,
        attractors=attractors,
        strains=strains if epidemic else None,
        periods=periods or None,
        persists=problem.persists_across(attractors, np.vstack([inside, *rings])) if epidemic else None,
        share=shape.area,
        inside=dict(zip(plane.system.free, inside.tolist(), strict=True)),
        outlines=tuple(np.column_stack([ring, numbers(ring)["r0"]]) if epidemic else ring for ring in rings),
        resolution=area.resolution,
    )
