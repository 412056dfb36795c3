"""The `bifsuite` command: the table of commands, and how each way of ending becomes an exit status.

A command is a function that adds its arguments to a parser, and gives what is to run on them. Numerical code is
imported only by that run, after the model is read.
"""

import argparse
import atexit
import codecs
import contextlib
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from bifsuite import __version__
from bifsuite.cli import analyze, atlas, check, fit, models, paper, prove, sweep, tools
from bifsuite.cli.results import say
from bifsuite.errors import ModelError
from bifsuite.model.messages import chosen, printable, spelled_out
from bifsuite.progress import Progress

_SUMMARIES = {
    analyze.analyze: "trace the bifurcation diagram of a model, and give the verdict",
    check.check: "look for slips in a model, and list or draw its flows",
    atlas.atlas: "chart two parameters: the bifurcation curves, and the regions between them",
    sweep.sweep: "analyse many parameter sets, and tell how sure the verdict is",
    fit.fit: "fit a model to case counts, and tell how likely a backward bifurcation is",
    prove.prove: "prove how many endemic equilibria there are, and where the disease dies out or persists",
    analyze.redraw: "report and draw a stored result again, without computing it",
    paper.paper: "write the analysis section of a paper: a LaTeX document with its figures and references",
    paper.compare: "tell what moved, appeared or vanished between two stored analyses",
    tools.simulate: "follow a model in time, to a table and a figure",
    tools.portrait: "draw a phase portrait, with basins and separatrices",
    tools.r0: "give R0, its matrices and the condition for a backward bifurcation, as formulas",
    tools.sensitivity: "give the elasticities of R0 and of the folds to every parameter",
    paper.prcc: "give the partial rank correlations of R0, the peak or the prevalence with every parameter",
    paper.critical: "find the value of each parameter at which the bifurcation turns backward",
    paper.orbits: "give the cycles at the model's values in full, as tables",
    tools.control: "find how far each parameter must move to bring R0 to 1, and to clear the disease",
    tools.stability: "list the eigenvalues and the Jury or Routh-Hurwitz conditions at each equilibrium",
    tools.positivity: "find where a model sends feasible states out of the feasible set",
    tools.bound: "estimate the ultimate bound of a function of the states",
    tools.period: "give the mean infection period of a cohort",
    tools.crosscheck: "compare the special points with those that PyCont finds",
    models.convert: "write a model as TOML, for XPPAUT, or as SBML",
    models.models: "list the catalogue, or print one of its models as a file to start from",
}
COMMANDS = {command.__name__: command for command in _SUMMARIES}

FAILED, BAD_INPUT = 1, 2
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
_GARBAGE_THRESHOLD = 100_000  # new objects between two collections
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)


class _CommandParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message.rstrip('.')}; see `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Set BIFSUITE_DEBUG=1 to see the traceback of a failure."""
    _tolerate_any_terminal()
    if arguments is None:  # the process is ours
        # Searching what the imports made for garbage, then and at exit, would take a quarter of a run.
        gc.set_threshold(_GARBAGE_THRESHOLD)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except ModelError as error:
        return _stop(str(error), BAD_INPUT)
    except BrokenPipeError:
        _discard_output()
        return PIPE_CLOSED
    except (KeyboardInterrupt, Exception) as error:
        if os.environ.get("BIFSUITE_DEBUG"):
            raise
        for note in getattr(error, "__notes__", ()):  # such as how to resume
            _stop(note, FAILED)
        if _was_interrupted(error):
            return _stop("interrupted.", INTERRUPTED)
        if isinstance(error, OSError):
            _discard_output()
            return _stop(f"{error}.", FAILED)
        cause = f"{type(error).__name__}: {error}".rstrip(": ")
        return _stop(f"the computation failed ({cause}); run it with BIFSUITE_DEBUG=1 to see where.", FAILED)


def _run(arguments: list[str]) -> int:
    summary = "Bifurcation diagrams of epidemic models, from their equations alone."
    parser = _CommandParser(
        prog="bifsuite", description=summary, epilog="Try: bifsuite analyze sis_exponential_treatment"
    )
    parser.add_argument("--version", action="version", version=f"bifsuite {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, text in _SUMMARIES.items():
        choices.add_parser(command.__name__, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False)
    try:
        if not arguments or arguments[0].startswith("-"):
            parser.parse_args(arguments[:1] or ["--help"])
        name, *words = arguments
        run = chosen(name, COMMANDS, "command")(own := choices.choices[name])
        # argparse takes -1e-3 for an option, but not with a space before it.
        options = own.parse_args([" " * bool(_NEGATIVE_NUMBER.match(word)) + word for word in words])
    except SystemExit:  # after --help or --version
        return 0
    with Progress("loading the libraries"):
        return run(options)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"bifsuite: warning: {printable(str(message))}", file=sys.stderr)


def _stop(message: str, status: int) -> int:
    with contextlib.suppress(OSError):
        print(f"bifsuite: {printable(message)}", file=sys.stderr)
    return status


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled code passes Ctrl-C on as the cause of another exception."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _discard_output() -> None:
    """If the output takes no more, keep Python from trying again, and complaining, as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _tolerate_any_terminal() -> None:
    """Where the terminal lacks a letter, write beta for β, and an escape for anything else."""

    def respell(error: UnicodeError) -> tuple[bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        return spelled_out(error.object[error.start : error.end]).encode("ascii", "backslashreplace"), error.end

    codecs.register_error("bifsuite.respell", respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bifsuite.respell")
