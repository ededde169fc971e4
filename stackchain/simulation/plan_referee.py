"""Plays and checks a planning game."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stackchain.games.check import Verdict
from stackchain.games.foresight.what_if import WhatIf
from stackchain.games.model import Floats, Stages
from stackchain.games.solver import BaseSolver
from stackchain.market.game import MarketGame
from stackchain.planning.arena import PlanSolver
from stackchain.planning.check import PlanVerdict
from stackchain.planning.office import Office
from stackchain.planning.settings import Settings
from stackchain.planning.tally import Iteration
from stackchain.simulation.referee import Outcome, Referee, one_thread
from stackchain.simulation.scheduler import SETTLED, Mover, Play, Round
from stackchain.strategies.table import Work


@dataclass(frozen=True)
class PlannedOutcome(Outcome):
    iterations: list[Iteration] = field(default_factory=list)


class PlanReferee(Referee):
    """If all play optimal, the leader moves once, foreseeing the tabulated replies. Otherwise there are rounds.

    Raises:
        NotAPlanError: Here or later, if the game lacks the structure.
    """

    has_own_bounds = True

    def __init__(
        self,
        game: MarketGame,
        stages: Stages,
        movers: Mapping[str, Mover],
        settings: Settings,
        rng: np.random.Generator,
        announce: Callable[[str], None],
    ) -> None:
        super().__init__(game.model, stages, movers, rng, announce)
        self._office = Office(game, stages, settings, self._solver_rng, announce)
        self._decided: dict[bytes, PlannedOutcome] = {}

    def decide(self, parameters: Floats, period: int = 1, checks: bool = True) -> Outcome:
        """A horizon with the same demand as an earlier one gets the same plan."""
        if not all(mover.strategy.plays_equilibrium for mover in self._movers.values()):
            return super().decide(parameters, period, checks)
        if (known := self._decided.get(parameters.tobytes())) is not None:
            still = Round(known.play.moves, dict.fromkeys(known.play.rounds[0].changes, 0.0))
            return replace(known, play=replace(known.play, rounds=[still]), iterations=[], work=[], is_repeat=True)
        with one_thread():
            began, planned = time.perf_counter(), self._office.planned(parameters)
            work = [Work(self.stages[0][0], 1, seconds=time.perf_counter() - began)]
            verdict = self._office.judged(planned, planned.moves, self._check_rng)
        only = Round(planned.moves, {player: 1.0 for stage in self.stages for player in stage})
        play = Play([only], planned.tally.stopped_by or SETTLED)
        self._decided[parameters.tobytes()] = PlannedOutcome(
            play, verdict, [verdict.objectives], planned.tally.iterations, work=work
        )
        return self._decided[parameters.tobytes()]

    def _new_solver(self, parameters: Floats) -> BaseSolver:
        self._office.planner(parameters)
        return PlanSolver(self._office, parameters, self._solver_rng)

    def _what_if(self, solver: BaseSolver) -> WhatIf:
        assert isinstance(solver, PlanSolver)
        return solver.what_if

    def _outcome(self, play: Play, verdict: Verdict) -> Outcome:
        outcome = super()._outcome(play, verdict)
        if not isinstance(verdict, PlanVerdict):
            return outcome
        iterations = self._office.planned(self.solver.parameters).tally.iterations
        return PlannedOutcome(play, verdict, outcome.objectives, iterations, work=outcome.work)
