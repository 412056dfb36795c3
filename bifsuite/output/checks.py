"""The checks of a model as text and files."""

from bifsuite.model.flow_diagram import flows_of, later_groups
from bifsuite.output.text import report_text, section
from bifsuite.studies.check import Check
from bifsuite.studies.record import json_text

_MOST_FLOWS = 60  # that a report lists


def report(result: Check) -> str:
    model, warnings, notes = result.model, result.warnings, result.notes
    counts = [
        f"{len(found)} {noun}{'s' * (len(found) > 1)}"
        for found, noun in ((warnings, "likely slip"), (notes, "doubt"))
        if found
    ]
    headline = f"{model.name}: {' and '.join(counts) or 'no slip was found'}."
    remarks = list(model.notes)
    if not model.infected:
        remarks.append("Only unused parameters were sought; name the infected states with --infected for the rest.")
    if model.missing:
        remarks.append("Some parameters have no value, so the values were not checked.")
    flows = [f"{flow.source or ''} -> {flow.target or ''}".strip() + f": {flow.rate}" for flow in flows_of(model)]
    flows[_MOST_FLOWS:] = [f"and {len(flows) - _MOST_FLOWS} more"] * (len(flows) > _MOST_FLOWS)
    parts = {
        "Likely slips": warnings,
        "Doubts": notes,
        "Flows of the first group" if later_groups(model) else "Flows": flows,
        "Notes": remarks,
    }
    return report_text(headline, *(part for title, lines in parts.items() for part in section(title, lines)))


def files(result: Check) -> dict[str, str | bytes]:
    from bifsuite.output.flow_chart import flow_chart
    from bifsuite.output.style import rendered

    texts = {"check.json": json_text(result.to_dict()), "check.txt": report(result) + "\n"}
    return {**texts, **rendered(flow_chart(result.model), "flow_chart")}
