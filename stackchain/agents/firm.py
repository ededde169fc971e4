"""What every firm does: describe itself to the market, move, and keep its books."""

from collections.abc import Callable
from typing import ClassVar

import mesa

from stackchain.games.model import Floats
from stackchain.market.costs import keep_budgets
from stackchain.market.economy import REVENUE, Economy
from stackchain.strategies.base import Strategy, Turn

Block = Callable[[Economy, str], None]


class Firm(mesa.Agent):
    """A member of the chain.

    Attributes:
        name: Its name in the scenario, and its node in the model's graph.
        role: `supplier`, `manufacturer`, `distributor` or `retailer`.
        ledger: Its lines in the latest period: revenue as a positive amount, and costs as negative ones.
        total_profit: Its profit over all periods so far.
    """

    role: ClassVar[str]
    blocks: ClassVar[tuple[Block, ...]]
    """Written in order, sellers before buyers. A block does nothing where the scenario does not call for it."""
    closing_blocks: ClassVar[tuple[Block, ...]] = (keep_budgets,)
    """Written once all firms have written their `blocks`."""

    def __init__(self, model: mesa.Model, name: str, strategy: Strategy) -> None:
        super().__init__(model)
        self.name, self.strategy = name, strategy
        self.ledger: dict[str, float] = {}
        self.total_profit = 0.0

    @property
    def profit(self) -> float:
        """Its profit in the latest period."""
        return sum(self.ledger.values())

    def open_books(self, economy: Economy) -> None:
        for block in self.blocks:
            block(economy, self.name)

    def close_books(self, economy: Economy) -> None:
        for block in self.closing_blocks:
            block(economy, self.name)

    def move(self, turn: Turn) -> Floats | None:
        return self.strategy.choose(turn)

    def book(self, entries: list[tuple[str, float]]) -> None:
        """Take one period's lines, each with its unsigned amount."""
        self.ledger = {}
        for line, amount in entries:
            self.ledger[line] = self.ledger.get(line, 0.0) + (amount if line == REVENUE else -amount)
        self.total_profit += self.profit

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"
