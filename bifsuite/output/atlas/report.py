"""The report of an atlas: the verdict, then tables and remarks."""

import re
from collections import Counter
from collections.abc import Mapping

from bifsuite.output.names import NO_ATTRACTOR, noun, so_many, strains_note, tabled_states
from bifsuite.output.text import Digits, Table, counted, joined, number, report_text, section, warning_section
from bifsuite.studies.atlases.parts import AtlasPoint, Curve, Region
from bifsuite.studies.atlases.result import Atlas
from bifsuite.tolerances import FINE, NOISE, SAME

_MOST_ROWS = 20  # of a table; the record has them all
_PEOPLE = re.compile("bogdanov|takens|bautin|hopf|neimark|sacker|chenciner")
_COMPOUNDS = re.compile("^(cycle|border|double|degenerate|resonance)-")


def kind_name(part: AtlasPoint | Curve) -> str:
    """As in "Bogdanov-Takens", "cycle fold" and "flip, period 2"."""
    name = {"degenerate-transcritical": "forward/backward", "feasibility": "edge of feasibility"}.get(part.kind)
    name = name or _PEOPLE.sub(lambda match: match[0].title(), _COMPOUNDS.sub(r"\1 ", part.kind))
    if isinstance(part, Curve) and part.invaders:
        name = f"invasion by {joined(part.invaders)}"
    return name + (f", period {part.period}" if part.period > 1 else "")


def point_name(atlas: Atlas, point: AtlasPoint) -> str:
    plain = point.kind == "degenerate-transcritical" and not _changes_direction(atlas, point)
    return "degenerate transcritical" if plain else kind_name(point)


def _changes_direction(atlas: Atlas, point: AtlasPoint) -> bool:
    """Only at the threshold does a degenerate transcritical point part forward from backward."""
    at_threshold = bool(atlas.model.infected) and abs((point.r1 or point.r0 or 0.0) - 1) < FINE
    return point.kind == "degenerate-transcritical" and at_threshold


def thresholds(atlas: Atlas) -> list[str]:
    """The fields that tables show. Only a growing population has R1."""
    parts: list[Atlas | Curve | AtlasPoint] = [atlas, *atlas.curves, *atlas.points]
    return ["r0", "r1"] if any(part.r1 is not None for part in parts) else ["r0"]


def attractor_list(atlas: Atlas, region: Region) -> str:
    strains = region.strains if atlas.strains and region.strains else [()] * len(region.attractors)
    parts = zip(region.attractors, region.periods or [None] * len(strains), strains, strict=False)
    names = Counter((noun(atlas, kind, period), who) for kind, period, who in parts)
    return ", ".join(so_many(name, count) + strains_note(who) for (name, who), count in names.items()) or NO_ATTRACTOR


def own_region(atlas: Atlas) -> Region | None:
    own = [atlas.model.parameters[name] for name in atlas.vary]
    inside = all(low <= value <= high for value, (low, high) in zip(own, atlas.spans, strict=True))
    return atlas.region_at(*own) if inside and atlas.regions else None


def summary(atlas: Atlas) -> str:
    counts = zip((atlas.regions, atlas.curves, atlas.points), ("region", "curve", "point"), strict=True)
    words = [counted(len(parts), word) for parts, word in counts]
    return ", ".join(words + [counted(len(atlas.warnings), "warning")] * bool(atlas.warnings))


def verdict(atlas: Atlas) -> list[str]:
    if not atlas.regions:
        return ["No atlas could be drawn."]
    names = ("; ".join if atlas.strains else joined)(dict.fromkeys(region.name for region in atlas.regions))
    lines = [f"The plane of {joined(atlas.vary)} has {counted(len(atlas.regions), 'region')}: {names}."]
    if (region := own_region(atlas)) is not None:
        r0 = "" if atlas.r0 is None else f", where R0 = {Digits([1.0], 4)(atlas.r0)}"
        r0 += "" if atlas.r1 is None else f" and R1 = {Digits([1.0], 4)(atlas.r1)}"
        lines.append(
            f"At the model's own {_place(atlas, atlas.model.parameters, 6)}{r0}, the region is: {region.name}."
        )
    turns = (point for point in atlas.points if _changes_direction(atlas, point))
    if places := [_place(atlas, point.parameters, 6) for point in turns]:
        name = "R1" if any(point.r1 for point in atlas.points) else "R0"
        lines.append(
            f"The bifurcation at {name} = 1 changes between forward and backward at {', and at '.join(places)}."
        )
    return lines


