"""The manuscript as files: the document, its figures, its bibliography, and a script that makes it again."""

import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources

from bifsuite import __version__
from bifsuite.output import markup
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.paper.document import Document
from bifsuite.output.text import Table, report_text, section, warning_section
from bifsuite.studies.paper import Paper
from bifsuite.studies.record import json_text

_WIDTH = 121.0  # millimetres, of the text; so figures are printed at their own size
_SCRIPT = '''"""Makes paper.tex, its figures and its bibliography again. Written by bifsuite {version}."""

from pathlib import Path

import bifsuite

folder = Path(__file__).parent
paper = bifsuite.paper(
    folder / "paper-model.toml",
{arguments})
paper.save(folder)
'''


def _parts(paper: Paper) -> list[str | Table]:
    compiling = "To compile the document: pdflatex paper; bibtex paper; pdflatex paper; pdflatex paper"
    return [verdict(paper.analysis)[0], *warning_section(paper.warnings), *section("Notes", paper.notes), compiling]


def report(paper: Paper) -> str:
    return report_text(*_parts(paper))


def card(paper: Paper) -> str:
    return f"<div>{markup.blocks(_parts(paper))}</div>"


def to_latex(paper: Paper, names: Mapping[str, str] | None = None) -> str:
    return Document(paper if names is None else replace(paper, arguments={**paper.arguments, "names": names})).text


def files(paper: Paper) -> dict[str, str | bytes]:
    from bifsuite.output import style
    from bifsuite.output.tools.figures import PLOTS

    document = Document(paper)
    arguments = "".join(f"    {key}={value!a},\n" for key, value in paper.arguments.items() if key.isidentifier())
    made: dict[str, str | bytes] = {
        "paper.tex": document.text,
        "paper.bib": _bibliography(document),
        "paper.json": json_text(paper.to_dict()),
        "paper-model.toml": paper.model.to_toml(),
        "make_paper.py": _SCRIPT.format(version=__version__, arguments=arguments),
    }
    for stem, result in document.figures.items():
        ax = PLOTS[type(result)](result, names=document.names, width=_WIDTH)
        made |= style.rendered(ax, stem, ["pdf"])
    return made


def _bibliography(document: Document) -> str:
    """Only what is cited."""
    entries = resources.files(__package__).joinpath("methods.bib").read_text(encoding="ascii").strip().split("\n\n")
    cited = [entry for entry in entries if re.split("[{,]", entry)[1] in document.cited]
    return "\n\n".join(cited).replace("VERSION", __version__) + "\n"
