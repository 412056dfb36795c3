"""The disease dies out from every start below a threshold, and persists above one."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

from bifsuite.verification.algebra import Ratio, put
from bifsuite.verification.argument import Argument, widest
from bifsuite.verification.disease_free import DiseaseFreeLimit, cramer, determinant, show_cooperative
from bifsuite.verification.matrices import Matrix, diagonal_blocks
from bifsuite.verification.reading import Unproved
from bifsuite.verification.region import edges, zeroed
from bifsuite.verification.setting import Simplex

_MOST_TERMS = 60  # in the weights of a Lyapunov function


def extinction(limit: DiseaseFreeLimit) -> Argument:
    """By a linear Lyapunov function (Shuai and van den Driessche 2013), and LaSalle's invariance principle.

    Its weights make the linear part of its rate a multiple of one infected state, or else of their sum.
    """
    argument, infected, name = limit.depleted(), limit.setting.infected, limit.setting.unused("V", "L", "U")
    watched = [*([x] for x in reversed(infected)), *[infected] * (len(infected) > 1)]
    return widest(functools.partial(_lyapunov, argument, name, x, each) for x in _matrices(limit) for each in watched)


def _matrices(limit: DiseaseFreeLimit) -> Iterator[Matrix[Ratio]]:
    """To take weights from: the Jacobian; the same with each capped rate at its weakest; and one for equal weights."""
    algebra, rows = limit.argument.algebra, range(len(limit.jacobian))
    yield limit.jacobian
    if shares := [index for index, atom in algebra.atoms.items() if atom.function == "share"]:
        slopes = [list(map(limit.argument.read, row)) for row in limit.slopes]
        for index in shares:
            slopes = [[put(slope, index, algebra.zero) for slope in row] for row in slopes]
        yield [list(map(limit.value, row)) for row in slopes]
    yield [[-algebra.number(i == j) for j in rows] for i in rows]


def _lyapunov(argument: Argument, name: str, matrix: Matrix[Ratio], watched: list[str]) -> Argument:
    argument, setting, algebra, infected = (
        argument.trial(),
        argument.setting,
        argument.algebra,
        argument.setting.infected,
    )
    *weights, _ = cramer(list(zip(*matrix, strict=True)), [algebra.number(x in watched) for x in infected], argument)
    if not all(weights):
        raise Unproved("reducible")
    common = functools.reduce(lambda a, b: Ratio(a.above.gcd(b.above), a.below.gcd(b.below)), weights)
    common = common if setting.is_below(algebra.zero, weights[-1] / common) else -common
    if sum(len((weight / common).above) for weight in weights) > _MOST_TERMS:
        raise Unproved("too-large")
    texts = [setting.text(weight / common) for weight in weights]
    argument.define(name, " + ".join(x if w == "1" else f"({w})*{x}" for w, x in zip(texts, infected, strict=True)))
    argument.facts["function"] = (name,)
    for weight in texts:
        argument.show("weight", weight, given=[])
    for state in watched:
        argument.show("decrease", f"-rate({name})", given=[[state]])
    return _spread(argument, watched, [])


def _spread(argument: Argument, absent: list[str], inside: list[list[str]]) -> Argument:
    """Show that an orbit on which these infected states stay zero has no others."""
    others = [name for name in argument.setting.infected if name not in absent]
    for state in others:
        with contextlib.suppress(Unproved):
            trial = argument.trial()
            trial.show("feeds", zeroed(f"rate({' + '.join(absent)})", absent), given=[[state], *inside])
            break
    else:
        if others:
            raise Unproved("reducible")
        return argument
    return _spread(trial, [*absent, state], inside)


def persistence(limit: DiseaseFreeLimit, constraints: Sequence[Simplex]) -> Argument:
    """The disease-free state attracts its face, and repels across it (Hofbauer and So 1989; Thieme 1993)."""
    argument, setting, total = limit.linearized("repeller"), limit.setting, " + ".join(limit.setting.infected)
    links = [[bool(setting.sign(entry.above)) for entry in row] for row in limit.jacobian]
    if len(diagonal_blocks(links)) > 1:
        raise Unproved("reducible")
    strong = [limit.entries[i][j] for i, row in enumerate(links) for j, link in enumerate(row) if link and i != j]
    for entry in strong:
        argument.show("linear", entry, given=[])
    show_cooperative(
        argument, [["0" if entry in strong else entry for entry in row] for row in limit.entries], "linear"
    )
    try:
        argument.show("repels", "-" * (1 - len(links) % 2) + determinant(limit.entries), given=[])
    except Unproved as cause:
        raise cause if cause.code == "too-large" else Unproved("no-invasion") from None
    if setting.system.neutral:
        argument.show("survives", f"{total} + rate({total})", given=[setting.infected])
    argument.facts["persisting"] = (total,)
    with contextlib.suppress(Unproved):
        if len(links) > 1 and (stronger := _each_persists(argument, constraints)).ranges == argument.ranges:
            return stronger
    return argument


def _each_persists(argument: Argument, constraints: Sequence[Simplex]) -> Argument:
    """An infected state that vanishes on a limit set has always been zero there, and so have those that feed it."""
    argument, setting, inside = argument.trial(), argument.setting, []
    for name, claim, simplex in edges(argument, constraints):
        if name not in setting.infected:
            with contextlib.suppress(Unproved):
                argument.show("inside", claim, given=[], on=simplex)
                inside.append([name])
    for state in setting.infected:
        if setting.system.neutral:
            argument.show("lasts", f"{state} + rate({state})", given=[[state], *inside])
        argument = _spread(argument, [state], inside)
    argument.facts["persisting"] = tuple(setting.infected)
    return argument
