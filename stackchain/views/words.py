"""The verdict and the main tables in plain words, for the terminal and the report alike."""

from dataclasses import dataclass

import pandas as pd

from stackchain.games.check import TOLERANCE, VERIFIED
from stackchain.simulation.results import Results
from stackchain.views.style import number

_MOST_FINDINGS = 8
_SHOWN_ELSEWHERE = ("retail_price", "wholesale_price", "margin", "material_units")


@dataclass(frozen=True)
class Table:
    """Rows of text, whose last `figures` columns are numbers."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    figures: int


def _in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def order_of_play(results: Results) -> str:
    if results.order == "central":
        return "One owner decides for the whole chain; prices between its firms stay at their lowest."
    stages = [_in_words(stage.split("+")) for stage in results.order.split(",")]
    if len(stages) == 1:
        return "All firms move at once." if "+" in results.order else f"{stages[0]} decides alone."
    return f"Order of play: {', then '.join(stages)}."


def verdict(results: Results) -> tuple[str, list[str]]:
    """A headline, and the sentences that back it."""
    checks, failed = results.checks, results.checks[results.checks["status"] != VERIFIED]
    if failed.empty:
        who = "the owner" if results.order == "central" else "any firm"
        when = " in every period" if len(checks) > 1 else ""
        no_gain = f"no move that gains {who} more than {TOLERANCE:.4%} of its profit"
        return f"Verified{when}", [f"Every limit holds, and a fresh search found {no_gain}."]
    when = f" in {len(failed)} of {len(checks)} plans" if len(checks) > 1 else ""
    found = results.findings
    more = [f"And {len(found) - _MOST_FINDINGS} more findings."] if len(found) > _MOST_FINDINGS else []
    return f"Unverified{when}: this is not shown to be an equilibrium", [*found[:_MOST_FINDINGS], *more]


def tables(results: Results) -> list[Table]:
    """Who charges what, who earns what, the other decisions, and which limits bind."""
    return [
        table for table in (_sales(results), _profits(results), _decisions(results), _binding(results)) if table.rows
    ]


def _over(results: Results, words: str) -> str:
    return f" ({words} {results.periods} periods)" if results.periods > 1 else ""


def _sales(results: Results) -> Table:
    flows = results.flows
    keys = ["seller", "buyer", "product", *(["maker"] if results.shares["maker"].nunique() > 1 else [])]
    keys += _if_foreign(results)
    totals = flows.groupby(keys, sort=False).agg(
        units=("units", "sum"), value=("value", "sum"), asked=("price", "mean")
    )
    prices = (totals["value"] / totals["units"]).fillna(totals["asked"])
    rows = [[*key, number(prices[key]), number(totals["units"][key])] for key in totals.index]
    return Table(
        f"Who charges what{_over(results, 'average price and total units over')}", [*keys, "price", "units"], rows, 2
    )


def _if_foreign(results: Results) -> list[str]:
    return ["currency"] if results.firms["currency"].any() else []


def _profits(results: Results) -> Table:
    about = ["role", "strategy", *_if_foreign(results)]
    rows = [
        [name, *firm[about], number(firm["revenue"]), number(firm["profit"])] for name, firm in results.firms.iterrows()
    ]
    rows.append(["total", "", "", *["home"] * len(about[2:]), "", number(results.total_profit)])
    return Table(f"Who earns what{_over(results, 'over')}", ["firm", *about, "revenue", "profit"], rows, 2)


def _decisions(results: Results) -> Table:
    decisions = results.decisions[~results.decisions["decision"].isin(_SHOWN_ELSEWHERE)]
    obvious = [key for key in ("product", "maker") if results.shares[key].nunique() == 1]
    about = [key for key in ("product", "maker", "warehouse", "counterparty") if key not in obvious]
    values = decisions.groupby(["firm", "decision", *about], sort=False)["value"].mean()
    rows = []
    for (firm, decision), group in values.groupby(level=["firm", "decision"], sort=False):
        shown = _without_rounding_noise(group)
        shown = shown[shown != 0] if decision.endswith("_units") else shown
        entries = [f"{' '.join(filter(None, key[2:]))} {number(value)}".strip() for key, value in shown.items()]
        rows += [[firm, decision.replace("_", " "), ";  ".join(entries)]] if entries else []
    return Table(f"Other decisions{_over(results, 'on average over')}", ["firm", "decision", "value"], rows, 0)


def _without_rounding_noise(values: pd.Series) -> pd.Series:
    return values.where(values.abs() > 1e-9 * values.abs().max(), 0.0)


def _binding(results: Results) -> Table:
    binding = results.limits[results.limits["binding"]].groupby("limit", sort=False)["allowed"].agg(["mean", "size"])
    plans = len(results.checks)
    rows = [[name, number(at), *[f"{int(count)} of {plans}"] * (plans > 1)] for name, (at, count) in binding.iterrows()]
    headings = ["limit", "at", *["plans" if plans < results.periods else "periods"] * (plans > 1)]
    return Table("Limits that bind", headings, rows or [["none", *[""] * (len(headings) - 1)]], len(headings) - 1)
