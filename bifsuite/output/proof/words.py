"""Theorems and proofs in words, once for the report and for LaTeX. A formula in a sentence stands in backquotes."""

import decimal
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bifsuite.model.printing import number_text, text
from bifsuite.model.tree import Call, Node, Number
from bifsuite.output.text import capitalised, counted, joined, number
from bifsuite.studies.proofs.result import Proof
from bifsuite.verification.certificates import ProvedWindow, Step, Theorem, formula

_DIGITS, _R0_DIGITS, _MOST_DIGITS = 8, 6, 17
_MOST_TERMS = 40  # of a step that is written out

TITLES = {
    "region": "Attracting region",
    "extinction": "Extinction",
    "persistence": "Uniform persistence",
    "no-cycle": "No cycle",
    "endemic": "Global stability of the endemic equilibrium",
}


class Line(NamedTuple):
    """Of a display: `left` `sign` `right`, and perhaps how that compares with zero."""

    left: Node
    sign: str
    right: Node
    relation: str = ""
    positive: tuple[str, ...] = ()  # the states that must be so for a strict relation


Part = str | list[Line] | tuple[str, ...]  # prose, a display, or a list of items


class Passage(NamedTuple):
    title: str
    statement: list[Part]
    proof: list[Part]


def inwards(low: float, high: float, digits: int = _DIGITS) -> tuple[str, str]:
    """The ends of an interval in decimals that lie within it, as few as keep nearly all of it."""
    ends = decimal.Decimal(repr(low)), decimal.Decimal(repr(high))
    for places in range(digits, _MOST_DIGITS + 1):
        first = decimal.Context(places, decimal.ROUND_CEILING).plus(ends[0])
        last = decimal.Context(places, decimal.ROUND_FLOOR).plus(ends[1])
        if 100 * (last - first) > 99 * (ends[1] - ends[0]):
            break
    return number(float(first), places), number(float(last), places)


def threshold_name(proof: Proof) -> str | None:
    """R0, or of a growing population R1, if it is monotone in the parameter."""
    return None if proof.analysis.axis == "parameter" else proof.analysis.axis.upper()


def r0_range(proof: Proof, ends: tuple[float, float] | None) -> tuple[str, str] | None:
    known = threshold_name(proof) and ends and all(map(math.isfinite, ends))
    return inwards(min(ends), max(ends), _R0_DIGITS) if known and ends else None


def _range(proof: Proof, ends: tuple[float, float], r0: tuple[float, float] | None) -> str:
    low, high = inwards(*ends)
    also = r0_range(proof, r0)
    return f"`{low} < {proof.vary} < {high}`" + (
        f" (`{also[0]} < {threshold_name(proof)} < {also[1]}`)" if also else ""
    )


def ranges(proof: Proof, theorem: Theorem) -> str:
    return joined((_range(proof, *pair) for pair in zip(theorem.parameter, theorem.r0, strict=True)), "or")


def count_words(window: ProvedWindow) -> str:
    if window.endemic is None or not window.endemic:
        return "undecided" if window.endemic is None else "none"
    if window.stable is None:
        return f"{window.endemic}, of undecided stability"
    if window.endemic == 1:
        return f"1, which is {'stable' if window.stable else 'unstable'}"
    return f"{window.endemic}, of which {window.stable or 'none'} {'are' if window.stable > 1 else 'is'} stable"


def preface(proof: Proof) -> list[Part]:
    premises, model = proof.premises, proof.premises.model
    constraints = [f"`{text(tree)} >= 0`" for tree in model.equations.constraints.values()]
    words = "A state is feasible if no compartment is negative" + f", and {joined(constraints)}" * bool(constraints)
    words += " and it lies in the model's domain" * bool(model.xdomain) + ". "
    words += "The population keeps no steady size, so the states stand for its proportions. " * (
        proof.analysis.r1_curve is not None
    )
    if aside := [f"`{name}`" for name in model.states if name not in premises.states]:
        words += f"What only accumulates is left out: {joined(aside)}. "
    for state, rest in premises.remainders.items():
        words += f"A conserved total gives `{state} == {rest}`. "
    words += "".join(f"Here `{name} == {value}`. " for name, value in premises.totals.items())
    fixed = [
        f"`{name} == {number_text(model.parameters[name])}`" for name in premises.fixed if name in model.parameters
    ]
    if any(theorem.general for theorem in proof.theorems):
        words += (
            "Hypotheses that are formulas hold for any positive parameters"
            + f", with {joined(fixed)}" * bool(fixed)
            + ". "
        )
    words += f"A range of `{proof.vary}` is for the given values of the others, and is rounded inwards."
    return [
        words
        + f" That of {threshold_name(proof)} beside it is computed in floating point." * bool(threshold_name(proof))
    ]


