"""The parts of an atlas, as users see them. Parameters and states are by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.continuation.codim2.outlines import outline
from bifsuite.epidemic.results import Forcing
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, quoted


@dataclass(frozen=True, kw_only=True)
class AtlasPoint:
    """A point of codimension two. `r0` is None without infected states, or where no disease-free state exists."""

    kind: str
    parameters: Mapping[str, float]
    r0: float | None
    r1: float | None = None  # of a growing population, the threshold of the proportions
    state: Mapping[str, float]
    feasible: bool
    period: int  # k on a period-k orbit of a map, else 1
    eigenvalues: tuple[complex, ...] = ()  # or multipliers, least stable first


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A curve of special points of one kind. Every sample is solved for; `unstable` and `subcritical` describe the
    intervals between samples, and have one entry fewer than the rest."""

    kind: str
    period: int
    parameters: Mapping[str, Floats]
    r0: Floats | None
    r1: Floats | None = None
    states: Mapping[str, Floats]  # one state of the orbit or cycle
    ends: tuple[str, str]  # why it ends, at the first sample and at the last
    unstable: Integers | None = None  # the unstable directions beside the critical ones
    subcritical: Flags | None = None  # of a Hopf, flip or Neimark-Sacker curve
    cycle_period: Floats | None = None
    invaders: tuple[str, ...] | None = None  # of several strains, those whose invasion number is 1 on it

    def crossings(self, name: str, value: float) -> list[float]:
        """The values of the other parameter, ascending, at which the curve has this value of the parameter `name`.

        They are interpolated between the samples, to about a millionth of the curve's extent.
        """
        if name not in self.parameters:
            raise ModelError(f"{quoted(name)} is not a parameter of the atlas; those are {listed(self.parameters)}.")
        samples = np.column_stack(
            [self.parameters[key] for key in sorted(self.parameters, key=lambda key: key != name)]
        )
        spans = [
            (low, high if high > low else low + (abs(low) or 1.0))
            for low, high in zip(samples.min(0), samples.max(0), strict=True)
        ]
        given, other = outline(spans, samples).T
        offsets = given - value
        at = np.flatnonzero(offsets[:-1] * offsets[1:] < 0)
        between = other[at] + offsets[at] / (offsets[at] - offsets[at + 1]) * (other[at + 1] - other[at])
        return sorted({*between.tolist(), *other[offsets == 0].tolist()})


@dataclass(frozen=True, kw_only=True, eq=False)
class Region:
    """A connected part of the rectangle with one set of attractors and one type, as a window of `analyze` has."""

    name: str
    type: str | None
    attractors: tuple[str, ...]
    strains: tuple[tuple[str, ...], ...] | None = None  # those on each of the attractors
    periods: tuple[int | None, ...] | None = None  # with seasons, of each in periods of the forcing; None above 4
    persists: str | None = None  # whether the disease can throughout: yes, no, or else unknown
    share: float  # of the rectangle's area
    inside: Mapping[str, float]  # parameter values well inside
    # Closed polygons, the border and then any holes. A row is both parameters and, in an epidemic model, R0.
    outlines: tuple[Floats, ...]
    resolution: float | None = None  # the gap between the slices that drew part of its border, as a share of a span

    def __repr__(self) -> str:
        return f"<Region {self.name!r}: {100 * self.share:.3g} % of the atlas>"


_ALONE = {"cycle": "oscillating", "torus": "quasi-periodic", "chaos": "chaotic"}


def strains_name(name: str, strains: tuple[tuple[str, ...], ...]) -> str:
    """Who is there, and then as much of the `region_name` as that leaves unsaid."""
    if name == "unknown" or not any(strains):
        return name
    first, *others = outcomes = dict.fromkeys(sorted(strains, key=len))
    if others:
        who = " or ".join(" + ".join(each) or "disease-free" for each in outcomes)
    else:
        who = f"coexistence of {', '.join(first[:-1])} and {first[-1]}" if first[1:] else f"{first[0]} only"
    implied = name == "endemic" or (name.endswith("stable") and len(outcomes) == len(strains))
    return who if implied else f"{who}, {name}"


def seasonal_name(attractors: tuple[str, ...], periods: tuple[int | None, ...], forcing: Forcing) -> str | None:
    """As in "annual or triennial", for a few attractors that are all known; else None."""
    if not 0 < len(attractors) <= 3 or {"unknown", "disease-free"} & set(attractors):
        return None
    pairs = zip(attractors, periods, strict=True)
    names = (forcing.rhythm(k) if kind in ("equilibrium", "cycle") else _ALONE.get(kind, kind) for kind, k in pairs)
    return " or ".join(names)


def region_name(attractors: tuple[str, ...], type_: str | None, epidemic: bool) -> str:
    if "unknown" in attractors:
        return "unknown"
    if len(attractors) > 2:
        return "tristable" if len(attractors) == 3 else "multistable"
    if type_ is not None:
        return "bistable (type I)" if type_ == "I" else f"type {type_}"
    if len(attractors) != 1:
        return "bistable" if attractors else "diverging"
    return {**_ALONE, "equilibrium": "endemic" if epidemic else "steady"}.get(attractors[0], attractors[0])
