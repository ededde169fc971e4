"""Clearing: from the firms' moves and the demand that occurred to the goods and money that really move."""

from dataclasses import dataclass

import numpy as np

from stackchain.games.effort import Effort
from stackchain.games.model import ONE_OWNER, Floats, GameModel, column
from stackchain.games.solver import Solver
from stackchain.market.game import MarketGame
from stackchain.market.shortage import Rationing, Resourcing

_REROUTING = Effort(starts=2, later_starts=0)


@dataclass(frozen=True)
class Cleared:
    """One plan's figures. Each array runs beside the economy's list of the same name, or beside its `units`."""

    expected: Floats
    demanded: Floats
    sold: Floats
    ledger: Floats
    sale_units: Floats
    sale_prices: Floats
    decisions: Floats


class Clearing:
    """Clears the market in one state: the game's sheet of this number."""

    def __init__(self, game: MarketGame, sheet: int, rng: np.random.Generator) -> None:
        self._economy, self._rng = game.sheets[sheet], rng
        economy = self._economy
        self._planned = game.model.function([*game.demand[sheet], *game.sales[sheet]])
        self._is_held = np.array([offer in economy.held_to_plan for offer, _ in economy.units], dtype=bool)
        parts = [
            list(economy.ledger.values()),
            [sale.units for sale in economy.sales],
            [sale.price for sale in economy.sales],
            [decision.value for decision in economy.decisions],
        ]
        self._books = economy.as_booked([column(part) for part in parts])
        self._splits = np.cumsum([len(part) for part in parts[:-1]])
        self._rationing = Rationing(economy)
        self._resourcing = Resourcing(economy) if economy.sourcing else None
        routing = set(economy.routing)
        self._is_routing = np.array([variable in routing for variable in economy.draft.variables], dtype=bool)
        self._router: Solver | None = None

    def clear(self, moves: Floats, levels: Floats, shocks: Floats, is_feasible: bool) -> Cleared:
        """Serve demand as far as capacities allow, route it afresh unless a feasible plan came true, and book it."""
        figures = self._planned(moves, levels).full().reshape(2, -1)
        expected, planned = np.where(figures < 1e-12 * figures.max(), 0.0, figures)
        demanded = expected * shocks
        sold = self._rationing.serve(moves, np.where(self._is_held, np.minimum(demanded, planned), demanded))
        if self._resourcing is not None:
            moves, sold = self._resourcing.serve(moves, planned, sold)
        if self._is_routing.any() and not (is_feasible and np.allclose(sold, planned, rtol=1e-12, atol=0)):
            moves = self._rerouted(moves, sold)
        return Cleared(expected, demanded, sold, *np.split(self._books(moves, sold).full().ravel(), self._splits))

    def _rerouted(self, moves: Floats, sold: Floats) -> Floats:
        economy, given = self._economy, np.concatenate([moves[~self._is_routing], sold, [1.0]])
        if self._router is None:
            settled = [
                each.symbol
                for each, routes in zip(economy.draft.variables, self._is_routing, strict=True)
                if not routes
            ]
            # Only what the routing can change, so that revenue does not drown it.
            costs = [
                amount * economy.chain.rate(firm)
                for (firm, line, _, _), amount in economy.ledger.items()
                if line in ("holding", "delivery", "freight")
            ]
            known = [*settled, *economy.units.values(), economy.is_booked]
            model = GameModel({"": -sum(costs)}, economy.routing, economy.routing_limits, [], known)
            self._router = Solver(model.under_one_owner(), ((ONE_OWNER,),), given, self._rng)
        self._router.parameters = given
        routing = self._router.best_move(ONE_OWNER, moves[self._is_routing], _REROUTING)
        if routing is None:
            routing = self._router.best_move(ONE_OWNER, self._router.opening_moves(), _REROUTING)
        assert routing is not None, "rationed demand always fits the warehouses"
        moves = moves.copy()
        moves[self._is_routing] = routing
        return moves
