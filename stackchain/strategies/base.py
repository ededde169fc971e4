"""What a strategy is given, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from stackchain.games.effort import Effort
from stackchain.games.model import Floats
from stackchain.games.solver import BaseSolver


@dataclass(frozen=True)
class Turn:
    """One player's turn. `moves` holds everyone's latest move, and `effort` how widely it is worth searching."""

    player: str
    moves: Floats
    solver: BaseSolver
    effort: Effort


class Strategy(ABC):
    """A way to choose a move."""

    name: ClassVar[str]
    plays_equilibrium: ClassVar[bool] = False
    """Whether it means to play its part of the equilibrium, so that the scheduler may take it straight there."""

    @abstractmethod
    def choose(self, turn: Turn) -> Floats | None:
        """The moves with this player's changed, and later players' as it expects them; None if it has no move."""
