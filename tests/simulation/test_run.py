"""Many periods: what firms know, what occurs, and the books."""

import numpy as np
import pandas as pd
import pytest
from builders import example, linear, two_tier
from pytest import approx

import stackchain as sc

TABLES = ("firms", "ledger", "flows", "decisions", "shares", "limits", "rounds", "checks")


def short_of_material():
    scenario = two_tier({"buys_from": ["near", "far"], "material_per_unit": 2}, town={"dynamics": {"noise": 0.4}})
    scenario["firms"] |= {
        "near": {"role": "supplier", "price": 4, "capacity": 10},
        "far": {"role": "supplier", "price": 6, "capacity": 30},
    }
    return scenario


def over_a_horizon():
    return two_tier({"fixed_cost": 9}, town={"demand": linear([90, 100, 120]), "dynamics": {"noise": 0.2}}, horizon=3)


@pytest.fixture(
    scope="module",
    params=[
        example("brand-seasons"),
        example("distribution-seasons"),
        example("brands-abroad"),
        short_of_material(),
        over_a_horizon(),
    ],
    ids=["brands", "engine kits", "abroad", "material", "horizon"],
)
def played(request):
    return request.param, sc.run(request.param, 8, seed=3)


def test_every_period_is_verified(played):
    _, results = played
    assert results.status == "verified"
    assert results.ledger["period"].unique().tolist() == list(range(1, 9))


def test_purchases_equal_the_sellers_revenue_in_every_period(played):
    scenario, results = played
    ledger, flows = results.ledger.eval("amount = amount * rate"), results.flows.eval("value = value * rate")
    ledger = ledger[ledger["counterparty"].isin(scenario["firms"])]
    paid = ledger.query("line == 'purchases'").set_index(["period", "counterparty", "firm"])["amount"]
    received = ledger.query("line == 'revenue'").set_index(["period", "firm", "counterparty"])["amount"]
    moved = flows[flows["buyer"].isin(scenario["firms"])].groupby(["period", "seller", "buyer"])
    assert received.sum() > 0
    assert (-paid).to_dict() == approx(received.to_dict())
    assert moved["value"].sum().to_dict() == approx(received.to_dict())


def test_units_are_conserved_and_capacities_hold_in_every_period(played):
    scenario, results = played
    bought, sold = (results.flows.groupby([side, "period"])["units"].sum() for side in ("buyer", "seller"))
    for name, firm in scenario["firms"].items():
        assert sold[name].max() <= firm.get("capacity", np.inf) * (1 + 1e-7)
        if "buys_from" in firm:
            assert bought[name].tolist() == approx((sold[name] * firm.get("material_per_unit", 1)).tolist())
        if "warehouses" in firm:
            routed = results.decisions.query("decision == 'routed_units'").groupby(["warehouse", "period"])["value"]
            assert routed.sum().groupby("period").sum().tolist() == approx(sold[name].tolist())
            assert all(routed.sum()[at].max() <= w["capacity"] * (1 + 1e-7) for at, w in firm["warehouses"].items())
    shares = results.shares
    assert (shares["units"] <= shares["demand"]).all()
    assert shares["units"].sum() == approx(sum(bought[market].sum() for market in scenario["markets"]))


def test_profit_is_the_sum_of_the_ledger(played):
    _, results = played
    assert results.ledger.groupby("firm")["amount"].sum().to_dict() == approx(results.firms["profit"].to_dict())


def test_firms_plan_on_growth_and_seasons():
    """At level k the maker would sell 20·k at 60. Its capacity of 25 raises that price to 100 - 50 / k."""
    dynamics = {"growth": 0.1, "seasonality": [1, 0.5, 2]}
    flows = sc.run(two_tier({"capacity": 25}, town={"dynamics": dynamics}), 7).flows.query("seller == 'maker'")
    levels = 1.1 ** np.arange(7) * np.resize([1, 0.5, 2], 7)
    assert flows["units"].tolist() == approx(np.minimum(20 * levels, 25))
    assert flows["price"].tolist() == approx(np.maximum(60, 100 - 50 / levels))


def test_prices_hold_through_a_dead_season_and_great_growth():
    dynamics = {"growth": 9, "seasonality": [1, 0, 1]}
    results = sc.run(two_tier(town={"dynamics": dynamics}), 9)
    assert results.status == "verified"
    assert results.shares["units"].tolist() == approx(20 * 10.0 ** np.arange(9) * np.resize([1, 0, 1], 9))


def test_noise_has_the_stated_mean_and_spread_and_firms_do_not_foresee_it():
    results = sc.run(two_tier(town={"dynamics": {"noise": 0.2}}), 2000)
    factors = results.shares["demand"] / 20
    assert (factors.mean(), factors.std()) == approx((1, 0.2), abs=0.015)
    assert results.flows.query("seller == 'shop'")["price"].tolist() == approx([80] * 2000)


def test_a_shortage_is_shared_in_proportion_and_the_rest_is_lost():
    scenario = two_tier({"capacity": 30}, town={"dynamics": {"noise": 0.5}})
    scenario["markets"]["city"] = {"served_by": ["shop"], "demand": linear(100)}
    shares = sc.run(scenario, 20).shares
    served = np.minimum(1, 30 / shares.groupby("period")["demand"].transform("sum"))
    assert served.min() < 0.9 and served.max() == 1
    assert shares["units"].tolist() == approx((shares["demand"] * served).tolist())


def test_a_maker_turns_to_another_supplier_before_it_loses_sales():
    shares = sc.run(short_of_material(), 30).shares
    assert shares["demand"].max() > 20
    assert shares["units"].tolist() == approx(np.minimum(shares["demand"], 40 / 2).tolist())


def test_shares_add_up_within_each_market():
    shares = sc.run("brand-seasons", 2).shares
    totals = shares.groupby(["period", "market"])[["unit_share", "value_share"]].sum()
    assert totals.to_numpy() == approx(np.ones((4, 2)))
    assert shares["unit_share"].max() < 1


def test_the_same_seed_gives_the_same_tables_and_another_seed_other_demand():
    first, again, other = (sc.run("brand-seasons", 3, seed=seed) for seed in (5, 5, 6))
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(again, name), check_exact=True)
    assert not np.isclose(first.shares["demand"], other.shares["demand"]).any()


def test_another_order_of_play_meets_the_same_noise():
    led, level = (sc.run("brand-seasons", 3, order=order).shares for order in (None, "nash"))
    assert (led["demand"] / led["expected_demand"]).tolist() == approx(level["demand"] / level["expected_demand"])


def test_solve_leaves_out_the_noise():
    assert sc.solve(two_tier(town={"dynamics": {"noise": 0.5}})).total_profit == approx(1200)


@pytest.mark.parametrize("periods", [0, -1, 2.5, True, 10**9])
def test_a_bad_number_of_periods_is_refused(periods):
    with pytest.raises(sc.StackchainError, match="number of periods"):
        sc.run("two-tier", periods)
