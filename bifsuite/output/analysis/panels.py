"""The optional panels under a diagram: eigenvalues or multipliers, and the largest Lyapunov exponent."""

import numpy as np
from matplotlib.axes import Axes

from bifsuite.arrays import Floats
from bifsuite.output import colours, style
from bifsuite.output.analysis.layers import line_look
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.time_words import words_for
from bifsuite.systems.evolution import evolution_type

_MOST_EIGENVALUES = 4  # of each equilibrium
_LARGEST_MODULUS = 2.0  # beyond which a multiplier is plainly unstable


def draw_panel(ax: Axes, scene: Scene, name: str) -> None:
    model = scene.analysis.model
    moduli = name == "eigenvalues" and evolution_type(model, bool(scene.analysis.forcing)).neutral
    ax.axhline(float(moduli), color=colours.INK, linewidth=0.5, zorder=1)
    if name == "lyapunov":
        style.dress(ax, y="Lyapunov exponent")
        values = _draw_exponents(ax, scene)
    else:
        style.dress(ax, y=words_for(scene.analysis).measure)
        values = _draw_spectra(ax, scene)
    values = values[np.isfinite(values)]
    if moduli:
        ax.set_ylim(0, 1.15 * float(np.clip(values.max(initial=1), 1, _LARGEST_MODULUS)))
    elif values.any():
        # Exponents plunge to minus infinity at superstable orbits, which must not set the scale.
        low, high = min(float(np.quantile(values, 0.02)), 0), max(float(values.max()), 0)
        if name == "eigenvalues" and low < 0:  # nor may a saddle hide where the others cross zero
            high = min(high, -low)
        margin = 0.15 * ((high - low) or float(abs(values).max()))
        ax.set_ylim(low - margin, high + margin)


def _draw_spectra(ax: Axes, scene: Scene) -> Floats:
    """The leading eigenvalue in the look of its branch and the next ones faintly; of a cycle, Floquet exponents."""
    leading: list[Floats] = [np.empty(0)]
    for stroke in scene.strokes:
        branch, samples = stroke.branch, stroke.samples
        if branch.eigenvalues.size and (stroke.feasible or branch.period > 1):
            spectra = branch.eigenvalues[samples, : _MOST_EIGENVALUES if stroke.y.shape[1] == 1 else 1]
            values = evolution_type(scene.analysis.model, bool(scene.analysis.forcing)).measure(spectra)
            if branch.cycle_period is not None:
                values = np.log(np.maximum(abs(spectra), 1e-300)) / branch.cycle_period[samples, None]
            x = stroke.at_samples()[0]
            ax.plot(x, values[:, 0], **line_look(stroke))
            if values.shape[1] > 1:
                ax.plot(x, values[:, 1:], color=colours.tint(stroke.colour, 0.4), linewidth=0.5, zorder=1.5)
            leading.append(values[:, 0])
    return np.concatenate(leading)


def _draw_exponents(ax: Axes, scene: Scene) -> Floats:
    parameter, _, exponents = scene.analysis.largest_exponents()
    ax.plot(scene.x_of(parameter), exponents, color=colours.INK, linewidth=0.9, zorder=2)
    return exponents
