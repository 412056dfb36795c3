"""LaTeX that compiles and fits, and the document of `bifsuite paper`."""

import json
import runpy

import pytest
from manuscripts import CLINIC, complaints, formulas, fragment_complaints, needs_tex
from planted_results import backward
from tiers import long

import bifsuite
from bifsuite.cli.main import main
from bifsuite.model import catalogue
from bifsuite.model.notation import Notation
from bifsuite.model.parsing import parse
from bifsuite.model.typesetting import Typesetter, width
from bifsuite.output import latex
from bifsuite.output.text import Table

WHOLE = ("pdflatex", "bibtex", "pdflatex", "pdflatex")


def notation(*names, own=None):
    return Notation(bifsuite.register({"pars": dict.fromkeys(names, 1.0), "varspecs": {"x": "-x"}}), own)


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        *(("beta", r"\beta"), ("Λ", r"\Lambda"), ("β₁", r"\beta_{1}"), ("muH", r"\mu_{H}"), ("Ih", "I_{h}")),
        *(("mu1h", r"\mu_{1h}"), ("beta_local", r"\beta_{\mathrm{local}}"), ("beta_1_2", r"\beta_{1,2}")),
        *(
            ("cavg", r"\mathit{cavg}"),
            ("mubm", r"\mathit{mubm}"),
            ("pin", r"\mathit{pin}"),
            ("x_", r"\mbox{x\_}"),
            ("birth_rate", r"\mbox{birth\_rate}"),
        ),
        *(("durée", r"\mbox{dur\'{e}e}"), ("病", r"\mbox{{[}U+75C5]}")),
    ],
)
def test_names_are_typeset_and_never_mangled(name, tex):
    assert notation(name).tex(name) == tex


def test_names_that_would_look_alike_stay_apart():
    names = ("beta", "β", "Ih", "I_h")
    assert len(set(map(notation(*names).tex, names))) == 4


def test_own_symbols_are_symbols_and_nothing_else():
    own = notation("a", "b", "c", own={"a": "I_H", "b": r"$\hat{β}_{0}^*$", "c": "case load"})
    assert list(map(own.tex, "abc")) == ["I_{H}", r"\hat{\beta }_{0}^*", r"\mbox{case load}"]
    for bad in (r"\input{x}", "x_a_b^", "{x", "x$ $y", "^^5c", r"\hat", "a%_b"):
        with pytest.raises(bifsuite.ModelError, match="not a symbol"):
            notation("a", own={"a": bad})
    with pytest.raises(bifsuite.ModelError, match="did you mean 'beta'"):
        notation("beta", own={"bta": "b"})


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("-a*b + c*(-d)", "-a b + c (-d)"),
        ("(a/b)^2*2", r"\left(\frac{a}{b}\right)^{2} \cdot 2"),
        ("(-a)^(1/3) - 2e-7", r"(-a)^{1/3} - 2\times 10^{-7}"),
        ("exp(-a)/sqrt(b)", r"\frac{\exp(-a)}{\sqrt{b}}"),
    ],
)
def test_brackets_keep_the_meaning(text, tex):
    assert Typesetter(str).tex(parse(text)) == tex


def test_a_wide_fraction_or_root_is_broken():
    total = " + ".join("abcdefgh")
    typesetter, tex = Typesetter(str), "a + b + c + d + e + f + g + h"
    for text, broken in (
        (f"x*({total})/y", rf"\frac{{x}}{{y}} \Bigl[{tex}\Bigr]"),
        (f"sqrt({total})", rf"\Bigl[{tex}\Bigr]^{{1/2}}"),
    ):
        lines = typesetter.lines(parse(text), 80)
        assert max(map(width, lines)) <= 80 and " ".join(lines).replace(r"\,", "") == broken


def test_tables_keep_the_warnings():
    assert "The cycles were lost." in backward(warnings=("The cycles were lost.",)).to_latex()


