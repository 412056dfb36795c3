"""A model's equations as MathML, which browsers and notebooks typeset with no script and no network."""

from collections.abc import Iterator
from html import escape
from itertools import islice

from bifsuite.model.model import Model
from bifsuite.model.notation import symbol_of
from bifsuite.model.printing import AND, ATOM, BINDING, NOT, OR, POWER, PRODUCT, SIGN, SUM, number_text
from bifsuite.model.tree import Call, Name, Node, Number, walk

_LARGEST = 600  # nodes of an expression that is typeset
_SIGNS = {"<": "&lt;", "<=": "≤", ">": "&gt;", ">=": "≥", "==": "=", "!=": "≠"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_D = '<mi mathvariant="normal">d</mi>'
_MINUS, _SPACE = "<mo>−</mo>", '<mspace width="0.2em"></mspace>'


def equations(model: Model, most: int) -> str:
    """The first `most` equations, definitions and constraints, one `div` each."""
    lines = list(islice(_lines(model), most + 1))
    rest = "<p>The rest are left out here; the model file has them.</p>" * (len(lines) > most)
    return "".join(f'<div class="equation" style="margin: 0.8em 0">{line}</div>' for line in lines[:most]) + rest


def _lines(model: Model) -> Iterator[str]:
    written = model.equations
    for state, rate in written.rates.items():
        name = _name(state)
        derivative = f"<mfrac><mrow>{_D}{name}</mrow><mrow>{_D}<mi>t</mi></mrow></mfrac>"
        following = name + _fenced("<mi>t</mi><mo>+</mo><mn>1</mn>")
        yield _equation(following if model.discrete else derivative, "=", rate)
    yield from (_equation(_name(name), "=", tree) for name, tree in written.definitions.items())
    yield from (_equation("<mn>0</mn>", "≤", tree) for tree in written.constraints.values())


def _equation(left: str, sign: str, tree: Node) -> str:
    """Each term is a `math` element of its own, since Chromium breaks no line inside one."""
    if len(list(islice(walk(tree), _LARGEST + 1))) > _LARGEST:
        parts = ["<mtext>(too long to typeset)</mtext>"]
    else:
        parts = _terms(tree.arguments) if isinstance(tree, Call) and tree.function == "+" else [_typeset(tree)]
    parts = [f"{left}<mo>{sign}</mo><mrow>{parts[0]}</mrow>", *(f"<mi></mi>{p}" for p in parts[1:])]
    return "<wbr>".join(f'<math displaystyle="true">{part}</math>' for part in parts)


def _terms(terms: tuple[Node, ...]) -> list[str]:
    parts = [_typeset(terms[0], SUM)]
    for term in terms[1:]:
        negative = isinstance(term, Call) and term.function == "neg"
        inner = term.arguments[0] if isinstance(term, Call) and negative else term
        parts.append((_MINUS if negative else "<mo>+</mo>") + _typeset(inner, PRODUCT))
    return parts


def _typeset(node: Node, binding: int = OR) -> str:
    """One element, in brackets unless it binds at least as tightly as `binding`."""
    if isinstance(node, Name):
        return _name(node.name)
    markup, own = _number(node.value) if isinstance(node, Number) else _call(node.function, node.arguments)
    return f"<mrow>{markup}</mrow>" if own >= binding else _fenced(markup)


def _number(value: float) -> tuple[str, int]:
    mantissa, _, exponent = number_text(abs(value)).partition("e")
    markup = f"<mn>{mantissa}</mn>"
    if exponent:
        power = f"<msup><mn>10</mn><mn>{str(int(exponent)).replace('-', '−')}</mn></msup>"
        markup = f"{markup}<mo>×</mo>{power}"
    return (_MINUS + markup, SUM) if value < 0 else (markup, POWER if exponent else ATOM)


def _call(function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
    first, *rest = arguments
    match function:
        case "+":
            return "".join(_terms(arguments)), SUM
        case "neg":
            return _MINUS + _typeset(first, PRODUCT), SUM
        case "*":
            factors = [("<mo>·</mo>" if _starts_with_digit(f) else _SPACE) + _typeset(f, PRODUCT) for f in rest]
            own = SUM if _is_negated(first) else PRODUCT
            return _typeset(first, own) + "".join(factors), own
        case "/":
            return f"<mfrac>{_typeset(first)}{_typeset(rest[0])}</mfrac>", SIGN
        case "^":
            return f"<msup>{_typeset(first, ATOM)}{_typeset(rest[0])}</msup>", POWER
        case "sqrt":
            return f"<msqrt>{_typeset(first)}</msqrt>", ATOM
        case "not":
            return f"<mtext>not&nbsp;</mtext>{_typeset(first, ATOM)}", NOT
        case "and" | "or":
            return f"<mtext>&nbsp;{function}&nbsp;</mtext>".join(_typeset(a, AND + 1) for a in arguments), OR
    if function in _SIGNS:
        return f"<mo>{_SIGNS[function]}</mo>".join(_typeset(a, SUM) for a in arguments), BINDING[function]
    if function in _FENCES:
        return _fenced(_typeset(first), _FENCES[function]), ATOM
    return f"<mi>{escape(function)}</mi>" + _fenced("<mo>,</mo>".join(map(_typeset, arguments))), ATOM


def _is_negated(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "neg"


def _starts_with_digit(node: Node) -> bool:
    while isinstance(node, Call) and node.function in ("*", "^", "/"):
        node = node.arguments[0]
    return isinstance(node, Number)


def _fenced(markup: str, fences: str = "()") -> str:
    return f"<mrow><mo>{fences[0]}</mo>{markup}<mo>{fences[1]}</mo></mrow>"


def _name(name: str) -> str:
    stem, index = (escape(part) for part in symbol_of(name))
    kind = "mn" if index.isdigit() else "mi"
    return f"<msub><mi>{stem}</mi><{kind}>{index}</{kind}></msub>" if index else f"<mi>{stem}</mi>"
