"""Demand curves: how many units an offer sells at given prices, before advertising."""

from dataclasses import dataclass
from typing import Protocol

import casadi as ca
import numpy as np

from stackchain.games.model import Floats
from stackchain.market.chain import Offer
from stackchain.scenarios.terms import Terms

# Within this share of the choke price, a power curve is rounded off so that its derivatives stay finite.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Sales:
    """`headroom` is the choke price less the price, and `units` holds wherever that is not negative."""

    headroom: ca.SX
    units: ca.SX


class Curves(Protocol):
    """The curves of all offers in one market and period.

    Attributes:
        top_prices: For each offer, a price above any that it would be sold at.
        top_units: For each offer, what it would sell if it were free.
        is_explosive: Whether raising all prices together can raise demand.
    """

    top_prices: Floats
    top_units: Floats
    is_explosive: bool

    def sales(self, prices: list[ca.SX]) -> list[Sales]: ...


class LinearCurves:
    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        def each(key: str) -> Floats:
            return np.array([terms.number(key, offer.names, period) for offer in offers])

        self.top_units, self._slopes = each("intercept"), each("slope")
        same_product = np.array([[one.product == other.product for other in offers] for one in offers])
        same_route = np.array([[one.route == other.route for other in offers] for one in offers])
        self._cross = each("substitution")[:, None] * (same_route & ~same_product)
        self._cross += each("competition")[:, None] * (same_product & ~same_route)
        feedback = self._cross / self._slopes[:, None]
        self.is_explosive = bool(abs(np.linalg.eigvals(feedback)).max() >= 1 - 1e-9)
        alone = self.top_units / self._slopes
        self.top_prices = 3 * alone if self.is_explosive else np.linalg.solve(np.eye(len(offers)) - feedback, alone)

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        units = [
            float(intercept) - float(slope) * price + sum(float(row[i]) * prices[i] for i in np.flatnonzero(row))
            for intercept, slope, price, row in zip(self.top_units, self._slopes, prices, self._cross, strict=True)
        ]
        return [Sales(each / float(slope), each) for each, slope in zip(units, self._slopes, strict=True)]


class PowerCurves:
    is_explosive = False

    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        self.top_units, sensitivities, self._shapes = (
            np.array([terms.number(key, offer.names, period) for offer in offers])
            for key in ("size", "sensitivity", "shape")
        )
        self.top_prices = 1 / sensitivities

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        sales = []
        for price, size, choke, shape in zip(prices, self.top_units, self.top_prices, self._shapes, strict=True):
            left = 1 - price / float(choke)
            bend = (left**2 + _ROUNDING**2) ** float((1 / shape - 1) / 2)
            sales.append(Sales(float(choke) - price, float(size) * left * bend))
        return sales


CURVES: dict[str, type[LinearCurves] | type[PowerCurves]] = {"linear": LinearCurves, "power": PowerCurves}
