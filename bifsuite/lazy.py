"""`cached_property` without a lock, which in Python 3.11 is slow, and with one value for all threads.

That of Python 3.12 lets a second thread replace the first one's value. Compiled code would then be freed while a
kernel still held its address.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            return self if instance is None else instance.__dict__.setdefault(self.attrname, self.func(instance))
