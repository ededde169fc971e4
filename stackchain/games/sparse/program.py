"""A sparse optimisation problem, and the small blocks that it falls into once its few long ties are cut.

*Items* are the unknowns and then the rows. A *pair* is an unknown with a row that is zero while the unknown is between
its bounds, not negative at the lower bound, and not positive at the upper.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stackchain.games.model import Floats, Indices
from stackchain.games.sparse.formulas import LONG_ROW, Formulas

OUTSIDE = -1


class Program:
    """What stays the same from one solve to the next.

    Attributes:
        span: Each unknown's usual range; infinite for a multiplier.
        pairs: The unknowns, and beside them the rows' items.
        blocks: Each item's block, or `OUTSIDE` for the ties: sums, budgets and their multipliers.
        block_count: How many blocks there are, or how many parts a task may have if that is more.
    """

    def __init__(
        self, formulas: Formulas, span: Floats, pairs: Indices, is_tie: np.ndarray, kin: Indices, parts: int = 1
    ) -> None:
        """`kin` lists items side by side that belong in one block, though no formula says so."""
        self.formulas, self.span, self.pairs, self.count = formulas, span, pairs, len(span)
        jacobian, hessian = formulas.jacobian, formulas.hessian
        self.size = self.count + jacobian.shape[0]
        is_tie = is_tie.copy()
        is_tie[: self.count] |= np.diff(hessian.starts) > 4 * LONG_ROW
        is_tie[pairs[1]] |= is_tie[pairs[0]]
        ends = np.hstack([[hessian.rows, hessian.columns], [self.count + jacobian.rows, jacobian.columns], pairs, kin])
        ends = ends[:, ~is_tie[ends].any(axis=0)]
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (self.size, self.size))
        self.blocks = np.where(is_tie, OUTSIDE, connected_components(graph, directed=False)[1]).astype(np.intp)
        self.blocks[~is_tie] = np.unique(self.blocks[~is_tie], return_inverse=True)[1]
        self.block_count = max(int(self.blocks.max(initial=0)) + 1, parts)
        self.order_entries()

    def order_entries(self) -> None:
        """Lay out Newton's matrix by columns, in an order of elimination that fills in little and needs no pivoting."""
        jacobian, hessian, every = self.formulas.jacobian, self.formulas.hessian, np.arange(self.size)
        rows = np.concatenate([every, hessian.rows, self.count + jacobian.rows, jacobian.columns])
        columns = np.concatenate([every, hessian.columns, jacobian.columns, self.count + jacobian.rows])
        is_tie = self.blocks == OUTSIDE
        self.order = np.lexsort([np.bincount(rows), (every < self.count) & ~is_tie, self.blocks, is_tie])
        rank = np.argsort(self.order)
        places, self.entry_places = np.unique(rank[columns] * self.size + rank[rows], return_inverse=True)
        self.entry_columns, self.entry_rows = np.divmod(places, self.size)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The unknowns, and a price for each item: what a little more room above it would be worth."""

    values: Floats
    prices: Floats

    def spliced(self, other: "Iterate", items: np.ndarray) -> "Iterate":
        """This iterate with the marked items taken from the other."""
        values = np.where(items[: len(self.values)], other.values, self.values)
        return Iterate(values, np.where(items, other.prices, self.prices))

    def at(self, values: Floats) -> "Iterate":
        return replace(self, values=values)


@dataclass(frozen=True, eq=False)
class Task:
    """One solve: maximise weight·Σ aims + tilt·unknowns, with the items within `bounds` and the pairs kept.

    Attributes:
        parts: Problems that do not touch are solved side by side, and this is each item's. An unknown that is
            `OUTSIDE` stays put, and a row that is `OUTSIDE` is not kept but paid for at its starting price.
        paired: Which of the program's pairs are in force.
    """

    program: Program
    given: Floats
    bounds: Floats
    parts: Indices
    paired: np.ndarray
    weight: float = 1.0
    tilt: Floats | float = 0.0

    def only(self, items: np.ndarray) -> "Task":
        return replace(self, parts=np.where(items, self.parts, OUTSIDE))

    def by_blocks(self, blocks: Indices) -> "Task":
        """These blocks, each on its own, with the ties standing still."""
        labels = self.program.blocks
        return replace(self, parts=np.where(np.isin(labels, blocks) & (self.parts != OUTSIDE), labels, OUTSIDE))


def totals(labels: Indices, amounts: np.ndarray, count: int) -> Floats:
    """The sum for each label. One more entry at the end takes what is `OUTSIDE`, so labels can index the result."""
    sums = np.bincount(labels + 1, amounts, count + 1).astype(float)
    return np.concatenate([sums[1:], sums[:1]])
