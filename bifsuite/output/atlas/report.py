"""The report of an atlas: the verdict, then tables and remarks."""

import re
from collections import Counter
from collections.abc import Mapping

from bifsuite.model.messages import printable
from bifsuite.output import attractors, latex
from bifsuite.output.text import Digits, Table, counted, joined, number
from bifsuite.studies.atlases.parts import AtlasPoint, Curve, Region
from bifsuite.studies.atlases.result import Atlas

_MOST_ROWS = 20  # of a table; the record has them all
_MOST_STATES = 3  # columns in the table of points
_PEOPLE = re.compile("bogdanov|takens|bautin|hopf|neimark|sacker|chenciner")
_COMPOUNDS = re.compile("^(cycle|border|double|degenerate|resonance)-")


def kind_name(part: AtlasPoint | Curve) -> str:
    """As in "Bogdanov-Takens", "cycle fold" and "flip, period 2"."""
    name = {"degenerate-transcritical": "forward/backward", "feasibility": "edge of feasibility"}.get(part.kind)
    name = name or _PEOPLE.sub(lambda match: match[0].title(), _COMPOUNDS.sub(r"\1 ", part.kind))
    return name + (f", period {part.period}" if part.period > 1 else "")


def point_name(atlas: Atlas, point: AtlasPoint) -> str:
    """Only at R0 = 1 does a degenerate transcritical point part forward from backward."""
    at_threshold = abs((point.r1 or point.r0 or 0.0) - 1) < 1e-6 and atlas.model.infected
    plain = point.kind == "degenerate-transcritical" and not at_threshold
    return "degenerate transcritical" if plain else kind_name(point)


def attractor_list(atlas: Atlas, region: Region) -> str:
    names = Counter(attractors.noun(atlas.model, kind) for kind in region.attractors)
    phrases = (name if count == 1 else attractors.several(name, count) for name, count in names.items())
    return ", ".join(phrases) or attractors.NO_ATTRACTOR


def own_region(atlas: Atlas) -> Region | None:
    own = [atlas.model.parameters[name] for name in atlas.vary]
    inside = all(low <= value <= high for value, (low, high) in zip(own, atlas.spans, strict=True))
    return atlas.region_at(*own) if inside and atlas.regions else None


def summary(atlas: Atlas) -> str:
    counts = zip((atlas.regions, atlas.curves, atlas.points), ("region", "curve", "point"), strict=True)
    words = [counted(len(parts), noun) for parts, noun in counts]
    return ", ".join(words + [counted(len(atlas.warnings), "warning")] * bool(atlas.warnings))


def verdict(atlas: Atlas) -> list[str]:
    if not atlas.regions:
        return ["No atlas could be drawn."]
    names = joined(dict.fromkeys(region.name for region in atlas.regions))
    lines = [f"The plane of {joined(atlas.vary)} has {counted(len(atlas.regions), 'region')}: {names}."]
    if (region := own_region(atlas)) is not None:
        r0 = "" if atlas.r0 is None else f", where R0 = {Digits([1.0], 4)(atlas.r0)}"
        r0 += "" if atlas.r1 is None else f" and R1 = {Digits([1.0], 4)(atlas.r1)}"
        lines.append(
            f"At the model's own {_place(atlas, atlas.model.parameters, 6)}{r0}, the region is: {region.name}."
        )
    turns = (point for point in atlas.points if point_name(atlas, point) == "forward/backward")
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
    notes = list(dict.fromkeys((*atlas.model.notes, *atlas.notes)))
    blocks = ["\n".join(map(printable, verdict(atlas))), *map(str, warnings(atlas)), printable(subject)]
    return "\n\n".join([*blocks, *map(str, tables(atlas)), *[str(Table("Notes", (), (), notes))] * bool(notes)])


def warnings(atlas: Atlas) -> list[Table]:
    lines = [f"{index}. {text}" for index, text in enumerate(atlas.warnings, 1)]
    return [Table("Warnings", (), (), lines)] * bool(lines)


def tables(atlas: Atlas) -> list[Table]:
    return [_regions(atlas), _points(atlas), _curves(atlas)] if atlas.regions else []


def latex_tables(atlas: Atlas) -> str:
    return "\n".join(latex.table(table, f"{table.title} of {atlas.model.name}") for table in tables(atlas))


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
        moved = (
            abs(v - region.inside[n]) / (s[1] - s[0]) for v, n, s in zip(values, atlas.vary, atlas.spans, strict=True)
        )
        if max(moved) < 0.1 * region.share and atlas.region_at(*values) is region:
            break
    return texts


def _points(atlas: Atlas) -> Table:
    infected = [name for name in atlas.states if name in atlas.model.infected]
    states = atlas.states if len(atlas.states) <= _MOST_STATES else (infected or atlas.states)[:_MOST_STATES]
    has_r0 = any(point.r0 is not None for point in atlas.points)
    rows = [
        [
            point_name(atlas, point) + ", infeasible" * (not point.feasible),
            *(_located(point.parameters[name], span) for name, span in zip(atlas.vary, atlas.spans, strict=True)),
            *[number(point.r0, 7)] * has_r0,
            *(number(point.state[name], 5) for name in states),
        ]
        for point in atlas.points
    ]
    return _table(atlas, "Points", ["point", *atlas.vary, *["R0"] * has_r0, *states], rows, [])


def _located(value: float, span: tuple[float, float], digits: int = 10) -> str:
    return number(0.0 if abs(value) < 1e-12 * (span[1] - span[0]) else value, digits)


def _curves(atlas: Atlas) -> Table:
    def end(curve: Curve, sample: int) -> str:
        place = [float(curve.parameters[name][sample]) for name in atlas.vary]
        reason = curve.ends[sample]
        for point in atlas.points:
            gaps = (
                abs(point.parameters[n] - v) / (s[1] - s[0])
                for n, v, s in zip(atlas.vary, place, atlas.spans, strict=True)
            )
            reason = point_name(atlas, point) if max(gaps) < 1e-4 else reason
        return (
            f"({', '.join(_located(value, span, 5) for value, span in zip(place, atlas.spans, strict=True))}), {reason}"
        )

    rows = [[kind_name(curve), end(curve, 0), end(curve, -1)] for curve in atlas.curves]
    return _table(atlas, "Curves", ["curve", f"from ({', '.join(atlas.vary)})", "to"], rows, [])