def passages(proof: Proof) -> Iterator[Passage]:
    if any(window.endemic is not None for window in proof.windows):
        yield _count(proof)
    shown: set[Step | tuple[str, str]] = set()
    for theorem in proof.theorems:
        yield _Telling(proof, theorem, shown).passage()


def _count(proof: Proof) -> Passage:
    items = tuple(f"{count_words(each)}, for {_range(proof, each.parameter, each.r0)}" for each in proof.windows)
    criterion = "the Routh-Hurwitz criterion" + " after a Cayley transform" * proof.model.discrete
    how = (
        "By computer. For each set of states that may be zero, and each smooth piece of the equations, exact elimination"
        " leaves as many equations as positive unknowns. Interval arithmetic, rounded outwards, encloses every value of"
        f" `{proof.vary}` at which a solution is singular, unbounded, or on a boundary. None lies in the intervals that"
        " have a count, so by the implicit function theorem the count is constant on each. At one value in each, the"
        " interval Newton method (Hansen and Sengupta 1981) isolates every solution."
    )
    if any(window.stable is not None and window.endemic for window in proof.windows):
        how += f" Stability is that of the linearisation, by {criterion}; the values at which it can change are enclosed likewise."
    statement = "The number of feasible endemic equilibria at which the equations are defined is"
    return Passage("Endemic equilibria", [statement, items], [how])


