"""What the report and the diagram add for a growing population, whose diagram is that of its proportions."""

import re
from collections.abc import Iterator
from dataclasses import replace

from bifsuite.epidemic.fates import Regime
from bifsuite.output import colours
from bifsuite.output.text import Digits, Table, joined, number
from bifsuite.studies.analysis import Analysis

_SHADES = {1: "#FFFFFF", 3: colours.YELLOW, 4: colours.VERMILION, 5: colours.GREEN, 6: colours.SKY}  # by row


def renamed(analysis: Analysis, text: str) -> str:
    """The threshold of the proportions is called R1, to tell it from R0 of the counts."""
    return text if analysis.growth is None else re.sub(r"\bR0\b", "R1", text).replace("R₀", "R₁")


def renamed_table(analysis: Analysis, table: Table) -> Table:
    header, remarks = ([renamed(analysis, text) for text in part] for part in (table.header, table.remarks))
    return replace(table, title=renamed(analysis, table.title), header=header, remarks=remarks)


def with_counts(analysis: Analysis, paragraphs: list[str]) -> list[str]:
    """A verdict on the proportions, followed by what it means for the counts."""
    if (growth := analysis.growth) is None:
        return paragraphs
    first, *rest = (renamed(analysis, paragraph) for paragraph in paragraphs)
    fates = [
        f"R2 = {number(fate.r2, 4)} and growth rate {number(fate.growth_rate, 4)}: {fate.outcome}"
        + f" (row {fate.row})" * (fate.row is not None)
        for fate in growth.fates
    ]
    counts = f"In counts: R0 = {number(growth.r0, 4)}, R1 = {number(growth.r1, 4)}"
    return [f"In proportions: {first}", *rest, f"{counts}{', ' * bool(fates)}{'; or '.join(fates)}."]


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
    names = [outcome.removeprefix("endemic, ") for outcome in regime.outcomes]
    names = [re.sub(r"(cases .*), population grows", r"\1", name).replace(" but their", ",") for name in names]
    shade = _SHADES.get(regime.rows[0] or 0, colours.GREY) if len(names) == 1 else colours.ORANGE
    return " or ".join(names), colours.tint(shade, 0.2)
