"""`bifsuite control`."""

import argparse

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser, vary=False)
    parser.add_argument(
        "--vary", action="extend", nargs="+", metavar="NAME", help="the parameters to try (default: all)"
    )
    arguments.add_settings(parser)
    arguments.add_output(parser, ["the record", "the report", "LaTeX"])


def run(options: argparse.Namespace) -> int:
    model = arguments.model_from(options)
    check_folder(options.out)
    names = options.vary and [name.strip() for typed in options.vary for name in typed.split(",")]
    return deliver(bifsuite.control(model, names, settings=arguments.settings_from(options)), options)
