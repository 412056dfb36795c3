"""The nontrivial Floquet multipliers of a cycle, as logarithms, so that e^100 and 0.5 can stand side by side.

In the plane Liouville's formula gives the only one. Otherwise the variational equation is solved along the cycle by
Radau collocation, which damps what is stiff, on steps short enough for whatever grows or turns. The direction of the
flow is divided out step by step, and orthogonal iteration through the product of the steps separates multipliers of
very different size before any matrices are multiplied. All this is in the variables of the nodes, so the depth of a
trough costs no steps.
"""

import functools
import itertools

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.continuation.cycles.collocation import Cycle, tableau
from bifsuite.continuation.cycles.meshes import moved
from bifsuite.kernels.polynomials import DEGREE
from bifsuite.kernels.products import multiply, sweep
from bifsuite.systems.faces import reachable
from bifsuite.tolerances import ALMOST_ZERO, BLUR, EXACT, NEAR

_LONGEST_STEP = 0.8  # times a rate that matters; the error of a step is then 2e-10
_LONGEST_DAMPED_STEP = 2.5  # times the rate of a strongly damped direction, whose multiplier is negligible
_STRONGLY_DAMPED = -30.0  # a rate's real part times the period
_DAMPED_WORK = 200  # over the square of the size: the most steps an interval takes for the sake of damped directions
_MOST_WORK = 200_000  # likewise, the most steps in all
_TRUSTED_GROWTH = 5.0  # e-folds over which the direction of the flow may be carried along without being put back
_STRAYED = 0.3  # sine of the angle by which it may then be off, before the multipliers count as unknown
_CLOSE = NEAR  # a logarithm so near zero decides a point, and is computed again with steps half as long
_SWEEPS = 3  # multipliers a factor 1e5 apart are then separated


def log_multipliers(cycle: Cycle, steps: Integers | None = None) -> Complexes:
    """Least stable first; NaN if the cycle passes an equilibrium so closely that its direction is lost.

    `steps`, from `steps_for`, keeps the result smooth while the cycle is varied.
    """
    if cycle.mesh.size == 2:
        return np.array([cycle.mesh.assemble(cycle.point, cycle.scale)[1]], dtype=complex)
    if steps is not None:
        return _from_steps(cycle, steps)
    logs = _from_steps(cycle, steps := steps_for(cycle))
    return _from_steps(cycle, 2 * steps) if np.abs(logs.real).min() < _CLOSE else logs


def neutral_invaders(cycle: Cycle) -> Flags | None:
    """Absent states that feed one another and have a multiplier of 1."""
    if (groups := _groups(cycle)[1:]) and (chain := _chain(cycle, steps_for(cycle))):
        for group in groups:
            if abs(_of_group(*chain, group).real.max()) < BLUR:
                return group
    return None


def _from_steps(cycle: Cycle, steps: Integers) -> Complexes:
    size = cycle.mesh.size
    if np.abs(steps).sum() <= max(_MOST_WORK / size**2, 8 * len(steps)) and (chain := _chain(cycle, steps)):
        present, *absent = _groups(cycle)
        followers = _followers(cycle, present)
        parts = [_of_group(*chain, group) for group in (present & ~followers, *absent)]
        logs = np.concatenate([*parts, np.log(chain[0][:, followers, followers] + 0j).sum(axis=0)])
        if not np.isnan(logs).any():
            return _ordered(logs)
    return np.full(size - 1, np.nan, dtype=complex)


def _groups(cycle: Cycle) -> list[Flags]:
    """The states that are present, then each group of absent ones that feed one another.

    These are the diagonal blocks of the variational equation. Taken together, rounding would pass between them.
    """
    absent = np.zeros(cycle.mesh.size, dtype=bool)
    absent[cycle.mesh.absent(cycle.point, cycle.scale)] = True
    if not absent.any():
        return [~absent]
    reach = reachable(jacobians(cycle, cycle.states).any(axis=0) & absent & absent[:, None])
    return [~absent, *np.unique((reach & reach.T)[absent], axis=0)]


def _followers(cycle: Cycle, present: Flags) -> Flags:
    """States that lie on no loop with another, and feed none that does, as the recovered of an SIR model.

    Each is a diagonal block too. Near a homoclinic loop, rounding would mix its multiplier with the others.
    """
    links = jacobians(cycle, cycle.states).any(axis=0) & present & present[:, None]
    np.fill_diagonal(links, False)
    core = present
    while (feeding := core & links[core].any(axis=0)).sum() < core.sum():
        core = feeding
    return present & ~core & core.any()


def of_product(factors: Floats, group: Flags) -> Complexes:
    """The logarithms of the eigenvalues of one diagonal block of a product, whose first factor acts first."""
    return _of_group(factors, np.zeros(factors.shape[:2]), group) if group.any() else np.empty(0, dtype=complex)


