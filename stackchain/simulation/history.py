"""The record of a simulation, and the tidy tables made from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stackchain.games.model import ONE_OWNER, Floats, Stages
from stackchain.market.economy import REVENUE, Economy
from stackchain.market.game import MarketGame
from stackchain.planning.check import PlanVerdict
from stackchain.scenarios.loading import Scenario
from stackchain.simulation.booking import Booked
from stackchain.simulation.findings import (
    ROUND_COLUMNS,
    SEARCH_COLUMNS,
    findings,
    round_rows,
    rounds_needed,
    search_rows,
)
from stackchain.simulation.plan_referee import PlannedOutcome
from stackchain.simulation.referee import Outcome
from stackchain.simulation.results import FORMATS, Results, format_for


@dataclass
class History:
    scenario: Scenario
    game: MarketGame
    stages: Stages
    strategies: dict[str, str]
    seed: int
    plans: list[Booked] = field(default_factory=list)

    @property
    def economy(self) -> Economy:
        """All states' sheets list the same things in the same order."""
        return self.game.sheets[0]

    @property
    def order(self) -> str:
        return "central" if self.economy.central else ",".join("+".join(stage) for stage in self.stages)

    def results(self, periods: int, seconds: float) -> Results:
        makers = {
            "ledger": self._ledger,
            "flows": self._flows,
            "decisions": self._decisions,
            "shares": self._shares,
            "limits": self._limits,
            "rounds": self._rounds,
            "checks": self._checks,
            "states": self._states,
            "bounds": self._bounds,
            "searches": self._searches,
        }
        has_searches = any(work.trace for plan in self.plans for work in plan.outcome.work)
        tables = {
            name: table.loc[table["period"] <= periods, list(columns)].astype(columns).reset_index(drop=True)
            for name, columns in FORMATS[format_for(self.scenario.data, has_searches)].items()
            if name in makers
            for table in [makers[name]()]
        }
        return Results(
            name=self.scenario.title,
            order=self.order,
            seed=self.seed,
            periods=periods,
            seconds=seconds,
            firms=self._firms(tables["ledger"], tables["flows"], periods),
            **tables,
        )

    def _table(self, labels: list[str], rows: list[tuple[Any, ...]], figures: dict[str, list[Floats]]) -> pd.DataFrame:
        """Repeat one plan's rows for every plan. A row starts with its period within the plan, or None."""
        horizon, plans = len(self.economy.periods), len(self.plans)
        table = pd.DataFrame([row[1:] for row in rows] * plans, columns=labels, dtype=str)
        offsets = np.array([row[0] or 0 for row in rows], dtype=int)
        table.insert(0, "period", (1 + horizon * np.arange(plans)[:, None] + offsets).ravel())
        for name, arrays in figures.items():
            table[name] = np.concatenate(arrays)
        return table.sort_values("period", kind="stable")

    def _cleared(self, part: str) -> list[Floats]:
        return [getattr(plan.cleared, part) for plan in self.plans]

    def _ledger(self) -> pd.DataFrame:
        keys, firms = list(self.economy.ledger), self.economy.chain.firms
        order = sorted(range(len(keys)), key=lambda i: (firms.index(keys[i][0]), keys[i][1] != REVENUE))
        signs = np.array([1.0 if line == REVENUE else -1.0 for _, line, _, _ in keys])
        amounts = [(signs * each + 0.0)[order] for each in self._cleared("ledger")]
        rows = [(keys[i][3], *keys[i][:3]) for i in order]
        rates = [plan.ledger_rates[order] for plan in self.plans]
        return self._table(["firm", "line", "counterparty"], rows, {"amount": amounts, "rate": rates})

    def _flows(self) -> pd.DataFrame:
        chain, sales = self.economy.chain, self.economy.sales
        rows = [
            (s.period, s.seller, s.buyer, s.product, s.maker, chain.currency(s.seller, s.buyer), s.plant) for s in sales
        ]
        figures = {"units": self._cleared("sale_units"), "price": self._cleared("sale_prices")}
        figures["rate"] = [plan.sale_rates for plan in self.plans]
        flows = self._table(["seller", "buyer", "product", "maker", "currency", "plant"], rows, figures)
        return flows.assign(value=flows["units"] * flows["price"])

    def _decisions(self) -> pd.DataFrame:
        """A decision for the whole horizon stands in its first period. One that varies has a row for each state."""
        about = ["product", "maker", "counterparty", "warehouse", "plant", "grade"]
        states = list(self.economy.data.states) if len(self.plans[0].decisions) > 1 else [""]
        rows = [
            (each.subject.period, each.firm, each.name, *(getattr(each.subject, key) for key in about), state)
            for each in self.economy.decisions
            for state in states
        ]
        figures = {
            "value": [plan.decisions.T.ravel() for plan in self.plans],
            "varies": [np.ptp(plan.decisions, axis=0).repeat(len(states)) > 0 for plan in self.plans],
        }
        table = self._table(["firm", "decision", *about, "state"], rows, figures)
        table = table[table["varies"] | (table["state"] == states[0])]
        return table.assign(state=table["state"].where(table["varies"], ""))

    def _shares(self) -> pd.DataFrame:
        cases = list(self.economy.units)
        rows = [
            (period, offer.market, offer.product, offer.maker, offer.seller, offer.plant) for offer, period in cases
        ]
        sale_of = {
            (s.period, s.buyer, s.product, s.maker, s.seller, s.plant): i for i, s in enumerate(self.economy.sales)
        }
        sales = [sale_of[row] for row in rows]
        sold = self._cleared("sold")
        figures = {"expected_demand": self._cleared("expected"), "demand": self._cleared("demanded"), "units": sold}
        figures["value"] = [u * prices[sales] for u, prices in zip(sold, self._cleared("sale_prices"), strict=True)]
        shares = self._table(["market", "product", "maker", "seller", "plant"], rows, figures)
        totals = shares.groupby(["period", "market", "product"])[["units", "value"]].transform("sum")
        shares["unit_share"] = (shares["units"] / totals["units"]).fillna(0.0)
        shares["value_share"] = (shares["value"] / totals["value"]).fillna(0.0)
        return shares

    def _limits(self) -> pd.DataFrame:
        notes, limits = self.game.notes, self.game.model.limits
        shown = [i for i, note in enumerate(notes) if note.is_shown]
        rows = [(notes[i].period, notes[i].firm, limits[i].name) for i in shown]
        figures = {
            name: [getattr(plan.outcome.verdict, name)[shown] for plan in self.plans]
            for name in ("used", "allowed", "binding")
        }
        return self._table(["firm", "limit"], rows, figures)

    def _first_periods(self) -> list[tuple[int, Outcome]]:
        return [(1 + i * len(self.economy.periods), plan.outcome) for i, plan in enumerate(self.plans)]

    def _rounds(self) -> pd.DataFrame:
        rows = [(period, *row) for period, outcome in self._first_periods() for row in round_rows(outcome)]
        return pd.DataFrame(rows, columns=["period", *ROUND_COLUMNS])

    def _checks(self) -> pd.DataFrame:
        model = self.game.model.under_one_owner() if self.economy.central else self.game.model
        return pd.DataFrame(
            {
                "period": period,
                "status": outcome.verdict.status,
                "max_regret": max(outcome.verdict.regrets.values()),
                "max_violation": outcome.verdict.max_violation,
                "rounds": rounds_needed(outcome),
                "ending": outcome.play.ending,
                "findings": "\n".join(findings(model, outcome)),
                "bound": outcome.verdict.bound if isinstance(outcome.verdict, PlanVerdict) else np.nan,
                "gap": outcome.verdict.gap if isinstance(outcome.verdict, PlanVerdict) else np.nan,
            }
            for period, outcome in self._first_periods()
        )

    def _states(self) -> pd.DataFrame:
        cases = [(sheet, firm) for sheet in self.game.sheets if sheet.state for firm in sheet.chain.firms]
        numbers, rates = np.array([[self.game.sheets.index(s), s.chain.rate(f)] for s, f in cases]).reshape(-1, 2).T
        figures = {
            "occurred": [numbers == plan.occurred for plan in self.plans],
            "probability": [np.array([sheet.probability for sheet, _ in cases])] * len(self.plans),
            "profit": [plan.profits.ravel() for plan in self.plans],
            "home_profit": [plan.profits.ravel() * rates for plan in self.plans],
        }
        return self._table(["state", "firm"], [(None, sheet.state, firm) for sheet, firm in cases], figures)

    def _bounds(self) -> pd.DataFrame:
        rows = [
            (period, number, *iteration)
            for period, outcome in self._first_periods()
            if isinstance(outcome, PlannedOutcome)
            for number, iteration in enumerate(outcome.iterations, 1)
        ]
        return pd.DataFrame(rows, columns=["period", "iteration", "step", "lower", "upper"])

    def _searches(self) -> pd.DataFrame:
        rows = [(period, *row) for period, outcome in self._first_periods() for row in search_rows(outcome)]
        return pd.DataFrame(rows, columns=["period", *SEARCH_COLUMNS])

    def _firms(self, ledger: pd.DataFrame, flows: pd.DataFrame, periods: int) -> pd.DataFrame:
        chain = self.economy.chain
        firms = pd.DataFrame(index=pd.Index(chain.firms, name="firm"))
        firms["role"] = [self.economy.data.firms[name].role for name in chain.firms]
        firms["strategy"] = [self.strategies[name] for name in chain.firms]
        firms["currency"] = [chain.currency(name) for name in chain.firms]
        firms["tier"] = [chain.tier(name) for name in chain.firms]
        for name, totals in {
            "units": flows.groupby("seller")["units"].sum(),
            "revenue": ledger[ledger["line"] == REVENUE].groupby("firm")["amount"].sum(),
            "profit": ledger.groupby("firm")["amount"].sum(),
            "home_profit": (ledger["amount"] * ledger["rate"]).groupby(ledger["firm"]).sum(),
        }.items():
            firms[name] = totals.reindex(firms.index, fill_value=0.0).astype(float)
        firms["objective"] = firms["profit"]
        verdicts = [plan.outcome.verdict for plan in self.plans]
        played = np.minimum(periods / len(self.economy.periods) - np.arange(len(verdicts)), 1.0)
        for name, firm in self.economy.data.firms.items():
            if firm.risk and not self.economy.central:
                firms.loc[name, "objective"] = played @ [verdict.objectives[name] for verdict in verdicts]
        players = [ONE_OWNER if self.economy.central else name for name in chain.firms]
        firms["regret"] = [max(verdict.regrets[player] for verdict in verdicts) for player in players]
        return firms
