"""What the parts of an analysis are called, in reports and on figures alike."""

from collections import Counter
from collections.abc import Callable

from bifsuite.epidemic.results import Attractor, Window
from bifsuite.output.names import NO_ATTRACTOR, company, noun, so_many, strains_note
from bifsuite.output.text import joined
from bifsuite.output.time_words import words_for
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import Point

LOOPS = ("homoclinic", "heteroclinic")
_NAMES = {"hopf": "Hopf", "neimark-sacker": "Neimark-Sacker"}
_ADJECTIVES = ("transcritical", "hopf", "neimark-sacker", "torus", "cycle-branch")
_NOUNS = {**dict.fromkeys(LOOPS, "loop"), **dict.fromkeys(_ADJECTIVES, "point")}


def kind_name(point: Point) -> str:
    return _NAMES.get(point.kind, point.kind.replace("-", " "))


def point_noun(point: Point) -> str:
    """For a sentence: "fold", "Hopf point"."""
    return f"{kind_name(point)} {_NOUNS.get(point.kind, '')}".rstrip()


def point_name(point: Point) -> str:
    return kind_name(point) + (f", period {point.period}" if point.period > 1 else "")


def settled(window: Window) -> list[Attractor]:
    """The attractors that are known to be there."""
    return [attractor for attractor in window.details if attractor.kind != "unknown"]


def multiplicity(window: Window) -> str | None:
    count = len(settled(window))
    return {0: None, 1: None, 2: "bistable", 3: "tristable"}.get(count, "multistable")


def intricacy(analysis: Analysis) -> Callable[[Window], bool]:
    """A test for the windows in a cascade, in chaos or among tori, where there are narrower ones at every scale."""

    longest = 4 if analysis.forcing else 2

    def plainly(window: Window) -> bool:
        return any(each.kind in ("chaos", "torus") or (each.period or 1) > longest for each in window.details)

    edges = {edge for window in analysis.windows if plainly(window) for edge in window.parameter}

    def intricate(window: Window) -> bool:
        beside = not edges.isdisjoint(window.parameter) and not {"cycle", "unknown"}.isdisjoint(window.attractors)
        beside &= not (analysis.forcing and all(each.period for each in window.details))
        return (plainly(window) or beside) and window.type in (None, "I")

    return intricate


def attractor_list(analysis: Analysis, window: Window, *, articles: bool = False) -> str:
    """For a table, "disease-free state, two endemic equilibria"; with `articles`, for a sentence."""
    phrases = []
    # Attractors that have one name count together.
    alike = Counter(
        (each.kind, noun(analysis, each.kind, each.period, each.motion), each.feasible, each.strains)
        for each in window.details
    )
    for (kind, name, feasible, strains), count in alike.items():
        who = strains_note(strains if analysis.strains else ())
        name = name if feasible else f"infeasible {name}"
        if kind == "unknown" and feasible:
            phrases.append("perhaps others that could not be settled" if articles else name)
        elif count > 1 or not articles:
            phrases.append(so_many(name, count) + who)
        else:
            article = "the" if kind == "disease-free" and feasible else "an" if name[0] in "aeiou8" else "a"
            phrases.append(f"{article} {name}{who}")
    return (joined(phrases) if articles else ", ".join(phrases)) or NO_ATTRACTOR


def window_name(analysis: Analysis, window: Window) -> str:
    """The few words that a figure writes above a window. Those before the first comma are the most important."""
    name, outcomes = _dynamics(analysis, window), strains_in(analysis, window)
    if not outcomes:
        return name
    implied = ("endemic", multiplicity(window) if len(set(outcomes)) == len(outcomes) else None)
    return ", ".join([company(*outcomes), *(word for word in name.split(", ") if word not in implied)])


def strains_in(analysis: Analysis, window: Window) -> list[tuple[str, ...]]:
    """Those on each attractor; or nothing, unless the model has several and the window is known to hold some."""
    outcomes = [each.strains or () for each in window.details]
    return outcomes if analysis.strains and any(outcomes) and "unknown" not in window.attractors else []


def _dynamics(analysis: Analysis, window: Window) -> str:
    kinds, several = set(window.attractors), multiplicity(window)
    if not kinds:
        return "diverges"
    if "unknown" in kinds:
        return "unknown"
    if window.type is not None:
        first = f"type {window.type}"
        return first if not several else f"{first}, {several}" if several == "bistable" else f"{several}, {first}"
    if several:
        return f"{several}, chaos" if "chaos" in kinds else several
    if kinds == {"disease-free"}:
        return noun(analysis, "disease-free", motion=window.details[0].motion).removesuffix(" state")
    if analysis.forcing and kinds <= {"equilibrium", "cycle"}:
        period = window.details[0].period
        return analysis.forcing.rhythm(period if period and period <= 4 else None)
    return {
        "equilibrium": "endemic" if analysis.model.infected else "steady",
        "cycle": words_for(analysis).periodic,
        "torus": "quasi-periodic",
    }.get(window.attractors[0], window.attractors[0])
