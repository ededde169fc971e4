"""On two-tier one owner earns 1,600, and with no contract the maker earns 800 and the shop 400."""

import pytest
from builders import by_period, decided, example, fixed_chain, flow, line, profits, solved, two_tier
from pytest import approx

import stackchain as sc

BY_MAKER = {"set_by": "maker"}


def signed(scenario, model, **terms):
    return scenario | {"contracts": [{"seller": "maker", "buyer": "shop", "model": model, **terms}]}


@pytest.mark.parametrize(
    ("model", "terms", "maker"),
    [
        ("two-part-tariff", {"price": 20, "fee": 900}, 900),
        ("two-part-tariff", {"fee": BY_MAKER}, 1200),
        ("two-part-tariff", {"fee": BY_MAKER, "outside_option": 100}, 1500),
        ("revenue-sharing", {"price": 8, "share": 0.6}, 960),
        ("revenue-sharing", {"share": BY_MAKER}, 1200),
        ("quantity-discount", {"price": 60, "at_least": 40, "discount": 0.25}, 1000),
        ("quantity-discount", {"price": 60, "at_least": 40, "discount": BY_MAKER}, 1200),
    ],
)
def test_a_contract_reaches_the_profit_of_one_owner(model, terms, maker):
    assert profits(solved(signed(two_tier(), model, **terms))) == approx(
        {"maker": maker, "shop": 1600 - maker}, rel=1e-5
    )


def test_a_fee_alone_changes_no_price():
    assert profits(solved(signed(two_tier(), "two-part-tariff", fee=100))) == approx({"maker": 900, "shop": 300})


def test_a_buyer_that_leads_leaves_the_seller_its_outside_option():
    scenario = signed(two_tier(order=["shop", "maker"]), "two-part-tariff", price=20, fee={"set_by": "shop"})
    assert profits(solved(scenario)) == approx({"maker": 400, "shop": 1200})


def test_a_discount_that_is_too_small_is_left():
    results = solved(signed(two_tier(), "quantity-discount", price=60, at_least=40, discount=0.1))
    assert (decided(results, "takes_discount"), flow(results, "maker", "shop", "units")) == ([0], approx(20))


def test_a_discount_is_booked_on_the_units_that_were_really_taken():
    scenario = fixed_chain(town={"dynamics": {"noise": 0.3}})
    results = sc.run(signed(scenario, "quantity-discount", at_least=10, discount=0.5), 10)
    units = by_period(results, "maker", "shop", "units")
    assert min(units) < 10 < max(units)
    assert line(results, "shop", "contract") == approx(sum(3 * each for each in units if each >= 10))


def test_a_buyback_reaches_the_order_of_one_owner_and_the_maker_salvages():
    scenario = signed(example("newsvendor"), "buyback", refund=9.3125)
    results = solved(scenario)
    assert flow(results, "maker", "shop", "units") == approx(1541.07, abs=5e-3)
    assert results.total_profit == approx(17641.79, abs=5e-3)
    for rule in ("as-planned", "newsvendor"):
        run = sc.run(scenario, 5, strategies={"shop": rule})
        assert by_period(run, "maker", "shop", "units") == approx([1541.07] * 5, abs=5e-3)
        left = run.measures.loc["shop", "waste"]
        assert (line(run, "maker", "salvage"), line(run, "shop", "contract")) == approx((left, 9.3125 * left))


def test_a_maker_that_chooses_price_and_refund_takes_all_the_gain():
    scenario = signed(example("newsvendor"), "buyback", refund=BY_MAKER, outside_option=8228.44)
    del scenario["firms"]["maker"]["price"]
    assert profits(solved(scenario)) == approx({"maker": 17641.79 - 8228.44, "shop": 8228.44}, abs=0.01)


def test_a_contract_abroad_is_in_the_currency_of_the_link():
    scenario = signed(two_tier(shop={"currency": "eur"}, currencies={"eur": 2}), "two-part-tariff", fee=100)
    results = solved(scenario)
    assert (line(results, "maker", "contract"), line(results, "shop", "contract")) == (200, -100)


@pytest.mark.parametrize(
    ("model", "terms", "words"),
    [
        ("buyback", {"refund": 3}, "needs a reseller whose goods can go unsold"),
        ("revenue-sharing", {"share": 1.5}, "from 0 to 1"),
        ("two-part-tariff", {"fee": {"set_by": "town"}}, "Use set_by: maker or shop"),
        ("two-part-tarif", {"fee": 1}, "Did you mean 'two-part-tariff'"),
    ],
)
def test_a_contract_that_cannot_be_is_refused(model, terms, words):
    with pytest.raises(sc.ScenarioError, match=words):
        sc.solve(signed(two_tier(), model, **terms))
