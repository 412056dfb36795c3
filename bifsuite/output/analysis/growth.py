"""What the report and the diagram add for a growing population, whose diagram is that of its proportions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bifsuite.epidemic.results import Growth, Regime
from bifsuite.output import colours
from bifsuite.output.text import Digits, Table, joined, number
from bifsuite.studies.analysis import Analysis

_NAMES = dict(enumerate(["cases die out", "cases level off", "cases grow, share falls"], 1))
_NAMES |= dict(enumerate(["population dies out", "population is steady", "population grows"], 4))
_SHADES = {1: "#FFFFFF", 3: colours.YELLOW, 4: colours.VERMILION, 5: colours.GREEN, 6: colours.SKY}  # by row


def symbol(analysis: Analysis, typeset: bool = False) -> str:
    """Of the threshold to which the diagram belongs."""
    return ("R0", "R1", "R₀", "R₁")[2 * typeset + (analysis.growth is not None)]


def by_threshold(analysis: Analysis) -> Analysis:
    """For drawing and wording the proportions: a copy with R1 wherever R0 is read. The first release stored that."""
    if analysis.r1_curve is None:
        return analysis
    parts = {name: getattr(analysis, name) for name in ("points", "windows", "branches")}
    swapped: dict[str, Any] = {name: tuple(replace(x, r0=x.r1) for x in each) for name, each in parts.items()}
    scan, axis = analysis.scan and replace(analysis.scan, r0=analysis.scan.r1), analysis.axis.replace("r1", "r0")
    return replace(analysis, r0=analysis.r1, r0_curve=analysis.r1_curve, r1_curve=None, axis=axis, scan=scan, **swapped)


def counts_remark(growth: Growth) -> str:
    """What the verdict on the proportions means for the counts."""
    fates = [
        f"R2 = {number(fate.r2, 4)} and growth rate {number(fate.growth_rate, 4)}: {fate.outcome}"
        + f" (row {fate.row})" * (fate.row is not None)
        for fate in growth.fates
    ]
    return (
        f"In counts: R0 = {number(growth.r0, 4)}, R1 = {number(growth.r1, 4)}{', ' * bool(fates)}{'; or '.join(fates)}"
    )


def growth_tables(analysis: Analysis) -> Iterator[Table]:
    if (growth := analysis.growth) is None:
        return
    digits = Digits((end for regime in growth.regimes for end in regime.parameter), 6)
    rows = [
        [
            " to ".join(map(digits, regime.parameter)),
            joined((str(row or "-") for row in regime.rows), "or"),
            "; or ".join(regime.outcomes),
        ]
        for regime in growth.regimes
    ]
    remarks = [
        "R0 is the threshold of the infected counts, R1 that of their proportions, and R2 the births over the deaths.",
        "Rows are those of Table 2 of Ouaro and Ouedraogo; rows 2 (R0 = 1) and 5 (R2 = 1) are borders between these.",
    ]
    yield Table("Counts", [analysis.vary, "row", "outcome"], rows, remarks)


def band_look(regime: Regime) -> tuple[str, str]:
    """The name and the colour of a regime on the diagram."""
    names = [_NAMES.get(row or 0, outcome) for row, outcome in zip(regime.rows, regime.outcomes, strict=True)]
    shade = _SHADES.get(regime.rows[0] or 0, colours.GREY) if len(names) == 1 else colours.ORANGE
    return " or ".join(names), colours.tint(shade, 0.2)
