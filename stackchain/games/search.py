"""The nested optimiser: a player's best move over many starts and discrete choices, with later stages replying.

Local climbs assume that later movers stay near their present replies and keep their integers, so what a climb
reaches is only a promise. Promises are examined best first. If a later mover would rather jump elsewhere, its true
reply is a new start, and the climb is repeated on the condition that the jump does not pay.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from stackchain.games import discrete
from stackchain.games.ascent import readjusted, relaxed_ascent
from stackchain.games.kinks import past_kinks
from stackchain.games.model import Floats, Indices
from stackchain.games.regimes import balance, flipped, follow, settle_conditions
from stackchain.games.replies import (
    Peak,
    Temptation,
    climb,
    described,
    fingerprint,
    keeps_limits,
    margin,
    reply,
    settle,
)
from stackchain.games.system import Point, Seat, System

_MAX_EXAMINED = 300
_MAX_TEMPTATIONS = 8
_MAX_DISPUTES = 2
_MAX_FOOTHOLDS = 3
_MAX_FLIPS = 16
_MAX_ROUNDS = 12
_MAX_RIVAL_PEAKS = 2
_MAX_REMEMBERED = 2000
_STARTS_PER_WISH = 4
_SMALL_PROBLEM = 30


@dataclass(frozen=True)
class Effort:
    """How widely to search.

    Attributes:
        starts, later_starts: How many starts the player gets, and each later player.
        discrete: Whether integers may change.
        is_wide: Whether to also try what costs too much in the many searches made for later players.
    """

    starts: int
    later_starts: int
    discrete: bool = True
    is_wide: bool = False

    def for_later(self) -> "Effort":
        return replace(self, starts=self.later_starts, is_wide=False)

    def nearby(self) -> "Effort":
        return replace(self, starts=0, is_wide=False)


class Search:
    """Best moves and equilibria of subgames, drawn from one random stream."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        self.system, self.rng = system, rng
        # Moves that once overturned a promise are tried in every later search, so that none is found and then lost.
        self.rival_peaks: dict[str, deque[Floats]] = defaultdict(lambda: deque(maxlen=_MAX_RIVAL_PEAKS))
        self._unbeaten: dict[tuple[str, bytes], Effort] = {}

    def best_move(self, seat: Seat, point: Point, effort: Effort) -> Peak | None:
        """The seat's best move, with the replies to it. The present move stays unless another is really better."""
        if self._is_known(seat, point, effort) and (standing := self.standing(seat, point)) is not None:
            return standing
        best = _MoveSearch(self, seat, effort).run(point)
        if best is not None:
            self._remember(seat, best.point, effort)
        return best

    def standing(self, seat: Seat, point: Point) -> Peak | None:
        """The point as it is, if the later stages are at rest there and the seat can keep its limits."""
        system = self.system
        rested = follow(system, seat.level + 1, point)
        if rested is None or not self.same_moves(rested, point):
            rested = follow(system, system.last, point) or settle_conditions(system, point)
            if rested is None:
                return None
            for level in reversed(range(seat.level + 1, system.last)):
                rested = described(system, level, rested)[0]
        if len(seat.private) and not keeps_limits(system, seat.limits, rested):
            rested = readjusted(system, seat, rested)
        return Peak(rested, balance(system, seat, rested)) if keeps_limits(system, seat.limits, rested) else None

    def objection(self, level: int, point: Point, effort: Effort) -> tuple[Seat, Point] | None:
        """A player from `level` on who can do better than at this point, and its better move."""
        for stage in reversed(self.system.levels[level:]):
            for seat in stage.seats:
                if self._is_known(seat, point, effort):
                    continue
                present = balance(self.system, seat, point).value
                best = _MoveSearch(self, seat, effort, to_beat=present).run(point)
                if best is not None:
                    self._remember(seat, best.point, effort)
                    self.rival_peaks[seat.player].append(best.point.values[seat.decisions])
                    return seat, best.point
                self._remember(seat, point, effort)
        return None

    def equilibrium(self, level: int, point: Point, effort: Effort) -> Point | None:
        """The replies of all stages from `level` on to the moves before them; None if there are none."""
        system = self.system
        if level == system.last:
            return settle(system, level, point)
        seats = system.levels[level].seats
        for _ in range(_MAX_ROUNDS):
            if len(seats) > 1:
                point = settle(system, level, point) or point
            before, stuck = point, False
            for seat in seats:
                best = self.best_move(seat, point, effort)
                point, stuck = (best.point, stuck) if best else (point, True)
            if len(seats) == 1 or self.same_moves(before, point):
                feasible = not stuck and keeps_limits(system, system.levels[level].limits, point)
                return described(system, level, point)[0] if feasible else None
        return None

    def same_moves(self, one: Point, other: Point) -> bool:
        moves = self.system.levels[0].decisions
        return bool(abs(one.values[moves] - other.values[moves]).max(initial=0.0) < 1e-7)

    def _key(self, seat: Seat, point: Point) -> tuple[str, bytes]:
        moves = point.values[self.system.levels[0].decisions].round(10) + 0.0
        return seat.player, moves.tobytes() + point.values[self.system.parameters].tobytes()

    def _is_known(self, seat: Seat, point: Point, effort: Effort) -> bool:
        spent = self._unbeaten.get(self._key(seat, point))
        return spent is not None and spent.starts >= effort.later_starts and spent.discrete >= effort.discrete

    def _remember(self, seat: Seat, point: Point, effort: Effort) -> None:
        if len(self._unbeaten) > _MAX_REMEMBERED:
            self._unbeaten.clear()
        self._unbeaten[self._key(seat, point)] = effort


