"""Where a single simulation starts."""

from collections.abc import Mapping

from bifsuite.errors import ModelError
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.system import System


def starting_state(model: Model, start: Mapping[str, float] | None) -> tuple[System, tuple[str, ...]]:
    """The system with an initial value for every state, and a note on those that had to be chosen.

    `start` may be the `final` of an earlier trajectory: auxiliary outputs in it are passed over.
    """
    if isinstance(start, Mapping):
        start = {
            name: x for name, x in start.items() if name in model.states or name not in model.equations.auxiliaries
        }
    model = model.with_ics(start)
    if missing := [name for name in model.states if name not in model.ics]:
        remedy = "add [ics] to the model, or give the values with --start or start={...}"
        raise ModelError(f"{model.origin}: there is no initial value for {listed(missing)}; {remedy}.")
    return System(model), ()
