"""Lyapunov exponents: the spectrum of one orbit, and the largest across a diagram."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.clock import Clock
from bifsuite.dynamics.lyapunov import exponents_along
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.simulation import positive_time
from bifsuite.studies.starting import starting_state

_USUAL_COUNT = 10  # of the exponents of a larger model, only so many are computed unasked
_SHORTEST_OF_MAP = 100  # steps


@dataclass(frozen=True, kw_only=True, repr=False)
class Spectrum:
    """Lyapunov exponents, largest first, per unit of time or per step. All are NaN if the orbit diverges."""

    exponents: tuple[float, ...]
    errors: tuple[float, ...]  # standard errors, from the scatter between stretches of the orbit
    duration: float  # over which they are averaged
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        values = ", ".join(f"{x:.5g} ± {error:.1g}" for x, error in zip(self.exponents, self.errors, strict=True))
        return f"<Spectrum: {self.warnings[0] if self.warnings else values}>"


def lyapunov(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    *,
    start: Mapping[str, float] | None = None,
    duration: float | None = None,
    count: int | None = None,
) -> Spectrum:
    """The Lyapunov exponents of the orbit that `simulate` would follow, after a transient.

    Neighbouring orbits are followed and drawn back after every step (Benettin's method), so switches are allowed.
    Rounding hides contraction by more than about e^-20 in one step of a map.

    Args:
        duration: the time to average over; by default that of 400,000 steps, or fewer of a large model.
        count: how many exponents; by default all, up to ten.
    """
    system, notes = starting_state(load(model).with_parameters(parameters), start)
    count = min(system.size, _USUAL_COUNT) if count is None else count
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= system.size:
        raise ModelError(f"count must be a whole number from 1 to {system.size}, the number of states, not {count!r}.")
    if duration is not None:
        duration = positive_time(system, duration, "duration")
        if system.discrete and duration < _SHORTEST_OF_MAP:
            raise ModelError(f"duration must be at least {_SHORTEST_OF_MAP} steps, not {duration:g}.")
    with Clock() as clock:
        clock.doing("averaging the growth of neighbouring orbits")
        found = exponents_along(system, system.inputs[: system.size], int(count), duration, clock)
    return Spectrum(
        exponents=tuple(found.exponents.tolist()),
        errors=tuple(found.errors.tolist()),
        duration=found.duration,
        notes=notes,
        warnings=() if found.failure is None else (found.failure,),
    )


def largest_exponents(analysis: Analysis) -> tuple[Floats, Floats | None, Floats]:
    """The largest Lyapunov exponent of each attractor across a diagram: the parameter, R0, and the exponent.

    On a stable branch it is exact, from the eigenvalues or multipliers; elsewhere it is what the audit measured.
    NaN separates one curve from the next, so that a single call draws them all.
    """
    gap = np.full((1, 3), np.nan)
    curves = [gap[:0]]
    for branch in analysis.branches:
        leading = branch.eigenvalues[:, 0] if branch.eigenvalues.size else np.zeros(len(branch.parameter))
        exponent: Floats
        if branch.cycle_period is not None:
            exponent = np.zeros(len(leading))
        elif analysis.model.discrete:
            exponent = np.log(np.maximum(np.abs(leading), 1e-300)) / branch.period
        else:
            exponent = leading.real
        attracts = (branch.unstable == 0) & (branch.feasible | _reaches_infeasible(analysis, branch.parameter))
        rows = np.column_stack([branch.parameter, branch.parameter if branch.r0 is None else branch.r0, exponent])
        rows[~(np.append(attracts, False) | np.append(False, attracts))] = np.nan
        curves += [rows, gap]
    if (scan := analysis.scan) is not None:
        rows = np.column_stack([scan.parameter, scan.parameter if scan.r0 is None else scan.r0, scan.lyapunov])
        steps = np.diff(scan.parameter)
        curves.append(
            np.insert(rows, np.flatnonzero(steps > 4 * np.percentile(steps, 75)) + 1 if steps.size else [], gap, 0)
        )
    table = np.concatenate(curves)
    return table[:, 0], None if analysis.r0_curve is None else table[:, 1], table[:, 2]


def _reaches_infeasible(analysis: Analysis, parameter: Floats) -> Flags:
    """For each interval between samples, whether its window has an attractor outside the feasible set."""
    flags = np.array([not all(found.feasible for found in window.details) for window in analysis.windows] or [False])
    edges = [window.parameter[0] for window in analysis.windows[1:]]
    return flags[np.searchsorted(edges, 0.5 * (parameter[1:] + parameter[:-1]))]
