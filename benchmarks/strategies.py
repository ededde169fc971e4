"""The search methods and the learners, each against the optimum found in the same run.

python benchmarks/strategies.py [tournament] [defaults] [learners]
"""

import sys

import pandas as pd
from launching import show

import stackchain as sc
from stackchain.scenarios.generating import GAMES

EVALUATIONS, SEEDS = 1000, 3


def show_frame(table: pd.DataFrame) -> None:
    show([each[0].upper() + each[1:] for each in table.columns], table.to_numpy())


def tournament() -> None:
    table = pd.concat(sc.tournament(game, seeds=SEEDS, evaluations=EVALUATIONS).table for game in GAMES)
    table["seconds"] /= table.groupby("scenario")["seconds"].transform("first")
    table["cell"] = [
        f"{abs(each.rpd):.2f} ±{each.rpd_ci:.2f}{'*' * (each.runs - each.feasible)} ({each.seconds:.2g}×)"
        for each in table.itertuples()
    ]
    cells = table.pivot(index="strategy", columns="scenario", values="cell")
    cells = cells.loc[table["strategy"].unique()[1:], list(GAMES)]
    show_frame(cells.rename(index="`{}`".format, columns="`{}`".format).reset_index())


def defaults() -> None:
    runs = sc.tournament("multi-product", seeds=10).runs
    optimal = runs[runs["strategy"] == "optimal"]
    rows = [
        {
            "method": f"`{name}`",
            "within 3%": f"{(own['feasible'] & (own['rpd'] <= 3)).sum()} of {len(own)}",
            "worst shortfall, %": f"{own['rpd'].max():.3f}",
            "highest, over the optimum": f"{own['profit'].max() / optimal['profit'].max():.8f}",
            "moves tried": f"{own['evaluations'].median():,.0f}",
            "time, over `optimal`": f"{own['seconds'].median() / optimal['seconds'].median():.0f}",
        }
        for name, own in runs.drop(optimal.index).groupby("strategy", sort=False)
    ]
    show_frame(pd.DataFrame(rows))


def learners() -> None:
    rows = []
    for firm in ("shop", "maker"):
        for noise in (0.0, 0.1):
            options = {"firm": firm, "seeds": 10, "overrides": {"markets.town.dynamics": {"noise": noise}}}
            traces = sc.tournament("two-tier", ["optimal", "demand-learner", "bandit"], periods=40, **options).traces
            profits = traces.pivot(index=["seed", "step"], columns="strategy", values="profit")
            row = {"who learns": firm, "noise": f"{noise:.0%}"}
            for name, first in (("demand-learner", 6), ("bandit", 21)):
                late = profits.query(f"{first} <= step < {first + 20}").groupby("seed").sum()
                shares = late[name] / late["optimal"]
                row[f"`{name}`, periods {first} to {first + 19}"] = f"{shares.mean():.1%} ({shares.min():.1%})"
            rows.append(row)
    show_frame(pd.DataFrame(rows))


if __name__ == "__main__":
    for part in (tournament, defaults, learners):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
