"""The branches of a slice that the known curves of a plane prove to exist, however small their basins are."""

from collections.abc import Iterable, Iterator

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.plane import Locus
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.branch_switching import Start
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.kernels import driver
from bifsuite.kernels.driver import SCALE
from bifsuite.tolerances import NEAR

_REGULAR = ("fold", "flip", "hopf", "neimark-sacker")  # one smooth branch passes through such a point
_BESIDE = 0.5 * NEAR  # of the span: a fold of cycles is sought from this far to either side


def starts_on_slice(loci: Iterable[Locus], diagram: Diagram, fixed: int, value: float) -> Iterator[Start]:
    """Wherever a curve crosses the slice on which parameter number `fixed` has this value."""
    for system, table in (locus.curve for locus in loci if locus.curve and locus.kind in _REGULAR):
        column = system.size + fixed
        beyond = table[:, system.here][:, column] > value
        for at in np.flatnonzero(beyond[1:] != beyond[:-1]):
            before, after = table[at : at + 2]
            system.rescale(before[system.here], system.work[SCALE])
            fraction = driver.fraction_at(before, after, column, value, before.copy(), system.work)
            if (row := system.between(before, after, fraction)) is None:
                continue
            here, scale = system.at(row[system.here])
            kept = np.append(~system.orbit.held, (fixed != 0, fixed != 1))
            tangent = np.zeros(system.unknowns)
            tangent[kept] = np.linalg.svd(here.jacobians[:, kept])[2][-1] * scale[kept]
            fixed_points = FixedPoints(diagram, *system.orbit)
            first = fixed_points.correct(np.delete(row[system.here], column), np.delete(tangent, column))
            if first is not None:
                yield Start(fixed_points, first, None)


def cycles_on_slice(
    loci: Iterable[Locus], diagram: Diagram, fixed: int, value: float
) -> Iterator[tuple[Floats, float, float]]:
    """A state, the parameter and the period of guesses at the cycles beside each fold of cycles that it lacks."""
    for locus in loci:
        if locus.kind == "cycle-fold" and locus.durations is not None:
            offsets, along = locus.points[:, fixed - 2] - value, locus.points[:, -1 - fixed]
            for at in np.flatnonzero(offsets[1:] * offsets[:-1] < 0):
                share = offsets[at] / (offsets[at] - offsets[at + 1])
                fold, nearer = float(along[at] + share * (along[at + 1] - along[at])), at + round(share)
                for side in (-_BESIDE, _BESIDE):
                    known = (point.parameter for point in diagram.points if point.kind == "cycle-fold")
                    if all(abs(parameter - fold) > _BESIDE * diagram.width for parameter in known):
                        yield locus.points[nearer, :-2], fold + side * diagram.width, float(locus.durations[nearer])
