"""The optional panels under a diagram: eigenvalues or multipliers, and the largest Lyapunov exponent."""

import numpy as np
from matplotlib.axes import Axes

from bifsuite.arrays import Floats
from bifsuite.output import colours, style
from bifsuite.output.layers import line_look
from bifsuite.output.scene import Scene, Stroke

_MOST_EIGENVALUES = 4  # of each equilibrium
_LARGEST_MODULUS = 2.0  # beyond which a multiplier is plainly unstable


def draw_panel(ax: Axes, scene: Scene, name: str) -> None:
    discrete = scene.analysis.model.discrete
    moduli = name == "eigenvalues" and discrete
    ax.axhline(float(moduli), color=colours.INK, linewidth=0.5, zorder=1)
    if name == "lyapunov":
        style.dress(ax, y="Lyapunov exponent")
        values = _draw_exponents(ax, scene)
    else:
        style.dress(ax, y="|multiplier|" if discrete else "Re(eigenvalue)")
        values = _draw_spectra(ax, scene)
    values = values[np.isfinite(values)]
    if moduli:
        ax.set_ylim(0, 1.15 * float(np.clip(values.max(initial=1), 1, _LARGEST_MODULUS)))
    elif values.any():
        # Exponents plunge to minus infinity at superstable orbits, which must not set the scale.
        low, high = min(float(np.quantile(values, 0.04)), 0), max(float(np.quantile(values, 0.99)), 0)
        margin = 0.15 * ((high - low) or float(abs(values).max()))
        ax.set_ylim(low - margin, high + margin)


def _rates(scene: Scene, stroke: Stroke) -> Floats:
    """How fast each perturbation grows, per unit of time or per step: one row a sample."""
    branch = stroke.branch
    spectra = branch.eigenvalues[stroke.samples, :_MOST_EIGENVALUES]
    if branch.cycle_period is None and not scene.analysis.model.discrete:
        return np.asarray(spectra.real)
    durations = branch.period if branch.cycle_period is None else branch.cycle_period[stroke.samples, None]
    with np.errstate(all="ignore"):
        return np.asarray(np.log(abs(spectra)) / durations)


def _drawn(scene: Scene) -> list[tuple[Stroke, Floats, Floats]]:
    strokes = [s for s in scene.strokes if s.branch.eigenvalues.size and (s.feasible or s.branch.period > 1)]
    return [(stroke, scene.x_of(stroke.branch.parameter[stroke.samples]), _rates(scene, stroke)) for stroke in strokes]


def _draw_spectra(ax: Axes, scene: Scene) -> Floats:
    """The leading eigenvalue in the look of its branch and the next ones faintly; of a cycle, Floquet exponents."""
    leading: list[Floats] = [np.empty(0)]
    for stroke, x, rates in _drawn(scene):
        with np.errstate(over="ignore"):
            values = np.exp(rates * stroke.branch.period) if scene.analysis.model.discrete else rates
        ax.plot(x, values[:, 0], **line_look(stroke))
        if stroke.branch.kind in ("equilibrium", "disease-free") and values.shape[1] > 1:
            ax.plot(x, values[:, 1:], color=colours.tint(stroke.colour, 0.4), linewidth=0.5, zorder=1.5)
        leading.append(values[:, 0])
    return np.concatenate(leading)


def _draw_exponents(ax: Axes, scene: Scene) -> Floats:
    """Exact on stable branches, where the spectrum gives the exponent, and as measured elsewhere."""
    values: list[Floats] = [np.empty(0)]
    for stroke, x, rates in _drawn(scene):
        if stroke.stable:
            values.append(np.zeros(len(x)) if stroke.branch.kind == "cycle" else rates[:, 0])
            ax.plot(x, values[-1], **line_look(stroke))
    if (scan := scene.analysis.scan) is not None:
        ax.plot(scene.x_of(scan.parameter), scan.lyapunov, ".", color=colours.INK, markersize=1.5, zorder=2)
        values.append(scan.lyapunov)
    return np.concatenate(values)
