"""One plan, as it is played period by period."""

from functools import partial

import numpy as np

from stackchain.games.model import Floats
from stackchain.market.dynamics import Chance, levels_of
from stackchain.simulation.booking import Booked
from stackchain.simulation.era import Era
from stackchain.simulation.estate import Estate
from stackchain.simulation.referee import Outcome
from stackchain.simulation.takings import booked_results, tell_takings


class Plan:
    """With no `chance`, it is cleared on the demand that firms expect, and in all states at once."""

    def __init__(
        self, era: Era, levels: Floats, outcome: Outcome, first: int, number: int, chance: Chance | None
    ) -> None:
        self.era, self.outcome, self.first, self._levels = era, outcome, first, levels
        self._state = chance.state(number, era.probabilities) if chance else None
        self._shocks = era.noises[self._state or 0].shocks(chance, first) if chance else np.ones(len(era.sheet.units))
        self.played: list[Booked] = []

    def play(self, estate: Estate) -> Booked:
        """Its next period."""
        if self.era.booking.sheets[0].is_real:
            self.played.append(self._with_goods(estate, self._state or 0, len(self.played)))
        elif self.played:
            self.played.append(self.played[0])
        else:
            self.played.append(self.era.booking.book(self.outcome, self._levels, self._shocks, self._state))
        return self.played[-1]

    def close(self, estate: Estate, has_learners: bool) -> None:
        estate.take_over(self.era, self.played)
        if has_learners:
            table = self.era.ask(self._levels, self.first, lambda referee: referee.table)
            tell_takings(table, self.outcome.play.moves, partial(booked_results, self.era, self.played))

    def _with_goods(self, estate: Estate, state: int, offset: int) -> Booked:
        era, period = self.era, self.first + offset
        clearing = era.booking.goods_clearing(state)
        levels = levels_of(era.setting.scenario, self.first, offset + clearing.needs.window)
        planned_for = levels[:, np.minimum(np.arange(offset, levels.shape[1]), len(era.sheet.periods) - 1)]
        trend = np.divide(levels[:, offset:], planned_for, out=np.ones(planned_for.shape), where=planned_for > 0)
        day = clearing.day(self.outcome.play.moves, self._levels, offset, trend)
        estate.network.fit(clearing.layout)
        cleared = clearing.clear(estate.network, era.setting.ordering, day, period, offset, self._shocks)
        estate.capacities.note(clearing.layout, offset)
        estate.spoken_for = day.spoken_for
        return era.booking.in_state(self.outcome, self._levels, state, cleared)
