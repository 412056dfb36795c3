"""Whether a disease can persist: yes, no or unknown. Every call takes its answer from here."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from bifsuite.epidemic.results import Persistence, Window

YES, NO, UNKNOWN = "yes", "no", "unknown"
DISEASE_FREE = "disease-free"


def persists(attractors: Collection[str]) -> str:
    """Yes if any attractor holds infection; no if there are some, and all are known to be free of it."""
    kinds = set(attractors)
    return YES if kinds - {DISEASE_FREE, UNKNOWN} else NO if kinds == {DISEASE_FREE} else UNKNOWN


def of_window(window: Window, reason: str = "unsettled") -> Persistence:
    answer = persists(window.attractors)
    why = None if answer != UNKNOWN else reason if window.attractors else "diverges"
    return Persistence(parameter=window.parameter, r0=window.r0, persists=answer, reason=why)


def merged(intervals: Iterable[Persistence]) -> tuple[Persistence, ...]:
    """With neighbours that have one answer made one."""
    whole = []
    for _, group in groupby(intervals, lambda each: (each.persists, each.reason)):
        first, *rest = run = list(group)
        if rest:
            r0 = [end for each in run for end in each.r0 or ()]
            first = replace(first, parameter=(first.parameter[0], rest[-1].parameter[1]), r0=r0_range(r0))
        whole.append(first)
    return tuple(whole)


def r0_range(values: Iterable[float]) -> tuple[float, float] | None:
    defined = [value for value in values if value == value]
    return (min(defined), max(defined)) if defined else None


def answer_at(intervals: Sequence[Persistence], value: float) -> str:
    return next((each.persists for each in intervals if each.parameter[0] <= value <= each.parameter[1]), UNKNOWN)
