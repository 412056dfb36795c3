"""What the report of each smaller tool says: first its answer in a sentence, then tables."""

import math
from collections.abc import Iterator, Mapping
from functools import singledispatch

import numpy as np

from bifsuite.epidemic.control import Target
from bifsuite.model.messages import listed
from bifsuite.output.analysis.verdict import summary
from bifsuite.output.names import attractor_names, outcome_name
from bifsuite.output.text import Table, complex_number, counted, joined, number
from bifsuite.output.time_words import WORDS, Words
from bifsuite.output.tools.elasticities import responses
from bifsuite.output.tools.formula_report import formula_sections
from bifsuite.studies.changes import Changes
from bifsuite.studies.contours import Contours
from bifsuite.studies.orbits import PeriodicOrbits
from bifsuite.studies.overlay import Overlay
from bifsuite.studies.simulations.time_series import TimeSeries
from bifsuite.studies.tools.bounds import Bound, Positivity, Witness
from bifsuite.studies.tools.control import Control
from bifsuite.studies.tools.critical import CriticalValues
from bifsuite.studies.tools.formula_parts import Formulas
from bifsuite.studies.tools.period import InfectionPeriod
from bifsuite.studies.tools.prcc import RankCorrelations
from bifsuite.studies.tools.sensitivity import Sensitivity
from bifsuite.studies.tools.stability import Equilibrium, Stability

Parts = Iterator[str | Table]
_MOST = 12  # states or eigenvalues that a report lists; the record has them all
_FINE = 10  # digits of a value that is exact but for rounding


@singledispatch
def sections(result: object) -> Parts:
    raise TypeError(type(result))


def _state(state: Mapping[str, float], digits: int = 6) -> str:
    return listed(f"{name} = {number(value, digits)}" for name, value in state.items())


sections.register(Formulas, formula_sections)


@sections.register
def _sensitivity(result: Sensitivity) -> Parts:
    found = responses(result, len(result.folds))
    if not found:
        yield "There is neither a fold nor an R0 with a derivative."
    for index, (title, response) in enumerate(found):
        names = sorted(response.elasticities, key=lambda name: -_size(response.elasticities[name]))
        if not index:
            leaders = [f"{name} ({number(response.elasticities[name], 3)})" for name in names[:3]]
            largest = f", and its largest elasticities are to {joined(leaders)}" * bool(leaders)
            yield f"{title} = {number(response.value)}{largest}."
        rows = [
            [
                name,
                *map(number, (result.model.parameters[name], response.derivatives[name], response.elasticities[name])),
            ]
            for name in names
        ]
        yield Table(
            f"{title} = {number(response.value, _FINE)}", ["parameter", "value", "derivative", "elasticity"], rows
        )
    yield from ["An elasticity of 2 means that a rise of 1% in the parameter brings one of 2%."] * bool(found)


def _size(elasticity: float) -> float:
    return abs(elasticity) if math.isfinite(elasticity) else 0.0


@sections.register
def _control(result: Control) -> Parts:
    targets = result.targets
    apart = [name for name, t in targets.items() if t.clears not in (None, t.threshold) and t.threshold]
    verdict = f"R0 = {number(result.r0)}."
    examined, able = (
        [t for t in targets.values() if t.searched],
        [name for name, t in targets.items() if t.clears is not None],
    )
    if any(target.clear_now for target in examined):
        verdict += " Every infection dies out as it is" + (
            "; the table shows the margin in each parameter." if able else "."
        )
    elif examined:
        verdict += " Whether the disease persists as it is could not be settled." * (examined[0].clear_now is None)
        if able:
            verdict += f" An established infection can be cleared by {joined(able, 'or')}."
        else:
            verdict += (
                " None alone clears it."
                if all(t.can_clear is False for t in examined)
                else " No value is known to clear it."
            )
    for name, target in targets.items():
        if target.returns is not None:
            verdict += f" The disease returns for {name} {target.clears_side} {number(target.returns, 5)}."
    yield verdict + f" Bringing R0 to 1 is not the same as clearing it, for {listed(apart)}." * bool(apart)
    rows = [
        [name, number(result.model.parameters[name]), *_target(target, result.r0)] for name, target in targets.items()
    ]
    yield Table("One parameter at a time", ["parameter", "now", "R0 < 1", "infection clears", "searched"], rows)
    if (treatment := result.treatment) is not None:
        yield (
            f"With {joined(targets)} at zero, R0 = {number(treatment.untreated_r0)}. The treatment effort is "
            f"{number(treatment.effort)}; R0 < 1 needs more than the critical effort, {number(treatment.critical)}."
        )


