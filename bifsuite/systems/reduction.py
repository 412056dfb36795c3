"""Find the states that make every equilibrium singular, so that they can be removed.

Both kinds are found numerically, from the equations at scattered states, because they often hold only for the values
at hand: a birth rate equal to the death rate, or a rate set to zero.
"""

from collections.abc import Sequence

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.errors import ModelError
from bifsuite.model.model import Model
from bifsuite.model.wording import how_to_start
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.symbolic.expressions import Reduction, Total
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.tolerances import ROUNDING, SOLVED, ZERO

_SPARE_SAMPLES = 8  # beyond one for each state


def reduced_system(model: Model, free: Sequence[str]) -> Evolution:
    """The system without the compartments that only accumulate, and with each conserved total solved for one state."""
    whole = evolution_of(model, free)
    jacobian = whole.balance[0].jacobian(whole.coordinates.general_points[0])
    if whole.least_pivot(jacobian, whole.coordinates.sizes, np.zeros(whole.size, bool)) > SOLVED:
        return whole  # it is not singular everywhere, so there is nothing to find
    points = scattered_points(whole)
    changes = whole.changes(points)
    defined = np.isfinite(changes).all(axis=1) & np.isfinite(whole.field.slopes(points)[0]).all(axis=1)
    if defined.sum() <= whole.size:
        return whole
    kept = _fed_back(whole, points[defined])
    totals = _totals(whole, changes[defined], kept)
    if kept.all() and not totals:
        return whole
    if totals and not any(model.ics.get(name) for total in totals for name in (total.state, *dict(total.weights))):
        cause = f"{describe_total(totals[0])} never changes, so its value must be given"
        raise ModelError(f"{model.origin}: {cause}; {how_to_start(model.origin)}.")
    aside = tuple(name for name, keep in zip(whole.names, kept, strict=True) if not keep)
    return evolution_of(model, free, Reduction(aside, totals))


def strobed_system(model: Model, free: Sequence[str]) -> Evolution:
    """Likewise the period map, of a model whose equations state their period. What is removed is so at every time."""
    from bifsuite.systems.period_map import PeriodMap, sketch_of  # few models need its kernel

    reduction = reduced_system(sketch_of(model, timed=True), [*free, "t"]).coordinates.reduction
    return PeriodMap(model, free, reduction)


def describe_total(total: Total) -> str:
    terms = (f" {'+' if w > 0 else '-'} {'' if abs(w) == 1 else f'{abs(w):.6g}*'}{name}" for name, w in total.weights)
    return total.state + "".join(terms)


def scattered_points(system: Evolution) -> Floats:
    """Points near the natural sizes; for a piecewise model many more and further out, to meet every piece."""
    width = system.size + len(system.free)
    count, decades = (system.size + _SPARE_SAMPLES, 1.0) if not system.field.switches else (4 * system.size + 64, 5.0)
    points: Floats = 10 ** (decades * (even_fractions(count, width) - 0.6))
    points[:, : system.size] *= system.coordinates.sizes
    own = system.field.point[system.size :]
    points[:, system.size :] *= np.where(own, own, system.coordinates.parameter_sizes)
    return points


def _fed_back(system: Evolution, points: Floats) -> Flags:
    """Which states some rate that matters depends on. The others, such as cumulative deaths, only count."""
    field, neutral = system.balance
    slopes, (rows, columns) = field.slopes(points)
    # Where the own equation does not mention a state, its diagonal entry is -neutral.
    needed = neutral * ~np.isin(np.arange(system.size), rows[rows == columns]) != 0
    acting = (slopes - neutral * (rows == columns)).any(axis=0) & (columns < system.size)
    rows, columns = rows[acting], columns[acting]
    for switch in system.field.symbolic.switches:
        needed |= [state in switch.free_symbols for state in system.field.symbolic.states]
    kept = np.ones(system.size, dtype=bool)
    infected = system.coordinates.infected
    while True:
        used = needed.copy()
        used[columns[kept[rows]]] = True
        if not used[infected if infected.any() else kept].any() or np.array_equal(used, kept):
            return kept
        kept = used


def _totals(system: Evolution, changes: Floats, kept: Flags) -> tuple[Total, ...]:
    """The linear combinations of the kept states that never change: the null space of their sampled rates."""
    names = [name for name, keep in zip(system.names, kept, strict=True) if keep]
    sizes = system.coordinates.sizes[kept]
    matrix = changes[:, kept] / sizes
    matrix /= np.abs(matrix).max(axis=1, keepdims=True) + system.coordinates.pace
    strengths = np.linalg.norm(matrix, axis=0)
    strengths[strengths == 0] = 1.0
    _, singular, directions = np.linalg.svd(matrix / strengths, full_matrices=False)
    laws = directions[singular <= 10 * ROUNDING * len(names) * singular[0]]
    if not 0 < len(laws) < len(names):
        return ()
    # Solve for the largest uninfected compartment of each total: rounding then costs the least.
    model = system.model
    order = sorted(range(len(names)), key=lambda i: (names[i] in model.infected, -abs(model.ics.get(names[i], 0.0))))
    pivots: list[int] = []
    for index in order:
        rest = np.abs(laws[len(pivots) :, index])
        if rest.size and rest.max() > SOLVED:
            row, best = len(pivots), len(pivots) + int(rest.argmax())
            laws[[row, best]] = laws[[best, row]]
            law = laws[row] / laws[row, index]
            laws -= np.outer(laws[:, index], law)
            laws[row] = law
            pivots.append(index)
    totals = []
    for pivot, law in zip(pivots, laws, strict=False):
        weights = law / (strengths * sizes) * (strengths * sizes)[pivot]
        others = (index for index in range(len(names)) if index != pivot and abs(law[index]) > ZERO)
        totals.append(Total(names[pivot], tuple((names[index], _tidy(weights[index])) for index in others)))
    return tuple(totals)


def _tidy(weight: float) -> float:
    """The short number that a weight is meant to be, where rounding alone hides it."""
    short = float(f"{weight:.4g}")
    return short if abs(short - weight) <= ZERO * abs(weight) else float(f"{weight:.13g}")
