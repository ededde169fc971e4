"""One game under one order of play, in the user's units. This is all that strategies and the scheduler see of it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from stackchain.games.ascent import nearest_feasible
from stackchain.games.check import Check, Judge
from stackchain.games.effort import Effort
from stackchain.games.model import Floats, GameModel, Stages
from stackchain.games.regimes import ACTIVE, balance, follow
from stackchain.games.replies import described, jointly_mended, settle
from stackchain.games.scaling import Scales, Scaling
from stackchain.games.search import Search
from stackchain.games.system import Point, System

_FEASIBILITY_STARTS = 12
_DRIFT = 0.1


class BaseSolver(ABC):
    """Answers questions about *moves*: arrays with a value for each variable of the model."""

    scaling: Scales
    searches_widely: ClassVar[bool] = True
    """Whether its finding no move for a player is good reason to think that there is none."""

    def __init__(self, model: GameModel, stages: Stages, parameters: Floats, rng: np.random.Generator) -> None:
        self.model, self.stages, self.parameters, self.rng = model, stages, parameters, rng

    def opening_moves(self) -> Floats:
        return self.cleared(self.scaling.natural(self.scaling.start))

    @abstractmethod
    def cleared(self, moves: Floats) -> Floats:
        """The moves with the variables that no player chooses brought up to date."""

    @abstractmethod
    def best_move(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        """The player's best move with the later stages' replies to it, or None if it has no feasible move."""

    @abstractmethod
    def best_reply(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        """The player's best move if all others keep theirs."""

    @abstractmethod
    def fixed_point(self, moves: Floats) -> Floats | None:
        """Nearby moves at which every player's first-order conditions hold."""

    @abstractmethod
    def stationary_point(self, moves: Floats) -> Floats | None:
        """The same, by Newton's method alone, which also reaches a point that rounds of replies lead away from."""

    @abstractmethod
    def mended(self, moves: Floats) -> Floats | None:
        """Moves at which the first stage keeps its limits, reached by all its players giving way together."""

    @abstractmethod
    def clashing_limits(self) -> list[str]:
        """The limits that stay broken when all players work together to keep them; empty if they can."""

    @abstractmethod
    def refitted(self, moves: Floats) -> "BaseSolver | None":
        """A solver scaled around these moves, if they lie far from where this one expected them."""

    @abstractmethod
    def check(self, rng: np.random.Generator) -> Judge:
        """The check for this game. It shares the compiled game, and nothing that the solver has found."""

    def shadow_prices(self, player: str, moves: Floats) -> dict[int, float]:
        """What more room is worth to the player, for each limit by number, in scaled units. Empty if not known."""
        return {}

    def drifted(self, before: Floats, after: Floats, last_step: Floats) -> Floats | None:
        """Where a drift leads, if this step repeats the last one. Rivals can creep along a shared limit for ever."""
        start, end = self.scaling.scaled(before), self.scaling.scaled(after)
        size = abs(end - start).max(initial=0.0)
        if size > _DRIFT / 10 or self.distances(after, before + last_step).max(initial=0.0) >= 0.02 * size:
            return None
        return self.scaling.natural(self.scaling.admissible(end + (end - start) * _DRIFT / size))

    def distances(self, moves: Floats, others: Floats) -> Floats:
        """How far apart two sets of moves are in each variable, as a share of its usual range."""
        return abs(self.scaling.scaled(moves) - self.scaling.scaled(others))


class Solver(BaseSolver):
    """The solver for small games of any shape. Its linear algebra is dense."""

    scaling: Scaling

    def __init__(
        self,
        model: GameModel,
        stages: Stages,
        parameters: Floats,
        rng: np.random.Generator,
        scaling: Scaling | None = None,
    ) -> None:
        super().__init__(model, stages, parameters, rng)
        self.scaling = scaling or Scaling(model, parameters)
        self.system = System(self.scaling, stages)
        self._search = Search(self.system, rng)
        self._latest = self.system.point(self.scaling.start, parameters)

    def mended(self, moves: Floats) -> Floats | None:
        point = jointly_mended(self.system, 0, self._point(moves))
        return None if point is None else self._moves(point)

    def cleared(self, moves: Floats) -> Floats:
        point = settle(self.system, self.system.last, self._point(moves))
        return moves if point is None else self.scaling.natural(point.values[self.system.variables])

    def best_move(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        best = self._search.best_move(self.system.seats[player], self._point(moves), effort)
        return None if best is None else self._moves(best.point)

    def best_reply(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        self._simultaneous.parameters = self.parameters
        return self._simultaneous.best_move(player, moves, effort)

    def fixed_point(self, moves: Floats) -> Floats | None:
        point = settle(self.system, 0, self._point(moves))
        return None if point is None else self._moves(point)

    def stationary_point(self, moves: Floats) -> Floats | None:
        point = settle(self.system, 1, self._point(moves))
        point = point and follow(self.system, 0, described(self.system, 0, point)[0])
        return None if point is None else self._moves(point)

    def clashing_limits(self) -> list[str]:
        system, scaling = self.system, self.scaling
        rows = system.levels[0].limits
        movers = np.concatenate([seat.own for seat in system.levels[0].seats])
        starts = [scaling.start, *scaling.draw(_FEASIBILITY_STARTS, self.rng)]
        attempts = [nearest_feasible(system, 0, system.point(start, self.parameters), movers) for start in starts]
        point, broken = min(attempts, key=lambda attempt: attempt[1])
        if broken <= ACTIVE:
            return []
        levels = system.block(rows, movers)(point.values)[0]
        outside = np.maximum(-levels, levels - system.bounds[1, rows])
        clashing = [system.limits[rows[i]] for i in np.argsort(-outside) if not outside[i] <= ACTIVE]
        # An equation mostly breaks as the echo of an inequality, which is the one to loosen.
        return [limit.name for limit in [each for each in clashing if not each.equality] or clashing]

    def refitted(self, moves: Floats) -> "Solver | None":
        if (usual := self.scaling.ranges_around(moves)) is None:
            return None
        return Solver(self.model, self.stages, self.parameters, self.rng, Scaling(self.model, self.parameters, usual))

    def shadow_prices(self, player: str, moves: Floats) -> dict[int, float]:
        system, seat = self.system, self.system.seats[player]
        if (point := settle(system, seat.level + 1, self._point(moves))) is None:
            return {}
        duals = dict(zip(seat.items.tolist(), balance(system, seat, point).duals.tolist(), strict=True))
        return {self.model.limits.index(limit): duals[row] for row, limit in system.limits.items() if row in duals}

    def check(self, rng: np.random.Generator) -> Check:
        return Check(self.system, rng)

    @cached_property
    def _simultaneous(self) -> "Solver":
        everyone = tuple(player for stage in self.stages for player in stage)
        return Solver(self.model, (everyone,), self.parameters, self.rng, self.scaling)

    def _point(self, moves: Floats) -> Point:
        """The moves, with the multipliers and regimes of the latest answer as a warm start."""
        point = self._latest.moved(self.system.variables, self.scaling.admissible(self.scaling.scaled(moves)))
        return point.moved(self.system.parameters, self.parameters)

    def _moves(self, point: Point) -> Floats:
        self._latest = point
        return self.scaling.natural(point.values[self.system.variables])
