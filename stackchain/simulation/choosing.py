"""Which referee a chain gets. The structure of its game decides."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from stackchain.errors import UnfitGameError
from stackchain.games.model import ONE_OWNER, Floats, Stages
from stackchain.market.game import MarketGame
from stackchain.planning.layout import NotAPlanError
from stackchain.planning.settings import Settings
from stackchain.simulation.plan_referee import PlanReferee
from stackchain.simulation.referee import Earlier, Referee
from stackchain.simulation.scheduler import Mover, PlainMover
from stackchain.strategies.optimal import Optimal

Answer = TypeVar("Answer")

_RESCALE_AT = 30.0
_SMALL_AND_SMOOTH = 60
MAX_SEARCHED_PLAN = 120


class Referees:
    """A production plan goes to the exact methods if it fits them, and all else to the nested optimiser."""

    def __init__(
        self,
        game: MarketGame,
        stages: Stages,
        movers: Mapping[str, Mover],
        settings: Settings,
        rng: np.random.Generator,
        announce: Callable[[str], None],
        earlier: Earlier,
    ) -> None:
        self._game, self._stages, self._movers, self._settings = game, stages, movers, settings
        self._rng, self._announce, self._earlier = rng, announce, earlier
        self._planner: PlanReferee | None = None
        self._general: Referee | None = None
        self._scaled_for = 1.0
        firms, variables = game.sheets[0].data.firms.values(), game.model.variables
        self._chosen = sum(variable.owner is not None for variable in variables)
        self._has_plans = any(firm.plants or firm.lost_sales for firm in firms)
        is_hard = any(variable.integer for variable in variables) or self._chosen > _SMALL_AND_SMOOTH
        self._may_plan = bool(settings.given()) or (self._has_plans and is_hard)

    def asked(self, levels: Floats, ask: Callable[[Referee], Answer]) -> Answer:
        """What the right referee for these levels of demand says."""
        if self._may_plan:
            try:
                self._planner = self._planner or self._new_planner()
                self._planner.earlier = self._earlier
                return ask(self._planner)
            except NotAPlanError as reason:
                self._give_up_planning(str(reason))
        # The game's scales are fixed when it is compiled, so it is compiled anew once demand has drifted far.
        level = levels.max() + 1e-300
        if self._general is None or not 1 / _RESCALE_AT < level / self._scaled_for < _RESCALE_AT:
            model, stages, movers = self._game.model, self._stages, self._movers
            if self._game.sheets[0].central:
                model, stages, movers = model.under_one_owner(), ((ONE_OWNER,),), {ONE_OWNER: PlainMover(Optimal())}
            self._general, self._scaled_for = Referee(model, stages, movers, self._rng, self._announce), level
            self._general.earlier, self._earlier = self._earlier, Earlier()
        return ask(self._general)

    def _new_planner(self) -> PlanReferee:
        if not self._has_plans:
            raise NotAPlanError("no firm has plants or lost_sales")
        return PlanReferee(self._game, self._stages, self._movers, self._settings, self._rng, self._announce)

    def _give_up_planning(self, reason: str) -> None:
        self._may_plan = False
        if options := " and ".join(self._settings.given()):
            raise UnfitGameError(f"the planning methods do not apply, because {reason}. Leave out {options}.")
        if self._game.sheets[0].setups and self._chosen > MAX_SEARCHED_PLAN:
            raise UnfitGameError(
                f"the planning methods do not apply, because {reason}. Without them a game with setups may have "
                f"{MAX_SEARCHED_PLAN} decisions, and this has {self._chosen:,}. Change that, or use fewer products, "
                "plants, periods or states."
            )
