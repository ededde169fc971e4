"""Telling each strategy that learns what its own player took in."""

from collections.abc import Callable

import numpy as np

from stackchain.games.model import Floats
from stackchain.market.economy import REVENUE
from stackchain.market.game import MarketGame
from stackchain.simulation.booking import Booked
from stackchain.strategies.base import Strategy, Takings
from stackchain.strategies.playing import blaming
from stackchain.strategies.table import Table


def tell_takings(table: Table, moves: Floats, results_of: Callable[[str], tuple[float, Floats | float]]) -> None:
    """`results_of` gives a player's profit, and the units that it sold at each of its prices."""
    for player in table.what_if.later:
        strategy = table.strategies[player]
        if type(strategy).observe is not Strategy.observe:
            (profit, units), prices = results_of(player), table.price_list(player).read(moves)
            with blaming(player, strategy):
                strategy.observe(Takings(profit, prices.current, prices.cost, units + 0 * prices.current))


def booked_results(game: MarketGame, booked: Booked, firm: str) -> tuple[float, Floats]:
    """A price for a state that did not occur has no sales."""
    sheet, sold = game.sheets[booked.occurred or 0], dict[int, float]()
    for sale, units in zip(sheet.sales, booked.cleared.sale_units.tolist(), strict=True):
        sold[id(sale.price)] = sold.get(id(sale.price), 0.0) + units
    own = [quote for quote in game.model.quotes if quote.owner == firm and quote.lever is not None]
    signs = np.array([(owner == firm) * (1 if line == REVENUE else -1) for owner, line, _, _ in sheet.ledger])
    return float(signs @ booked.cleared.ledger), np.array([sold.get(id(quote.price), np.nan) for quote in own])
