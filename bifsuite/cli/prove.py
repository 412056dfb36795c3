"""`bifsuite prove`."""

import argparse
import sys

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import Run, deliver, say
from bifsuite.model.messages import printable
from bifsuite.output.files import check_folder

FILES = tuple(f"proof.{suffix}" for suffix in ("png", "svg", "pdf", "json", "txt", "tex"))


def prove(parser: argparse.ArgumentParser) -> Run:
    arguments.add_model(parser)
    arguments.add_ranges(parser)
    arguments.add_output(parser, ["the figure", "the record", "the theorems as text and as LaTeX"])
    text = "stop after this long, and give what was proved (default: 30)"
    arguments.add_number(parser, "--time-budget", "SECONDS", text, default=30.0)
    parser.add_argument("--check", action="store_true", help="verify the certificates by independent means")
    return _prove


def _prove(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out, FILES)
    proof = bifsuite.prove(model, span=options.span, r0=options.r0, time_budget=options.time_budget)
    status = deliver(proof, options)
    if not options.check:
        return status
    faults = proof.check()
    for line in faults or ["every certificate was verified."]:
        say(f"bifsuite: check: {printable(line)}", file=sys.stderr)
    return 1 if faults else status
