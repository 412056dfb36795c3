"""The arguments that several studies share, checked. This needs no numerical code."""

import math
from collections.abc import Sequence

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.settings import Settings

Span = tuple[float, float]

_NARROWEST = 1e-9  # of a span, relative to its ends
_DEFAULTS = Settings()


def checked_settings(settings: Settings | None) -> Settings:
    if not isinstance(settings, Settings | None):
        raise ModelError(f"settings must be a bifsuite.Settings, not a {type(settings).__name__}.")
    return settings or _DEFAULTS


def checked_span(given: Sequence[float], what: str) -> Span:
    try:
        if isinstance(given, str):
            raise TypeError
        low, high = map(finite_number, given)
    except (TypeError, ValueError, ModelError):
        raise ModelError(f"{what} must be two finite numbers, low and high, not {quoted(given)}.") from None
    if low > high:
        raise ModelError(f"{what} is reversed: {low:g} is above {high:g}; give the low end first.")
    if not _NARROWEST * max(abs(low), abs(high)) < high - low < math.inf:
        raise ModelError(f"{what} from {low!r} to {high!r} is {'too wide' if high - low == math.inf else 'empty'}.")
    return low, high


def checked_ranges(
    model: Model, vary: str, span: Sequence[float] | None, r0: Sequence[float] | None
) -> tuple[Span | None, Span | None]:
    """The span of the varied parameter and the range of R0, of which at most one is given."""
    if span is not None and r0 is not None:
        raise ModelError(f"{model.origin}: give either a span of {vary} or a range of R0, not both.")
    if r0 is not None and not model.infected:
        raise ModelError(f"{model.origin}: a model without `infected` has no R0; give a span of {vary} instead.")
    return (
        None if span is None else checked_span(span, f"{model.origin}: the span of {vary}"),
        None if r0 is None else checked_span(r0, f"{model.origin}: the range of R0"),
    )
