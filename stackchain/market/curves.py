"""Demand curves: how many units an offer sells at given prices, before advertising."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from stackchain.games.model import Floats
from stackchain.market.chain import Offer
from stackchain.scenarios.terms import Terms

# Within this share of the choke price, a power curve is rounded off so that its derivatives stay finite.
_ROUNDING = 1e-7
_LONG_SUM = 4

AddUp = Callable[[list[ca.SX]], ca.SX]
"""Gives one expression for a long sum that many offers read."""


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
    def sales(self, prices: list[ca.SX], add_up: AddUp) -> list[Sales]: ...

    @abstractmethod
    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        """For each offer, a price above any that it would be sold at, and roughly what it would sell."""

    def _each(self, key: str) -> Floats:
        return np.array([self._terms.number(key, offer.names, self._period) for offer in self._offers])

    def _cross_prices(self) -> Floats:
        effects = self._terms.matrix("cross_price", [(each.product, *each.route) for each in self._offers])
        np.fill_diagonal(effects, 0.0)
        return effects


def _weighted(weights: Floats, terms: list[ca.SX]) -> ca.SX:
    return sum(float(weights[i]) * terms[i] for i in np.flatnonzero(weights))


def _numbered(keys: list[Hashable]) -> np.ndarray:
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys])


def _others_in_group(prices: list[ca.SX], groups: np.ndarray, weights: Floats, add_up: AddUp) -> list[ca.SX]:
    """For each offer, its weight times the sum of the other prices in its group."""
    effects = [0.0] * len(prices)
    for group in np.unique(groups[weights != 0]):
        members = np.flatnonzero(groups == group)
        total = add_up([prices[i] for i in members]) if len(members) >= _LONG_SUM else None
        for i in members:
            others = sum(prices[j] for j in members if j != i) if total is None else total - prices[i]
            effects[i] = float(weights[i]) * others
    return effects


class LinearCurves(Curves):
    has_choke = True

    def __init__(self, terms: Terms, offers: list[Offer], period: int) -> None:
        super().__init__(terms, offers, period)
        self._intercepts, self._slopes = self._each("intercept"), self._each("slope")
        self._cross = self._cross_prices()
        self._groups = [
            (_numbered([offer.route for offer in offers]), self._each("substitution")),
            (_numbered([offer.product for offer in offers]), self._each("competition")),
        ]
        effects = self._cross + sum(weights[:, None] * (groups == groups[:, None]) for groups, weights in self._groups)
        np.fill_diagonal(effects, 0.0)
        self._feedback = np.maximum(effects, 0) / self._slopes[:, None]
        if self._feedback.sum(axis=1).max() >= 1 - 1e-9 and abs(np.linalg.eigvals(self._feedback)).max() >= 1 - 1e-9:
            self.flaw = "the effects of other prices outweigh slope: lower them"

    def sales(self, prices: list[ca.SX], add_up: AddUp) -> list[Sales]:
        substitutes, rivals = (_others_in_group(prices, groups, weights, add_up) for groups, weights in self._groups)
        units = [
            float(self._intercepts[i])
            - float(self._slopes[i]) * price
            + (_weighted(self._cross[i], prices) + substitutes[i] + rivals[i])
            for i, price in enumerate(prices)
        ]
        return [Sales(each, each / float(slope)) for each, slope in zip(units, self._slopes, strict=True)]

    def sizes(self, costs: Floats) -> tuple[Floats, Floats]:
        alone = self._intercepts / self._slopes
        together = 3 * alone if self.flaw else np.linalg.solve(np.eye(len(alone)) - self._feedback, alone)
        return together, self._intercepts / 2


class PowerCurves(Curves):
    has_choke = True

    def sales(self, prices: list[ca.SX], add_up: AddUp) -> list[Sales]:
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

    def sales(self, prices: list[ca.SX], add_up: AddUp) -> list[Sales]:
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

    def sales(self, prices: list[ca.SX], add_up: AddUp) -> list[Sales]:
        appeals = [
            ca.exp(float(quality) - float(sensitivity) * price)
            for quality, sensitivity, price in zip(self._qualities, self._sensitivities, prices, strict=True)
        ]
        total = 1 + (add_up(appeals) if len(appeals) >= _LONG_SUM else sum(appeals))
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
