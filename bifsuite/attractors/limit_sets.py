"""What a run tends to when no known attractor catches it: an equilibrium, a cycle, a torus, chaos or a loop.

The run is watched over ever longer stretches until one of them shows a set that is both steady and attracting.
A slow spiral is neither, however slow, so it is never taken for a cycle or a torus; at worst it stays undecided.

States that are faint throughout a stretch are judged by the trend of their logarithms, which is their mean growth rate
across the face. If they sink while the others show a limit, that limit lies on the face; if one rises, it will be back.
"""

import math

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.logarithms import BOTTOM, DEEP
from bifsuite.kernels.runs import AT_REST, DIVERGED, STALLED, UNFINISHED
from bifsuite.kernels.traps import Traps
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import is_singular
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.runs import CLEAR, NEUTRAL, STILL, LimitSet, Run, box_of
from bifsuite.tolerances import FINE, HUGE, NEAR, NOISE, SAME

APERIODIC = ("torus", "chaos")
_FIRST_STRETCH = 512  # steps
_LONGEST_STRETCH = 800_000  # steps times states, which bounds the memory
_APERIODIC_STRETCH = 4096  # a shorter one cannot tell chaos from a long way to a cycle
_SPELLS = 4  # stretches that may show weak chaos together
_STEADY = 0.25  # of its extent, the two halves of a stretch may differ this much
_FAR = 1e4  # natural sizes; a run beyond this that keeps growing diverges
_SLIDE = 100.0  # natural times
_BLOCKS, _SIGNIFICANT = 8, 4.0  # a trend is taken over so many parts of a stretch, and is so many standard errors
_WIDEST_GAP = 50.0  # between the logarithms of two states; across a wider one, the smaller has no effect
_TURNS = 12  # with fewer troughs than this, those of chaos may deepen by chance
_DEEPENING = 10.0  # the troughs of a heteroclinic loop are seen to get this many times as deep


def kicked(coordinates: Coordinates, states: Floats, size: float | Floats, variant: int = 0) -> Floats:
    """Moved by a relative `size` in a general direction, off every invariant subspace. A trough stays as deep."""
    relative = coordinates.logarithmic & (states > 0)
    scale = np.where(relative, states * (states >= DEEP), np.abs(states) + coordinates.resolution)
    moved: Floats = states + size * scale * even_fractions(1, len(coordinates.sizes), variant)[0]
    return moved


def slide(integrator: Integrator, point: Floats) -> None:
    """Take a point along the border that holds it, where steps that let the state choose its side stand still."""
    system, until = integrator.system, _SLIDE / integrator.system.coordinates.rate
    point[: system.size] = system.path(point, until, until, FINE, integrator.clock).states[-1]


