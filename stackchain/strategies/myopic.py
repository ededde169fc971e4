"""Best-reply dynamics (Cournot 1838)."""

from stackchain.games.effort import THOROUGH
from stackchain.games.model import Floats
from stackchain.strategies.base import Strategy, Turn


class Myopic(Strategy):
    """Makes the best reply to the others' latest moves, and foresees nothing."""

    name = "myopic"

    def choose(self, turn: Turn) -> Floats | None:
        return turn.solver.best_reply(turn.player, turn.moves, THOROUGH)
