"""What attractors are called, in windows and in regions alike."""

from bifsuite.model.model import Model
from bifsuite.output.time_words import WORDS

NO_ATTRACTOR = "none: every start diverges"
_NUMBER_WORDS = {2: "two", 3: "three", 4: "four"}


def noun(model: Model, kind: str, period: int = 1) -> str:
    words = WORDS[model.time]
    orbit = f"period-{period} orbit" if period > 1 else "periodic orbit"
    return {
        "disease-free": "disease-free state",
        "equilibrium": "endemic equilibrium" if model.infected else words.equilibrium,
        "cycle": orbit if model.discrete else "limit cycle",
        "torus": words.torus,
        "chaos": "chaotic attractor",
        "heteroclinic": "heteroclinic loop",
    }.get(kind, kind)


def several(name: str, count: int) -> str:
    """As in "two endemic equilibria"."""
    plural = name.replace("equilibrium", "equilibria").replace("torus", "tori")
    return f"{_NUMBER_WORDS.get(count, count)} {plural + 's' * (plural == name)}"
