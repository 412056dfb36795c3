"""What the report of each smaller tool says: first its answer in a sentence, then tables."""

import math
from collections.abc import Iterator, Mapping
from functools import singledispatch

from bifsuite.epidemic.control import Target
from bifsuite.model.messages import listed
from bifsuite.output.text import Table, complex_number, counted, joined, number
from bifsuite.output.time_words import WORDS, Words
from bifsuite.output.tools.elasticities import responses
from bifsuite.studies.tools.bounds import Bound, Positivity, Witness
from bifsuite.studies.tools.control import Control
from bifsuite.studies.tools.formula_parts import Formula, Formulas
from bifsuite.studies.tools.period import InfectionPeriod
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


def _equation(name: str, formula: Formula) -> str:
    return " = ".join(dict.fromkeys([name, *filter(None, [formula.text]), number(formula.value, _FINE)]))


@sections.register
def _formulas(result: Formulas) -> Parts:
    yield _equation("R0", result.r0)
    threshold = "R0" if result.r1 is None else "R1"
    if result.r1 is not None:
        yield _equation("The threshold of the proportions is R1", result.r1)
    if (onset := result.onset) is not None:
        lines = [_equation(str(result.vary), onset.parameter)]
        if onset.gain and onset.loss and onset.gain.text and not (onset.gain.text + str(onset.loss)).isdigit():
            lines.append(f"Backward exactly if {onset.gain} > {onset.loss}")
            lines.append(f"Here the two sides are {number(onset.gain.value)} and {number(onset.loss.value)}")
            lines[-1] += (
                f", in the ratio {number(onset.gain.value / onset.loss.value, 8)}." if onset.loss.value else "."
            )
        elif onset.gain and onset.direction:
            lines.append(f"It is {onset.direction} at all values for which the rates are positive.")
        if onset.a is not None:
            lines.append(f"The centre-manifold coefficient is a = {number(onset.a.value)}; backward if positive.")
        yield Table(f"At {threshold} = 1: {onset.direction or 'undecided'}", (), (), lines)
    lines = [_equation(name, formula) for name, formula in result.disease_free.items() if name not in result.infected]
    lines = lines[: 2 * _MOST] + ["The record holds the rest."] * (len(lines) > 2 * _MOST)
    yield Table("Disease-free state", (), (), [*lines, f"{listed(result.infected)} = 0"])
    if len(result.infected) > _MOST:
        yield f"F and V have {len(result.infected)} rows each; the record holds them."
        return
    yield Table("New infections", (), (), [f"into {name}: {term}" for name, term in result.new_infections.items()])
    for title, matrix in (("F, the new infections", result.F), ("V, the net exits", result.V)):
        cells = {
            (r, c): entry
            for r, row in zip(result.infected, matrix, strict=True)
            for c, entry in zip(result.infected, row, strict=True)
        }
        rows = [[*place, number(x.value), x.text or "-"] for place, x in cells.items() if x.value or str(x) != "0"]
        yield Table(f"{title} (entries that are not zero)", ["row", "column", "value", "formula"], rows)
    yield f"R0 is the spectral radius of F V^-1{WORDS[result.model.time].leaving}."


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
