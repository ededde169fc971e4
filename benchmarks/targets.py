"""Speed and memory against their targets, each with a ratio to a baseline that is measured in the same run."""

import tempfile
import time
from collections.abc import Iterator
from statistics import mean, median

from launching import launch, show, solved

import stackchain as sc

REPEATS = 5
FEW_RETAILERS = {"home_retailers": 10, "foreign_retailers": 2}
Row = list[str]


def row(what: str, figure: str, target: str, is_met: bool, ratio: str) -> Row:
    return [what, figure, target + ("" if is_met else ": **missed**"), ratio]


def launched(*arguments: str) -> tuple[float, float]:
    """The median seconds and the peak megabytes of a new Python process. It must exit with 0."""
    runs = [launch(*arguments) for _ in range(REPEATS)]
    if any(run.code for run in runs):
        raise SystemExit(f"python {' '.join(arguments)} failed")
    return median(run.seconds for run in runs), max(run.megabytes for run in runs)


def commands() -> Iterator[Row]:
    (start, _), (imports, imports_peak) = launched("-c", "pass"), launched("-c", "import casadi, mesa")
    helping, _ = launched("-m", "stackchain", "--help")
    yield row(
        "`stackchain --help`", f"{helping:.2f} s", "0.5 s", helping < 0.5, f"{helping / start:.1f} × starting Python"
    )
    solving, _ = launched("-m", "stackchain", "solve", "distribution")
    ratio = f"{solving / imports:.1f} × importing Mesa and CasADi"
    yield row("`stackchain solve distribution`, with imports", f"{solving:.1f} s", "5 s", solving < 5, ratio)
    with tempfile.TemporaryDirectory() as folder:
        _, peak = launched("-m", "stackchain", "run", "distribution-seasons", "--out", folder, "--force")
    ratio = f"{peak / imports_peak:.1f} × importing Mesa and CasADi"
    yield row("The demo's run and report", f"{peak:.0f} MB", "500 MB", peak < 500, ratio)


def solves() -> Iterator[Row]:
    baseline = median(solved("distribution")["seconds"] for _ in range(3))
    for what, game, size, options, most in [
        ("`multi-product`, 10 products", "multi-product", "large", {}, 1),
        ("`distribution`, 5 warehouses, 10 markets, maker leads", "distribution", "large", {}, 10),
        ("The same, dealer leads", "distribution", "large", {"order": "dealer,maker"}, 10),
        ("`production-planning-large`, to a gap of 1%", "production-planning-large", None, {"gap": 0.01}, 60),
        ("`production-planning`, the paper's large size", "production-planning", "large", {}, 600),
    ]:
        runs = [solved(game, size, **options) for _ in range(3 if most <= 10 else 1)]
        found, seconds = runs[0], median(each["seconds"] for each in runs)
        gap = "" if found["gap"] is None else f", gap {found['gap']:.1%}"
        figure = f"{seconds:.3g} s, {found['megabytes']:,.0f} MB, {found['status']}{gap}"
        is_met = seconds < most and found["megabytes"] < 2000 and bool(gap or found["status"] != "unverified")
        yield row(what, figure, f"{most} s", is_met, f"{seconds / baseline:.2g} × `distribution`")


def growth() -> Iterator[Row]:
    few, many = (solved("global-sourcing", "large", counts=counts) for counts in (FEW_RETAILERS, None))
    times, memory = (many[key] / few[key] for key in ("seconds", "megabytes"))
    figure, is_met = f"{times:.1f} × the time, {memory:.1f} × the memory", max(times, memory) <= 15
    yield row("`global-sourcing`, 120 retailers against 12", figure, "15 ×", is_met, "")


def warm_row(what: str, warm: float, cold: float) -> Row:
    return row(what, f"{1e3 * warm:,.1f} ms", "0.1 × cold", warm <= cold / 10, f"{warm / cold:.2g} × a cold solve")


def warm_period(what: str, scenario: dict | str, markets: list[str], periods: int) -> Row:
    """Demand grows, so that every period is a new game to solve and check."""
    overrides = {f"markets.{market}.dynamics": {"growth": 0.01, "noise": 0.1} for market in markets}
    cold = median(sc.solve(scenario, prove=False).seconds for _ in range(3))
    model, times = sc.Simulation(scenario, overrides=overrides), []
    for _ in range(1 + periods):
        began = time.perf_counter()
        model.step()
        times.append(time.perf_counter() - began)
    if model.results().status != "verified":
        raise SystemExit(f"{what} was not verified")
    return warm_row(what, mean(times[1:]), cold)


def warm_starts() -> Iterator[Row]:
    yield warm_period("A warm period of `two-tier`", "two-tier", ["town"], 200)
    sourcing = sc.generate("global-sourcing", "medium")
    yield warm_period("A warm period of medium `global-sourcing`", sourcing, list(sourcing["markets"]), 5)
    cold, began = median(sc.solve("rival-brands", prove=False).seconds for _ in range(3)), time.perf_counter()
    sc.sweep("rival-brands", {"firms.red.unit_cost": "5:25:500"}, workers=1)
    yield warm_row("A point in a sweep of `rival-brands`", (time.perf_counter() - began) / 500, cold)


if __name__ == "__main__":
    parts = (commands, solves, growth, warm_starts)
    show(["What", "Measured", "Target", "Ratio in the same run"], (each for part in parts for each in part()))
