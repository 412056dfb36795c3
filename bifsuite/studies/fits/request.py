"""What is asked of a fit. Checking it needs no numerical code."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from bifsuite.model.formats.cells import readings
from bifsuite.model.messages import within
from bifsuite.model.model import Model
from bifsuite.model.specification import finite_number
from bifsuite.model.statistical import StatisticalModel, rewritten, statistical_model, with_laws


def checked_model(
    model: Model, priors: Mapping[str, str] | None, observations: Mapping[str, str] | None, since: Any
) -> tuple[StatisticalModel, Any]:
    """The model with its laws, and `since` as a float or else as the date that it is. A number replaces the start."""
    if isinstance(since, str) and "." in readings(since.strip()):
        since = readings(since.strip())["."]
    if isinstance(since, Real):
        with within("since"):
            since = finite_number(since)
        model = rewritten(model, start=since)
    return statistical_model(with_laws(model, priors, observations)), since
