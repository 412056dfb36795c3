"""What a run tends to when no known attractor catches it: an equilibrium, a cycle, a torus or chaos.

The run is watched over ever longer stretches until one of them shows a set that is both steady and attracting.
A slow spiral is neither, however slow, so it is never taken for a cycle or a torus; at worst it stays undecided.
"""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.runs import AT_REST, DIVERGED, STALLED, UNFINISHED, Traps
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.runs import CLEAR, NEUTRAL, STILL, LimitSet, Run, box_of
from bifsuite.tolerances import FINE, NEAR, TRACE

APERIODIC = ("torus", "chaos")
_FIRST_STRETCH = 512  # steps
_LONGEST_STRETCH = 800_000  # steps times states, which bounds the memory
_APERIODIC_STRETCH = 4096  # a shorter one cannot tell chaos from a long way to a cycle
_STEADY = 0.25  # of its extent, the two halves of a stretch may differ this much
_ALIVE = 1e4  # traces
_SOARING = 100.0  # peaks that rise this much as the troughs are let fall belong to swings that grow without bound
_FAR = 1e4  # natural sizes; a run beyond this that keeps growing diverges


def kicked(integrator: Integrator, states: Floats, size: float, variant: int = 0) -> Floats:
    """Moved by a relative `size` in a general direction, so as to lie on no invariant subspace."""
    moved: Floats = (
        states
        + size * (np.abs(states) + integrator.fine_floors) * even_fractions(1, integrator.system.size, variant)[0]
    )
    return moved


