"""A proof as a record, a report, LaTeX, a figure and a command."""

import json
import shutil
import subprocess

import pytest
from matplotlib.figure import Figure
from proof_tools import epidemic
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.cli.prove import FILES

pytestmark = quick


@pytest.fixture(scope="module")
def proof():
    return bifsuite.prove("sis_exponential_treatment", span=(0.01, 0.3))


def test_the_record_has_open_disjoint_windows_and_reopens(proof):
    record = json.loads(json.dumps(proof.to_dict(), allow_nan=False))
    ends = [end for window in record["windows"] for end in window["parameter"]]
    assert ends == sorted(set(ends)) and ends[3] < 0.22 < ends[4]
    again = bifsuite.reopen(record)
    assert (again.report(), again.to_latex(), again.check()) == (proof.report(), proof.to_latex(), [])


def test_an_undecided_count_is_null_in_the_record():
    (window,) = bifsuite.prove("sis_three_folds", time_budget=1e-9).to_dict()["windows"]
    assert (window["endemic"], window["stable"]) == (None, None)


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record["theorems"][0].update(kind="miracle"),
        lambda record: record["theorems"][0]["steps"][0].update(expression="1 +"),
        lambda record: record["theorems"][1].update(conditions=["beta"]),
        lambda record: record["theorems"][1].update(facts={}),
        lambda record: record["theorems"][1].update(r0=[]),
        lambda record: record["windows"][0].update(parameter=[2, 1]),
        lambda record: record.pop("premises"),
    ],
)
def test_a_damaged_record_is_refused(proof, damage):
    damage(record := proof.to_dict())
    with pytest.raises(bifsuite.ModelError):
        bifsuite.reopen(record).report()


def test_the_report_rounds_inwards(proof):
    """The fold is at beta = 0.0312740063, and R0 = 0.14215457."""
    assert (
        "0.01 to 0.031274006" in proof.report() and "0.031274007 to 0.21999999  0.142155 to 0.999999" in proof.report()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_latex_compiles_and_fits_the_page(proof, tmp_path):
    rates = {
        "Sé": "A - β*Sé*I_1 - mu*Sé + omega*V",
        "I_1": "β*Sé*I_1 - (gamma + mu)*I_1",
        "V": "gamma*I_1 - (mu + omega)*V",
    }
    odd = bifsuite.prove(epidemic(rates, ["I_1"], pars={"β": 0.01}, name=r"50% \input{x} `"), vary="β")
    others = [bifsuite.prove(name) for name in ("seis_capped_treatment_reduced", "seis_growing")]
    body = "".join(each.to_latex() for each in (proof, odd, *others))
    assert body.isascii() and body.count(r"\begin{theorem}") == body.count(r"\begin{proof}") > 15
    preamble = r"\documentclass{article}\usepackage{amsmath,amsthm}\newtheorem{theorem}{Theorem}"
    (tmp_path / "proof.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\\end{{document}}\n")
    run = subprocess.run(["pdflatex", "-halt-on-error", "proof.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert run.returncode == 0 and b"Overfull" not in run.stdout


def test_the_figure_marks_each_window_where_its_r0_is(proof):
    ax = proof.plot(Figure(figsize=(8, 5), layout="constrained").add_subplot())
    strips = [patch for patch in ax.patches if patch.get_label() == "_proved"]
    ends = [end for strip in strips[:3] for end in (strip.get_x(), strip.get_x() + strip.get_width())]
    assert ends == pytest.approx([0.01 / 0.22, 0.1421546, 0.1421546, 1, 1, 0.3 / 0.22], rel=1e-6)
    assert {"2 endemic, 1 stable", "persists uniformly"} <= {text.get_text() for text in ax.texts}


def test_the_command(tmp_path, capsys):
    assert main(["prove", "sis_three_folds", "--r0", "0.5", "1.5", "--check", "--json", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert [window["endemic"] for window in json.loads(printed.out)["windows"]] == [0, 2, 4, 2, 1]
    assert "every certificate was verified" in printed.err
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)
    assert main(["prove", "sis_three_folds", "--time-budget", "1e-9"]) == 1
    assert main(["prove", "sis_three_folds", "--span", "2", "1"]) == 2
