"""An atlas as files, as tidy rows with every digit, and in a notebook."""

import base64
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bifsuite.output import markup
from bifsuite.output.atlas import report as atlas_report
from bifsuite.output.frames import Listing, check_table, data_frame, header_with
from bifsuite.output.spreadsheets import csv_text
from bifsuite.studies.atlases.result import Atlas
from bifsuite.studies.record import json_text


def _points(atlas: Atlas) -> Listing:
    rows = (
        [
            *(point.kind, point.period, point.feasible, point.r0),
            *(point.parameters[name] for name in atlas.vary),
            *(point.state[name] for name in atlas.states),
        ]
        for point in atlas.points
    )
    return header_with(["kind", "period", "feasible", "r0"], [*atlas.vary, *atlas.states]), rows


def _curves(atlas: Atlas) -> Listing:
    """One row a sample. What holds for an interval stands at its first sample, and at the last of the curve."""
    fixed = ["curve", "kind", "period", "criticality", "unstable_directions", "cycle_period", "r0"]
    return header_with(fixed, [*atlas.vary, *atlas.states]), _curve_rows(atlas)


def _curve_rows(atlas: Atlas) -> Iterator[list[Any]]:
    for index, curve in enumerate(atlas.curves):
        count = len(curve.parameters[atlas.vary[0]])
        stretch = np.minimum(np.arange(count), count - 2)
        criticality = None if curve.subcritical is None else np.where(curve.subcritical, "subcritical", "supercritical")
        columns = [None if flags is None else flags[stretch] for flags in (criticality, curve.unstable)]
        columns += [curve.cycle_period, curve.r0, *(curve.parameters[name] for name in atlas.vary)]
        columns += [curve.states[name] for name in atlas.states]
        for row in zip(*([None] * count if column is None else column.tolist() for column in columns), strict=True):
            yield [index, curve.kind, curve.period, *row]


def _regions(atlas: Atlas) -> Listing:
    rows = (
        [
            *(index, region.name, region.type, " ".join(region.attractors), region.share, region.resolution),
            *(region.inside[name] for name in atlas.vary),
        ]
        for index, region in enumerate(atlas.regions)
    )
    return header_with(["region", "name", "type", "attractors", "share", "resolution"], atlas.vary), rows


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
    check_table(table, _LISTINGS)
    return data_frame(*_LISTINGS[table](atlas))


def _pictures(atlas: Atlas, r0_axis: str | None, formats: Iterable[str]) -> dict[str, bytes]:
    from bifsuite.output import style
    from bifsuite.output.atlas import figure as atlas_figure

    return style.rendered(style.figure_of(atlas_figure.plot(atlas, r0_axis=r0_axis)), "atlas", formats)


def files(atlas: Atlas, r0_axis: str | None) -> dict[str, str | bytes]:
    return {
        **_pictures(atlas, r0_axis, ("png", "svg", "pdf")),
        "atlas.json": json_text(atlas.to_dict()),
        **{f"{name}.csv": csv_text(*listing(atlas)) for name, listing in _LISTINGS.items()},
    }


def card(atlas: Atlas) -> str:
    """The rich display in a notebook."""
    source = "data:image/png;base64," + base64.b64encode(_pictures(atlas, None, ["png"])["atlas.png"]).decode()
    picture = f'<img alt="Atlas" style="width: 700px; max-width: 100%" src="{source}">' * bool(atlas.regions)
    warnings, tables = (
        "".join(markup.table(table, "h4") for table in make(atlas))
        for make in (atlas_report.warnings, atlas_report.tables)
    )
    return f"<div>{''.join(map(markup.paragraph, atlas_report.verdict(atlas)))}{warnings}{picture}{tables}</div>"
