"""Text to a libSBML document, and its MathML to trees."""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any
from xml.parsers import expat

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import SMOOTH_OF_ONE
from bifsuite.model.messages import printable, quoted
from bifsuite.model.parsing import has_comparison
from bifsuite.model.tree import ONE, USER, ZERO, Call, Name, Node, Number, joined, walk

TIME = Name("#time")  # no identifier can be this
BUILT_IN = USER + "#"  # before a function of ours that is written in terms of others
RATE_OF = "#rate "  # before a name, for its derivative

_AVOGADRO = 6.02214179e23  # as SBML defines it
_PIECES_IN_A_ROW = 16  # a longer piecewise function is halved, to nest less
_NEEDED_PACKAGES = {
    "submodel": "hierarchical models (comp)",
    "qualitativeSpecies": "qualitative models (qual)",
    "fluxObjective": "flux balance models (fbc)",
    "speciesType": "multistate models (multi)",
    "geometry": "spatial models",
    "dimension": "arrays",
}
# The errors after which libSBML has dropped or misread something. It numbers those of XML below 10000.
_NOT_TO_SCHEMA, _MATHML_ERRORS = 10103, range(10201, 10226)
_DRAWING = ("layout", "render")  # packages that say nothing of the equations
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_OF_ONE = {
    **{re.sub("^a", "arc", name): name for name in SMOOTH_OF_ONE},
    **{"ln": "log", "abs": "abs", "floor": "floor", "ceiling": "ceil", "not": "not"},
}


def library() -> Any:
    try:
        import libsbml
    except ImportError:
        raise ModelError('SBML needs python-libsbml; install it with pip install "bifsuite[sbml]".') from None
    return libsbml


def read_document(content: str) -> Any:
    libsbml = library()
    content = re.sub(r"\A\s*<\?xml[^>]*>", "", content)  # the text is decoded, so the declared encoding is stale
    _screen(content)
    content = re.sub(r"""\stype\s*=\s*["']integer["']""", " ", content)  # libSBML cuts these to 32 bits, silently
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{content}')
    for error in map(document.getError, range(document.getNumErrors())):
        code = error.getErrorId()
        lost = code <= _NOT_TO_SCHEMA or code in _MATHML_ERRORS or error.isFatal() or _is_about_content(error)
        is_about_drawing = re.search("package '(layout|render)'", error.getMessage()) or error.getPackage() in _DRAWING
        if (
            lost
            and not is_about_drawing
            and error.getSeverity() in (libsbml.LIBSBML_SEV_ERROR, libsbml.LIBSBML_SEV_FATAL)
        ):
            cause = printable(error.getMessage().strip().split("\n")[-1].strip()).rstrip(".")
            raise ModelError(f"line {error.getLine()}: this is not valid SBML ({cause[:300]}).")
    if document.getModel() is None:
        raise ModelError("the SBML file holds no model.")
    return document


def _is_about_content(error: Any) -> bool:
    """Level 3 reports a misspelt element or attribute, or a value that is no number, under a code for each place."""
    return bool(
        re.search(r"is not part of the definition|is not permitted|must be a (double|bool)", error.getMessage())
    )


def _screen(content: str) -> None:
    """Refuse what libSBML must not be given: it follows entities, and recurses without a limit."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children = [0]  # of each open element

    def opened(qualified: str, attributes: object) -> None:
        space, _, tag = qualified.rpartition(" ")
        if len(children) == 1 and tag != "sbml":
            raise ModelError(f"this XML file is not SBML; it begins with {quoted(tag)}.")
        if tag in _NEEDED_PACKAGES and re.match(r"http://www.sbml.org/sbml/level3/version\d/(?!core)", space):
            raise ModelError(f"{_NEEDED_PACKAGES[tag]} are not supported; export the model as core SBML.")
        children[-1] += "MathML" in space
        if children[-1] > limits.MATHML_TERMS or len(children) > limits.XML_NESTING:
            raise ModelError(f"line {parser.CurrentLineNumber}: a formula passes the limit on its length or nesting.")
        children.append(0)

    def entity(*declaration: object) -> None:
        raise ModelError("the file declares XML entities, which SBML has no use for; remove its DOCTYPE.")

    def closed(tag: str) -> None:
        terms = children.pop()
        children[-1] += terms if "MathML" in tag and not tag.endswith(" math") else 0

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = opened, closed, entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise ModelError(f"line {error.lineno}: this is not valid XML ({expat.ErrorString(error.code)}).") from None


@cache
def _kinds() -> dict[int, str]:
    """A word for each type of libSBML's nodes, such as "plus" or "arccos"."""
    constants = {name: value for name, value in vars(library()).items() if name.startswith("AST_")}
    prefix = "^AST_((FUNCTION|LOGICAL|RELATIONAL|CONSTANT|NAME)_)?"
    return {ord(v) if isinstance(v, str) else v: re.sub(prefix, "", name).lower() for name, v in constants.items()}


def _kind(formula: Any) -> str:
    return _kinds().get(formula.getType(), "unknown")