def examine(
    integrator: Integrator, point: Floats, traps: Traps, patience: int, expected: LimitSet | None = None
) -> LimitSet | int:
    """Advance a point in place, for about `patience` steps at most. Returns its limit, its trap, or DIVERGED.

    What is `expected` only saves the stretches that would be too short to show it.
    """
    limit = _watch(integrator, point, traps, patience, expected)
    if isinstance(limit, LimitSet) and _is_empty(integrator, limit.box):
        # With every state held at a trace their ratios are false, and under standard incidence these decide.
        limit = _watch(integrator.deep, point, traps, patience // 4, None)
        integrator.work, integrator.deep.work = integrator.work + integrator.deep.work, 0.0
        return limit
    if (
        not isinstance(limit, LimitSet)
        or limit.kind == "unknown"
        or not (revived := _revived(integrator, limit.box)).any()
    ):
        return limit
    # A population comes back from the trace at which it was held, so the limit may be an artefact of holding it.
    peaks, limit = limit.box[1], _watch(integrator.deep, point, traps, patience // 4, limit)
    integrator.work, integrator.deep.work = integrator.work + integrator.deep.work, 0.0
    if isinstance(limit, LimitSet):
        box = limit.box
        if (_revived(integrator.deep, box) & (box[1] > _SOARING * peaks)).any():
            return DIVERGED
        if _revived(integrator.deep, box).any() or (box[1] < _ALIVE * integrator.least)[revived].any():
            return limit._replace(kind="unknown")
    return limit


def _is_empty(integrator: Integrator, box: Floats) -> bool:
    return bool(
        (integrator.least > 0).any() and (np.abs(box) < _ALIVE * TRACE * integrator.system.coordinates.sizes).all()
    )


def _revived(integrator: Integrator, box: Floats) -> Flags:
    flags: Flags = (box[0] >= 0) & (box[0] <= integrator.least) & (box[1] > _ALIVE * integrator.least)
    return flags


def _watch(
    integrator: Integrator, point: Floats, traps: Traps, patience: int, expected: LimitSet | None
) -> LimitSet | int:
    system = integrator.system
    state, most_shadows = point[: system.size], min(system.size, 2 + system.dimension)
    length, shadows, spent, rested, reached = _FIRST_STRETCH, most_shadows, 0, None, np.inf
    if expected and expected.kind in APERIODIC:
        length = max(_APERIODIC_STRETCH, int(0.9 * len(expected.states)))
        shadows = 1 if expected.kind == "chaos" else shadows
    tolerance = FINE
    while True:
        state[:] = kicked(integrator, state, FINE, spent % 7)  # which throws it off any set that does not attract
        fate = int(integrator.fates(point[None], traps, max(length, spent), tolerance)[0])
        record = integrator.record(point, traps, length, shadows, tolerance) if fate == UNFINISHED else None
        fate = fate if record is None else record.fate
        if fate >= 0:
            return fate
        extent = float((np.abs(state) / system.coordinates.sizes).max())
        if fate in (DIVERGED, STALLED) or extent > max(_FAR, 1.2 * reached):
            return DIVERGED
        if record is not None and len(record.times) and integrator.system.at_pole(record.states[:1], point[None])[0]:
            return DIVERGED
        if record is not None and fate == UNFINISHED and _is_sliding(integrator, record, point):
            return LimitSet("unknown", state[None].copy())
        if fate == AT_REST:
            if rested is not None and (np.abs(state - rested) <= STILL * (system.coordinates.scale(state))).all():
                return LimitSet("equilibrium", state[None].copy())
            rested = state.copy()
        elif record is not None and len(record.times) > 16 and (limit := _recognise(integrator, record, length)):
            return limit
        spent += length + max(length, spent)
        if spent > patience:
            return LimitSet("unknown", state[None].copy() if record is None or not len(record.times) else record.states)
        length, shadows, reached = (
            min(2 * length, max(_APERIODIC_STRETCH, _LONGEST_STRETCH // system.size)),
            most_shadows,
            extent,
        )
        # Every other long stretch is finer, in case the error hides the return of a sharp cycle.
        tolerance = FINE / 100 if tolerance == FINE and length > 4 * _APERIODIC_STRETCH else FINE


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
    scale = np.abs(box).max(axis=0) + 0.1 * NEAR * system.coordinates.floors
    steps, section, limit = integrator.system.returns(record, box, scale, integrator.fine_floors)
    too_small = system.is_orderly
    if limit or too_small or length < _APERIODIC_STRETCH or len(steps) < 48:
        return limit
    half = len(steps) // 2
    early, late = box_of(states[: steps[half]]), box_of(states[steps[half] :])
    if (np.abs(early - late) > _STEADY * (box[1] - box[0]) + STILL * scale).any():
        return None
    first, middle, last = steps[[len(steps) // 16, half, -1]]
    growth = np.sort(record.growth[last] - record.growth[first])[::-1]
    exponent = float(growth[0] / (record.times[last] - record.times[first]))
    if np.diff(record.growth[[first, middle, last], 0]).min() > CLEAR:
        return LimitSet("chaos", states, exponent=exponent)
    neutral = 1 + system.dimension
    drift = np.abs(growth[:neutral]).max()
    if len(growth) > neutral and drift < NEUTRAL and growth[neutral] < -NEUTRAL * (1 + drift):
        widest = np.argsort((box[1] - box[0]) / scale)[-3:]
        return LimitSet("torus", states, exponent=0.0) if _goes_round(section[:, widest]) else None
    return None


def _goes_round(section: Floats) -> bool:
    """Whether a section sweeps out a closed curve, rather than creeping towards a periodic orbit or a Cantor set."""
    columns = np.ascontiguousarray(section[-1024:].T)
    lags = range(1, min(64, len(section) // 6) + 1)
    swept = np.array([np.abs(columns[:, lag:] - columns[:, :-lag]).max(axis=0).sum() for lag in lags])
    best = int(swept.argmin()) + 1
    doubling = best % 8 == 0 and swept[best // 2 - 1] < 0.1 * swept[0]
    diameter = np.ptp(box_of(section), axis=0).max()
    return bool(swept.min() * len(section) / columns.shape[1] > 2 * diameter) and not doubling
