import numpy as np
import pytest
from builders import decided, line, linear, profits, solved, two_tier
from pytest import approx

import stackchain as sc


def made_ahead(stock, dynamics=None):
    """Ten units sell in each of three periods, and only the first makes them cheaply."""
    maker = {"unit_cost": [10, 20, 20], "price": 50, "stock": {"holding_cost": 1} | stock}
    return two_tier(maker, {"price": 90}, {"dynamics": dynamics or {}}, horizon=3)


@pytest.mark.parametrize(
    ("stock", "carried"),
    [
        ({}, [20, 10]),
        ({"shelf_life": 2}, [10, 0]),
        ({"shelf_life": 1}, []),
        ({"space": 30, "space_per_unit": 2}, [15, 5]),
        ({"holding_cost": 6}, [10, 0]),
        ({"holding_cost": 11}, [0, 0]),
    ],
)
def test_a_maker_makes_ahead_as_far_as_it_pays_and_keeps(stock, carried):
    results = solved(made_ahead(stock))
    assert decided(results, "carried_units") == approx(carried, abs=1e-7)
    assert line(results, "maker", "holding") == approx(-stock.get("holding_cost", 1) * sum(carried), abs=1e-6)
    assert line(results, "maker", "production") == approx(-500 + 10 * sum(carried[:1]))


def test_a_sellers_capacity_applies_to_orders():
    """The shop can get 2 × 30 units, and sells them where marginal revenue differs by the holding cost."""
    maker, shop = {"price": 20, "capacity": 30}, {"stock": {"holding_cost": 4}}
    results = solved(two_tier(maker, shop, {"demand": linear([80, 140])}, horizon=2))
    assert results.flows.query("seller == 'maker'")["units"].tolist() == approx([30, 30])
    assert results.shares["units"].tolist() == approx([16, 44])


def test_stock_that_demand_leaves_over_is_wasted_and_never_sent_back():
    results = sc.run(made_ahead({"shelf_life": 2}, {"noise": 0.3}), 30)
    second = results.shares.query("period % 3 == 2")["units"].to_numpy()
    wasted = results.decisions.query("decision == 'wasted_units' and period % 3 == 2")["value"]
    made = -results.ledger.query("line == 'production' and period % 3 == 2")["amount"] / 20
    assert second.min() < 10 < second.max()
    assert wasted.tolist() == approx(np.maximum(10 - second, 0), abs=1e-6)
    assert made.tolist() == approx(np.maximum(second - 10, 0), abs=1e-6)


def test_a_shortage_cuts_sales_but_not_what_is_carried():
    scenario = made_ahead({"shelf_life": 2}, {"noise": 0.3})
    scenario["firms"]["maker"]["capacity"] = 21
    first = sc.run(scenario, 30).shares.query("period % 3 == 1")
    assert first["demand"].max() > 11
    assert first["units"].tolist() == approx(np.minimum(first["demand"], 11).tolist())


@pytest.mark.parametrize(
    ("order", "floored", "leader"), [("maker,shop", "shop", "maker"), ("shop,maker", "maker", "shop")]
)
def test_a_leader_leaves_its_follower_the_minimum_profit(order, floored, leader):
    """The follower earns the square of the units sold, so 625 takes 25 units, on which the leader earns 30 each."""
    results = solved(two_tier(**{floored: {"min_profit": 625}}), order=order)
    assert profits(results) == approx({floored: 625, leader: 750})
