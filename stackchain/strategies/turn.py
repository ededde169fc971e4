"""One player's turn: all that a strategy sees of a game."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stackchain.errors import StackchainError, suggestion
from stackchain.games.effort import THOROUGH, Effort
from stackchain.games.foresight.price_list import Prices
from stackchain.games.model import Floats
from stackchain.strategies.base import Strategy
from stackchain.strategies.table import Table, Work

EXACT, NEARBY, STILL, RULES = FOLLOWERS = "exact", "nearby", "still", "rules"
FEASIBLE = 1e-8
_ROUNDING = 1e-9


class NoMoveError(Exception):
    """The player has no move that keeps its limits."""


class StrategyError(StackchainError):
    """What a strategy did wrong. The message follows its name."""


class StrategyFailedError(StackchainError):
    """The same, with the player and the strategy named."""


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

    def __init__(self, table: Table, player: str, moves: Floats, effort: Effort, number: int) -> None:
        self.player, self.period, self.round = player, table.period, number
        self._table, self._what_if, self._solver = table, table.what_if, table.what_if.solver
        self._moves, self._effort, self._own = moves, effort, table.what_if.choices[player]
        self.current = moves[self._own]
        self._work = Work(player, number)
        self._known: dict[bytes, Floats] = {}

    @property
    def names(self) -> list[str]:
        return [self._solver.model.variables[i].name for i in self._own]

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest move that is allowed. A side can be infinite."""
        return self._solver.scaling.bounds[self._own].T

    @property
    def usual(self) -> Floats:
        """The two ends of the range in which a good move is likely."""
        return self._solver.scaling.usual[self._own].T

    @property
    def is_whole(self) -> np.ndarray:
        return self._solver.scaling.integer[self._own]

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._table.rng(self.player)

    @cached_property
    def prices(self) -> Prices:
        return self._table.price_list(self.player).read(self._moves)

    def priced(self, prices: ArrayLike) -> Floats:
        """The move that comes nearest to these prices. All else in it, and any price given as NaN, is a best reply."""
        wanted = self._numbers(prices, len(self.prices.current), "prices")
        if np.isnan(wanted).all() and len(wanted):
            return self.best_reply()
        price_list, moves, is_set = self._table.price_list(self.player), self._moves.copy(), ~np.isnan(wanted)
        moves[price_list.levers] = price_list.settings(moves, np.where(is_set, wanted, self.prices.current))
        completed = self._what_if.completed(self.player, moves, price_list.levers[is_set])
        return moves[self._own] if completed is None else self._kept(completed)

    def best_move(self) -> Floats:
        """The best move, foreseeing the best replies of all later stages."""
        return self._kept(self._table.best_move(self.player, self._moves, self._effort))

    def best_reply(self) -> Floats:
        """The best move if all others keep theirs."""
        return self._kept(self._solver.best_reply(self.player, self._moves, THOROUGH))

    def evaluate(self, moves: ArrayLike, followers: "str | Strategy" = EXACT) -> Scores:
        """Try one move, or many as rows.

        Args:
            followers: How later stages answer. `exact`: by their best replies. `nearby`: by the best ones near their
                earlier replies, which is far faster. `still`: not at all. `rules`: by their own strategies.
                Or a strategy, which they all then play.
        """
        tried, what_if, player = np.array(moves, dtype=float, ndmin=2), self._what_if, self.player
        if tried.shape[1:] != self.current.shape:
            raise StrategyError(f"tried moves of shape {tried.shape}, where each must be {self._one_for_each()}.")
        if not isinstance(followers, Strategy) and followers not in FOLLOWERS:
            raise StrategyError(f"asked for followers that are '{followers}'. {suggestion(str(followers), FOLLOWERS)}")
        rows = self._placed(tried)
        self._work.evaluations += len(rows)
        if followers in (EXACT, NEARBY):
            rows = what_if.replied(player, rows, exactly=followers == EXACT)
        else:
            if followers != STILL:
                stand_in = followers if isinstance(followers, Strategy) else None
                rows = np.array([self._table.rehearsed(player, row, stand_in) for row in rows])
            rows = what_if.operated(player, what_if.cleared(rows), exactly=False)
        objective, limits = what_if.measured(player, rows, with_later=followers in (EXACT, NEARBY))
        return Scores(np.where(np.isnan(rows).any(axis=1), np.nan, objective), limits, rows)

    def taken_by(self, strategy: Strategy) -> Floats | None:
        """Everyone's moves after the strategy's, with later players' as it expects them; None if it has no move."""
        began = time.perf_counter()
        try:
            if not len(self._own) and not strategy.plays_equilibrium:
                return self._carried_out(self.current)
            move = self._numbers(strategy.move(self), len(self._own), "a move")
            if (known := self._known.get(move.tobytes())) is not None:
                return known
            return self._carried_out(self._allowed(move))
        except NoMoveError:
            return None
        except Exception as error:
            if not is_to_blame(error):
                raise
            raise blamed(error, self.player, strategy) from error
        finally:
            self._work.seconds = time.perf_counter() - began
            self._table.work.append(self._work)

    def _placed(self, own: Floats) -> Floats:
        """Everyone's latest moves, in a row for each of these moves of the player."""
        rows = np.tile(self._moves, (len(np.atleast_2d(own)), 1))
        rows[:, self._own] = own
        return rows

    def _kept(self, moves: Floats | None) -> Floats:
        """The player's part of these moves. The rest is remembered, and need not be worked out again."""
        if moves is None:
            raise NoMoveError
        self._known[moves[self._own].tobytes()] = moves
        return moves[self._own]

    def _carried_out(self, move: Floats) -> Floats:
        (moves,) = self._placed(move)
        if not len(self._what_if.operations[self.player]):
            return moves
        completed = self._what_if.completed(self.player, moves, self._own)
        return moves if completed is None else completed

    def _one_for_each(self) -> str:
        return f"one number for each of {', '.join(self.names[:4])}{', ...' * (len(self._own) > 4)}"

    def _numbers(self, given: Any, count: int, what: str) -> Floats:
        try:
            if given is None or isinstance(given, str):
                raise TypeError
            return np.array(np.broadcast_to(np.asarray(given, dtype=float), count))
        except (TypeError, ValueError):
            wanted = self._one_for_each() if count == len(self._own) else f"{count} numbers"
            raise StrategyError(f"gave {repr(given)[:60]} as {what}. Give {wanted}.") from None

    def _allowed(self, move: Floats) -> Floats:
        (lower, upper), give = self.bounds, _ROUNDING * self._solver.scaling.span[self._own]
        faults = {
            "Give a finite number.": ~np.isfinite(move),
            "Keep it within its bounds, {:g} to {:g}.": (move < lower - give) | (move > upper + give),
            "Give a whole number.": self.is_whole & (move != move.round()),
        }
        for cure, is_faulty in faults.items():
            for i in np.flatnonzero(is_faulty):
                raise StrategyError(f"set {self.names[i]} to {move[i]:g}. {cure.format(lower[i], upper[i])}")
        return np.clip(move, lower, upper)


def name_of(strategy: Strategy) -> str:
    return strategy.name or type(strategy).__name__


def is_to_blame(error: Exception) -> bool:
    """Whether an error is the strategy's, and not the game's own or that of a strategy which it rehearsed."""
    return isinstance(error, StrategyError) or not isinstance(error, StackchainError)


def blamed(error: Exception, player: str, strategy: Strategy) -> Exception:
    """The error with the player and its strategy named."""
    who = f"{player}'s strategy '{name_of(strategy)}'"
    if isinstance(error, StrategyError):
        return StrategyFailedError(f"{who} {error}")
    return StrategyFailedError(f"{who} failed with {type(error).__name__}: {error}. Mend it, or choose another.")