def _of_group(transitions: Floats, flows: Floats, group: Flags) -> Complexes:
    """The logarithms of the multipliers of one diagonal block, without that of the flow if it has a part in it."""
    transitions, flows = transitions.compress(group, 1).compress(group, 2), flows.compress(group, 1)
    size, trivial = flows.shape[1], int(flows[0].any())
    basis, image = _generic_basis(size).copy(), np.empty((size, size))
    if trivial:
        with np.errstate(invalid="ignore"):
            flows /= np.sqrt((flows * flows).sum(axis=1, keepdims=True))
        basis[0] = flows[0]
    else:
        flows[:] = np.nan
    for _ in range(_SWEEPS):
        start, factors = basis.copy(), np.zeros_like(transitions)
        strayed = sweep(transitions, flows, basis, image, factors)
    turn = start @ basis.T
    if not (strayed <= _STRAYED and np.isfinite(turn).all()):
        return np.full(size - trivial, np.nan, dtype=complex)
    inner = (cut for cut in range(trivial + 1, size) if np.abs(turn[cut:, trivial:cut]).max() < EXACT)
    logs = []
    for first, stop in itertools.pairwise([trivial, *inner, size]):
        product = np.eye(stop - first)
        exponent = multiply(factors, first, product)
        block = turn[first:stop, first:stop] @ product
        logs.append(exponent + np.log((block[0] if len(block) == 1 else np.linalg.eigvals(block)) + (ALMOST_ZERO + 0j)))
    return np.concatenate(logs)


def at_equilibrium(cycle: Cycle) -> Complexes:
    """The limit of `log_multipliers` where the cycle has shrunk to a Hopf point."""
    logs = np.linalg.eigvals(jacobians(cycle, cycle.states[:1])[0]) * cycle.duration + 0j
    logs = np.delete(logs, np.abs(logs - 2j * np.pi).argmin())
    logs[np.abs(logs + 2j * np.pi).argmin()] = 0.0
    return _ordered(logs.real + 1j * np.angle(np.exp(1j * logs.imag)))


def steps_for(cycle: Cycle) -> Integers:
    """Into how many steps to cut each interval; negative where solutions grow so fast that each step needs the flow."""
    slopes, units = (
        cycle.mesh.linearized(cycle.points(cycle.nodes[DEGREE // 2 :: DEGREE]))[1],
        cycle.scale[: cycle.mesh.size],
    )
    rates = np.linalg.eigvals(np.nan_to_num(slopes * (units / units[:, None]), posinf=0, neginf=0))
    lengths, damped = np.abs(rates) * cycle.widths[:, None], rates.real * cycle.duration < _STRONGLY_DAMPED
    for_damped = np.minimum(lengths / _LONGEST_DAMPED_STEP, _DAMPED_WORK // cycle.mesh.size**2)
    needed = np.where(damped, for_damped, lengths / _LONGEST_STEP).max(axis=1)
    for group in _groups(cycle)[1:]:
        # What invaders lose in one season counts in full, if they gain in another.
        leading = np.linalg.eigvals(jacobians(cycle, cycle.states)[:, group][:, :, group]).real.max(axis=1)
        if leading.max() * cycle.duration > _STRONGLY_DAMPED:
            needed = np.maximum(needed, np.abs(leading).reshape(-1, DEGREE).max(axis=1) * cycle.widths / _LONGEST_STEP)
    steps = 1 + np.minimum(needed, _MOST_WORK).astype(int)
    signed: Integers = np.where(rates.real.max(axis=1) * cycle.widths > _TRUSTED_GROWTH, -steps, steps)
    return signed


def jacobians(cycle: Cycle, states: Floats) -> Floats:
    """f' at each of the states, in units of their natural sizes."""
    unscaled = cycle.system.field.linearized(cycle.points(states))[2]
    return cycle.coordinates.scaled(np.nan_to_num(unscaled, posinf=0, neginf=0))


def _chain(cycle: Cycle, steps: Integers) -> tuple[Floats, Floats] | None:
    """The transition matrix of each step, and the direction of the flow at its start where that is to be used."""
    mesh, size, counts = cycle.mesh, cycle.mesh.size, np.abs(steps)
    fine, firsts = cycle, np.concatenate([[0], counts.cumsum()])
    if firsts[-1] > len(steps):
        fine = moved(cycle, np.interp(np.arange(firsts[-1] + 1), firsts, np.arange(len(firsts))), mesh.logged)
    if (blocks := fine.mesh.condensed(fine.point, fine.scale, _radau(bool(mesh.system.field.switches)))) is None:
        return None
    flows = mesh.linearized(fine.points(fine.nodes[::DEGREE]))[0] / fine.scale[:size]
    flows[:, mesh.absent(cycle.point, cycle.scale)] = 0.0
    # The mesh points are far more accurate than the states between them.
    carried = np.repeat(steps > 0, counts)
    carried[firsts[:-1]] = False
    flows[carried] = np.nan
    return blocks[:, -size:, DEGREE * size : (DEGREE + 1) * size].copy(), flows


@functools.cache
def _radau(piecewise: bool) -> Floats:
    legendre = np.polynomial.Legendre
    points = (np.sort((legendre.basis(DEGREE) - legendre.basis(DEGREE - 1)).roots().real) + 1) / 2
    if piecewise:  # the end of a step may lie on a switch
        points[-1] -= BLUR
    orders = np.arange(DEGREE)
    return tableau(points, np.linalg.solve(points ** orders[:, None], 1 / (orders + 1)))


@functools.cache
def _generic_basis(size: int) -> Floats:
    """In no invariant subspace, so that orthogonal iteration sorts the multipliers."""
    return np.sin(np.arange(1.0, size * size + 1) ** 2).reshape(size, size)


def _ordered(logs: Complexes) -> Complexes:
    return logs[np.lexsort((-logs.imag, -logs.real))]
