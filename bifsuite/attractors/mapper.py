"""Where many starts go: to an attractor that is known already, to a new one, or off to infinity."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.attractors.invariant_sets import KINDS, InvariantSet, Label
from bifsuite.attractors.limit_sets import APERIODIC, examine, kicked, on_continuum, slide
from bifsuite.attractors.starts import spread_starts, starts_beside
from bifsuite.kernels.runs import DIVERGED, STALLED, UNFINISHED
from bifsuite.kernels.traps import Traps
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.runs import LimitSet
from bifsuite.tolerances import ALMOST_ZERO, FINE, NEAR, ROUGH, SAME

DIVERGES, UNSETTLED, INFEASIBLE, DROPPED = -1, -2, -3, -4  # the fates of a start that tends to no attractor
PATIENT, BRISK = 1_500_000, 150_000  # steps that one run may take: where a verdict hangs on it, and in a scan
_MOST_BESIDE = 3  # unstable cycles at one value; later ones are the deep end of a cascade, within the same attractor
_THINNED_AFTER = 20_000  # steps; by then the runs that are left creep along the same few paths
_MOST_WORK = 4e8  # on runs that are each wanted; those left are undecided
_LINGERING = 0.3  # of a trap's box; within this the motion is linear
_SHARES = (1.0, 0.3, 0.1, 0.03, 0.01)  # of the usual boxes, tried in turn where each fate matters
_CLOUD = 48  # traps on an attractor that simulation found; several times as many on one that fills much space
_CONFIRMATION = 16  # chaos that is new, or beside another outcome, may be a long transient: it is run this much longer
_SIDE_BY_SIDE = 8
_KICKS = SAME * np.arange(_SIDE_BY_SIDE)[:, None]
_MOST_FOUND = 8  # at one parameter value; more look like a continuum
_SAME_BOX, _SAME_CLOUD = 0.04, 0.35  # of their extent, two sightings of one periodic or aperiodic set may differ


class AttractorMapper:
    """Which attractor a start reaches, at one or several values of the parameter.

    The invariant `sets` are numbered: first those that were known, then those that runs found. A run counts for a set
    once it is in a small box round a state of that set, which is kept well clear of every other (after Datseris and
    Wagemakers 2022). One that no box catches is watched until it shows what it tends to. So an attractor is missed
    only if no start lies in its basin.
    """

    def __init__(self, integrator: Integrator, known: list[InvariantSet], label: Label, patience: int) -> None:
        self.integrator, self.system, self.label = integrator, integrator.system, label
        self.patience = patience // self.system.thrift
        self.reprieves = 0  # how often more patience may yet be spent in vain on a run that is undecided
        self.sets, self._known, self._size = list(known), known, self.system.size
        self._clouds = [(number, each.states) for number, each in enumerate(known)]
        self._reached: set[int] = set()
        self._share = 1.0  # of each trap's box, which catches
        self.traps = self._traps()

    def attractors(self) -> list[int]:
        """A stable feasible set attracts by theory; any other counts once a start has reached it."""
        return [n for n, each in enumerate(self.sets) if each.stable and (each.feasible or n in self._reached)]

    def starts(
        self, values: list[float], batch: int, effort: float, few: bool = False, beside_sets: bool = True
    ) -> Floats:
        """Feasible points off every invariant face: spread widely, the model's own, and beside each unstable set."""
        system, points, rows, beside = self.system, self.traps.points, [], []
        first, orbits = 0, dict.fromkeys(values, 0)
        for each in self._known:
            if each.feasible:
                rows.append(first)
                if not each.stable:
                    orbits[each.parameter] += len(each.states) > 1
                    beside += [first] * (len(each.states) == 1 or orbits[each.parameter] <= _MOST_BESIDE)
            first += len(each.states)
        # In a plane orbits cannot pass each other, so a few starts from outside see all that many would.
        count = math.ceil(effort * (2 if system.is_orderly else min(2 + system.size, 10)))
        starts = spread_starts(
            system, values, max(1, count // (1 + few)), batch, points.take(rows, 0)[:, : system.size]
        )
        if beside and beside_sets:
            near = starts_beside(system, points.take(beside, 0)[:, :-1], self.traps.clearance.take(beside, 0))
            starts = np.concatenate([near, starts])
        # The starts have the right signs by construction, so only what the model adds can make one infeasible.
        limited = system.field.constraints or system.model.xdomain or system.model.ics
        return starts[system.coordinates.feasible(starts)] if limited else starts

    def fate_of_each(self, points: Floats, tolerance: float = ROUGH) -> Integers:
        """As `fates`, for any points, and with no run hurried. One outside the feasible set is INFEASIBLE."""
        feasible, fates = self.system.coordinates.feasible(points), np.full(len(points), INFEASIBLE)
        fates[feasible] = self.fates(points[feasible], each=tolerance)
        return fates

    def mirror(self, symmetries: list[Integers]) -> None:
        """The mirror image of an attractor is one too. Of chaos or a torus, a run must tell whether it is another."""
        for each, order in itertools.product(self.sets[len(self._known) :], symmetries):
            image = each.limit and each.limit._replace(states=np.ascontiguousarray(each.states[:, order]))
            if image and image.kind != "unknown" and self._same(image, each.parameter) is None:
                if image.kind == "cycle":
                    self._reached.add(self._add(image, each.parameter, image.states[-1]))
                else:
                    self.fates(np.append(image.states[-1], each.parameter)[None], [image])

    def drop_transients(self) -> None:
        """Chaos was confirmed against what was known then. It may yet lead to an attractor that was found later."""
        for number, each in enumerate(self.sets):
            later = [other for other in self.sets[number + 1 :] if other.parameter == each.parameter]
            if each.limit and each.motion == "chaos" and any(other.motion in KINDS[:2] for other in later):
                each.stable = False
                self.traps = self._traps()
                each.stable = self._escape(np.append(each.states[-1], each.parameter), each.limit) is None
                self.traps = self._traps()

    def _escape(self, point: Floats, chaos: LimitSet) -> int | None:
        """Run on from a point for much longer than the chaos took to show. Returns the fate, if it meets one.

        The chance that a transient ends does not depend on its age, so shorter runs side by side will do.
        """
        steps = min(_CONFIRMATION // math.isqrt(self.system.thrift) * len(chaos.states), self.patience)
        runs = np.tile(point, (_SIDE_BY_SIDE, 1))
        runs[:, : self._size] = kicked(self.system.coordinates, runs[:, : self._size], _KICKS)
        fates = self.integrator.fates(runs, self.traps, steps // _SIDE_BY_SIDE, 10 * FINE).tolist()
        if ended := [fate for fate in fates if fate >= 0 or fate == DIVERGED]:
            return int(ended[0])
        # One may have come to an attractor that has no traps yet, so the point goes on from the calmest.
        records = (self.integrator.record(run, self.integrator.no_traps, len(chaos.states) // 8, 1) for run in runs)
        growths = [np.ptp(each.growth[len(each.times) // 4 :]).item() if len(each.times) else 0.0 for each in records]
        point[:] = runs[growths.index(min(growths))]
        return None

    def tighten(self) -> None:
        """Shrink the boxes until none reaches across the border of its basin, as one near a separatrix may."""
        size, system = self._size, self.system
        rows = np.flatnonzero(self.traps.reach[:, 0] > 0)
        signs = np.ones((4, size))
        signs[1], signs[2, ::2], signs[3, 1::2] = -1.0, -1.0, -1.0
        for share in _SHARES:
            corners = self.traps.points[rows].repeat(len(signs), axis=0)
            corners[:, :size] += (1.5 * share * self.traps.clearance[rows, None] * signs).reshape(-1, size)
            corners = corners[system.coordinates.feasible(corners[:, :-1])]
            self._share = 0.1 * share
            self.traps = self._traps()
            if (self.fates(np.ascontiguousarray(corners[:, :-1]), each=10 * FINE) == corners[:, -1]).all():
                break
        self._share = share
        self.traps = self._traps()

    def fates(self, starts: Floats, expected: Sequence[LimitSet] = (), each: float | None = None) -> Integers:
        """For each point the number of the set that it tends to, or DIVERGES, UNSETTLED or DROPPED.

        The first few may be `expected` to tend to something new, and are then examined at once.
        Slow runs are hurried or dropped, unless the fate of `each` matters; that is then the tolerance of the runs.
        """
        points, outcomes = starts.copy(), np.full(len(starts), UNSETTLED)
        for row, heir in enumerate(expected):
            outcomes[row] = self._examine(starts[row], points[row], row > 0, heir)
        waiting, steps = np.arange(len(expected), len(starts)), self.system.first_steps
        tolerance, limit = each or ROUGH, self.integrator.work + _MOST_WORK
        while len(waiting):
            moving = points.take(waiting, 0)
            fates = self.integrator.fates(moving, self.traps, steps, tolerance)
            if min(fates.tolist()) >= 0:
                outcomes[waiting] = self.traps.points[:, -1].take(fates)
                break
            caught = fates >= 0
            outcomes[waiting[caught]] = self.traps.points[fates[caught], -1]
            tolerance = min(tolerance, FINE)  # a rough run may keep off a cycle for ever
            lost = (fates == DIVERGED) | (fates == STALLED)
            if (unfinished := fates == UNFINISHED).any():
                lost |= unfinished & self.system.at_pole(points[waiting], moving)
            points[waiting], outcomes[waiting[lost]] = moving, DIVERGES
            waiting = waiting[~(caught | lost)]
            if not len(waiting):
                break
            if each and self.integrator.work > limit:
                break
            points[waiting, : self._size] = kicked(
                self.system.coordinates, points[waiting, : self._size], 0.1 * NEAR * tolerance
            )
            if not each:
                self._dislodge(points, waiting)
                for row in waiting[self.system.on_switch(points[waiting])].tolist():
                    slide(self.integrator, points[row])
            if not each and steps > _THINNED_AFTER // self.system.thrift:
                outcomes[waiting] = DROPPED
                outcomes[waiting := self._extremes(points, waiting)] = UNSETTLED
            # One run is examined at each parameter value. What it finds, or how long it takes, serves the rest.
            chosen = np.unique(points[waiting, self._size], return_index=True)[1]
            for row in waiting[chosen].tolist():
                parameter = points[row, self._size]
                if not self._hopeless(parameter):
                    beside = bool((outcomes[points[:, self._size] == parameter] != UNSETTLED).any())
                    outcomes[row] = self._examine(starts[row], points[row], beside)
            # A run that was merely slow calls for more steps; a new attractor catches the rest quickly.
            slow = any(0 <= outcome < len(self._known) for outcome in outcomes[waiting[chosen]])
            waiting, steps = np.delete(waiting, chosen), min((16 if slow else 2) * steps, self.patience)
            waiting = waiting[[not self._hopeless(parameter) for parameter in points[waiting, self._size]]]
        self._reached.update(outcomes.tolist())
        return outcomes

    def _extremes(self, points: Floats, waiting: Integers) -> Integers:
        """Of the runs nearest to each invariant set, the closest and the furthest: the rest follow one of them."""
        size, traps, groups = self._size, self.traps.points, defaultdict(list)
        for row in waiting.tolist():
            near = traps[traps[:, size] == points[row, size]]
            scale = np.abs(near[:, :size]).max(axis=0, initial=0.0) + self.system.coordinates.floors
            distances = (np.abs(near[:, :size] - points[row, :size]) / scale).max(axis=1)
            number, distance = (near[distances.argmin(), -1], distances.min()) if len(near) else (-1, row)
            groups[points[row, size], number].append((distance, row))
        return np.unique([pick(group)[1] for group in groups.values() for pick in (min, max)])

    def _dislodge(self, points: Floats, waiting: Integers) -> None:
        """Move runs that linger at a weakly unstable equilibrium or orbit outward, each along its own line."""
        size = self._size
        for trap in np.flatnonzero(self.traps.reach[:, 0] == 0).tolist():
            centre = self.traps.points[trap]
            segment = self.sets[int(centre[-1])].segment
            if not (segment and segment.branch.kind == "cycle"):
                rows = waiting[points[waiting, size] == centre[size]]
                offsets = (points[rows, :size] - centre[:size]) / self.traps.clearance[trap]
                for row, offset in zip(rows.tolist(), offsets, strict=True):
                    if (distance := np.abs(offset).max()) < _LINGERING:
                        way = offset / distance if distance else np.ones(size)
                        points[row, :size] = centre[:size] + _LINGERING * way * self.traps.clearance[trap]

    def _hopeless(self, parameter: float) -> bool:
        return any(each.parameter == parameter and each.label == "unknown" for each in self.sets)

    def _examine(self, start: Floats, point: Floats, beside: bool, expected: LimitSet | None = None) -> int:
        limit = self._reprieved(point, examine(self.integrator, point, self.traps, self.patience, expected))
        parameter = float(point[self._size])
        beside = beside or any(known.stable and known.parameter == parameter for known in self._known)
        new_chaos = isinstance(limit, LimitSet) and limit.kind == "chaos" and self._same(limit, parameter) is None
        if isinstance(limit, LimitSet) and new_chaos and (beside or not expected):
            fate = self._escape(point, limit)
            limit = examine(self.integrator, point, self.traps, self.patience, limit) if fate is None else fate
            limit = self._reprieved(point, limit)
        if not isinstance(limit, LimitSet):
            return DIVERGES if limit < 0 else int(self.traps.points[limit, -1])
        number = self._creeping(limit, parameter) if limit.kind == "unknown" else self._same(limit, parameter)
        return self._add(limit, parameter, start, number)

    def _reprieved(self, point: Floats, limit: LimitSet | int) -> LimitSet | int:
        """The same, unless it is undecided and may be examined with all patience."""
        if not (self.reprieves and 2 * self.patience <= PATIENT and isinstance(limit, LimitSet)):
            return limit
        if limit.kind != "unknown" or self._creeping(limit, point[self._size]) is not None:
            return limit
        limit = examine(self.integrator, point, self.traps, PATIENT, limit._replace(kind="torus"))
        self.reprieves -= isinstance(limit, LimitSet) and limit.kind == "unknown"
        return limit

    def _add(self, limit: LimitSet, parameter: float, start: Floats, number: int | None = None) -> int:
        """Set traps on a limit, which is a new set unless it has a number."""
        if number is None:
            if sum(each.parameter == parameter for each in self.sets[len(self._known) :]) >= _MOST_FOUND:
                limit = limit._replace(kind="unknown")
            number = len(self.sets)
            self.sets.append(self._found(limit, parameter, start[: self._size].copy()))
        if not on_continuum(self.system, limit, parameter):  # a box there may reach where the face repels
            self._clouds.append((number, self._cloud(limit)))
            self.traps = self._traps()
        return number

    def _cloud(self, limit: LimitSet) -> Floats:
        """States to set traps on. A box in a trough would hold the face too, and catch runs that stay on that."""
        coordinates, states = self.system.coordinates, limit.states
        lively = coordinates.logarithmic & (limit.box[1] > coordinates.floors)
        clear = (np.abs(states[:, lively]) > NEAR * coordinates.floors[lively]).all(axis=1)
        states = states[clear] if clear.any() else states
        count = _CLOUD * (min(1 + self._size // 3, 5) if limit.kind in APERIODIC else 1)
        return states.take(np.linspace(0, len(states) - 1, min(count, len(states))).astype(int), 0)

    def _found(self, limit: LimitSet, parameter: float, origin: Floats) -> InvariantSet:
        coordinates, some = self.system.coordinates, limit.states[:: 1 + len(limit.states) // 2048]
        feasible = coordinates.feasible(np.column_stack([some, np.full(len(some), parameter)])).all()
        largest = np.abs(limit.box).max(axis=0)
        label = self.label(limit.kind, np.where(coordinates.logarithmic, largest > 0, coordinates.present(largest)))
        return InvariantSet(label, parameter, limit.states, True, bool(feasible), limit=limit, origin=origin)

    def _same(self, limit: LimitSet, parameter: float) -> int | None:
        """The set that a limit is another sighting of."""
        box, loose = limit.box, limit.kind in APERIODIC
        floor = SAME * self.system.coordinates.scale(np.abs(box).max(axis=0))
        slack = (_SAME_CLOUD if loose else _SAME_BOX) * (box[1] - box[0]) + floor
        absent = limit.states[0] == 0 if on_continuum(self.system, limit, parameter) else None
        for number, each in enumerate(self.sets):
            if each.stable and each.parameter == parameter:
                if absent is not None and each.motion == "equilibrium" and not each.states[0, absent].any():
                    return number
                if each.limit is None and not loose and _lie_on(each.states, limit, box[1] - box[0] + floor):
                    return number
                alike = each.limit and (each.limit.kind, each.limit.period) == (limit.kind, limit.period)
                if each.limit and alike and (np.abs(each.limit.box - box) <= slack).all():
                    return number
        return None

    def _creeping(self, limit: LimitSet, parameter: float) -> int | None:
        """The stable set that an undecided run is closing in on, if that is also the nearest set."""
        scale, part = np.abs(limit.box).max(axis=0) + self.system.coordinates.floors, max(1, len(limit.states) // 8)
        rows = np.linspace(0, part - 1, min(part, 512)).astype(int)
        distances = {}
        for number, known in enumerate(self._known):
            if known.parameter == parameter:
                gaps = (ends[rows, None] - known.states for ends in (limit.states[:part], limit.states[-part:]))
                distances[number] = [(np.abs(gap) / scale).max(axis=2).min(axis=1).max() for gap in gaps]
        closing = [n for n, (early, late) in distances.items() if self._known[n].stable and late < 0.995 * early]
        nearest = min(closing, key=lambda number: distances[number][1], default=None)
        if nearest is None or distances[nearest][1] > 2 * min(late for _, late in distances.values()):
            return None
        return nearest

    def _traps(self) -> Traps:
        if not self._clouds:
            return self.integrator.no_traps
        labels = np.array([(self.sets[n].parameter, n, self.sets[n].stable) for n, _ in self._clouds])
        states = np.concatenate([cloud for _, cloud in self._clouds])
        if len(states) > len(labels):
            labels = labels.repeat([len(cloud) for _, cloud in self._clouds], axis=0)
        return self.integrator.traps(np.concatenate([states, labels[:, :2]], axis=1), self._share * labels[:, 2])


def _lie_on(states: Floats, limit: LimitSet, extent: Floats) -> bool:
    """Whether these states lie on a periodic limit: at its iterates, or on the chords between its steps."""
    path = limit.states / extent
    if limit.duration is None:
        return len(states) == len(path) and bool(np.abs(path - states[0] / extent).max(axis=1).min() < _SAME_BOX)
    chords = np.diff(path, axis=0)
    for state in states[:: 1 + len(states) // 8] / extent:
        along = np.clip(((state - path[:-1]) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + ALMOST_ZERO), 0.0, 1.0)
        if np.abs(path[:-1] + along[:, None] * chords - state).max(axis=1).min() > _SAME_BOX:
            return False
    return len(states) > 1
