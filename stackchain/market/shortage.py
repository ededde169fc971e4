"""What happens when more is demanded than the chain can supply."""

import numpy as np
from scipy.optimize import linprog

from stackchain.games.model import Floats, GameModel
from stackchain.market.economy import Economy
from stackchain.market.material import material_needed

_WITHIN = 1 + 1e-8  # A plan that fills a capacity exactly is not a shortage.


class Rationing:
    """The offers that share a capacity are cut by the same share, and what is cut is lost.

    A manufacturer whose supplier runs out first turns to its other suppliers, cheapest first.
    """

    def __init__(self, economy: Economy, given_sales: GameModel) -> None:
        self._economy = economy
        self._place = {case: i for i, case in enumerate(economy.units)}
        self._loads = given_sales.function([capacity.used for capacity in economy.capacities])
        self._links = links = list(economy.sourcing)
        self._sourcing = given_sales.function(
            [
                *economy.sourcing.values(),
                *(material_needed(economy, maker, period) for _, maker, period in links),
                *(economy.material_prices[supplier, maker] for supplier, maker, _ in links),
            ]
        )
        self._supply = {(by, t): economy.firm_terms(by).number("capacity", (), t) for by, _, t in links}
        self._needs = list(dict.fromkeys((maker, period) for _, maker, period in links))
        self._from_supplier = np.array([[(by, t) == key for by, _, t in links] for key in self._supply], dtype=float)
        self._to_maker = np.array([[(to, t) == key for _, to, t in links] for key in self._needs], dtype=float)
        index = {variable.symbol.element_hash(): i for i, variable in enumerate(economy.draft.variables)}
        self._share_at = [index.get(share.element_hash()) for share in economy.sourcing.values()]

    def serve(self, moves: Floats, demanded: Floats) -> tuple[Floats, Floats]:
        """The moves, with any change of suppliers, and the units sold."""
        served = np.ones(len(demanded))
        if self._economy.capacities:
            for capacity, load in zip(self._economy.capacities, self._loads(moves, demanded).nonzeros(), strict=True):
                if load > capacity.allowed * _WITHIN:
                    places = [self._place[offer, capacity.period] for offer in capacity.offers]
                    served[places] = np.minimum(served[places], capacity.allowed / load)
        return self._find_material(moves, demanded * served) if self._links else (moves, demanded * served)

    def _find_material(self, moves: Floats, sold: Floats) -> tuple[Floats, Floats]:
        shares, needs, prices = np.array(self._sourcing(moves, sold).nonzeros()).reshape(3, -1)
        supply = np.array(list(self._supply.values()))
        if (self._from_supplier @ (shares * needs) <= supply * _WITHIN).all():
            return moves, sold
        planned = shares * needs
        orders = self._from_supplier @ planned
        kept = planned * (np.minimum(1, supply / np.where(orders > 0, orders, 1)) @ self._from_supplier)
        # Each maker's shortfall, bought where there is room: any unit is better than none, and cheaper is better.
        scale = planned.max()
        spare = np.minimum(supply - self._from_supplier @ kept, planned.sum())
        extra = linprog(
            prices / (2 * prices.max() or 1) - 1,
            A_ub=np.vstack([self._from_supplier, self._to_maker]),
            b_ub=np.maximum(np.concatenate([spare, self._to_maker @ (planned - kept)]), 0) / scale,
        ).x
        bought = kept + scale * extra
        moves, sold, totals = moves.copy(), sold.copy(), (self._to_maker @ bought) @ self._to_maker
        for at, amount, total in zip(self._share_at, bought, totals, strict=True):
            if at is not None and total > 0:
                moves[at] = amount / total
        for (maker, period), got, need in zip(
            self._needs, self._to_maker @ bought, self._to_maker @ planned, strict=True
        ):
            for offer in self._economy.chain.made_by(maker) if got < need else ():
                if self._economy.firm_terms(maker).number("material_per_unit", (offer.product,), period):
                    sold[self._place[offer, period]] *= got / need
        return moves, sold
