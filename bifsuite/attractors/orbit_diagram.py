"""The orbit diagram: what the audit saw of attractors that no branch holds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.limit_sets import APERIODIC
from bifsuite.attractors.results import Scan
from bifsuite.attractors.survey import Survey
from bifsuite.systems.evolution import Evolution

_VALUES = 128  # kept of each state in each run


def scan_of(survey: Survey, r0: Callable[[Floats], Floats] | None) -> Scan | None:
    """None unless there is chaos or a torus."""
    system = survey.diagram.system
    runs = [
        (at, sighting.found.limit, sighting.feasible)
        for at in sorted(survey.seen)
        for sighting in survey.seen[at].discoveries
        if sighting.found
    ]
    if not any(limit.kind in APERIODIC for _, limit, _ in runs):
        return None
    values = np.full((len(system.shown), len(runs), _VALUES), np.nan)
    for row, (at, limit, _) in enumerate(runs):
        landmarks = survey.audit.integrator.motion.landmarks(limit, partial(_shown, system, at), _VALUES)
        for column, kept in enumerate(landmarks):
            values[column, row, : len(kept)] = kept
    parameter = np.array([at for at, _, _ in runs])
    return Scan(
        parameter=parameter,
        r0=None if r0 is None else r0(parameter),
        states=dict(zip(system.shown, values, strict=True)),
        lyapunov=np.array([limit.exponent for _, limit, _ in runs], dtype=float),
        feasible=np.array([feasible for _, _, feasible in runs]),
    )


def _shown(system: Evolution, parameter: float, states: Floats) -> Floats:
    return system.full_states(np.column_stack([states, np.full(len(states), parameter)]))
