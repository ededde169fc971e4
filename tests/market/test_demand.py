import numpy as np
import pytest
from builders import decided, example, flow, line, linear, profits, solved, two_tier
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

import stackchain as sc

ADVERTISING = {"advertising": {"model": "sqrt", "national": 0.04, "local": 0.05}}


@pytest.mark.parametrize("shape", [0.5, 1, 2.5])
def test_power_demand(shape):
    """A firm with cost c charges (shape · choke price + c) / (shape + 1), at either tier."""
    results = solved(two_tier(town={"demand": {"model": "power", "size": 500, "sensitivity": 0.01, "shape": shape}}))
    wholesale = (shape * 100 + 20) / (shape + 1)
    retail = (shape * 100 + wholesale) / (shape + 1)
    assert results.flows["price"].tolist() == approx([wholesale, retail])
    assert flow(results, "shop", "town", "units") == approx(500 * (1 - retail / 100) ** (1 / shape))


@given(st.integers(2, 4), st.integers(0, 10_000).map(np.random.default_rng))
def test_rival_brands_match_linear_algebra(count, rng):
    """The shop passes on half of each wholesale price, so the makers play Bertrand on half the demand."""
    costs, intercepts, cross = rng.uniform(5, 15, count), rng.uniform(90, 120, count), rng.uniform(0, 1) / count
    makers = [f"maker {i}" for i in range(count)]
    firms = {name: {"role": "manufacturer", "unit_cost": cost} for name, cost in zip(makers, costs, strict=True)}
    demand = linear(dict(zip(makers, intercepts, strict=True)), 2, competition=cross)
    scenario = {
        "products": ["cola"],
        "firms": firms | {"shop": {"role": "retailer", "buys_from": makers}},
        "markets": {"town": {"served_by": ["shop"], "demand": demand}},
    }
    slopes = (2 + cross) * np.eye(count) - cross
    wholesale = np.linalg.solve(slopes + 2 * np.eye(count), intercepts + 2 * costs)
    assert decided(solved(scenario), "wholesale_price") == approx(wholesale)


def test_substitution_between_products():
    demand = linear({"tea": 100, "coffee": 130}, 2, substitution=0.5)
    choke = np.linalg.solve([[2, -0.5], [-0.5, 2]], [100, 130])
    results = solved(two_tier(town={"demand": demand}, products=["tea", "coffee"]))
    assert decided(results, "retail_price") == approx((3 * choke + 20) / 4)


def test_an_offer_priced_out_sells_nothing_and_counts_at_its_choke_price():
    """Blue's choke price is (120 + p) / 2, which leaves red the demand 160 - 1.5·p."""
    overrides = {"firms.blue.price": 500, "firms.red.price": 10}
    results = solved("rival-brands", overrides=overrides)
    price = (160 / 1.5 + 10) / 2
    assert results.shares.set_index("maker")["units"].to_dict() == approx({"red": 160 - 1.5 * price, "blue": 0})


def test_a_cost_above_the_choke_price_means_no_trade_and_no_loss():
    assert profits(solved(two_tier({"unit_cost": 150}))) == approx({"maker": 0, "shop": 0}, abs=1e-9)


@pytest.mark.parametrize(("serve", "price"), [(False, 60), (True, 30)])
def test_a_poor_market_is_given_up_unless_every_market_must_be_served(serve, price):
    scenario = two_tier({"price": 20}, {"uniform_price": True}, serve_every_market=serve)
    scenario["markets"]["village"] = {"served_by": ["shop"], "demand": linear(30)}
    assert decided(solved(scenario), "retail_price") == approx([price])


def test_demand_that_grows_with_all_prices_is_unbounded():
    scenario = example("rival-brands")
    scenario["markets"]["town"]["demand"]["competition"] = 3
    with pytest.raises(sc.UnboundedGameError, match=r"markets\.town\.demand"):
        sc.solve(scenario)


def test_advertising_at_fixed_prices():
    """With 40 units before advertising, a firm that earns m on each spends (m · 40 · effect / (2 · its share))²."""
    results = solved(two_tier({"price": 50, "ad_share": 0.25}, {"price": 60}, ADVERTISING))
    national, local = (30 * 40 * 0.04 / 2) ** 2, (10 * 40 * 0.05 / (2 * 0.75)) ** 2
    assert decided(results, "national_advertising") + decided(results, "local_advertising") == approx([national, local])
    assert line(results, "maker", "advertising") == approx(-national - 0.25 * local)
    assert line(results, "shop", "advertising") == approx(-0.75 * local)


def test_a_leading_maker_chooses_its_share_of_advertising():
    def loss(move):
        wholesale, national, share = move
        units = margin = (100 - wholesale) / 2
        local = margin * units * 0.05 / (2 * (1 - share))
        return national**2 + share * local**2 - (wholesale - 20) * units * (0.04 * national + 0.05 * local)

    best = minimize(loss, [50, 10, 0.3], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    results = solved(two_tier({"ad_share": {"set_by": "maker"}}, town=ADVERTISING))
    assert (profits(results)["maker"], *decided(results, "ad_share")) == approx((-best.fun, best.x[2]), rel=1e-5)
