"""Generated instances of the published games: how many pass the check, in what time and memory.

python benchmarks/sizes.py [GAME[:SIZE[:SEEDS]] ...]
"""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from launching import hardware, launch

import stackchain as sc
from stackchain.scenarios.generating import GAMES

SEEDS = {"small": 20, "medium": 3, "large": 1}


def row(game: str, size: str, seeds: int, baseline: float) -> str:
    runs = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            sc.generate(game, size, seed=seed, out=(file := Path(folder) / "game.yaml"))
            runs.append(run := launch("-m", "stackchain", "solve", str(file), "--json"))
        if run.code:
            found = json.loads(run.output or "{}")
            print(f"{game} {size}, seed {seed}: exit {run.code}, {found.get('findings', '')}", file=sys.stderr)
    times = [run.seconds for run in runs]
    passed, peak = sum(not run.code for run in runs), max(run.megabytes for run in runs)
    figures = f"{median(times):.1f} | {max(times):.1f} | {median(times) / baseline:.1f} | {peak:,.0f}"
    return f"| `{game}` | {size} | {passed} of {seeds} | {figures} |"


def main(wanted: list[str]) -> None:
    baseline = launch("-m", "stackchain", "solve", "two-tier").seconds
    print(f"{hardware()}\n")
    print("| Game | Size | Verified or proved | Median s | Slowest s | Median over `two-tier` | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    for game, *rest in (each.split(":") for each in wanted or GAMES):
        for size in rest[:1] or SEEDS:
            print(row(game, size, int(rest[1]) if rest[1:] else SEEDS[size], baseline), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
