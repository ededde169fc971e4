"""Orders that are placed before demand is known."""

from math import exp, log1p, sqrt

import pytest
from builders import decided, example, fixed_chain, flow, normal, profits, solved, stock
from pytest import approx
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import stackchain as sc


def lone_newsvendor(**town):
    firm = {"role": "manufacturer", "unit_cost": 0.3, "price": 1, "orders_ahead": True}
    firm["stock"] = {"shelf_life": 1, "salvage": 0.12}
    markets = {"town": {"served_by": ["stand"], "demand": normal(50, 8)} | town}
    return {"products": ["paper"], "firms": {"stand": firm}, "markets": markets}


def test_the_textbook_newsvendor():
    results = solved(lone_newsvendor())
    assert decided(results, "order_units") == approx([56.604], abs=5e-4)
    assert results.total_profit == approx(33.002, abs=5e-4)


@pytest.mark.parametrize("rule", ["as-planned", "newsvendor"])
def test_a_run_orders_that_much_and_earns_that_on_average(rule):
    results = sc.run(lone_newsvendor(), 1500, strategies={"stand": rule})
    assert stock(results, "stand", "ordered") == approx([56.604] * 1500, abs=5e-4)
    assert results.total_profit / 1500 == approx(33.002, abs=3 * 6 / sqrt(1500))
    assert results.status == {"as-planned": "verified", "newsvendor": "simulated"}[rule]


def test_noise_is_lognormal():
    sigma, results = sqrt(log1p(0.3**2)), solved(lone_newsvendor(demand=normal(50), dynamics={"noise": 0.3}))
    assert decided(results, "order_units") == approx([50 * exp(sigma * norm.ppf(0.7 / 0.88) - sigma**2 / 2)])


def test_a_retailer_orders_less_than_one_owner():
    apart, central = solved("newsvendor"), solved("newsvendor", order="central")
    assert flow(apart, "maker", "shop", "units") == approx(1177.56, abs=5e-3)
    assert profits(apart) == approx({"maker": 8242.89, "shop": 8228.44}, abs=5e-3)
    assert flow(central, "maker", "shop", "units") == approx(1541.07, abs=5e-3)
    assert central.total_profit == approx(17641.79, abs=5e-3)


def test_a_maker_foresees_the_order_when_it_sets_its_price():
    best = minimize_scalar(
        lambda w: (4 - w) * norm.ppf((20 - w) / 19, 1200, 340), bounds=(5, 19.9), options={"xatol": 1e-9}
    )
    scenario = example("newsvendor")
    del scenario["firms"]["maker"]["price"]
    assert flow(solved(scenario), "maker", "shop", "price") == approx(best.x, rel=1e-6)
    by_rule = sc.run(scenario, 1, strategies={"shop": "newsvendor"})
    assert profits(by_rule)["maker"] == approx(-best.fun, rel=1e-6)


@pytest.mark.parametrize("rule", ["as-planned", "newsvendor"])
def test_safety_stock_balances_holding_against_backlog_over_the_lead_time(rule):
    shop = {"lead_time": 3, "backlog": True, "stock": {"holding_cost": 1, "backlog_cost": 9}}
    scenario, safety = fixed_chain(shop=shop, town={"demand": normal(100, 10)}), norm.ppf(0.9) * 10 * sqrt(3)
    assert decided(solved(scenario), "safety_stock") == approx([safety])
    results = sc.run(scenario, 20, strategies={"shop": rule})
    rows = results.stock.query("firm == 'shop'")
    assert (rows["stock"] - rows["backlog"] + rows["on_order"]).tolist() == approx([300 + safety] * 20)
