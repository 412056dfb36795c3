"""The report of a proof: the counts, what holds from every start, then each theorem with its proof."""

from collections.abc import Iterable, Iterator

from bifsuite.model.printing import ATOM, SUM, Printer
from bifsuite.model.tree import USER, Node
from bifsuite.output.analysis.report import subject
from bifsuite.output.proof.words import Part, Relation, inwards, passages, preface, r0_range, summary, threshold_name
from bifsuite.output.text import Table, report_text, section, warning_section
from bifsuite.studies.proofs.result import Proof


def report(proof: Proof) -> str:
    theorems = [
        Table(f"Theorem {number}. {each.title}", (), (), [*_lines(each.statement), *_lines(["Proof.", *each.proof])])
        for number, each in enumerate(passages(proof), 1)
    ]
    legend = (
        f"rate(x) is the {'change of x in one step' if proof.model.discrete else 'derivative of x along the flow'},"
        " and slope(f, x) a partial derivative."
    )
    setting = section("Setting", _lines([*preface(proof), *[legend] * bool(proof.theorems)]))
    return report_text(subject(proof.analysis), *overview(proof), *setting, *theorems)


def overview(proof: Proof) -> list[Table]:
    lines = map(_plain, summary(proof))
    return [
        window_table(proof),
        *section("Proved", lines),
        *warning_section(proof.warnings),
        *section("Notes", proof.notes),
    ]


def window_table(proof: Proof) -> Table:
    name, rows = threshold_name(proof), []
    for window in proof.windows:
        r0 = [" to ".join(r0_range(proof, window.r0) or "-")] * bool(name)
        counts = ["undecided" if count is None else str(count) for count in (window.endemic, window.stable)]
        rows.append([" to ".join(inwards(*window.parameter)), *r0, *counts])
    header = [proof.vary, *filter(None, [name]), "endemic", "stable"]
    remark = "The intervals are open, and rounded inwards. Nothing is claimed between them."
    return Table("Feasible endemic equilibria, proved", header, rows, [remark])


def _plain(words: str) -> str:
    return words.replace("`", "").replace(" == ", " = ")


def _lines(parts: Iterable[Part]) -> Iterator[str]:
    """Sentences that follow each other make one paragraph."""
    paragraph: list[str] = []
    for part in filter(None, parts):
        if isinstance(part, str):
            paragraph.append(_plain(part))
            continue
        yield from [" ".join(paragraph)] * bool(paragraph)
        yield from (f"  {_displayed(each) if isinstance(each, Relation) else _plain(each)}" for each in part)
        paragraph = []
    yield from [" ".join(paragraph)] * bool(paragraph)


def _displayed(line: Relation) -> str:
    after = f" {line.relation} 0" * bool(line.relation) + f" if {', '.join(line.positive)} > 0" * bool(line.positive)
    return f"{_Spoken().text(line.left)} {line.sign} {_Spoken().text(line.right)}{after}"


class _Spoken(Printer):
    """Writes at(f, x, 0, y, 0) as f [at x = y = 0]."""

    def call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        if function.removeprefix(USER) != "at":
            return super().call(function, arguments)
        places: dict[str, list[str]] = {}
        for name, value in zip(arguments[1::2], arguments[2::2], strict=True):
            places.setdefault(self.text(value), []).append(self.text(name))
        where = ", ".join(" = ".join([*names, value]) for value, names in places.items())
        return f"{self.text(arguments[0], ATOM)} [at {where}]", SUM
