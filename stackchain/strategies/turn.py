"""One player's turn: all that a strategy sees of a game."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stackchain.errors import suggestion
from stackchain.games.effort import THOROUGH
from stackchain.games.foresight.price_list import Prices
from stackchain.games.model import Floats
from stackchain.strategies.base import Strategy
from stackchain.strategies.desk import Desk, StrategyError

EXACT, NEARBY, STILL, RULES = FOLLOWERS = "exact", "nearby", "still", "rules"
FEASIBLE = 1e-8


@dataclass(frozen=True)
class Scores:
    """What some moves would bring, with a row for each.

    Attributes:
        objective: What the player maximises; NaN if the move leaves no reply, or cannot be carried out.
        limits: By what share each limit that the player answers for is broken, or if negative unused.
    """

    objective: Floats
    limits: Floats
    _whole: Floats

    @property
    def feasible(self) -> np.ndarray:
        return np.isfinite(self.objective) & (self.limits <= FEASIBLE).all(axis=1)


class Turn:
    """What a strategy is given. A *move* is an array with a number for each of `names`.

    Attributes:
        player: Whose turn it is.
        period, round: Both count from 1. With a horizon, a period here is a whole plan.
        current: The player's latest move.
    """

    def __init__(self, desk: Desk) -> None:
        self.player, self.period, self.round = desk.player, desk.table.period, desk.work.round
        self._desk, self.current = desk, desk.moves[desk.own]

    @property
    def names(self) -> list[str]:
        return [self._desk.solver.model.variables[i].name for i in self._desk.own]

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest move that is allowed. A side can be infinite."""
        return self._desk.solver.scaling.bounds[self._desk.own].T

    @property
    def usual(self) -> Floats:
        """The two ends of the range in which a good move is likely."""
        return self._desk.solver.scaling.usual[self._desk.own].T

    @property
    def is_whole(self) -> np.ndarray:
        return self._desk.solver.scaling.integer[self._desk.own]

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._desk.table.rng(self.player)

    @cached_property
    def prices(self) -> Prices:
        return self._desk.price_list.read(self._desk.moves)

    def priced(self, prices: ArrayLike) -> Floats:
        """The move that comes nearest to these prices. All else in it, and any price given as NaN, is a best reply."""
        wanted = numbers(prices, len(self.prices.current), "prices", self)
        if np.isnan(wanted).all() and len(wanted):
            return self.best_reply()
        price_list, moves, is_set = self._desk.price_list, self._desk.moves.copy(), ~np.isnan(wanted)
        moves[price_list.levers] = price_list.settings(moves, np.where(is_set, wanted, self.prices.current))
        completed = self._desk.what_if.completed(self.player, moves, price_list.levers[is_set])
        return moves[self._desk.own] if completed is None else self._desk.kept(completed)

    def best_move(self) -> Floats:
        """The best move, foreseeing the best replies of all later stages."""
        return self._desk.kept(self._desk.table.best_move(self.player, self._desk.moves, self._desk.effort))

    def best_reply(self) -> Floats:
        """The best move if all others keep theirs."""
        return self._desk.kept(self._desk.solver.best_reply(self.player, self._desk.moves, THOROUGH))

    def evaluate(self, moves: ArrayLike, followers: "str | Strategy" = EXACT) -> Scores:
        """Try one move, or many as rows.

        Args:
            followers: How later stages answer. `exact`: by their best replies. `nearby`: by the best ones near their
                earlier replies, which is far faster. `still`: not at all. `rules`: by their own strategies.
                Or a strategy, which they all then play.
        """
        tried, what_if, player = np.array(moves, dtype=float, ndmin=2), self._desk.what_if, self.player
        if tried.shape[1:] != self.current.shape:
            raise StrategyError(f"tried moves of shape {tried.shape}, where each must be {_one_for_each(self)}.")
        if not isinstance(followers, Strategy) and followers not in FOLLOWERS:
            raise StrategyError(f"asked for followers that are '{followers}'. {suggestion(str(followers), FOLLOWERS)}")
        rows = self._desk.placed(tried)
        self._desk.work.evaluations += len(rows)
        if followers in (EXACT, NEARBY):
            rows = what_if.replied(player, rows, exactly=followers == EXACT)
        else:
            if followers != STILL:
                stand_in = followers if isinstance(followers, Strategy) else None
                rows = np.array([self._desk.table.rehearsed(player, row, stand_in) for row in rows])
            rows = what_if.operated(player, what_if.cleared(rows), exactly=False)
        objective, limits = what_if.measured(player, rows, with_later=followers in (EXACT, NEARBY))
        return Scores(np.where(np.isnan(rows).any(axis=1), np.nan, objective), limits, rows)


def desk_of(turn: Turn) -> Desk:
    return turn._desk


def numbers(given: Any, count: int, what: str, turn: Turn) -> Floats:
    """What a strategy gave, as so many numbers. One stands for all."""
    try:
        if given is None or isinstance(given, str):
            raise TypeError
        return np.array(np.broadcast_to(np.asarray(given, dtype=float), count))
    except (TypeError, ValueError):
        wanted = _one_for_each(turn) if count == len(turn.current) else f"{count} numbers"
        raise StrategyError(f"gave {repr(given)[:60]} as {what}. Give {wanted}.") from None


def _one_for_each(turn: Turn) -> str:
    return f"one number for each of {', '.join(turn.names[:4])}{', ...' * (len(turn.current) > 4)}"
