"""`control`: how far each parameter must move to bring R0 to 1, and to clear an established infection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifsuite.clock import Clock
from bifsuite.diagnostics import remark, reported
from bifsuite.epidemic.control import Target, target_of
from bifsuite.epidemic.notes import r0_notes
from bifsuite.epidemic.persistence import NO, UNKNOWN, YES
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.arguments import checked_settings
from bifsuite.studies.tools.findings import Findings
from bifsuite.studies.tools.sensitivity import parameter_links


@dataclass(frozen=True, kw_only=True)
class Effort:
    """With n treatments, R0 = (1 - effort)^n times R0 without them. R0 < 1 if the effort is above the critical one."""

    untreated_r0: float
    effort: float
    critical: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Control(Findings):
    """A target for each parameter; and the treatment effort, if R0 is higher with the parameters named at zero."""

    _kind = "control"
    r0: float
    persists: str | None = None  # whether the disease can at the model's own values: yes, no or unknown
    targets: Mapping[str, Target]
    treatment: Effort | None = None


from_record = Control._from_record


@showing("setting up the model")
def control(
    model: ModelLike,
    vary: str | Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> Control:
    """For each parameter in `vary`, by default all, the value that brings R0 to 1 and the one that clears the disease.

    They differ under a backward bifurcation. A parameter keeps its sign and its domain, moves by a factor of a million
    at most, and stops where the disease-free state ceases or a rate or probability of the infected turns negative.
    One that appears as 1 - x is taken for a fraction. The treatment effort is that of Ouaro and Ouedraogo.

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> round(bifsuite.control(sis).targets["beta"].clears, 6)
    1.0
    """
    model, settings = load(model).with_parameters(parameters), checked_settings(settings)
    named = [] if vary is None else list(vary) if np.iterable(vary) and not isinstance(vary, str) else [str(vary)]
    model = model.varying(*named)
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        r0, (links, fixed) = problem.own_r0, parameter_links(problem)
        names = [model.spelled(name) for name in named] or [n for n in model.parameters if n in links or n in fixed]
        said, targets = r0_notes(problem), {}
        with Clock(settings.time_budget) as clock:
            for name in names:
                if name in fixed or links[name]:
                    said.append(remark("alters-structure" if name in fixed else "sets-start", name=name))
                    targets[name] = Target(searched=None, reason=str(said[-1]))
                else:
                    targets[name], diagnostics = target_of(problem, name, settings, clock)
                    said += diagnostics
        treatment, answers = _effort(model, names, r0) if named else None, {t.clear_now for t in targets.values()}
        # One attractor that holds the disease, along whichever parameter it was found, decides for all.
        persists = YES if False in answers else NO if True in answers else problem.persists_by_theory or UNKNOWN
    now = {YES: False, NO: True}.get(persists)
    targets = {name: replace(target, clear_now=now) if target.searched else target for name, target in targets.items()}
    return Control(model=model, r0=r0, persists=persists, targets=targets, treatment=treatment, **reported(said))


def _effort(model: Model, names: Sequence[str], r0: float) -> Effort | None:
    try:
        untreated = EpidemicProblem(model.with_parameters(dict.fromkeys(names, 0.0))).own_r0
    except ModelError:  # without them there is no R0, so they are no treatments
        return None
    if untreated <= r0:
        return None
    power = 1 / len(names)
    return Effort(
        untreated_r0=untreated, effort=1 - (r0 / untreated) ** power, critical=max(0.0, 1 - untreated**-power)
    )
