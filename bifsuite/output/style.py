"""What all figures share. Nothing here selects a back end or leaves a change in Matplotlib's settings."""

import contextlib
import io
from collections.abc import Iterable, Iterator
from typing import Any, Final, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bifsuite.drawing import MATPLOTLIB
from bifsuite.model.messages import printable
from bifsuite.output.colours import VERMILION
from bifsuite.output.lettering import Marked
from bifsuite.quiet import ignoring_warnings

SIZE = (7.0, 4.6)  # inches: the width of a journal's page
DPI = 200
MILLIMETRE = 1 / 25.4  # in inches
TEXT, SMALL = 9.0, 7.5  # points
# Pass these wherever text is drawn, so that a name with $ or _ in it is never read as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
DASHED: Final = "--"
MISSING_GLYPH = "Glyph .* missing from"  # Matplotlib's warning
WARNING: dict[str, Any] = {
    "linestyle": "none",
    "marker": "X",
    "markersize": 8,
    "markerfacecolor": VERMILION,
    "markeredgecolor": "white",
    "markeredgewidth": 0.6,
}

_UNMANAGED: Any = "none"  # None would take the layout from the user's settings
_LONGEST_LABEL = 90
# Text stays editable, and the same figure gives the same bytes.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "bifsuite", "pdf.fonttype": 42, "savefig.bbox": "standard"}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def new_figure(
    size: tuple[float, float] = SIZE, *, shown: bool = False, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """A figure for files; or, if `shown`, one of pyplot's, which a notebook or `pyplot.show` displays."""
    if shown:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout=layout or _UNMANAGED)
    return Figure(figsize=size, dpi=DPI, layout=layout or _UNMANAGED, facecolor="white")


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's text on one line of bounded length."""
    if isinstance(text, Marked):
        return text
    return printable(text if len(text) <= longest else text[: longest - 1] + "…")


def reading(text: str) -> dict[str, Any]:
    """How Matplotlib is to read this text."""
    return {**PLAIN, "parse_math": isinstance(text, Marked)}


def size_for(width: float | None, usual: tuple[float, float] = SIZE) -> tuple[float, float]:
    """In inches, of a figure that is so many millimetres wide. A narrow one is squarer, as its type does not shrink."""
    scale = 1.0 if width is None else width * MILLIMETRE / usual[0]
    return usual[0] * scale, usual[1] * max(scale, scale**0.6)


def words_instead(words: str, ax: Axes | None, height: float, shown: bool) -> Axes:
    """Say why there is nothing to draw, on the axes given or on a low figure."""
    ax = ax or new_figure((SIZE[0], height), shown=shown).subplots()
    ax.set_axis_off()
    ax.text(0.5, 0.5, words, ha="center", va="center", fontsize=TEXT, transform=ax.transAxes, **PLAIN)
    return ax


def figure_of(ax: Axes) -> Figure:
    assert isinstance(ax.figure, Figure)
    return ax.figure


def dress(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Give axes their labels and the common look."""
    if x is not None:
        ax.set_xlabel(label(x), fontsize=TEXT, **reading(x))
    if y is not None:
        ax.set_ylabel(label(y), fontsize=TEXT, **reading(y))
    if title is not None:
        ax.set_title(label(title), fontsize=TEXT + 1, loc="left", **PLAIN)
    ax.tick_params(labelsize=TEXT - 1, width=0.6, length=3)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(TEXT - 1)
    for spine in ax.spines.values():
        spine.set_linewidth(0.6)


def legend(owner: Axes | Figure, handles: Iterable[Any], labels: Iterable[str], **options: Any) -> Any:
    """A legend whose labels are plain text unless `Marked`, and are shown even if they start with an underscore."""
    handles = list(handles)
    made = owner.legend(handles, ["x"] * len(handles), **{"fontsize": SMALL, "frameon": False, **options})
    for text, words in zip(made.get_texts(), labels, strict=True):
        text.set(text=label(words), **reading(words))
    return made


@contextlib.contextmanager
def _settings(wanted: Any) -> Iterator[None]:
    """Unlike `rc_context`, it puts back these alone, and so keeps what another thread sets meanwhile."""
    with MATPLOTLIB:
        usual: Any = {key: matplotlib.rcParams[key] for key in wanted}
        matplotlib.rcParams.update(wanted)
        try:
            yield
        finally:
            matplotlib.rcParams.update(usual)


def rendered(ax: Axes, stem: str, formats: Iterable[str] = ("png", "svg", "pdf")) -> dict[str, bytes]:
    """The figure that holds these axes as files, by name, for `write_files`."""
    figure, files = figure_of(ax), {}
    with _settings(_SAVING), ignoring_warnings(MISSING_GLYPH):
        for suffix in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, dpi=DPI, metadata=_UNDATED.get(suffix))
            files[f"{stem}.{suffix}"] = buffer.getvalue()
            figure.set_layout_engine("none")  # laid out once is enough
    return files