class _Telling:
    """One theorem. Definitions and steps that were `shown` with an earlier one are not repeated."""

    def __init__(self, proof: Proof, theorem: Theorem, shown: set[Step | tuple[str, str]]) -> None:
        self.proof, self.theorem, self.shown, self.flow = proof, theorem, shown, not proof.model.discrete
        self.facts = {name: [f"`{each}`" for each in formulas] for name, formulas in theorem.facts.items()}
        self.start = "start in the region" if "starts" in self.facts else "feasible start"
        self.state = "The disease-free equilibrium" + f", with {joined(self.facts.get('rest', []))}," * bool(
            self.facts.get("rest")
        )
        self.function = "".join(self.facts.get("function", []))

    def passage(self) -> Passage:
        theorem, region = self.theorem, self.proof.theorem("region")
        conclusion, reasons = getattr(self, f"_{theorem.kind}_{theorem.method}".replace("-", "_"))()
        inherited = region.conditions if region and region is not theorem and theorem.method != "volterra" else ()
        conditions = [_line(formula(each)) for each in theorem.conditions if each not in inherited]
        statement: list[Part] = []
        if theorem.general:
            earlier = "the hypotheses of the attracting region hold" * bool(inherited)
            if conditions or earlier:
                statement = [
                    f"Suppose that {earlier}{', and' * bool(earlier) if conditions else '.'}".rstrip(),
                    conditions,
                ]
                conclusion = f"Then {conclusion[0].lower()}{conclusion[1:]}"
            statement += [conclusion, f"At the given values this is so for {ranges(self.proof, theorem)}."]
        else:
            statement = [f"Let {ranges(self.proof, theorem)}.", conclusion]
        fresh = [pair for pair in theorem.definitions.items() if pair not in self.shown]
        self.shown.update(fresh)
        definitions = [Line(formula(name), "=", formula(meaning)) for name, meaning in fresh]
        return Passage(
            TITLES[theorem.kind], [*statement, *["The notation is", definitions] * bool(fresh)], list(reasons)
        )

    def _steps(self, lead: str, *claims: str) -> list[Part]:
        """A sentence that leads to the steps of some kinds; nothing if there are none, or they were shown."""
        steps = [step for step in self.theorem.steps if step.claim in claims and step not in self.shown]
        self.shown.update(steps)
        parts: list[Part] = [
            lead,
            [_step(step, self.proof.premises.states) for step in steps if len(step.terms) <= _MOST_TERMS],
        ]
        parts += [f"Of these, `{step.expression}` is taken at `{step.on} == 0`." for step in steps if step.on]
        for step in (step for step in steps if len(step.terms) > _MOST_TERMS):
            parts.append(f"The record has one more, whose {counted(len(step.terms), 'term')} are too many to print.")
        return parts if steps else []

    def _region_bounds(self) -> tuple[str, Iterable[Part]]:
        bounds = self.facts.get("region", [])
        conclusion = f"The feasible states with {joined(bounds)} form a compact, positively invariant region"
        conclusion += "." if "starts" in self.facts else ", which every feasible start approaches."
        kept = "No rate points outwards on the boundary, so feasible states stay feasible (Nagumo 1942):"
        return conclusion if bounds else "The feasible set is compact and positively invariant; it is the region.", [
            "The hypotheses make every constant positive, and no coefficient below negative.",
            *self._steps(
                "By comparison with a linear equation, each bound is kept, and approached from above, since", "bound"
            ),
            *self._steps(kept if self.flow else f"The image of a {self.start} is feasible:", "feasible"),
            *self._steps("No orbit comes near a zero of a divisor, because", "inflow", "divisor"),
        ]

    def _hosts(self) -> list[Part]:
        return [
            *self._steps("Without disease none arises:", "face"),
            *self._steps("The other equations are then linear,", "hosts"),
            *self._steps("and their equilibrium attracts, by the leading minors of a Metzler matrix:", "hosts-stable"),
        ]

    def _passive(self) -> list[Part]:
        lead = f"The states other than {joined(self.facts.get('core', []))} do not act on these, and converge if these do, as"
        return self._steps(lead, "passive")

    def _extinction_lyapunov(self) -> tuple[str, Iterable[Part]]:
        settled = "rest" in self.facts
        conclusion = f"{self.state} is globally asymptotically stable: it attracts every {self.start}."
        lead = f"The weights of the linear Lyapunov function {self.function} are positive (Shuai and van den Driessche 2013)."
        return conclusion if settled else f"The infected states tend to zero from every {self.start}.", [
            *self._steps(
                f"{lead} In the region, where every limit set lies and no name below is negative,", "decrease"
            ),
            f"So {self.function} can be constant only while the infected states that divide these terms are zero.",
            *self._steps("The others then vanish too, since they would feed these:", "feeds"),
            "By LaSalle's invariance principle, no compact invariant set holds any infection.",
            *self._hosts() * settled,
        ]

    def _extinction_poincare_bendixson(self) -> tuple[str, Iterable[Part]]:
        return f"{self.state} is globally asymptotically stable: it attracts every {self.start}.", [
            *self._hosts(),
            *self._passive(),
            *self._steps("It is locally stable, since the Jacobian `J` of the infected equations there has", "local"),
            "By the count, it is the only feasible equilibrium. A cycle would surround another, so there is none. Orbits are"
            " bounded, and at most two states matter, so by the Poincaré-Bendixson theorem every limit set is this equilibrium.",
        ]

    def _persistence_repeller(self) -> tuple[str, Iterable[Part]]:
        *others, _ = persisting = self.facts["persisting"]
        conclusion = f"There is an ε > 0 such that {joined(persisting)} {'are each' if others else 'is'} eventually above ε, from every {self.start} with some infection."
        return conclusion, [
            *self._hosts(),
            "Let `J` be the Jacobian of the rates of change of the infected states at the disease-free equilibrium.",
            *self._steps("It is an irreducible Metzler matrix:", "linear"),
            *self._steps("It has a positive eigenvalue, because", "repels"),
            "Weighted by the left Perron vector, the infected therefore grow near that equilibrium, so it is isolated and"
            " attracts no infected start.",
            *self._steps("No infection ends in one step:", "survives"),
            "The equilibrium attracts all disease-free starts, and a compact region attracts every orbit. Uniform persistence"
            f" follows from the acyclicity theorem ({'Thieme 1993' if self.flow else 'Hofbauer and So 1989'}).",
            *self._steps(
                "No infected state can vanish on a compact invariant set unless all do, since", "inside", "feeds"
            ),
        ]

    def _no_cycle_dulac(self) -> tuple[str, Iterable[Part]]:
        lead = f"A cycle would lie in the region, which is convex, and off its edges. With the Dulac function `1/{self.function[1:]},"
        return "There is no feasible periodic orbit.", [
            *self._passive(),
            *self._steps(f"{lead} the divergence has one sign there:", "divergence"),
            "The Bendixson-Dulac criterion excludes it.",
        ]

    def _endemic_poincare_bendixson(self) -> tuple[str, Iterable[Part]]:
        return f"The endemic equilibrium is unique, and attracts every {self.start} with some infection.", [
            *self._passive(),
            "By persistence, the limit set of such a start is compact and holds no disease-free state. There is no cycle,"
            " and at most two states matter, so by the Poincaré-Bendixson theorem it holds an equilibrium. By the count"
            " there is just one that is endemic, and it is asymptotically stable, so it is the whole limit set.",
        ]

    def _endemic_volterra(self) -> tuple[str, Iterable[Part]]:
        core, stars = joined(self.facts["core"]), joined(self.facts["equilibrium"])
        lead = f"The weights of {self.function} are positive, so it is least at the equilibrium and grows without bound. For any positive {stars},"
        scaled = joined(self.facts.get("scaled", []))
        closing = (
            "The rest is a sum of terms `a*(1 - u)` with `a > 0`. Its gradient vanishes at the equilibrium, so the sum of the"
            " terms `a*log(u)` is zero. As `1 - u + log(u) <= 0`, the rate is negative unless always `u == 1`."
            if any(step.claim == "volterra" for step in self.theorem.steps)
            else "The rest is a sum of squares with negative coefficients."
        )
        return f"An equilibrium with positive {stars} attracts every start with positive {core}.", [
            *self._passive(),
            *self._steps(lead, "volterra", "squares"),
            f"At an equilibrium the rates that are taken there vanish. {closing}",
            *self._steps(
                f"That leaves only a common factor of {scaled} free, and invariance makes it 1, because", "rigid"
            ),
            "LaSalle's invariance principle gives the claim (Korobeinikov 2004; Shuai and van den Driessche 2013).",
        ]


