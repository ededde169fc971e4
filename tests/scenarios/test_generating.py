import json
from pathlib import Path

import pytest
import yaml

import stackchain as sc
from stackchain.scenarios.generating import GAMES


@pytest.mark.parametrize("game", GAMES)
def test_the_file_holds_the_scenario_and_only_the_seed_changes_it(game, tmp_path):
    scenario = sc.generate(game, seed=3, out=tmp_path / "one.yaml")
    assert yaml.safe_load((tmp_path / "one.yaml").read_text()) == scenario == sc.generate(game, seed=3)
    assert sc.generate(game, seed=4)["firms"] != scenario["firms"]


@pytest.mark.parametrize(
    ("game", "products", "firms", "markets"),
    [
        ("distribution", 1, 2, 10),
        ("multi-product", 10, 2, 1),
        ("dominant-retailer", 70, 16, 1),
        ("global-sourcing", 50, 171, 120),
    ],
)
def test_large_is_the_papers_largest_size(game, products, firms, markets):
    scenario = sc.generate(game, "large")
    assert [len(scenario[key]) for key in ("products", "firms", "markets")] == [products, firms, markets]


def test_a_generated_file_solves_and_is_not_overwritten_unasked(command):
    arguments = "generate", "Multi-Product", "--count", "products=2", "--out", "mine.yaml"
    assert command(*arguments).code == 0
    assert Path("mine.yaml").read_text() == command(*arguments[:-2]).out
    summary = json.loads(command("solve", "mine.yaml", "--json").out)
    assert summary["status"] == "verified"
    assert {row["product"] for row in summary["decisions"]} - {""} == {"product1", "product2"}
    assert (command(*arguments).code, command(*arguments, "--force").code) == (2, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("distrbution", "Did you mean 'distribution'"),
        ("distribution --size huge", "small, medium, large"),
        ("distribution --count warehouse=2", "Did you mean 'warehouses'"),
        ("distribution --count markets=0", "from 1 to 500"),
        ("distribution --count markets=two", "NAME=N"),
        ("distribution --seed -1", "0 or more"),
        ("global-sourcing --cross-share 1", "profit has no limit"),
        ("production-planning --count products=500 --count states=100 --count periods=100", "Use fewer"),
    ],
)
def test_bad_arguments_name_the_cure(arguments, message, command):
    done = command("generate", *arguments.split())
    assert (done.code, done.out) == (2, "") and message in done.err
