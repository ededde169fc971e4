"""Damped gradient play."""

import numpy as np

from stackchain.games.model import Floats
from stackchain.games.numerics import maximise
from stackchain.strategies.base import Strategy
from stackchain.strategies.settings import Positive, with_settings
from stackchain.strategies.turn import FEASIBLE, STILL, Scores, Turn

_PROBE = 1e-4
_LONGEST_STEP = 0.25
_SHARES = 0.5 ** np.arange(8)
_PENALTY = 100.0


@with_settings
class Gradient(Strategy):
    """In each round it steps up the slope of its objective, within its limits, as if all others stood still.

    The slope is divided by the curvature, so that no unit matters. Of its whole numbers it changes the one that pays
    most, by one.
    """

    name = "gradient"
    is_steady = True

    rate: Positive = 0.5
    """The share of the way to the top that it goes in one round."""

    def move(self, turn: Turn) -> Floats:
        here, steps = turn.current, np.diag(turn.is_whole.astype(float))[turn.is_whole]
        trials = [here[None], here + _SHARES[:, None] * self._step(turn), here + steps, here - steps]
        moves = np.clip(np.vstack(trials), *turn.bounds)
        scores = turn.evaluate(moves, STILL)
        scale = turn._solver.scaling.objective_scales[turn.player]
        merits = np.nan_to_num(scores.objective / scale - _PENALTY * _breaches(scores), nan=-np.inf)
        if merits.max() == -np.inf:
            return turn.best_reply()
        # The longest share of the step that does not lose, so that the damping is the setting's alone.
        sloped = next((i for i in range(1, 1 + len(_SHARES)) if merits[i] > merits[0]), 0)
        return moves[max([sloped, *range(1 + len(_SHARES), len(moves))], key=merits.__getitem__)]

    def _step(self, turn: Turn) -> Floats:
        free, (lower, upper), here = np.flatnonzero(~turn.is_whole), turn.bounds, turn.current
        widths = turn._solver.scaling.span[turn._own]
        free, step = free[(upper - lower)[free] > 2 * _PROBE * widths[free]], np.zeros(len(here))
        if not len(free):
            return step
        centre, probes = here.copy(), _PROBE * np.diag(widths)[free]
        centre[free] = np.clip(here[free], (lower + _PROBE * widths)[free], (upper - _PROBE * widths)[free])
        scores = turn.evaluate(np.vstack([here, centre, centre + probes, centre - probes]), STILL)
        scale = turn._solver.scaling.objective_scales[turn.player]
        (present, middle), up, down = np.split(
            np.column_stack([scores.objective / scale, scores.limits]), [2, 2 + len(free)]
        )
        up, down = np.where(np.isnan(up), middle, up), np.where(np.isnan(down), middle, down)
        slopes = np.nan_to_num((up - down) / (2 * _PROBE)).T
        bends = np.nan_to_num(abs(up + down - 2 * middle)[:, 0] / _PROBE**2)
        bends = np.maximum(np.maximum(bends / self.rate, abs(slopes[0]) / _LONGEST_STEP), 1e-6)
        room = np.array([lower - here, upper - here])[:, free] / widths[free]
        best, levels = np.clip(slopes[0] / bends, *room), np.nan_to_num(present[1:])
        # A limit that the player's operations keep, or that no step can move, is no guide.
        guides = abs(slopes[1:]).max(axis=1, initial=0.0) > 1e-6
        levels, normals = np.where(levels > FEASIBLE, levels, np.minimum(levels, 0.0))[guides], slopes[1:][guides]
        if (levels + normals @ best > 0).any():

            def model(d: Floats) -> tuple[Floats, Floats]:
                gain = slopes[0] @ d - bends @ d**2 / 2
                return np.append(gain, levels + normals @ d), np.vstack([slopes[0] - bends * d, normals])

            best = maximise(model, 0 * best, room, np.tile([[-np.inf], [0.0]], len(levels)), 100)[0]
        step[free] = best * widths[free]
        return turn._what_if.balanced(turn.player, turn._placed(here + step))[0, turn._own] - here


def _breaches(scores: Scores) -> Floats:
    return np.maximum(scores.limits - FEASIBLE / 10, 0.0).sum(axis=1)
