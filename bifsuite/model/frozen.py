"""A read-only dictionary that, unlike a mapping proxy, can be pickled and written as JSON."""

from typing import Any, NoReturn, TypeVar

Value = TypeVar("Value")


class Frozen(dict[str, Value]):
    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError("a Model cannot be changed; with_parameters, with_ics and with_options give a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)
