"""`proportions`: the model of the shares in a growing population."""

from collections.abc import Mapping

import numpy as np

from bifsuite.epidemic.infections import new_infections
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.proportions import is_homogeneous, model_of_shares
from bifsuite.systems.reduction import reduced_system


@showing("changing to proportions")
def proportions(model: ModelLike, parameters: Mapping[str, float] | None = None) -> Model:
    """The system of proportions of a model in counts that is homogeneous of degree one, f(c·x) = c·f(x).

    Each state keeps its name, and stands for its share of the total. States that only accumulate are left out.

    >>> rates = {"S": "b*(S + I) - beta*S*I/(S + I)", "I": "beta*S*I/(S + I) - I"}
    >>> shares = bifsuite.proportions({"infected": ["I"], "pars": {"b": 1, "beta": 3}, "varspecs": rates})
    >>> round(bifsuite.r0(shares), 9)  # R1, where R0 of the counts is 3
    1.5
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"):
        system = reduced_system(model.with_ics(None if model.ics else dict.fromkeys(model.states, 1.0)), [])
        system = evolution_of(model, [], system.coordinates.reduction._replace(totals=()))
        if model.equations.uses_time or not is_homogeneous(system):
            cause = (
                "doubling every state does not double every equation, so the proportions obey no system of their own"
            )
            raise ModelError(f"{model.origin}: {cause}; they do where births and incidence scale with the population.")
        return model_of_shares(system, new_infections(system).terms if model.infected else {})
