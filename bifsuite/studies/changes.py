"""`compare`: what moved, appeared or vanished between two analyses, or between expected points and an analysis."""

import difflib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bifsuite.epidemic.results import Window
from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, require_known, within
from bifsuite.model.specification import finite_number
from bifsuite.progress import showing
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import Point
from bifsuite.studies.record import reopen
from bifsuite.studies.tools.findings import Findings
from bifsuite.tolerances import NOISE, ZERO

Stored = Analysis | str | os.PathLike[str] | Mapping[str, Any]
Expected = Mapping[str, Any]  # some of the fields of a point
_FIELDS = ("kind", "parameter", "r0", "period", "state", "criticality", "feasible")
_OF_ONE_STATE = ("fold", "transcritical", "pitchfork", "hopf", "flip", "neimark-sacker")  # others have a phase too


@dataclass(frozen=True, kw_only=True)
class Change:
    """A number has `moved`; anything else has `changed`, `appeared` or `vanished`."""

    what: str
    subject: str
    before: Any = None
    after: Any = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Changes(Findings):
    """It is true if there is any. `model` is that of the later analysis."""

    _kind = "changes"
    changes: tuple[Change, ...]
    rtol: float
    atol: float
    inputs: tuple[Change, ...] = ()  # of the model's values, which may explain the rest

    def __bool__(self) -> bool:
        return bool(self.changes)


from_record = Changes._from_record


@showing("comparing")
def compare(before: Stored | Sequence[Any], after: Stored, *, rtol: float = 1e-6, atol: float = 0.0) -> Changes:
    """The differences in verdict, points, windows and warnings. Numbers agree within `atol` plus `rtol` of their size.

    Args:
        before: an Analysis or its record; or a list of points, each (kind, parameter) or a mapping with `kind` and any
            of `parameter`, `r0`, `period`, `state`, `criticality` and `feasible`. Then only points are compared.
        after: an Analysis, or its record as a file, a folder or a mapping.

    >>> found = bifsuite.analyze("sis_exponential_treatment")
    >>> [(each.what, each.subject) for each in bifsuite.compare([("transcritical", 0.22)], found).changes]
    [('appeared', 'fold')]
    """
    with within("rtol and atol"):
        if min(rtol := finite_number(rtol), atol := finite_number(atol)) < 0:
            raise ModelError("a tolerance cannot be negative.")
    new = _analysis(after)
    comparer, inputs = _Comparer(new, rtol, atol), list[Change]()
    if isinstance(before, Sequence) and not isinstance(before, str):
        changes = list(comparer.points([_expected(each, new) for each in before]))
    else:
        old = _analysis(before)
        if old.vary != new.vary:
            raise ModelError(f"one analysis varies {old.vary} and the other {new.vary}, so they cannot be compared.")
        changes = [*comparer.verdict(old), *comparer.points(map(_fields, old.points)), *comparer.windows(old)]
        for name in dict.fromkeys((*old.model.parameters, *new.model.parameters)):
            inputs += _Comparer(new, 0.0, 0.0).value(
                name, old.model.parameters.get(name), new.model.parameters.get(name)
            )
    return Changes(model=new.model, changes=tuple(changes), rtol=rtol, atol=atol, inputs=tuple(inputs))


def _analysis(given: Stored) -> Analysis:
    if isinstance(given, str | os.PathLike) and os.path.isfile(
        inside := os.path.expanduser(os.path.join(given, "analysis.json"))
    ):
        given = inside  # of a folder that holds other records too
    result = reopen(given) if isinstance(given, str | os.PathLike | Mapping) else given
    if not isinstance(result, Analysis):
        raise ModelError(f"only the results of `analyze` can be compared, and this is a {type(result).__name__}.")
    return result


def _fields(point: Point) -> Expected:
    unique = point.period == 1 and point.kind in _OF_ONE_STATE
    return {name: getattr(point, name) for name in _FIELDS if unique or name != "state"}


def _expected(given: Any, analysis: Analysis) -> Expected:
    with within(f"the expected point {quoted(given)}"):
        if isinstance(given, Point):
            return _fields(given)
        pair = isinstance(given, tuple | list) and len(given) == 2
        point = dict(zip(_FIELDS, given, strict=False)) if pair else given
        if not isinstance(point, Mapping) or "kind" not in point or not {"parameter", "r0"} & set(point):
            raise ModelError('give ("fold", 0.25), or a mapping with "kind" and "parameter" or "r0".')
        require_known("its keys", point, _FIELDS, "a field that is compared", "fields")
        if not isinstance(state := point.get("state", {}), Mapping):
            raise ModelError("its state must be a mapping from names to numbers.")
        require_known("its state", state, analysis.states, "a state of the diagram", "states")
        numbers = {name: finite_number(point[name]) for name in ("parameter", "r0") if name in point}
        return {**point, **numbers, "state": {name: finite_number(value) for name, value in state.items()}}


