"""What the rows add up to: shares with intervals, quantiles, and partial rank correlations."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.studies.sweeps.rows import STATUSES, Columns
from bifsuite.tolerances import EXACT, FINE, ZERO

MEASURES = ("r0", "threshold", "eradication_r0", "bistable_width", "bistable_width_parameter")
_Z = 1.959963984540054  # the normal quantile of a 95% interval
_TIED = 10 * ZERO  # results this close, relatively, share a rank: their order is that of rounding errors
_EXPLAINED = EXACT  # a share of a variance that is none


@dataclass(frozen=True, kw_only=True)
class Share:
    """How many of the sets have an outcome, with Wilson's 95% interval for independent draws."""

    outcome: str
    value: str
    count: int
    total: int
    share: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The median of a measure, and the quantiles between which 95% of the sets that have it lie."""

    outcome: str
    count: int
    low: float
    median: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """A partial rank correlation, with Fisher's 95% interval and the two-sided p-value of Student's test.

    All are NaN where the other parameters leave nothing of this one, or of the outcome, to correlate.
    """

    outcome: str
    parameter: str
    count: int
    coefficient: float
    low: float
    high: float
    p_value: float


def shares(columns: Columns) -> tuple[Share, ...]:
    """Of the statuses among all sets; of everything else among those that did not fail."""
    kept = columns["status"] != "failed"
    attractors, r0, width = (columns[name][kept] for name in ("attractors", "r0", "bistable_width_parameter"))
    cut_short = columns["status"][kept] == "truncated"
    tallies = {
        "r0": Counter("above 1" if value > 1 else "at most 1" if value <= 1 else "none" for value in r0),
        **{
            name: Counter(
                value or ("unknown" if short else "none") for value, short in zip(values, cut_short, strict=True)
            )
            for name, values in (("direction", columns["direction"][kept]), ("shape", columns["shape"][kept]))
        },
        "type": Counter(
            value or ("unknown" if here is None or "unknown" in here.split() else "none")
            for value, here in zip(columns["type"][kept], attractors, strict=True)
        ),
        "attractors": Counter(value or "unknown" for value in attractors),
        "bistable": Counter("somewhere" if value > 0 else "nowhere" if value == 0 else "unknown" for value in width),
    }
    if not np.isfinite(r0).any():
        tallies = {name: tallies[name] for name in ("attractors", "bistable")}
    found = [_share(name, value, tally) for name, tally in tallies.items() for value in sorted(tally)]
    statuses = Counter(columns["status"])
    return (*found, *(_share("status", value, statuses) for value in STATUSES if statuses[value]))


def _share(outcome: str, value: str, tally: Counter[str]) -> Share:
    count, total = tally[value], tally.total()
    centre = (count + _Z**2 / 2) / (total + _Z**2)
    half = _Z * math.sqrt(count * (total - count) / total + _Z**2 / 4) / (total + _Z**2)
    high = centre + half if count < total else 1.0
    return Share(
        outcome=outcome, value=value, count=count, total=total, share=count / total, low=centre - half, high=high
    )


def _measured(columns: Columns) -> Iterator[tuple[str, Floats]]:
    """The width in the parameter stands in for that in R0 where there is no R0."""
    for name in MEASURES:
        twice = name == "bistable_width_parameter" and np.isfinite(columns["bistable_width"]).any()
        if np.isfinite(columns[name]).any() and not twice:
            yield name, columns[name]


def spreads(columns: Columns) -> tuple[Spread, ...]:
    found = []
    for name, values in _measured(columns):
        known = values[np.isfinite(values)]
        low, median, high = np.quantile(known, [0.025, 0.5, 0.975]).tolist()
        found.append(Spread(outcome=name, count=len(known), low=low, median=median, high=high))
    return tuple(found)


def correlations(parameters: Mapping[str, Floats], columns: Columns) -> tuple[Correlation, ...]:
    """For each measure that varies, with each parameter that does, over the sets that have the measure."""
    return tuple(found for each in _measured(columns) for found in partial_correlations(*each, parameters))


def partial_correlations(outcome: str, values: Floats, parameters: Mapping[str, Floats]) -> Iterator[Correlation]:
    """The correlation of the two residuals after regressing ranks on those of the other parameters.

    One regression on all gives each: with slope b, residual variance s and P the inverse of the parameters'
    correlation matrix, it is b / sqrt(b² + s P_jj).
    """
    from scipy.special import stdtr

    known = np.isfinite(values)
    names = [name for name, column in parameters.items() if np.ptp(column[known])]
    count, response = int(known.sum()), _ranks(values[known], _TIED)
    if not names or not response.any() or count < len(names) + 3:
        return
    ranks = np.empty((len(names), count))
    for row, name in zip(ranks, names, strict=True):
        row[:] = _ranks(parameters[name][known], 0.0)
    among, towards = ranks @ ranks.T, ranks @ response
    inverse = np.linalg.pinv(among, _EXPLAINED, hermitian=True)
    slopes, separable = inverse @ towards, np.diag(inverse @ among)
    left, freedom = max(1 - float(slopes @ towards), 0.0), count - 1 - round(separable.sum())
    for name, slope, weight, alone in zip(names, slopes.tolist(), np.diag(inverse).tolist(), separable, strict=True):
        r = low = high = p = math.nan
        if alone > 1 - FINE and slope**2 / weight + left > _EXPLAINED:
            r = low = high = math.copysign(1.0, slope)
            p = 0.0
            if left > _EXPLAINED:
                r = slope / math.sqrt(slope**2 + left * weight)
                low, high = (math.tanh(math.atanh(r) + way * _Z / math.sqrt(freedom - 1)) for way in (-1, 1))
                p = 2 * float(stdtr(freedom, -abs(r) * math.sqrt(freedom / (1 - r * r))))
        yield Correlation(outcome=outcome, parameter=name, count=count, coefficient=r, low=low, high=high, p_value=p)


def _ranks(values: Floats, tied: float) -> Floats:
    """Mean ranks, centred and of length 1; all zero if the values are all alike."""
    order = np.argsort(values)
    ascending = values[order]
    starts = np.flatnonzero(np.append(True, np.diff(ascending) > tied * np.abs(ascending[1:])))
    lengths = np.diff(starts, append=len(values))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(starts + (lengths - len(values)) / 2, lengths)
    return ranks / (float(np.linalg.norm(ranks)) or 1.0)
