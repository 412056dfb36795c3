"""What attractors and states are called, in analyses, atlases and sweeps alike."""

from collections.abc import Iterable, Sequence

from bifsuite.epidemic.results import Attractor
from bifsuite.model.model import Model
from bifsuite.output.time_words import OfModel, forcing_of, words_for

NO_ATTRACTOR = "none: every start diverges"
MOST_NAMED = 3  # states in the name of a sum, or in the columns of a table
_NUMBER_WORDS = {2: "two", 3: "three", 4: "four"}


def noun(result: OfModel, kind: str, period: int | None = None, motion: str | None = None) -> str:
    """`motion` is that of a disease-free attractor, on which the hosts need not rest."""
    model, words, forcing = result.model, words_for(result), forcing_of(result)
    if kind == "disease-free" and motion not in (None, "equilibrium"):
        return f"disease-free {noun(result, motion, period).removeprefix('limit ').replace('epidemic', 'solution')}"
    if forcing and kind in ("equilibrium", "cycle"):
        return (
            f"{forcing.rhythm(1 if kind == 'equilibrium' else period)} {'epidemic' if model.infected else 'solution'}"
        )
    orbit = f"period-{period} orbit" if period and period > 1 else "periodic orbit"
    return {
        "disease-free": "disease-free state",
        "equilibrium": "endemic equilibrium" if model.infected else words.equilibrium,
        "cycle": orbit if model.discrete else "limit cycle",
        "torus": words.torus,
        "chaos": "chaotic attractor",
        "heteroclinic": "heteroclinic loop",
    }.get(kind, kind)


def so_many(name: str, count: int) -> str:
    """As in "limit cycle" and "two endemic equilibria"."""
    if count == 1:
        return name
    plural = name.replace("equilibrium", "equilibria").replace("torus", "tori")
    return f"{_NUMBER_WORDS.get(count, count)} {plural + 's' * (plural == name)}"


def sum_name(model: Model, states: Sequence[str]) -> str:
    """For an axis. More than the bare name, since an I on its side reads as a dash."""
    kind = "infected state" if set(states) <= set(model.infected) else "state"
    if len(states) > MOST_NAMED:
        return f"Sum of {len(states)} {kind}s"
    return f"{kind.capitalize()}{'s' * (len(states) > 1)} {' + '.join(states)}"


def company(*outcomes: Sequence[str]) -> str:
    """From the strains on each attractor: "I1 only", "I1 + I2", "I1 or I2"."""
    names = dict.fromkeys(" + ".join(strains) or "disease-free" for strains in sorted(outcomes, key=len))
    return " or ".join(names) + " only" * (len(names) == len(outcomes[0]) == 1)


def strains_note(strains: Sequence[str] | None) -> str:
    """To follow the name of an attractor."""
    return f" ({company(strains)})" if strains else ""


def strains_cell(outcomes: Iterable[Sequence[str] | None]) -> str:
    """For a file: one word for each attractor, as in "none I1 I1+I2"."""
    return " ".join("unknown" if strains is None else "+".join(strains) or "none" for strains in outcomes)


def tabled_states(model: Model, states: Sequence[str]) -> Sequence[str]:
    """Those that a table of points has room for: all, or else the first infected ones."""
    infected = [name for name in states if name in model.infected]
    return states if len(states) <= MOST_NAMED else (infected or states)[:MOST_NAMED]


def attractor_names(result: OfModel, attractors: Sequence[Attractor]) -> list[str]:
    """Numbered where several have one name."""
    names = [noun(result, each.kind, each.period, each.motion) for each in attractors]
    return [name + f" {names[: at + 1].count(name)}" * (names.count(name) > 1) for at, name in enumerate(names)]


def outcome_name(outcome: str) -> str:
    return "R0" if outcome == "r0" else outcome