def examine(
    integrator: Integrator, point: Floats, traps: Traps, patience: int, expected: LimitSet | None = None
) -> LimitSet | int:
    """Advance a point in place, for about `patience` steps at most. Returns its limit, its trap, or DIVERGED.

    What is `expected` only saves the stretches that would be too short to show it.
    """
    system, coordinates = integrator.system, integrator.system.coordinates
    state, most_shadows = point[: system.size], min(system.size, 2 + system.dimension)
    first, aperiodic = _stretches(system)
    length, shadows, spent, reached, tolerance = first, most_shadows, 0, np.inf, FINE
    # Whether the shadows part from the run, and whether they ever did.
    spreading, has_spread = False, expected is not None and expected.kind == "chaos"
    spells: list[Run] = []  # the last long stretches in which the shadows parted
    sinking = coordinates.logarithmic & (~expected.states.any(axis=0) if expected else False)
    if expected and expected.kind == "heteroclinic":
        state[:] = _raised(coordinates, state)
    if expected and expected.kind in APERIODIC:
        length = max(aperiodic, int(0.9 * len(expected.states)))
        shadows = 1 if expected.kind == "chaos" else shadows
    while True:
        state[:] = kicked(coordinates, state, FINE, spent % 7)  # which throws it off any set that does not attract
        transient = first if spreading else max(length, spent)
        fate, record = int(integrator.fates(point[None], traps, transient, tolerance)[0]), None
        if fate == UNFINISHED:
            record = integrator.record(point, traps, length, shadows, tolerance, unmoved=sinking)
            fate = record.fate
        if fate >= 0:
            return fate
        extent = float((np.abs(state) / coordinates.sizes).max())
        if fate in (DIVERGED, STALLED) or extent > max(_FAR, 1.2 * reached):
            return DIVERGED
        spent += transient + length
        if fate == AT_REST:
            if (limit := _end_of_rest(integrator, point, traps)) is not None:
                return limit
        elif record is not None and len(record.times) > 2 * _BLOCKS:
            if system.at_pole(record.states[:1], point[None])[0]:
                return DIVERGED
            unmoved, (sinking, drifting) = sinking, _trends(coordinates, record.states)
            if _is_sliding(integrator, record, point):
                slide(integrator, point)
                if system.on_switch(point[None])[0]:
                    return LimitSet("unknown", state[None].copy())
            elif (sinking == unmoved).all() and not drifting.any():
                record.states[:, sinking] = record.slopes[:, sinking] = 0.0
                limit = _recognise(integrator, record, length) or _at_rest(coordinates, record)
                if limit and not _only_lingers(system, limit, record, point):
                    return limit
                if 4 * length > _longest(system) and _spreads(record):
                    spells = [*spells[1 - _SPELLS :], record]
                    if limit := _weak_chaos(coordinates, spells):
                        return limit
        if length >= aperiodic:
            _coast(integrator, point)
        # Weak chaos needs only longer stretches, and has quiet spells, so it is granted a few beyond the patience.
        spreading = (has_spread and spent > patience) or (length >= aperiodic and _spreads(record))
        has_spread |= spreading
        spreading &= spent < patience + 3 * _longest(system)
        if spent > patience and not spreading:
            if system.dimension and not coordinates.feasible(point[None])[0]:
                return DIVERGED  # a flow that has left the states that matter, and settles nowhere
            seen = state[None].copy() if record is None or not len(record.times) else record.states
            limit = _end_of_rest(integrator, point, traps) if (coordinates.values(state) < state).any() else None
            return LimitSet("unknown", seen) if limit is None else limit
        length, shadows, reached = min(2 * length, _longest(system)), 1 if spreading else most_shadows, extent
        # Every other long stretch is finer, in case the error hides the return of a sharp cycle.
        finer = tolerance == FINE and length > 4 * aperiodic and not spreading and _contracts(record)
        tolerance = FINE / 100 if finer else FINE


