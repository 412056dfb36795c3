"""Sweeps and fits that are killed at any moment lose nothing that was finished, and resume to the same result."""

import os
import random
import signal
import subprocess
import sys
import time

import pytest
from fit_tools import FITS
from sweep_tools import MODEL
from tiers import long

import bifsuite

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the tests send POSIX signals")
# Dies before the n-th step that renames or removes a file.
DYING = """
import os, sys
from bifsuite.output.files import write_files
steps = iter(range(99))
sys.addaudithook(lambda name, _: name in ("os.rename", "os.remove") and next(steps) == int(sys.argv[2]) and os._exit(9))
write_files(sys.argv[1], dict.fromkeys("abc", "new"))
"""


def test_a_save_that_dies_at_any_step_leaves_every_file_whole(tmp_path):
    for step in range(99):
        for name in "abc":
            (tmp_path / name).write_text("old")
        status = subprocess.call([sys.executable, "-c", DYING, tmp_path, str(step)])
        assert {(tmp_path / name).read_text() for name in "abc"} <= {"old", "new"}
        if status != 9:
            break
    assert status == 0 and step >= 3


def finished(folder):
    """The whole rows of a sweep, a fit's too, and the likelihoods of a fit."""
    tables = (path.read_bytes().splitlines(keepends=True) for path in folder.rglob("sweep.csv"))
    rows = {line for table in tables for line in table if line.endswith(b"\n")}
    return rows, b"".join(path.read_bytes() for path in folder.glob(".unfinished/*/likelihoods"))


def command(words, folder):
    return [sys.executable, "-m", "bifsuite", *map(str, words), "--workers", "2", "--out", str(folder)]


def killed_and_resumed(words, folder, record, seed):
    """Gives the number of kills. The first come soon, and later ones ever later, so that each stage gets some."""
    began = time.monotonic()
    subprocess.run(command(words, whole := folder / "whole"), stdout=subprocess.DEVNULL, check=True)
    usual, draws, out, kills = time.monotonic() - began, random.Random(seed), folder / "killed", 0
    rows, likelihoods = set(), b""
    while True:
        process = subprocess.Popen(command(words, out), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        try:
            process.wait(usual * draws.uniform(0.05, 0.35 + 0.04 * kills))
        except subprocess.TimeoutExpired:
            process.send_signal(draws.choice([signal.SIGKILL, signal.SIGTERM]))
        errors = process.communicate()[1]  # the workers hold this pipe too, so they have ended
        assert "Traceback" not in errors and process.returncode <= 0, errors
        if process.returncode == 0 or (out / "fit.json").exists():  # then a fit clears its work away
            break
        kept_rows, kept_likelihoods = finished(out)
        assert rows <= kept_rows and kept_likelihoods.startswith(likelihoods)
        rows, likelihoods, kills = kept_rows, kept_likelihoods, kills + 1
    assert (out / record).read_text(encoding="utf-8") == (whole / record).read_text(encoding="utf-8")
    assert finished(out) == finished(whole) or process.returncode
    assert rows or likelihoods
    return kills


@long
@pytest.mark.parametrize("seed", range(2))
def test_a_sweep(seed, tmp_path):
    bifsuite.analyze(MODEL)  # fills the cache
    (tmp_path / "model.toml").write_text(MODEL.to_toml())
    words = ["sweep", tmp_path / "model.toml", "--range", "h", 0.05, 5, "--lhs", 2000, "--seed", seed]
    assert killed_and_resumed(words, tmp_path, "sweep.json", seed) >= 2


@long
@pytest.mark.parametrize("seed", range(2))
def test_a_fit(seed, tmp_path):
    words = ["fit", FITS / "sis_saturating.toml", FITS / "sis_saturating.csv", "--seed", seed]
    bifsuite.fit(*words[1:3], quick=True)  # fills the cache
    assert killed_and_resumed(words, tmp_path, "fit.json", seed) >= 2