def _target(target: Target, r0: float) -> list[str]:
    if target.searched is None:
        return ["-", "-", "not examined"]
    reach = " to ".join(number(end, 4) for end in target.searched)
    threshold = "always" if r0 < 1 else "never"
    threshold = threshold if target.threshold is None else f"{target.threshold_side} {number(target.threshold, 8)}"
    unmoved = "already" if target.clear_now else "no value does" if target.can_clear is False else "unknown"
    clears = unmoved if target.clears is None else f"{target.clears_side} {number(target.clears, 8)}"
    return [threshold, clears if target.returns is None else f"{clears}, as far as {number(target.returns, 8)}", reach]


@sections.register
def _stability(result: Stability) -> Parts:
    stable = sum(bool(each.stable) for each in result.equilibria)
    found = counted(len(result.equilibria), "isolated feasible equilibrium", "isolated feasible equilibria")
    yield f"{found}, {stable} stable." if result.equilibria else "No isolated feasible equilibrium was found."
    for each in result.equilibria:
        yield from _equilibrium(each, WORDS[result.model.time])
    if result.span is not None:
        rows = [
            [number(c.parameter, _FINE), c.kind, f"{c.condition} > 0", c.holds, "changes" if c.decides else ""]
            for c in result.crossings
        ]
        title = f"Where a condition changes, for {result.vary} from {' to '.join(map(number, result.span))}"
        header = [str(result.vary), "branch", "condition", "holds", "stability"]
        yield Table(title, header, rows, [] if rows else ["Nowhere."])


def _equilibrium(each: Equilibrium, words: Words) -> Parts:
    verdict = {True: "stable", False: "unstable", None: "on the border of stability"}[each.stable]
    values = ", ".join(map(complex_number, each.eigenvalues[:_MOST])) + ", ..." * (len(each.eigenvalues) > _MOST)
    lines = [f"{words.spectrum.capitalize()}: {values}"]
    if degree := max(len(each.polynomial) - 1, 0):
        powers = [f"x^{k}" if k > 1 else "x" * k for k in range(degree, -1, -1)]
        terms = [f"a{k} {power}".strip() for k, power in enumerate(powers) if k]
        coefficients = _state({f"a{k}": value for k, value in enumerate(each.polynomial) if k})
        lines.append(f"P(x) = {' + '.join([powers[0], *terms])}, with {coefficients}")
    rows = [[f"{name} > 0", number(x), "holds" if x > 0 else "fails"] for name, x in each.conditions.items()]
    header = [f"{words.criterion} condition", "value", ""]
    yield Table(f"{each.kind.capitalize()}, {verdict}: {_state(each.state, 9)}", header, rows, lines)


@sections.register
def _period(result: InfectionPeriod) -> Parts:
    unit = WORDS[result.model.time].unit
    small = number(result.small_cohort)
    limit = f" That of a small cohort is {small}." * (small != number(result.mean))
    yield f"The mean infection period is {number(result.mean) + unit if result.mean < math.inf else 'infinite'}.{limit}"
    if result.right_sum is not None and result.bias:
        way = "low" if result.bias < 0 else "high"
        error = number(100 * abs(result.bias), 3)
        yield f"The right-endpoint sum gives {number(result.right_sum)}, which is {error}% too {way}."
    if len(result.by_state) > 1:
        yield Table("Of which", ["state", "time"], [[name, number(time)] for name, time in result.by_state.items()])


def _witness(witness: Witness, words: Words) -> str:
    step = f"({_state(witness.state)}) {words.leads} ({_state(witness.image)})"
    return f"{step}, which takes {witness.broken} out of its range"


@sections.register
def _positivity(result: Positivity) -> Parts:
    words, own = WORDS[result.model.time], result.witness
    found = _witness(own, words) if own else "no feasible state was found to leave the feasible set"
    yield f"At the model's own values, {found}."
    if result.stretches:
        rows = [
            [" to ".join(map(number, s.parameter)), "some leave" if s.witness else "none found to leave"]
            for s in result.stretches
        ]
        witnesses = [s.witness for s in result.stretches if s.witness]
        lines = [f"At {result.vary} = {number(w.parameter)}, {_witness(w, words)}." for w in witnesses]
        yield Table("Across the range", [str(result.vary), "feasible states"], rows, lines)
    yield "The search is numerical: a witness is proof, but finding none is only evidence."


@sections.register
def _bound(result: Bound) -> Parts:
    if math.isfinite(result.value):
        yield f"In the long run, {result.function} is at most {number(result.value, 7)} (numerical, not proved)."
        yield f"It is reached at {_state(result.state)}."
    else:
        yield f"No ultimate bound of {result.function} was found; see the orbit from {_state(result.state)}."


