"""What is asked of every set of a sweep. Checking it needs no numerical code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted
from bifsuite.model.model import Model, states_named
from bifsuite.model.specification import finite_number
from bifsuite.settings import Settings
from bifsuite.studies.arguments import Span, checked_ranges, checked_settings


@dataclass(frozen=True, kw_only=True)
class Request:
    """With neither `span` nor `r0`, each set gets the range that `analyze` chooses for it."""

    model: Model  # with the values that all sets share
    vary: str
    span: Span | None
    r0: Span | None
    settings: Settings
    variables: tuple[str, ...]  # the states whose sum the figure shows


def checked_request(
    model: Model,
    span: Sequence[float] | None,
    r0: Sequence[float] | None,
    settings: Settings | None,
    variable: str | Sequence[str] | None,
) -> Request:
    """Refuse at once what would fail for every set."""
    if model.equations.uses_time or model.equations.events:
        from bifsuite.systems.forcing import period_of

        period_of(model)  # refuses what does not repeat
    model.varying(model.vary)
    vary, settings = model.spelled(str(model.vary)), checked_settings(settings)
    span, r0 = checked_ranges(model, vary, span, r0)
    usual = model.infected or model.states[:1]
    shown = usual if variable is None else states_named(model, variable, model.states, "a state")
    return Request(model=model, vary=vary, span=span, r0=r0, settings=settings, variables=shown)


def whole_number(value: object, what: str, least: int = 1) -> int:
    try:
        number = finite_number(value)
    except ModelError:
        number = math.nan
    if not (number.is_integer() and number >= least):
        raise ModelError(f"{what} must be a whole number of at least {least}, not {quoted(value)}.")
    return value if isinstance(value, int) else int(number)
