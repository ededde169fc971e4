"""The critical fractile (Arrow, Harris and Marschak 1951)."""

from statistics import NormalDist

from stackchain.strategies.ordering.rule import OrderingRule, Position
from stackchain.strategies.settings import Share, with_settings

_NEVER = 1e-9


@with_settings
class Newsvendor(OrderingRule):
    """Orders up to the quantile of normal demand at which a unit too few and a unit too many cost the same."""

    name = "newsvendor"

    service: Share | None = None
    """The chance of meeting all demand. Left out, it follows from the firm's own prices and costs."""

    def order(self, position: Position) -> float:
        if (service := self.service) is None and position.deviation:
            too_few, too_many = (max(each, 0.0) for each in position.stakes())
            service = too_few / (too_few + too_many) if too_few else 0.0
        quantile = NormalDist().inv_cdf(min(max(service or 0.0, _NEVER), 1 - _NEVER))
        return max(position.expected + quantile * position.deviation - position.net_stock - position.supply_line, 0.0)