def _place(atlas: Atlas, values: Mapping[str, float], digits: int) -> str:
    return " and ".join(f"{name} = {number(values[name], digits)}" for name in atlas.vary)


def report(atlas: Atlas) -> str:
    ranges = (
        f"{name} from {' to '.join(map(Digits(span, 6), span))}"
        for name, span in zip(atlas.vary, atlas.spans, strict=True)
    )
    subject = f"Model {atlas.model.name}, in {atlas.model.time} time, for {joined(ranges)}."
    notes = section("Notes", dict.fromkeys((*atlas.model.notes, *atlas.notes)))
    return report_text(verdict(atlas), *warning_section(atlas.warnings), subject, *tables(atlas), *notes)


def tables(atlas: Atlas) -> list[Table]:
    return [_regions(atlas), _points(atlas), _curves(atlas)] if atlas.regions else []


def _table(atlas: Atlas, title: str, header: list[str], rows: list[list[str]], remarks: list[str]) -> Table:
    if not rows:
        remarks = ["None was found." if atlas.warnings else "None in this rectangle."]
    elif len(rows) > _MOST_ROWS:
        remarks = [*remarks, f"The record and {title.lower()}.csv hold {len(rows) - _MOST_ROWS} more."]
    return Table(title, header, rows[:_MOST_ROWS], remarks)


def _regions(atlas: Atlas) -> Table:
    own = own_region(atlas)
    rows = [
        [
            region.name + "*" * (region is own) + "~" * (region.resolution is not None),
            f"{number(100 * region.share, 3)} %",
            *_inside(atlas, region),
            attractor_list(atlas, region),
        ]
        for region in atlas.regions
    ]
    remarks = ["The parameter values are those of one place inside the region."]
    remarks += ["* holds the model's own values."] * (own is not None)
    if gaps := [region.resolution for region in atlas.regions if region.resolution is not None]:
        text = "~ has a border that no curve gives. It is drawn between slices up to {} % of a span apart."
        remarks.append(text.format(number(100 * max(gaps), 2)))
    return _table(atlas, "Regions", ["region", "area", *atlas.vary, "attractors"], rows, remarks)


def _inside(atlas: Atlas, region: Region) -> list[str]:
    """With as many digits as keep the place in its region."""
    for digits in range(4, 14):
        texts = [number(region.inside[name], digits) for name in atlas.vary]
        values = [min(max(float(text), low), high) for text, (low, high) in zip(texts, atlas.spans, strict=True)]
        if _gap(atlas, values, region.inside) < 0.1 * region.share and atlas.region_at(*values) is region:
            break
    return texts


def _gap(atlas: Atlas, place: list[float], other: Mapping[str, float]) -> float:
    """As a share of the spans."""
    ends = zip(place, atlas.vary, atlas.spans, strict=True)
    return max(abs(value - other[name]) / (high - low) for value, name, (low, high) in ends)


def _points(atlas: Atlas) -> Table:
    states = tabled_states(atlas.model, atlas.states)
    known = [name for name in thresholds(atlas) if any(getattr(point, name) is not None for point in atlas.points)]
    rows = [
        [
            point_name(atlas, point) + ", infeasible" * (not point.feasible),
            *(_located(point.parameters[name], span) for name, span in zip(atlas.vary, atlas.spans, strict=True)),
            *(number(getattr(point, name), 7) for name in known),
            *(number(point.state[name], 5) for name in states),
        ]
        for point in atlas.points
    ]
    return _table(atlas, "Points", ["point", *atlas.vary, *map(str.upper, known), *states], rows, [])


def _located(value: float, span: tuple[float, float], digits: int = 10) -> str:
    return number(0.0 if abs(value) < NOISE * (span[1] - span[0]) else value, digits)


def _curves(atlas: Atlas) -> Table:
    def end(curve: Curve, sample: int) -> str:
        place = [float(curve.parameters[name][sample]) for name in atlas.vary]
        met = [point_name(atlas, point) for point in atlas.points if _gap(atlas, place, point.parameters) < SAME]
        values = (_located(value, span, 5) for value, span in zip(place, atlas.spans, strict=True))
        return f"({', '.join(values)}), {met[-1] if met else curve.ends[sample]}"

    rows = [[kind_name(curve), end(curve, 0), end(curve, -1)] for curve in atlas.curves]
    return _table(atlas, "Curves", ["curve", f"from ({', '.join(atlas.vary)})", "to"], rows, [])
