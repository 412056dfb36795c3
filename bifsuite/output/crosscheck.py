"""The report and the file of a cross-check."""

from collections import Counter

from bifsuite.output.text import Table, counted, number, report_text
from bifsuite.pydstool.comparison import CrossCheck
from bifsuite.studies.record import json_text

_DIGITS = 12


def report(check: CrossCheck) -> str:
    outcomes = Counter(pair.outcome for pair in check.pairs)
    checked = len(check.pairs) - outcomes["not checked"]
    verdict = f"bifsuite and PyCont agree on {outcomes['agree']} of {counted(checked, 'special point')}."
    if not checked:
        verdict = "There is no special point to compare."
    rows = [
        (
            pair.kind + f" (period {pair.period})" * (pair.period > 1),
            number(pair.ours, _DIGITS),
            number(pair.pycont, _DIGITS),
            number(pair.difference, 2),
            pair.outcome,
        )
        for pair in check.pairs
    ]
    title = f"{check.model.name}, for {check.vary} from {number(check.span[0])} to {number(check.span[1])}"
    table = Table(title, ("point", "bifsuite", "PyCont", "relative difference", "outcome"), rows, check.notes)
    return report_text(verdict, table, [f"Warning: {warning}" for warning in check.warnings])


def files(check: CrossCheck) -> dict[str, str]:
    return {"crosscheck.json": json_text(check.to_dict())}
