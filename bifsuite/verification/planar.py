"""Flows in which two states at most matter, and Dulac's criterion against their cycles."""

import functools
import itertools
from collections.abc import Sequence

from bifsuite.verification.argument import Argument, widest
from bifsuite.verification.reading import Unproved
from bifsuite.verification.setting import Simplex


def driving_states(argument: Argument) -> list[str]:
    """All but the uninfected that act on no other and decay linearly, such as the immune of an SIR model.

    Those converge if the rest does; the steps that show it are added.
    """
    setting, algebra = argument.setting, argument.algebra
    core = list(setting.system.independent)
    for name in setting.uninfected[::-1] * len(setting.uninfected):
        others = (setting.changes[other] for other in core if other != name)
        if name in core and not any(setting.index(name) in algebra.within(f.above, f.below) for f in others):
            decay = argument.read(claim := f"-slope(rate({name}), {name})")
            if not setting.moving(decay.above, decay.below) and setting.is_below(algebra.zero, decay):
                argument.show("passive", claim, given=[])
                core.remove(name)
    argument.facts["core"] = tuple(core)
    return core


def no_cycle(region: Argument, constraints: Sequence[Simplex]) -> Argument:
    """The candidates for the Dulac function are 1/B, with B a product of states and constraints."""
    argument, setting = region.sequel("dulac"), region.setting
    core = driving_states(argument)
    if any(atom.function == "share" for atom in argument.algebra.atoms.values()):
        raise Unproved("corner")
    margins = [setting.name(each.slack) for each in constraints if each.members <= set(map(setting.index, core))]
    name, edges = setting.unused("B", "H"), [*sorted(core, key=setting.uninfected.__contains__), *margins]

    def attempt(factors: tuple[str, ...]) -> Argument:
        trial = argument.trial()
        trial.facts["function"] = (trial.define(name, "*".join(factors) or "1"),)
        divergence = " + ".join(f"slope(rate({x})/{name}, {x})" for x in core)
        trial.show("divergence", f"-{name}^2*({divergence})", given=[[each] for each in edges])
        return trial

    sizes = (*range(1, len(edges) + 1), 0)
    return widest(
        functools.partial(attempt, factors) for size in sizes for factors in itertools.combinations(edges, size)
    )
