"""Trees as text that the parser reads back to the same value, with no more brackets than that needs."""

from bifsuite.model.tree import USER, Call, Name, Node, Number

# How tightly each kind of expression binds.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BINDING = {
    "or": OR,
    "and": AND,
    "not": NOT,
    **dict.fromkeys(COMPARISONS, COMPARISON),
    "+": SUM,
    "*": PRODUCT,
    "/": PRODUCT,
    "neg": SIGN,
    "^": POWER,
}


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


class Printer:
    """Writes bifsuite's own syntax. A subclass for another language overrides `call` for what differs."""

    def text(self, node: Node, binding: int = OR) -> str:
        """The text of a tree, in brackets unless it binds at least as tightly as `binding`."""
        if isinstance(node, Name):
            return node.name
        if isinstance(node, Number):
            written = node.spelling or number_text(node.value)
            own = SIGN if written.startswith("-") else ATOM
        else:
            written, own = self.call(node.function, node.arguments)
        return written if own >= binding else f"({written})"

    def call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        """The text of an operation, and how tightly it binds."""
        own = BINDING.get(function, ATOM)
        if own == ATOM:
            return f"{function.removeprefix(USER)}({', '.join([self.text(argument) for argument in arguments])})", own
        first, *rest = arguments
        if function == "+":
            return self.text(first, SUM) + "".join([self._term(term) for term in rest]), own
        if function == "neg":
            return "-" + self.text(first, POWER), own
        if function == "not":
            return "not " + self.text(first, ATOM), own
        if function == "^":
            return f"{self.text(first, ATOM)}^{self.text(rest[0], ATOM)}", own
        if own == PRODUCT:
            return function.join([self.text(first, PRODUCT), *[self.text(factor, POWER) for factor in rest]]), own
        return f" {function} ".join([self.text(argument, own + 1) for argument in arguments]), own

    def _term(self, term: Node) -> str:
        if isinstance(term, Call) and term.function == "neg":
            return " - " + self.text(term.arguments[0], PRODUCT)
        return " + " + self.text(term, PRODUCT)


def text(node: Node) -> str:
    return Printer().text(node)
