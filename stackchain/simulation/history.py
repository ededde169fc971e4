"""The record of a simulation, and the tidy tables made from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stackchain.games.model import ONE_OWNER, Floats, Stages
from stackchain.market.clearing import Cleared
from stackchain.market.demand import MarketGame
from stackchain.market.economy import REVENUE, Economy
from stackchain.scenarios.loading import Scenario
from stackchain.simulation.findings import ROUND_COLUMNS, findings, round_rows, rounds_needed
from stackchain.simulation.referee import Outcome
from stackchain.simulation.results import COLUMNS, Results


@dataclass(frozen=True)
class Plan:
    """The play and the clearing of one horizon."""

    outcome: Outcome
    cleared: Cleared


@dataclass
class History:
    scenario: Scenario
    economy: Economy
    game: MarketGame
    stages: Stages
    strategies: dict[str, str]
    seed: int
    plans: list[Plan] = field(default_factory=list)

    def results(self, periods: int, seconds: float) -> Results:
        economy = self.economy
        tables = {
            "ledger": self._ledger(),
            "flows": self._flows(),
            "decisions": self._decisions(),
            "shares": self._shares(),
            "limits": self._limits(),
            "rounds": self._rounds(),
            "checks": self._checks(),
        }
        tables = {
            name: table.loc[table["period"] <= periods, list(COLUMNS[name])].reset_index(drop=True)
            for name, table in tables.items()
        }
        return Results(
            name=self.scenario.title,
            order="central" if economy.central else ",".join("+".join(stage) for stage in self.stages),
            seed=self.seed,
            periods=periods,
            seconds=seconds,
            firms=self._firms(tables["ledger"], tables["flows"]),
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
        rates = np.array([self.economy.chain.rate(firm) for _, firm, _, _ in rows])
        return self._table(["firm", "line", "counterparty"], rows, {"amount": amounts, "rate": [rates] * len(amounts)})

    def _flows(self) -> pd.DataFrame:
        chain, sales = self.economy.chain, self.economy.sales
        rows = [(s.period, s.seller, s.buyer, s.product, s.maker, chain.currency(s.seller, s.buyer)) for s in sales]
        figures = {"units": self._cleared("sale_units"), "price": self._cleared("sale_prices")}
        figures["rate"] = [np.array([chain.rate(sale.seller, sale.buyer) for sale in sales])] * len(self.plans)
        flows = self._table(["seller", "buyer", "product", "maker", "currency"], rows, figures)
        return flows.assign(value=flows["units"] * flows["price"])

    def _decisions(self) -> pd.DataFrame:
        """A decision for the whole horizon stands in the plan's first period."""
        rows = [
            (about.period, each.firm, each.name, about.product, about.maker, about.counterparty, about.warehouse)
            for each in self.economy.decisions
            for about in [each.subject]
        ]
        labels = ["firm", "decision", "product", "maker", "counterparty", "warehouse"]
        return self._table(labels, rows, {"value": self._cleared("decisions")})

    def _shares(self) -> pd.DataFrame:
        cases = list(self.economy.units)
        rows = [(period, offer.market, offer.product, offer.maker, offer.seller) for offer, period in cases]
        sale_of = {(s.period, s.buyer, s.product, s.maker, s.seller): i for i, s in enumerate(self.economy.sales)}
        sales = [sale_of[row] for row in rows]
        sold = self._cleared("sold")
        figures = {"expected_demand": self._cleared("expected"), "demand": self._cleared("demanded"), "units": sold}
        figures["value"] = [u * prices[sales] for u, prices in zip(sold, self._cleared("sale_prices"), strict=True)]
        shares = self._table(["market", "product", "maker", "seller"], rows, figures)
        totals = shares.groupby(["period", "market", "product"])[["units", "value"]].transform("sum")
        shares["unit_share"] = (shares["units"] / totals["units"]).fillna(0.0)
        shares["value_share"] = (shares["value"] / totals["value"]).fillna(0.0)
        return shares

    def _limits(self) -> pd.DataFrame:
        shown = [i for i, limit in enumerate(self.game.drafted) if not limit.equality]
        limits = [self.game.drafted[i] for i in shown]
        rows = [(self.economy.limit_owners[each][1], self.economy.limit_owners[each][0], each.name) for each in limits]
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
            }
            for period, outcome in self._first_periods()
        )

    def _firms(self, ledger: pd.DataFrame, flows: pd.DataFrame) -> pd.DataFrame:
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
        players = [ONE_OWNER if self.economy.central else name for name in chain.firms]
        firms["regret"] = [max(verdict.regrets[player] for verdict in verdicts) for player in players]
        return firms