def _line(comparison: Node) -> Line:
    assert isinstance(comparison, Call)
    return Line(comparison.arguments[0], comparison.function, comparison.arguments[1])


def _step(step: Step, states: Sequence[str]) -> Line:
    left = formula(step.expression)
    if step.relation == "=":
        match left:
            case Call("+", (first, Call("neg", (second,)))):
                return Line(first, "=", second)
        return Line(left, "=", Number(0.0))
    positive = tuple(group[0] for group in step.given if len(group) == 1 and group[0] in states)
    total = " + ".join(_product(*term) for term in step.terms)
    right = f"({total})/({_product(*step.denominator)})" if step.denominator else total
    if text(formula(right)) == text(left):
        return Line(left, step.relation, Number(0.0))
    return Line(left, "=", formula(right), step.relation, positive)


def _product(*factors: str) -> str:
    return "*".join(f"({factor})" if _is_sum(factor) else factor for factor in factors if factor != "1") or "1"


def _is_sum(written: str) -> bool:
    return isinstance(tree := formula(written), Call) and tree.function == "+"


def summary(proof: Proof) -> Sequence[str]:
    """What holds from every start, a line each."""
    words = {
        "region": "a bounded region is invariant",
        "extinction": "the disease dies out from every start",
        "persistence": "the disease persists uniformly",
        "no-cycle": "there is no cycle",
        "endemic": "the endemic equilibrium attracts every positive start",
    }
    found = ((said, proof.theorem(kind)) for kind, said in words.items())
    return [
        f"{capitalised(said)}{' (of the starts in the region)' * ('starts' in theorem.facts and theorem.kind != 'region')} for {ranges(proof, theorem)}."
        for said, theorem in found
        if theorem
    ]
