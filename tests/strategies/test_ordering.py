import json

import pytest
from builders import fixed_chain, normal, profits, stock
from pytest import approx

import stackchain as sc


def test_the_beer_game(command):
    done = command("run", "beer-game", "--periods", 36, "--json")
    summary = json.loads(done.out)
    costs = {name: -firm["profit"] for name, firm in summary["firms"].items()}
    assert costs == {"retailer": 46, "wholesaler": 50, "distributor": 54, "factory": 54}
    assert (summary["total_profit"], summary["status"], done.code) == (-204, "simulated", 0)


def test_forgetting_the_supply_line_makes_orders_swing_more_at_each_stage():
    rule = "anchor-and-adjust:target=17,adjust=0.3,supply_line=0.3"
    results = sc.run(
        "beer-game", 36, strategies=dict.fromkeys(["factory", "distributor", "wholesaler", "retailer"], rule)
    )
    peaks = [max(stock(results, firm, "ordered")) for firm in ("retailer", "wholesaler", "distributor")]
    assert 8 < peaks[0] < peaks[1] < peaks[2]


@pytest.mark.parametrize(("window", "lead_time", "deviation"), [(5, 2, 10), (5, 2, 30), (3, 3, 10)])
def test_the_bullwhip_ratio_of_chen_and_others(window, lead_time, deviation):
    shop = {"lead_time": lead_time, "backlog": True, "strategy": f"base-stock:window={window},returns=true"}
    results = sc.run(fixed_chain(shop=shop, town={"demand": normal(100, deviation)}), 4000)
    ratio = lead_time / window
    assert results.measures.loc["shop", "bullwhip"] == approx(1 + 2 * ratio + 2 * ratio**2, rel=0.03)
    demand, orders = (stock(results, "shop", each) for each in ("demand", "ordered"))
    exact = [now + ratio * (now - before) for now, before in zip(demand[window:], demand, strict=False)]
    assert orders[window:] == approx(exact, abs=1e-7)


def test_goods_that_are_sent_back_are_refunded():
    shop = {"stock": {"opening": 30}, "strategy": "base-stock:returns=true,safety=5"}
    results = sc.run(fixed_chain(shop=shop), 2)
    assert stock(results, "shop", "ordered") == [-15, 10]
    assert stock(results, "maker", "stock") == [15, 5]
    assert profits(results) == {"maker": -30, "shop": 230}


def test_a_firm_takes_one_strategy_for_prices_and_one_for_orders(command):
    done = command(
        "run", "two-tier", "--strategy", "shop=cost-plus", "--strategy", "shop=base-stock:safety=3", "--json"
    )
    summary = json.loads(done.out)
    assert summary["firms"]["shop"]["strategy"] == "cost-plus + base-stock:safety=3"
    assert (summary["measures"]["shop"]["mean_stock"], summary["status"]) == (approx(3), "unverified")


def test_rules_meet_in_a_tournament():
    found = sc.tournament("newsvendor", ["newsvendor", "newsvendor:service=0.99"], firm="shop", periods=30, seeds=2)
    earned = found.table.set_index("strategy")["profit"]
    assert earned["newsvendor"] > earned["newsvendor:service=0.99"]


def test_solve_says_that_it_leaves_rules_and_later_events_out():
    with pytest.warns(UserWarning, match="later events and ordering rules, use run"):
        sc.solve("beer-game")
