"""How often random variations of the examples end verified, with two seeds agreeing on what the leaders earn.

usage: reliability.py [INSTANCES [EXAMPLE...]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any

import numpy as np
import yaml
from rich.console import Console
from rich.progress import track

import stackchain as sc
from stackchain.scenarios.bundled import example_path

EXAMPLES = ["two-tier", "four-tier", "rival-brands", "rival-shops", "distribution", "distribution-thin"]
EXAMPLES += ["multi-product", "global-sourcing", "dominant-retailer", "brands-abroad", "logit-advertising"]
UNCHANGED = ("format", "horizon", "shelf_life")
SPREAD, AGREEMENT = 0.2, 1e-5


def varied(value: Any, rng: np.random.Generator) -> Any:
    if isinstance(value, dict):
        return {key: item if key in UNCHANGED else varied(item, rng) for key, item in value.items()}
    if isinstance(value, list):
        return [varied(item, rng) for item in value]
    return value if isinstance(value, str | bool) else value * rng.uniform(1 - SPREAD, 1 + SPREAD)


def attempt(job: tuple[str, int]) -> tuple[bool, bool, bool, float]:
    """Whether both solves were verified, whether they agree, whether the game was refused, and the seconds of one."""
    name, instance = job
    scenario = varied(yaml.safe_load(example_path(name).read_text()), np.random.default_rng(instance))
    order = [scenario["order"], scenario["order"][::-1], "nash"][instance % 3]
    began = time.perf_counter()
    try:
        first, second = (sc.solve(scenario, order=order, seed=seed, prove=False) for seed in (0, 1))
    except (sc.InfeasibleGameError, sc.UnboundedGameError):
        return False, False, True, time.perf_counter() - began
    leaders = first.order.split(",")[0].split("+")
    earned = [results.firms.loc[leaders, "profit"].sum() for results in (first, second)]
    agree = abs(earned[0] - earned[1]) <= AGREEMENT * abs(earned[0])
    return "unverified" not in (first.status, second.status), agree, False, first.seconds


def main(instances: str = "18", *names: str) -> None:
    console = Console(stderr=True)
    print(
        "| Example | Instances | Verified | Seeds agree | Refused as unbounded or infeasible | Median s | Slowest s |"
    )
    print("|---" * 7 + "|")
    with ProcessPoolExecutor() as pool:
        for name in names or EXAMPLES:
            jobs = [(name, instance) for instance in range(int(instances))]
            done = track(
                pool.map(attempt, jobs),
                name,
                len(jobs),
                console=console,
                transient=True,
                disable=not console.is_terminal,
            )
            verified, agree, refused, seconds = zip(*done, strict=True)
            times = f"{median(seconds):.2f} | {max(seconds):.1f}"
            print(f"| `{name}` | {instances} | {sum(verified)} | {sum(agree)} | {sum(refused)} | {times} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
