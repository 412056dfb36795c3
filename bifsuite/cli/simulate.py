"""`bifsuite simulate`."""

import argparse

from bifsuite.cli.arguments import add_assignments, add_model, add_output, model_from, number
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder

_FILES = ("trajectory.csv", "trajectory.json", "trajectory.png", "trajectory.svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, vary=False)
    parser.add_argument("--until", type=number, required=True, metavar="TIME", help="the end; of a map, the steps")
    add_assignments(parser, "--start", "give a state another initial value; may be repeated")
    parser.add_argument("--step", type=number, metavar="TIME", help="the time between rows (default: the solver's)")
    parser.add_argument("--tolerance", type=number, default=1e-10, metavar="SIZE", help="the relative error of a step")
    add_output(parser, _FILES)


def run(options: argparse.Namespace) -> int:
    model = model_from(options)
    check_folder(options.out, _FILES)
    from bifsuite.studies.simulations.trajectories import simulate

    start = dict(options.start) or None
    return deliver(simulate(model, options.until, start=start, step=options.step, tolerance=options.tolerance), options)
