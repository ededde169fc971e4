"""Leader-first rounds, until no move changes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stackchain.games.effort import Effort
from stackchain.games.model import Floats
from stackchain.games.solver import BaseSolver
from stackchain.strategies.base import Strategy, Turn

MAX_ROUNDS = 200
_MAX_OPTIMAL_ROUNDS = 30
_STILL = 1e-8
_SHORTCUT_ROUNDS = (3, 8, 16)

SETTLED, CYCLE, UNSETTLED = "settled", "cycle", "unsettled"


class Mover(Protocol):
    """Whoever takes a player's turns: a firm's agent, or a plain player."""

    strategy: Strategy

    def move(self, turn: Turn) -> Floats | None: ...


@dataclass
class PlainMover:
    strategy: Strategy

    def move(self, turn: Turn) -> Floats | None:
        return self.strategy.choose(turn)


@dataclass(frozen=True)
class Round:
    """The moves after one round, and how far each player's moved, as a share of the variable's usual range."""

    moves: Floats
    changes: dict[str, float]

    @property
    def is_still(self) -> bool:
        return max(self.changes.values()) <= _STILL


@dataclass
class Play:
    """The rounds that were played and how they ended. `stuck` lists those who had no feasible move in the last."""

    rounds: list[Round] = field(default_factory=list)
    ending: str = UNSETTLED
    cycle_length: int = 0
    stuck: list[str] = field(default_factory=list)

    @property
    def moves(self) -> Floats:
        return self.rounds[-1].moves


class Scheduler:
    """Moves the stages in order, and within a stage one player after another, each seeing the latest moves."""

    def __init__(self, solver: BaseSolver, movers: Mapping[str, Mover], announce: Callable[[str], None]) -> None:
        self._solver, self._movers, self._announce = solver, movers, announce
        self._owned = {player: solver.model.owned_by(player) for stage in solver.stages for player in stage}
        self.all_optimal = all(movers[player].strategy.plays_equilibrium for player in self._owned)

    def play(self, moves: Floats, effort: Effort, hurry: bool = False) -> Play:
        """In a `hurry`, optimisers search widely in the first round only, unless they then fail to settle."""
        play, solver = Play(), self._solver
        may_mend, may_look_inside = len(solver.stages[0]) > 1, self.all_optimal
        last_step = np.zeros(len(moves))
        shortcuts = _SHORTCUT_ROUNDS if self.all_optimal else ()
        for number in range(1, 1 + (_MAX_OPTIMAL_ROUNDS if self.all_optimal else MAX_ROUNDS)):
            before = moves
            # Rivals only ever approach their fixed point. Offer it to them; the round shows whether they stay.
            if number - 1 in shortcuts and (shortcut := solver.fixed_point(moves)) is not None:
                moves = shortcut
            closing_in = hurry and self.all_optimal and 1 < number <= _SHORTCUT_ROUNDS[0] + 1 and not play.stuck
            moves, play.stuck = self._round(moves, effort.nearby() if closing_in else effort, number)
            play.rounds.append(self.round_between(before, moves))
            if play.stuck and closing_in:
                continue
            if may_mend and set(solver.stages[0]) & set(play.stuck) and (mended := solver.mended(moves)) is not None:
                moves, may_mend = mended, False
            elif play.rounds[-1].is_still:
                play.ending = SETTLED
                break
            elif number > min(shortcuts, default=0) and (length := self._cycle_length(play.rounds)):
                middle = self._middle(play.rounds[-length:]) if may_look_inside else None
                if middle is None:
                    play.ending, play.cycle_length = CYCLE, length
                    break
                moves, may_look_inside = middle, False
            elif self.all_optimal and (ahead := solver.drifted(before, moves, last_step)) is not None:
                moves = ahead
            last_step = play.rounds[-1].moves - before
        return play

    def round_between(self, before: Floats, after: Floats) -> Round:
        distances = self._solver.distances(before, after)
        return Round(after, {player: float(distances[owned].max(initial=0.0)) for player, owned in self._owned.items()})

    def _round(self, moves: Floats, effort: Effort, number: int) -> tuple[Floats, list[str]]:
        stuck = []
        for level, stage in enumerate(self._solver.stages):
            later = [player for stage in self._solver.stages[level + 1 :] for player in stage]
            for player in stage:
                self._announce(f"round {number}: {player} moves")
                mover = self._movers[player]
                choice = mover.move(Turn(player, moves, self._solver, effort))
                if choice is None:
                    stuck.append(player)
                    continue
                # Followers start from what their leader expects, and so settle a tie in the leader's favour.
                moves = moves.copy()
                for each in [player, *(each for each in later if self._movers[each].strategy.plays_equilibrium)]:
                    moves[self._owned[each]] = choice[self._owned[each]]
        return self._solver.cleared(moves), stuck

    def _middle(self, cycle: list[Round]) -> Floats | None:
        """Best replies can circle an equilibrium that repels them. Look for one inside the cycle."""
        return self._solver.stationary_point(np.mean([each.moves for each in cycle], axis=0))

    def _cycle_length(self, rounds: list[Round]) -> int:
        latest = rounds[-1]
        # Play that swings inwards also comes back close to where it was, but not this close for its step.
        near = 1e-6 * max(latest.changes.values())
        for length in range(2, len(rounds)):
            if self._solver.distances(rounds[-1 - length].moves, latest.moves).max() <= near:
                return length
        return 0