def tree_of(formula: Any, local: Mapping[str, str] | None = None, depth: int = 0) -> Node:
    """The tree of a libSBML formula, with the names in `local` replaced."""
    if formula is None:
        raise ModelError("its formula is missing.")
    if depth > limits.NESTING:
        raise ModelError(f"the nesting of its formula passes {limits.NESTING} levels.")
    kind = _kind(formula)
    if formula.isNumber():
        if not math.isfinite(value := formula.getValue()):
            raise ModelError("the formula holds a number that is not finite.")
        return Number(value)
    if kind == "name":
        return Name((local or {}).get(formula.getName(), formula.getName()))
    if kind == "delay":
        raise ModelError("delays are not supported.")
    if kind in ("plus", "minus", "times") and formula.getNumChildren() > 1:
        run = _run(formula, ("times",) if kind == "times" else ("plus", "minus"))
        parts = [(subtracted, tree_of(part, local, depth + 1)) for subtracted, part in run]
        return joined("*" if kind == "times" else "+", [Call("neg", (x,)) if minus else x for minus, x in parts])
    arguments = tuple([tree_of(child, local, depth + 1) for child in _children(formula)])
    if kind == "function":
        return Call(USER + formula.getName(), arguments)
    try:
        return _operation(kind, arguments)
    except LookupError:
        raise ModelError(f"this use of {formula.getName() or kind} is not supported.") from None


def _children(formula: Any) -> list[Any]:
    return [formula.getChild(index) for index in range(formula.getNumChildren())]


def _run(formula: Any, kinds: tuple[str, ...]) -> list[tuple[bool, Any]]:
    """The parts of a sum or product, which comes nested to the left, and whether each is subtracted."""
    parts: list[tuple[bool, Any]] = []
    while (kind := _kind(formula)) in kinds and formula.getNumChildren() > 1:
        formula, *rest = _children(formula)
        parts += [(kind == "minus", part) for part in reversed(rest)]
    return [(False, formula), *reversed(parts)]


def _operation(kind: str, arguments: tuple[Node, ...]) -> Node:
    def call(function: str, *parts: Node) -> Node:
        return Call(function, parts)

    constants = {"e": math.e, "pi": math.pi, "true": 1.0, "false": 0.0, "avogadro": _AVOGADRO}

    match kind, arguments:
        case "time", ():
            return TIME
        case _, () if kind in constants:
            return Number(constants[kind])
        case "plus" | "times" | "and" | "or", _:
            return joined({"plus": "+", "times": "*"}.get(kind, kind), arguments)
        case "min" | "max", (_, *_):
            return joined(kind, arguments)
        case "xor", _:
            return _either(arguments)
        case "piecewise", _:
            return _piecewise(arguments)
        case _, (_, _, *_) if kind in _RELATIONS and not any(map(has_comparison, arguments[1:-1])):
            pairs = zip(arguments, arguments[1:], strict=False)
            return joined("and", [Call(_RELATIONS[kind], pair) for pair in pairs])
        case "minus", (x,):
            return call("neg", x)
        case "divide" | "power", (x, y):
            return call("/" if kind == "divide" else "^", x, y)
        case "root", (degree, x):
            return call("sqrt", x) if degree == Number(2.0) else call("^", x, call("/", ONE, degree))
        case "log", (base, x):
            return call("/", call("log", x), call("log", base))
        case "implies", (x, y):
            return call("or", call("not", x), y)
        case "quotient", (x, y):
            return call(BUILT_IN + "trunc", call("/", x, y))
        case "rem", (x, y):
            return call(BUILT_IN + "fmod", x, y)
        case "rate_of", (Name(name),):
            return Name(RATE_OF + name)
        case _, (x,) if kind in _RECIPROCALS:
            return call("/", ONE, call(_RECIPROCALS[kind], x))
        case _, (x,) if kind.removeprefix("arc") in _RECIPROCALS:
            return call("a" + _RECIPROCALS[kind.removeprefix("arc")], call("/", ONE, x))
        case _, (x,):
            return call(_OF_ONE[kind], x)
    raise LookupError(kind)


def _either(conditions: tuple[Node, ...]) -> Node:
    """True if an odd number of them is, in terms of `and` and `or`, whose switches an integrator can locate."""
    if len(conditions) < 2:
        return conditions[0] if conditions else ZERO
    halves = _either(conditions[::2]), _either(conditions[1::2])
    if sum(1 for half in halves for _ in walk(half)) > limits.MATHML_TERMS:
        raise ModelError("its xor is too long to write out.")
    return Call("and", (Call("or", halves), Call("not", (Call("and", halves),))))


def _piecewise(arguments: tuple[Node, ...]) -> Node:
    """From values and conditions in turn, and perhaps a last value. Where SBML leaves it undefined, it is 0."""
    if len(arguments) < 2:
        return arguments[0] if arguments else ZERO
    if len(arguments) <= 2 * _PIECES_IN_A_ROW:
        return Call("if", (arguments[1], arguments[0], _piecewise(arguments[2:])))
    half = len(arguments) // 4 * 2
    return Call(
        "if", (Call("or", arguments[1:half:2]), _piecewise(arguments[: half - 1]), _piecewise(arguments[half:]))
    )
