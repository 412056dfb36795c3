"""From observations at single values to stretches with one verdict, few enough to read."""

from dataclasses import dataclass
from itertools import groupby, pairwise

from bifsuite.dynamics.limits import APERIODIC
from bifsuite.epidemic.audit import Observation
from bifsuite.epidemic.survey import BISECTIONS, Part, Survey

# What simulation alone shows is kept only if it is this wide: a fraction of the span, or else of its part.
_OF_SPAN, _OF_PART = 0.004, 0.06
_MOST_IN_PART = 7  # stretches; a chaotic range has endless periodic windows
_FAVOUR = 3.0  # chaos or a torus outranks a periodic window this many times as wide


@dataclass(eq=False)
class Stretch:
    """Part of a part. Its observations agree; those that did not were too few to show, and are left out."""

    part: Part
    low: float
    high: float
    observations: list[Observation]
    resolution: float | None = None  # if simulation cut it, or it hides something

    @property
    def kinds(self) -> tuple[str, ...]:
        return self.observations[0].kinds


def stretches_of(survey: Survey, part: Part, refine: bool) -> list[Stretch]:
    """Cut a part wherever its observations differ. With `refine`, more are made to find out where."""
    observations = part.observations
    if len({seen.kinds for seen in observations}) == 1:
        scanned = any(seen.discoveries for seen in observations)
        return [Stretch(part, part.low, part.high, observations, survey.step_in(part) if scanned else None)]
    step = survey.step_in(part)
    if refine:
        observations = _bisected(survey, observations, 1.01 * step)
    groups = [list(group) for _, group in groupby(observations, key=lambda seen: seen.kinds)]
    edges = [0.5 * (left[-1].parameter + right[0].parameter) for left, right in pairwise(groups)]
    spans = pairwise([part.low, *edges, part.high])
    stretches = [Stretch(part, *span, group, step) for span, group in zip(spans, groups, strict=True)]
    _simplify(survey, stretches, min(_OF_SPAN * survey.width, _OF_PART * (part.high - part.low)))
    for left, right in pairwise(stretches if refine else ()):
        _sharpen(survey, left, right, step)
    return stretches


def _bisected(survey: Survey, observations: list[Observation], step: float) -> list[Observation]:
    """With more between any two that differ, until they are one step apart."""
    done, waiting = [observations[0]], observations[:0:-1]
    while waiting:
        left, right = done[-1], waiting[-1]
        if left.kinds != right.kinds and right.parameter - left.parameter > step:
            waiting.append(survey.between(left, right))
        else:
            done.append(waiting.pop())
    return done


def _simplify(survey: Survey, stretches: list[Stretch], least: float) -> None:
    """Let the narrowest be swallowed by a neighbour, but never the one observed at the model's own value."""

    def weight(stretch: Stretch) -> float:
        aperiodic = any(kind in APERIODIC for kind in stretch.kinds)
        return (stretch.high - stretch.low) * (_FAVOUR if aperiodic else 1.0)

    def spared(stretch: Stretch) -> bool:
        return any(seen.parameter == survey.own for seen in stretch.observations)

    while len(stretches) > 1:
        lost = min((stretch for stretch in stretches if not spared(stretch)), key=weight)
        if weight(lost) >= least and len(stretches) <= _MOST_IN_PART:
            return
        index = stretches.index(lost)
        around = stretches[max(0, index - 1) : index] + stretches[index + 1 : index + 2]
        heir = max(around, key=weight)
        joined = [lost, *(other for other in around if other.kinds == heir.kinds)]
        heir.observations = [seen for stretch in joined[1:] for seen in stretch.observations]
        heir.resolution = max(lost.high - lost.low, *(stretch.resolution or 0.0 for stretch in joined))
        heir.low, heir.high = min(stretch.low for stretch in joined), max(stretch.high for stretch in joined)
        stretches[:] = [stretch for stretch in stretches if stretch is heir or stretch not in joined]


def _sharpen(survey: Survey, left: Stretch, right: Stretch, step: float) -> None:
    """Move the edge between two stretches to where the verdict changes."""
    inner, outer = left.observations[-1], right.observations[0]
    while outer.parameter - inner.parameter > 1.01 * step / 2**BISECTIONS:
        middle = survey.between(inner, outer)
        if middle.kinds == left.kinds or (middle.kinds != right.kinds and middle.parameter < left.high):
            inner = middle
        else:
            outer = middle
    left.high = right.low = 0.5 * (inner.parameter + outer.parameter)
