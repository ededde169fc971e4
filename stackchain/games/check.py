"""The equilibrium check. It is given moves and nothing else: no multiplier, regime or memory of the solver's.

For each player it gathers other moves from two sources: plain trial steps that use no derivative, and a new search
from its own random starts and over discrete choices. Later stages reply to each. Objectives and limits are then
evaluated here, from the game's own unscaled expressions, so a fault in the solver cannot vouch for itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf

import casadi as ca
import numpy as np

from stackchain.games.ascent import readjusted
from stackchain.games.effort import THOROUGH, Effort
from stackchain.games.model import Floats, Indices, Stages, column
from stackchain.games.replies import keeps_limits, settle
from stackchain.games.scaling import Scales
from stackchain.games.search import Search
from stackchain.games.system import Point, Seat, System

TOLERANCE = 1e-6
PROVED, VERIFIED, UNVERIFIED = "proved", "verified", "unverified"
SIMULATED = "simulated"
"""No check failed, but some orders followed a rule, and nothing is claimed for those."""
STATUSES = (UNVERIFIED, SIMULATED, VERIFIED, PROVED)
"""The weakest first."""

SMALLEST_OBJECTIVE = 1e-3  # Of its usual size. Without a floor, rounding is infinite regret to one who earns nothing.
_CONFIRMED_TRIALS = 3

Deviations = Iterable[tuple[str, Floats | None]]
"""Players, each with other moves that it could make, or with None if a search for some could not be finished."""


@dataclass(frozen=True)
class Scrutiny:
    """How hard the check looks: the effort of its search, and its trial steps as shares of a variable's range."""

    effort: Effort
    steps: tuple[float, ...]


FULL = Scrutiny(THOROUGH, steps=(2e-3, 3e-2, 0.25, 1.0))
REPEAT = Scrutiny(Effort(starts=1, later_starts=1), steps=(2e-3,))


@dataclass(frozen=True)
class BetterMove:
    """Moves in which one player has changed its own and later stages have replied, and what that player gains."""

    moves: Floats
    gain: float


@dataclass(frozen=True)
class Verdict:
    """What the check found.

    Attributes:
        regrets: Each player's best gain as a share of its objective.
        violations: By how much each broken limit is broken, as a share of its size.
        used, allowed, binding: The two sides of each of the model's limits, and whether they meet.
        doubts: A sentence for each search that could not be finished. With any, nothing is verified.
    """

    objectives: dict[str, float]
    regrets: dict[str, float]
    better_moves: dict[str, BetterMove]
    violations: dict[str, float]
    max_violation: float
    used: Floats
    allowed: Floats
    binding: np.ndarray
    doubts: tuple[str, ...] = field(default=(), kw_only=True)
    is_proved: bool = field(default=False, kw_only=True)

    @property
    def status(self) -> str:
        is_unbeaten = not self.doubts and all(regret <= TOLERANCE for regret in self.regrets.values())
        if not (is_unbeaten and self.max_violation <= TOLERANCE):
            return UNVERIFIED
        return PROVED if self.is_proved else VERIFIED


def limit_sizes(used: Floats, allowed: Floats, scaling: Scales) -> Floats:
    """What a breach is a share of. A limit whose sides are near zero counts as a hundredth of its usual size."""
    return np.maximum(np.maximum(abs(used), abs(allowed)), 1e-2 * scaling.limit_scales)


