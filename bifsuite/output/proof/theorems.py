"""The theorems as LaTeX in ASCII. The preamble needs amsmath, amsthm, and an environment `theorem`."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from math import isqrt

from bifsuite.model.notation import Notation
from bifsuite.model.printing import ATOM, text
from bifsuite.model.tree import Call, Name, Node
from bifsuite.model.typesetting import Typesetter, width
from bifsuite.output import latex
from bifsuite.output.latex import Equation
from bifsuite.output.proof.words import Part, Relation, passages, preface
from bifsuite.studies.proofs.result import Proof
from bifsuite.verification.certificates import formula

_SIGNS = {"=": "=", "<": "<", "<=": r"\le", ">": ">", ">=": r"\ge"}
_WIDEST_LEFT, _WIDEST_INLINE, _WIDEST_OPERATOR = 100.0, 200.0, 200.0  # points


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
            f"{x}_dfe": f"{{{self.notation.tex(x)}}}^{{0}}" for x in proof.premises.states if f"{x}_dfe" in own
        }
        for theorem in proof.theorems:
            stars = zip(theorem.facts.get("core", ()), theorem.facts.get("equilibrium", ()), strict=False)
            self._symbols |= {star: f"{{{self.notation.tex(state)}}}^{{*}}" for state, star in stars}

    def _tex(self, node: Node, binding: int = 0) -> str:
        return self.typesetter.tex(self._plain(node), binding)

    def _plain(self, node: Node) -> Node:
        if not isinstance(node, Call):
            return node
        symbol = self._operator(node) if node.function.startswith("@") else ""
        if symbol and (node.function == "@det" or width(symbol) < _WIDEST_OPERATOR):
            self._symbols[name := text(node)] = symbol
            return Name(name)
        return Call(node.function.removeprefix("@"), tuple(map(self._plain, node.arguments)))

    def _operator(self, call: Call) -> str:
        first, *rest = call.arguments
        if call.function == "@rate":
            return rf"\Delta {self._tex(first, ATOM)}" if self._steps else f"{{{self._tex(first, ATOM)}}}'"
        if call.function == "@slope":
            return rf"\partial_{{{self._tex(rest[0])}}}{self._tex(first, ATOM)}"
        if call.function == "@det":
            size, entries = isqrt(len(call.arguments)), list(map(self._tex, call.arguments))
            rows = (" & ".join(entries[at : at + size]) for at in range(0, len(entries), size))
            return r"\det\left(\begin{smallmatrix}" + r" \\ ".join(rows) + r"\end{smallmatrix}\right)"
        pairs = groupby(zip(map(self._tex, rest[::2]), map(self._tex, rest[1::2]), strict=True), lambda pair: pair[1])
        where = [f"{'='.join(name for name, _ in alike)}={value}" for value, alike in pairs]
        starred = all(self._symbols.get(text(value), "").endswith("^{*}") for value in rest[1::2])
        return rf"\left.{self._tex(first, ATOM)}\right|_{{{'*' if starred else ','.join(where)}}}"

    def parts(self, parts: Iterable[Part], alone: bool = True) -> str:
        written = "".join(self._part(part) for part in parts if part)
        return latex.paragraph(written.strip()) if alone else written

    def _part(self, part: Part) -> str:
        if isinstance(part, str):
            return self._sentence(part) + "\n"
        if isinstance(part, tuple):
            return (
                "\\begin{itemize}\n" + "".join(f"\\item {self._sentence(item)}\n" for item in part) + "\\end{itemize}\n"
            )
        return latex.equations([row for line in part for row in self._rows(line)], self.typesetter)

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
