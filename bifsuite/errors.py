"""The one exception that bad input raises. Numerical failure is a status in the result instead."""


class ModelError(ValueError):
    """A model, or a request about one, that cannot be used. The message names the cause."""