class Judge(ABC):
    """Judges any set of moves in one game. A subclass gathers the other moves that they are compared with."""

    def __init__(self, scaling: Scales, stages: Stages) -> None:
        self._scaling, self._stages = scaling, stages
        model = self._model = scaling.model
        self._kinks = model.owned_by(None)
        parts = [
            list(model.objectives.values()),
            [limit.used for limit in model.limits],
            [limit.allowed for limit in model.limits],
            [condition.slack for condition in model.conditions],
        ]
        self._function: ca.Function = model.function([column(part) for part in parts])
        self._ends = np.cumsum([0, *map(len, parts)])
        self._equalities = np.array([limit.equality for limit in model.limits], dtype=bool)
        self._bounds = np.array([(each.lower, each.upper) for each in model.variables]).reshape(-1, 2).T
        self._names = [
            *(limit.name for limit in model.limits),
            *(f"the allowed values of {variable.name}" for variable in model.variables),
            *(f"the definition of {condition.variable.name}" for condition in model.conditions),
        ]

    def objectives(self, moves: Floats, parameters: Floats) -> dict[str, float]:
        return dict(zip(self._model.objectives, self._evaluate(moves, parameters)[0].tolist(), strict=True))

    def __call__(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny | None = FULL) -> Verdict:
        """With no scrutiny only the limits are judged, and nothing is verified."""
        others: Deviations = [(player, None) for player in self._stages[0]]
        if scrutiny is not None:
            moves, others = self._gather(moves, parameters, scrutiny)
        objectives = self.objectives(moves, parameters)
        regrets = {
            player: 0.0 if np.isfinite(objectives[player]) else inf for stage in self._stages for player in stage
        }
        better_moves, doubts = {}, {}
        for player, other in others:
            if other is None:
                doubts[player] = f"The check could not finish its search for a better move of {player}."
                continue
            present = objectives[player]
            size = max(abs(present), SMALLEST_OBJECTIVE * self._scaling.objective_scales[player])
            gain = self.objectives(other, parameters)[player] - present
            if gain / size > regrets[player] and self._is_allowed(player, other, parameters):
                regrets[player] = gain / size
                if gain / size > TOLERANCE:
                    better_moves[player] = BetterMove(other, gain)
        _, used, allowed, _ = self._evaluate(moves, parameters)
        violations = self._violations(moves, parameters)
        return Verdict(
            objectives,
            {player: regrets.get(player, 0.0) for player in objectives},
            better_moves,
            {self._names[i]: float(violations[i]) for i in np.flatnonzero(violations > TOLERANCE)},
            float(violations.max(initial=0.0)),
            used,
            allowed,
            abs(used - allowed) <= TOLERANCE * limit_sizes(used, allowed, self._scaling),
            doubts=tuple(doubt for player, doubt in doubts.items() if player not in better_moves),
        )

    @abstractmethod
    def _gather(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny) -> tuple[Floats, Deviations]:
        """The moves with their conditions settled, and other moves that a player could make instead."""

    def _evaluate(self, moves: Floats, parameters: Floats) -> list[Floats]:
        values = np.array(self._function(moves, parameters).nonzeros())
        return [values[start:end] for start, end in zip(self._ends, self._ends[1:], strict=False)]

    def _violations(self, moves: Floats, parameters: Floats) -> Floats:
        """One share for each limit, each variable's bounds and wholeness, and each condition."""
        scaling, kinks = self._scaling, self._kinks
        _, used, allowed, slacks = self._evaluate(moves, parameters)
        span = np.maximum(np.where(scaling.integer, 1.0, np.ptp(scaling.usual, axis=1)), 1e-300)
        with np.errstate(invalid="ignore"):
            limits = np.where(self._equalities, abs(used - allowed), used - allowed) / limit_sizes(
                used, allowed, scaling
            )
            bounds = np.maximum(self._bounds[0] - moves, moves - self._bounds[1]) / span
            bounds = np.maximum(bounds, scaling.integer * abs(moves - moves.round()))
            conditions = abs(np.minimum(moves[kinks] / span[kinks], slacks / scaling.slack_scales))
        shares = np.concatenate([limits, bounds, conditions])
        return np.where(np.isnan(shares), inf, np.maximum(shares, 0.0))

    def _is_allowed(self, player: str, moves: Floats, parameters: Floats) -> bool:
        """Whether the moves keep the limits of this player and of all later ones."""
        stages = self._stages
        level = next(level for level, stage in enumerate(stages) if player in stage)
        answering = {player}.union(*stages[level + 1 :])
        return all(
            violation <= TOLERANCE or answering.isdisjoint(limit.kept_by(stages))
            for limit, violation in zip(self._model.limits, self._violations(moves, parameters), strict=False)
        )


