"""Dates, ISO weeks and months as the model's time. A week or a month stands for its last day."""

import calendar
import contextlib
import re
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import readings
from bifsuite.model.messages import quoted
from bifsuite.studies.fits.request import DAYS_IN

_DAYS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d")
_MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%Y %b")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_WEEK = re.compile(r"(?i)(\d{4})\W*(?:w|wk|week)\W*(\d\d?)|(?:w|wk|week)\W*(\d\d?)\W+(\d{4})")
_CLOCK = re.compile(r"(?i)[T ]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$")


class Moment(NamedTuple):
    when: datetime
    unit: str  # of which it is the end: day, week or month


def moments_in(cell: str) -> dict[str, Moment]:
    """What a cell means, for each form in which it is a date."""
    found = {}
    if week := _WEEK.fullmatch(cell):
        with contextlib.suppress(ValueError):
            year, number = int(week[1] or week[4]), int(week[2] or week[3])
            found["week"] = Moment(datetime.fromisocalendar(year, number, 7), "week")
        return found
    hours = timedelta()
    if clock := _CLOCK.search(cell):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        cell, hours = cell[: clock.start()], timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", cell.removeprefix("'")))
    plain = " ".join(word if word.isdigit() else word[:3] for word in words)
    plain = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", plain)
    for form in (*_DAYS, *_MONTHS):
        with contextlib.suppress(ValueError):
            when = datetime.strptime(plain, form)
            found[form] = Moment(when + hours, "day") if form in _DAYS else Moment(_end_of_month(when), "month")
    if re.match(r"\d\d?\.\d\d?\.", cell):  # nobody who writes points puts the month first
        found = {form: moment for form, moment in found.items() if form.startswith("%d")}
    return found


def as_dates(cells: list[str], kinds: Collection[str]) -> list[str]:
    """The cells, written so that they cannot pass for numbers; none if they are numbers. `kinds` head their columns."""
    if "week" in kinds and all(re.fullmatch(r"(19|20)\d{4}|\d{4}-\d\d", cell) for cell in cells):
        return [f"{cell[:4]}-W{cell[-2:]}" for cell in cells]
    if "date" in kinds and all(re.fullmatch(r"[1-6]\d{4}", cell) for cell in cells):  # as a spreadsheet stores them
        return [(_SPREADSHEET_EPOCH + timedelta(int(cell))).date().isoformat() for cell in cells]
    dated = any(moments_in(cell) and (not readings(cell) or re.fullmatch(r"\d{8}", cell)) for cell in cells)
    return [cell.removesuffix("T00:00:00") for cell in cells] if dated else []


def read_moments(cells: Sequence[str], places: Sequence[str]) -> list[Moment]:
    """In the one form that all the cells have. `places` name their rows."""
    meanings = [moments_in(cell) for cell in cells]
    forms = list(meanings[0])
    for cell, place, own in zip(cells, places, meanings, strict=True):
        if not (forms := [form for form in forms if form in own]):
            cause = "is not written like the times above it" if own else "is no number, date or week"
            raise ModelError(f"{place}: the time {quoted(cell)} {cause}; write them as 12, 2020-03-01 or 2020-W09.")
    for cell, place, own in zip(cells, places, meanings, strict=True):
        if (first := own[forms[0]].when) != (second := own[forms[-1]].when):
            cause = f"{quoted(cell)} may mean {first.date()} or {second.date()}"
            raise ModelError(f"{place}: {cause}; write the dates in that form, with the year first.")
    return [own[forms[0]] for own in meanings]


def elapsed(moments: Sequence[Moment], unit: str, since: Moment | None) -> Floats:
    """From `since`, or else from one interval of the table before its first row."""
    whens = [moment.when for moment in (*moments, *filter(None, [since]))]
    monthly = len({when.day for when in whens}) == 1 or all(when == _end_of_month(when) for when in whens)
    if monthly and unit in ("month", "year"):
        times = np.array([12.0 * (when.year - whens[0].year) + when.month - whens[0].month for when in whens])
        times /= 12 if unit == "year" else 1
    else:
        times = np.array([(when - whens[0]) / timedelta(days=DAYS_IN[unit]) for when in whens])
    if since:
        return np.asarray(times[:-1] - times[-1])
    gaps = np.diff(np.unique(times))
    return np.asarray(times - times.min() + (gaps[0] if len(gaps) else 1.0))


def natural_unit(moments: Sequence[Moment], stepwise: bool) -> str:
    """Weeks and months count themselves, and dates count days. A map steps from date to date if they are weekly."""
    gaps = np.diff(np.unique(elapsed(moments, "day", None)))
    if moments[0].unit != "day" or not len(gaps):
        return moments[0].unit
    if gaps.min() > DAYS_IN["month"] - 3:
        cause = f"the dates are {gaps.min():g} days or more apart, which leaves open the model's unit of time"
        raise ModelError(f"{cause}; give it as day, week, month or year with --unit or unit=.")
    return "week" if stepwise and not (gaps % DAYS_IN["week"]).any() else "day"


def _end_of_month(when: datetime) -> datetime:
    return when.replace(day=calendar.monthrange(when.year, when.month)[1])
