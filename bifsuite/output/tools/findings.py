"""The results of the smaller tools as text, LaTeX, HTML and files."""

from bifsuite.output import latex, markup
from bifsuite.output.text import Table, report_text, section
from bifsuite.output.tools import elasticities
from bifsuite.output.tools.sections import sections
from bifsuite.studies.record import json_text
from bifsuite.studies.tools.findings import Findings
from bifsuite.studies.tools.formula_parts import Formula, Formulas
from bifsuite.studies.tools.sensitivity import Sensitivity


def _parts(result: Findings) -> list[str | Table]:
    notes = (*result.model.notes, *result.notes)
    return [*sections(result), *section("Warnings", result.warnings), *section("Notes", notes)]


def report(result: Findings) -> str:
    return report_text(*_parts(result))


def card(result: Findings) -> str:
    return f"<div>{markup.blocks(_parts(result))}</div>"


def to_latex(result: Findings) -> str:
    if isinstance(result, Formulas):
        return "".join(f"\\[ {line} \\]\n" for line in _equations(result))
    parts = [part for part in sections(result) if isinstance(part, str) or part.rows]
    return "\n".join(f"{latex.text(part)}\n" if isinstance(part, str) else latex.table(part) for part in parts)


def _equations(result: Formulas) -> list[str]:
    def shown(formula: Formula) -> str:
        return formula.latex or latex.text(str(formula)).strip("$")

    def named(name: str) -> str:
        return rf"\mbox{{{latex.text(name)}}}"

    lines = [f"R_{n} = {shown(formula)}" for n, formula in enumerate((result.r0, result.r1)) if formula]
    lines += [f"{named(name)}^* = {shown(formula)}" for name, formula in result.disease_free.items() if formula.value]
    for letter, matrix in (("F", result.F), ("V", result.V)):
        body = r" \\ ".join(" & ".join(map(shown, row)) for row in matrix)
        lines.append(rf"{letter} = \left(\begin{{array}}{{{'c' * len(matrix)}}} {body} \end{{array}}\right)")
    if (onset := result.onset) is not None:
        lines.append(rf"R_{int(result.r1 is not None)} = 1 \iff {named(str(result.vary))} = {shown(onset.parameter)}")
        if onset.gain and onset.loss:
            lines.append(rf"\mbox{{backward}} \iff {shown(onset.gain)} > {shown(onset.loss)}")
    return lines


def files(result: Findings) -> dict[str, str | bytes]:
    texts = {"json": json_text(result.to_dict()), "txt": report(result) + "\n", "tex": to_latex(result)}
    more = elasticities.files(result) if isinstance(result, Sensitivity) else {}
    return {**{f"{result._kind}.{suffix}": text for suffix, text in texts.items()}, **more}
