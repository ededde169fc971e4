"""Making each plan: in which game, from which moves, by which strategies, and what if it has no answer.

Solvers keep much from one plan to the next that no file could hold. So they are dropped at the end of each chapter
of a run, whether or not it saves checkpoints, and the next plan starts from plain data alone. A game in which
nothing has happened since its first plan is kept: that plan can be made again from its `Origin`.
"""

from copy import copy, deepcopy
from dataclasses import dataclass, replace

from stackchain.errors import InfeasibleGameError, UnboundedGameError
from stackchain.games.check import VERIFIED
from stackchain.games.model import Floats
from stackchain.market.outset import MAY_LOSE_SALES, WITHOUT_LIMITS, Names, Outset
from stackchain.simulation.era import Era, Means
from stackchain.simulation.referee import Earlier, Outcome
from stackchain.simulation.scheduler import RUNAWAY
from stackchain.simulation.setting import Setting
from stackchain.simulation.understudy import Understudy
from stackchain.strategies.base import Strategy
from stackchain.strategies.optimal import Optimal


@dataclass(frozen=True)
class Origin:
    """All that went into the first plan of a game."""

    period: int
    plans: int
    outset: Outset
    earlier: Earlier
    cast: dict[Names, Strategy]


class Director:
    """`cast` has a strategy for each firm, label and set of prices, so a learner keeps what it knows of those."""

    def __init__(self, means: Means) -> None:
        self._means, self.checks, self._understudy = means, True, Understudy(means.seed)
        self.plans, self.earlier, self.cast = 0, Earlier(), dict[Names, Strategy]()
        self.era: Era | None = None
        self.origin: Origin | None = None
        self._outset, self._on_stage = Outset(), dict[str, Names]()
        self._latest: tuple[bytes, Outcome] | None = None

    def era_for(self, setting: Setting, outset: Outset) -> Era:
        if self.era is None or self.era.setting is not setting or outset != self._outset:
            self._latest = None
            self.era, self._outset = self._staged(setting, outset), outset
        return self.era

    def decide(self, setting: Setting, outset: Outset, period: int, may_give_way: bool) -> tuple[Era, Floats, Outcome]:
        """The game that was played, its parameters, and how it came out."""
        era = self.era_for(setting, outset)
        levels, latest = era.levels(period), self._latest
        if era.outset.leeway and (latest is None or latest[0] != levels.tobytes()):
            self.era = None
            era, latest = self.era_for(setting, outset), None
        is_steady = all(self._means.firms[firm].strategy.is_steady for firm in setting.chain.firms)
        if latest is None:
            self.origin = Origin(period, self.plans, outset, self.earlier, deepcopy(self.cast)) if is_steady else None
        try:
            outcome = era.decide(
                levels, period, self.plans + 1, self.checks, None if era.outset.leeway else self._understudy
            )
        except (InfeasibleGameError, UnboundedGameError) as error:
            if not may_give_way:
                raise
            era, outcome = self._given_way(setting, outset, levels, period, error)
        if latest is None or not outcome.is_repeat or outcome.play.moves is not latest[1].play.moves:
            self.origin = self.origin if latest is None and era.has_own_referee else None
            moves = zip((each.name for each in era.game.model.variables), outcome.play.moves.tolist(), strict=True)
            self.earlier = Earlier(
                {} if outcome.play.ending == RUNAWAY else dict(moves), outcome.verdict.status == VERIFIED
            )
        self.plans, self._latest = self.plans + 1, (levels.tobytes(), outcome)
        return era, levels, outcome

    def follow(self, other: "Director") -> None:
        """Start where the point before it in a sweep ended. Rules of thumb could then end elsewhere, so they do not."""
        if self.era is not None and all(each.plays_equilibrium for each in self.cast.values()):
            self.earlier = self.era.referees.earlier = other.earlier
            self._understudy = other._understudy

    def end_chapter(self) -> None:
        self._understudy = Understudy(self._means.seed)
        if self.origin is None or self.era is None:
            self.era = self.origin = None
        else:
            self.era.booking.restart()

    def recast(self, cast: dict[Names, Strategy]) -> None:
        """At the start of a chapter."""
        self.cast, self._on_stage, self._understudy = cast, {}, Understudy(self._means.seed)
        if self.era is not None:
            self._cast_for(self.era)

    def _given_way(
        self, setting: Setting, outset: Outset, levels: Floats, period: int, error: Exception
    ) -> tuple[Era, Outcome]:
        """A shock must not end a run. Sellers first plan to turn customers away, and at last the limits are dropped."""
        is_shaken = bool(period or setting.moment.events)
        looser = [replace(outset, leeway=MAY_LOSE_SALES)] * (is_shaken or isinstance(error, InfeasibleGameError))
        looser += [replace(outset, leeway=WITHOUT_LIMITS, prices={})] * is_shaken
        for each in looser:
            try:
                self.era = self._staged(setting, each)
                return self.era, self.era.decide(levels, period, self.plans + 1, self.checks)
            except (InfeasibleGameError, UnboundedGameError):
                self.era = None
        raise error

    def _staged(self, setting: Setting, outset: Outset) -> Era:
        era = Era(setting, self._with_outside_options(setting, outset), self._means, self.earlier)
        self._cast_for(era)
        return era

    def _cast_for(self, era: Era) -> None:
        prices: dict[str, list[str]] = {firm: [] for firm in era.setting.chain.firms}
        for quote in (quote for quote in era.game.model.quotes if quote.lever is not None):
            prices[quote.owner].append(era.game.model.variables[quote.lever or 0].name)
        for firm, choice in era.setting.choices.items():
            if (part := (firm, choice.label, *prices[firm])) not in self.cast:
                self.cast[part] = choice.made()
            if self._on_stage.get(firm) != part:
                self._on_stage[firm], self._means.firms[firm].strategy = part, self.cast[part]

    def _with_outside_options(self, setting: Setting, outset: Outset) -> Outset:
        """By default, what a firm would earn in equilibrium without the contracts whose terms are chosen."""
        graph, options = setting.chain.graph, dict[Names, float]()
        signed = [
            each for each in setting.data.contracts if graph.has_edge(each.seller, each.buyer) and not setting.central
        ]
        is_asked = any(each.setter and each.outside_option is None for each in signed)
        profits = self._profits_without_chosen_terms(setting, outset) if is_asked else {}
        for contract in (each for each in signed if each.setter or each.outside_option is not None):
            least = contract.outside_option
            options[contract.seller, contract.buyer] = profits[contract.taker] if least is None else least
        return replace(outset, outside_options=options)

    def _profits_without_chosen_terms(self, setting: Setting, outset: Outset) -> dict[str, float]:
        players = {name: copy(firm) for name, firm in self._means.firms.items()}
        for firm in players.values():
            firm.strategy = Optimal()
        era = Era(setting.without_chosen_terms(), outset, replace(self._means, firms=players), Earlier())
        levels = era.levels(setting.period)
        moves = era.decide(levels, setting.period, 1, checks=True).play.moves
        by_state = era.game.model.function([each for state in era.game.profits for each in state])(moves, levels)
        profits = era.probabilities @ by_state.full().reshape(len(era.probabilities), -1)
        return dict(zip(setting.chain.firms, profits.tolist(), strict=True))
