"""Fast numeric evaluation of some rows of a symbolic system, with their Jacobian."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stackchain.games.batched import Batched
from stackchain.games.model import Floats, Indices, column


class Block:
    """Rows as a function of the entries `columns` of a long vector.

    The call goes through a CasADi buffer, which costs a few microseconds where a plain call costs fifty.
    """

    def __init__(self, rows: Sequence[ca.SX], symbols: Sequence[ca.SX], columns: Indices) -> None:
        self.columns = columns
        values, inputs = column(rows), column(symbols)
        jacobian = ca.jacobian(values, inputs)
        self._function = ca.Function("block", [inputs], [values, jacobian], {"cse": True})
        self._shape = jacobian.shape
        at_rows, at_columns = (np.array(part, dtype=np.intp) for part in jacobian.sparsity().get_triplet())
        self._places = at_rows * len(columns) + at_columns
        # One spare entry each, because CasADi takes no empty buffer.
        self._input, self._values, self._entries = (
            np.zeros(size + 1) for size in (len(columns), len(rows), jacobian.nnz())
        )
        self._buffer, self._run = self._function.buffer()
        self._buffer.set_arg(0, self._input.data)
        self._buffer.set_res(0, self._values.data)
        self._buffer.set_res(1, self._entries.data)

    def __call__(self, vector: Floats) -> tuple[Floats, Floats]:
        self._input[:-1] = vector[self.columns]
        self._run()
        jacobian = np.zeros(self._shape[0] * self._shape[1])
        jacobian[self._places] = self._entries[:-1]
        return self._values[:-1].copy(), jacobian.reshape(self._shape)

    def many(self, vectors: Floats) -> tuple[Floats, Floats]:
        """The same for each row of `vectors`."""
        values, entries = self._batched(vectors[:, self.columns])
        jacobians = np.zeros((len(vectors), self._shape[0] * self._shape[1]))
        jacobians[:, self._places] = entries
        return values, jacobians.reshape(len(vectors), *self._shape)

    @cached_property
    def _batched(self) -> Batched:
        return Batched(self._function)

    def positions(self, entries: Indices) -> Indices:
        """Where these entries of the long vector stand among the Jacobian's columns."""
        return self.columns.searchsorted(entries)
