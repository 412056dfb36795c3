"""The disease dies out below a threshold, and persists above one. Both rest on the linear part at the disease-free state."""

import contextlib
import functools
import math
from collections.abc import Iterable, Sequence

from bifsuite.verification.algebra import Ratio, put
from bifsuite.verification.argument import Argument, widest
from bifsuite.verification.hurwitz import diagonal_blocks, leading_minors
from bifsuite.verification.reading import Unproved
from bifsuite.verification.region import edges, zeroed
from bifsuite.verification.setting import Simplex

_LARGEST = 1_000_000  # terms that a determinant might have


def solved(matrix: Sequence[Sequence[Ratio]], right: Sequence[Ratio], argument: Argument) -> list[Ratio]:
    """By Cramer's rule: the solution times the determinant, and then the determinant."""
    one, zero = argument.algebra.one, argument.algebra.zero
    argument.setting.clock.check()
    if math.prod(max(len(entry.above) * len(entry.below) for entry in row) for row in matrix) > _LARGEST:
        raise Unproved("too-large")
    replaced = ([[*row[:j], x, *row[j + 1 :]] for row, x in zip(matrix, right, strict=True)] for j in range(len(matrix)))
    return [leading_minors(each, one, zero)[-1] for each in (*replaced, matrix)]


class DiseaseFree:
    """The state to which the hosts tend without disease, and the matrix of the infected equations there.

    If the hosts' equations are not linear, their bounds stand in for that state, and nothing is `settled` about them.
    """

    def __init__(self, region: Argument) -> None:
        argument, setting, algebra = region.sequel(), region.setting, region.algebra
        self.infected, self.hosts, self.setting = setting.infected, setting.uninfected, setting
        argument.vanishes("face", zeroed(f"rate({' + '.join(self.infected)})", self.infected))
        changes = [argument.read(zeroed(f"rate({name})", self.infected)) for name in self.hosts]
        matrix = [[-algebra.slope(change, setting.index(name)) for name in self.hosts] for change in changes]
        self.settled = not any(setting.moving(entry.above, entry.below) for row in matrix for entry in row)
        if self.settled:
            inflows = [algebra.at(change, dict.fromkeys(range(algebra.parameter), algebra.zero)) for change in changes]
            *scaled, determinant = solved(matrix, inflows, argument)
            if not determinant:
                raise Unproved("singular")
            rest = [each / determinant for each in scaled]
        else:
            firsts = {min(each.members & {*map(setting.index, self.hosts)}, default=-1): each.size for each in region.simplices}
            rest = [firsts.get(setting.index(name), algebra.zero) for name in self.hosts]
        values = [argument.define(setting.unused(f"{name}_0"), x) if x else "0" for name, x in zip(self.hosts, rest, strict=True)]
        self.point = ", ".join([*(f"{x}, 0" for x in self.infected), *map(", ".join, zip(self.hosts, values, strict=True))])
        if self.settled:
            for name, row in zip(self.hosts, matrix, strict=True):
                terms = (f"({setting.text(a)})*({x} - {at})" for a, x, at in zip(row, self.hosts, values, strict=True) if a)
                argument.vanishes("hosts", f"{zeroed(f'rate({name})', self.infected)} + {' + '.join(terms)}".replace(" - 0)", ")"))
            self._show_stable(argument, [[f"({setting.text(entry)})" for entry in row] for row in matrix], "hosts")
            argument.facts["rest"] = tuple(f"{name} == {x}" for name, x in zip(self.hosts, values, strict=True))
        self.argument = argument
        self.losses = [[f"-at(slope(rate({x}), {y}), {self.point})" for y in self.infected] for x in self.infected]
        self.matrix = [list(map(argument.read, row)) for row in self.losses]  # minus the Jacobian
        if any(algebra.atoms[j].function == "share" and argument.read(f"at({setting.text(algebra.atoms[j].argument)}, {self.point})") for j in list(algebra.atoms)):
            raise Unproved("switch", term=", ".join(self.hosts))

    def _show_cooperative(self, argument: Argument, losses: list[list[str]], purpose: str) -> None:
        """That minus this matrix is a Metzler matrix; of a map, that the Jacobian has no negative entry."""
        for row, entries in enumerate(losses):
            for column, entry in enumerate(entries):
                claim = f"1 - {entry}" if row == column else f"-{entry}".removeprefix("--")
                if (row != column or self.setting.system.neutral) and argument.read(entry):
                    argument.show(purpose, claim)

    def _show_stable(self, argument: Argument, losses: list[list[str]], purpose: str) -> None:
        """As an M-matrix, by its leading minors."""
        self._show_cooperative(argument, losses, purpose)
        for order in range(1, len(losses) + 1):
            argument.show(purpose, _determinant(row[:order] for row in losses[:order]), given=[])

    def locally_stable(self) -> Argument:
        if not self.settled:
            raise Unproved("hosts")
        argument = self.argument.trial()
        self._show_stable(argument, self.losses, "local")
        return argument

    def extinction(self) -> Argument:
        """By a linear Lyapunov function (Shuai and van den Driessche 2013), and LaSalle's principle.

        Its weights make the linear part of its rate a multiple of one infected state, or else of their sum; or all are 1.
        """
        name = self.setting.unused("V", "L", "U")
        watched = [*([x] for x in reversed(self.infected)), *[self.infected] * (len(self.infected) > 1)]
        algebra, rows = self.argument.algebra, range(len(self.infected))
        shares = {index: algebra.zero for index, atom in algebra.atoms.items() if atom.function == "share"}
        matrices = [self.matrix, [[algebra.number(i == j) for j in rows] for i in rows]]
        if shares:  # a capped treatment is at its weakest far from the disease-free state
            slopes = ((self.argument.read(f"-slope(rate({x}), {y})") for y in self.infected) for x in self.infected)
            texts = ((self.setting.text(functools.reduce(lambda a, b: put(a, *b), shares.items(), x)) for x in row) for row in slopes)
            matrices.append([[self.argument.read(f"at({entry}, {self.point})") for entry in row] for row in texts])
        return widest(functools.partial(self._lyapunov, name, matrix, each) for matrix in matrices for each in watched)

    def _lyapunov(self, name: str, matrix: list[list[Ratio]], watched: list[str]) -> Argument:
        argument, setting, algebra = self.argument.trial(), self.setting, self.argument.algebra
        right = [algebra.number(x in watched) for x in self.infected]
        *weights, _ = solved(list(zip(*matrix, strict=True)), right, argument)
        if not all(weights):
            raise Unproved("reducible")
        common = Ratio(*(functools.reduce(type(algebra.one.above).gcd, parts) for parts in zip(*((w.above, w.below) for w in weights), strict=True)))
        common = common if setting.is_below(algebra.zero, common) else -common
        texts = [setting.text(weight / common) for weight in weights]
        argument.define(name, " + ".join(x if w == "1" else f"({w})*{x}" for w, x in zip(texts, self.infected, strict=True)))
        for weight in texts:
            argument.show("weight", weight, given=[])
        for state in watched:
            argument.show("decrease", f"-rate({name})", given=[[state]])
        argument.facts["function"] = (name,)
        return self._spread(argument, watched, [])

    def _spread(self, argument: Argument, absent: list[str], inside: list[list[str]]) -> Argument:
        """Show that an orbit on which these infected states stay zero has no others."""
        for state in (name for name in self.infected if name not in absent):
            with contextlib.suppress(Unproved):
                trial = argument.trial()
                trial.show("feeds", zeroed(f"rate({' + '.join(absent)})", absent), given=[[state], *inside])
                return self._spread(trial, [*absent, state], inside)
        if len(absent) < len(self.infected):
            raise Unproved("reducible")
        return argument

    def persistence(self, constraints: Sequence[Simplex]) -> Argument:
        """The disease-free state attracts its face, and repels across it (Hofbauer and So 1989; Thieme 1993)."""
        argument, setting, total = self.argument.trial(), self.setting, " + ".join(self.infected)
        if not self.settled:
            raise Unproved("hosts")
        links = [[bool(setting.sign(entry.above)) for entry in row] for row in self.matrix]
        if len(diagonal_blocks(links)) > 1:
            raise Unproved("reducible")
        self._show_cooperative(argument, self.losses, "linear")
        for row, column in ((i, j) for i, linked in enumerate(links) for j, link in enumerate(linked) if link and i != j):
            argument.steps = [step for step in argument.steps if step.expression != self.losses[row][column][1:]]
            argument.show("linear", self.losses[row][column][1:], given=[])
        argument.show("repels", f"-{_determinant(self.losses)}".removeprefix("--"), given=[])
        if setting.system.neutral:
            argument.show("survives", f"{total} + rate({total})", given=[self.infected])
        argument.facts["persisting"] = (total,)
        with contextlib.suppress(Unproved):
            if len(self.infected) > 1 and (each := self._each_persists(argument, constraints)).ranges == argument.ranges:
                return each
        return argument

    def _each_persists(self, argument: Argument, constraints: Sequence[Simplex]) -> Argument:
        """An infected state that vanishes on a limit set has always been zero there, and so have those that feed it."""
        argument, inside = argument.trial(), []
        for name, claim, simplex in edges(argument, constraints):
            if name not in self.infected:
                with contextlib.suppress(Unproved):
                    argument.show("inside", claim, given=[], on=simplex)
                    inside.append([name])
        for state in self.infected:
            if self.setting.system.neutral:
                argument.show("survives", f"{state} + rate({state})", given=[[state], *inside])
            argument = self._spread(argument, [state], inside)
        argument.facts["persisting"] = tuple(self.infected)
        return argument


def _determinant(rows: Iterable[list[str]]) -> str:
    first, *rest = entries = [entry for row in rows for entry in row]
    return f"det({', '.join(entries)})" if rest else first
