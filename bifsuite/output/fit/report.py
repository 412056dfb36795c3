"""A fit in words and tables. The verdict comes first."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain

from bifsuite.output.text import Table, capitalised, counted, joined, number, report_text, section, warning_section
from bifsuite.studies.fits.result import Estimate, Fit, Prospects, Quantiles

_CONCLUSIONS = {"r0": "R0", "backward": "the direction", "eradication_r0": "the R0 that clears the disease"}
_MANY = 1000  # draws


def summary(fit: Fit) -> str:
    words = [counted(len(fit.priors), "unknown")]
    words += [f"R0 {_interval(fit.r0)}"] if fit.r0 else [f"AIC {fit.maximum.aic:.1f}"]
    words += [f"backward with probability {fit.backward:.2f}"] if fit.backward is not None else []
    return ", ".join(words + [counted(len(fit.warnings), "warning")] * bool(fit.warnings))


def report(fit: Fit) -> str:
    return report_text(verdict(fit), *warning_section(fit.warnings), *tables(fit), *remarks(fit))


def verdict(fit: Fit) -> list[str]:
    lines = ["This fit cannot be trusted in full: see the warnings."] * bool(fit.warnings)
    lines += _at_maximum(fit) if fit.profiles else chain(_bifurcation(fit), _r0(fit), _at_fitted_values(fit))
    if fit.at is not None and (fit.r0 or fit.maximum.r0):
        lines.append(f"The rates change in time; all this holds for them as they are at time {number(fit.at)} (--at).")
    return [*lines, *_open_questions(fit), *(each.text for each in fit.diagnostics if each.code == "misfit")]


def _digits(quantiles: Quantiles, least: int) -> int:
    """One more than tell the ends of an interval from its middle, unless only rounding does."""
    values = quantiles.q05, quantiles.q50, quantiles.q95
    return next((n for n in range(least, 8) if len({number(x, n - 1) for x in values}) == 3), least)


def _interval(quantiles: Quantiles) -> str:
    values, digits = (quantiles.q05, quantiles.q50, quantiles.q95), _digits(quantiles, 3)
    low, median, high = (number(x, digits) for x in values)
    return median if low == high else f"{median} (90% interval {low} to {high})"


def _chance(share: float, draws: int = _MANY) -> str:
    """A sample shows neither certainty nor impossibility: what none of n draws has may have the probability 3/n."""
    least = min(math.ceil(300 / draws), 100) / 100 if share in (0, 1) else 0.01
    if min(share, 1 - share) < least:
        return f"below {least:.2f}" if share < 0.5 else f"above {1 - least:.2f}"
    return f"{share:.2f}"


def _bifurcation(fit: Fit) -> Iterator[str]:
    if fit.backward is None or (prospects := fit.prospects) is None:
        return
    yield f"The bifurcation at R0 = 1 is backward with probability {_chance(fit.backward, prospects.draws)}."
    if clears := prospects.eradication_r0:
        enough = _chance(prospects.below_1_clears, prospects.draws)
        yield f"Bringing R0 below 1 is enough to clear the disease with probability {enough}."
        if prospects.below_1_clears < 1:
            given = prospects.eradication_r0_if_backward
            also = f"; if the bifurcation is backward, below {_interval(given)}" if given and given != clears else ""
            yield f"The disease clears below R0 = {_interval(clears)}{also}."


def _r0(fit: Fit) -> Iterator[str]:
    if fit.r0 and fit.r0_below_1 is not None:
        yield f"R0 is {_interval(fit.r0)}, and less than 1 with probability {_chance(fit.r0_below_1)}."


def _at_fitted_values(fit: Fit) -> Iterator[str]:
    if prospects := fit.prospects:
        chance = partial(_chance, draws=prospects.draws)
        chances = [f"of persistence is {chance(prospects.persists)}", f"of bistability {chance(prospects.bistable)}"]
        chances += [f"of type {name} {chance(share)}" for name, share in prospects.types.items() if share]
        unknown = f" In {prospects.unsettled:.1%} of the draws this was not settled." * bool(prospects.unsettled)
        yield f"At the fitted values the probability {joined(chances)}.{unknown}"
    if fit.sweep and fit.sweep.settings.equilibria_only:
        yield "This counts only solutions with the period of the forcing; with --sets N other attractors count too."


def _at_maximum(fit: Fit) -> Iterator[str]:
    top = fit.maximum
    yield f"The greatest log likelihood is {top.log_likelihood:.2f}, so the AIC is {top.aic:.2f}."
    facts = [f"R0 is {number(top.r0, 4)}"] * (top.r0 is not None)
    facts += [f"the bifurcation is {top.direction}{f', of type {top.type}' * bool(top.type)}"] * bool(top.direction)
    facts += [f"the disease clears below R0 = {number(top.eradication_r0, 4)}"] * (top.eradication_r0 is not None)
    if facts:
        yield f"At that maximum {joined(facts)}. Only the full fit tells how sure this is."


def _open_questions(fit: Fit) -> Iterator[str]:
    if fit.unidentified:
        yield f"The data do not settle {joined(fit.unidentified, 'or')}."
    elif not (fit.warnings or fit.rests_on_prior):
        yield "The data settle every unknown."
    if settled := [f"{name} = {_interval(value)}" for name, value in fit.combinations.items()]:
        yield f"They do settle {joined(settled)}."
    if resting := [_CONCLUSIONS.get(name, name) for name in fit.rests_on_prior]:
        verb = "rests" if len(resting) == 1 else "rest"
        yield f"{capitalised(joined(resting))} {verb} on the priors: other priors would give another answer."


def tables(fit: Fit) -> list[Table]:
    return [estimates(fit), *([_probabilities(fit, fit.prospects)] if fit.prospects else [])]


def estimates(fit: Fit) -> Table:
    return _profiled(fit) if fit.profiles else _sampled(fit)


def _sampled(fit: Fit) -> Table:
    def row(name: str, prior: str, each: Estimate) -> list[str]:
        checks = [f"{each.ess:.0f}", f"{each.rhat:#.4g}"] if each.ess > 0 else ["-", "-"]
        digits = _digits(each, 4)
        return [name, prior, *(number(value, digits) for value in (each.q50, each.q05, each.q95)), *checks]

    stars = dict.fromkeys(fit.unidentified, " *")
    rows = [row(name + stars.get(name, ""), fit.model.priors[name], each) for name, each in fit.posterior.items()]
    rows += [row("R0", "", fit.r0)] if fit.r0 else []
    header = ["unknown", "prior", "median", "5%", "95%", "ESS", "R-hat"]
    return Table("Estimates", header, rows, ["* The data do not settle this one alone."] * bool(fit.unidentified))


def _profiled(fit: Fit) -> Table:
    rows = [
        [name, *("open" if x is None else number(x, 4) for x in (fit.maximum.values[name], each.low, each.high))]
        for name, each in fit.profiles.items()
    ]
    remark = "The 90% intervals are from the profile likelihood. An open end lies beyond the reach of the prior."
    return Table("Estimates", ["unknown", "maximum", "from", "to"], rows, [remark])


def _probabilities(fit: Fit, prospects: Prospects) -> Table:
    shares = {
        "backward bifurcation": fit.backward or 0.0,
        "forward bifurcation": prospects.forward,
        "R0 below 1 clears the disease": prospects.below_1_clears,
        **{f"type {name} at the fitted values": share for name, share in prospects.types.items()},
        "bistable at the fitted values": prospects.bistable,
        "infection can persist at the fitted values": prospects.persists,
    }
    varied = f", each analysed in {fit.sweep.vary}" if fit.sweep else ""
    remark = f"These are shares of {counted(prospects.draws, 'draw')}{varied}."
    rows = [[name, f"{share:.2f}"] for name, share in shares.items()]
    return Table("Probabilities", ["outcome", "probability"], rows, [remark])


def remarks(fit: Fit) -> list[Table]:
    laws = [f"{column} ~ {law}" for column, law in fit.model.observations.items()]
    basis = [f"Model {fit.model.name}, fitted to {counted(len(fit.times), 'row')}: {'; '.join(laws)}."]
    for draws in list(fit.draws.values())[:1]:
        top = f"The greatest log likelihood is {fit.maximum.log_likelihood:.2f}, and the AIC {fit.maximum.aic:.2f}."
        basis += [f"{draws.shape[1]} chains of {draws.shape[0]} kept steps.", top]
    basis[-1] += f" Seed {fit.seed}; {fit.runs:,} runs of the model."
    basis.append("The equations, the laws and every value without a prior are taken to be true.")
    return [*section("Notes", fit.notes), *section("Basis", basis)]
