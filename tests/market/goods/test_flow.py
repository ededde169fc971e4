"""Goods over time. The expected figures are worked by hand from the rules in the manual."""

import pytest
from builders import by_period, example, fixed_chain, line, linear, normal, stock, two_tier
from pytest import approx

import stackchain as sc

DEMAND = "markets.town.demand.mean"


def ordering(units):
    return f"anchor-and-adjust:anchor={units},start=999"


def test_opening_stock_is_sold_before_any_is_bought_and_is_charged_after_shipping():
    results = sc.run(fixed_chain(shop={"stock": {"opening": 25, "holding_cost": 2}}), 4)
    assert stock(results, "shop", "stock") == [15, 5, 0, 0]
    assert by_period(results, "maker", "shop", "units") == [0, 0, 5, 10]
    assert (line(results, "shop", "holding"), line(results, "shop", "purchases")) == (-40, -90)


def test_the_oldest_go_first_and_what_outlives_its_shelf_life_is_salvaged():
    shop = {"stock": {"shelf_life": 3, "salvage": 1}, "strategy": ordering(15)}
    results = sc.run(fixed_chain(shop=shop), 8)
    # 5 more are left in each period, until the stock is all of the last two deliveries.
    assert stock(results, "shop", "stock") == [5, 10, 15, 20, 25, 30, 30, 30]
    assert stock(results, "shop", "wasted") == [0, 0, 0, 0, 0, 0, 5, 5]
    assert line(results, "shop", "salvage") == 10
    assert results.measures.loc["shop", "waste"] == 10


def test_what_has_no_room_is_thrown_away():
    shop = {"stock": {"space": 16, "space_per_unit": 2}, "strategy": ordering(15)}
    assert stock(sc.run(fixed_chain(shop=shop), 3), "shop", "wasted") == approx([0, 2, 5])


def test_an_order_waits_for_its_delay_and_then_for_the_lead_time():
    shop = {"order_delay": 1, "lead_time": 2, "stock": {"pipeline": 0}, "strategy": ordering(7)}
    results = sc.run(fixed_chain(shop=shop), 5)
    assert by_period(results, "maker", "shop", "units") == [0, 7, 7, 7, 7]
    assert stock(results, "shop", "received") == [0, 0, 0, 7, 7]
    assert stock(results, "shop", "on_order") == [7, 14, 21, 21, 21]


@pytest.mark.parametrize(("backlog", "sold", "owed"), [(False, [10, 10, 10, 10], 0), (True, [10, 10, 15, 10], 5)])
def test_unmet_demand_is_lost_or_waits(backlog, sold, owed):
    shop = {"lead_time": 1, "backlog": backlog, "stock": {"backlog_cost": 3 * backlog}}
    results = sc.run(fixed_chain(shop=shop, paths={DEMAND: [10, 15, 10]}), 4)
    # In period 2 the shop takes the rise to be lasting, and orders 15 for period 3.
    assert by_period(results, "shop", "town", "units") == sold
    assert stock(results, "shop", "backlog") == [0, owed, 0, 0]
    assert line(results, "shop", "backlog") == -3 * owed
    assert results.measures.loc["shop", "fill_rate"] == approx(40 / 45)


def test_firms_that_follow_their_plans_meet_a_known_season_through_every_delay():
    scenario = example("four-tier")
    market = next(iter(scenario["markets"].values()))
    market["dynamics"] = {"seasonality": [1, 2, 0.5]}
    for firm in scenario["firms"].values():
        firm |= {"lead_time": 2, "order_delay": 1} if "buys_from" in firm else {}
        firm |= {"production_time": 1} if firm["role"] in ("supplier", "manufacturer") else {}
    results = sc.run(scenario, 9)
    assert results.shares["units"].tolist() == approx(results.shares["demand"].tolist())
    assert results.stock["stock"].abs().max() < 1e-6


@pytest.mark.parametrize(("rule", "shipped"), [("proportional", [3, 9]), ("listed", [10, 2])])
def test_a_shortage_is_shared_by_the_stated_rule(rule, shipped):
    scenario = fixed_chain(maker={"shortage": rule, "strategy": ordering(12)})
    scenario["firms"]["kiosk"] = {"role": "retailer", "buys_from": ["maker"], "price": 10}
    scenario["markets"]["city"] = {"served_by": ["kiosk"], "demand": normal(30)}
    scenario["order"] = "nash"
    results = sc.run(scenario, 1)
    assert [by_period(results, "maker", buyer, "units")[0] for buyer in ("shop", "kiosk")] == approx(shipped)