class _Promise(NamedTuple):
    """Promises sort best first, and among equals by how little the later movers would dislike them."""

    rank: float
    reluctance: float
    arrival: int
    peak: Peak
    move: bytes
    temptations: tuple[Temptation, ...]


class _MoveSearch:
    """One search for one seat. With `to_beat`, only a move that is worth more than that counts."""

    def __init__(self, search: Search, seat: Seat, effort: Effort, to_beat: float | None = None) -> None:
        self._search, self._system, self._seat, self._effort = search, search.system, seat, effort
        self._bar = -np.inf if to_beat is None else to_beat + margin(to_beat)
        self._best: Peak | None = None
        self._promises: list[_Promise] = []
        self._disputed: dict[bytes, list[float]] = defaultdict(list)
        self._arrival = count()
        self._offered: set[bytes] = set()
        self._explored: set[bytes] = set()
        self._footholds: dict[bytes, Peak] = {}
        self._answered: set[bytes] = set()
        self._budget = _MAX_EXAMINED
        later = self._system.levels[seat.level + 1].decisions
        self._later_integers = later[self._system.scaling.integer[later]]

    def run(self, point: Point) -> Peak | None:
        system, seat, effort = self._system, self._seat, self._effort
        nearby = reply(system, seat, point, self._explored)
        # A head start within rounding, so that a tie leaves the move where it is.
        self._offer(nearby, head_start=2)
        if seat.level + 1 < system.last and self._bar == -np.inf:
            self._offer(self._search.standing(seat, point), head_start=1)
        base = nearby.point if nearby else point
        for start in self._starts(base) if effort.starts else ():
            self._start_at(start)
        self._examine()
        if effort.discrete:
            self._vary_integers(base)
        if effort.is_wide and seat.level + 1 < system.last and len(seat.own):
            self._vary_limits()
        return self._best

    def _starts(self, base: Point) -> Iterator[Point]:
        system, seat, scaling = self._system, self._seat, self._system.scaling
        starts = self._effort.starts
        if self._effort.is_wide and scaling.is_guessed and len(seat.unknowns) <= _SMALL_PROBLEM:
            starts *= 3  # Nothing says where the answer lies, and a start costs little.
        if len(seat.decisions):
            usual = [scaling.start] * (starts > 1)
            for start in [*usual, *scaling.draw(starts - len(usual), self._search.rng)]:
                yield base.moved(seat.decisions, start[seat.decisions])
            for moves in self._search.rival_peaks[seat.player]:
                yield base.moved(seat.decisions, moves)
            yield from past_kinks(system, seat, min(self._promises).peak.point if self._promises else base)
        later = system.levels[seat.level + 1].decisions
        if len(later) and (wishes := starts // _STARTS_PER_WISH):
            # Later movers may have equally good replies far apart. Start them from those that the seat would wish for.
            everyone = np.append(seat.decisions, later)
            rows = np.concatenate([[seat.objective], seat.limits, system.slacks])
            within = system.bounds.copy()
            within[:, everyone] = scaling.admissible(scaling.low)[everyone], scaling.admissible(scaling.high)[everyone]
            for start in scaling.draw(wishes, self._search.rng):
                wish = base.moved(everyone, start[everyone]).within(system.last, None)
                yield relaxed_ascent(system, wish, rows, everyone[~scaling.integer[everyone]], within)

    def _start_at(self, point: Point) -> None:
        if len(self._later_integers) and self._best is None and not self._promises:
            point = self._search.equilibrium(self._seat.level + 1, point, self._effort.for_later()) or point
        self._offer(reply(self._system, self._seat, point, self._explored))

    def _offer(self, peak: Peak | None, temptations: tuple[Temptation, ...] = (), head_start: int = 0) -> None:
        if peak is None or peak.value <= self._bar:
            return
        move = (peak.point.values[self._seat.decisions].round(5) + 0.0).tobytes()
        if (mark := fingerprint(self._system, peak) + move) not in self._offered:
            self._offered.add(mark)
            rank = float(f"{-peak.value - head_start * margin(peak.value):.10e}")
            promise = _Promise(rank, self._reluctance(peak.point), next(self._arrival), peak, move, temptations)
            heapq.heappush(self._promises, promise)

    def _reluctance(self, point: Point) -> float:
        if not len(self._later_integers):
            return 0.0
        objectives = np.array(
            [seat.objective for level in self._system.levels[self._seat.level + 1 :] for seat in level.seats]
        )
        return -float(self._system.block(objectives, objectives[:0])(point.values)[0].sum())

    def _accept(self, peak: Peak) -> None:
        if peak.value > self._bar:
            self._best, self._bar = peak, peak.value + margin(peak.value)

    def _examine(self) -> None:
        system, seat, effort = self._system, self._seat, self._effort.for_later()
        while self._promises and self._budget:
            promise = heapq.heappop(self._promises)
            peak, temptations, disputed = promise.peak, promise.temptations, self._disputed[promise.move]
            # One move can come with hundreds of discrete replies. Only the likeliest are worth bringing about.
            if peak.value <= self._bar or sum(each < promise.reluctance for each in disputed) >= _MAX_DISPUTES:
                continue
            objection = self._search.objection(seat.level + 1, peak.point, effort)
            if objection is None:
                self._accept(peak)
                continue
            self._budget -= 1
            disputed.append(promise.reluctance)
            objector, jump = objection
            if (truth := self._search.equilibrium(seat.level + 1, jump, effort)) is not None:
                if (honest := self._search.standing(seat, truth)) is not None:
                    self._accept(honest)
                if (onward := climb(system, seat, truth, explored=self._explored)) is not None:
                    self._offer(onward)
                    self._footholds[fingerprint(system, onward)] = onward
            if peak.value > self._bar and len(temptations) < _MAX_TEMPTATIONS and len(seat.own):
                temptations += (Temptation(system, objector, jump),)
                self._offer(climb(system, seat, peak.point, temptations), temptations)

    def _vary_limits(self) -> None:
        """A move may pay by driving the next movers against a limit that is slack here, or off one that binds."""
        system, seat = self._system, self._seat
        peaks = sorted(self._footholds.values(), key=lambda peak: -peak.value)[:_MAX_FOOTHOLDS]
        varied: set[bytes] = set()
        while (best := self._best) is not None and fingerprint(system, best) not in varied:
            for mark, peak in {fingerprint(system, peak): peak for peak in (best, *peaks)}.items():
                starts = () if mark in varied else flipped(system, seat.level + 1, peak.point)
                varied.add(mark)
                for start in islice(starts, _MAX_FLIPS):
                    self._offer(climb(system, seat, start, explored=self._explored, may_stray=False))
            self._examine()

    def _vary_integers(self, base: Point) -> None:
        """Try other integers, the later movers' too: a move may pay by bringing them to another choice."""
        integers = np.concatenate([self._seat.integers, self._later_integers])
        if not len(integers):
            return
        bounds = self._system.bounds[:, integers]
        tried: set[bytes] = set()

        def attempt(choices: Iterable[Floats]) -> bool:
            before = self._best
            origin = before.point if before else base
            for choice in choices:
                if (key := (choice + 0.0).tobytes()) not in tried:
                    tried.add(key)
                    self._offer(reply(self._system, self._seat, origin.moved(integers, choice), self._explored))
            self._examine()
            return self._best is not before

        if (choices := discrete.every_choice(bounds)) is not None:
            attempt(choices)
            return
        attempt([self._rounded_relaxation(base).values[integers]])
        while True:
            origin = self._best.point if self._best else base
            current = origin.values[integers]
            if not (
                attempt(discrete.single_changes(current, bounds))
                or attempt(discrete.paired_changes(current, bounds))
                or attempt(self._answered_changes(origin, integers))
            ):
                return

    def _answered_changes(self, origin: Point, integers: Indices) -> Iterator[Floats]:
        """Changes of the seat's own integers, each with the later movers' integers as they would reply."""
        system, seat = self._system, self._seat
        if not len(self._later_integers) or not len(seat.integers):
            return
        bounds = system.bounds[:, seat.integers]
        for choice in discrete.every_choice(bounds) or discrete.single_changes(origin.values[seat.integers], bounds):
            if (key := (choice + 0.0).tobytes()) not in self._answered:
                self._answered.add(key)
                moved = origin.moved(seat.integers, choice)
                if answer := self._search.equilibrium(seat.level + 1, moved, self._effort.for_later()):
                    yield answer.values[integers]

    def _rounded_relaxation(self, point: Point) -> Point:
        """Let the seat's integers take any value for one climb, then round them."""
        system, seat = self._system, self._seat
        variables = system.scaling.model.variables
        relaxed = np.array([i for i in seat.integers if not variables[i].labels_only], dtype=np.intp)
        start = settle(system, seat.level + 1, point)
        if start is None or not len(relaxed):
            return point
        rows, free = np.append(seat.objective, seat.rows), np.append(seat.unknowns, relaxed)
        end = relaxed_ascent(system, start, rows, free, start.regime(seat.level + 1))
        return start.moved(relaxed, end.values[relaxed].round())
