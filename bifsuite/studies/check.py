"""`check`: the slips in a model, before any diagram is drawn of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bifsuite.diagnostics import Diagnostic, reported
from bifsuite.drawing import drawing
from bifsuite.errors import ModelError
from bifsuite.model.checks import slips_in, states_a_total
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifsuite.epidemic.problem import EpidemicProblem


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Check(Result):
    """`warnings` are almost surely slips. `notes` name what sound models sometimes do too."""

    _kind = "check"
    _shown_by = "checks"

    model: Model

    @drawing
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the model's flow chart, and return the axes."""
        return self.model.flow_chart(ax)

    def __repr__(self) -> str:
        return self.report()


from_record = Check._from_record


@showing("checking the model")
def check(model: ModelLike, parameters: Mapping[str, float] | None = None) -> Check:
    """Look for slips in a model: wrong signs, transfers whose two sides differ, impossible values, unused parameters.

    The equations are multiplied out, and each loss is matched with an equal gain. `analyze` makes the same checks.
    A slip that gives another sound model, such as a term left out on both sides, cannot be seen.

    >>> rates = {"S": "g*I - b*S*I", "I": "b*S*I + g*I"}
    >>> bifsuite.check({"infected": ["I"], "varspecs": rates}).diagnostics[0].text
    'Both I and S gain g*I, and no state loses it.'
    """
    model = load(model).with_parameters(parameters)
    if not states_a_total(model):
        return Check(model=model, **reported(slips_in(model)))
    import numpy as np

    from bifsuite.epidemic.problem import EpidemicProblem

    with np.errstate(all="ignore"), suppress(ModelError):
        return Check(model=model, **reported(slips_of(EpidemicProblem(model))))
    return Check(model=model, **reported(slips_in(model)))


def slips_of(problem: "EpidemicProblem") -> list[Diagnostic]:
    model = problem.model
    if not states_a_total(model) or problem.growing or problem.at_start:
        return slips_in(model)
    rest = problem.system.coordinates.named(problem.own_rest)
    return slips_in(model, rest if any(value > 0 for value in rest.values()) else None)


@contextmanager
def naming_slips(model: Model) -> Iterator[None]:
    """A slip is often why a model is refused, so the refusal names it."""
    try:
        yield
    except ModelError as error:
        if warnings := reported(slips_in(model))["warnings"]:
            raise ModelError(f"{error} {warnings[0]}") from None
        raise
