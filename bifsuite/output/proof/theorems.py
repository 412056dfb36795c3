"""The theorems as LaTeX in ASCII. The preamble needs amsmath, amsthm, and an environment `theorem`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from math import isqrt

from bifsuite.model.notation import Notation
from bifsuite.model.printing import ATOM
from bifsuite.model.tree import Call, Name, Node
from bifsuite.model.typesetting import Typesetter, width
from bifsuite.output import latex
from bifsuite.output.latex import Equation
from bifsuite.output.proof.words import Part, Relation, passages, preface
from bifsuite.studies.proofs.result import Proof
from bifsuite.verification.certificates import formula

_SIGNS = {"=": "=", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_WIDEST_LEFT, _WIDEST_INLINE, _WIDEST_OPERATOR = 280.0, 200.0, 200.0  # points
_NAMES_IN_A_ROW = 3  # of the point at which a wide formula is taken


def to_latex(proof: Proof, names: Mapping[str, str] | None = None) -> str:
    writer = _Compositor(proof, names)
    mark = (
        r"$\Delta x$ is the change of $x$ in one step."
        if proof.model.discrete
        else "A prime is the derivative in time."
    )
    blocks = [writer.parts(preface(proof)).replace(r"\par}", f" {mark}" * bool(proof.theorems) + r"\par}")]
    for passage in passages(proof):
        blocks.append(
            f"\\begin{{theorem}}[{passage.title}]\\sloppy\n{writer.parts(passage.statement, False)}\\end{{theorem}}\n"
        )
        blocks.append(f"\\begin{{proof}}\\sloppy\n{writer.parts(passage.proof, False)}\\end{{proof}}\n")
    blocks += [latex.paragraph(latex.text(warning, writer.notation)) for warning in proof.warnings]
    return "\n".join(blocks)


class _Compositor:
    """An operator of a certificate becomes a name of its own, whose symbol is its usual notation."""

    def __init__(self, proof: Proof, names: Mapping[str, str] | None) -> None:
        own = [name for theorem in proof.theorems for name in theorem.definitions]
        self.notation, self._steps = Notation(proof.premises.model, names, own), proof.model.discrete
        self._symbols: dict[str, str] = {}
        self.typesetter = Typesetter(lambda name: self._symbols.get(name) or self.notation.tex(name))
        self._symbols |= {
            f"{x}_dfe": _raised(self.notation.tex(x), "^{0}") for x in proof.premises.states if f"{x}_dfe" in own
        }
        for theorem in proof.theorems:
            stars = zip(theorem.facts.get("core", ()), theorem.facts.get("equilibrium", ()), strict=False)
            self._symbols |= {star: _raised(self.notation.tex(state), "^{*}") for state, star in stars}

    def _tex(self, node: Node, binding: int = 0) -> str:
        return self.typesetter.tex(self._plain(node), binding)

    def _plain(self, node: Node) -> Node:
        """An operator that is too wide for a line is taken apart."""
        if not isinstance(node, Call):
            return node
        first, *rest = node.arguments
        if node.function.startswith("@"):
            symbol = self._operator(node)
            if node.function == "@det" or width(symbol) < _WIDEST_OPERATOR:
                return self._named(symbol)
            if node.function == "@at":
                rows = r" \\ ".join(self._point(rest, _NAMES_IN_A_ROW))
                return Call("*", (self._plain(first), self._named(rf"\Big|_{{\substack{{{rows}}}}}")))
            if isinstance(first, Call) and first.function in ("+", "neg"):  # the other two are linear
                terms = (Call(node.function, (term, *rest)) for term in first.arguments)
                return self._plain(Call(first.function, tuple(terms)))
        return Call(node.function.removeprefix("@"), tuple(map(self._plain, node.arguments)))

    def _named(self, symbol: str) -> Name:
        self._symbols[symbol] = symbol
        return Name(symbol)

    def _operator(self, call: Call) -> str:
        first, *rest = call.arguments
        if call.function == "@rate":
            return rf"\Delta {self._tex(first, ATOM)}" if self._steps else _raised(self._tex(first, ATOM), "'")
        if call.function == "@slope":
            return rf"\partial_{{{self._tex(rest[0])}}}{self._tex(first, ATOM)}"
        if call.function == "@det":
            size, entries = isqrt(len(call.arguments)), list(map(self._tex, call.arguments))
            rows = (" & ".join(entries[at : at + size]) for at in range(0, len(entries), size))
            return r"\det\left(\begin{smallmatrix}" + r" \\ ".join(rows) + r"\end{smallmatrix}\right)"
        starred = all(self._tex(value).endswith("^{*}") for value in rest[1::2])
        return (
            rf"\left.{self._tex(first, ATOM)}\right|_{{{'*' if starred else ','.join(self._point(rest, len(rest)))}}}"
        )

    def _point(self, pairs: Sequence[Node], most: int) -> Iterator[str]:
        """As equations, each with so many names that share a value."""
        for value, alike in groupby(range(0, len(pairs), 2), lambda at: self._tex(pairs[at + 1])):
            names = [self._tex(pairs[at]) for at in alike]
            yield from ("=".join([*names[at : at + most], value]) for at in range(0, len(names), most))

    def parts(self, parts: Iterable[Part], alone: bool = True) -> str:
        kept = [part for part in parts if part]
        goes_on = [isinstance(part, str) and part[0].islower() for part in (*kept[1:], "End")]
        written = "".join(self._part(part, "," if more else ".") for part, more in zip(kept, goes_on, strict=False))
        return latex.paragraph(written.strip()) if alone else written

    def _part(self, part: Part, end: str) -> str:
        if isinstance(part, str):
            return self._sentence(part) + "\n"
        if isinstance(part, tuple):
            return (
                "\\begin{itemize}\n" + "".join(f"\\item {self._sentence(item)}\n" for item in part) + "\\end{itemize}\n"
            )
        return latex.equations([row for line in part for row in self._rows(line)], self.typesetter, end=end)

    def _sentence(self, words: str) -> str:
        pieces = words.split("`")
        return "".join(self._inline(piece) if index % 2 else latex.text(piece) for index, piece in enumerate(pieces))

    def _inline(self, written: str) -> str:
        members = (self.typesetter.lines(self._plain(formula(each)), _WIDEST_INLINE) for each in written.split(" < "))
        return f"${' < '.join(map(' '.join, members))}$"

    def _rows(self, line: Relation) -> Iterator[Equation]:
        left, after = self._tex(line.left), f"{_SIGNS[line.relation]} 0" if line.relation else ""
        after += rf"\mbox{{ if }} {', '.join(map(self.notation.tex, line.positive))} > 0" * bool(line.positive)
        if width(left) > _WIDEST_LEFT:
            yield Equation("", self._plain(line.left), "")
        yield Equation(left * (width(left) <= _WIDEST_LEFT), self._plain(line.right), _SIGNS[line.sign], after)


def _raised(symbol: str, mark: str) -> str:
    return f"{{{symbol}}}{mark}" if "^" in symbol or "'" in symbol else symbol + mark
