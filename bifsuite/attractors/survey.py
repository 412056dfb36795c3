"""Where to simulate: a few probes between each two cuts, then step by step wherever they meet something new."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.attractors.invariant_sets import UNKNOWN, Identity, InvariantSet, Label, distinct, sets_on
from bifsuite.attractors.limit_sets import APERIODIC
from bifsuite.attractors.mapper import BRISK, DIVERGES, DROPPED, PATIENT, AttractorMapper
from bifsuite.attractors.starts import BATCHES
from bifsuite.attractors.transverse import sinking_runs
from bifsuite.continuation.diagram import Diagram, Segment
from bifsuite.lazy import cached_property
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.symmetries import symmetries
from bifsuite.tolerances import FLOOR, NEAR, SAME, SOLVED, ZERO

_PROBES = 6  # across the span, beside one for each interval; half as many for a planar flow, where less can happen
_PROBES_IF_BARE = (0.02, 0.15, 0.5, 0.85, 0.98)  # fractions of an interval with no stable branch: its ends matter most
_LEAST_LATTICE = 6  # values of a scan across any interval
_BATCH = 120  # values audited together, times the states and segments at each; a spent budget loses one batch
_CLEAR_OF_CUT = 0.02  # of an interval; nearer to a bifurcation than this, the model's own value is no place to probe
_SLIVER = 0.01  # of the span
_SPENT, _WIDER = 6, 4  # the coarseness at which a survey of dear steps does no more than it must; and its slivers then
_LEAN = 2  # beyond this coarseness, a value at which attractors are only followed gets fewer starts
_STRETCHES = 8  # a run is given this many times the steps of the longest stretch that showed chaos or a torus
_REPRIEVES = 3  # one undecided run costs many more observations round it, unless such runs are the rule
_ALLOWANCE = 60_000_000  # of work, a few seconds'; each time that it is spent again, the survey gets coarser


@dataclass(slots=True)
class Observation:
    """What attracts at one value of the parameter."""

    parameter: float
    attractors: list[InvariantSet]
    runs: int
    diverged: int
    labels: tuple[str, ...] = field(init=False)
    identities: tuple[Identity, ...] = field(init=False)
    discoveries: list[InvariantSet] = field(init=False)  # the attractors that no branch holds

    def __post_init__(self) -> None:
        self.labels = tuple([each.label for each in self.attractors])
        self.identities = tuple([each.identity for each in self.attractors])
        self.discoveries = [each for each in self.attractors if each.limit and each.label != "unknown"]


@dataclass(eq=False)
class Interval:
    """Between two cuts, the branches change nothing."""

    low: float
    high: float
    segments: list[Segment]
    bare: bool  # whether no segment is both stable and feasible
    theory: str | None = None  # why no simulation is needed, as the code of a diagnostic
    observations: list[Observation] = field(default_factory=list)


class Survey:
    """The span is cut wherever a stable segment ends, and at the caller's `cuts`.

    Observations outlive a change of the branches, except where a new branch is stable.
    """

    def __init__(self, diagram: Diagram, label: Label, cuts: Callable[[list[Segment]], list[float]]) -> None:
        self.diagram, self._label, self._cuts = diagram, label, cuts
        self.width, self.own = diagram.width, diagram.own
        self.seen: dict[float, Observation] = {}
        self._spread_from: set[tuple[float, float]] = set()
        self._carried_to: dict[tuple[float, float], Counter[Identity]] = {}
        self._reprieves = _REPRIEVES // diagram.system.thrift
        self.segments: list[Segment] = []
        self.cut()

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(self.diagram.system.hastened(self.diagram.span), self.diagram.clock)

    @cached_property
    def _symmetries(self) -> list[Integers]:
        return symmetries(self.diagram.system)

    def cut(self) -> None:
        """Make the intervals from the branches as they now are."""
        old, self.segments = {each.branch for each in self.segments}, self.diagram.shown_segments()
        new = [each for each in self.segments if each.stable and each.branch not in old]
        self.seen = {at: seen for at, seen in self.seen.items() if not any(s.low < at < s.high for s in new)}
        self.intervals = []
        for low, high in pairwise(self._edges()):
            segments = [each for each in self.segments if each.low < 0.5 * (low + high) < each.high]
            interval = Interval(low, high, segments, not any(each.stable and each.feasible for each in segments))
            interval.theory = self._theory(interval)
            self.intervals.append(interval)

    def _edges(self) -> list[float]:
        """Two cuts that were solved for apart are one within their precision, which for cycles is that of a mesh."""
        (low, high), ends = self.diagram.span, [(value, 2 * ZERO) for value in self._cuts(self.segments)]
        for each in self.segments:
            precision = SOLVED / 2 if each.branch.kind == "cycle" else 2 * ZERO
            ends += [(each.start, precision), (each.end, precision)] * each.stable
        kept, before = [low], 0.0
        for value, precision in sorted(ends):
            slack = max(precision, before) * (abs(value) + FLOOR * self.width)
            if kept[-1] + slack < value < high - slack:
                kept.append(float(value))
                before = precision
        return [*kept, high]

    def _observe(self, values: list[float], heirs: Sequence[InvariantSet] = ()) -> None:
        """At ascending values. At a single one, what was found nearby may be inherited, and is tried first."""
        diagram, patience = self.diagram, self._patience(values)
        known = sets_on(self.segments, values, diagram.span, self._label)
        mapper = AttractorMapper(self.integrator, known, self._label, patience)
        mapper.reprieves = self._reprieves
        batch = int(1_000_000 * values[0] / self.width) % BATCHES
        effort = diagram.settings.effort / (math.sqrt(self.coarseness) if diagram.system.thrift > 1 else 1)
        # Runs from beside an unstable set are the slowest, and at the probes on either side they were made already.
        lean = bool(heirs) and self.coarseness > _LEAN
        starts = mapper.starts(values, batch, effort, few=bool(heirs) or self.coarseness > 1, beside_sets=not lean)
        carried = [(self._carried(values[0], heir), heir.limit) for heir in reversed(heirs)]
        starts = np.concatenate([*(point for point, _ in carried), starts]) if carried else starts
        fates = mapper.fates(starts, [limit for point, limit in carried if len(point) and limit]).tolist()
        self._reprieves = mapper.reprieves
        if len(mapper.sets) > len(known):
            mapper.mirror(self._symmetries)
            mapper.drop_transients()
        found: dict[float, tuple[list[InvariantSet], list[int]]] = {value: ([], []) for value in values}
        for number in mapper.attractors():
            found[mapper.sets[number].parameter][0].append(mapper.sets[number])
        for value, fate in zip(starts[:, -1].tolist(), fates, strict=True):
            found[value][1].append(fate)
        for value, (attractors, ends) in found.items():
            attractors = distinct(attractors, diagram.coordinates) if attractors[1:] else attractors
            self.seen[value] = Observation(value, attractors, len(ends) - ends.count(DROPPED), ends.count(DIVERGES))

    def _patience(self, values: list[float]) -> int:
        """It wanes as work is spent, but not at the model's own value, nor below what chaos has taken to show."""
        found = (each for seen in self.seen.values() for each in seen.discoveries if each.motion in APERIODIC)
        share = math.isqrt(self.diagram.system.thrift)  # the mapper divides by its square
        needed = _STRETCHES * share * max((len(each.states) for each in found), default=0)
        least = max(BRISK // math.isqrt(share), PATIENT // self.coarseness**2, needed)
        return PATIENT // share if self.own in values else min(PATIENT, least)

    def _carried(self, value: float, heir: InvariantSet) -> Floats:
        """A feasible point, or none, that carries an attractor over from a neighbouring value."""
        assert heir.origin is not None
        states = np.vstack([heir.states[:-64:-1], heir.origin])
        points = np.column_stack([states, np.full(len(states), value)])
        return points[self.diagram.coordinates.feasible(points)][:1]

    def probe(self) -> None:
        """Observe at a few values in each interval."""
        self.file()
        least = _SLIVER * self.width * (_WIDER if self.is_spent else 1)
        slivers = [
            each for each in self.intervals if each.high - each.low < least and not each.low <= self.own <= each.high
        ]
        intervals = sorted((each for each in self.intervals if not each.theory), key=slivers.__contains__)
        wanted = [(value, each) for each in intervals for value in self._probes(each) if value not in self.seen]
        batch = max(1, _BATCH // (self.diagram.system.size + len(self.segments)))
        for first in range(0, len(wanted), batch):
            self.diagram.clock.doing("auditing the windows by simulation")
            # So near to two bifurcations every run is slow, which only a cheap survey can afford.
            for each in slivers if self.coarseness > 1 else ():
                each.theory = each.theory or (None if each.observations else "basis-narrow")
            if values := sorted(value for value, each in wanted[first : first + batch] if not each.theory):
                self._observe(values)
                self.file()
        for interval in () if self.diagram.system.is_orderly else self.intervals:  # nothing swings on a plane's edge
            if not (interval.theory or any(seen.discoveries for seen in interval.observations)):
                step = self.step_in(interval) * self.coarseness
                values = np.arange(interval.low + 0.5 * step, interval.high, step).tolist()
                for heir in sinking_runs(self.integrator, interval.segments, values) if values else ():
                    self._look(heir.parameter, [heir])
                    self.file()

    def explore(self) -> None:
        """Follow whatever no branch holds along the lattice, for as long as it lasts."""
        while not self.is_spent and (sources := self._sources()):
            for at, way in sorted(sources):
                self._spread(at, way)
        self.file()

    def _sources(self) -> set[tuple[float, float]]:
        """Each value with a discovery, and a way in which that has not been followed."""
        sources = {(at, way) for at, seen in self.seen.items() if seen.discoveries for way in (1.0, -1.0)}
        return sources - self._spread_from

    def file(self) -> None:
        """Give each interval its observations."""
        values = sorted(self.seen)
        for interval in self.intervals:
            inside = values[bisect_left(values, interval.low) : bisect_right(values, interval.high)]
            interval.observations = [self.seen[value] for value in inside]

    def unsimulated(self, interval: Interval) -> Observation:
        """The verdict where no run was made: the stable feasible segments, if theory lets them decide."""
        middle = 0.5 * (interval.low + interval.high)
        unknown = self._is_open(interval) or (interval.bare and self.is_spent)
        if interval.bare and interval.theory and self.seen and not unknown:  # a sliver
            return self.seen[min(self.seen, key=lambda value: abs(value - middle))]
        attractors = []
        for each in (each for each in interval.segments if each.stable and each.feasible):
            # Solving for a cycle would ask the clock, which may have run out.
            nearest = each.first + np.abs(each.branch.parameter[each.first : each.last] - middle).argmin()
            states = each.branch.states[nearest] if each.branch.kind == "cycle" else each.states_at([middle])[0]
            attractors.append(InvariantSet(self._label(each.kind, each.present), middle, states, segment=each))
        attractors = distinct(attractors, self.diagram.coordinates)
        return Observation(middle, attractors + [UNKNOWN] * (interval.bare or unknown or not interval.theory), 0, 0)

    def between(self, left: Observation, right: Observation) -> Observation:
        middle = 0.5 * (left.parameter + right.parameter)
        if middle not in self.seen:
            self._look(middle, left.discoveries + right.discoveries)
        return self.seen[middle]

    def step_in(self, interval: Interval) -> float:
        """The spacing of the lattice."""
        across, least = self.diagram.system.lattice
        width = interval.high - interval.low
        thinning = self.diagram.settings.effort / (1 + self.diagram.system.size // 12)
        count = math.ceil(thinning * max(across * width / self.width, least * interval.bare))
        return width / max(_LEAST_LATTICE, count)

    @cached_property
    def _lattice(self) -> list[float]:
        values: list[float] = []
        for interval in self.intervals:
            if not interval.theory:
                step = self.step_in(interval)
                values += np.arange(interval.low + 0.5 * step, interval.high, step).tolist()
        return values

    def _spread(self, at: float, way: float) -> None:
        lattice = self._lattice
        index = bisect_right(lattice, at) if way > 0 else bisect_left(lattice, at) - 1
        while (at, way) not in self._spread_from and (heirs := self.seen[at].discoveries) and not self.is_spent:
            self._spread_from.add((at, way))
            if not 0 <= index < len(lattice):
                return
            # When it is coarse, values are passed over, but not those that were seen, where two sweeps meet.
            for _ in range(self.coarseness - 1):
                index += int(way) * (lattice[index] not in self.seen and 0 < index < len(lattice) - 1)
            at, index = lattice[index], index + int(way)
            old, carried = self.seen.get(at), Counter(heir.identity for heir in heirs)
            tried = self._carried_to.setdefault((at, way), Counter())
            if old is None or carried - (Counter(old.identities) | tried):
                tried |= carried
                self._look(at, (old.discoveries if old else []) + heirs)

    def _look(self, at: float, heirs: list[InvariantSet]) -> None:
        self.diagram.clock.doing(f"simulating at {self.diagram.system.free[0]} = {at:.6g}")
        self._observe([at], heirs)

    @property
    def coarseness(self) -> int:
        """1 at first, and one more for each allowance of work spent. Counting work, not time, keeps results alike."""
        return 1 + int(self.integrator.work / (_ALLOWANCE * self.diagram.settings.effort))

    @property
    def is_spent(self) -> bool:
        """Whether steps are dear and much work is done, so that only the wider intervals are still probed."""
        return self.diagram.system.thrift > 1 and self.coarseness > _SPENT

    def _is_open(self, interval: Interval) -> bool:
        """Whether a cascade that no branch follows may go on in it."""
        flips = (each for each in self.diagram.points if each.details.get("cut short"))
        ends = {each.parameter for each in flips if abs(each.branch.spectra[each.sample, 0]) < 1 + SAME}
        held = {end for each in interval.segments if each.stable for end in (each.start, each.end)}
        return not (ends - held).isdisjoint((interval.low, interval.high))

    def _probes(self, interval: Interval) -> list[float]:
        width, system = interval.high - interval.low, self.diagram.system
        fractions: list[float] = list(_PROBES_IF_BARE)
        if self.is_spent:
            fractions = [0.2, 0.8] if interval.bare else [0.5]
        elif not interval.bare or width < NEAR * self.width:
            across = _PROBES * self.diagram.settings.effort / (2 if system.is_orderly else 1)
            count = 1 + int(across * width / self.width)
            # An attractor that meets no branch often lasts to an end of the span, so the probes reach out to those.
            first, last = (NEAR if end in self.diagram.span else 0.5 for end in (interval.low, interval.high))
            count += min(first, last) < 0.5
            fractions = [(first + index) / (first + count - 1 + last) for index in range(count)]
        # A torus that is born stable may soon break up, and so may a cascade that no branch follows.
        births = [
            each.parameter for each in self.diagram.points if each.kind == "torus" or each.details.get("cut short")
        ]
        if births and (near := 0.5 * self.step_in(interval) / width) < fractions[0]:
            fractions += [share for end, share in ((interval.low, near), (interval.high, 1 - near)) if end in births]
        own, margin = (self.own - interval.low) / width, SOLVED if interval.bare else _CLEAR_OF_CUT
        values = [interval.low + width * share for share in fractions if len(interval.observations) < len(fractions)]
        if margin <= own <= 1 - margin or (interval.bare and self.own in self.diagram.span and 0 <= own <= 1):
            ends = [value for value in values if min(abs(value - end) for end in self.diagram.span) < 0.02 * width]
            if spare := [value for value in values if value not in ends]:
                values.remove(min(spare, key=lambda value: abs(value - self.own)))
            values.append(self.own)
        return sorted(set(values))

    def _theory(self, interval: Interval) -> str | None:
        system = self.diagram.system
        if self.diagram.settings.equilibria_only:
            return "basis-equilibria-only"
        crowded = sum(each.stable and each.branch.kind == "cycle" for each in interval.segments) > 1
        # A run would take for ever to tell the sets apart.
        if interval.high - interval.low < (SAME if crowded else SOLVED) * self.width:
            return "basis-narrow"
        if not system.is_orderly or system.field.switches or interval.bare:
            return None
        if system.field.constraints or system.model.xdomain or not self.integrator.keeps_bounds:
            return None  # runs may leave the feasible set, for attractors that no branch holds
        if system.size == 1:
            return "basis-line"
        for each in interval.segments:
            # A cycle in the plane surrounds an equilibrium that is no saddle, and cannot surround one on a bound.
            barren = each.branch.unstable[each.first] == 1 or not each.present[system.coordinates.positive].all()
            if each.feasible and not (each.branch.kind == "equilibrium" and barren):
                return None
        return "basis-plane"
