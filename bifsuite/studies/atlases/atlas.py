"""`atlas`: from a model and two parameters to the curves and regions of their plane."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.codim2.cycle_loci import CycleLoci
from bifsuite.continuation.codim2.loci import follow_seeds
from bifsuite.continuation.codim2.outlines import from_unit, outline, to_unit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.epidemic import disease_free
from bifsuite.epidemic.problem import in_proportions
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import quoted
from bifsuite.settings import Settings
from bifsuite.studies import outbreaks
from bifsuite.studies.analyze import prepared_system, reduction_remarks
from bifsuite.studies.arguments import Span, checked_settings, checked_span
from bifsuite.studies.atlases.atlas_parts import collect
from bifsuite.studies.atlases.regions import Face, faces_between, regions_of
from bifsuite.studies.atlases.result import Atlas
from bifsuite.studies.atlases.slices import Slice
from bifsuite.systems.evolution import Evolution

# Levels and the centre are off round numbers, at which models tend to be degenerate.
_CENTRE = np.array([0.5137, 0.5291])
_INSIDE, _SKEW = 1.37e-3, 0.0113  # of a span: the outermost slices from the edges, and the rest from even spacing
_HAIR = 1e-5  # of a span: how near to an edge the slices go that must miss nothing
_SEEDING = 13  # slices of equilibria in each direction
_AUDITED = (5, 3)  # slices with cycles, orbits and simulation to begin with, along each parameter
_FURTHER = 16  # and the most that are added, for faces that they miss or disagree on
_SPACING = 1 / 12  # of a span, between the slices that draw a border
_FILLING = 0.25  # their share of the effort if a border is hidden; they would place it more finely than they are spaced
_MARKS = 4  # of the places where one warning holds
_DECADES = 4  # at most so many get a slice of their own at the low end of a wide span
_SHARES = "The population keeps no steady size, so the states are its proportions, and R0 is their threshold."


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
    system, notes, warnings = prepared_system(model, names, centre), [], []
    if system.reduction.totals and system.model.ics != model.ics:
        warnings.append("A varied parameter sets the initial state, but the conserved totals were held fixed.")
        system = prepared_system(model.with_ics(model.ics), names, centre)
    with np.errstate(all="ignore"):
        if (shares := in_proportions(system)) is not None:
            system, notes = shares, [_SHARES]
    blank = Atlas(
        model=model,
        vary=(names[0], names[1]),
        spans=(first, second),
        settings=settings,
        states=system.shown,
        warnings=tuple(warnings),
        notes=(*notes, *reduction_remarks(system)),
    )
    with Clock(settings.time_budget) as clock, np.errstate(all="ignore"):
        return _Chart(Plane(system, blank.spans, settings, clock)).filled(blank)


def _pair(given: Any, demand: str) -> list[Any]:
    try:
        entries = [] if isinstance(given, str | bytes | set | frozenset | Mapping) else list(given)
    except TypeError:
        entries = []
    if len(entries) != 2:
        raise ModelError(f"{demand}, not {quoted(given)}.")
    return entries


class _Chart:
    def __init__(self, plane: Plane) -> None:
        self.plane, self.cycles = plane, CycleLoci(plane)
        self.slices: list[Slice] = []
        self._shapes: tuple[int, list[Any]] = -1, []
        self._brisk = replace(plane.settings, effort=plane.settings.effort * _FILLING)
        self._with_cycles = plane.system.time.oscillation == "hopf" and not plane.settings.equilibria_only

    def filled(self, blank: Atlas) -> Atlas:
        warnings = []
        try:
            if reason := self._seed_curves():
                return replace(blank, warnings=(reason,))
            self._audit()
        except OutOfTime:
            warnings.append(
                f"The time budget of {self.plane.settings.time_budget:g} s ran out: the atlas is incomplete."
            )
        faces = self._faces()
        areas = regions_of(faces)
        if not warnings:
            for face in faces:
                if not (face.verdicts or face.is_sliver):
                    place = from_unit(self.plane.spans, np.array(face.shape.representative_point().coords[0]))
                    self.plane.doubt(
                        "The region at {where} is unknown, as no slice was left for it; raise the effort.", place
                    )
        for made in self.slices:
            made.pass_on_doubts()
        marks = [place for places in self.plane.doubts.values() for place in places[:: math.ceil(len(places) / _MARKS)]]
        blank = replace(blank, warnings=(*blank.warnings, *warnings, *self._doubts()))
        return collect(blank, self.plane, areas, self.slices, np.reshape(marks, (-1, 2)))

    def _seed_curves(self) -> str | None:
        """Follow the curves that the equilibria of many slices show. Gives the reason if there can be no atlas."""
        plane, count = self.plane, max(3, round(_SEEDING * self.plane.settings.effort))
        settings = replace(plane.settings, equilibria_only=True)
        for axis in (0, 1):
            for level in _levels(count, plane.spans[1 - axis]):
                self.slices.append(Slice(plane, axis, level, settings, _HAIR))
        if reason := _obstacle(self.slices):
            return reason
        follow_seeds(plane, (seed for made in self.slices for seed in made.seeds()))
        return None

    def _audit(self) -> None:
        """Slice evenly, then wherever a face is not seen into, or holds a border that no curve gives."""
        settings, effort = self.plane.settings, self.plane.settings.effort
        even = [_levels(max(2, round(count * effort)), None) for count in _AUDITED]
        for axis, levels in enumerate(even):
            for level in levels:
                self._add_slice(Slice(self.plane, axis, level, settings, _INSIDE))
        # Where slices cost little and all agree, those in between check that nothing lies hidden there.
        spare = [(axis, 0.5 * (a + b)) for axis, levels in enumerate(even) for a, b in pairwise(levels)]
        cheap = self.plane.system.size <= 2 and not self.plane.settings.equilibria_only
        hidden = False
        for _ in range(math.ceil(_FURTHER * effort)):
            self._catch_up()
            faces, made = self._faces(), {(made.axis, made.level) for made in self.slices if made.section}
            hidden |= any(len(face.verdicts) > 1 for face in faces)
            wishes = (face.wanted_slice(_SPACING / effort) for face in faces)
            if wish := max((wish for wish in wishes if wish and (wish.axis, wish.level) not in made), default=None):
                margin = _HAIR if wish.blind else _INSIDE
                self._add_slice(Slice(self.plane, wish.axis, wish.level, self._brisk if hidden else settings, margin))
            elif cheap and spare and not hidden:
                self._add_slice(Slice(self.plane, *spare.pop(), settings, _INSIDE))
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
        sections = [made.section for made in self.slices if made.section]
        return [Face(shape, sections) for shape in self._shapes[1]]

    def _doubts(self) -> Iterator[str]:
        for text, places in self.plane.doubts.items():
            where = ", ".join(
                f"{name} = {value:.8g}" for name, value in zip(self.plane.system.free, places[0], strict=True)
            )
            more = f" The same holds at {len(places) - 1} more place{'s' * (len(places) > 2)}."
            yield text.replace("{where}", where) + more * (len(places) > 1)


def _levels(count: int, span: Span | None) -> list[float]:
    """Fractions of a span from edge to edge; with the span, also one in each decade that those would pass over."""
    levels = [_INSIDE, *(np.linspace(0.0, 1.0, count)[1:-1] + _SKEW).tolist(), 1 - _INSIDE]
    if span is not None and span[0] > 0:
        decades = (span[0] * (1.0137 * 10.0**power - 1) / (span[1] - span[0]) for power in range(_DECADES))
        levels += [level for level in decades if level < 0.5 * levels[1] and span[1] > 100 * span[0]]
    return levels


def _obstacle(slices: list[Slice]) -> str | None:
    """Why the model has no isolated equilibria to chart, if so. Raises ModelError if it lacks a disease-free state."""
    system: Evolution = slices[len(slices) // 4].diagram.system
    infected = system.infected
    if not infected.any():
        if all(outbreaks.only_continuum(made.diagram) for made in slices):
            return outbreaks.UNNAMED
        if not any(made.diagram.branches for made in slices) and disease_free.is_degenerate(system, infected):
            cause = "The Jacobian is singular everywhere, so no equilibrium is isolated and none could be followed"
            return f"{cause}; if a quantity is conserved, use it to eliminate a state."
    elif disease_free.is_degenerate(system, infected):
        if not disease_free.rests_on_continuum(system, infected):
            raise disease_free.no_state_error(system, "at all")
        if not any(outbreaks.has_endemic_branch(made.diagram) for made in slices):
            return outbreaks.CONTINUUM
    elif not any(made.invasion for made in slices):
        raise disease_free.no_state_error(system, "anywhere in the rectangle")
    return None
