"""One plan's figures as they are reported: those of the state that occurred, or their means over all states."""

from dataclasses import dataclass

import numpy as np

from stackchain.games.model import Floats
from stackchain.market.clearing import Cleared, Clearing
from stackchain.market.game import MarketGame
from stackchain.simulation.referee import Outcome


@dataclass(frozen=True)
class Booked:
    """A mean price is the mean value over the mean units, and a mean rate likewise, so that products stay true.

    Attributes:
        occurred: The number of the state that occurred; None for means over the states.
        decisions: A row for each state that was cleared.
        profits: By state and firm, as planned.
    """

    outcome: Outcome
    occurred: int | None
    cleared: Cleared
    decisions: Floats
    ledger_rates: Floats
    sale_rates: Floats
    profits: Floats


class Booking:
    def __init__(self, game: MarketGame, rng: np.random.Generator) -> None:
        self._game, self._rng, sheets = game, rng, game.sheets
        self._clearings: dict[int, Clearing] = {}
        self._probabilities = np.array([sheet.probability for sheet in sheets])
        self._ledger_rates = np.array([[each.chain.rate(key[0]) for key in each.ledger] for each in sheets])
        self._sale_rates = np.array([[each.chain.rate(s.seller, s.buyer) for s in each.sales] for each in sheets])
        self._profits = game.model.function([each for state in game.profits for each in state if sheets[0].state])

    def book(self, outcome: Outcome, levels: Floats, shocks: Floats, occurred: int | None) -> Booked:
        moves, is_feasible = outcome.play.moves, not outcome.verdict.violations
        states = list(range(len(self._probabilities))) if occurred is None else [occurred]
        cleared = [self._clearing(state).clear(moves, levels, shocks, is_feasible) for state in states]
        each = Cleared(*(np.array(part) for part in zip(*(vars(one).values() for one in cleared), strict=True)))
        weights = self._probabilities[states] / self._probabilities[states].sum()

        def mean(figures: Floats, by: Floats) -> Floats:
            total = weights @ by
            is_weighed = (total != 0) & (np.ptp(figures, axis=0) > 0)
            plain = np.where(np.ptp(figures, axis=0) > 0, weights @ figures, figures[0])
            return np.divide(weights @ (figures * by), total, out=plain, where=is_weighed)

        means = {name: weights @ part for name, part in vars(each).items()}
        means["sale_prices"] = mean(each.sale_prices, each.sale_units)
        profits = self._profits(moves, levels).full().reshape(len(self._probabilities), -1)
        ledger_rates = mean(self._ledger_rates[states], each.ledger)
        sale_rates = mean(self._sale_rates[states], each.sale_units * each.sale_prices)
        return Booked(outcome, occurred, Cleared(**means), each.decisions, ledger_rates, sale_rates, profits)

    def _clearing(self, state: int) -> Clearing:
        if state not in self._clearings:
            self._clearings[state] = Clearing(self._game, state, self._rng)
        return self._clearings[state]
