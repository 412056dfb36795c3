"""`bifsuite portrait`."""

import argparse

from bifsuite.cli.arguments import add_assignments, add_model, add_output, assignment, model_from, number
from bifsuite.cli.results import deliver
from bifsuite.output.files import check_folder

_FILES = ("portrait.png", "portrait.svg", "portrait.pdf", "portrait.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, vary=False)
    parser.add_argument("--axes", nargs=2, metavar=("X", "Y"), help="the two variables")
    parser.add_argument("--limits", nargs=4, type=number, metavar=("XLO", "XHI", "YLO", "YHI"), help="their ranges")
    parser.add_argument(
        "--start",
        action="append",
        nargs="+",
        type=assignment,
        metavar="NAME=VALUE",
        help="draw an orbit; may be repeated",
    )
    parser.add_argument("--until", type=number, metavar="TIME", help="how long to follow each orbit")
    add_assignments(parser, "--fixed", "hold another state at this value in the slice of the basins")
    parser.add_argument(
        "--resolution", type=int, default=160, metavar="N", help="cells a side for the basins; 0 for none"
    )
    add_output(parser, _FILES)


def run(options: argparse.Namespace) -> int:
    model = model_from(options)
    check_folder(options.out, _FILES)
    from bifsuite.studies.simulations.phase_plane import portrait

    result = portrait(
        model,
        options.axes,
        limits=options.limits and (options.limits[:2], options.limits[2:]),
        starts=options.start and [dict(start) for start in options.start],
        until=options.until,
        fixed=dict(options.fixed),
        resolution=options.resolution,
    )
    return deliver(result, options)
