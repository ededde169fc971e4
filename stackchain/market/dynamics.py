"""How demand moves over the periods of a run: what firms expect, and what occurs."""

import zlib
from math import log1p, sqrt

import numpy as np

from stackchain.games.model import Floats
from stackchain.market.economy import Economy

MAX_LEVEL = 1e30


class DemandPath:
    """Periods are counted from 0, and `first` is the first period of a plan."""

    def __init__(self, economy: Economy, seed: int) -> None:
        self._economy = economy
        self._states = np.random.default_rng([seed, zlib.crc32(b"states")])
        self._dynamics = {name: market.dynamics for name, market in economy.data.markets.items()}
        # A stream for each market and product, keyed by name: adding or reordering others leaves its draws alone.
        self._streams = {
            (market, product): np.random.default_rng([seed, zlib.crc32(market.encode()), zlib.crc32(product.encode())])
            for market, dynamics in self._dynamics.items()
            for product in economy.data.products
            if dynamics.noise
        }

    def expected_levels(self, first: int) -> Floats:
        """The game's parameters for the plan that starts in this period."""
        return np.array([self._level(market, first + period) for market, period in self._economy.curves])

    def draw_shocks(self) -> Floats:
        """For the next plan, the factor between expected and real demand for each of the economy's `units`."""
        shocks = {}
        for (market, product), stream in self._streams.items():
            spread = sqrt(log1p(self._dynamics[market].noise ** 2))
            shocks[market, product] = stream.lognormal(-(spread**2) / 2, spread, len(self._economy.periods))
        factors = [(shocks.get((offer.market, offer.product)), period) for offer, period in self._economy.units]
        return np.array([1.0 if drawn is None else drawn[period] for drawn, period in factors])

    def draw_state(self) -> int:
        """For the next plan, the number of the state that occurs."""
        probabilities = [sheet.probability for sheet in self._economy.common.sheets]
        return int(self._states.choice(len(probabilities), p=probabilities)) if len(probabilities) > 1 else 0

    def _level(self, market: str, period: int) -> float:
        dynamics = self._dynamics[market]
        if abs(period * log1p(dynamics.growth)) > np.log(MAX_LEVEL):
            message = f"changes demand by a factor of over 1e30 by period {period + 1}. Make it smaller."
            raise self._economy.terms.at("markets", market, "dynamics").error("growth", message)
        return (1 + dynamics.growth) ** period * dynamics.seasonality[period % len(dynamics.seasonality)]
