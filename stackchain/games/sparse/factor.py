"""Newton's matrix of a program, factored without pivoting, so that the signs of the pivots show its curvature."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from stackchain.games.model import Floats
from stackchain.games.sparse.program import Program


class Factor:
    """The matrix [[−Hessian, Jacobianᵀ], [Jacobian, 0]] + diagonal, over the kept items.

    Attributes:
        surplus: Summed over any items that stand alone, the number of directions in which they curve the wrong way.
    """

    def __init__(self, program: Program, diagonal: Floats, hessian: Floats, jacobian: Floats, kept: np.ndarray) -> None:
        ranked = kept[program.order]
        self._items, renumbered = program.order[ranked], np.cumsum(ranked) - 1
        entries = np.bincount(program.entry_places, np.concatenate([diagonal, -hessian, jacobian, jacobian]))
        used = np.flatnonzero(ranked[program.entry_rows] & ranked[program.entry_columns] & (entries != 0))
        size = len(self._items)
        starts = np.append(0, np.cumsum(np.bincount(renumbered[program.entry_columns[used]], minlength=size)))
        self._matrix = sparse.csc_array((entries[used], renumbered[program.entry_rows[used]], starts), (size, size))
        self.surplus = np.zeros(program.size)
        try:
            options = {"SymmetricMode": True, "Equil": False}
            self._lu = splu(self._matrix, "NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=4, options=options)
        except RuntimeError:  # A pivot of exactly zero.
            self.surplus[self._items] = 1.0
            return
        is_negative = ~(self._lu.U.diagonal()[self._lu.perm_c] > 0)
        self.surplus[self._items] = is_negative - (self._items >= program.count).astype(float)

    def solve(self, right: Floats) -> Floats:
        found = self._lu.solve(right[self._items])
        found += self._lu.solve(right[self._items] - self._matrix @ found)
        solution = np.zeros(len(right))
        solution[self._items] = found
        return solution
