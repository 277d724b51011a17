"""Makes rows such as stock = spend + decay·(last stock) hold to the last digit.

An equality with a limit of 0 must hold to within the rounding of its terms, however small they are,
but an LP sets a stock of 1e-15 to 0. So each such row is matched with an item that it defines,
and those amounts are solved for: B·t = −N·x.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import splu

from sigmodel._common.arrays import Floats
from sigmodel.solvers.outer.program import Program

_SOLVES = 3  # the first, and two steps of iterative refinement


class Balances:
    """The equalities with a limit of 0 that each define an item's amount."""

    def __init__(self, program: Program) -> None:
        rows, self._limits, self._factors = program.rows, program.limits, None
        matrix = rows.matrix[(rows.lower == 0) & (rows.upper == 0)]
        on_items = sparse.csr_array(matrix[:, : len(program.returns)])
        on_items.eliminate_zeros()
        # SciPy 1.14 matches only with 32-bit indices.
        on_items.indices = on_items.indices.astype(np.int32)
        on_items.indptr = on_items.indptr.astype(np.int32)
        item = maximum_bipartite_matching(on_items, perm_type="column")
        self._matrix, self._item = matrix[item >= 0], item[item >= 0]
        if len(self._item):
            with suppress(RuntimeError):  # it is singular
                self._factors = splu(self._matrix[:, self._item].tocsc())

    def restored(self, x: Floats) -> Floats:
        """Return the plan with the amounts that its other columns imply."""
        if self._factors is None:
            return x
        x = x.copy()
        x[self._item] = 0.0
        for _ in range(_SOLVES):
            x[self._item] -= self._factors.solve(self._matrix @ x)
        return np.clip(x, *self._limits)
