"""Branches of stable cycles joined up from runs, for a model too large for collocation.

They have no multipliers and no special points, and are as fine as the lattice of the survey.
"""

import math
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.invariant_sets import InvariantSet
from bifsuite.continuation.cycles.branches import CycleBranch
from bifsuite.continuation.diagram import Diagram, End
from bifsuite.tolerances import SOLVED

_STATES = 64  # round each cycle


@dataclass(eq=False)
class SimulatedCycles(CycleBranch):
    def states_at(self, values: list[float], first: int, last: int) -> Floats:
        """Of the nearest sample."""
        nearest = np.abs(self.parameter[first : last + 1] - np.array(values)[:, None]).argmin(axis=1)
        return np.asarray(self.states[first : last + 1][nearest])


def add_simulated(diagram: Diagram, cycles: list[InvariantSet], window: tuple[float, float]) -> None:
    """From sightings of one cycle at ascending values, within the window where it attracts."""
    system = diagram.system
    rows = [(x.parameter, system.coordinates.values(x.states), x.limit.duration) for x in cycles if x.limit]
    ends = [End.RANGE if edge in diagram.span else End.STALLED for edge in window]
    for point in diagram.points:
        if point.kind == "hopf" and point.details.get("criticality") == "supercritical":
            for side in (side for side in (0, 1) if abs(point.parameter - window[side]) <= SOLVED * diagram.width):
                row = (point.parameter, point.state[None], 2 * math.pi / point.details["frequency"])
                rows.insert(side * len(rows), row)
                ends[side] = End.HOPF
    if len(rows) < 2:
        return
    shown = [system.field.full_states(np.insert(states, system.size, at, axis=1)) for at, states, _ in rows]
    branch = SimulatedCycles(
        kind="cycle",
        parameter=np.array([at for at, _, _ in rows]),
        states=np.array([states[np.arange(_STATES) * len(states) // _STATES] for _, states, _ in rows]),
        spectra=np.full((len(rows), 1), np.nan, dtype=complex),
        unstable=np.zeros(len(rows) - 1, dtype=np.int64),
        feasible=np.full(len(rows) - 1, all(each.feasible for each in cycles)),
        ends=(ends[0], ends[1]),
        durations=np.array([duration for _, _, duration in rows]),
        envelope=np.array([(states.min(axis=0), states.max(axis=0)) for states in shown]),
        samples=[],
    )
    diagram.branches.append(branch)
    diagram.diagnostics[:] = [each for each in diagram.diagnostics if each.code != "cycles-too-large"]
    diagram.diagnose("cycles-simulated", cycles[len(cycles) // 2].parameter)
