import pytest
from builders import decided, flow, linear, profits, solved, two_tier
from pytest import approx
from scipy.optimize import minimize_scalar

import stackchain as sc


def prices(results):
    return flow(results, "maker", "shop", "price"), flow(results, "shop", "town", "price")


@pytest.mark.parametrize("pricing", ["margin", "markup", "price"])
def test_the_commitment_does_not_matter_to_a_follower(pricing):
    assert prices(solved(two_tier(shop={"pricing": pricing}))) == approx((60, 80))


def test_a_leading_shop_commits_to_a_markup():
    def loss(markup):
        wholesale = (100 / (1 + markup) + 20) / 2
        return -markup * wholesale * (100 - wholesale * (1 + markup))

    best = minimize_scalar(loss, bounds=(0, 4), options={"xatol": 1e-10})
    results = solved(two_tier(shop={"pricing": "markup"}), order="shop,maker")
    assert (profits(results)["shop"], *decided(results, "markup")) == approx((-best.fun, best.x))


def test_a_leading_shop_that_commits_to_a_price_is_charged_the_most_allowed():
    scenario = two_tier({"price": {"max": 50}}, {"pricing": "price"})
    assert prices(solved(scenario, order="shop,maker")) == approx((50, 75))


@pytest.mark.parametrize("order", ["shop,maker", "nash"])
def test_without_a_maximum_that_commitment_is_unbounded(order):
    with pytest.raises(sc.UnboundedGameError, match=r"firms\.shop\.pricing.*Give maker a price\.max"):
        sc.solve(two_tier(shop={"pricing": "price"}), order=order)


@pytest.mark.parametrize(
    ("maker", "shop", "expected", "binding"),
    [
        ({"price": 30}, {}, (30, 65), []),
        ({"price": {"max": 40}}, {}, (40, 70), ["maker's maximum price with shop"]),
        ({"price": {"min": 70}}, {}, (70, 85), ["maker's minimum price with shop"]),
        ({"min_markup": 2.5}, {}, (70, 85), ["maker's minimum markup with shop"]),
        # The floor binds from w = 50, and past that (w - 20)(100 - 1.5·w) only falls.
        ({}, {"min_markup": 0.5}, (50, 75), ["shop's minimum markup in town"]),
        ({}, {"price": 90, "min_markup": 0.2}, (75, 90), ["shop's minimum markup in town"]),
        ({}, {"handling_cost": 8}, (56, 82), []),
    ],
)
def test_price_terms(maker, shop, expected, binding):
    results = solved(two_tier(maker, shop))
    assert prices(results) == approx(expected)
    assert results.to_dict()["binding"] == binding


def test_ladders_at_both_tiers_match_brute_force():
    def outcome(w):
        return max(((p - w) * (100 - p), (w - 20) * (100 - p)) for p in range(3, 100, 4) if p >= w)

    ladders = {"price": {"min": 21, "max": 99, "step": 6}}, {"price": {"min": 3, "max": 99, "step": 4}}
    assert profits(solved(two_tier(*ladders)))["maker"] == approx(max(outcome(w)[1] for w in range(21, 100, 6)))


@pytest.mark.parametrize(("uniform", "expected"), [(False, [60, 70]), (True, [65, 65])])
def test_a_uniform_price_ties_two_markets(uniform, expected):
    scenario = two_tier({"price": 20}, {"uniform_price": uniform})
    scenario["markets"]["city"] = {"served_by": ["shop"], "demand": linear(120)}
    assert solved(scenario).flows.query("seller == 'shop'")["price"].tolist() == approx(expected)


def test_over_a_horizon_the_wholesale_price_holds_and_the_retail_price_moves():
    flows = solved(two_tier(town={"demand": linear([100, 140])}, horizon=2)).flows
    assert flows.query("seller == 'maker'")["price"].tolist() == approx([70, 70])
    assert flows.query("seller == 'shop'")["price"].tolist() == approx([85, 105])


def test_a_chain_of_fixed_prices_is_only_booked():
    assert profits(solved(two_tier({"price": 30}, {"price": 50}))) == approx({"maker": 500, "shop": 1000})
