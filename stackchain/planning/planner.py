"""The leader's best plan, and a bound on any other."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from math import inf

import numpy as np

from stackchain.games.model import Floats, Indices
from stackchain.planning.benders import Subproblem
from stackchain.planning.books import Books
from stackchain.planning.completion import Completion
from stackchain.planning.layout import NO_VARIABLE, Layout
from stackchain.planning.lp import StoppedError
from stackchain.planning.menus import menu_of
from stackchain.planning.programme import Programme
from stackchain.planning.relaxation import Region, Relaxation
from stackchain.planning.replies import Followers, Replies, settled_kinks
from stackchain.planning.settings import BENDERS, EXACT_GAP, WIDEST_DEFAULT_GAP, Settings
from stackchain.planning.simple_rival import simple_rivals
from stackchain.planning.tally import Plan, Tally
from stackchain.planning.tree import Brancher, Tools, Tree, dive

ROUNDING = "rounding"
_DEFAULT_WORK = 7e8
_CONTINUOUS_GAP = 1e-4
_FEW_CHOICES = 64
_FREED = 48
_SMALLEST_OBJECTIVE = 1e-3


class Planner:
    """One horizon at given levels of demand."""

    def __init__(self, layout: Layout, books: Books, followers: Followers, levels: Floats) -> None:
        self._layout, self._levels, self._rng = layout, levels, followers.rng
        rivals = simple_rivals(layout, books, levels)
        self.replies = [
            Replies(followers, cell, levels, rival) for cell, rival in zip(layout.cells, rivals, strict=True)
        ]
        self._menus = []
        most_demand = np.zeros((len(layout.own), len(layout.probabilities)))
        for replies in self.replies:
            covers = layout.oversupplies(replies.cell)
            sizes = np.array([each.size if each else inf for each in covers]) if any(covers) else None
            self._menus.append(menu_of(layout, replies, sizes))
            most_demand[layout.own.searchsorted(replies.cell.own)] = self._menus[-1].most_demand
        self.programme = Programme(layout, books, most_demand)
        setups = len(self.programme.setups)
        self.region = Region(np.hstack([layout.ranges[:, layout.own], np.tile([[0.0], [1.0]], setups)]))
        self.is_whole = np.append(layout.is_whole[layout.own], np.ones(setups, dtype=bool))
        self.is_setup = np.arange(len(self.is_whole)) >= len(layout.own)
        self._settle = settled_kinks(layout.game.model)

    @property
    def has_proof(self) -> bool:
        """Whether the bound is certain: no reply rests on a search, and no mix of prices must serve all demand."""
        return all(each.is_exact for each in self.replies) and (self._layout.may_lose_sales or all(self.is_whole))

    def completion(self, must_stop: Callable[[], bool] = lambda: False) -> Completion:
        return Completion(self._layout, self.programme, self.replies, must_stop)

    def search(self, settings: Settings, tally: Tally) -> None:
        """Leave the best plan and the bound in the tally."""
        programme = self.programme
        tally.floor = 100 * programme.money * _SMALLEST_OBJECTIVE
        # Selling nothing at the top prices is often a plan, and then even the shortest search has one to return.
        idle = np.where(self.is_setup, float(not self._layout.may_lose_sales), self.region.limits[1])
        tally.offer(self.completion().best(idle[~self.is_setup], idle[self.is_setup]))
        subproblem = Subproblem(programme, tally.must_stop) if settings.method == BENDERS else None
        relaxation = Relaxation(programme, self._menus, subproblem, tally.must_stop)
        widths = np.ptp(self.region.limits, axis=0)
        brancher = Brancher(self.is_whole, np.where(widths > 0, widths, 1.0), self.is_setup)
        tools = Tools(relaxation, self.completion(tally.must_stop), brancher, tally)
        is_ladder = all(self.is_whole)
        wanted = (EXACT_GAP if is_ladder else _CONTINUOUS_GAP) if settings.gap is None else max(settings.gap, EXACT_GAP)
        budget = _DEFAULT_WORK * (4 if is_ladder and len(self.is_whole) <= _FEW_CHOICES else 1)
        sharpened, next_sharpening = None, 0.0
        with suppress(StoppedError):
            for _ in self._steps(tools, wanted):
                if tally.plan is not sharpened and (before := tools.work) >= next_sharpening:
                    self._sharpen_prices(tools)
                    sharpened, next_sharpening = tally.plan, tools.work + 3 * (tools.work - before)
                if tally.gap <= wanted or (
                    settings.gap is None and tools.work > budget and tally.gap <= WIDEST_DEFAULT_GAP
                ):
                    break
            if tally.plan is not sharpened:
                self._sharpen_prices(tools)

    def moves(self, plan: Plan) -> Floats:
        """The plan with the replies to it, as a value for each of the game's variables."""
        layout = self._layout
        moves = np.zeros(len(layout.game.model.variables) + 1)  # The last takes what has no variable.
        for replies in self.replies:
            variables, values = replies.moves(plan.settings[layout.own.searchsorted(replies.cell.own)])
            moves[variables] = values
        moves[layout.setting_of[layout.own]], moves[layout.sales_of[:, layout.own]] = plan.settings, plan.sales.T
        moves[self.programme.variables] = plan.variables
        return self._settle(moves[:NO_VARIABLE], self._levels)

    def _steps(self, tools: Tools, gap: float) -> Iterator[None]:
        """The tree lowers the bound. Where it is too large to find good plans too, half the work goes to that."""
        tally = tools.tally

        def rounding(*_: object) -> None:
            tally.note(ROUNDING)

        tree = Tree(tools, self.region, gap, tally.note)
        if (mix := tree.grow()) is not None and not tree.is_done:
            tools.complete(mix, self.region)
            rounding()
            yield
            dive(tools, self.region, 1e-4, 12, rounding)
            rounding()
        balance, neighbourhoods = 0.0, self._neighbourhoods()
        while not tree.is_done:
            yield
            before = tools.work
            if len(self.is_whole) > _FEW_CHOICES and tally.plan and balance <= 0:
                near = Tree(tools, self._around(tally.plan, next(neighbourhoods)), 2e-5, rounding)
                for _ in range(30):
                    if not near.is_done:
                        near.grow()
                balance += tools.work - before
            else:
                tree.grow()
                balance -= (tools.work - before) * (4 if tally.gap > 0.003 else 1)

    def _around(self, plan: Plan, freed: Indices) -> Region:
        choices = np.append(plan.settings, plan.setups)
        fixed = np.setdiff1d(np.arange(len(choices)), freed)
        return self.region.narrowed(fixed, choices[fixed], choices[fixed])

    def _neighbourhoods(self) -> Iterator[Indices]:
        """Choices to think about again: some products in some periods that follow each other."""
        layout, setup_of = self._layout, self.programme.setup_of
        products = np.unique([layout.cases[case][0].product for case in layout.own], return_inverse=True)[1]
        periods = np.array([layout.cases[case][1] for case in layout.own])
        kinds, horizon = products.max() + 1, periods.max() + 1
        cells = max(2, _FREED * kinds * horizon // len(self.is_whole))
        for _ in count():
            span = self._rng.integers(min(2, horizon), min(horizon, cells) + 1)
            start = np.clip(self._rng.integers(1 - span, horizon), 0, horizon - span)
            chosen = self._rng.permutation(kinds)[: max(1, round(cells / span))]
            cases = np.flatnonzero(np.isin(products, chosen) & (periods >= start) & (periods < start + span))
            yield np.append(cases, len(setup_of) + setup_of[cases][setup_of[cases] >= 0])

    def _sharpen_prices(self, tools: Tools) -> None:
        """Continuous prices lie on a grid. Solve again within ever smaller ranges around the best plan's."""
        free, share = np.flatnonzero(~self.is_whole), 0.1
        while len(free) and (plan := tools.tally.plan) is not None and share > 1e-5:
            reach = share * tools.brancher.widths[free]
            region = self._around(plan, free).narrowed(free, plan.settings[free] - reach, plan.settings[free] + reach)
            mix = tools.relaxation.solve(region, plan.objective, 1e-8 * tools.scale, lambda *_: None)
            if mix is not None:
                tools.complete(mix, region)
            tools.tally.note(ROUNDING)
            share /= 1.5 if tools.tally.lower > plan.objective + 1e-7 * tools.scale else 4
