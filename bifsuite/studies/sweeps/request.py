"""What is asked of every set of a sweep. Checking it needs no numerical code."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import quoted, remedy
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.settings import Settings

Span = tuple[float, float]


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
    given: ModelLike,
    vary: str | None,
    span: Sequence[float] | None,
    r0: Sequence[float] | None,
    parameters: Mapping[str, float] | None,
    settings: Settings | None,
    variable: str | Sequence[str] | None,
) -> Request:
    """Refuse at once what would fail for every set."""
    model = load(given, vary=vary).with_parameters(parameters)
    origin = model.origin
    if model.equations.uses_time:
        raise ModelError(f"{origin}: the equations depend on time (t), so no set has equilibria to follow.")
    model.varying(model.vary)
    if not isinstance(settings, Settings | None):
        raise ModelError(f"settings must be a bifsuite.Settings, not a {type(settings).__name__}.")
    if span is not None and r0 is not None:
        raise ModelError(f"{origin}: give either a span of {model.vary} or a range of R0, not both.")
    if r0 is not None and not model.infected:
        raise ModelError(f"{origin}: a model without `infected` has no R0; give a span of {model.vary} instead.")
    return Request(
        model=model,
        vary=model.spelled(str(model.vary)),
        span=None if span is None else interval(span, f"{origin}: the span of {model.vary}"),
        r0=None if r0 is None else interval(r0, f"{origin}: the range of R0"),
        settings=settings or Settings(),
        variables=_variables(model, variable),
    )


def interval(given: Sequence[float], what: str) -> Span:
    try:
        low, high = map(finite_number, given)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be two finite numbers, low and high, not {quoted(given)}.") from None
    if not 0 < high - low < math.inf:
        fault = "reversed; give the low end first" if low > high else "empty" if low == high else "too wide"
        raise ModelError(f"{what} from {low:g} to {high:g} is {fault}.")
    return low, high


def whole_number(value: object, what: str, least: int = 1) -> int:
    try:
        number = finite_number(value)
    except ModelError:
        number = math.nan
    if not (number.is_integer() and number >= least):
        raise ModelError(f"{what} must be a whole number of at least {least}, not {quoted(value)}.")
    return value if isinstance(value, int) else int(number)


def _variables(model: Model, variable: str | Sequence[str] | None) -> tuple[str, ...]:
    if variable is None:
        return model.infected or model.states[:1]
    typed = re.split(r"\s*[+,]\s*", variable.strip()) if isinstance(variable, str) else variable
    names = tuple(map(model.spelled, typed))
    for name in names or ("",):
        if name not in model.states:
            raise ModelError(f"variable: {quoted(name)} is not a state; {remedy(name, model.states, 'states')}")
    return names
