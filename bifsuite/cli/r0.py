"""`bifsuite r0`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    parser.add_argument(
        "--time-budget",
        type=arguments.number,
        default=10.0,
        metavar="SECONDS",
        help="for finding closed forms (default: 10)",
    )
    parser.add_argument("--latex", action="store_true", help="print only the formulas, as LaTeX")
    arguments.add_output(parser, ["the record", "the report", "LaTeX"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    result = bifsuite.formulas(model, time_budget=options.time_budget)
    if options.latex and not options.json:
        print(result.to_latex(), end="")
        if options.out is not None:
            result.save(options.out)
        return 0
    return deliver(result, options)
