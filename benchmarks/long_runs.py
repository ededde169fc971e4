"""A chain of 100 firms on rules: the time and memory of 1,000 periods, and of ten times as many."""

import json
import sys
import time

from launching import launch

PERIODS = 1000


def hundred_firms(prices_by_rule: bool) -> dict:
    """4 suppliers, 6 makers with two of them each, 15 distributors and 75 retailers, each with a noisy market."""

    def firm(role: str, price: float, sellers: list[str], **keys: float) -> dict:
        ordering = "base-stock:deviations=1"
        pricing = {"strategy": ["cost-plus", ordering]} if prices_by_rule else {"price": price, "strategy": ordering}
        link = {"buys_from": sellers, "order_delay": 1, "lead_time": 1} if sellers else {}
        stock = {"opening": 20, "holding_cost": 0.1, "backlog_cost": 0.5}
        return {"role": role, "backlog": True, "stock": stock, **pricing, **link, **keys}

    firms = {f"supplier{i}": firm("supplier", 5, [], unit_cost=4) for i in range(4)}
    for i in range(6):
        sellers = [f"supplier{i % 4}", f"supplier{(i + 1) % 4}"]
        firms[f"maker{i}"] = firm("manufacturer", 10, sellers, unit_cost=3, production_time=1)
    firms |= {f"depot{i}": firm("distributor", 13, [f"maker{i % 6}"]) for i in range(15)}
    firms |= {f"shop{i}": firm("retailer", 17, [f"depot{i % 15}"]) for i in range(75)}
    town = {"demand": {"model": "linear", "intercept": 100, "slope": 2}, "dynamics": {"noise": 0.2}}
    markets = {f"town{i}": {"served_by": [f"shop{i}"], **town} for i in range(75)}
    return {"products": ["widget"], "firms": firms, "markets": markets}


def play(periods: int, prices_by_rule: bool) -> None:
    import stackchain as sc

    run, began = sc.run, time.perf_counter()
    results = run(hundred_firms(prices_by_rule), periods)
    rows = sum(len(table) for table in vars(results).values() if hasattr(table, "columns"))
    print(json.dumps({"seconds": time.perf_counter() - began, "rows": rows}))


def main() -> None:
    print("| Prices | Periods | Seconds | With imports | Over 1,000 periods | Rows of results | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    for prices in ("fixed", "cost-plus"):
        runs = {periods: launch(__file__, str(periods), prices) for periods in (PERIODS, 10 * PERIODS)}
        for periods, done in runs.items():
            figures, first = json.loads(done.output), json.loads(runs[PERIODS].output)
            times = f"{figures['seconds']:.1f} | {done.seconds:.1f} | {figures['seconds'] / first['seconds']:.1f}"
            print(f"| {prices} | {periods:,} | {times} | {figures['rows']:,} | {done.megabytes:,.0f} |")


if __name__ == "__main__":
    play(int(sys.argv[1]), sys.argv[2] == "cost-plus") if sys.argv[1:] else main()
