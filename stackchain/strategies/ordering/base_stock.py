"""Ordering up to a forecast (Chen, Drezner, Ryan and Simchi-Levi 2000)."""

from math import sqrt

from stackchain.strategies.ordering.rule import OrderingRule, Position, Window, moving_average
from stackchain.strategies.settings import NonNegative, with_settings


@with_settings
class BaseStock(OrderingRule):
    """Orders up to the moving average of demand, times the periods to cover, plus a safety stock."""

    name = "base-stock"

    window: Window = 5
    """The periods in the moving average."""
    safety: NonNegative = 0.0
    """Safety stock in units."""
    deviations: NonNegative = 0.0
    """More safety stock, in standard deviations of the demand to cover, as measured over the window."""
    returns: bool = False
    """A reseller above its level sends the excess back, at the present price."""

    @property
    def remembers(self) -> int:
        return self.window

    def order(self, position: Position) -> float:
        mean, seen = moving_average(position), position.seen
        level = position.periods * mean + self.safety
        if self.deviations and len(seen) > 1:
            level += self.deviations * sqrt(
                position.periods * sum((each - mean) ** 2 for each in seen) / (len(seen) - 1)
            )
        wanted = level - position.net_stock - position.supply_line
        return wanted if self.returns else max(wanted, 0.0)