def _at_rest(coordinates: Coordinates, record: Run) -> LimitSet | None:
    """At a weakly damped focus the steps grow until they damp no more, and the shadows with them tell nothing."""
    last = record.states[-1]
    near = np.abs(record.states[:: 1 + len(record.states) // 64] - last) < STILL * coordinates.scale(last)
    return LimitSet("equilibrium", last[None].copy()) if near.all() else None


def _only_lingers(system: Evolution, limit: LimitSet, record: Run, point: Floats) -> bool:
    """A run also seems at rest on a saddle, or in a slow passage. At a sink every mode decays within the stretch."""
    if limit.kind != "equilibrium":
        return False
    state = limit.states[0]
    there = system.coordinates.on_face(np.append(state, point[system.size :]), state == 0)
    return bool(system.growth(system.spectrum(there)).max() * (record.times[-1] - record.times[0]) > -0.5)


def _coast(integrator: Integrator, point: Floats) -> None:
    """Take a map through a slow passage, as beside a bifurcation, by the flow that it follows there.

    That holds while its steps are tiny, and each direction that is unstable for it is so for the flow too.
    """
    system, size = integrator.system, integrator.system.size

    def slow(points: Floats) -> Flags:
        states = np.abs(points[:, :size])
        return np.asarray(
            ((np.abs(system.changes(points)) <= SAME * states) & ((states > DEEP) | (states == 0))).all(1)
        )

    if slow(point[None])[0] and system.drift:
        flow = Integrator(system.drift, integrator.clock)
        states = flow.record(point.copy(), flow.no_traps, _FIRST_STRETCH).states
        points = np.column_stack([states, np.tile(point[size:], (len(states), 1))])
        spectra = np.linalg.eigvals(np.nan_to_num(system.field.linearized(points)[2][..., :size]))
        alike = ~((system.growth(spectra) > NOISE) & (spectra.real < system.neutral)).any(axis=1)
        if count := int(np.logical_and.accumulate(slow(points) & alike).sum()):
            point[:] = points[count - 1]


def _stretches(system: Evolution) -> tuple[int, int]:
    """The first, and the least that may show chaos. A dear step is a long one, in which more happens."""
    return _FIRST_STRETCH // math.isqrt(system.thrift), _APERIODIC_STRETCH // math.isqrt(system.thrift)


def _longest(system: Evolution) -> int:
    return max(_APERIODIC_STRETCH, _LONGEST_STRETCH // system.size // system.thrift**2)


def _spreads(record: Run | None) -> bool:
    if record is None or not len(record.times):
        return False
    return bool(record.growth[-1, 0] - record.growth[len(record.times) // 4, 0] > NEUTRAL)


def _contracts(record: Run | None) -> bool:
    """Whether all shadows but one closed in, as they do on a cycle."""
    return record is None or not len(record.times) or int((record.growth[-1] > -NEUTRAL).sum()) < 2


def _weak_chaos(coordinates: Coordinates, spells: list[Run]) -> LimitSet | None:
    """Chaos that is too weak or too intermittent for any one stretch to show, as these do together."""
    growth = sum(each.growth[-1, 0] - each.growth[len(each.times) // 16, 0] for each in spells)
    if len(spells) < 2 or growth < 2 * CLEAR or _deepening(coordinates, states := spells[-1].states, 1.0, _TURNS):
        return None
    box, time = box_of(states), sum(each.times[-1] - each.times[len(each.times) // 16] for each in spells)
    slack = 2 * _STEADY * (box[1] - box[0]) + STILL * coordinates.scale(np.abs(box).max(axis=0))
    steady = any((np.abs(box_of(each.states) - box) <= slack).all() for each in spells[:-1])
    return LimitSet("chaos", states, exponent=float(growth / time)) if steady else None


def _trends(coordinates: Coordinates, states: Floats) -> tuple[Flags, Flags]:
    """Of the states that are faint throughout: those that sink steadily, and those that drift in any other way."""
    blocks = states[len(states) % _BLOCKS :].T.reshape(states.shape[1], _BLOCKS, -1)
    peaks = np.ascontiguousarray(blocks).max(axis=2).T
    faint = coordinates.logarithmic & (peaks.max(axis=0) < coordinates.resolution) & (states[-1] >= 0)
    with np.errstate(invalid="ignore"):
        heights = coordinates.logarithms(peaks)
        changes, moving = np.diff(heights, axis=0), ~(np.ptp(heights, axis=0) < 1)
        falling = changes.mean(axis=0) < -_SIGNIFICANT * changes.std(axis=0, ddof=1) / np.sqrt(_BLOCKS - 1)
    sinking = faint & ((moving & falling) | (peaks[-1] < BOTTOM))
    return sinking, faint & moving & ~sinking


def _end_of_rest(integrator: Integrator, point: Floats, traps: Traps) -> LimitSet | int | None:
    """Of a run that has long been still, or has sunk out of reach: bring it up, kick it, and see what it does again.

    It comes to the same equilibrium, or goes round a heteroclinic loop with ever deeper troughs, or does neither.
    """
    coordinates, state = integrator.system.coordinates, point[: integrator.system.size]
    rested, state[:] = state.copy(), kicked(coordinates, _raised(coordinates, state), FINE)
    raised, record = state.copy(), integrator.record(point, traps, _longest(integrator.system))
    if record.fate >= 0 or record.fate == DIVERGED:
        return record.fate
    if turns := _deepening(coordinates, record.states, _DEEPENING):
        # Swings whose peaks grow as their troughs do follow no loop.
        states = record.states[turns]
        return (
            DIVERGED if (np.abs(states) > _FAR * coordinates.sizes).any() else LimitSet("heteroclinic", states.copy())
        )
    sinking = coordinates.logarithmic & (np.abs(state) < coordinates.resolution) & (state < (1 - NEAR) * raised)
    limit = LimitSet("equilibrium", np.where(sinking, 0.0, state)[None])
    moved = coordinates.distance(state, rested) if record.fate == AT_REST else np.inf
    return limit if moved <= STILL or (moved <= SAME and on_continuum(integrator.system, limit, point[-1])) else None


def on_continuum(system: Evolution, limit: LimitSet, parameter: float) -> bool:
    """Whether it rests on a face that is full of equilibria. A kick stays there, and all of them are one attractor."""
    face = limit.states[0] == 0
    return limit.kind == "equilibrium" and bool(face.any()) and is_singular(system, face, parameter)


def _raised(coordinates: Coordinates, state: Floats) -> Floats:
    """With every wide gap between the logarithms of the faint states closed up, which keeps the ratios that matter."""
    faint = np.flatnonzero(coordinates.logarithmic & (state > 0) & (state < coordinates.resolution))
    logarithms, levels = coordinates.logarithms(state), np.log(coordinates.resolution)
    faint = faint[np.argsort((levels - logarithms)[faint])]
    gaps = np.diff((levels - logarithms)[faint], prepend=0.0)
    logarithms[faint] = levels[faint] - np.minimum(gaps, _WIDEST_GAP).cumsum()
    return np.where(np.isin(np.arange(len(state)), faint), coordinates.from_logarithms(logarithms), state)


def _deepening(coordinates: Coordinates, states: Floats, factor: float, turns: int = 2) -> slice | None:
    """The last turn, if in the later half of a run some state comes back from each trough to fall into a deeper
    one, and the last is `factor` times as deep as the first of all. There must be so many `turns`."""
    if not (states < coordinates.resolution)[:, coordinates.logarithmic].any():
        return None
    depths = np.log(coordinates.resolution) - coordinates.logarithms(states)
    for depth in depths.T[coordinates.logarithmic]:
        returns = np.flatnonzero((depth[:-1] > 0) & (depth[1:] <= 0)) + 1
        troughs = np.maximum.reduceat(np.minimum(depth, HUGE), np.append(0, returns))[:-1]
        later = troughs[len(troughs) // 2 - 1 :]
        if len(troughs) >= turns and (np.diff(later) > 0).all() and troughs[-1] > factor * troughs[0]:
            return slice(returns[-2], returns[-1])
    return None


def _is_sliding(integrator: Integrator, record: Run, point: Floats) -> bool:
    """Whether a whole stretch was spent on a border, where time all but stands still."""
    if not integrator.system.field.switches or len(record.times) < 2:
        return False
    points = np.tile(point, (len(record.states), 1))
    points[:, : integrator.system.size] = record.states
    return bool(
        (record.times[-1] - record.times[0]) * integrator.system.coordinates.rate < 1
        and integrator.system.on_switch(points).all()
    )


def _recognise(integrator: Integrator, record: Run, length: int) -> LimitSet | None:
    system, states = integrator.system, record.states
    box = box_of(states)
    extent, scale = box[1] - box[0], np.abs(box).max(axis=0) + 0.1 * NEAR * system.coordinates.floors
    steps, section, limit = system.returns(record, box, scale)
    if limit or system.is_orderly or length < _stretches(system)[1]:
        return limit
    first, middle = len(states) // 16, len(states) // 2
    change = np.abs(box_of(states[:middle]) - box_of(states[middle:])) - STILL * scale
    # The extremes of chaos are rare events, so its halves may differ more.
    if np.diff(record.growth[[first, middle, -1], 0]).min() > CLEAR and (change <= 2 * _STEADY * extent).all():
        exponent = (record.growth[-1] - record.growth[first]).max() / (record.times[-1] - record.times[first])
        limit = LimitSet("chaos", states, exponent=float(exponent))
    elif len(steps) >= 48 and (change <= _STEADY * extent).all():
        growth = np.sort(record.growth[steps[-1]] - record.growth[steps[len(steps) // 16]])[::-1]
        neutral, widest = 1 + system.dimension, np.argsort(extent / scale)[-3:]
        drift = np.abs(growth[:neutral]).max()
        if len(growth) > neutral and drift < NEUTRAL and growth[neutral] < -NEUTRAL * (1 + drift):
            limit = LimitSet("torus", states, exponent=0.0) if _goes_round(section[:, widest]) else None
    return None if limit is None or _deepening(system.coordinates, states, 1.0, _TURNS) else limit


def _goes_round(section: Floats) -> bool:
    """Whether a section sweeps out a closed curve, rather than creeping towards a periodic orbit or a Cantor set."""
    columns = np.ascontiguousarray(section[-1024:].T)
    lags = range(1, min(64, len(section) // 6) + 1)
    swept = np.array([np.abs(columns[:, lag:] - columns[:, :-lag]).max(axis=0).sum() for lag in lags])
    best = int(swept.argmin()) + 1
    doubling = best % 8 == 0 and swept[best // 2 - 1] < 0.1 * swept[0]
    diameter = np.ptp(box_of(section), axis=0).max()
    return bool(swept.min() * len(section) / columns.shape[1] > 2 * diameter) and not doubling
