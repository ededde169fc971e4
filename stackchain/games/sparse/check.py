"""The check for large games. It is given moves, and finds its own multipliers and closed conditions.

Each player in the last stage searches afresh. So does the leader, from the given move and from a random one, and it
takes a sample of trial steps that use no derivative of its objective. All are judged as in the check for small games.
"""

from collections.abc import Callable, Iterator

import numpy as np

from stackchain.games.check import TOLERANCE, Deviations, Judge, Scrutiny
from stackchain.games.model import Floats
from stackchain.games.sparse.leader import LeaderSearch
from stackchain.games.sparse.pace import WARM
from stackchain.games.sparse.position import Position
from stackchain.games.sparse.replies import GAIN, ReplySearch
from stackchain.games.sparse.stage import LastStage

_TRIALS_FOR_EACH_STEP = 4
_CONFIRMED_TRIALS = 3


class SparseCheck(Judge):
    def __init__(self, stage: LastStage, rng: np.random.Generator, announce: Callable[[str], None]) -> None:
        super().__init__(stage.layout, stage.stages)
        self._stage, self._layout, self._rng = stage, stage.layout, rng
        self._announce = lambda words: announce(f"checking the answer: {words}")
        self._last_afresh: tuple[Floats, LeaderSearch] | None = None

    def _gather(self, moves: Floats, parameters: Floats, scrutiny: Scrutiny) -> tuple[Floats, Deviations]:
        state = self._layout.cleared(moves, parameters)
        return state[: len(moves)], self._deviations(state, parameters, scrutiny)

    def _deviations(self, state: Floats, parameters: Floats, scrutiny: Scrutiny) -> Deviations:
        stage, layout, seats = self._stage, self._layout, self._stage.seats
        for index in np.setdiff1d(layout.runaways(state[: layout.count]), layout.kinks)[:1]:
            yield str(layout.model.variables[index].owner), None
        self._announce("seeking better replies")
        search = ReplySearch(seats, state, parameters, None)
        search.widen(scrutiny.effort.later_starts, self._rng)
        has_moved = ~(search.best.worth <= search.present + search.margins / 100)
        for part, seat in enumerate(seats.seats):
            if search.best.worth[part] == -np.inf:
                yield seat.player, None
            elif has_moved[part]:
                moves = seats.moved(state, search.best.iterate.values, np.arange(len(seats.seats)) == part)
                yield seat.player, layout.cleared(moves, parameters)[: layout.count]
        if stage.leader is not None:
            for found in self._leaders_moves(search, scrutiny):
                other = None if found is None else layout.cleared(stage.first_order.moves(found), parameters)
                yield stage.leader, None if other is None else other[: layout.count]

    def _leaders_moves(self, replies: ReplySearch, scrutiny: Scrutiny) -> Iterator[Position | None]:
        stage, first_order, parameters = self._stage, self._stage.first_order, replies.parameters
        moves, search = replies.state[: self._layout.count], LeaderSearch(stage, parameters, self._rng, self._announce)
        is_at_rest = not replies.unrest().any()
        given = stage.after(replies, np.zeros_like(replies.gains())) if is_at_rest else stage.replied(moves, parameters)
        if (replied := first_order.follow(given, parameters, WARM)).holds:
            yield from self._trials(replied, parameters, scrutiny.steps)
        present = self.objectives(moves, parameters)[str(stage.leader)]
        search.bar = present + GAIN * abs(present) if is_at_rest else -np.inf
        search.start_at(replied if replied.holds else given)
        if search.best is None and not search.fell_short:
            yield None
        searches = [search, self._afresh(moves, search.bar, parameters)] if scrutiny.effort.is_wide else [search]
        found = [each.best for each in searches if each.best is not None]
        yield from found
        highest = max([search.bar, *(each.worth for each in found)])
        if max(each.unsettled for each in searches) > highest + TOLERANCE * abs(highest):
            yield None

    def _afresh(self, moves: Floats, bar: float, parameters: Floats) -> LeaderSearch:
        """The search from a random move. It would find no more a second time, unless it had less to beat."""
        if (last := self._last_afresh) and np.array_equal(last[0], parameters) and last[1].bar <= bar:
            return last[1]
        layout, own = self._layout, self._stage.first_order.own
        search, fresh = LeaderSearch(self._stage, parameters, self._rng, self._announce), moves.copy()
        search.bar, fresh[own] = bar, layout.natural(layout.draw(1, self._rng)[0])[own]
        search.start_afresh(fresh)
        self._last_afresh = parameters, search
        return search

    def _trials(self, replied: Position, parameters: Floats, steps: tuple[float, ...]) -> Iterator[Position]:
        """The best few of some plain steps in one variable each, with the followers' replies."""
        stage, layout, first_order = self._stage, self._layout, self._stage.first_order
        own, found = first_order.own[~layout.integer[first_order.own]], []
        for number, step in enumerate(np.repeat(steps, _TRIALS_FOR_EACH_STEP * bool(len(own))), 1):
            self._announce(f"trial step {number}")
            index, values = self._rng.choice(own), replied.iterate.values
            ends = np.clip(
                values[index] + step * layout.span[index] * np.array([-1, 1]), *layout.state_bounds[:, index]
            )
            if len(ends := ends[abs(ends - values[index]) > 1e-9 * layout.span[index]]):
                found.append(first_order.stepped(replied, parameters, index, self._rng.choice(ends)))
        bar = replied.worth + GAIN * abs(replied.worth)
        for trial in sorted(found, key=lambda each: -each.worth)[:_CONFIRMED_TRIALS]:
            if trial.worth > bar and not stage.asked(trial, parameters, self._rng).gains().any():
                yield trial
