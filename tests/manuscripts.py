"""What the tests of formulas and documents share: results that take seconds, and a real TeX."""

import re
import shutil
import subprocess
from functools import cache

import pytest

import bifsuite

PATIENT = 120  # seconds for the algebra: no test may depend on the machine's speed
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")

# The total settles at Λ/mu, so the endemic equilibria solve a quadratic by hand.
CLINIC = {
    "name": r"Müller's clinic_1: 50% \input{x} & $5",
    "description": "Beds ≤ 200 — 病院 #1 ^~",
    "infected": ["I"],
    "vary": "β",
    "pars": {"β": 0.5, "γ": 0.1, "r": 0.5, "cavg": 200, "Λ": 1000, "mubm": 0.05},
    "definitions": {"N": "S + I + R", "beta_local": "β*I/N", "treated": "r*I*cavg/(cavg + I)"},
    "varspecs": {
        "S": "Λ - beta_local*S - mubm*S",
        "I": "beta_local*S - (γ + mubm)*I - treated",
        "R": "γ*I + treated - mubm*R",
    },
}


@cache
def formulas(name):
    return bifsuite.formulas(bifsuite.register(CLINIC) if name == "clinic" else name, time_budget=PATIENT)


def complaints(folder, passes=("pdflatex",)):
    """Compile paper.tex, and give each error, overfull box and undefined reference."""
    for program in passes:
        options = ["-interaction=nonstopmode", "-no-shell-escape"] * (program == "pdflatex")
        done = subprocess.run([program, *options, "paper"], cwd=folder, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout[-2000:]
    log = (folder / "paper.log").read_text(encoding="latin-1")
    return re.findall(r"^(?:!|Overfull|Missing character|LaTeX Warning: (?:Reference|Citation|Float too)).*", log, re.M)


def fragment_complaints(folder, fragments):
    """Of pieces that are pasted into an article with no package."""
    body = "\n\\clearpage\n".join(fragments)
    (folder / "paper.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}", "ascii"
    )
    return complaints(folder, ["pdflatex"] * (1 + (r"\ref" in body)))
