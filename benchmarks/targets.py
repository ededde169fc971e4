"""Speed and memory, each as a ratio to a baseline measured in the same run, and against its target."""

import tempfile
import time
from statistics import mean, median

from launching import hardware, launch

import stackchain as sc

REPEATS = 5
WARM_PERIODS = 200


def launched(*arguments: str) -> tuple[float, float]:
    """The median seconds and the peak megabytes of a new Python process. It must exit with 0."""
    runs = [launch(*arguments) for _ in range(REPEATS)]
    if any(run.code for run in runs):
        raise SystemExit(f"python {' '.join(arguments)} failed")
    return median(run.seconds for run in runs), max(run.megabytes for run in runs)


def cold_and_warm_period() -> tuple[float, float]:
    """Milliseconds. Demand grows, so that every period is a new game to solve and check."""
    model, times = sc.Simulation("two-tier", overrides={"markets.town.dynamics": {"growth": 0.01, "noise": 0.1}}), []
    for _ in range(1 + WARM_PERIODS):
        began = time.perf_counter()
        model.step()
        times.append(1e3 * (time.perf_counter() - began))
    if model.results().status != "verified":
        raise SystemExit("two-tier was not verified")
    return times[0], mean(times[1:])


def main() -> None:
    start, _ = launched("-c", "pass")
    imports, imports_peak = launched("-c", "import casadi, mesa")
    helping, _ = launched("-m", "stackchain", "--help")
    solving, _ = launched("-m", "stackchain", "solve", "distribution")
    with tempfile.TemporaryDirectory() as folder:
        _, peak = launched("-m", "stackchain", "run", "distribution-seasons", "--out", folder, "--force")
    cold, warm = cold_and_warm_period()
    rows = [
        ("`stackchain --help`", helping, "s", 0.5, "starting Python", start),
        ("`stackchain solve distribution`, with the check", solving, "s", 5, "importing Mesa and CasADi", imports),
        ("A warm period of `two-tier`, with the check", warm, "ms", 10, "the first period", cold),
        ("Peak memory of the demo's run and report", peak, "MB", 500, "importing Mesa and CasADi", imports_peak),
    ]
    print(f"{hardware()}\n")
    print("| What | Measured | Target | Ratio to a baseline in the same run |\n|---|---|---|---|")
    for what, value, unit, target, baseline, base in rows:
        verdict = f"under {target} {unit}" + ("" if value < target else ": MISSED")
        print(f"| {what} | {value:.3g} {unit} | {verdict} | {value / base:.2g} × {baseline} |")


if __name__ == "__main__":
    main()
