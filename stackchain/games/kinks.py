"""Starts on the other side of the game's conditions, where no slope would lead a search.

A condition is *closed* where its slack is zero, as for an offer that sells nothing. Its *lever* is the player's
variable that presses hardest on that slack, as that offer's price does.
"""

from collections.abc import Iterator

import numpy as np

from stackchain.games.model import Floats, Indices
from stackchain.games.regimes import ACTIVE
from stackchain.games.system import Point, Seat, System

_MAX_STARTS = 8


def any_closed(system: System, point: Point) -> bool:
    return bool((system.block(system.slacks, system.kinks)(point.values)[0] < ACTIVE).any())


def _levers(system: System, seat: Seat, point: Point) -> tuple[Indices, Floats]:
    """The lever of each condition that the seat presses on, and how much further it must go to close it."""
    block = system.block(system.slacks, seat.own)
    slacks, jacobian = block(point.values)
    pressure = -jacobian[:, block.positions(seat.own)]
    hardest = pressure.max(axis=1, initial=0.0)
    pressed = hardest > 0
    if not pressed.any():
        return seat.own[:0], slacks[:0]
    return seat.own[pressure[pressed].argmax(axis=1)], slacks[pressed] / hardest[pressed]


def awakened(system: System, seat: Seat, point: Point) -> Point | None:
    """The point with the levers of closed conditions at their low end. Past a kink the objective is flat."""
    levers, distances = _levers(system, seat, point)
    levers = levers[(distances < ACTIVE) & (point.values[levers] > system.scaling.low[levers] + ACTIVE)]
    return point.moved(levers, system.scaling.low[levers]) if len(levers) else None


def past_kinks(system: System, seat: Seat, point: Point) -> Iterator[Point]:
    """Starts that give up one condition for the sake of others on the same lever, as one price for two markets can."""
    levers, distances = _levers(system, seat, point)
    # Each later stage absorbs about half of a push.
    reach = 1.05 * 2 ** (system.last - seat.level - 1)
    worthwhile = [i for i in np.argsort(distances) if ACTIVE < distances[i] < distances[levers == levers[i]].max()]
    for i in worthwhile[:_MAX_STARTS]:
        lever = levers[i]
        yield point.moved(lever, min(point.values[lever] + reach * distances[i], system.bounds[1, lever]))
