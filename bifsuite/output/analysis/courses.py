"""Each attractor of a seasonal model through its periods, as a figure and a table."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from bifsuite.model.messages import within
from bifsuite.model.observables import expression
from bifsuite.output import colours, style
from bifsuite.output.analysis.choices import checked_width
from bifsuite.output.analysis.series import series_of
from bifsuite.output.lettering import Lettering
from bifsuite.output.names import attractor_names, sum_name
from bifsuite.output.parameter_axis import logarithmic_y, plain_ticks
from bifsuite.output.spreadsheets import Listing, header_with
from bifsuite.output.text import number
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.observables import values_of
from bifsuite.studies.seasons import AttractorCourse

_SIZE = (style.SIZE[0], 3.2)
_COLOURS = (colours.BLUE, colours.VERMILION, colours.GREEN, colours.PURPLE, colours.ORANGE, colours.SKY)


def plot(
    analysis: Analysis,
    courses: Sequence[AttractorCourse],
    ax: Axes | None = None,
    *,
    variable: str | None = None,
    log: bool = False,
    names: Mapping[str, str] | None = None,
    width: float | None = None,
    shown: bool = False,
) -> Axes:
    """A shorter course is repeated for as long as the longest lasts."""
    model, lettered = analysis.model, Lettering(analysis.model, names)
    if not courses or analysis.forcing is None:
        return style.words_instead("Every start diverges.", ax, 2, shown)
    states = list(dict.fromkeys(name for each in series_of(analysis, None)[1] for name in each.states))
    with within("variable"):
        tree = expression(model, " + ".join(states) if variable is None else variable)
    ax = ax or style.new_figure(style.size_for(checked_width(width), _SIZE), shown=shown).add_subplot()
    laps, lines = max(round(each.times[-1] / each.period) for each in courses), []
    for course, colour in zip(courses, cycle(_COLOURS), strict=False):
        given = {**course.states, analysis.vary: course.parameter, "t": course.times}
        heights, phases = values_of(model, tree, given), course.times / course.period
        rounds = np.arange(0, laps, round(phases[-1]))
        lines += ax.plot((rounds[:, None] + phases).ravel(), np.tile(heights, len(rounds)), color=colour, linewidth=1.1)
    ax.set_xlim(0, laps)
    ax.locator_params(axis="x", integer=laps > 2)
    for edge in range(1, laps):
        ax.axvline(edge, color=colours.tint(colours.GREY, 0.3), linewidth=0.5, zorder=0)
    plain_ticks(ax)
    if log:
        heights = np.concatenate([np.asarray(line.get_ydata()) for line in lines])
        ax.set_ylim(0.7 * heights.min(initial=1.0, where=heights > 0), 1.5 * heights.max())
        logarithmic_y(ax)
    name = lettered(variable) if variable else lettered(sum_name(model, states), model.states)
    style.dress(ax, "Years" if analysis.forcing.annual else "Periods of the forcing", name)
    place = lettered(f"{analysis.vary} = {number(courses[0].parameter)}", [analysis.vary])
    ax.set_title(place, fontsize=style.TEXT, loc="right", **style.reading(place))
    labels = attractor_names(analysis, [each.attractor for each in courses])
    style.legend(ax, lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=1 if width else 3, borderaxespad=0)
    return ax


def listing(analysis: Analysis, courses: Sequence[AttractorCourse]) -> Listing:
    rows = (
        [index, course.attractor.kind, course.attractor.period, course.parameter, *row]
        for index, course in enumerate(courses)
        for row in np.column_stack([course.times, *course.states.values()]).tolist()
    )
    return header_with(["attractor", "kind", "period", "parameter", "time"], analysis.states), rows
