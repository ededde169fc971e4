"""The Mesa model of a chain: one step is one period."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import mesa
import numpy as np

from stackchain.agents.firm import PHASES, Firm
from stackchain.agents.roles import ROLES
from stackchain.errors import InfeasibleGameError, StackchainError, UnboundedGameError, UnfitGameError, checked_seed
from stackchain.games.choosing import stay_quiet
from stackchain.games.model import Floats
from stackchain.games.order import Order, is_central, read_order, refuse_absent, restricted
from stackchain.market.chain import Chain
from stackchain.market.dynamics import DemandPath
from stackchain.market.economy import grouped
from stackchain.market.game import close_sheets, open_sheets
from stackchain.planning.settings import Settings
from stackchain.planning.tally import INTERRUPTED
from stackchain.scenarios.loading import ScenarioLike, load, warn_of_doubts
from stackchain.simulation.booking import Booking
from stackchain.simulation.choosing import Referees
from stackchain.simulation.history import History
from stackchain.simulation.referee import Outcome, Referee
from stackchain.simulation.results import Results
from stackchain.simulation.takings import booked_results, tell_takings
from stackchain.strategies.registry import OPTIMAL, Choice, StrategyLike, assign_choices, checked_choice

Read = TypeVar("Read")


class Simulation(mesa.Model):
    """A chain that can be stepped period by period. It takes the arguments of `stackchain.run`.

    Attributes:
        graph: A networkx graph of firms and markets. Nodes have `role` and `tier`, and firms their `agent`.
            Each edge has the `units` and `value` that passed along it in the latest period, in its own currency.
        firms: The agents by name.
        period: How many periods have been played.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        order: Order | None = None,
        strategies: Mapping[str, StrategyLike] | None = None,
        overrides: Mapping[str, Any] | None = None,
        seed: int = 0,
        progress: Callable[[str], None] | None = None,
        method: str | None = None,
        gap: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        began = time.perf_counter()
        super().__init__(rng=checked_seed(seed))
        self._setting, self._order_is_given = load(scenario, overrides), order is not None
        settings = Settings(method, gap, time_limit)
        warn_of_doubts(self._setting)
        chain = Chain(self._setting)
        by_tier = list(grouped(chain.firms, chain.tier).values())
        order = next(each for each in (order, self._setting.data.order, by_tier) if each is not None)
        central = is_central(order)
        stages = self._about_order(lambda: read_order(order, chain.firms, chain.roles()))
        given = assign_choices(strategies or {}, chain.firms, chain.roles(), central)
        choices = {name: given.get(name) or self._choice_in_file(name, central) for name in chain.firms}
        self.graph, self.period = chain.graph, 0
        self.firms: dict[str, Firm] = {}
        for name in chain.firms:
            node = self.graph.nodes[name]
            node["agent"] = self.firms[name] = ROLES[node["role"]](self, name, choices[name].made())

        sheets = open_sheets(self._setting, chain, stages, central)
        for phase in PHASES:
            self.agents.do("write", sheets, phase)
        game, self._economy, self._checks = close_sheets(sheets), sheets[0], True
        deciders = game.model.deciders()
        self._about_order(lambda: refuse_absent(stages, deciders))
        # A firm with nothing to decide takes no turn, so its place in the order changes nothing.
        stages = restricted(stages, deciders) or stages[:1]
        self._path = DemandPath(self._economy, seed)
        self._booking = Booking(game, self.rng.spawn(1)[0])
        self._referees = Referees(game, stages, self.firms, settings, self.rng, progress or stay_quiet)
        names = {name: choice.label for name, choice in choices.items()}
        self._history = History(self._setting, game, stages, names, seed)
        self._seconds = time.perf_counter() - began

    def step(self) -> None:
        """Play one period: plan if no plan covers it, clear the market, and book the ledgers."""
        self._advance(with_noise=True)

    def results(self) -> Results:
        """The tables of all periods so far."""
        if not self.period:
            raise StackchainError("No period has been played yet. Call step() first.")
        return self._history.results(self.period, self._seconds)

    def _solve(self) -> Results:
        """One plan, cleared on the demand that the firms expect, and in all states at once."""
        for _ in self._economy.periods:
            self._advance(with_noise=False)
        return self.results()

    def _was_interrupted(self) -> bool:
        """Whether a plan that Ctrl-C cut short has now been played to its end."""
        ends_plan = self.period % len(self._economy.periods) == 0
        return ends_plan and self._history.plans[-1].outcome.play.ending == INTERRUPTED

    def _advance(self, with_noise: bool) -> None:
        began, economy = time.perf_counter(), self._economy
        offset = self.period % len(economy.periods)
        if offset == 0:
            levels = self._path.expected_levels(self.period)
            outcome = self._play(levels)
            shocks = self._path.draw_shocks() if with_noise else np.ones(len(economy.units))
            state = self._path.draw_state() if with_noise else None
            self._history.plans.append(booked := self._booking.book(outcome, levels, shocks, state))
            if not all(firm.strategy.plays_equilibrium for firm in self.firms.values()):
                table = self._ask(levels, lambda referee: referee.table)
                tell_takings(table, outcome.play.moves, partial(booked_results, self._history.game, booked))
        cleared = self._history.plans[-1].cleared
        entries: dict[str, list[tuple[str, float]]] = {name: [] for name in self.firms}
        for (firm, line, _, period), amount in zip(economy.ledger, cleared.ledger.tolist(), strict=True):
            if period == offset:
                entries[firm].append((line, amount))
        for name, agent in self.firms.items():
            agent.book(entries[name])
        for _, _, edge in self.graph.edges(data=True):
            edge.update(units=0.0, value=0.0)
        for sale, units, price in zip(economy.sales, cleared.sale_units, cleared.sale_prices, strict=True):
            if sale.period == offset:
                edge = self.graph.edges[sale.seller, sale.buyer]
                edge.update(units=edge["units"] + float(units), value=edge["value"] + float(units * price))
        self.period += 1
        self._seconds += time.perf_counter() - began

    def _play(self, levels: Floats) -> Outcome:
        return self._ask(levels, lambda referee: referee.decide(levels, len(self._history.plans) + 1, self._checks))

    def _choice_in_file(self, firm: str, central: bool) -> Choice:
        if (written := self._setting.data.firms[firm].strategy) is None:
            return OPTIMAL
        try:
            return checked_choice(firm, written, central)
        except StackchainError as error:
            raise self._setting.source.error(("firms", firm, "strategy"), str(error)) from None

    def _ask(self, levels: Floats, ask: Callable[[Referee], Read]) -> Read:
        try:
            return self._referees.asked(levels, ask)
        except (InfeasibleGameError, UnboundedGameError, UnfitGameError) as error:
            when = f", period {self.period + 1}" if self.period else ""
            hint = self._unbounded_hint() if isinstance(error, UnboundedGameError) else ""
            raise type(error)(f"{self._setting.source.name}{when}: {error}{hint}") from None

    def _unbounded_hint(self) -> str:
        for (market, _), (_, curves) in self._economy.curves.items():
            if curves.flaw:
                return f" In markets.{market}.demand, {curves.flaw}."
        return " In a scenario, that is a price.max, a capacity, a budget, a cycle.max, or its buyer's min_markup."

    def _about_order(self, read: Callable[[], Read]) -> Read:
        try:
            return read()
        except StackchainError as error:
            if self._order_is_given:
                raise StackchainError(f"{self._setting.source.name}, with --order: {error}") from None
            raise self._setting.source.error(("order",), str(error)) from None