class _Comparer:
    def __init__(self, analysis: Analysis, rtol: float, atol: float) -> None:
        self.new, self.rtol, self.atol = analysis, rtol, atol

    def value(self, subject: str, before: Any, after: Any, slack: float = 0.0) -> Iterator[Change]:
        if isinstance(before, float) and isinstance(after, float):
            if not abs(after - before) <= self.atol + self.rtol * abs(before) + slack:
                yield Change(what="moved", subject=subject, before=before, after=after)
        elif before != after:
            yield Change(what="changed", subject=subject, before=before, after=after)

    def verdict(self, old: Analysis) -> Iterator[Change]:
        for name in ("r0", "r1", "direction", "shape", "type", "persists"):
            yield from self.value(name, getattr(old, name), getattr(self.new, name))
        yield from self.value("number of warnings", len(old.warnings), len(self.new.warnings))
        for end, before, after in zip(("start", "end"), old.span, self.new.span, strict=True):
            yield from self.value(f"{end} of the range", before, after)

    def points(self, expected: Iterable[Expected]) -> Iterator[Change]:
        """Each is paired with one of its kind, the nearest pairs first."""
        old, new = dict(enumerate(expected)), dict(enumerate(self.new.points))
        pairs = [
            (self._distance(each, point), i, j)
            for i, each in old.items()
            for j, point in new.items()
            if (each["kind"], each.get("period", point.period)) == (point.kind, point.period)
        ]
        for _, i, j in sorted(pairs):
            if i in old and j in new:
                yield from self._point(old.pop(i), new.pop(j))
        for each in old.values():
            yield Change(what="vanished", subject=_name(each), before=each[_place(each)])
        for point in new.values():
            yield Change(what="appeared", subject=_name(_fields(point)), after=point.parameter)

    def _distance(self, old: Expected, new: Point) -> tuple[float, float]:
        """In the parameter, beyond the tolerance; then in the state, which pairs mirror images."""
        place, state = old[_place(old)], old.get("state", {})
        gap = abs((getattr(new, _place(old)) or 0.0) - place) - self.atol - self.rtol * abs(place)
        return max(gap, 0.0), math.hypot(*(value - new.state.get(name, 0.0) for name, value in state.items()))

    def _point(self, old: Expected, new: Point) -> list[Change]:
        """Its state is compared only if the rest agrees. What is zero but for rounding has no relative error."""
        found, name, analysis = list[Change](), _name(old), self.new
        for key in (key for key in ("parameter", "r0", "criticality", "feasible") if key in old):
            label, slack = (analysis.vary, NOISE * max(map(abs, analysis.span))) if key == "parameter" else (key, 0.0)
            found += self.value(f"{name}: {label}", old[key], getattr(new, key), slack)
        for state, value in () if found else old.get("state", {}).items():
            size = max((abs(each.states[state]).max() for each in analysis.branches if state in each.states), default=0)
            found += self.value(f"{name}: {state}", value, new.state.get(state), ZERO * size)
        return found

    def windows(self, old: Analysis) -> Iterator[Change]:
        """A border that simulation drew may move by its resolution."""
        before, after = ([_content(window) for window in each.windows] for each in (old, self.new))
        for tag, i, i_end, j, j_end in difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
            if tag != "equal":
                gone, come = old.windows[i:i_end], self.new.windows[j:j_end]
                yield from (Change(what="vanished", subject=f"window {_content(x)}", before=x.parameter) for x in gone)
                yield from (Change(what="appeared", subject=f"window {_content(x)}", after=x.parameter) for x in come)
                continue
            for was, now in zip(pairwise(old.windows[i:i_end]), pairwise(self.new.windows[j:j_end]), strict=True):
                ends, slack = (was[0].parameter[1], now[0].parameter[1]), max(x.resolution or 0.0 for x in (*was, *now))
                if not any(point.parameter == ends[1] for point in self.new.points):  # which is named already
                    yield from self.value(f"end of the window {_content(was[0])}", *ends, slack)


def _place(point: Expected) -> str:
    return "parameter" if "parameter" in point else "r0"


def _apart(expected: Expected, point: Point) -> float:
    """It pairs mirror images, which share their parameter."""
    return math.hypot(*(value - point.state.get(name, 0.0) for name, value in expected.get("state", {}).items()))


def _name(point: Expected) -> str:
    return str(point["kind"]) + (f" of period {point['period']}" if point.get("period", 1) != 1 else "")


def _content(window: Window) -> str:
    kinds = sorted(each.kind + f" of period {each.period}" * ((each.period or 1) > 1) for each in window.details)
    return f"[{', '.join(kinds)}{f'; type {window.type}' * bool(window.type)}]"
