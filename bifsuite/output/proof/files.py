"""A proof as files, and in a notebook."""

from bifsuite.output import markup
from bifsuite.output.proof.report import overview
from bifsuite.output.proof.report import report as report
from bifsuite.output.proof.theorems import to_latex as to_latex
from bifsuite.studies.proofs.result import Proof
from bifsuite.studies.record import json_text


def files(proof: Proof) -> dict[str, str | bytes]:
    from bifsuite.output import style
    from bifsuite.output.proof.figure import plot

    texts = {"proof.json": json_text(proof.to_dict()), "proof.txt": report(proof) + "\n", "proof.tex": to_latex(proof)}
    return {**style.rendered(plot(proof), "proof"), **texts}


def card(proof: Proof) -> str:
    from bifsuite.output.proof.figure import plot

    picture = markup.picture(plot(proof), "Bifurcation diagram, with what is proved")
    return f"<div>{picture}{markup.blocks(overview(proof))}</div>"
