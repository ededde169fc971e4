import pytest
from builders import pricing_game, profits, solved
from pytest import approx

import stackchain as sc

BOTH_MYOPIC = {"maker": "myopic", "retailer": "myopic"}


def test_two_myopic_firms_reach_the_nash_point_which_is_no_stackelberg_equilibrium():
    results = sc.solve("two-tier", strategies=BOTH_MYOPIC)
    assert profits(results) == approx({"maker": 6400 / 9, "shop": 6400 / 9})
    assert results.status == "unverified"
    assert results.firms.loc["maker", "regret"] == approx(800 / (6400 / 9) - 1)
    assert solved("two-tier", order="nash", strategies=BOTH_MYOPIC).checks["rounds"].item() > 3


def test_a_myopic_follower_loses_nothing():
    results = solved("two-tier", strategies={"shop": "myopic"})
    assert profits(results) == approx({"maker": 800, "shop": 400})
    assert results.firms["strategy"].tolist() == ["optimal", "myopic"]


def test_a_firms_own_strategy_overrides_its_roles():
    results = solved("rival-shops", strategies={"east": "optimal", "retailer": "myopic"})
    assert results.firms["strategy"].tolist() == ["optimal", "optimal", "myopic"]


def test_strategies_work_in_a_written_game():
    game, maker, shop, *_ = pricing_game()
    assert game.solve(strategies={shop: "myopic"}).objective(maker) == approx(800)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategies": {"shop": "myopc"}}, "shop cannot play 'myopc'.*Did you mean 'myopic'"),
        ({"strategies": {"shpo": "myopic"}}, "Did you mean 'shop'"),
        ({"strategies": {"shop": "myopic"}, "order": "central"}, "under one owner"),
    ],
)
def test_a_bad_choice_is_refused(options, message):
    with pytest.raises(sc.StackchainError, match=message):
        sc.solve("two-tier", **options)
