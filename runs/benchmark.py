"""Measure speed and memory, beside AUTO-07p and PyCont where they are installed, and print the tables in Markdown.

    python runs/benchmark.py [PART ...]

The parts are peers, large, seasons, fit, waits, studies, arrays, size, length and sets, which are run if none is named,
and sweep, memory and tests, which take many minutes.
"""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import auto_peer
import emcee_peer
import large_models
import numpy as np
import seasonal_peer
from long_equations import TERMS

import bifsuite

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "bifsuite"]
ROUNDS, REPEATS = 25, 5
CYCLES = {"IPS": 2, "IRS": "HB1", "ICP": [1, 11], "NTST": 50, "NCOL": 4, "DSMAX": 1.0, "UZSTOP": {11: 500.0}}

# Title, model, parameters, span; AUTO's start and its runs, with steps set by hand.
DIAGRAMS = [
    ("Song, Fig. 1", "sis_exponential_treatment", {}, (0.01, 0.44), (100, 0), [{"IPS": 1, "DSMAX": 1.0}]),
    ("Cao, Fig. 2", "seis_reinfection_reduced", {}, (0.2, 1.2), (0, 0), [{"IPS": -1, "DSMAX": 10.0}]),
    (
        "Song, type III",
        "sis_exponential_treatment_floor",
        {"alpha1": 4.8113},
        (3.0, 6.5),
        (100, 0),
        [{"IPS": 1, "DSMAX": 1.0}, CYCLES],
    ),
]
CAPTURED = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "check": True}
# A child's peak memory starts at its parent's, so a small process stands between.
WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print()
print(status, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
SWEEP = """
import bifsuite, sys
ranges = {"alpha": (0.01, 0.3), "gamma": (0.002, 0.3), "d": (0.005, 0.02)}
settings = bifsuite.Settings(equilibria_only=True)
result = bifsuite.sweep("sis_exponential_treatment", ranges=ranges, lhs=int(sys.argv[1]), settings=settings, out="sets")
assert not result.warnings, result.warnings
"""
NEW_MODEL = """
import bifsuite, time
from age_groups import age_groups
from long_equations import long_equation
from patches import generations, patches, towns
bifsuite.analyze("sis_exponential_treatment")
began = time.perf_counter()
analysis = bifsuite.analyze(bifsuite.register({model}), span={span})
assert analysis.direction and not analysis.warnings, analysis.warnings
print(time.perf_counter() - began)
"""
FIT = """
import bifsuite, sys, time
for seed in range(6):
    cpu, wall = time.process_time(), time.perf_counter()
    fit = bifsuite.fit(*sys.argv[1:], seed=seed)
    assert not fit.warnings, fit.warnings
    print(min(each.ess for each in fit.posterior.values()), time.process_time() - cpu, time.perf_counter() - wall)
"""


def table(header, rows):
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def warm(job, repeats=REPEATS):
    """The median time of a call, after one that compiles."""
    job()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_turns(jobs):
    """Each job's time in each round. Taking turns lets a drift in the machine's speed fall on all alike."""
    return np.array([[warm(job) for job in jobs] for _ in range(ROUNDS)]).T


def ratio(ours, theirs):
    low, middle, high = np.quantile(ours / theirs, [0.1, 0.5, 0.9])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def process(arguments, folder, status=0, **environment):
    """Seconds, the peak memory in MB of the largest process, and the output of one command."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "runs"), **environment}
    done = subprocess.run([sys.executable, "-c", WATCHER, *arguments], cwd=folder, env=environment, **CAPTURED)
    text, _, last = done.stdout.rstrip().rpartition("\n")
    ended, seconds, memory = map(float, last.split())
    if ended != status:
        raise RuntimeError(f"{arguments} ended with {ended:.0f}:\n{text}")
    return seconds, memory / (2**20 if sys.platform == "darwin" else 2**10), text


def true_points(name, parameters):
    """From the reference cases of the tests, which were solved without continuation."""
    model = bifsuite.load(name).with_parameters(parameters)
    for case in json.loads((ROOT / "tests/reference/papers.json").read_text()):
        if (case["model"], case["vary"]) == (name, model.vary):
            theirs = bifsuite.load(name).with_parameters(case["set"] | {model.vary: model.parameters[model.vary]})
            if theirs.parameters == model.parameters:
                return {point["kind"]: point["parameter"] for point in case["points"] + case["orbit_points"]}
    raise LookupError(name)


def errors(truth, found):
    """The relative error of the nearest point of each kind, and how many others there are of that kind."""
    for kind in ("fold", "hopf", "cycle-fold", "homoclinic"):
        if kind in truth and kind in found:
            error = min((abs(value / truth[kind] - 1) for value in found[kind]), default=None)
            extra = f" (+{len(found[kind]) - 1} false)" * (len(found[kind]) > 1)
            yield f"{kind} {'missed' if error is None else f'{max(error, 1e-15):.0e}'}{extra}"


def compared(folder, title, name, parameters, span, start, runs):
    model, truth = bifsuite.load(name).with_parameters(parameters), true_points(name, parameters)
    jobs = [lambda: bifsuite.analyze(model, span=span).to_dict()]
    if auto_peer.is_installed():
        again, (steady, *cycles) = auto_peer.prepare(folder, model, span, start, runs)
        jobs.append(again)
    times = in_turns(jobs)
    ours = np.median(times[0])
    points = bifsuite.analyze(model, span=span).points
    found = {kind: [point.parameter for point in points if point.kind == kind] for kind in truth}
    yield title, "bifsuite", f"{1e3 * ours:.1f}", "", ", ".join(errors(truth, found))
    if auto_peer.is_installed():
        kinds = [("fold", auto_peer.FOLDS, steady), ("hopf", auto_peer.HOPF, steady)]
        kinds += [("cycle-fold", auto_peer.FOLDS, labelled) for labelled in cycles]
        found = {kind: [value for label, value in labelled if label in numbers] for kind, numbers, labelled in kinds}
        yield "", "AUTO-07p", f"{1e3 * np.median(times[1]):.1f}", ratio(*times), ", ".join(errors(truth, found))
    settings = bifsuite.Settings(equilibria_only=True)
    theirs = warm(lambda: bifsuite.crosscheck(model, span=span, settings=settings), 3)
    pairs = bifsuite.crosscheck(model, span=span, settings=settings).pairs
    found = {kind: [pair.pycont for pair in pairs if pair.kind == kind and pair.pycont] for kind in ("fold", "hopf")}
    yield "", "PyCont, equilibria only", f"{1e3 * theirs:.0f}", f"{ours / theirs:.3f}", ", ".join(errors(truth, found))


def peers(folder):
    rows = (row for diagram in DIAGRAMS for row in compared(folder, *diagram))
    table(["Diagram", "Program", "ms", "bifsuite's time over it", "Relative errors"], rows)


def waits(folder):
    (folder / "broken.toml").write_text('[varspecs]\nx = "(1 + "\n')
    analyze = [*COMMAND, "analyze", "sis_exponential_treatment"]

    def repeated(arguments, status=0):
        return sorted(process(arguments, folder, status)[:2] for _ in range(5))[2]

    def first(name, arguments):
        seconds, memory, text = process(arguments, folder, BIFSUITE_CACHE=str(folder / name))
        assert "compiling" in text
        while not list((folder / name).glob("*.done")):  # the process that fills the cache would slow the next row
            time.sleep(1)
        return seconds, memory

    cycles = [*COMMAND, "analyze", "sis_exponential_treatment_floor", "--json"]
    process([*analyze, "--out", "result"], folder)
    rows = [
        ("`import bifsuite`", repeated([sys.executable, "-c", "import bifsuite"])),
        ("`bifsuite --help`", repeated([*COMMAND, "--help"])),
        ("`bifsuite models`", repeated([*COMMAND, "models"])),
        ("a syntax error in a model", repeated([*COMMAND, "analyze", "broken.toml"], 2)),
        ("`bifsuite analyze MODEL --json`, planar", repeated([*analyze, "--json"])),
        ("`bifsuite analyze MODEL --out DIR`, planar", repeated([*analyze, "--out", "result"])),
        ("the very first analysis", first("plain", [*analyze, "--json"])),
        ("the very first analysis, with cycles", first("cycles", cycles)),
    ]
    table(["Wait", "s", "MB"], ((title, f"{seconds:.2f}", f"{memory:.0f}") for title, (seconds, memory) in rows))


def new_model(folder, model, span=None):
    """Seconds from a model's text to its analysis, and the peak memory in MB."""
    _, memory, text = process([sys.executable, "-c", NEW_MODEL.format(model=model, span=span)], folder)
    return f"{float(text.split()[-1]):.2f}", f"{memory:.0f}"


def size(folder):
    def rows(title, maker, counts, span=None):
        new_model(folder, f"{maker}({counts[-2]})", span)  # compiles the kernels for large models
        return [(title.format(count), *new_model(folder, f"{maker}({count})", span)) for count in counts]

    kinds = [
        ("A ring of SIS patches, {} states", "patches", (4, 40, 104, 400), (0.1, 0.6)),
        ("A grid of SEIR towns, {} states", "towns", (144, 400), (0.1, 0.6)),
        ("A map of patches in a row, {} states", "generations", (104, 400), (0.1, 0.6)),
        ("SEIRS in {} age groups that all mix, no range given", "age_groups", (16, 26, 40)),
    ]
    table(["Model", "s", "MB"], (row for kind in kinds for row in rows(*kind)))


def length(folder):
    counts = 100, 300, 1000
    rows = ([kind, *(new_model(folder, f"long_equation({kind!r}, {n})")[0] for n in counts)] for kind in TERMS)
    table(["Terms", *(f"{count:,}, s" for count in counts)], rows)


def arrays(_):
    def row(name, second):
        model = bifsuite.load(name)
        factors = np.meshgrid(*[np.linspace(0.5, 1.5, 100)] * 2)
        grid = {key: model.parameters[key] * factor for key, factor in zip((model.vary, second), factors, strict=True)}
        point, lone = warm(lambda: bifsuite.r0(model, grid), 3) / 1e4, warm(lambda: bifsuite.analyze(model), 3)
        return f"`{name}`", f"{1e6 * point:.1f}", f"{1e3 * lone:.1f}", f"{point / lone:.1e}"

    cases = ("sis_exponential_treatment", "mu"), ("tb_latent_treatment", "gamma"), ("chitnis2008_malaria", "mu1v")
    table(["R0 on a grid of 100 by 100", "µs for a point", "A lone analysis, ms", "Ratio"], (row(*c) for c in cases))


def studies(_):
    sis, floor, seis = map(bifsuite.load, (DIAGRAMS[0][1], DIAGRAMS[2][1], DIAGRAMS[1][1]))
    equilibria = bifsuite.Settings(equilibria_only=True)
    jobs = {
        "Song, Fig. 1: equilibria only": lambda: bifsuite.analyze(sis, span=(0.01, 0.44), settings=equilibria),
        "Song, Fig. 1: no range given": lambda: bifsuite.analyze(sis),
        "Song, type III: no range given": lambda: bifsuite.analyze(floor, parameters={"alpha1": 4.8113}),
        "Cao, Fig. 4: cascade and chaos": lambda: bifsuite.analyze(seis, span=(0.1, 4.3)),
        "Atlas of Cao's model": lambda: bifsuite.atlas(seis, ("beta1", "beta2"), ((0.01, 0.8), (0, 1))),
        "Atlas of Song's model, with cycles": lambda: bifsuite.atlas(floor, ("beta", "alpha1"), ((1, 7), (1, 6))),
    }
    table(["Warm call", "ms"], ((title, f"{1e3 * warm(job, 3):.1f}") for title, job in jobs.items()))


def fit(folder):
    """The whole call is timed, from the files to R0. The first one, which loads the libraries, is left out."""
    model, data = (str(ROOT / f"tests/fits/boarding_school.{suffix}") for suffix in ("toml", "csv"))
    _, memory, text = process([sys.executable, "-c", FIT, model, data], folder, OMP_NUM_THREADS="1")
    samples, seconds, wait = np.median(np.loadtxt(text.strip().splitlines()[-5:]), axis=0)
    theirs, slowly = emcee_peer.effective_samples_and_seconds(data)
    gain = samples / seconds / (theirs / slowly)
    rows = [
        ("bifsuite", f"{samples:.0f}", f"{seconds:.1f}", f"{gain:.0f}", f"{wait:.1f}", f"{memory:.0f}"),
        ("emcee on odeint", f"{theirs:.0f}", f"{slowly:.1f}", 1, "", ""),
    ]
    table(["Boarding school", "Effective samples", "CPU s", "Their rate over the peer's", "Wait, s", "MB"], rows)


def large(_):
    table(["Model", "CPU s", "Warnings", "AUTO-07p, CPU s", "Ratio"], large_models.rows())


def sets(_):
    """A whole sweep on one worker, with its start and its band, beside warm analyses of the same sets."""
    model = bifsuite.load("sis_exponential_treatment")
    ranges = {"alpha": (0.01, 0.3), "gamma": (0.002, 0.3), "d": (0.005, 0.02)}
    bifsuite.analyze("sis_exponential_treatment_floor")
    began = time.perf_counter()
    result = bifsuite.sweep(model, ranges=ranges, lhs=1000, workers=1, progress=False)
    swept = time.perf_counter() - began
    for row in result:
        bifsuite.analyze(model, parameters={name: row[name] for name in ranges})
    alone = time.perf_counter() - began - swept
    table(
        ["A set in a sweep of 1,000, ms", "Alone, ms", "Ratio"], [[f"{x:.2f}" for x in (swept, alone, swept / alone)]]
    )


def seasons(_):
    seasonal_peer.seasons()


def sweep(folder):
    def row(count):
        (place := folder / str(count)).mkdir()
        seconds, memory, _ = process([sys.executable, "-c", SWEEP, str(count)], place)
        return f"{count:,}", f"{seconds:.0f}", f"{memory:.0f}"

    table(["Sets in a sweep", "s", "MB of the largest process"], map(row, (10_000, 100_000)))


def memory(folder):
    text = process([sys.executable, str(ROOT / "runs/memory.py")], folder)[2]
    table(["Different models analysed", "MB"], (line.split() for line in text.splitlines() if line[:1].isdigit()))


def tests(folder):
    seconds = process([sys.executable, "-m", "pytest", "-n", "auto"], ROOT, BIFSUITE_CACHE=str(folder / "tests"))[0]
    table(["Wait", "s"], [("the tests, with no kernel cached", f"{seconds:.0f}")])


def main():
    every = peers, large, seasons, fit, waits, studies, arrays, size, length, sets, sweep, memory, tests
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    chosen = parser.parse_args().parts or list(parts)[:-3]
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        for name in chosen:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
