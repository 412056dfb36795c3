"""XPPAUT's `global` lines. One whose condition is `t-30` is an event, and one on `sin(2*pi*t/T)` a pulse.

XPPAUT changes the states of a line one after another, and the parameters last. Ours change at once, so each new value
is written in terms of those before the line.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.formats.triggers import ONLY_TIMED, crossing, period_of
from bifsuite.model.formats.xpp_parsing import Vocabulary, read_expression
from bifsuite.model.messages import quoted, within
from bifsuite.model.printing import text
from bifsuite.model.tree import ZERO, Name, Node, substitute

_LINE = re.compile(r"([-+]?[01])\s+(?:\{([^{}]*)\}|([^{}]*))\s*\{([^{}]*)\}")
_OF_OUTPUT = ("out_put", "no_interp")
_TIME = Name("t")

Changes = dict[str, Node]


def read_globals(
    lines: Sequence[tuple[int, str]], vocabulary: Vocabulary, states: Collection[str], start: float
) -> tuple[dict[str, Changes], dict[str, Changes]]:
    """The changes at each time, and those that recur with each period."""
    parsed = []
    for number, line in lines:
        with within(f"line {number}"):
            parsed.append((number, *_parts(line, vocabulary)))
    changed = {name for *_, changes in parsed for name, _ in changes}
    constants = {name: value for name, value in vocabulary.numbers.items() if name not in changed}
    events: dict[str, Changes] = {}
    pulses: dict[str, Changes] = {}
    for number, sign, condition, changes in parsed:
        once = crossing(condition, ZERO, _TIME, constants)
        if not (found := once or (period_of(condition, _TIME, constants) if sign else None)):
            forms = "t-30 for one time, or sin(2*pi*t/T) for each multiple of T"
            raise ModelError(f"line {number}: {ONLY_TIMED}; write the condition as {forms}.")
        time, rises = evaluate(found[0], constants), found[1]
        if not once and (sign > 0) != rises:
            raise ModelError(f"line {number}: these pulses fall between the multiples of the period; change the sign.")
        if once and (time < start or (sign and (time == start or (sign > 0) != rises))):
            vocabulary.notes.append(f"line {number}: as in XPPAUT, this event never occurs; check its sign and time.")
            continue
        if not sign and time > start:
            vocabulary.notes.append(f"line {number}: the event is taken at its time; with sign 0 XPPAUT may miss it.")
        together = (events if once else pulses).setdefault(text(found[0]), {})
        for name, value in changes:
            together[name] = substitute(value, {other: new for other, new in together.items() if other in states})
    return events, pulses


def as_tables(events: dict[str, Changes], pulses: dict[str, Changes]) -> dict[str, Any]:
    if len(pulses) > 1:
        raise ModelError(f"the pulses (global) have {len(pulses)} different periods; give them one.")
    return {
        "events": {f"{name} at {time}": text(x) for time, changes in events.items() for name, x in changes.items()},
        "pulses": {name: text(x) for changes in pulses.values() for name, x in changes.items()},
        "period": next(iter(pulses), None),
    }


def _parts(line: str, vocabulary: Vocabulary) -> tuple[int, Node, list[tuple[str, Node]]]:
    if not (match := _LINE.fullmatch(line.strip())):
        raise ModelError("this event is not understood; write it as global 1 t-30 {beta=0.1;x=x+1}.")
    changes = []
    for change in filter(str.strip, match[4].split(";")):
        name, _, value = (part.strip() for part in change.partition("="))
        if name.lower() not in _OF_OUTPUT:
            if name.lower() not in vocabulary.spellings:
                raise ModelError(f"an event can change a variable or a parameter, which {quoted(name)} is not.")
            changes.append((vocabulary.spellings[name.lower()], read_expression(value, vocabulary)))
    return int(match[1]), read_expression(match[2] or match[3] or "", vocabulary), changes
