"""The tiers of tests beside the usual one.

`long` ones run only with BIFSUITE_LONG=1. `quick` ones are usual too, and CI repeats them on the oldest and the newest
libraries: together they should touch every use that the package makes of another.
"""

import os

import pytest

LONG = bool(os.environ.get("BIFSUITE_LONG"))
long = pytest.mark.skipif(not LONG, reason="slow; set BIFSUITE_LONG=1")
quick = pytest.mark.quick


def cases(values, slow):
    """For `parametrize`, with the `slow` ones in the long tier."""
    assert set(slow) <= set(values := list(values))
    return [pytest.param(value, marks=long) if value in slow else value for value in values]
