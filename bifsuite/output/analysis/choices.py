"""What an analysis can be written as. The command line needs these before any numerical code is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, remedy, require_known, within
from bifsuite.model.specification import finite_number

PANELS = ("eigenvalues", "lyapunov")
MEASURES = ("peak", "trough", "mean")
LOGS = ("x", "y", "xy", "none")
_FIGURES = ("diagram.png", "diagram.svg", "diagram.pdf")
FILES = (*_FIGURES, "analysis.json", "branches.csv", "points.csv", "windows.csv", "tables.tex", "report.html")
_WIDTHS = (60.0, 1000.0)  # millimetres


@dataclass(frozen=True, kw_only=True)
class Look:
    """The options of a diagram. The last five are on by default, and off where analyses share their axes."""

    variable: str | Sequence[str] | None = None
    measure: str | None = None  # with seasons, what is taken of it over each period
    panels: Sequence[str] = ()
    axis: str | None = None  # "parameter" puts that on the horizontal axis, in place of R0
    log: str | None = None  # by default the horizontal axis is logarithmic if it would be crowded
    width: float | None = None  # of a new figure, in millimetres
    names: Mapping[str, str] | None = None
    color: Any = None
    label: str | None = None
    legend: bool = True
    insets: bool | None = None
    shading: bool | None = None
    labels: bool | None = None
    top_axis: bool | None = None
    own_value: bool | None = None


def checked_look(options: Mapping[str, Any]) -> Look:
    require_known("plot", options, [field.name for field in fields(Look)], "an option", "options")
    panels, log = options.get("panels", ()), options.get("log")
    panels = list(dict.fromkeys([panels] if isinstance(panels, str) else panels))
    for name in panels:
        if name not in PANELS:
            raise ModelError(f"panels: there is no panel {quoted(name)}; {remedy(name, PANELS, 'panels')}")
    log = ("none", "y")[log] if isinstance(log, bool) else log
    for key, known in (("log", LOGS), ("axis", ("r0", "parameter")), ("measure", MEASURES)):
        if (value := log if key == "log" else options.get(key)) not in (None, *known):
            raise ModelError(f"{key}: {quoted(value)} is not among {', '.join(known)}.")
    return Look(**{**options, "panels": panels, "log": log, "width": checked_width(options.get("width"))})


def checked_width(width: float | None) -> float | None:
    with within("width"):
        if width is not None and not _WIDTHS[0] <= (width := finite_number(width)) <= _WIDTHS[1]:
            raise ModelError(f"give millimetres from {_WIDTHS[0]:g} to {_WIDTHS[1]:g}, such as 85, not {width:g}.")
    return width
