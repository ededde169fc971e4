"""Long symbolic vectors compiled for NumPy, with sparse derivatives."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from stackchain.games.model import Floats, Indices

LONG_ROW = 24
"""A row that reads more symbols than this, such as a budget, ties the whole game together."""


class Compiled:
    """A function that gives the nonzeros of each output. Buffers spare it CasADi's slow conversions."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        self._function = ca.Function("sparse", list(inputs), list(outputs))
        self._buffer, self._run = self._function.buffer()
        # One spare entry each, because CasADi takes no empty buffer.
        self._inputs, self._outputs = ([np.zeros(each.nnz() + 1) for each in side] for side in (inputs, outputs))
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._outputs):
            self._buffer.set_res(index, array.data)

    def __call__(self, *arguments: Floats | float) -> list[Floats]:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:-1] = argument
        self._run()
        return [array[:-1].copy() for array in self._outputs]


class Pattern:
    """Where the nonzeros of a matrix stand, row by row."""

    def __init__(self, starts: Indices, columns: Indices, width: int) -> None:
        self.starts, self.columns, self.shape = starts, columns, (len(starts) - 1, width)
        self.rows = np.repeat(np.arange(self.shape[0]), np.diff(starts))

    @classmethod
    def of(cls, transposed: ca.SX) -> "Pattern":
        starts, columns = (np.array(each, dtype=np.intp) for each in transposed.sparsity().get_ccs())
        return cls(starts, columns, transposed.size1())

    def filled(self, entries: Floats | None = None) -> sparse.csr_array:
        entries = np.ones(len(self.columns)) if entries is None else entries
        return sparse.csr_array((entries, self.columns, self.starts), self.shape)


def pick(vector: ca.SX, entries: Indices) -> ca.SX:
    return vector[entries.tolist(), 0] if len(entries) else ca.SX(0, 1)


def transposed_jacobian(rows: ca.SX, symbols: ca.SX) -> ca.SX:
    """Short rows want forward sweeps and long ones backward sweeps. Taken together they need one for each symbol."""
    if not rows.numel():
        return ca.SX(symbols.numel(), 0)
    is_long = np.diff(ca.jacobian_sparsity(rows, symbols).T.colind()) > LONG_ROW
    groups = [group for group in (np.flatnonzero(~is_long), np.flatnonzero(is_long)) if len(group)]
    stacked = ca.hcat([ca.jacobian(pick(rows, group), symbols).T for group in groups])
    return stacked[:, np.argsort(np.concatenate(groups)).tolist()]


class Formulas:
    """Aims and rows as functions of some unknowns. The Lagrangian is weight·Σ aims − prices·rows."""

    def __init__(self, aims: ca.SX, rows: ca.SX, unknowns: ca.SX, given: ca.SX) -> None:
        weight, prices = ca.SX.sym("weight"), ca.SX.sym("price", rows.numel())
        self._lagrangian, self._inputs = (
            weight * ca.sum1(aims) - ca.dot(prices, rows),
            [unknowns, given, weight, prices],
        )
        gradient = ca.densify(ca.gradient(self._lagrangian, unknowns))
        jacobian, hessian = transposed_jacobian(rows, unknowns), ca.jacobian(gradient, unknowns, {"symmetric": True})
        self.jacobian, self.hessian = Pattern.of(jacobian), Pattern.of(hessian)
        self._levels, self._gradient = Compiled([unknowns, given], [aims, rows]), Compiled(self._inputs, [gradient])
        self._derivatives = Compiled(self._inputs, [jacobian, hessian])

    def levels(self, values: Floats, given: Floats) -> list[Floats]:
        """The aims and the rows."""
        return self._levels(values, given)

    def gradient(self, values: Floats, given: Floats, weight: float, prices: Floats) -> Floats:
        return self._gradient(values, given, weight, prices)[0]

    def derivatives(self, values: Floats, given: Floats, weight: float, prices: Floats) -> list[Floats]:
        """The nonzeros of the rows' Jacobian, and of the Lagrangian's Hessian."""
        return self._derivatives(values, given, weight, prices)

    def pull(self, values: Floats, given: Floats, prices: Floats) -> Floats:
        """The slope of the Lagrangian in what is given."""
        return self._pull(values, given, 1.0, prices)[0]

    @cached_property
    def _pull(self) -> Compiled:
        return Compiled(self._inputs, [ca.densify(ca.gradient(self._lagrangian, self._inputs[1]))])