@sections.register
def _critical(result: CriticalValues) -> Parts:
    found = {name: each for name, each in result.values.items() if each.value is not None}
    now = f"The bifurcation is {result.direction}." if result.direction else "The bifurcation has no direction here."
    changers = f"Its direction can be changed by {joined(found, 'or')}."
    yield f"{now} {changers if found else 'No value was found at which its direction changes.'}"
    rows = [
        [
            name,
            number(result.model.parameters[name]),
            f"{each.backward} {number(each.value, 7)}"
            if each.value is not None
            else "no change"
            if each.searched
            else "unknown",
            " to ".join(number(end, 3) for end in each.searched or ()) or "-",
        ]
        for name, each in sorted(result.values.items(), key=lambda item: item[0] not in found)
    ]
    remark = f"One parameter moves at a time, and {result.vary} follows so as to stay at the threshold."
    yield Table("Critical values", ["parameter", "value", "backward", "searched"], rows, [remark])


@sections.register
def _correlations(result: RankCorrelations) -> Parts:
    for outcome in result.outcomes:
        own = [each for each in result.correlations if each.outcome == outcome]
        clear = [f"{x.parameter} ({number(x.coefficient, 2)})" for x in own[:3] if x.low > 0 or x.high < 0]
        name = outcome_name(outcome)
        yield (
            f"The strongest correlations of {name} are with {joined(clear)}."
            if clear
            else f"No correlation of {name} differs clearly from 0."
        )
        rows = [
            [
                x.parameter,
                " to ".join(number(end, 3) for end in result.ranges[x.parameter]),
                *(
                    ["-"] * 3
                    if math.isnan(x.coefficient)
                    else [f"{x.coefficient:+.3f}", f"{x.low:+.3f} to {x.high:+.3f}", _p(x.p_value)]
                ),
            ]
            for x in own
        ]
        header = ["parameter", "range", "PRCC", "95% interval", "p-value"]
        yield Table(f"Partial rank correlations of {name}, over {counted(own[0].count, 'set')}", header, rows)


def _p(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else number(value, 2)


@sections.register
def _overlay(result: Overlay) -> Parts:
    yield f"{counted(len(result.values), 'diagram')} in {result.analyses[0].vary}, one for each value of {result.name}."
    rows = [
        [number(value), number(each.r0), summary(each), number(each.eradication.r0 if each.eradication else None)]
        for value, each in zip(result.values, result.analyses, strict=True)
    ]
    yield Table("Verdicts", [result.name, "R0", "verdict", "least R0 with disease"], rows)


@sections.register
def _contours(result: Contours) -> Parts:
    known = result.r0[np.isfinite(result.r0)]
    reach = f"goes from {number(known.min(), 4)} to {number(known.max(), 4)}" if known.size else "is undefined"
    yield f"Over {joined(result.vary)}, R0 {reach}. {counted(len(result.folds), 'curve').capitalize()} of folds found."


@sections.register
def _series(result: TimeSeries) -> Parts:
    names = [f"the {name}" for name in attractor_names(result, result.attractors)]
    counts = joined(f"{result.fates.count(index)} tend to {name}" for index, name in enumerate(names))
    yield f"Of {counted(len(result.runs), 'run')}, {counts or 'none is known to settle'}.".replace(
        " 1 tend ", " 1 tends "
    )
    rows = [
        [str(index), "unknown" if fate is None else names[fate], _state({n: x[0] for n, x in run.states.items()}, 4)]
        for index, (run, fate) in enumerate(zip(result.runs, result.fates, strict=True), 1)
    ]
    yield Table("Runs", ["run", "tends to", "start"], rows)


@sections.register
def _orbits(result: PeriodicOrbits) -> Parts:
    yield f"The diagram holds {counted(len(result), 'cycle')} at {result.vary} = {number(result.parameter, _FINE)}."
    for index, orbit in enumerate(result.cycles, 1):
        rows = [[name, number(values.min()), number(values.max())] for name, values in orbit.states.items()]
        kind = ("stable" if orbit.stable else "unstable") + ", infeasible" * (not orbit.feasible)
        yield Table(f"Cycle {index}: {kind}, period {number(orbit.period, 8)}", ["state", "least", "greatest"], rows)


@sections.register
def _changes(result: Changes) -> Parts:
    def shown(value: object) -> str:
        if isinstance(value, tuple | list):
            return " to ".join(map(shown, value))
        return "-" if value is None else number(value, _FINE) if isinstance(value, float) else str(value)

    within = f"a relative {number(result.rtol)}" + f" and an absolute {number(result.atol)}" * bool(result.atol)
    yield f"{counted(len(result.changes), 'difference') if result else 'No difference'} beyond {within}."
    for title, changes in (("Differences", result.changes), ("Parameters that differ", result.inputs)):
        rows = [
            [
                x.what,
                x.subject,
                shown(x.before),
                shown(x.after),
                f"{x.after / x.before - 1:+.2g}" if x.what == "moved" and x.before else "",
            ]
            for x in changes
        ]
        yield from [Table(title, ["", "what", "before", "after", "relative"], rows)] * bool(rows)
