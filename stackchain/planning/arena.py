"""A planning game as the scheduler and the strategies see any other, for play that is not optimal throughout."""

import numpy as np

from stackchain.games.check import FULL, UNVERIFIED, Deviations, Judge, Scrutiny, Verdict
from stackchain.games.effort import Effort
from stackchain.games.foresight.what_if import WhatIf
from stackchain.games.model import Floats, Indices
from stackchain.games.solver import BaseSolver
from stackchain.games.sparse.layout import Layout as GameLayout
from stackchain.planning.layout import NO_VARIABLE
from stackchain.planning.office import Office, Planned

_NO_HOLDS = np.zeros(0, dtype=np.intp)


class PlanSolver(BaseSolver):
    """The leader's best moves come from the exact methods. It offers none of the shortcuts of smooth games."""

    searches_widely = False

    def __init__(self, office: Office, parameters: Floats, rng: np.random.Generator) -> None:
        super().__init__(office.layout.game.model, office.layout.stages, parameters, rng)
        self.office, self.scaling = office, GameLayout(self.model, parameters)
        self.what_if = PlanWhatIf(self)

    @property
    def planned(self) -> Planned:
        return self.office.planned(self.parameters)

    def cleared(self, moves: Floats) -> Floats:
        return self.what_if.cleared(moves)

    def best_move(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        return self.planned.moves if player == self.office.layout.leader else self.best_reply(player, moves, effort)

    def best_reply(self, player: str, moves: Floats, effort: Effort) -> Floats | None:
        return self.what_if.completed(player, moves, _NO_HOLDS)

    def fixed_point(self, moves: Floats) -> None:
        return None

    def stationary_point(self, moves: Floats) -> None:
        return None

    def mended(self, moves: Floats) -> None:
        return None

    def clashing_limits(self) -> list[str]:
        return []

    def refitted(self, moves: Floats) -> None:
        return None

    def check(self, rng: np.random.Generator) -> Judge:
        return _PlanJudge(self, rng)


class PlanWhatIf(WhatIf):
    """The leader chooses prices and setups. Its rivals' replies are tabulated, and the rest is a linear programme."""

    def __init__(self, solver: PlanSolver) -> None:
        super().__init__(solver)
        self._office, self._layout = solver.office, solver.office.layout
        self._completed: dict[bytes, Floats | None] = {}

    def replied(self, player: str, rows: Floats, exactly: bool) -> Floats:
        if player != self._layout.leader:
            return super().replied(player, rows, exactly)
        planner = self._office.planner(self.solver.parameters)
        completion, setups = planner.completion(), planner.programme.variables[planner.programme.setups]
        plans = (completion.best(self._settings(moves), moves[setups]) for moves in rows)
        return np.array([np.full(rows.shape[1], np.nan) if plan is None else planner.moves(plan) for plan in plans])

    def completed(self, player: str, moves: Floats, held: Indices) -> Floats | None:
        layout = self._layout
        if layout.followers == (player,) and not len(held):
            return self._office.planner(self.solver.parameters).replied(moves, self._settings(moves))
        if player != layout.leader or np.isin(self.choices[player], held).all():
            return super().completed(player, moves, held)
        given = np.concatenate([held, *(self.owned[each] for each in layout.followers)])
        if (key := given.tobytes() + moves[given].tobytes() + self.solver.parameters.tobytes()) not in self._completed:
            self._completed[key] = self._office.against(moves, held, self.solver.parameters)
        return self._completed[key]

    def _settings(self, moves: Floats) -> Floats:
        variables = self._layout.setting_of[self._layout.own]
        return np.where(variables == NO_VARIABLE, 0.0, moves[variables])


class _PlanJudge(Judge):
    """Moves that pass the plan's check get its verdict. Others are compared with each player's best move."""

    def __init__(self, solver: PlanSolver, rng: np.random.Generator) -> None:
        super().__init__(solver.scaling, solver.stages)
        self._solver, self._rng = solver, rng

    def __call__(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny | None = FULL) -> Verdict:
        plain, solver = super().__call__(moves, parameters, scrutiny), self._solver
        if scrutiny is None or plain.violations or plain.better_moves.keys() - {solver.office.layout.leader}:
            return plain
        verdict = solver.office.judged(solver.planned, moves, self._rng)
        return plain if verdict.status == UNVERIFIED and plain.status == UNVERIFIED else verdict

    def _gather(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny) -> tuple[Floats, Deviations]:
        solver, moves = self._solver, self._solver.cleared(moves)
        others = ((player, solver.best_move(player, moves, scrutiny.effort)) for player in solver.what_if.later)
        return moves, [(player, other) for player, other in others if other is not None]
