"""A sweep in words: the report, the short form, and the display in a notebook."""

import math

from bifsuite.model.messages import listed
from bifsuite.output import markup
from bifsuite.output.text import Table, counted, number, report_text, section, warning_section
from bifsuite.studies.sweeps.result import Sweep
from bifsuite.studies.sweeps.sets import METHODS
from bifsuite.studies.sweeps.statistics import Correlation, Share
from bifsuite.tolerances import NOISE


def outcome_name(result: Sweep, outcome: str) -> str:
    return {
        "r0": "R0",
        "threshold": f"{result.vary} at R0 = 1",
        "eradication_r0": "eradication R0",
        "bistable_width": "bistable width in R0",
        "bistable_width_parameter": f"bistable width in {result.vary}",
        "type": f"type at own {result.vary}",
        "attractors": f"attractors at own {result.vary}",
    }.get(outcome, outcome)


def summary(result: Sweep) -> str:
    words = [counted(len(result), "set")]
    words += [f"{_percent(share.share)} {share.value}" for share in _directions(result)]
    words += [f"{share.count} {share.value}" for share in _of(result, "status") if share.value != "ok"]
    return ", ".join(words)


def report(result: Sweep) -> str:
    return report_text(_verdict(result), *_tables(result))


def card(result: Sweep) -> str:
    from bifsuite.output.sweep.figures import plot_band

    picture = markup.picture(plot_band(result), "Diagram with its uncertainty band") if result.band else ""
    return f"<div>{markup.blocks(_verdict(result))}{picture}{markup.blocks(_tables(result))}</div>"


def strongest(result: Sweep) -> tuple[dict[str, list[Correlation | None]], list[str]]:
    """For each parameter, most influential first, its correlation with each outcome or None; and the outcomes."""
    outcomes = list(dict.fromkeys(found.outcome for found in result.correlations))
    names = dict.fromkeys(found.parameter for found in result.correlations)
    known = {(each.parameter, each.outcome): each for each in result.correlations if not math.isnan(each.coefficient)}
    table = {name: [known.get((name, outcome)) for outcome in outcomes] for name in names}
    ranked = sorted(table, key=lambda name: -max((abs(x.coefficient) for x in table[name] if x), default=0))
    return {name: table[name] for name in ranked}, outcomes


def _of(result: Sweep, outcome: str) -> list[Share]:
    return [share for share in result.shares if share.outcome == outcome]


def _directions(result: Sweep) -> list[Share]:
    return [share for share in _of(result, "direction") if share.value in ("backward", "forward")]


def _percent(share: float) -> str:
    """A rare outcome is not rounded to never, nor a usual one to always."""
    rarer = min(share, 1 - share)
    digits = 0 if rarer < NOISE else max(1, -math.floor(math.log10(100 * rarer)))
    return f"{100 * abs(share):.{digits}f}%"


def _verdict(result: Sweep) -> list[str]:
    sights = "folds and R0 = 1" if result.model.infected else "special points"
    where = f"in {result.vary}, over a range chosen for each set to show its {sights}"
    if result.r0 or result.span:
        low, high = map(number, result.r0 or result.span or ())
        where = f"in {result.vary}, {'for R0 ' * bool(result.r0)}from {low} to {high}; what lies beyond is not seen"
    source = f"{counted(len(result), 'set')} of {listed(result.swept)} from {METHODS[result.method]}"
    lines = [f"Model {result.model.name}: {source}, analysed {where}."]
    for share in _directions(result)[:1]:
        interval = f"; 95% interval {_percent(share.low)} to {_percent(share.high)}" * (result.method != "grid")
        among = counted(share.total, "set")
        lines.append(
            f"The bifurcation is {share.value} in {share.count} of {among} ({_percent(share.share)}{interval})."
        )
    for spread in result.spreads:
        if spread.outcome == "eradication_r0":
            low, median, high = (number(value, 4) for value in (spread.low, spread.median, spread.high))
            ends = f"; 95% of them lie from {low} to {high}" * (low != high)
            among = counted(spread.count, "set")
            start = "By the equilibria alone, the" if result.settings.equilibria_only else "The"
            lines.append(f"{start} eradication threshold has the median R0 = {median} over {among}{ends}.")
    return lines


def _tables(result: Sweep) -> list[Table]:
    tables = [_shares(result), *[_spreads(result)] * bool(result.spreads), _correlations(result)]
    return [*warning_section(result.warnings), *tables, *section("Notes", result.notes)]


def _shares(result: Sweep) -> Table:
    rows = [
        [
            outcome_name(result, share.outcome) * (share is _of(result, share.outcome)[0]),
            share.value.replace(" ", " + ") if share.outcome == "attractors" else share.value,
            str(share.count),
            _percent(share.share),
            f"{_percent(share.low)} to {_percent(share.high)}",
        ]
        for share in result.shares
    ]
    caveat = {
        "grid": "A grid is no sample, so they are only a rough guide.",
        "table": "Draws from one Markov chain are not, and need wider ones.",
    }.get(result.method, "A sample as even as this one is usually more precise.")
    remark = f"The intervals are Wilson's, for independent draws. {caveat}"
    return Table("Shares", ["outcome", "value", "sets", "share", "95% interval"], rows, [remark])


def _spreads(result: Sweep) -> Table:
    rows = [
        [
            outcome_name(result, each.outcome),
            str(each.count),
            *(number(x, 4) for x in (each.low, each.median, each.high)),
        ]
        for each in result.spreads
    ]
    return Table("Quantiles", ["outcome", "sets", "2.5%", "median", "97.5%"], rows)


def _correlations(result: Sweep) -> Table:
    table, outcomes = strongest(result)
    rows = [
        [name, *(f"{x.coefficient:+.2f}{'*' * (x.low > 0 or x.high < 0)}" if x else "-" for x in row)]
        for name, row in table.items()
    ]
    remarks = ["* The 95% interval excludes 0. An influence that is not monotone does not show."]
    if not rows:
        remarks = ["None: they need an outcome that varies, and three sets more than there are parameters."]
    elif any(None in row for row in table.values()):
        remarks.append("- The other parameters fix the order of this one, or of the outcome.")
    scarce = [each for each in result.spreads if each.outcome not in outcomes and each.count < len(result.swept) + 3]
    if rows and scarce:
        names = listed(outcome_name(result, each.outcome) for each in scarce)
        remarks.append(
            f"Too few sets have these outcomes for correlations, which need {len(result.swept) + 3}: {names}."
        )
    header = ["parameter", *(outcome_name(result, outcome) for outcome in outcomes)]
    return Table("Partial rank correlations", header, rows, remarks)
