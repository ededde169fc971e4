"""A part of a game: some variables are played by their owners, and all the others stand still."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from stackchain.games.batched import Batched
from stackchain.games.choosing import solver_for
from stackchain.games.effort import Effort
from stackchain.games.foresight.tracking import Tracker
from stackchain.games.model import Floats, GameModel, Indices, Stages, column
from stackchain.games.order import restricted
from stackchain.games.search import Search
from stackchain.games.solver import BaseSolver, Solver

_EFFORT = Effort(starts=3, later_starts=2)
_LONG_PROGRAMME = 30


class Part(ABC):
    """Takes and gives moves of the whole game. Where the players find none that keep their limits, it gives NaN."""

    def __init__(self, whole: BaseSolver, free: Indices) -> None:
        self._whole, self._free = whole, free
        self._given = np.setdiff1d(np.arange(len(whole.model.variables)), free)

    @abstractmethod
    def searched(self, moves: Floats) -> Floats:
        """The moves with the players' best ones in this part, from a search of their own."""

    def tracked(self, rows: Floats) -> Floats:
        """The same for rows of moves, as far as small changes to earlier answers find it."""
        return np.array([self.searched(moves) for moves in rows]).reshape(rows.shape)

    def _parameters(self, rows: Floats) -> Floats:
        levels = np.broadcast_to(self._whole.parameters, (*rows.shape[:-1], len(self._whole.parameters)))
        return np.concatenate([rows[..., self._given], levels], axis=-1)

    def _with(self, moves: Floats, values: Floats | None) -> Floats:
        moves = moves.copy()
        moves[self._free] = np.nan if values is None else values
        return moves


def part_of(whole: BaseSolver, free: Indices, moves: Floats) -> Part:
    """The part in which these variables are played. `moves` are any usual ones, to take its scales from."""
    game, chosen = whole.model, [whole.model.variables[i] for i in free]
    stages = restricted(whole.stages, [each.owner for each in chosen if each.owner])
    players, is_free = [player for stage in stages for player in stage], set(chosen)
    kept = [replace(each, keepers=each.kept_by(whole.stages)) for each in game.limits]
    kept = [each for each in kept if not set(players).isdisjoint(each.keepers)]
    symbols = column([each.symbol for each in chosen])
    # One Boolean for each row, where a Jacobian's pattern could be vast.
    is_moved = ca.which_depends(game.spelled_out([each.used - each.allowed for each in kept]), symbols, 1, True)
    model = GameModel(
        {player: game.objectives[player] for player in players},
        chosen,
        [each for each, moved in zip(kept, is_moved, strict=False) if moved],
        [each for each in game.conditions if each.variable in is_free],
        [*(each.symbol for each in game.variables if each not in is_free), *game.parameters],
        game.sums,
    )
    if len(players) == 1 and len(free) > _LONG_PROGRAMME and not model.conditions:
        rows = model.spelled_out([*model.objectives.values(), *(each.allowed - each.used for each in model.limits)])
        if ca.is_linear(rows, symbols) and not any(each.labels_only for each in chosen):
            return _LinearPart(whole, free, model, rows)
    return _SolvedPart(whole, free, model, stages, moves)


class _SolvedPart(Part):
    def __init__(self, whole: BaseSolver, free: Indices, model: GameModel, stages: Stages, moves: Floats) -> None:
        super().__init__(whole, free)
        self._usual = moves
        self._solver = solver_for(model, stages, self._parameters(moves), whole.rng, usual=whole.scaling.usual[free])

    @cached_property
    def _tracker(self) -> Tracker | None:
        if not isinstance(self._solver, Solver):
            return None
        return Tracker(
            self._solver.system, np.append(self._whole.scaling.span[self._given], 1 + self._whole.parameters)
        )

    def searched(self, moves: Floats) -> Floats:
        solver, parameters, tracker = self._solver, self._parameters(moves), self._tracker
        if tracker is None or not isinstance(solver, Solver):
            solver.parameters, start = parameters, solver.cleared(moves[self._free])
            if len(players := solver.stages[0]) == 1:
                return self._with(moves, solver.best_move(players[0], start, _EFFORT))
            return self._with(moves, solver.fixed_point(start))
        system, scaling = solver.system, solver.scaling
        point = system.point(scaling.admissible(scaling.scaled(moves[self._free])), parameters)
        found = Search(system, solver.rng).equilibrium(0, point, _EFFORT)
        if found is None:
            return self._with(moves, None)
        # If tracking would have led elsewhere, all that it remembers lies on the wrong peak.
        if not tracker.is_blank:
            (near,) = tracker(parameters[None])
            if near is None or abs(near.values - found.values)[system.variables].max() > 1e-5:
                tracker.forget()
        tracker.remember(found)
        return self._with(moves, scaling.natural(found.values[system.variables]))

    def tracked(self, rows: Floats) -> Floats:
        if (tracker := self._tracker) is None:
            return super().tracked(rows)
        rows, done = rows.copy(), 0
        if tracker.is_blank:
            self.searched(self._usual)
        while tracker.is_blank and done < len(rows):
            rows[done], done = self.searched(rows[done]), done + 1
        if done < len(rows):
            count = len(self._free)
            points = tracker(self._parameters(rows[done:]))
            scaled = np.array([np.full(count, np.nan) if each is None else each.values[:count] for each in points])
            rows[done:, self._free] = self._solver.scaling.natural(scaled)
        return rows


class _LinearPart(Part):
    """One player's linear programme, which HiGHS solves far faster than a climb."""

    def __init__(self, whole: BaseSolver, free: Indices, model: GameModel, rows: ca.SX) -> None:
        super().__init__(whole, free)
        symbols = column([each.symbol for each in model.variables])
        slopes = ca.jacobian(rows, symbols)
        self._pattern, self._shape = slopes.sparsity().get_ccs()[::-1], slopes.shape
        self._function = Batched(ca.Function("linear", [column(model.parameters), symbols], [rows, slopes]))
        self._tops = np.array([0.0 if each.equality else np.inf for each in model.limits])
        self._bounds = np.array([(each.lower, each.upper) for each in model.variables]).T
        self._is_whole = whole.scaling.integer[free]

    def searched(self, moves: Floats) -> Floats:
        (levels,), (entries,) = self._function(self._parameters(moves)[None], np.zeros(len(self._free)))
        if not np.isfinite(levels.sum() + entries.sum()):
            return self._with(moves, None)
        slopes = sparse.csc_array((entries, *self._pattern), self._shape).tocsr()
        limits = LinearConstraint(slopes[1:], -levels[1:], self._tops - levels[1:])
        best = milp(-slopes[[0]].toarray()[0], integrality=self._is_whole, bounds=self._bounds, constraints=limits)
        return self._with(moves, None if best.x is None else np.clip(best.x, *self._bounds))
