import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import pricing_game, two_tier
from pytest import approx
from scipy import stats

import stackchain as sc
from stackchain.studies.anova import anova


class Broken(sc.Strategy):
    def move(self, turn):
        return np.nan


def test_the_table_has_each_strategys_profit_shortfall_and_regret():
    strategies = ["optimal", "myopic", "cost-plus:markup=1", Broken]
    found = sc.tournament(["two-tier", pricing_game()[0]], strategies, seeds=2)
    table = found.table.query("scenario == 'two-tier'")
    assert table["profit"].tolist() == approx([800, 6400 / 9, 600, np.nan], nan_ok=True)
    assert table["rpd"].tolist()[:3] == approx([0, 100 / 9, 25], abs=1e-5)
    assert table["regret"].tolist()[:3] == approx([0, 1 / 8, 1 / 3], abs=1e-6)
    assert table["feasible"].tolist() == [2, 2, 2, 0]
    assert "maker's strategy 'Broken' set" in found.runs.query("strategy == 'Broken'")["error"].iloc[0]
    assert found.table.query("scenario == 'game' and strategy == 'cost-plus:markup=1'")["profit"].item() == approx(600)


def test_intervals_are_students_and_a_budget_binds_all_but_a_method_with_its_own():
    found = sc.tournament("two-tier", ["swarm", "grid:evaluations=3"], seeds=[3, 5, 8], evaluations=4)
    earned, row = found.runs.query("strategy == 'swarm'")["profit"], found.table.iloc[0]
    interval = stats.ttest_1samp(earned, 0).confidence_interval()
    assert (row["profit"] - row["profit_ci"], row["profit"] + row["profit_ci"]) == approx(tuple(interval))
    assert found.table["evaluations"].tolist() == [4, 3] and row["profit_ci"] > 0


def test_runs_meet_the_same_demand_whatever_the_strategy():
    scenario = two_tier(town={"dynamics": {"noise": 0.3}})
    found = sc.tournament(scenario, ["optimal", "fixed:price=70"], firm="retailer", seeds=2, periods=4)
    profits = found.traces.pivot(index=["seed", "step"], columns="strategy", values="profit")
    assert profits["fixed:price=70"].tolist() == approx(0.75 * profits["optimal"]) and profits["optimal"].nunique() == 8
    assert found.table["rpd"].tolist() == approx([0, 25]) and found.table["regret"].tolist() == approx([0, 1 / 3])


def test_the_command_splits_strategies_with_settings_and_writes_a_folder(command):
    arguments = "tournament", "two-tier", "--strategies", "swarm:population=4,iterations=2,myopic", "--seeds", 1
    done = command(*arguments, "--out", "cup", "--json")
    assert [row["evaluations"] for row in json.loads(done.out)["table"]] == [12, 0]
    assert pd.read_csv("cup/runs.csv")["strategy"].tolist() == ["swarm:population=4,iterations=2", "myopic"]
    assert json.loads(Path("cup/summary.json").read_text())["format"] == 1
    assert command(*arguments, "--out", "cup").code == 2
    assert "swarm:population=4,iterations=2" in command(*arguments).out


def test_the_anova_agrees_with_nested_regressions():
    responses = np.random.default_rng(0).normal(size=(2, 3, 2, 4)) + np.arange(3)[:, None, None]
    table, places = anova(responses, ["a", "b", "c"]).set_index("source"), np.indices(responses.shape).reshape(4, -1)
    terms = {"a": [0], "b": [1], "c": [2], "a × b": [0, 1], "a × c": [0, 2], "b × c": [1, 2], "block": [3]}
    design, left, rank = np.ones((responses.size, 1)), responses.var() * responses.size, 1
    for source, axes in terms.items():
        design = np.hstack([design, pd.get_dummies([str(each) for each in places[axes].T], dtype=float)])
        fit, _, new_rank, _ = np.linalg.lstsq(design, responses.ravel())
        now = ((responses.ravel() - design @ fit) ** 2).sum()
        assert table.loc[source, ["df", "sum_of_squares"]].tolist() == approx([new_rank - rank, left - now])
        left, rank = now, new_rank
    assert table.loc["residual", ["df", "sum_of_squares"]].tolist() == approx([responses.size - rank, left])


def test_one_factor_at_two_levels_is_a_paired_t_test():
    responses = np.random.default_rng(1).normal(size=(2, 6))
    assert anova(responses, ["a"])["p"].iloc[0] == approx(stats.ttest_rel(*responses).pvalue)


def test_tune_finds_the_markup_that_is_best_in_closed_form(command):
    done = command("tune", "cost-plus", "two-tier", "--factor", "markup=1,2,3.5", "--seeds", 2, "--json")
    found = json.loads(done.out)
    assert (found["best"], found["best_strategy"]) == ({"markup": 2}, "cost-plus:markup=2")
    assert [row["rpd"] for row in found["table"]] == approx([0, 25, 56.25])


def test_tune_tells_a_setting_that_matters_from_one_that_cannot():
    found = sc.tune("two-tier", "swarm", {"evaluations": [1, 60], "inner": [1, 2]}, seeds=8)
    p = found.anova.set_index("source")["p"]
    assert found.best["evaluations"] == 60 and p["evaluations"] < 0.05 and p["inner"] == approx(1)
    assert list(sc.tune("two-tier", "annealing", seeds=1, evaluations=20).best) == ["iterations", "neighbours"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tournament two-tier --strategies swram", "Did you mean 'swarm'"),
        ("tournament two-tier --firm shpo", "Did you mean 'shop'"),
        ("tournament two-tier --seeds 0", "number of seeds"),
        ("tournament two-tier --seeds 99999", "the limit is 100,000"),
        ("tournament two-tier --order central", "under one owner"),
        ("tournament two-tier nowhere", "no such file"),
        ("tune myopic two-tier", "no factors"),
        ("tune swarm two-tier --factor population=20", "two levels or more"),
        ("tune swarm two-tier --factor population=20,20", "cannot be told apart"),
        ("tune swarm two-tier --factor populaton=20,30", "Did you mean 'population'"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, message, command):
    done = command(*arguments.split())
    assert done.code == 2 and message in done.err
