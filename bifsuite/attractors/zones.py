"""From observations at single values to zones with one verdict, few enough to read."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise

from bifsuite.attractors.invariant_sets import Identity, InvariantSet
from bifsuite.attractors.limit_sets import APERIODIC
from bifsuite.attractors.simulated_cycles import add_simulated
from bifsuite.attractors.survey import Interval, Observation, Survey
from bifsuite.clock import OutOfTime
from bifsuite.continuation.cycles.branch_switching import LARGEST_MODEL, follow_cycle
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.network import follow_orbit

# Where simulation decides, a verdict is shown only if it is this wide: of the span, or else of the range so decided.
_OF_SPAN, _OF_RANGE = 0.004, 0.06
_MOST_IN_RANGE = 7  # verdicts; a chaotic range has endless periodic windows
_FAVOUR = 3.0  # chaos or a torus outranks a periodic window this many times as wide, and that an unsettled one
_SEEDINGS = 6  # rounds of following what simulation found, and cutting again
_LONGEST_SEED = 12  # steps; a longer orbit that simulation finds is left to the orbit diagram
_SAME_FAMILY = 0.15  # of its period; a cycle changes by less from one observation to the next
_BISECTIONS = 4  # of a step of the lattice, where a window ends; fewer as the survey gets coarser


@dataclass(eq=False)
class Zone:
    """Some or all of an interval, with observations that agree. One too narrow to show has those of a neighbour."""

    interval: Interval
    low: float
    high: float
    observations: list[Observation]
    resolution: float | None = None  # if simulation cut it, or it hides something

    @property
    def labels(self) -> tuple[str, ...]:
        return self.observations[0].labels

    @property
    def identities(self) -> tuple[Identity, ...]:
        return self.observations[0].identities


def audited_zones(survey: Survey) -> list[Zone]:
    """Simulate between each two cuts, seed a branch from any equilibrium or cycle that none holds, and cut further
    where only simulation can see a change. If time runs out, what was not audited is `unknown`."""
    tried: set[InvariantSet] = set()
    try:
        for round_ in range(_SEEDINGS, -1, -1):
            survey.probe()
            if round_ and _seed_from_probes(survey, tried):
                survey.cut()
                continue
            survey.explore()
            zones = _zones(survey, refine=not survey.is_spent)
            if not (round_ and _seed(survey.diagram, zones)):
                break
            survey.cut()
    except OutOfTime:
        survey.cut()
        survey.file()
        zones = _zones(survey, refine=False)
        survey.diagram.diagnose("audit-out-of-time", survey.diagram.span[0])
    if any("unknown" in zone.labels and zone.interval.theory == "basis-narrow" for zone in zones if survey.is_spent):
        survey.diagram.diagnose("audit-thinned")
    if survey.diagram.system.size > LARGEST_MODEL:
        _join_cycles(survey.diagram, zones)
    return zones


def _join_cycles(diagram: Diagram, zones: list[Zone]) -> None:
    """Make a branch of each cycle that the zones show, unless another so like it could be taken for it."""
    for identity in dict.fromkeys(identity for zone in zones for identity in zone.identities):
        for alone, group in groupby(zones, key=lambda zone: zone.identities.count(identity) == 1):  # noqa: B023
            alike = list(group)
            seen = {each.parameter: each for zone in alike for each in zone.observations}
            found = (each for at in sorted(seen) for each in seen[at].discoveries if each.identity == identity)
            if alone and (cycles := [each for each in found if each.limit and each.limit.duration]):
                add_simulated(diagram, cycles, (alike[0].low, alike[-1].high))


def _seed_from_probes(survey: Survey, tried: set[InvariantSet]) -> bool:
    """Follow the limit cycles that were found away from chaos, and the short orbits of a map whose steps are dear:
    a branch is cheaper than a scan of the lattice."""
    diagram = survey.diagram
    added, chaotic = False, [any("chaos" in seen.labels for seen in each.observations) for each in survey.intervals]
    for index, interval in enumerate(survey.intervals):
        calm = not any(chaotic[max(0, index - 1) : index + 2])
        found = (each for seen in interval.observations for each in seen.discoveries if each not in tried)
        for each in sorted(found, key=lambda each: each.steps or 0):
            if each.limit and each.limit.duration and calm:
                tried.add(each)
                added |= follow_cycle(diagram, each.states[-1], each.parameter, each.limit.duration)
            elif diagram.system.thrift > 1 and 0 < (each.steps or 0) <= _longest_seed(diagram):
                tried.add(each)
                added |= follow_orbit(diagram, each.states, each.parameter)
    return added


def _longest_seed(diagram: Diagram) -> int:
    return min(_LONGEST_SEED, diagram.system.longest_orbit(diagram.settings.max_period, doubled=False))


def _seed(diagram: Diagram, zones: list[Zone]) -> bool:
    """Follow the periodic attractors that simulation found and the zones show. Returns whether any was new."""
    added = False
    for index, zone in enumerate(zones):
        if not (zone.resolution or zone.observations[0].discoveries):
            continue
        # The limit cycles that lie within chaos have no end of branches, each costly and of little interest.
        embedded = "chaos" not in zone.labels and any("chaos" in z.labels for z in zones[max(0, index - 1) : index + 2])
        seeds: dict[tuple[int, int], list[InvariantSet]] = {}
        for seen in zone.observations if zone.low <= zone.observations[0].parameter <= zone.high else ():
            for place, each in enumerate(seen.discoveries):
                limit = each.limit
                if limit and limit.kind in ("equilibrium", "cycle") and not (embedded and limit.duration):
                    seeds.setdefault((each.steps or 1, place), []).append(each)
        least = min(seeds, default=(0,))[0]  # the doubled ones branch off it
        for (period, _), sets in seeds.items():
            if period <= _longest_seed(diagram) and (period == least or period % least):
                found = sets[len(sets) // 2]
                if found.limit and found.limit.duration:
                    added |= follow_cycle(diagram, found.states[-1], found.parameter, found.limit.duration)
                else:
                    added |= follow_orbit(diagram, found.states, found.parameter)
    return added


def _zones(survey: Survey, refine: bool) -> list[Zone]:
    """Cut each interval wherever its observations differ. With `refine`, more are made to find out where."""
    zones = [zone for interval in survey.intervals for zone in _divided(survey, interval, refine)]
    for range_ in _scanned_ranges(survey, zones):
        _simplify(survey, zones, range_)
        for left, right in pairwise(zones[range_] if refine else ()):
            if left.interval is right.interval and left.identities != right.identities:
                _sharpen(survey, left, right)
    return zones


def _divided(survey: Survey, interval: Interval, refine: bool) -> list[Zone]:
    observations = interval.observations
    if interval.theory or not observations:
        return [Zone(interval, interval.low, interval.high, [survey.unsimulated(interval)])]
    if len({seen.identities for seen in observations}) == 1 and not any(seen.discoveries for seen in observations):
        return [Zone(interval, interval.low, interval.high, observations)]
    if refine:
        observations = _bisected(survey, observations, 1.01 * survey.step_in(interval))
    step = survey.step_in(interval) * survey.coarseness
    groups = [list(group) for _, group in groupby(observations, key=lambda seen: seen.identities)]
    edges = [0.5 * (left[-1].parameter + right[0].parameter) for left, right in pairwise(groups)]
    spans = pairwise([interval.low, *edges, interval.high])
    return [Zone(interval, *span, group, step) for span, group in zip(spans, groups, strict=True)]


def _bisected(survey: Survey, observations: list[Observation], step: float) -> list[Observation]:
    """With more between any two that differ, until they are one step apart."""
    done, waiting = [observations[0]], observations[:0:-1]
    while waiting:
        left, right = done[-1], waiting[-1]
        apart = (right.parameter - left.parameter) / step
        if apart > survey.coarseness if left.identities != right.identities else apart > 1 and _unlike(left, right):
            waiting.append(survey.between(left, right))
        else:
            done.append(waiting.pop())
    return done


def _unlike(left: Observation, right: Observation) -> bool:
    """Whether their limit cycles have such different periods that they may well be of two families, with a gap."""
    ours, theirs = (sorted(each.limit.duration or 0.0 for each in x.discoveries if each.limit) for x in (left, right))
    return any(abs(one - other) > _SAME_FAMILY * one for one, other in zip(ours, theirs, strict=False))


def _scanned_ranges(survey: Survey, zones: list[Zone]) -> list[slice]:
    """Runs of zones that simulation decided, with whatever narrow ones the branches put between them."""
    ranges: list[slice] = []
    for index, zone in enumerate(zones):
        if zone.resolution:
            joins = ranges and zone.low - zones[ranges[-1].stop - 1].high < _OF_SPAN * survey.width
            ranges.append(slice(ranges.pop().start if joins else index, index + 1))
    return ranges


def _simplify(survey: Survey, zones: list[Zone], range_: slice) -> None:
    """Give the narrowest verdicts up to a neighbour's, but never the one observed at the model's own value.

    A neighbour that only lacks some of the attractors is preferred: its verdict omits, but asserts nothing false.
    """
    inner, padded = zones[range_], zones[max(0, range_.start - 1) : range_.stop + 1]
    low, high = inner[0].low, inner[-1].high

    def weight(group: list[Zone]) -> float:
        labels = group[0].labels
        favour = 1 / _FAVOUR if "unknown" in labels else _FAVOUR if set(labels) & set(APERIODIC) else 1.0
        return (group[-1].high - group[0].low) * favour

    def may_lose(group: list[Zone]) -> bool:
        values = (seen.parameter for zone in group for seen in zone.observations)
        own = group[0].low <= survey.own <= group[-1].high and survey.own in values
        return not own and low <= group[0].low and group[-1].high <= high

    least = min(_OF_SPAN * survey.width, _OF_RANGE * (high - low))
    while True:
        groups = [list(group) for _, group in groupby(padded, key=lambda zone: zone.identities)]
        losable = [group for group in groups if may_lose(group)]
        lost = min(losable, key=weight, default=None)
        if lost is None or (weight(lost) >= least and len(losable) <= _MOST_IN_RANGE):
            return
        index = groups.index(lost)
        around = groups[max(0, index - 1) : index] + groups[index + 1 : index + 2]
        lesser = [
            group for group in around if group[0].labels and Counter(group[0].identities) <= Counter(lost[0].identities)
        ]
        heirs = lesser or [group for group in around if group[-1].high > low and group[0].low < high]
        if not heirs:
            return
        heir = max(heirs, key=weight)
        for zone in lost:
            zone.observations = (heir[0] if heir[0].low > lost[0].low else heir[-1]).observations
            zone.resolution = max(lost[-1].high - lost[0].low, zone.resolution or 0.0)


def _sharpen(survey: Survey, left: Zone, right: Zone) -> None:
    """Move the edge between two zones to where the verdict changes, unless it is the edge of something hidden."""
    inner, outer = left.observations[-1], right.observations[0]
    if left.low <= inner.parameter < outer.parameter <= right.high:
        for _ in range(max(1, _BISECTIONS - survey.coarseness // _BISECTIONS)):
            middle = survey.between(inner, outer)
            inner, outer = (middle, outer) if middle.identities == left.identities else (inner, middle)
        left.high = right.low = 0.5 * (inner.parameter + outer.parameter)
