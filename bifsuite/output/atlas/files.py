"""An atlas as files, as tidy rows with every digit, and in a notebook."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bifsuite.model.messages import chosen
from bifsuite.model.notation import Notation
from bifsuite.output import latex, markup
from bifsuite.output.atlas.report import report as report
from bifsuite.output.atlas.report import tables, thresholds, verdict
from bifsuite.output.files import PathLike
from bifsuite.output.names import strains_cell
from bifsuite.output.spreadsheets import Listing, csv_files, data_frame, header_with
from bifsuite.output.text import warning_section
from bifsuite.studies.atlases.result import Atlas
from bifsuite.studies.record import json_text


def _points(atlas: Atlas) -> Listing:
    fields = ["kind", "period", "feasible", *thresholds(atlas)]
    rows = (
        [
            *(getattr(point, field) for field in fields),
            *(point.parameters[name] for name in atlas.vary),
            *(point.state[name] for name in atlas.states),
        ]
        for point in atlas.points
    )
    return header_with(fields, [*atlas.vary, *atlas.states]), rows


def _curves(atlas: Atlas) -> Listing:
    """One row a sample. What holds for an interval stands at its first sample, and at the last of the curve."""
    fixed = ["curve", "kind", "period", "criticality", "unstable_directions", "cycle_period", *thresholds(atlas)]
    return header_with(fixed, [*atlas.vary, *atlas.states]), _curve_rows(atlas)


def _curve_rows(atlas: Atlas) -> Iterator[list[Any]]:
    for index, curve in enumerate(atlas.curves):
        count = len(curve.parameters[atlas.vary[0]])
        stretch = np.minimum(np.arange(count), count - 2)
        criticality = None if curve.subcritical is None else np.where(curve.subcritical, "subcritical", "supercritical")
        columns = [None if flags is None else flags[stretch] for flags in (criticality, curve.unstable)]
        columns += [getattr(curve, field) for field in ("cycle_period", *thresholds(atlas))]
        columns += [*(curve.parameters[name] for name in atlas.vary), *(curve.states[name] for name in atlas.states)]
        for row in zip(*([None] * count if column is None else column.tolist() for column in columns), strict=True):
            yield [index, curve.kind, curve.period, *row]


def _regions(atlas: Atlas) -> Listing:
    rows = (
        [
            *(index, region.name, region.type, " ".join(region.attractors), region.share, region.resolution),
            region.persists,
            *[strains_cell(region.strains or ())] * bool(atlas.strains),
            *(region.inside[name] for name in atlas.vary),
        ]
        for index, region in enumerate(atlas.regions)
    )
    fixed = ["region", "name", "type", "attractors", "share", "resolution", "persists"]
    return header_with(fixed + ["strains"] * bool(atlas.strains), atlas.vary), rows


def _outlines(atlas: Atlas) -> Listing:
    rows = (
        [index, region.name, place, corner[2] if corner[2:] else None, *corner[:2]]
        for index, region in enumerate(atlas.regions)
        for place, ring in enumerate(region.outlines)
        for corner in ring.tolist()
    )
    return header_with(["region", "name", "outline", "r0"], atlas.vary), rows


_LISTINGS = {"curves": _curves, "points": _points, "regions": _regions, "outlines": _outlines}


def frame(atlas: Atlas, table: str) -> Any:
    return data_frame(*chosen(table, _LISTINGS, "table")(atlas))


def files(atlas: Atlas, r0_axis: str | None, folder: PathLike) -> dict[str, str | bytes]:
    """The points are in atlas_points.csv, and in points.csv too unless that name may belong to an analysis."""
    from bifsuite.output import style
    from bifsuite.output.atlas.figure import plot

    pictures = style.rendered(plot(atlas, r0_axis=r0_axis), "atlas")
    listings = csv_files(_LISTINGS, atlas)
    listings["atlas_points.csv"] = listings["points.csv"]
    if any(Path(folder, name).expanduser().exists() for name in ("analysis.json", "branches.csv")):
        del listings["points.csv"]
    return {**pictures, "atlas.json": json_text(atlas.to_dict()), **listings}


def to_latex(atlas: Atlas, names: Mapping[str, str] | None = None) -> str:
    notation = Notation(atlas.model, names)
    return latex.blocks(warning_section(atlas.warnings), notation) + latex.tables(
        tables(atlas), atlas.model.name, notation
    )


def card(atlas: Atlas) -> str:
    from bifsuite.output.atlas.figure import plot

    picture = markup.picture(plot(atlas), "Atlas") if atlas.regions else ""
    head = markup.blocks([*verdict(atlas), *warning_section(atlas.warnings)])
    return f"<div>{head}{picture}{markup.blocks(tables(atlas))}</div>"
