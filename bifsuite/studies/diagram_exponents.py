"""The largest Lyapunov exponent across a diagram, read off its branches and its orbit diagram."""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.studies.analysis import Analysis
from bifsuite.systems.evolution import evolution_type


def largest_exponents(analysis: Analysis) -> tuple[Floats, Floats | None, Floats]:
    gap = np.full((1, 3), np.nan)
    curves = [gap[:0]]
    for branch in analysis.branches:
        leading = branch.eigenvalues[:, 0] if branch.eigenvalues.size else np.zeros(len(branch.parameter))
        # Along a stable cycle of a flow the largest is the one that its multipliers leave out.
        exponent = (
            evolution_type(analysis.model, bool(analysis.forcing)).exponents(leading, branch.period)
            if branch.cycle_period is None
            else np.zeros(len(leading))
        )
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
