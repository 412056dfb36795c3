"""Exact derivatives of R0, and of the place of a fold, by every parameter at once.

R0 is a simple eigenvalue of F u = R0 V u, so its derivative is w·(F' - R0 V')u / w·V u, with the left eigenvector w;
the disease-free state moves as the implicit function theorem says. A fold moves so that w·f stays zero.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.model.model import Model
from bifsuite.model.tree import Name
from bifsuite.symbolic.expressions import Expression
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Function
from bifsuite.tolerances import ALMOST_ZERO, EXACT, HUGE, NEAR, SAME, ZERO

# Derivatives by name: of a parameter, or of a state whose input holds a conserved total or an initial value.
Slopes = dict[str, float]


def r0_slopes(problem: EpidemicProblem) -> Slopes | None:
    """None where R0 is a multiple eigenvalue, as when two strains tie, and has no derivative."""
    generation, r0 = problem.generation, problem.own_r0
    host, infected = generation.system, generation.infected
    new, leaving = (matrix[0] for matrix in generation.matrices(problem.point[None]))
    values, vectors = np.linalg.eig(np.linalg.solve(leaving, new))
    if np.count_nonzero(np.abs(values - r0) <= ZERO * r0) != 1:
        return None
    right = vectors[:, np.abs(values - r0).argmin()].real
    right = right / right[np.abs(right).argmax()]
    values, vectors = np.linalg.eig(np.linalg.solve(leaving.T, new.T))
    left = vectors[:, np.abs(values - r0).argmin()].real
    left = left / (left @ leaving @ right)
    symbolic, gains = host.field.symbolic, generation.split.terms
    indices = np.flatnonzero(infected).tolist()
    # With V = F - J, the combination F - R0 V is (1 - R0) F + R0 J.
    terms = [weight * r0 * symbolic.rates[index] for index, weight in zip(indices, left.tolist(), strict=True)]
    terms += [
        weight * (1 - r0) * symbolic.expression(gains[host.names[index]])
        for index, weight in zip(indices, left.tolist(), strict=True)
        if host.names[index] in gains
    ]
    # Along the ray through u, one derivative does for all the infected states. The first of them measures the ray.
    along = symbolic.unknowns[indices[0]]
    ray = {symbolic.unknowns[index]: weight * along for index, weight in zip(indices, right.tolist(), strict=True)}
    parts = [symengine.sympify(term).xreplace(ray).diff(along) for term in terms]
    slopes = dict(
        zip(
            symbolic.symbols,
            _gradients(host, parts, host.coordinates.on_face(problem.point, infected)).sum(axis=0),
            strict=True,
        )
    )
    if problem.at_start:
        return {name: float(slope) * (name not in host.model.infected) for name, slope in slopes.items()}
    return _with_moving_state(problem, {name: slopes.pop(name) for name in host.names}, slopes)


def _with_moving_state(problem: EpidemicProblem, by_states: Mapping[str, float], direct: Mapping[str, float]) -> Slopes:
    system = problem.system
    symbolic, free = system.field.symbolic, np.flatnonzero(~system.coordinates.infected)
    point = system.coordinates.on_face(problem.resting_points(problem.own)[0], problem.infected)
    states = _gradients(system, [symbolic.expression(Name(name)) for name in by_states], point)
    pull = np.array([0.0 if name in system.model.infected else slope for name, slope in by_states.items()]) @ states
    rates = _gradients(system, [symbolic.rates[index] for index in free], point)
    adjoint = np.linalg.solve((rates[:, free] - system.neutral * np.eye(len(free))).T, pull[free])
    indirect = dict(zip(symbolic.symbols, (pull - adjoint @ rates).tolist(), strict=True))
    return {name: float(slope + indirect.get(name, 0.0)) for name, slope in direct.items()}


def turn_slopes(system: Evolution, point: Floats, corner: bool) -> Slopes:
    """How the free parameter's value at a fold, or at a corner where the branch turns, moves with the others."""
    symbolic, size = system.field.symbolic, system.size
    equations, scales = list(symbolic.rates), system.coordinates.sizes * system.coordinates.rate
    if corner:
        guards = np.abs(system.field.guards(point) / system.coordinates.guard_sizes)[-system.field.switches :]
        equations.append(symbolic.switches[int(guards.argmin())])
        scales = np.append(scales, system.coordinates.guard_sizes[-system.field.switches :][guards.argmin()])
    slopes = _gradients(system, equations, np.where(point == 0, ALMOST_ZERO, point))
    slopes[:size, :size] -= system.neutral * np.eye(size)
    slopes /= scales[:, None]
    combined = np.linalg.svd(slopes[:, :size] * system.coordinates.sizes)[0][:, -1] @ slopes
    return dict(zip(symbolic.constants, (-combined[size + 1 :] / combined[size]).tolist(), strict=True))


def differences(model: Model, names: Iterable[str], quantity: Callable[[Model], float]) -> Slopes:
    """For a periodic model, whose quantities no formula gives: to second order, and one-sided from zero.

    A change that is lost in the error of the integration counts as none.
    """
    slopes, here = {}, quantity(model)
    for name in names:
        value = model.parameters[name]
        step = SAME * (abs(value) or NEAR)
        first, second = (quantity(model.with_parameters({name: value + k * step})) for k in (1, -1 if value else 2))
        change = first - second if value else 4 * first - second - 3 * here
        slopes[name] = change / (2 * step) if abs(change) > EXACT * abs(here) else 0.0
    return slopes


def forced_fold_slopes(model: Model, vary: str, point: Floats, names: Iterable[str]) -> Slopes:
    """As `turn_slopes`, from the period map in each parameter beside the varied one. The model is at the fold."""
    slopes = {}
    for name in (name for name in names if name != vary):
        system = EpidemicProblem(model, [vary, name]).system
        size, scale = system.size, system.coordinates.scale(point[:-1])
        jacobian = system.field.jacobian(point) / scale[:, None]
        left = np.linalg.svd(jacobian[:, :size] * scale - system.neutral * np.eye(size))[0][:, -1]
        slopes[name] = float(-(left @ jacobian[:, size + 1]) / (left @ jacobian[:, size]))
    return slopes


def _gradients(system: Evolution, expressions: Sequence[Expression], point: Floats) -> Floats:
    """One row for each expression; one column for each of the system's symbols."""
    symbolic = system.field.symbolic
    columns = {symbol: index for index, symbol in enumerate(symbolic.symbols.values())}
    places = [(row, s) for row, each in enumerate(expressions) for s in symengine.sympify(each).free_symbols]
    places = [(row, symbol) for row, symbol in places if symbol in columns]
    values = system.field.evaluate(
        Function(symbolic.inputs, [expressions[row].diff(symbol) for row, symbol in places]), point
    )
    matrix = np.zeros((len(expressions), len(columns)))
    matrix[[row for row, _ in places], [columns[symbol] for _, symbol in places]] = values
    return np.where(np.abs(matrix) < HUGE * ALMOST_ZERO, 0.0, matrix)
