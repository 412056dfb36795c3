"""How large a model may be. Each limit is well above real use; past it, a model is refused at once."""

FILE_BYTES = 10_000_000
STATES = 2_000
# Levels of brackets or operations in one expression: code that walks a tree recursively must not exhaust the stack.
NESTING = 120
# Levels once every definition is written out, which is what differentiation recurses through.
EXPANDED_NESTING = 1_000
# Symbols in one expression once every definition is written out. Thirty short lines can double it thirty times.
EXPANDED_SYMBOLS = 1_000_000
# Symbols that writing out functions and macros may add: a fixed allowance, and more for each character typed.
ADDED_SYMBOLS = 200_000
ADDED_SYMBOLS_PER_CHARACTER = 10
