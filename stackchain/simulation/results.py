"""What `solve` and `run` return."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

import pandas as pd

from stackchain.games.check import UNVERIFIED, VERIFIED

RESULTS_FORMAT = 1


def _columns(names: str, texts: int, **kinds: type) -> dict[str, type]:
    """Columns of which the first `texts` hold text and the rest numbers, unless `kinds` says otherwise."""
    return {name: kinds.get(name, str if i < texts else float) for i, name in enumerate(names.split())}


COLUMNS = {
    "firms": _columns(
        "firm role strategy currency tier units revenue profit home_profit objective regret", 4, tier=int
    ),
    "ledger": _columns("period firm line counterparty amount rate", 4, period=int),
    "flows": _columns("period seller buyer product maker currency units price value rate", 6, period=int),
    "decisions": _columns("period firm decision product maker counterparty warehouse value", 7, period=int),
    "shares": _columns(
        "period market product maker seller expected_demand demand units value unit_share value_share", 5, period=int
    ),
    "limits": _columns("period firm limit used allowed binding", 3, period=int, binding=bool),
    "rounds": _columns("period round firm objective change", 3, period=int, round=int),
    "checks": _columns("period status ending findings rounds max_regret max_violation", 4, period=int, rounds=int),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """The tables of a solved or simulated chain. Periods count from 1.

    Money is in the currency of its firm or link, and `rate` turns it into the home currency.

    Attributes:
        order: The order of play, as it is written on the command line.
        seconds: The time spent building, solving, checking and clearing.
        firms: One row for each firm, indexed by name: its totals over all periods, and its worst regret.
        ledger: One row for each period, firm, line and counterparty. Costs are negative, so a sum is a profit.
        flows: One row for each period, link, product and maker.
        decisions: One row for each period and decision.
        shares: One row for each period and offer: demand, sales, and its share of that product in that market.
        limits: One row for each period and limit, as planned.
        rounds: One row for each round and firm: its objective, and how far its move changed.
        checks: One row for each plan: the check's verdict.
    """

    name: str
    order: str
    seed: int
    periods: int
    seconds: float
    firms: pd.DataFrame
    ledger: pd.DataFrame
    flows: pd.DataFrame
    decisions: pd.DataFrame
    shares: pd.DataFrame
    limits: pd.DataFrame
    rounds: pd.DataFrame
    checks: pd.DataFrame

    @property
    def status(self) -> str:
        """`verified` if every plan passed the check, and otherwise `unverified`."""
        return UNVERIFIED if (self.checks["status"] == UNVERIFIED).any() else VERIFIED

    @property
    def max_violation(self) -> float:
        return float(self.checks["max_violation"].max())

    @property
    def total_profit(self) -> float:
        """In the home currency."""
        return float(self.firms["home_profit"].sum())

    @property
    def findings(self) -> list[str]:
        """A sentence for each better move, broken limit or cycle."""
        several = len(self.checks) > 1
        return [
            f"Period {period}: {sentence}" if several else sentence
            for period, text in zip(self.checks["period"], self.checks["findings"], strict=True)
            for sentence in text.splitlines()
        ]

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints. A figure that is not finite is None."""
        firms = self.firms[["role", "strategy", "currency", "units", "revenue", "profit", "objective", "regret"]]
        summary = {
            "format": RESULTS_FORMAT,
            "name": self.name,
            "order": self.order,
            "seed": self.seed,
            "periods": self.periods,
            "status": self.status,
            "max_violation": self.max_violation,
            "seconds": self.seconds,
            "total_profit": self.total_profit,
            "firms": firms.to_dict(orient="index"),
            "binding": self.limits.loc[self.limits["binding"], "limit"].unique().tolist(),
            "findings": self.findings,
        }
        if len(self.checks) == 1:
            summary["decisions"] = self.decisions.to_dict(orient="records")
        return dict(_finite(summary))

    def __repr__(self) -> str:
        table = self.firms[["role", "units", "revenue", "profit"]].to_string(float_format="{:,.2f}".format)
        return f"{self.name}: {self.status}, {self.periods} period{'s' * (self.periods > 1)}\n{table}"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
