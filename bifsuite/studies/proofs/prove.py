"""`prove`: the diagram with its proof."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.notes import reduction_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.printing import text
from bifsuite.progress import showing
from bifsuite.settings import EQUILIBRIA_ONLY, Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analyze import analyze
from bifsuite.studies.arguments import Span
from bifsuite.studies.proofs.result import Proof
from bifsuite.verification.algebra import ModelAlgebra, rational
from bifsuite.verification.certificates import Premises, ProvedWindow
from bifsuite.verification.counts import Counting, is_wide
from bifsuite.verification.reading import ExactSystem, Unproved
from bifsuite.verification.setting import Setting, length
from bifsuite.verification.theorems import Theorems, failure

_REACH = 100  # a factor beyond the range, within which extinction is sought if the range has none


@showing("proving")
def prove(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    r0: Sequence[float] | None = None,
    time_budget: float = 30.0,
) -> Proof:
    """Prove how many feasible endemic equilibria there are, how many are stable, and what happens from every start.

    The arguments and the range are those of `analyze`. Numbers count as the decimals that were written.
    Nothing is claimed that is not proved: the `warnings` and `notes` say what was left, also for lack of `time_budget`,
    in seconds. docs/proofs.md says on what the proofs rest.

    >>> proof = bifsuite.prove("sis_exponential_treatment", span=(0.01, 0.3))
    >>> [(window.endemic, window.stable) for window in proof.windows]
    [(0, 0), (2, 1), (1, 1)]
    >>> proof.theorem("persistence").conditions
    ('mu + d + alpha < beta',)
    """
    Settings(time_budget=0 if time_budget is None else time_budget)  # which refuses a bad one
    model = load(model).with_parameters(parameters)
    if not ExactSystem.is_autonomous(model.equations):
        cause = "proofs are about equilibria, and a model with seasons, pulses, events or any dependence on t has none"
        raise ModelError(f"{model.origin}: {cause}; make its rates constant, or use `analyze` or `simulate`.")
    if not model.infected:
        advice = 'name them with --infected I, or with infected = ["I"] in a call or a TOML model'
        raise ModelError(f"{model.origin}: proofs are about endemic states, and none is infected; {advice}.")
    analysis = analyze(model, vary, span, r0, settings=EQUILIBRIA_ONLY)
    with np.errstate(all="ignore"):
        return _proved(EpidemicProblem(model, [vary]), analysis, time_budget)


def _proved(problem: EpidemicProblem, analysis: Analysis, seconds: float) -> Proof:
    system, span, said = ExactSystem.of(problem).with_last_pivots(), analysis.span, list(reduction_notes(problem))
    values, fixed = system.values(problem), list[str]()
    counting, theorems = Counting(ModelAlgebra(system, values, [], span[0] >= 0), span), Theorems()
    deadline = time.monotonic() + seconds

    def attempt(what: str, share: float, work: Callable[[Clock], None]) -> None:
        """In this share of the time that is left."""
        try:
            with Clock(share * (deadline - time.monotonic())) as clock:
                clock.doing("proving")
                work(clock)
        except OutOfTime:
            said.append(remark("proof-out-of-time", why=what))
        except Unproved as cause:
            said.append(failure(what, cause))

    def argue(clock: Clock) -> None:
        setting = Setting(system, values, span, clock)
        fixed.extend(setting.fixed)
        theorems.find(setting, counting.windows)
        (low, high), (first, last) = span, r0_at(span)
        if low > 0 and analysis.axis != "parameter":  # towards a smaller R0
            theorems.reach(
                Setting(system, values, (low / _REACH, high) if first < last else (low, high * _REACH), clock)
            )

    def r0_at(ends: Span) -> Span:
        low, high = problem.invasion(np.array(ends)).tolist()
        return low, high

    attempt("count", 0.8, counting.count)
    attempt("stability", 0.5, counting.judge)
    attempt("global", 1.0, argue)
    windows = tuple(replace(each, r0=r0_at(each.parameter)) for each in counting.with_undecided())
    premises = Premises(
        model=problem.system.model,
        states=system.states,
        remainders={name: text(tree) for name, tree in system.remainders.items()},
        totals={name: str(rational(values[name])) for name in system.total_names},
        fixed=tuple(fixed),
    )
    return Proof(
        model=analysis.model,
        vary=analysis.vary,
        span=span,
        windows=windows,
        theorems=tuple(replace(each, r0=tuple(map(r0_at, each.parameter))) for each in theorems.proved),
        premises=premises,
        analysis=analysis,
        **reported([*_undecided(windows, span), *_contradictions(windows, analysis), *said, *theorems.failures]),
    )


def _undecided(windows: Sequence[ProvedWindow], span: Span) -> Iterator[Diagnostic]:
    counted = [each for each in windows if each.endemic is not None]
    uncounted = (each for each in windows if each.endemic is None)
    for code, left in (("count", uncounted), ("stability", (each for each in counted if each.stable is None))):
        if share := length(each.parameter for each in left) / length([span]):
            yield remark(f"{code}-undecided", share=f"{100 * share:.3g} %")


def _contradictions(windows: Sequence[ProvedWindow], analysis: Analysis) -> Iterator[Diagnostic]:
    """Where the diagram has another number of feasible endemic equilibria, or of stable ones."""
    branches = [each for each in analysis.branches if each.kind == "equilibrium"]
    for window in windows:
        if window.sample is not None and is_wide(window.parameter, analysis.span) and analysis.no_diagram is None:
            crossed = [(each, np.diff(each.parameter <= window.sample) & each.feasible) for each in branches]
            unstable = [count for each, at in crossed for count in each.unstable[at].tolist()]
            place = {analysis.vary: window.sample}
            if len(unstable) != window.endemic:
                yield Diagnostic("proof-contradicts", {"proved": window.endemic, "drawn": len(unstable)}, place)
            elif window.stable not in (None, unstable.count(0)):
                yield Diagnostic(
                    "proof-contradicts-stability", {"proved": window.stable, "drawn": unstable.count(0)}, place
                )
