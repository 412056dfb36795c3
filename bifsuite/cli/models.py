"""`bifsuite convert` and `bifsuite models`, which compute nothing."""

import argparse
import os
from pathlib import Path

from bifsuite.cli.arguments import add_model, model_from
from bifsuite.cli.results import Run, print_document, say
from bifsuite.errors import ModelError
from bifsuite.model import catalogue
from bifsuite.model.messages import within
from bifsuite.model.model import Model
from bifsuite.output.files import write_files

_WRITERS = {"toml": Model.to_toml, "ode": Model.to_ode, "sbml": Model.to_sbml}
_SUFFIXES = {".toml": "toml", ".ode": "ode", ".xml": "sbml", ".sbml": "sbml"}


def convert(parser: argparse.ArgumentParser) -> Run:
    add_model(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("file", nargs="?", metavar="FILE", help="a .toml, .ode or .xml file to write (default: print)")
    where.add_argument("--out", "-o", metavar="FILE", help="the same as FILE")
    parser.add_argument("--to", type=str.lower, choices=_WRITERS, help="the format (default: from FILE, or else toml)")
    return _convert


def _convert(options: argparse.Namespace) -> int:
    model = model_from(options)
    file = options.file if options.out is None else options.out
    if file is None:
        print_document(_WRITERS[options.to or "toml"](model))
        return 0
    path = Path(os.path.expanduser(file))
    with within(file or "''"):
        if not (form := options.to or _SUFFIXES.get(path.suffix.lower())):
            raise ModelError("the format is not clear from this name; end it in .toml, .ode or .xml, or give --to.")
        if os.path.exists(path) and os.path.exists(options.model) and path.samefile(options.model):
            raise ModelError("this is the model's own file, whose comments would be lost; name another.")
        text = _WRITERS[form](model)
    write_files(path.parent, {path.name: text})
    say(f"Wrote {file}")
    return 0


def models(parser: argparse.ArgumentParser) -> Run:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the model to print")
    return _models


def _models(options: argparse.Namespace) -> int:
    if options.name is not None:
        print_document(catalogue.text(options.name))
        return 0
    names = catalogue.names()
    width = max(map(len, names))
    for name in names:
        say(f"{name:<{width}}  {catalogue.description(name)}")
    return 0