@needs_tex
def test_every_model_and_awkward_tables_fit_a_plain_article(tmp_path):
    pieces = {
        "x": "if(x > 1 and not y < 2, abs(x - y), floor(x))*min(x, y)^2",
        "y": "+".join(f"exp(-x/{k})*y^{k}" for k in range(1, 40)),
    }
    models = [*map(bifsuite.load, catalogue.names()), *map(bifsuite.register, (CLINIC, {"varspecs": pieces}))]
    tables = [
        Table("Wide", [f"heading{k}" for k in range(14)], [["-1.23456789e-12"] * 14] * 3),
        Table(
            "Long",
            ["n", "words"],
            [[str(k), "bistable: disease-free state, " * (k % 9)] for k in range(90)],
            ["x" * 200],
        ),
    ]
    assert fragment_complaints(tmp_path, [*(each.to_latex() for each in models), *map(latex.table, tables)]) == []


@long
@needs_tex
def test_results_fit_a_plain_article(tmp_path):
    results = [formulas("chitnis2008_malaria"), bifsuite.stability("garba2008_dengue")]
    results.append(bifsuite.analyze("sis_exponential_treatment_floor", parameters={"alpha1": 4.8113}))
    assert fragment_complaints(tmp_path, [each.to_latex() for each in results]) == []


@long
@needs_tex
@pytest.mark.parametrize("name", ["clinic", "garba2008_dengue", "seis_reinfection_reduced"])
def test_the_document_compiles_with_no_overfull_line(name, tmp_path):
    model = bifsuite.register(CLINIC) if name == "clinic" else name
    paper = bifsuite.paper(model, samples=40, time_budget=120)
    paper.save(tmp_path)
    assert complaints(tmp_path, WHOLE) == []
    text = (tmp_path / "paper.tex").read_text("ascii")
    assert all(
        part in text
        for part in (
            "k_{1}" if paper.model.time == "continuous" else "q_{1}",
            "Descartes",
            "paper-contours.pdf",
            r"\begin{proof}",
        )
    )
    assert (
        (r"\cite{allen2008}" in text) == ("allen2008" in (tmp_path / "paper.bib").read_text()) == paper.model.discrete
    )


@long
def test_the_script_makes_the_document_again_and_what_is_lacking_is_said(tmp_path, capsys):
    options = ["--samples", "20", "--time-budget", "1e-9", "--set", "beta=0.15", "--name", r"gamma=\hat{g}"]
    main(["paper", "sis_exponential_treatment", *options, "--out", str(tmp_path)])
    first = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert rb"no closed form was found in $1\times 10^{-9}$ s" in first["paper.tex"]
    assert rb"\hat{g}" in first["paper.tex"]
    for name in set(first) - {"make_paper.py", "paper-model.toml"}:
        (tmp_path / name).unlink()
    runpy.run_path(str(tmp_path / "make_paper.py"))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == first
    assert bifsuite.reopen(json.loads(first["paper.json"])).to_latex().encode() == first["paper.tex"]


@long
@needs_tex
def test_a_seasonal_model_gets_its_diagram_and_is_told_why_it_has_no_formulas(tmp_path):
    rates = {"I": "beta*(1 + 0.5*cos(2*pi*t))*(1 - I)*I - g*I"}
    paper = bifsuite.paper(
        bifsuite.register({"infected": ["I"], "vary": "beta", "pars": {"beta": 3, "g": 1}, "varspecs": rates}),
        samples=8,
    )
    paper.save(tmp_path)
    assert complaints(tmp_path, WHOLE) == []
    assert all(
        part in paper.to_latex() for part in (r"\cos(2 \pi t)", "no formula for its $R_0$.", "paper-courses.pdf")
    )


def test_a_single_outbreak_gets_a_document_without_a_diagram():
    rates = {"S": "-beta*S*I", "I": "beta*S*I - g*I"}
    outbreak = {
        "infected": ["I"],
        "vary": "beta",
        "pars": {"beta": 1, "g": 0.5},
        "varspecs": rates,
        "ics": {"S": 1, "I": 0.01},
    }
    text = bifsuite.paper(bifsuite.register(outbreak), samples=20, until=30, time_budget=1e-3).to_latex()
    assert "No bifurcation diagram" in text and "correlations of peak" in text and "fig:diagram" not in text
