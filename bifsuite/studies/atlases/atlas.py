"""`atlas`: from a model and two parameters to the curves and regions of their plane."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.codim2.cycle_loci import CycleLoci
from bifsuite.continuation.codim2.loci import follow_seeds
from bifsuite.continuation.codim2.outlines import from_unit, outline, to_unit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.disease_free import no_state_error
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import quoted
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.analyze import problem_notes
from bifsuite.studies.arguments import Span, checked_settings, checked_span
from bifsuite.studies.atlases.atlas_parts import collect
from bifsuite.studies.atlases.regions import Face, Section, faces_between, regions_of, uncrossed
from bifsuite.studies.atlases.result import Atlas
from bifsuite.studies.atlases.slices import Slice
from bifsuite.studies.second_process import start_second_process

# Levels and the centre are off round numbers, at which models tend to be degenerate.
_CENTRE = np.array([0.5137, 0.5291])
_INSIDE, _SKEW = 1.37e-3, 0.0113  # of a span: the outermost slices from the edges, and the rest from even spacing
_HAIR = 1e-5  # of a span: how near to an edge the slices go that must miss nothing
_SEEDING = 13  # slices of equilibria in each direction
_AUDITED = (5, 3)  # slices with cycles, orbits and simulation to begin with, along each parameter
_FURTHER = 24  # and the most that are added, for faces that they miss or disagree on
_SPACING = 1 / 12  # of a span, between the slices that draw a border
_FILLING = 0.25  # their share of the effort if a border is hidden; they would place it more finely than they are spaced
_MARKS = 4  # of the places where one warning holds
_DECADES = 4  # at most so many get a slice of their own at the low end of a wide span


@showing("setting up the model")
def atlas(
    model: ModelLike,
    vary: Sequence[str],
    spans: Sequence[Sequence[float]],
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> Atlas:
    """Follow every curve of special points in two parameters, solve for where they meet, and name the regions.

    Args:
        model: a Model, a path or a catalogue name.
        vary: the two parameters, that of the horizontal axis first.
        spans: the range of each, as (low, high).
        parameters: values that replace the model's own.
        settings: steps, tolerances and a time budget. `effort` also multiplies the number of slices.

    Bad input raises ModelError. What could not be settled is in the result's `warnings`.

    >>> found = bifsuite.atlas("sis_exponential_treatment", ("beta", "alpha"), ((0.01, 0.5), (0.01, 0.3)))
    >>> found.region_at(0.4, 0.1).persists
    'yes'
    """
    settings, model = checked_settings(settings), load(model)
    names = _pair(vary, f"{model.origin}: vary must name two parameters, as in ('beta', 'gamma')")
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f"{model.origin}: vary must name two parameters, not {quoted(vary)}.")
    if model.spelled(names[0]) == model.spelled(names[1]):
        raise ModelError(
            f"{model.origin}: vary names {quoted(names[0])} twice; an atlas needs two different parameters."
        )
    model = model.with_parameters(parameters).varying(*names)
    names = [model.spelled(name) for name in names]
    given = _pair(spans, f"{model.origin}: spans must be two ranges, as in ((0, 1), (2, 5))")
    first, second = (
        checked_span(s, f"{model.origin}: the span of {name}") for s, name in zip(given, names, strict=True)
    )
    centre = dict(zip(names, from_unit((first, second), _CENTRE).tolist(), strict=True))
    start_second_process()
    with np.errstate(all="ignore"):
        # The structure is that of the rectangle's inside; the totals are those of the model's own initial state.
        problem, said = EpidemicProblem(model.with_ics(model.ics).with_parameters(centre), names), []
        if problem.counts.coordinates.reduction.totals:
            said = [
                remark("totals-held", name=n) for n in names if model.with_parameters({n: centre[n]}).ics != model.ics
            ]
        blank = Atlas(
            model=model,
            vary=(names[0], names[1]),
            spans=(first, second),
            settings=settings,
            states=problem.system.coordinates.shown,
        )
        with Clock(settings.time_budget) as clock:
            return _Chart(problem, Plane(problem.system, blank.spans, settings, clock)).filled(
                blank, said + problem_notes(problem)
            )


def _pair(given: Any, demand: str) -> list[Any]:
    try:
        entries = [] if isinstance(given, str | bytes | set | frozenset | Mapping) else list(given)
    except TypeError:
        entries = []
    if len(entries) != 2:
        raise ModelError(f"{demand}, not {quoted(given)}.")
    return entries


class _Chart:
    def __init__(self, problem: EpidemicProblem, plane: Plane) -> None:
        self.problem, self.plane, self.cycles = problem, plane, CycleLoci(plane)
        self.slices: list[Slice] = []
        self._shapes: tuple[int, list[Any]] = -1, []
        self._brisk = replace(plane.settings, effort=plane.settings.effort * _FILLING)
        self._with_cycles = not plane.settings.equilibria_only

    def filled(self, blank: Atlas, said: list[Diagnostic]) -> Atlas:
        plane, finished = self.plane, True
        try:
            if reason := self._seed_curves():
                return replace(blank, **reported([reason, *said]))
            self._audit()
        except OutOfTime:
            finished, said = False, [remark("out-of-time", seconds=plane.settings.time_budget), *said]
        faces = self._faces()
        for face in (face for face in faces if finished and not (face.verdicts or face.is_sliver)):
            plane.diagnose(
                "region-unseen", from_unit(plane.spans, np.array(face.shape.representative_point().coords[0]))
            )
        alike: dict[str, list[Diagnostic]] = {}
        for each in [*plane.diagnostics, *(each for made in self.slices for each in made.diagnostics())]:
            alike.setdefault(f"{each.code} {each.facts}", []).append(each)
        said += [replace(first, facts={**first.facts, "more": len(rest)}) for first, *rest in alike.values()]
        marks = [[*x.place.values()] for group in alike.values() for x in group[:: math.ceil(len(group) / _MARKS)]]
        return collect(
            replace(blank, **reported(said)), self.problem, plane, regions_of(faces), np.reshape(marks, (-1, 2))
        )

    def _seed_curves(self) -> Diagnostic | None:
        """Follow the curves that the equilibria of many slices show. Gives the reason if there can be no atlas."""
        plane, count = self.plane, max(3, round(_SEEDING * self.plane.settings.effort))
        settings = replace(plane.settings, equilibria_only=True)
        for axis in (0, 1):
            for level in _levels(count, plane.spans[1 - axis]):
                self.slices.append(Slice(self.problem, plane, axis, level, settings, _HAIR))
        if reason := _obstacle(self.problem, self.slices):
            return reason
        follow_seeds(plane, (seed for made in self.slices for seed in made.seeds()))
        return None

    def _audit(self) -> None:
        """Slice evenly, then wherever a face is not seen into, or holds a border that no curve gives."""
        settings, effort = self.plane.settings, self.plane.settings.effort
        even = [_levels(max(2, round(count * effort)), None) for count in _AUDITED]
        for axis, levels in enumerate(even):
            for level in levels:
                self._add_slice(Slice(self.problem, self.plane, axis, level, settings, _INSIDE))
        # Where slices cost little and all agree, those in between check that nothing lies hidden there.
        spare = [(axis, 0.5 * (a + b)) for axis, levels in enumerate(even) for a, b in pairwise(levels)]
        cheap = self.plane.system.size <= 2 and not self.plane.settings.equilibria_only
        hidden = False
        for _ in range(math.ceil(_FURTHER * effort)):
            self._catch_up()
            faces, made = self._faces(), {(made.axis, made.level) for made in self.slices if made.section}
            hidden |= any(len(face.verdicts) > 1 for face in faces)
            corners = to_unit(self.plane.spans, np.reshape([each.parameters for each in self.plane.points], (-1, 2)))
            wishes = [face.wanted_slice(_SPACING / effort) for face in faces]
            wishes += uncrossed(faces, corners, self._sections)
            if wish := max((wish for wish in wishes if wish and (wish.axis, wish.level) not in made), default=None):
                margin = _HAIR if wish.blind else _INSIDE
                self._add_slice(
                    Slice(self.problem, self.plane, wish.axis, wish.level, self._brisk if hidden else settings, margin)
                )
            elif cheap and spare and not hidden:
                self._add_slice(Slice(self.problem, self.plane, *spare.pop(), settings, _INSIDE))
            else:
                break
        self._catch_up()
        if self._with_cycles:
            self.cycles.check_points()

    def _catch_up(self) -> None:
        """Audit again each slice that missed an attractor which a curve, found later, proves to be there."""
        for earlier in self.slices:
            if earlier.section and earlier.learn():
                earlier.diagram.settings = self._brisk
                earlier.audit()

    def _add_slice(self, made: Slice) -> None:
        self.slices.append(made)
        made.learn()
        made.audit()
        follow_seeds(self.plane, made.seeds())
        if self._with_cycles:
            self.cycles.follow_points()
            self.cycles.follow_specials(made.cycle_points())

    def _faces(self) -> list[Face]:
        spans, loci = self.plane.spans, self.plane.loci
        if self._shapes[0] != len(loci):
            lines = [to_unit(spans, outline(spans, locus.points[:, -2:])) for locus in loci]
            self._shapes = len(loci), faces_between(lines)
        return [Face(shape, self._sections) for shape in self._shapes[1]]

    @property
    def _sections(self) -> list[Section]:
        return [made.section for made in self.slices if made.section]


def _levels(count: int, span: Span | None) -> list[float]:
    """Fractions of a span from edge to edge; with the span, also one in each decade that those would pass over."""
    levels = [_INSIDE, *(np.linspace(0.0, 1.0, count)[1:-1] + _SKEW).tolist(), 1 - _INSIDE]
    if span is not None and span[0] > 0:
        decades = (span[0] * (1.0137 * 10.0**power - 1) / (span[1] - span[0]) for power in range(_DECADES))
        levels += [level for level in decades if level < 0.5 * levels[1] and span[1] > 100 * span[0]]
    return levels


def _obstacle(problem: EpidemicProblem, slices: list[Slice]) -> Diagnostic | None:
    """Why the model has no isolated equilibria to chart, if so. Raises ModelError if it lacks a disease-free state."""
    if all(made.found.obstacle in ("outbreak", "only-continuum") for made in slices):
        return remark("no-atlas", why=slices[0].found.obstacle)
    if not problem.model.infected:
        return (
            remark("singular") if problem.is_continuum and not any(made.diagram.branches for made in slices) else None
        )
    if not (problem.is_continuum or any(made.found.disease_free for made in slices)):
        raise no_state_error(problem.system, "anywhere in the rectangle")
    return None
