"""`bifsuite sweep`."""

import argparse
from typing import TYPE_CHECKING, Any

from bifsuite.cli import arguments
from bifsuite.cli.results import Run, deliver, say
from bifsuite.errors import ModelError
from bifsuite.model.messages import printable, quoted
from bifsuite.model.model import Model
from bifsuite.output.files import check_folder
from bifsuite.studies.arguments import checked_span
from bifsuite.studies.sweeps.request import checked_request

if TYPE_CHECKING:
    from bifsuite.studies.sweeps.sets import Sets


def sweep(parser: argparse.ArgumentParser) -> Run:
    arguments.add_model(parser)
    _add_sets(parser)
    arguments.add_ranges(parser, "one range of {} for all sets (default: each gets its own)")
    arguments.add_output(parser, ["the rows as they finish (the same command resumes)", "the record", "figures"])
    parser.add_argument("--variable", metavar="NAME", help="the state that the band shows (default: all infected)")
    crew = parser.add_argument_group("workers").add_mutually_exclusive_group()
    crew.add_argument("--workers", type=arguments.count, metavar="N", help="processes (default: one for each core)")
    crew.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    arguments.add_settings(parser)
    return _sweep


def _add_sets(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sets", "One of --csv, --grid, or --range with --lhs or --sobol.")
    source, size = group.add_mutually_exclusive_group(required=True), group.add_mutually_exclusive_group()
    source.add_argument("--csv", metavar="FILE", help="one set in each row, under a header of parameter names")
    source.add_argument(
        "--grid", action="append", nargs=4, metavar=("NAME", "LO", "HI", "N"), help="N values; may be repeated"
    )
    source.add_argument(
        "--range", action="append", nargs=3, metavar=("NAME", "LO", "HI"), help="a range to sample; may be repeated"
    )
    size.add_argument("--lhs", type=arguments.count, metavar="N", help="a Latin hypercube of N sets")
    size.add_argument("--sobol", type=arguments.count, metavar="N", help="a Sobol sample of N sets")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="of the sample (default: 0)")
    for flag, text in (("--log", "space a grid or range evenly in the logarithm"), ("--ignore", "leave out a column")):
        group.add_argument(flag, action="append", default=[], metavar="NAME", help=f"{text}; may be repeated")
    group.add_argument("--decimal", choices=".,", metavar="MARK", help=". or , if the file does not show which it uses")


def _sweep(options: argparse.Namespace) -> int:
    model, settings = arguments.model_from(options), arguments.settings_from(options)
    request = checked_request(model, options.span, options.r0, settings, options.variable)
    if options.range and not (options.lhs or options.sobol):
        raise ModelError("--range needs the size of the sample; add --lhs N or --sobol N.")
    check_folder(options.out)
    sets = _sets(model, options)
    from bifsuite.studies.sweeps.sweep import swept

    result = swept(request, sets, options.out, options.workers, None, options.scheduler, None)
    status = deliver(result, options)
    if options.out is None and not options.json:
        say("\nWith --out DIR the rows and the figures are written to files.")
    return status


def _sets(model: Model, options: argparse.Namespace) -> "Sets":
    import numpy as np

    from bifsuite.studies.sweeps.sets import check_count, chosen_sets

    flag, given = "--grid" if options.grid else "--range", dict[str, Any]()
    for name, *words in options.grid or options.range or ():
        if name in given:
            raise ModelError(f"{flag}: {quoted(name)} is named twice; name each parameter once.")
        try:
            low, high = given[name] = checked_span(
                [arguments.number(word) for word in words[:2]], f"{flag}: the range of {name}"
            )
            count = arguments.count(words[2]) if options.grid else 0
        except argparse.ArgumentTypeError as error:
            raise ModelError(f"{flag} {printable(name)}: {error}.") from None
        if options.grid:
            check_count(count)
            if name in options.log and low <= 0:
                raise ModelError(f"--log: the range of {printable(name)} must be positive.")
            spaced = (np.geomspace if name in options.log else np.linspace)(low, high, count)
            given[name] = [float(f"{value:.15g}") for value in spaced]  # 0.3, not 0.30000000000000004
    log = [name for name in options.log if not (options.grid and name in given)]
    if options.grid and log:
        raise ModelError(f"--log: {quoted(log[0])} has no --grid; name a parameter that has one.")
    return chosen_sets(
        model,
        options.csv,
        grid=given if options.grid else None,
        ranges=given if options.range else None,
        lhs=options.lhs,
        sobol=options.sobol,
        log=log,
        seed=options.seed,
        ignore=options.ignore,
        decimal=options.decimal,
        fixed=dict(options.set),
    )
