"""`bifsuite atlas`."""

import argparse
from typing import Any

import bifsuite
from bifsuite.cli import arguments
from bifsuite.cli.results import Run, deliver
from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted
from bifsuite.output.files import check_folder

FILES = (
    *(f"atlas.{suffix}" for suffix in ("png", "svg", "pdf", "json")),
    *(f"{table}.csv" for table in ("curves", "atlas_points", "regions", "outlines")),
)


def atlas(parser: argparse.ArgumentParser) -> Run:
    arguments.add_model(parser, vary=False)
    text = "the two parameters, that of the horizontal axis first"
    parser.add_argument("--vary", nargs="+", action="extend", default=[], metavar="NAME", help=text)
    numbers: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "type": arguments.number}
    parser.add_argument("--span", "--spans", metavar="LO HI", help="the range of each, in the same order", **numbers)
    arguments.add_output(parser, ["the figure", "the record", "tables"])
    add_r0_axis(parser)
    arguments.add_settings(parser)
    return _atlas


def add_r0_axis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--r0-axis", metavar="NAME", help="in the figure of an atlas, show R0 in place of this parameter"
    )


def _atlas(options: argparse.Namespace) -> int:
    model, settings = arguments.model_from(options), arguments.settings_from(options)
    names = [name.strip() for given in options.vary for name in given.split(",") if name.strip()]
    if len(names) != 2 or len(options.span) != 4:
        raise ModelError("an atlas needs two parameters and a range for each: --vary A B --span LO HI --span LO HI.")
    if options.r0_axis is not None:
        if not model.infected:
            raise ModelError("--r0-axis: a model without `infected` has no R0.")
        if model.spelled(options.r0_axis) not in map(model.spelled, names):
            raise ModelError(f"--r0-axis: {quoted(options.r0_axis)} is not one of the two parameters of --vary.")
    model.varying(*names)
    check_folder(options.out, FILES)
    atlas = bifsuite.atlas(model, names, (options.span[:2], options.span[2:]), settings=settings)
    if options.r0_axis is None or model.spelled(options.r0_axis) in atlas.r0_axes:
        return deliver(atlas, options, r0_axis=options.r0_axis)
    deliver(atlas, options)  # only the work could tell, and it must not be lost
    cause = f"R0 does not rise or fall with {model.spelled(options.r0_axis)} throughout the atlas"
    raise ModelError(f"--r0-axis: {cause}, so the figure shows the parameter itself.")
