"""Trees as TeX, on one line or broken into lines of a given width.

TeX does not break a fraction, a root or a pair of growing brackets. So whatever is too wide is first rewritten in a
form that can be broken: a b/c as (a/c) b, and a root as a power of plain brackets.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from bifsuite.model.printing import AND, ATOM, BINDING, NOT, OR, POWER, PRODUCT, SIGN, SUM, number_text
from bifsuite.model.tree import Call, Name, Node, Number

_SIGNS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor "), "ceil": (r"\lceil ", r"\rceil ")}
_FUNCTIONS = {name: name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")}
_FUNCTIONS |= {"log": "ln", "log10": "log_{10}", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_BRACKETS = 7.0  # points that one may add to a piece, beside its sign

# Widths in points at a size of 10, a little above those of Computer Modern.
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.")
_WIDTHS = {
    **dict.fromkeys((*"{}$", r"\mathit", r"\mathrm", r"\mbox", r"\mathop", r"\displaystyle", r"\allowbreak"), 0.0),
    **dict.fromkeys((r"\left", r"\right", r"\,"), 2.0),
    **dict.fromkeys("ijlft.,:;'![]()", 4.0),
    **dict.fromkeys("0123456789acegsz/*I", 5.1),
    **dict.fromkeys(("m", "w", "%", r"\%", r"\sqrt"), 9.0),
    **dict.fromkeys(("M", "W", "N", r"\quad"), 11.0),
    **dict.fromkeys(("+", "-", r"\times"), 12.3),
    **dict.fromkeys(("=", "<", ">", r"\le", r"\ge", r"\ne", r"\approx"), 13.4),
    **{f"\\{name}": 5.5 * len(name) + 2 for name in _FUNCTIONS.values()},
}


def width(tex: str, space: float = 0.0) -> float:
    """About how wide TeX sets this, in points at a size of 10. `space` is the width of one, which is 0 in a formula."""
    tokens = iter(_TOKEN.findall(tex))

    def item(token: str) -> float:
        if token == "{":
            return sum(map(item, iter(lambda: next(tokens, "}"), "}")))
        if token == r"\frac":
            return max(item(next(tokens)), item(next(tokens))) + 2.4
        if token in "_^":
            return 0.8 * item(next(tokens, " ")) + 0.5
        return space if token == " " else _WIDTHS.get(token, 8.4 if token.lstrip("\\")[:1].isupper() else 5.9)

    return sum(map(item, tokens))


def number_tex(written: str) -> str:
    mantissa, _, exponent = written.partition("e")
    return f"{mantissa}\\times 10^{{{int(exponent)}}}" if exponent else mantissa


class Typesetter:
    def __init__(self, symbol: Callable[[str], str]) -> None:
        self._symbol = symbol

    def tex(self, node: Node, binding: int = OR) -> str:
        """On one line, in brackets unless it binds at least as tightly as `binding`."""
        if isinstance(node, Call):
            written, own = self._call(node.function, node.arguments)
        elif isinstance(node, Name):
            own = POWER if "^" in (written := self._symbol(node.name)) else ATOM
        else:
            written = number_tex(number_text(node.value))
            own = SUM if node.value < 0 else PRODUCT if "^" in written else ATOM
        return written if own >= binding else _fenced(written)

    def _call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        first, *rest = arguments
        match function:
            case "+" | "neg":
                terms = _terms(Call(function, arguments))
                return " ".join(sign + self.tex(term, PRODUCT) for sign, term in terms), SUM
            case "*" | "/" if (unsigned := _unsigned(Call(function, arguments))) is not None:
                return "-" + self.tex(unsigned, PRODUCT), SUM
            case "*":
                factors = [self.tex(factor, PRODUCT) for factor in arguments]
                return factors[0] + "".join(_gap(before, each) + each for before, each in pairwise(factors)), PRODUCT
            case "/":
                return rf"\frac{{{self.tex(first)}}}{{{self.tex(rest[0])}}}", SIGN
            case "^":
                return f"{self.tex(first, ATOM)}^{{{self._exponent(rest[0])}}}", POWER
            case "sqrt":
                return rf"\sqrt{{{self.tex(first)}}}", POWER
            case "not":
                return rf"\lnot {self.tex(first, ATOM)}", NOT
            case "and" | "or":
                return rf" \l{function} ".join(self.tex(each, AND + 1) for each in arguments), OR
            case "if":
                then, otherwise = map(self.tex, rest)
                cases = rf"{then} & \mbox{{if }} {self.tex(first)} \\ {otherwise} & \mbox{{otherwise}}"
                return rf"\left\{{\begin{{array}}{{ll}} {cases} \end{{array}}\right\}}", ATOM
        if function in _SIGNS:
            return f" {_SIGNS[function]} ".join(self.tex(each, SUM) for each in arguments), BINDING[function]
        if function in _FENCES:
            return rf"\left{_FENCES[function][0]}{self.tex(first)}\right{_FENCES[function][1]}", ATOM
        return _function(function) + _fenced(", ".join(map(self.tex, arguments))), POWER

    def _exponent(self, node: Node) -> str:
        if isinstance(node, Call) and node.function == "/":
            return "/".join(self.tex(part, POWER) for part in node.arguments)
        return self.tex(node)

    def lines(self, node: Node, room: float) -> list[str]:
        """In lines of at most `room` points, as far as its names allow. Each but the first starts with a sign."""
        if width(whole := self.tex(node)) <= room:
            return [whole]
        first, *pieces = self._pieces(node, room - _WIDTHS["+"], OR)
        lines = [first]
        for piece, following in pairwise([*pieces, ""]):
            broken_term = piece[0] in "+-" and following.startswith(r"\times")  # it starts a line, to be seen whole
            if width(lines[-1] + piece) <= room and not broken_term:
                lines[-1] += " " + re.sub(r"^\\times (?!\d)", r"\\,", piece)
            else:
                lines.append(piece)
        return lines

    def _pieces(self, node: Node, room: float, binding: int) -> list[str]:
        """Before each of which a line may be broken."""
        if width(whole := self.tex(node, binding)) <= room or not isinstance(node, Call):
            return [whole]
        function, (first, *rest), inside = node.function, node.arguments, room - _BRACKETS
        if function in ("+", "neg") or _unsigned(node) is not None:
            terms = [
                _after(sign, self._pieces(x, inside if binding > SUM else room, PRODUCT)) for sign, x in _terms(node)
            ]
            return _within([piece for term in terms for piece in term], binding > SUM)
        if function == "/":
            return self._pieces(self._as_product(first, rest[0], room), room, binding)
        if function == "*":
            factors = self._joined(node.arguments, r"\times ", inside if binding > PRODUCT else room, PRODUCT)
            return _within(factors, binding > PRODUCT)
        if function in ("^", "sqrt") and width(power := self._exponent(rest[0]) if rest else "1/2") < room / 4:
            *inner, last = _within(self._pieces(first, inside - width(power), OR), True)
            return _within([*inner, f"{last}^{{{power}}}"], binding > POWER)
        if function in _SIGNS:
            return _within(self._joined(node.arguments, f"{_SIGNS[function]} ", inside, SUM), binding > OR)
        name = _function({"^": "pow"}.get(function, function))
        return _after(name, _within(self._joined(node.arguments, ", ", inside - width(name), OR), True))

    def _as_product(self, over: Node, under: Node, room: float) -> Node:
        """A fraction that is too wide, as a narrower one times the rest of its numerator."""
        factors = over.arguments if isinstance(over, Call) and over.function == "*" else (over,)
        for count in reversed(range(len(factors) * (over != Number(1.0)))):
            head = Call("/", (Call("*", factors[:count]) if count > 1 else factors[0] if count else Number(1.0), under))
            if width(self.tex(head)) <= room and not any(
                isinstance(x, Call) and x.function == "+" for x in factors[:count]
            ):
                return Call("*", (head, *factors[count:]))
        inverse = Call("^", (under, Number(-1.0)))
        return inverse if over == Number(1.0) else Call("*", (*factors, inverse))

    def _joined(self, nodes: Sequence[Node], sign: str, room: float, binding: int) -> list[str]:
        parts = [_after(sign * bool(index), self._pieces(node, room, binding)) for index, node in enumerate(nodes)]
        return [piece for part in parts for piece in part]


def _terms(node: Call) -> Iterator[tuple[str, Node]]:
    """Each with the sign that stands before it."""
    for index, term in enumerate(node.arguments if node.function == "+" else [node]):
        unsigned = _unsigned(term)
        yield ("+ " * bool(index), term) if unsigned is None else ("- " if index else "-", unsigned)


def _unsigned(node: Node) -> Node | None:
    """A term that starts with a minus, without it."""
    if isinstance(node, Number):
        return Number(-node.value) if node.value < 0 else None
    if isinstance(node, Name) or node.function not in ("neg", "*", "/"):
        return None
    first, *rest = node.arguments
    if node.function == "neg":
        return first
    return None if (inner := _unsigned(first)) is None else Call(node.function, (inner, *rest))


def _gap(before: str, factor: str) -> str:
    """A number needs a dot before it, and a word a little room."""
    words = (r"\mathit", r"\mbox")
    return r" \cdot " if factor[0].isdigit() else r"\," if before.startswith(words) or factor.startswith(words) else " "


def _function(name: str) -> str:
    return f"\\{_FUNCTIONS[name]}" if name in _FUNCTIONS else rf"\mathop{{\mathrm{{{name}}}}}"


def _fenced(tex: str) -> str:
    return rf"\left({tex}\right)" if re.search(r"\\(frac|sqrt|left)", tex) else f"({tex})"


def _after(sign: str, pieces: list[str]) -> list[str]:
    return [sign + pieces[0], *pieces[1:]]


def _within(pieces: list[str], bracketed: bool) -> list[str]:
    if not bracketed:
        return pieces
    *inner, last = _after(r"\Bigl[", pieces)
    return [*inner, last + r"\Bigr]"]
