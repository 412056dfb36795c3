"""The real PyDSTool, working on today's Python and NumPy.

An old script changes one line:

    import PyDSTool             ->  from bifsuite.pydstool import PyDSTool
    from PyDSTool import *      ->  from bifsuite.pydstool import *
    from PyDSTool import args   ->  from bifsuite.pydstool import args

After that line, `import PyDSTool.Toolbox...` and the like work as they stand.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__") and name != "__all__":
        raise AttributeError(name)
    from bifsuite.pydstool.hook import imported

    package = imported()
    if name == "__all__":
        return ["PyDSTool", *(public for public in vars(package) if not public.startswith("_"))]
    return package if name == "PyDSTool" else getattr(package, name)
