"""Plays and checks a planning game, in the place of the general referee."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from stackchain.errors import InfeasibleGameError, UnfitGameError
from stackchain.games.model import Floats, Stages
from stackchain.market.game import MarketGame
from stackchain.planning.books import Books
from stackchain.planning.check import PlanCheck
from stackchain.planning.layout import Layout
from stackchain.planning.planner import Planner
from stackchain.planning.replies import Followers
from stackchain.planning.settings import DEFAULT_TIME_LIMIT, Settings
from stackchain.planning.tally import INTERRUPTED, Iteration, Tally
from stackchain.simulation.referee import Outcome
from stackchain.simulation.scheduler import SETTLED, Play, Round


@dataclass(frozen=True)
class PlannedOutcome(Outcome):
    iterations: list[Iteration] = field(default_factory=list)


class PlanReferee:
    """The leader moves once, foreseeing the tabulated replies.

    Raises:
        NotAPlanError: Here or in `decide`, if the game lacks the structure.
    """

    def __init__(
        self,
        game: MarketGame,
        stages: Stages,
        settings: Settings,
        rng: np.random.Generator,
        announce: Callable[[str], None],
    ) -> None:
        self._began: float | None = time.perf_counter()
        self._settings, self._announce = settings, announce
        self._solver_rng, self._check_rng = rng.spawn(2)
        announce("writing the plan's linear programme")
        self._layout = Layout(game, stages)
        self._books = Books(self._layout)
        self._decided: dict[bytes, PlannedOutcome] = {}

    def decide(self, levels: Floats) -> Outcome:
        """A horizon with the same demand as an earlier one gets the same plan."""
        if (known := self._decided.get(levels.tobytes())) is not None:
            still = Round(known.play.moves, dict.fromkeys(known.play.rounds[0].changes, 0.0))
            return replace(known, play=replace(known.play, rounds=[still]), iterations=[])
        with threadpool_limits(limits=1, user_api="blas"):
            outcome = self._decided[levels.tobytes()] = self._planned(levels)
        return outcome

    def _planned(self, levels: Floats) -> PlannedOutcome:
        layout, began, self._began = self._layout, self._began or time.perf_counter(), None
        tally = Tally(began + (self._settings.time_limit or DEFAULT_TIME_LIMIT), self._announce)
        followers = Followers(layout, self._solver_rng, self._announce)
        planner = Planner(layout, self._books, followers, levels)
        with tally.catching_ctrl_c():
            planner.search(self._settings, tally)
        if tally.plan is None and tally.stopped_by == INTERRUPTED:
            raise KeyboardInterrupt
        if tally.plan is None and tally.stopped_by:
            raise UnfitGameError("The time limit came before any plan was found. Raise --time-limit.")
        if tally.plan is None:
            raise InfeasibleGameError(
                f"The game is infeasible: no prices and setups let {layout.leader} keep its limits and leave its "
                "followers a reply. Allow lost_sales, or raise a price.max, a capacity, the machine hours or a budget."
            )
        self._announce("checking the answer")
        moves, check = planner.moves(tally.plan), PlanCheck(layout, followers, self._check_rng)
        verdict = check(planner, moves, levels, tally.upper, tally.floor, self._settings)
        only = Round(moves, {player: 1.0 for stage in layout.stages for player in stage})
        return PlannedOutcome(
            Play([only], tally.stopped_by or SETTLED), verdict, [verdict.objectives], tally.iterations
        )
