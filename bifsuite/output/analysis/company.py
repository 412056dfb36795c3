"""Several analyses on one pair of axes."""

from dataclasses import replace
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted
from bifsuite.output import colours, style
from bifsuite.output.analysis.choices import Look
from bifsuite.output.analysis.layers import LINE_WIDTH
from bifsuite.output.analysis.legend import stability_entries
from bifsuite.output.analysis.scene import Scene
from bifsuite.output.labels import text_size
from bifsuite.output.lettering import Marked

_SWITCHES = ("insets", "shading", "labels", "top_axis", "own_value")


class Company(Artist):
    """What is drawn on some axes. It is an artist that draws nothing, so that clearing them forgets it."""

    def __init__(self, ax: Axes, first: Scene) -> None:
        super().__init__()
        self._ax, self.first, self.scenes = ax, first, list[Scene]()
        self.set_in_layout(False)
        ax.add_artist(self)

    def admit(self, scene: Scene) -> None:
        """Widen a scene, which is yet to be drawn, to hold the others."""
        if scene.x_name != self.first.x_name:
            cause = f"these axes show {quoted(self.first.x_name)}, and this analysis {quoted(scene.x_name)}"
            raise ModelError(f'ax: {cause}; draw both with axis="parameter", varying the same one.')
        for name in ("x_range", "y_range"):
            ends = [end for each in (*self.scenes, scene) for end in getattr(each, name)]
            setattr(scene, name, (min(ends), max(ends)))

    def welcome(self, scene: Scene) -> None:
        """Once it is drawn, name it in the legend. Its line has the label too, for a legend of the user's own."""
        self.scenes.append(scene)
        if scene.look.label is not None:
            self._ax.plot([], [], color=scene.look.color, linewidth=LINE_WIDTH, label=scene.look.label)
        if scene.look.color is not None and scene.look.legend:
            entries = {
                _entry(x): Line2D([], [], color=x.look.color, linewidth=LINE_WIDTH) for x in self.scenes if x.look.label
            }
            entries |= stability_entries()
            place: dict[str, Any] = {"loc": "best", "frameon": True, "edgecolor": "none", "labelspacing": 0.3}
            style.legend(self._ax, entries.values(), entries, **place)


def _entry(scene: Scene) -> str:
    """A label is read as Matplotlib reads one, unless that fails."""
    words = str(scene.look.label) + " (incomplete)" * bool(scene.analysis.warnings)
    try:
        text_size(Marked(words))
    except ValueError:
        return words
    return Marked(words) if "$" in words else words


def company_on(ax: Axes) -> Company | None:
    return next((artist for artist in ax.artists if isinstance(artist, Company)), None)


def settled(look: Look, earlier: Company | None) -> Look:
    """With every choice made. One of several has a colour, the axes of the first, and little else."""
    if look.color is not None and not is_color_like(look.color):
        raise ModelError(f"color: {quoted(look.color)} is not a colour that Matplotlib knows.")
    shared = earlier is not None or look.color is not None or look.label is not None
    usual: dict[str, Any] = dict.fromkeys(_SWITCHES, not shared)
    if shared:
        turn = len(earlier.scenes) if earlier else 0
        colour = colours.PALETTE[turn % len(colours.PALETTE)] if look.color is None else look.color
        look = replace(look, color=to_hex(colour))
    if earlier:
        first = earlier.first
        variable = first.look.variable or (first.variables if len(first.series) == 1 else None)
        usual |= {"variable": variable, "names": first.look.names, "axis": None if first.by_r0 else "parameter"}
        usual["log"] = "x" * first.logarithmic + "y" * first.log_y or "none"
    return replace(look, **{key: value for key, value in usual.items() if getattr(look, key) is None})
