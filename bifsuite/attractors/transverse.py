"""Where an invariant face holds an attractor that no branch shows.

Once the equilibrium on a face has given way to oscillation, the absent states grow or sink at their mean rate along
whatever took its place. That rate can be negative in a narrow window alone, as at a periodic window within chaos,
which a few probes would miss. One run at each value of a fine lattice costs far less than a probe, and shows it.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from bifsuite.arrays import Flags
from bifsuite.attractors.invariant_sets import Identity, InvariantSet
from bifsuite.attractors.limit_sets import kicked
from bifsuite.continuation.diagram import Segment
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, NEAR, NEGLIGIBLE

_LOOKS = 8  # values at which the spectrum within a face is taken


def sinking_runs(integrator: Integrator, segments: list[Segment], values: list[float]) -> Iterator[InvariantSet]:
    """The end of one run from each range of these values in which runs that start beside a face sink towards it."""
    system, coordinates = integrator.system, integrator.system.coordinates
    for segment in segments:
        # With a single unstable direction either the face repels, or any probe finds what it holds.
        if segment.kind != "equilibrium" or segment.branch.unstable[segment.first : segment.last].max(initial=0) < 2:
            continue
        absent = coordinates.logarithmic & ~segment.present
        if not (segment.feasible and 0 < absent.sum() < system.size - system.dimension):
            continue
        if not _oscillates(system, segment, absent, values[:: -1 - len(values) // _LOOKS][::-1]):
            continue
        starts = kicked(coordinates, segment.states_at(values)[:, 0], NEAR)
        starts[:, absent] = NEGLIGIBLE * coordinates.sizes[absent]
        ends = np.column_stack([starts, values])
        integrator.fates(ends, integrator.no_traps, system.first_steps, FINE)
        sunk = (ends[:, :-1] < starts)[:, absent].all(axis=1) & coordinates.feasible(ends)
        for rows in (list(rows) for flag, rows in groupby(range(len(values)), key=sunk.item) if flag):
            row = rows[len(rows) // 2]
            yield InvariantSet(Identity("unknown"), values[row], ends[row, None, :-1], origin=starts[row])


def _oscillates(system: Evolution, segment: Segment, absent: Flags, values: list[float]) -> bool:
    """Whether an equilibrium is somewhere unstable within its face, in any other way than a saddle is."""
    points = np.column_stack([segment.states_at(values)[:, 0], values])
    jacobians = system.field.linearized(system.coordinates.on_face(points, absent))[2][..., : system.size]
    spectra = np.linalg.eigvals(np.nan_to_num(jacobians[:, ~absent][..., ~absent]))
    unstable = system.growth(spectra) > 0
    return bool(unstable.sum(axis=1).max() > 1) or any(map(system.flips, spectra.real[unstable]))
