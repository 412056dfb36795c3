"""The distinct rows of a table."""

import numpy as np

from bifsuite.arrays import Floats, Integers


def distinct_rows(table: Floats) -> tuple[Integers, Integers]:
    """The first row of each kind, sorted by the last column first; and the kind of each row.

    NumPy's `unique` along an axis takes ten times as long.
    """
    order = np.lexsort(table.T) if table.shape[1] else np.arange(len(table))
    is_new, kinds = np.ones(len(table), dtype=bool), np.empty(len(table), dtype=np.int64)
    is_new[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    kinds[order] = is_new.cumsum() - 1
    return order[is_new], kinds
