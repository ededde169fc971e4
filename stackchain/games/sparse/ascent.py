"""A local maximum of a sparse program: Newton's method on an augmented Lagrangian.

Each item is pulled into its bounds by a spring, whose rest point shifts with the item's price. The springs stiffen and
the damping fades as the steps shrink. Unlike barriers, springs need no room inside the bounds, bear dependent rows,
and start warm.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from stackchain.games.model import Floats
from stackchain.games.sparse.factor import Factor
from stackchain.games.sparse.program import OUTSIDE, Iterate, Task, totals
from stackchain.games.sparse.springs import Branches, best_length, stretch

_DAMPING = 10.0  # Over the stiffness. With less, a flat direction can feed on the give of a spring.
_EARLY = 0.03
_LONGEST_STEP = 0.5
_MAX_DAMPINGS = 14
_MAX_RETREATS = 12
_CLOSE, _FEASIBLE = 1e-6, 1e-8


@dataclass(frozen=True)
class Pace:
    """How a climb is run.

    Attributes:
        stiffness, stiffest: How stiff the springs begin, and how stiff they get.
        tolerance: The breach at which it may end, as a share of the size of the problem.
        patience: How many steps it takes at its stiffest while the rows stay far from holding.
    """

    stiffness: float
    stiffest: float
    tolerance: float
    steps: int
    patience: int = 12


COLD, WARM, QUICK = Pace(30, 1e6, 1e-11, 150), Pace(1e3, 1e6, 1e-11, 80), Pace(1e4, 1e6, 1e-11, 15)
ROUGH, GLANCE = Pace(30, 1e4, 1e-5, 50), Pace(10, 10, 1e-3, 60, patience=60)
_MEND = Pace(1e6, 1e6, 1e-11, 20)


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended. For each part: whether its rows hold, their breach, and what that breach is worth."""

    iterate: Iterate
    feasible: np.ndarray
    breach: Floats
    slip: Floats


def maximise(task: Task, start: Iterate, weights: Floats, pace: Pace) -> Summit:
    """Climb all parts of the task side by side, each with its own step lengths."""
    with np.errstate(all="ignore"):  # A trial outside the formulas' domain is seen as such, and refused.
        top = _Climb(task, start, weights, pace).run()
        # Dependent rows can keep their prices wandering long after the point has settled. Then only mend the rows.
        if not (is_close := (top.breach > pace.tolerance) & (top.breach < _CLOSE)).any():
            return top
        mending = replace(task.only(is_close[task.parts]), weight=0.0, tilt=0.0)
        mended = _Climb(mending, Iterate(top.iterate.values, np.zeros(len(weights))), weights, _MEND).run()
    feasible, breach = np.where(is_close, mended.feasible, top.feasible), np.where(is_close, mended.breach, top.breach)
    return Summit(top.iterate.at(mended.iterate.values), feasible, breach, np.where(is_close, 0.0, top.slip))


def newton_matrix(task: Task, peak: Iterate, weights: Floats) -> Factor | None:
    """Newton's matrix at a peak, with the items that bind there."""
    with np.errstate(all="ignore"):
        climb = _Climb(task, peak, weights, replace(QUICK, steps=1))
        climb.run()
    return climb.factor


