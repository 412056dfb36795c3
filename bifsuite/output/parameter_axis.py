"""The parameter along the top of a diagram in R0. R0 may fall with it, and need not be proportional to it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter, NullLocator

from bifsuite.arrays import Floats
from bifsuite.output.style import TEXT, dress
from bifsuite.output.text import number
from bifsuite.tolerances import ZERO

Mapping = Callable[[Any], Floats]
_DIGIT = 0.64 * (TEXT - 1)  # the width of one, in points
_GAP = 16.0  # points between two labels
_EVEN = 1.6  # ticks whose gaps differ by a smaller factor count as evenly spread
_FEW_DECADES = 3e3  # a logarithmic axis with a smaller ratio of its ends has ticks at 2 and 5 too


def add_parameter_axis(ax: Axes, name: str, parameter_of: Mapping, x_of: Mapping) -> None:
    """Its coordinate is that of the diagram, which may be logarithmic where the parameter is zero or negative."""
    top: Any = ax.secondary_xaxis("top")
    dress(top, name)
    values = _RoundValues(ax, parameter_of, x_of)
    top.xaxis.set(major_locator=values, major_formatter=_Labels(values), minor_locator=NullLocator())


def plain_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PlainNumbers())


def logarithmic_x(ax: Axes) -> None:
    low, high = ax.get_xlim()
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _FEW_DECADES * low else (1,)))
    ax.xaxis.set(major_formatter=FuncFormatter(lambda x, _: number(x, 10)), minor_formatter=NullFormatter())


def logarithmic_y(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set(major_formatter=FuncFormatter(lambda y, _: _decade(y)), minor_formatter=NullFormatter())
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 0.1 * _FEW_DECADES * low else (1,)))


def _decade(value: float) -> str:
    plain = number(value, 10)
    return (plain if len(plain) <= 5 else _scientific(value)).replace("-", "\N{MINUS SIGN}")


class PlainNumbers(Formatter):
    """Each tick in full, with no offset or factor set apart at the end of the axis."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, 10)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        extent = max(values, default=0) - min(values, default=0)
        values = [0.0 if abs(value) < ZERO * extent else value for value in values]
        plain, scientific = [number(value, 13) for value in values], list(map(_scientific, values))
        longest, shortened = (
            max((len(text.lstrip("-")) for text in texts), default=0) for texts in (plain, scientific)
        )
        brief = (longest > 6 and shortened < longest) or any("e" in text for text in plain)
        return [text.replace("-", "\N{MINUS SIGN}") for text in (scientific if brief else plain)]


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.12e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}" if value else "0"


class _RoundValues(Locator):
    """Evenly stepped values where they fall about evenly; else the roundest ones whose labels keep apart."""

    def __init__(self, ax: Axes, parameter_of: Mapping, x_of: Mapping) -> None:
        self._ax, self._parameter_of, self._x_of = ax, parameter_of, x_of
        self.values: list[float] = []  # of the parameter, at the ticks that were last given

    def __call__(self) -> Sequence[float]:
        scale = self._ax.xaxis.get_transform()
        left, right = scale.transform(np.array(self._ax.get_xlim()))
        width = self._ax.bbox.width * 72 / self._ax.figure.dpi
        low, high = sorted(self._parameter_of(self._ax.get_xlim()).tolist())

        def places(values: Any) -> Floats:
            return np.asarray((scale.transform(self._x_of(values)) - left) / (right - left) * width)

        even = MaxNLocator(max(2, int(width / 55)), steps=[1, 2, 5, 10]).tick_values(low, high)
        ticks = [float(value) for value in even if low <= value <= high]
        gaps = abs(np.diff(places(ticks)))
        if not (gaps.size and gaps.max() < _EVEN * gaps.min()):
            seen = self._parameter_of(scale.inverted().transform(np.linspace(left, right, 60)))
            ticks = [value for value in _by_roundness(seen) if low <= value <= high]
        kept: list[tuple[float, float, float]] = []
        for value, place in zip(ticks, places(ticks).tolist(), strict=True):
            half = _DIGIT * len(number(value, 13)) / 2
            if all(abs(place - other) > half + other_half + _GAP for _, other, other_half in kept):
                kept.append((value, place, half))
        self.values = sorted(value for value, _, _ in kept)
        return list(self._x_of(self.values))


class _Labels(PlainNumbers):
    def __init__(self, ticks: _RoundValues) -> None:
        self._ticks = ticks

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return super().format_ticks(self._ticks.values)


def _by_roundness(values: Floats) -> list[float]:
    """Round numbers near the values, from multiples of the largest power of ten down."""
    found: dict[float, None] = {}
    for digits in range(13):
        for step in (10, 5, 2, 1):
            for value in filter(None, values.tolist()):
                unit = step * 10.0 ** (math.floor(math.log10(abs(value))) - digits)
                found[float(f"{round(value / unit) * unit:.13g}")] = None
        if len(found) > len(values) / 3:
            break
    return list(found)
