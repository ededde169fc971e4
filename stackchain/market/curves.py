"""Demand curves: how many units an offer sells at given prices, before advertising."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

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

    units: ca.SX
    headroom: ca.SX | None = None


class Curves(ABC):
    """The curves of all offers in one market and period, in the currency of its sellers.

    Attributes:
        has_choke: Whether demand reaches zero at some price.
        flaw: What about these curves lets profit grow without limit, with the cure; empty if nothing does.
    """

    has_choke = False
    flaw = ""

    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        self._terms, self._offers, self._period = terms, offers, period

    @abstractmethod
    def sales(self, prices: list[ca.SX]) -> list[Sales]: ...

    @abstractmethod
    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        """For each offer, a price above any that it would be sold at, and roughly what it would sell."""

    def _each(self, key: str) -> Floats:
        return np.array([self._terms.number(key, offer.names, self._period) for offer in self._offers])

    def _cross_prices(self) -> Floats:
        effects = np.array(self._terms.matrix("cross_price", [(each.product, *each.route) for each in self._offers]))
        np.fill_diagonal(effects, 0.0)
        return effects


def _weighted(weights: Floats, terms: list[ca.SX]) -> ca.SX:
    return sum(float(weights[i]) * terms[i] for i in np.flatnonzero(weights))


class LinearCurves(Curves):
    has_choke = True

    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        super().__init__(terms, offers, period)
        self._intercepts, self._slopes = self._each("intercept"), self._each("slope")
        same_product = np.array([[one.product == other.product for other in offers] for one in offers])
        same_route = np.array([[one.route == other.route for other in offers] for one in offers])
        self._cross = self._cross_prices() + self._each("substitution")[:, None] * (same_route & ~same_product)
        self._cross += self._each("competition")[:, None] * (same_product & ~same_route)
        self._feedback = np.maximum(self._cross, 0) / self._slopes[:, None]
        if abs(np.linalg.eigvals(self._feedback)).max() >= 1 - 1e-9:
            self.flaw = "the effects of other prices outweigh slope: lower them"

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        units = [
            float(intercept) - float(slope) * price + _weighted(row, prices)
            for intercept, slope, price, row in zip(self._intercepts, self._slopes, prices, self._cross, strict=True)
        ]
        return [Sales(each, each / float(slope)) for each, slope in zip(units, self._slopes, strict=True)]

    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        alone = self._intercepts / self._slopes
        together = 3 * alone if self.flaw else np.linalg.solve(np.eye(len(alone)) - self._feedback, alone)
        return together, self._intercepts / 2


class PowerCurves(Curves):
    has_choke = True

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        sales = []
        for price, size, sensitivity, shape in zip(
            prices, *map(self._each, ("size", "sensitivity", "shape")), strict=True
        ):
            left = 1 - price * float(sensitivity)
            bend = (left**2 + _ROUNDING**2) ** float((1 / shape - 1) / 2)
            sales.append(Sales(float(size) * left * bend, left / float(sensitivity)))
        return sales

    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        return 1 / self._each("sensitivity"), self._each("size") / 2


class IsoelasticCurves(Curves):
    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        super().__init__(terms, offers, period)
        self._scales, self._elasticities = self._each("scale"), self._each("elasticity")
        self._powers = self._cross_prices() - np.diag(self._elasticities)
        if (self._elasticities <= 1).any():
            self.flaw = "an elasticity of 1 or less makes a higher price always pay: raise it, or set a price.max"
        elif (self._powers > 0).any():
            self.flaw = "cross_price lets one price lift another offer's demand without limit: set a price.max"

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        logs = [ca.log(price) for price in prices]
        return [
            Sales(float(scale) * ca.exp(_weighted(row, logs)))
            for scale, row in zip(self._scales, self._powers, strict=True)
        ]

    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each firm on the route multiplies the price by e / (e - 1)."""
        factors = 1 + 1 / np.maximum(self._elasticities - 1, 0.25)
        prices = np.where(costs > 0, costs, costs.max() or 1.0) * factors ** [len(each.route) for each in self._offers]
        return 2 * prices, self._scales * np.exp(self._powers @ np.log(prices))


class LogitCurves(Curves):
    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        super().__init__(terms, offers, period)
        self._size = terms.number("size", (), period)
        self._qualities, self._sensitivities = self._each("quality"), self._each("sensitivity")

    def sales(self, prices: list[ca.SX]) -> list[Sales]:
        appeals = [
            ca.exp(float(quality) - float(sensitivity) * price)
            for quality, sensitivity, price in zip(self._qualities, self._sensitivities, prices, strict=True)
        ]
        total = 1 + sum(appeals)
        return [Sales(self._size * appeal / total) for appeal in appeals]

    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each firm on the route adds at least 1 / sensitivity, and together they take most of any surplus."""
        surplus = self._qualities - self._sensitivities * costs
        taken = np.maximum(surplus, 0) + [len(each.route) for each in self._offers]
        appeals = np.exp(surplus - taken)
        return costs + (taken + 2) / self._sensitivities, self._size * appeals / (1 + appeals.sum())


CURVES: dict[str, type[Curves]] = {
    "linear": LinearCurves,
    "power": PowerCurves,
    "isoelastic": IsoelasticCurves,
    "logit": LogitCurves,
}
