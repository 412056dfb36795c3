"""Where a single simulation starts."""

import contextlib
from collections.abc import Mapping

import numpy as np

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.wording import how_to_start
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.forcing import frozen

_SEED = 1e-3  # of the population


def starting_state(model: Model, start: Mapping[str, float] | None) -> tuple[Evolution, list[Diagnostic]]:
    """The system with an initial value for every state, and a note on those that had to be chosen.

    `start` may be the `final` of an earlier trajectory: auxiliary outputs in it are passed over.
    """
    if isinstance(start, Mapping):
        outputs = model.equations.auxiliaries.keys() - model.states
        outputs -= {name for name, family in model.families.items() if family.members[0] not in start}
        start = {name: x for name, x in start.items() if name not in outputs}
    model = model.with_ics(start)
    if not (missing := [name for name in model.states if name not in model.ics]):
        return evolution_of(model), []
    if (healthy := _healthy_state(model)) is None:
        raise ModelError(
            f"{model.origin}: there is no initial value for {listed(missing)}; {how_to_start(model.origin)}."
        )
    chosen = {name: healthy.get(name, 0.0) for name in missing}
    if seeded := not any(model.ics.get(name) for name in model.infected) and set(missing) & set(model.infected):
        chosen |= dict.fromkeys(seeded, _SEED * (sum(healthy.values()) or 1.0) / len(seeded))
    note = remark("start-seeded" if seeded else "start-chosen", states=listed(missing), share=_SEED)
    return evolution_of(model.with_ics(chosen)), [note]


def _healthy_state(model: Model) -> dict[str, float] | None:
    """The disease-free state. Where that depends on the start, the uninfected states that are given, if any."""
    if not model.infected:
        return None
    from bifsuite.epidemic.problem import EpidemicProblem  # most simulations never need the continuation kernels

    with contextlib.suppress(ModelError), np.errstate(all="ignore"):
        try:
            problem = EpidemicProblem(model)
        except ModelError:  # it may change with time, and not periodically
            problem = EpidemicProblem(frozen(model, model.start))
        if not (problem.growing or problem.at_start or problem.system.coordinates.reduction.totals):
            return problem.system.coordinates.named(problem.point)
    return {name: value for name, value in model.ics.items() if value and name not in model.infected} or None
