"""Benders decomposition (Benders 1962): the master sets prices, setups, sales and stock, and cuts stand for the rest.

The subproblem finds the workforce, the output by grade, the material and the cost of risk that go with the master's
proposal. Its duals give an optimality cut. If it has no solution, the duals of its least total breach give a
feasibility cut.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stackchain.games.model import Floats, Indices
from stackchain.planning.lp import Lp
from stackchain.planning.programme import Programme

OPTIMALITY_CUT, FEASIBILITY_CUT = "optimality cut", "feasibility cut"


@dataclass(frozen=True)
class Cut:
    """An optimality cut bounds the subproblem's objective by `level` + `slopes`·(columns − the proposal).

    A feasibility cut says that the same expression must not be negative.
    """

    kind: str
    level: float
    slopes: Floats


def split_off(programme: Programme) -> tuple[Indices, np.ndarray]:
    """The variables that the master does without, and which of the operations read them."""
    columns = np.flatnonzero(abs(programme.mixing.matrix[:, : programme.count]).sum(axis=0) == 0)
    return columns, abs(programme.operations.matrix[:, columns]).sum(axis=1) > 0


class Subproblem:
    def __init__(self, programme: Programme, must_stop: Callable[[], bool]) -> None:
        self.columns, self.rows = split_off(programme)
        self._block = programme.operations[self.rows]
        self._objective, self._bounds = programme.objective[self.columns], programme.bounds[:, self.columns]
        self._matrix = self._block.matrix[:, self.columns]
        self._lp, self._breach = Lp(must_stop), Lp(must_stop)
        self._lp.load(self._objective, self._bounds, self._matrix, self._block.bounds)
        count = self._matrix.shape[0]
        give = sparse.hstack([self._matrix, sparse.eye_array(count), -sparse.eye_array(count)])
        costs = np.append(0 * self._objective, -np.ones(2 * count))
        self._breach.load(
            costs, np.hstack([self._bounds, np.tile([[0], [np.inf]], 2 * count)]), give, self._block.bounds
        )

    @property
    def work(self) -> float:
        return self._lp.work + self._breach.work

    def cut(self, proposal: Floats) -> Cut:
        """The cut at a proposal, which has a value for every column of the programme, and 0 for the subproblem's."""
        sides = self._block.bounds - self._block.matrix @ proposal
        for kind, lp in ((OPTIMALITY_CUT, self._lp), (FEASIBILITY_CUT, self._breach)):
            lp.bound_rows(sides)
            if (found := lp.solve()) is not None:
                slopes = -found.duals @ self._block.matrix
                slopes[self.columns] = 0.0
                return Cut(kind, found.value, slopes)
        raise AssertionError("a breach can always be measured")
