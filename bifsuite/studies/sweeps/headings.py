"""Which columns of a table are parameters. A misspelt heading must not leave its parameter silently unswept."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import bare_heading
from bifsuite.model.messages import listed, quoted, remedy, spelled_out
from bifsuite.model.model import Model
from bifsuite.studies.sweeps.rows import FIXED_HEADINGS

# What samplers and data frames add to their draws.
_BOOKKEEPING = re.compile(
    r"(?i)|unnamed: \d+|.*__|#|\.?(chain|draw|iter|iteration|index|id|no\.?|row|run|sample|step|walker)"
    r"|lp|deviance|log_?(p|lik|likelihood|prior|post|posterior|prob)"
)


def parameter_named(heading: str, model: Model) -> str | None:
    """The parameter of that name, or else the only one that differs by no more than case, Greek letters or a unit."""
    heading = unicodedata.normalize("NFC", bare_heading(heading))
    if not (heading.endswith("]") and heading.partition("[")[0] in model.families):
        heading = re.sub(r"\[.*\D.*\]$", "", heading)
    heading = model.spelled(heading)
    if heading in model.parameters:
        return heading
    if heading in model.states or heading in model.equations.definitions:
        return None
    for fold in (spelled_out, lambda name: spelled_out(name).lower()):
        if len(alike := [name for name in model.parameters if fold(name) == fold(heading)]) == 1:
            return alike[0]
    return None


def matched(
    headings: Sequence[str], numeric: Sequence[bool], model: Model, ignore: Collection[str]
) -> tuple[dict[str, int], tuple[str, ...]]:
    """The column of each parameter that has one, and notes. Any other column of numbers must be known to be none."""
    headings = [heading.strip() for heading in headings]
    if strays := [name for name in ignore if name not in headings]:
        raise ModelError(f"ignore: there is no column {quoted(strays[0])}; {remedy(strays[0], headings, 'columns')}")
    places: dict[str, int] = {}
    notes, unused = [], []
    for place, heading in enumerate(headings):
        if heading in ignore:
            continue
        name = parameter_named(heading, model)
        if name in places:
            twins = f"{quoted(headings[places[name]])} and {quoted(heading)}"
            raise ModelError(f"two columns, {twins}, give the parameter {name}; remove one.")
        if name is not None:
            places[name] = place
            unit = ", with its numbers as they stand" * (heading.endswith((")", "]")) and not model.families)
            notes += [f"The column {quoted(heading)} was taken for the parameter {name}{unit}."] * (name != heading)
        elif numeric[place] and not (_BOOKKEEPING.fullmatch(heading) or heading in FIXED_HEADINGS):
            advice = remedy(heading, list(model.parameters), "parameters")
            raise ModelError(
                f"the column {quoted(heading)} is not a parameter (--ignore or ignore= leaves a column out); {advice}"
            )
        elif heading or numeric[place]:
            unused.append(quoted(heading) if heading else "one without a heading")
    if not places:
        raise ModelError(f"no column is headed by a parameter; the parameters are {listed(model.parameters)}.")
    notes += [f"Columns that are no parameters were not used: {listed(unused)}."] * bool(unused)
    return places, tuple(notes)
