"""The disease dies out below a threshold, and persists above one. Both rest on the linear part at the disease-free state."""

import contextlib
import functools
import itertools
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
    replaced = (
        [[*row[:j], x, *row[j + 1 :]] for row, x in zip(matrix, right, strict=True)] for j in range(len(matrix))
    )
    return [leading_minors(each, one, zero)[-1] for each in (*replaced, matrix)]


class DiseaseFree:
    """The state to which the hosts tend without disease, and the matrix of the infected equations there.

    If the hosts' equations are not linear, their bounds stand in for that state, and nothing is `settled` about them.
    """

    def __init__(self, region: Argument) -> None:
        argument, setting, algebra = region.sequel("lyapunov"), region.setting, region.algebra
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
            firsts = {
                min(each.members & {*map(setting.index, self.hosts)}, default=-1): each.size
                for each in region.simplices
            }
            rest = [firsts.get(setting.index(name), algebra.zero) for name in self.hosts]
        values = [
            argument.define(setting.unused(f"{name}_dfe"), x) if x else "0"
            for name, x in zip(self.hosts, rest, strict=True)
        ]
        self.point = ", ".join(
            [*(f"{x}, 0" for x in self.infected), *map(", ".join, zip(self.hosts, values, strict=True))]
        )
        self.argument = argument
        if self.settled:
            entries = self._named("A", [[-entry for entry in row] for row in matrix])
            offsets = [x if at == "0" else f"({x} - {at})" for x, at in zip(self.hosts, values, strict=True)]
            for name, row in zip(self.hosts, entries, strict=True):
                terms = (f"{entry}*{offset}" for entry, offset in zip(row, offsets, strict=True) if entry != "0")
                argument.vanishes("hosts", f"{zeroed(f'rate({name})', self.infected)} - ({' + '.join(terms)})")
            self._show_stable(argument, entries, "hosts-stable")
            argument.facts["rest"] = tuple(f"{name} == {x}" for name, x in zip(self.hosts, values, strict=True))
        for atom in list(algebra.atoms.values()):
            if atom.function == "share" and argument.read(f"at({setting.text(atom.argument)}, {self.point})"):
                raise Unproved("switch", term=f"{setting.text(atom.argument)} > 1")
        self._slopes = [[f"slope(rate({x}), {y})" for y in self.infected] for x in self.infected]
        self.jacobian = [[argument.read(f"at({slope}, {self.point})") for slope in row] for row in self._slopes]

    def _named(self, letter: str, matrix: list[list[Ratio]]) -> list[list[str]]:
        return [
            [
                self.argument.define(self.setting.unused(f"{letter}{i}{j}", f"{letter}_{i}_{j}"), x) if x else "0"
                for j, x in enumerate(row, 1)
            ]
            for i, row in enumerate(matrix, 1)
        ]

    @functools.cached_property
    def _entries(self) -> list[list[str]]:
        return self._named("J", self.jacobian)

    def _linearized(self, method: str) -> Argument:
        """The start of an argument about the Jacobian, which presumes that the hosts settle."""
        if not self.settled:
            raise Unproved("hosts")
        entries, argument = self._entries, self.argument.trial()
        argument.method = method
        for slope, entry in zip(itertools.chain(*self._slopes), itertools.chain(*entries), strict=True):
            argument.vanishes("jacobian", f"at({slope}, {self.point}) - {entry}")
        return argument

    def _show_cooperative(self, argument: Argument, entries: list[list[str]], purpose: str) -> None:
        """That this is a Metzler matrix; of a map, that 1 plus it has no negative entry."""
        for row, column in itertools.product(range(len(entries)), repeat=2):
            if (entry := entries[row][column]) != "0" and (row != column or self.setting.system.neutral):
                argument.show(purpose, f"1 + {entry}" if row == column else entry)

    def _show_stable(self, argument: Argument, entries: list[list[str]], purpose: str) -> None:
        """Minus the matrix is an M-matrix, by its leading minors."""
        self._show_cooperative(argument, entries, purpose)
        for order in range(1, len(entries) + 1):
            argument.show(purpose, "-" * (order % 2) + _determinant(row[:order] for row in entries[:order]), given=[])

    def locally_stable(self) -> Argument:
        self._show_stable(argument := self._linearized("poincare-bendixson"), self._entries, "local")
        return argument

    def extinction(self) -> Argument:
        """By a linear Lyapunov function (Shuai and van den Driessche 2013), and LaSalle's principle.

        Its weights make the linear part of its rate a multiple of one infected state, or else of their sum; or all are 1.
        """
        name = self.setting.unused("V", "L", "U")
        watched = [*([x] for x in reversed(self.infected)), *[self.infected] * (len(self.infected) > 1)]
        algebra, rows = self.argument.algebra, range(len(self.infected))
        shares = {index: algebra.zero for index, atom in algebra.atoms.items() if atom.function == "share"}
        matrices = [
            [[-entry for entry in row] for row in self.jacobian],
            [[algebra.number(i == j) for j in rows] for i in rows],
        ]
        if shares:  # a capped treatment is at its weakest far from the disease-free state
            slopes = ((-self.argument.read(slope) for slope in row) for row in self._slopes)
            texts = (
                (self.setting.text(functools.reduce(lambda a, b: put(a, *b), shares.items(), x)) for x in row)
                for row in slopes
            )
            matrices.append([[self.argument.read(f"at({entry}, {self.point})") for entry in row] for row in texts])
        return widest(functools.partial(self._lyapunov, name, matrix, each) for matrix in matrices for each in watched)

    def _lyapunov(self, name: str, matrix: list[list[Ratio]], watched: list[str]) -> Argument:
        argument, setting, algebra = self.argument.trial(), self.setting, self.argument.algebra
        right = [algebra.number(x in watched) for x in self.infected]
        *weights, _ = solved(list(zip(*matrix, strict=True)), right, argument)
        if not all(weights):
            raise Unproved("reducible")
        common = Ratio(
            *(
                functools.reduce(type(algebra.one.above).gcd, parts)
                for parts in zip(*((w.above, w.below) for w in weights), strict=True)
            )
        )
        common = common if setting.is_below(algebra.zero, common) else -common
        texts = [setting.text(weight / common) for weight in weights]
        argument.define(
            name, " + ".join(x if w == "1" else f"({w})*{x}" for w, x in zip(texts, self.infected, strict=True))
        )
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
        argument, setting, total = self._linearized("repeller"), self.setting, " + ".join(self.infected)
        links = [[bool(setting.sign(entry.above)) for entry in row] for row in self.jacobian]
        if len(diagonal_blocks(links)) > 1:
            raise Unproved("reducible")
        strong = [self._entries[i][j] for i, row in enumerate(links) for j, link in enumerate(row) if link and i != j]
        for entry in strong:
            argument.show("linear", entry, given=[])
        self._show_cooperative(argument, [["0" if x in strong else x for x in row] for row in self._entries], "linear")
        argument.show("repels", "-" * (1 - len(links) % 2) + _determinant(self._entries), given=[])
        if setting.system.neutral:
            argument.show("survives", f"{total} + rate({total})", given=[self.infected])
        argument.facts["persisting"] = (total,)
        with contextlib.suppress(Unproved):
            if (
                len(self.infected) > 1
                and (each := self._each_persists(argument, constraints)).ranges == argument.ranges
            ):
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
