"""Play, then check, and play on from any better move that the check finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from stackchain.errors import InfeasibleGameError, UnboundedGameError, UnfitGameError
from stackchain.games.check import FULL, REPEAT, TOLERANCE, VERIFIED, Verdict
from stackchain.games.effort import NEARBY, THOROUGH
from stackchain.games.model import Floats, GameModel, Stages, Variable
from stackchain.games.solver import BaseSolver, Solver
from stackchain.games.sparse.solver import SparseSolver, obstacle
from stackchain.games.system import MAX_UNKNOWNS
from stackchain.simulation.scheduler import SETTLED, Mover, Play, Scheduler

LARGE = 120
"""From this many variables on, a game goes to the sparse solver if its shape allows."""

_MAX_REFITS = 3
_MAX_APPEALS = 6
_SMALL_SHIFT = 0.25
_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Outcome:
    """The play of one game and the check's verdict on where it ended. `objectives` has an entry for each round."""

    play: Play
    verdict: Verdict
    objectives: list[dict[str, float]]


def stay_quiet(_: str) -> None:
    """The default way to announce progress."""


class Referee:
    """Holds one game from period to period, so that each solve starts from the last."""

    def __init__(
        self,
        model: GameModel,
        stages: Stages,
        movers: Mapping[str, Mover],
        rng: np.random.Generator,
        announce: Callable[[str], None] = stay_quiet,
    ) -> None:
        self._model, self._stages, self._movers, self._announce = model, stages, movers, announce
        self._solver_rng, self._check_rng = rng.spawn(2)
        self._latest: Outcome | None = None

    def decide(self, parameters: Floats) -> Outcome:
        """Play the game with these parameters.

        Raises:
            InfeasibleGameError: No moves keep the limits.
            UnboundedGameError: A player gains without limit.
        """
        # The matrices are small: threads only slow them down, and change the last digits from run to run.
        with _THREADS.limit(limits=1, user_api="blas"):
            self._latest = self._decide(parameters)
        return self._latest

    def judge(self, moves: Floats, parameters: Floats) -> Outcome:
        """Check moves that nobody here has played."""
        solver = self._new_solver(parameters)
        self._use(solver.refitted(moves) or solver)
        play = Play([self._scheduler.round_between(moves, moves)], SETTLED)
        with _THREADS.limit(limits=1, user_api="blas"):
            return self._outcome(play, self._checked(play))

    def _decide(self, parameters: Floats) -> Outcome:
        latest = self._latest
        if latest is None:
            self._use(self._new_solver(parameters))
            return self._from_afar(self._solver.opening_moves())
        unchanged = np.array_equal(parameters, self._solver.parameters)
        if unchanged and latest.play.ending == SETTLED:
            still = Play([self._scheduler.round_between(latest.play.moves, latest.play.moves)], SETTLED)
            return Outcome(still, latest.verdict, latest.objectives[-1:])
        self._solver.parameters = parameters
        if self._scheduler.all_optimal and (nearby := self._from_nearby(latest)) is not None:
            return nearby
        return self._from_afar(latest.play.moves)

    def _new_solver(self, parameters: Floats) -> BaseSolver:
        """The dense solver searches more widely and takes any order of play, but only small games."""
        model, stages, size = self._model, self._stages, len(self._model.variables)
        if size >= LARGE and not obstacle(model, stages):
            return SparseSolver(model, stages, parameters, self._solver_rng, self._announce)
        if size > MAX_UNKNOWNS:
            raise UnfitGameError(
                f"The game is too large: {obstacle(model, stages)}, and such a game may have {MAX_UNKNOWNS:,} "
                f"variables, not {size:,}. Change that, or use fewer products, markets or periods."
            )
        return Solver(model.without_sums(), stages, parameters, self._solver_rng)

    def _use(self, solver: BaseSolver) -> None:
        self._solver, self._check = solver, solver.check(self._check_rng)
        self._scheduler = Scheduler(solver, self._movers, self._announce)

    def _from_nearby(self, latest: Outcome) -> Outcome | None:
        """Follow a verified answer to the new parameters. If it keeps its shape, a shorter check will do."""
        solver = self._solver
        if latest.verdict.status != VERIFIED or (moves := solver.fixed_point(latest.play.moves)) is None:
            return None
        play = self._scheduler.play(moves, NEARBY)
        verdict = self._check(play.moves, solver.parameters, REPEAT)
        shift = solver.distances(play.moves, latest.play.moves).max(initial=0.0)
        if verdict.status == VERIFIED and (shift > _SMALL_SHIFT or (verdict.binding != latest.verdict.binding).any()):
            verdict = self._check(play.moves, solver.parameters, FULL)
        if verdict.status != VERIFIED or len(solver.scaling.runaways(play.moves)):
            return None
        play.rounds[0] = self._scheduler.round_between(latest.play.moves, play.rounds[0].moves)
        return self._outcome(play, verdict)

    def _from_afar(self, moves: Floats) -> Outcome:
        play = self._play_to_scale(moves, hurry=True)
        for _ in range(_MAX_APPEALS):
            verdict = self._checked(play)
            if not (verdict.better_moves and self._scheduler.all_optimal and play.ending == SETTLED):
                break
            first = next(player for stage in self._stages for player in stage if player in verdict.better_moves)
            earlier, play = play, self._play_to_scale(verdict.better_moves[first].moves)
            if self._solver.distances(earlier.moves, play.moves).max() < 1e-7:
                play = earlier
                break
            play.rounds[0] = self._scheduler.round_between(earlier.moves, play.rounds[0].moves)
            play.rounds[:0] = earlier.rounds
        else:
            verdict = self._checked(play)
        if verdict.max_violation > TOLERANCE:
            self._refuse_if_infeasible(play, verdict)
        return self._outcome(play, verdict)

    def _checked(self, play: Play) -> Verdict:
        self._announce("checking the answer")
        return self._check(play.moves, self._solver.parameters)

    def _outcome(self, play: Play, verdict: Verdict) -> Outcome:
        parameters = self._solver.parameters
        return Outcome(play, verdict, [self._check.objectives(each.moves, parameters) for each in play.rounds])

    def _play_to_scale(self, moves: Floats, hurry: bool = False) -> Play:
        """Play, and play again on a new scale while the answer lies far off the present one."""
        play = first_play = self._scheduler.play(moves, THOROUGH, hurry)
        first = self._solver
        for _ in range(_MAX_REFITS):
            if (refitted := self._solver.refitted(play.moves)) is None:
                break
            self._use(refitted)
            play = self._scheduler.play(play.moves, THOROUGH, hurry)
        if len(self._solver.scaling.runaways(play.moves)) and not len(first.scaling.runaways(play.moves)):
            self._use(first)  # A scale was narrowed until its own edge held the answer.
            play = first_play
        runaways = [self._model.variables[i] for i in self._solver.scaling.runaways(play.moves)]
        if chosen := [variable for variable in runaways if variable.owner]:
            raise UnboundedGameError(f"The game is unbounded: {self._why_unbounded(chosen)}")
        return play

    def _why_unbounded(self, runaways: list[Variable]) -> str:
        owners = {variable.owner for variable in runaways}
        stage = next([player for player in stage if player in owners] for stage in self._stages if owners & set(stage))
        if len(stage) > 1:
            rivals = " and ".join(stage[:4])
            return f"the best replies of {rivals} run off without limit. Bound their moves, or change the order."
        names = [variable.name for variable in runaways if variable.owner == stage[0]]
        return f"{stage[0]} gains without limit by moving {' and '.join(names[:3])}. Add a bound or a limit."

    def _refuse_if_infeasible(self, play: Play, verdict: Verdict) -> None:
        if clashing := self._solver.clashing_limits():
            raise InfeasibleGameError(
                f"The game is infeasible: no moves were found that keep {' and '.join(clashing[:4])} "
                "along with the other limits and bounds. Loosen one of them."
            )
        if self._solver.searches_widely and self._scheduler.all_optimal and list(self._stages[0]) == play.stuck[:1]:
            raise InfeasibleGameError(
                f"The game is infeasible in this order: no move of {play.stuck[0]} was found whose replies keep "
                f"{' and '.join(list(verdict.violations)[:4])}. Loosen it, or change the order."
            )
