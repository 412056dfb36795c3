"""The command, its files, and what must not change a fit: workers and interruptions."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from fit_tools import FITS, decay
from tiers import quick

import bifsuite
from bifsuite.cli.main import main
from bifsuite.inference.likelihood import Likelihood
from bifsuite.studies.fits import runs

DATA = {"time": [1, 2, 3], "cases": [400, 230, 150]}
RECORD = Path(__file__).parent / "records/fit.json"


@pytest.fixture(scope="module")
def usual():
    return bifsuite.fit(decay(), DATA, seed=3, workers=1)


def test_a_seed_repeats_a_fit_with_any_workers(usual, monkeypatch):
    monkeypatch.setattr(runs, "ALONE", 0.0)
    monkeypatch.setattr(runs, "_SHORTEST_SHARE", 1e-9)
    ready, shared = runs.Runner._ready_pool, []

    def waited_for(runner, *arguments):
        ready(runner, *arguments)
        shared.extend(future.result() for future in runner._starting)
        return ready(runner, *arguments)

    monkeypatch.setattr(runs.Runner, "_ready_pool", waited_for)
    assert bifsuite.fit(decay(), DATA, seed=3, workers=2).to_dict() == usual.to_dict()
    assert shared
    assert bifsuite.fit(decay(), DATA, seed=4, workers=1).posterior != usual.posterior


def test_an_interrupted_fit_resumes_to_the_same_result(usual, monkeypatch, tmp_path):
    compute, sizes, interruptions = Likelihood.__call__, [], [KeyboardInterrupt]

    def counted(likelihood, values, tolerance):
        if len(sizes) == 300 and interruptions:
            raise interruptions.pop()
        sizes.append(len(values))
        return compute(likelihood, values, tolerance)

    monkeypatch.setattr(Likelihood, "__call__", counted)
    with pytest.raises(KeyboardInterrupt) as stop:
        bifsuite.fit(decay(), DATA, seed=3, workers=1, out=tmp_path)
    assert "resumes" in stop.value.__notes__[0]
    (ledger,) = tmp_path.glob(".unfinished/*/likelihoods")
    ledger.write_bytes(ledger.read_bytes()[:-5])  # as a power cut leaves it
    assert bifsuite.fit(decay(), DATA, seed=3, workers=1, out=tmp_path).to_dict() == usual.to_dict()
    assert sum(sizes) == usual.runs + sizes[299]
    assert not (tmp_path / ".unfinished").exists()
    with open(tmp_path / "draws.csv", encoding="utf-8") as file:
        assert [float(row["k"]) for row in csv.DictReader(file)] == usual.draws["k"].T.ravel().tolist()
    assert bifsuite.load(tmp_path / "best.toml") == usual.best
    assert bifsuite.reopen(tmp_path).to_dict() == usual.to_dict()


def test_progress_is_shown(capsys):
    bifsuite.fit(decay(), DATA, quick=True, progress=True)
    assert "seeking the modes" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::FutureWarning")
@quick
def test_arviz_gets_the_chains(usual):
    import arviz

    assert float(arviz.ess(usual.to_arviz())["k"]) == pytest.approx(usual.posterior["k"].ess, rel=0.01)
    assert usual.to_pandas("estimates")["q50"].tolist() == [usual.posterior["k"].q50]


def test_an_xppaut_model_is_fitted_with_flags(tmp_path, capsys):
    """With Poisson counts of x = x0 exp(-k t) at two times, the maximum goes through both."""
    (tmp_path / "decay.ode").write_text("par K=1\nX'=-K*X\ninit X=1\ndone\n")
    (tmp_path / "n.csv").write_text("year,n\n2001,400\n2002,100\n")
    laws = ["--prior", "k=lognormal(0, 1)", "--prior", "x(0)=loguniform(1, 1e6)", "--observation", "n=poisson(x)"]
    command = ["fit", str(tmp_path / "decay.ode"), str(tmp_path / "n.csv"), *laws, "--quick", "--json"]
    assert main(command[:3]) == 2
    assert 'nothing to fit; add --prior "K=lognormal(log(1), 1)"' in capsys.readouterr().err
    assert main(command) == 2
    assert "--since" in capsys.readouterr().err
    assert main([*command, "--since", "2000"]) == 0
    values = json.loads(capsys.readouterr().out)["maximum"]["values"]
    assert list(values.values()) == pytest.approx([np.log(4), 1600], rel=1e-3)


def test_a_warning_gives_the_status_1(tmp_path):
    laws = {"priors": {"k": "uniform(0, 0.2)"}, "observations": {"in_bed": "poisson(100)"}}
    (tmp_path / "blows.toml").write_text(decay(varspecs={"x": "k*x^2"}, ics={"x": 1}, **laws).to_toml())
    assert main(["fit", str(tmp_path / "blows.toml"), str(FITS / "boarding_school.csv")]) == 1


def test_the_words_of_a_user_stay_text(tmp_path):
    column = r"=cmd|<script>$\x$"
    model = decay(name="<b>$\\y$", observations={column: "poisson(x)"})
    bifsuite.fit(model, {"time": DATA["time"], column: DATA["cases"]}, quick=True, out=tmp_path)
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert ("<script>" in page, "<b>" in page, "&lt;script&gt;" in page) == (False, False, True)
    assert (tmp_path / "predictions.csv").read_text(encoding="utf-8").splitlines()[1].startswith("'=cmd")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_the_table_of_estimates_is_typeset(tmp_path):
    table = bifsuite.reopen(RECORD).to_latex()
    (tmp_path / "paper.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}\n{table}\\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout


@pytest.mark.parametrize("key", ["draws", "priors", "posterior"])
def test_a_damaged_record_is_refused(key):
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    record[key].popitem()
    with pytest.raises(bifsuite.ModelError, match="damaged"):
        bifsuite.reopen(record)