class _Climb:
    """Arrays over the parts have one more entry, for `OUTSIDE`. *Anchors* are the prices that shift the springs."""

    def __init__(self, task: Task, start: Iterate, weights: Floats, pace: Pace) -> None:
        self._task, self._program, self._weights, self._pace = task, task.program, weights, pace
        program, count = task.program, task.program.count
        self._parts, self._count = task.parts.copy(), count
        is_fixed = (task.bounds[0] == task.bounds[1])[:count] & (task.parts[:count] != OUTSIDE)
        self._values = np.where(is_fixed, task.bounds[0, :count], start.values)
        self._parts[:count][is_fixed] = OUTSIDE
        self._paid = np.where(task.parts[count:] == OUTSIDE, start.prices[count:], 0.0)
        self._branches = Branches(task, self._parts, weights)
        self._prices, self._anchors, self._extra_damping = start.prices.copy(), start.prices.copy(), np.zeros(count)
        self._live = self._sum(np.ones(program.size)) > 0
        self._live[OUTSIDE] = False
        self._stiffness = np.full(len(self._live), float(pace.stiffness))
        reach = np.where(np.isfinite(program.span), np.clip(abs(self._values), 0.1 * program.span, program.span), 0)
        self._scale = self._sum(sizes := weights[:count] * reach**2)
        self._scale[self._scale == 0] = sizes.sum() or 1.0
        self._levels, self._gradient = self._levels_at(self._values), self._gradient_at(self._values)
        self.factor: Factor | None = None

    def run(self) -> Summit:
        pace, (stalled, settled) = self._pace, np.zeros((2, len(self._live)))
        for _ in range(pace.steps):
            if not self._live.any():
                break
            gain = self._step() / self._scale
            breach, is_late = self._size(self._breaches()), self._stiffness >= pace.stiffest
            stalled += is_late & (breach > max(_CLOSE, pace.tolerance))
            settled += is_late & (gain < 1e-9) & (breach < _CLOSE)
            self._live &= ~(is_late & (gain < max(pace.tolerance**1.5, 1e-14)) & (breach < pace.tolerance))
            self._live &= (stalled < pace.patience) & (settled < 3) & np.isfinite(gain)
        breach = self._size(breaches := self._breaches())
        prices = np.where(self._task.parts == OUTSIDE, self._prices, self._anchors * (self._parts != OUTSIDE))
        feasible = breach <= max(100 * pace.tolerance, _FEASIBLE)
        return Summit(Iterate(self._values, prices), feasible, breach, self._sum(self._anchors * breaches))

    def _sum(self, amounts: np.ndarray) -> Floats:
        """Over each part, for amounts that run over the items or over the unknowns."""
        return totals(self._parts[: len(amounts)], amounts, self._program.block_count)

    def _size(self, amounts: Floats) -> Floats:
        return np.sqrt(self._sum(self._weights[: len(amounts)] * amounts**2) / self._scale)

    def _levels_at(self, values: Floats) -> Floats:
        return np.append(values, self._program.formulas.levels(values, self._task.given)[1])

    def _gradient_at(self, values: Floats) -> Floats:
        task = self._task
        return self._program.formulas.gradient(values, task.given, task.weight, self._paid) + task.tilt

    def _springs(self) -> tuple[Floats, Floats, Floats]:
        """Each item's spring, its level as the spring feels it, and its bounds."""
        springs = self._stiffness[self._parts] * self._weights
        shifted = self._levels + self._anchors / springs
        return springs, shifted, self._branches.box(shifted, self._stiffness >= self._pace.stiffest)

    def _breaches(self) -> Floats:
        """How far each item is from its bounds, or from the bound that it is priced for."""
        _, shifted, box = self._springs()
        return np.where(self._parts == OUTSIDE, 0.0, self._levels - np.clip(shifted, *box))

    def _step(self) -> Floats:
        """One step for each live part. Gives the gain that Newton's method foresaw."""
        task, count, parts, (springs, shifted, box) = self._task, self._count, self._parts, self._springs()
        prices = np.where(parts[count:] == OUTSIDE, self._paid, self._prices[count:])
        slopes, curvatures = self._program.formulas.derivatives(self._values, task.given, task.weight, prices)
        self._live &= np.isfinite(self._sum(self._levels) + self._sum(self._gradient))
        pulled = np.where(self._live[parts], stretch(shifted, box), 0.0)
        binds = (pulled != 0) | (box[0] == box[1])
        factor = self.factor = self._factored(springs, binds, curvatures, slopes)
        if factor is None:
            return np.full(len(self._live), inf)

        solution = factor.solve(np.append(self._gradient - (springs * pulled)[:count], -pulled[count:]))
        direction, jacobian = solution[:count], self._program.formulas.jacobian.filled(slopes)
        change = np.where(self._live[parts], np.append(direction, jacobian @ direction), 0.0)
        foreseen = np.append((binds * springs * (pulled + change))[:count], solution[count:])
        gain = self._sum(self._gradient * direction) - self._sum(springs * pulled * change)
        length = best_length(shifted, change, box, springs, parts, gain)
        length *= self._longest(length[parts[:count]] * direction)
        # The rows bend away from their tangents, and a second solve bends the step after them.
        step = length[parts[:count]] * direction
        strayed = np.nan_to_num(self._levels_at(self._values + step) - self._levels - length[parts] * change, posinf=0)
        bend = factor.solve(np.append(np.zeros(count), -strayed[count:]))[:count]
        bend = np.where((self._size(bend) <= self._size(step))[parts[:count]], bend, 0.0)
        length *= self._advance(step, bend, box, springs, length * gain)

        self._prices += length[parts] * (foreseen - self._prices) * self._live[parts]
        self._reanchor(springs * stretch(shifted + length[parts] * change, box), foreseen, springs, length, gain)
        return abs(gain)

    def _reanchor(self, forces: Floats, foreseen: Floats, springs: Floats, length: Floats, gain: Floats) -> None:
        """After a full step, or one that mostly mended breaches, take the springs' forces as the new prices."""
        only_mends = gain <= self._sum((forces - self._anchors) ** 2 / springs)
        is_due = self._live & ((length > 0.9) | only_mends)
        self._anchors = np.where(is_due[self._parts], forces, self._anchors)
        # Stiff springs let a step pass few bounds, so they wait until the steps are small.
        is_early = (gain * self._stiffness > _EARLY * self._scale) & ~only_mends
        as_foreseen = self._sum((forces - foreseen) ** 2 / springs) <= 1e-2 * gain + 1e-20 * self._scale
        growth = np.where(is_due & ~is_early & (length > 0), np.where(as_foreseen, 10, 2), 1)
        self._stiffness = np.minimum(self._stiffness * growth, self._pace.stiffest)

    def _factored(self, springs: Floats, binds: np.ndarray, curvatures: Floats, slopes: Floats) -> Factor | None:
        """Damp the blocks that curve the wrong way, until every part's step leads uphill."""
        program, count = self._program, self._count
        parts, blocks = self._parts[:count], program.blocks[:count]
        least, extra = _DAMPING / self._stiffness[parts], self._extra_damping
        extra /= 3
        extra[extra < 0.1 * least] = 0.0
        for attempt in range(2 * _MAX_DAMPINGS):
            if not (kept := np.append(self._live[parts], binds[count:] & self._live[self._parts[count:]])).any():
                break
            damping = (least + extra) * self._weights[:count] + (springs * binds)[:count]
            factor = Factor(program, np.append(damping, -1 / springs[count:]), curvatures, slopes, kept)
            if not (is_wrong := self._sum(factor.surplus) != 0).any():
                return factor
            if attempt >= _MAX_DAMPINGS:
                self._live &= ~is_wrong
            guilty = (totals(program.blocks, factor.surplus, program.block_count) != 0)[blocks] & (blocks != OUTSIDE)
            guilty = is_wrong[parts] & (guilty | (self._sum(guilty) == 0)[parts])
            extra[guilty] = np.maximum(8 * (least + extra), 1e-3 * 4**attempt)[guilty]
        return None

    def _longest(self, step: Floats) -> Floats:
        """The share of a step at which a part's boldest unknown has gone far enough. Its block is damped next time."""
        program, count = self._program, self._count
        boldness = abs(step) / (_LONGEST_STEP * np.maximum(program.span, abs(self._values)))
        boldest, in_block = np.ones((2, len(self._live)))
        bold = np.flatnonzero(boldness > 1)
        np.maximum.at(boldest, self._parts[bold], boldness[bold])
        np.maximum.at(in_block, program.blocks[bold], boldness[bold])
        excess = in_block[program.blocks[:count]]
        present = _DAMPING / self._stiffness[self._parts[:count]] + self._extra_damping
        self._extra_damping = np.where(excess > 1, 3 * excess * present, self._extra_damping)
        return 1 / boldest

    def _advance(self, step: Floats, bend: Floats, box: Floats, springs: Floats, promised: Floats) -> Floats:
        """Go along the bent step as far as it truly gains, and give the share of it that was taken."""
        shift, parts = self._anchors / springs, self._parts[: self._count]
        before, share = stretch(self._levels + shift, box) ** 2, self._live.astype(float)
        for retreat in range(_MAX_RETREATS + 1):
            moved = np.where(share[parts] > 0, share[parts] * (step + share[parts] * bend), 0.0)
            levels, gradient = self._levels_at(self._values + moved), self._gradient_at(self._values + moved)
            # Simpson's rule on the gradient splits the gain among parts that share one formula.
            mean = (self._gradient + 4 * self._gradient_at(self._values + moved / 2) + gradient) / 6
            gain = self._sum(mean * moved) - self._sum(springs * (stretch(levels + shift, box) ** 2 - before)) / 2
            if not (is_poor := ~(gain >= 0.05 * share * promised - 1e-15 * self._scale) & (share > 0)).any():
                break
            share = np.where(is_poor, share * 0.4 * (retreat < _MAX_RETREATS - 1), share)
        self._values, self._levels, self._gradient = self._values + moved, levels, gradient
        is_timid = ((share < 0.3) & self._live)[parts]
        self._extra_damping[is_timid] = np.maximum(10 * self._extra_damping, 1e-2)[is_timid]
        return share
