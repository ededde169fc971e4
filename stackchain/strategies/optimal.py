"""The nested optimiser (von Stackelberg 1934)."""

from stackchain.games.model import Floats
from stackchain.strategies.base import Strategy, Turn


class Optimal(Strategy):
    """Makes the best move, foreseeing the best replies of all later stages."""

    name = "optimal"
    plays_equilibrium = True

    def choose(self, turn: Turn) -> Floats | None:
        return turn.solver.best_move(turn.player, turn.moves, turn.effort)
