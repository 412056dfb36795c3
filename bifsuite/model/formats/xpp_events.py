"""XPPAUT's `global` lines, where time alone sets them off.

A condition such as `t-30` is an event. Pulses are `t-next` with `next=next+T` among the changes, or `sin(2*pi*t/T)`.
XPPAUT changes the states one after another, and the parameters last. Ours change at once, so each new value is written
in terms of those before the event.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.formats.triggers import ONLY_TIMED, crossing, period_of
from bifsuite.model.formats.xpp_parsing import Vocabulary, read_expression
from bifsuite.model.messages import quoted, within
from bifsuite.model.printing import text
from bifsuite.model.tree import ZERO, Call, Name, Node, Number, names_in, substitute

NUDGE = "+1e-9"  # XPPAUT misses an event that falls exactly on one of its steps
_LINE = re.compile(r"([-+]?[01])\s+(?:\{([^{}]*)\}|([^{}]*))\s*\{([^{}]*)\}")
_OF_OUTPUT = ("out_put", "no_interp")
_TIME = Name("t")


class _Flag(NamedTuple):
    line: int
    sign: int
    condition: Node
    changes: list[tuple[str, Node]]


class Globals:
    """Attributes:
    events, pulses, period: as a specification has them.
    counters: the parameters that only keep the time of the next pulse.
    """

    def __init__(
        self, lines: Sequence[tuple[int, str]], vocabulary: Vocabulary, states: Collection[str], start: float
    ) -> None:
        self.numbers, self.notes, self.start = vocabulary.numbers, vocabulary.notes, start
        self.counters: set[str] = set()
        flags = [_flag(number, line, vocabulary) for number, line in lines]
        self.updates = {name: value for flag in flags for name, value in flag.changes}
        self.constants = {name: value for name, value in self.numbers.items() if name not in self.updates}
        events: dict[str, dict[str, Node]] = {}
        pulses: dict[str, dict[str, Node]] = {}
        for flag in flags:
            with within(f"line {flag.line}"):
                once = crossing(flag.condition, ZERO, _TIME, self.constants)
                if once and not self.occurs(flag, *once):
                    continue
                together = (
                    events.setdefault(text(once[0]), {}) if once else pulses.setdefault(text(self.recurrence(flag)), {})
                )
            for name, value in flag.changes:
                if name not in self.counters:
                    together[name] = substitute(value, {x: new for x, new in together.items() if x in states})
        if len(pulses) > 1:
            raise ModelError(f"the pulses (global) have {len(pulses)} different periods; give them one.")
        self.events = {f"{name} at {time}": text(x) for time, changes in events.items() for name, x in changes.items()}
        self.pulses = {name: text(x) for changes in pulses.values() for name, x in changes.items()}
        self.period = next(iter(pulses), None)

    def occurs(self, flag: _Flag, when: Node, rises: bool) -> bool:
        time = evaluate(when, self.constants)
        if time < self.start or (flag.sign and (time == self.start or (flag.sign > 0) != rises)):
            self.notes.append(f"line {flag.line}: as in XPPAUT, this event never occurs; check its sign and time.")
            return False
        if not flag.sign and (time or any(name in names_in(value) for name, value in flag.changes)):
            self.notes.append(f"line {flag.line}: the event occurs once; with sign 0 XPPAUT may miss or repeat it.")
        return True

    def recurrence(self, flag: _Flag) -> Node:
        """The period of a flag that is set off at each of its multiples."""
        if (wave := period_of(flag.condition, _TIME, self.constants)) and flag.sign == (1 if wave[1] else -1):
            self.notes.append(f"line {flag.line}: there is one pulse in each period; on a sine XPPAUT may repeat it.")
            return wave[0]
        if (found := crossing(flag.condition, ZERO, _TIME, self.numbers)) and flag.sign == (1 if found[1] else -1):
            for counter in self.updates.keys() & set(names_in(found[0])):
                if (period := _step(found[0], counter, self.updates[counter])) and set(
                    names_in(period)
                ) <= self.constants.keys():
                    length = evaluate(period, self.constants)
                    if length > 0 and math.isclose(
                        evaluate(found[0], self.numbers), (self.start // length + 1) * length
                    ):
                        self.counters.add(counter)
                        return period
        forms = "t-30, or for pulses at the multiples of T as t-next, with next=next+T among the changes"
        raise ModelError(f"{ONLY_TIMED}; write the condition as {forms}.")


def _step(time: Node, counter: str, update: Node) -> Node | None:
    """By how much the time moves on when the counter is updated."""
    match time, update:
        case Name(), Call("+", (Name(name), period)) if name == counter:
            return period
        case Call("*", (Name(factor), period)), Call("+", (Name(name), Number(1.0))) if factor == name == counter:
            return period
    return None


def _flag(number: int, line: str, vocabulary: Vocabulary) -> _Flag:
    with within(f"line {number}"):
        if not (match := _LINE.fullmatch(line.strip())):
            raise ModelError("this event is not understood; write it as global 1 t-30 {beta=0.1;x=x+1}.")
        changes = []
        for change in filter(str.strip, match[4].split(";")):
            name, _, value = (part.strip() for part in change.partition("="))
            if name.lower() not in _OF_OUTPUT:
                if name.lower() not in vocabulary.spellings:
                    raise ModelError(f"an event can change a variable or a parameter, which {quoted(name)} is not.")
                changes.append((vocabulary.spellings[name.lower()], read_expression(value, vocabulary)))
        condition = (match[2] or match[3] or "").strip().removesuffix(NUDGE)
        return _Flag(number, int(match[1]), read_expression(condition, vocabulary), changes)
