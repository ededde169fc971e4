"""What a strategy is, and what it is told."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike

from stackchain.games.model import Floats

if TYPE_CHECKING:
    from stackchain.strategies.turn import Turn


@dataclass(frozen=True)
class Takings:
    """A player's own results in one plan. The arrays run over its prices; `units` is NaN where none are known."""

    profit: float
    prices: Floats
    costs: Floats
    units: Floats


class Strategy(ABC):
    """A way to choose a move. Its settings are the arguments of its constructor."""

    name: ClassVar[str] = ""
    """What tables and messages call it; by default the name of the class."""
    is_steady: ClassVar[bool] = False
    """Whether it would keep a settled move for as long as the game stays the same."""
    _ignores_demand: ClassVar[bool] = False
    """Whether its prices, once settled, stay as they are when only the level of demand changes."""
    _scratch: ClassVar[tuple[str, ...]] = ()
    """The attributes that are of no use after a plan, and that a checkpoint leaves out."""

    @property
    def plays_equilibrium(self) -> bool:
        """Whether it means to play its part of the equilibrium, so that the scheduler may take it straight there."""
        return False

    @abstractmethod
    def move(self, turn: "Turn") -> ArrayLike:
        """A number for each of `turn.names`. It is asked once in every round, until no move changes."""

    def observe(self, takings: Takings) -> None:  # noqa: B027
        """Called once the market has cleared."""