class Check(Judge):
    """The check for small games of any shape."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        super().__init__(system.scaling, system.stages)
        self._system, self._rng = system, rng

    def _gather(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny) -> tuple[Floats, Deviations]:
        system = self._system
        point = system.point(self._scaling.admissible(self._scaling.scaled(moves)), parameters)
        far = np.setdiff1d(self._scaling.runaways(moves), system.kinks)
        if not len(far) and (cleared := settle(system, system.last, point)) is not None:
            point, moves = cleared, moves.copy()
            moves[system.kinks] = self._natural(cleared)[system.kinks]
        return moves, self._deviations(point, far, scrutiny)

    def _deviations(self, point: Point, far: Indices, scrutiny: Scrutiny) -> Deviations:
        """No search can set out from a move that is `far` out, nor answer one."""
        system, search = self._system, Search(self._system, self._rng)
        reset = np.append(far, system.kinks)
        start = point.moved(reset, self._scaling.start[reset]) if len(far) else point
        for level in reversed(system.levels):
            for seat in level.seats:
                movable = np.append(seat.decisions, system.levels[seat.level + 1].decisions)
                if np.isin(far, movable).all():
                    yield from ((seat.player, each) for each in self._other_moves(search, seat, start, scrutiny))
                if len(far):
                    yield seat.player, None

    def _natural(self, point: Point) -> Floats:
        return self._scaling.natural(point.values[self._system.variables])

    def _other_moves(self, search: Search, seat: Seat, point: Point, scrutiny: Scrutiny) -> Iterator[Floats]:
        system, later = self._system, scrutiny.effort.for_later()
        replied = search.equilibrium(seat.level + 1, point, later) or point
        if (best := search.best_move(seat, replied, scrutiny.effort)) is not None:
            yield self._natural(best.point)
        objective = system.block(np.array([seat.objective]), seat.own)
        present = float(objective(point.values)[0][0])
        bar = present + 0.1 * TOLERANCE * max(abs(present), SMALLEST_OBJECTIVE)
        # Local replies are a fair screen only if they reproduce the true ones here; on a jump they do not.
        local = settle(system, seat.level + 1, replied)
        screen = local is not None and search.same_moves(local, replied)
        promising = []
        for index, trial in self._trials(seat, local if local is not None and screen else replied, scrutiny.steps):
            answer = (
                settle(system, seat.level + 1, trial) if screen else search.equilibrium(seat.level + 1, trial, later)
            )
            if answer is None:
                continue
            if len(seat.private) and index not in seat.private and not keeps_limits(system, seat.limits, answer):
                answer = readjusted(system, seat, answer)
            if keeps_limits(system, seat.limits, answer):
                promising.append((float(objective(answer.values)[0][0]), answer))
        for value, answer in sorted(promising, key=lambda pair: -pair[0])[:_CONFIRMED_TRIALS]:
            if value > bar and (confirmed := search.equilibrium(seat.level + 1, answer, later)) is not None:
                yield self._natural(confirmed)

    def _trials(self, seat: Seat, point: Point, steps: tuple[float, ...]) -> Iterator[tuple[int, Point]]:
        """Each of the seat's variables, and the point with it moved up or down."""
        lower, upper = self._system.bounds
        for index in seat.decisions:
            sizes = np.array([1.0] if self._scaling.integer[index] else steps)
            here = point.values[index]
            for value in np.unique(np.clip(here + np.append(sizes, -sizes), lower[index], upper[index])):
                if abs(value - here) > 1e-9:
                    yield index, point.moved(index, value)