def two_suppliers(**maker):
    scenario = fixed_chain(maker={"buys_from": ["near", "far"], "material_per_unit": 2, **maker})
    scenario["firms"]["near"] = {"role": "supplier", "price": 1, "capacity": 12}
    scenario["firms"]["far"] = {"role": "supplier", "price": 2}
    return scenario


def test_a_need_is_split_over_sellers_and_never_ordered_twice_while_it_is_under_way():
    results = sc.run(two_suppliers(lead_time={"near": 1, "far": 3}), 6)
    assert by_period(results, "near", "maker", "units") == approx([12] * 6)
    assert by_period(results, "far", "maker", "units") == approx([8] * 6)
    assert stock(results, "maker", "stock", "material") == approx([0] * 6, abs=1e-6)


def test_a_buyer_does_not_order_again_what_a_seller_still_owes():
    events = [{"at": 2, "periods": 3, "fail": ["maker"]}]
    shop = {"backlog": True, "strategy": "base-stock"}
    results = sc.run(fixed_chain(maker={"backlog": True}, shop=shop, events=events), 6)
    assert stock(results, "shop", "ordered") == [10] * 6
    assert by_period(results, "maker", "shop", "units") == [10, 0, 0, 0, 40, 10]


def test_a_failed_supplier_is_replaced_and_can_still_sell_its_stock():
    scenario = two_suppliers(lead_time=0) | {"events": [{"at": 1, "fail": ["near"]}]}
    scenario["firms"]["near"] |= {"stock": {"opening": 15}}
    results = sc.run(scenario, 3)
    assert by_period(results, "near", "maker", "units") == approx([15, 0, 0])
    assert by_period(results, "far", "maker", "units") == approx([5, 20, 20])


def test_a_plan_prices_for_the_stock_that_it_holds():
    """Up to 40 units its margin beats the unit cost, and free units are worth selling up to 50."""
    alone = two_tier(maker={"stock": {"opening": 95}}, order="central")
    assert by_period(sc.run(alone, 3), "shop", "town", "units") == approx([50, 45, 40])


def test_goods_under_way_are_sold_before_a_failure_reaches_the_price():
    events = [{"at": 2, "periods": 2, "set": {"firms.maker.capacity": 10}}]
    results = sc.run(two_tier(shop={"lead_time": 1}, events=events, horizon=2, replan_every=1, order="central"), 6)
    assert by_period(results, "shop", "town", "price") == approx([60, 60, 90, 90, 60, 60])
    assert by_period(results, "shop", "town", "units") == approx([40, 40, 10, 10, 40, 40])


def test_a_rolling_plan_keeps_the_stock_that_an_earlier_one_built():
    maker = {"capacity": 50, "stock": {"holding_cost": 2}}
    scenario = two_tier(maker, town={"demand": linear([60, 180])}, horizon=2, order="central")
    whole, rolling = sc.run(scenario, 2), sc.run(scenario | {"replan_every": 1}, 2)
    # Marginal revenue is 20 at 20 units in the first period, and 20 + 2 at 79 in the second.
    assert by_period(whole, "shop", "town", "units") == approx([20, 79])
    assert by_period(rolling, "shop", "town", "units") == approx([20, 79])
    assert stock(rolling, "maker", "stock") == approx([29, 0], abs=1e-6)


@pytest.mark.parametrize("name", ["distribution-seasons", "global-sourcing", "currency-states", "production-planning"])
def test_following_goods_with_no_delay_books_what_clearing_a_plan_books(name):
    scenario = example(name)
    periods, first = scenario.get("horizon", 2), next(iter(scenario["firms"]))
    plain = sc.run(scenario, periods)
    followed = sc.run(scenario, periods, overrides={f"firms.{first}.shortage": "proportional"})
    assert plain.stock.empty and len(followed.stock)
    assert followed.firms["profit"].to_dict() == approx(plain.firms["profit"].to_dict(), rel=1e-6)


def test_advertising_that_carries_over_is_only_topped_up():
    """One owner earns 16·√A, and goodwill costs (1 - 0.75)·A in each period, so √A = 32."""
    town = {"advertising": {"model": "sqrt", "national": 0.01, "carryover": 0.75}}
    results = sc.run(two_tier(town=town, order="central"), 3)
    spent = results.decisions.query("decision == 'national_advertising'")["value"].tolist()
    assert spent == approx([32**2, 32**2 / 4, 32**2 / 4], rel=1e-6)
    assert by_period(results, "shop", "town", "units") == approx([40 * 0.32] * 3)


def test_workers_stay_from_one_plan_to_the_next():
    workforce = {"hands": {"hours": 10, "hours_per_unit": 1, "hire_cost": 5}}
    scenario = fixed_chain(maker={"plants": {"mill": {}}, "workforce": workforce})
    assert line(sc.run(scenario, 3), "maker", "hiring") == approx(-5)
