"""Currencies, tariffs and taxes."""

import pytest
from builders import decided, flow, line, linear, profits, solved, two_tier
from pytest import approx

import stackchain as sc


def shop_abroad(rate, **shop):
    """The two-tier chain, with the shop's side of it counted in euros."""
    town = {"demand": linear(100, rate)}
    return two_tier(shop={"currency": "eur", **shop}, town=town, currencies={"eur": rate})


@pytest.mark.parametrize("rate", [1e-5, 1.25, 1e5])
@pytest.mark.parametrize(("order", "maker", "shop"), [("maker,shop", 800, 400), ("shop,maker", 400, 800)])
def test_counting_in_another_currency_changes_only_the_figures(rate, order, maker, shop):
    results = solved(shop_abroad(rate), order=order)
    assert profits(results) == approx({"maker": maker, "shop": shop / rate})
    assert results.total_profit == approx(1200)
    assert flow(results, "maker", "shop", "price") == approx((20 + maker / 20) / rate)
    assert results.flows["currency"].tolist() == ["eur", "eur"]


def test_one_owner_adds_profits_in_the_home_currency():
    assert solved(
        shop_abroad(4, pricing="markup"), overrides={"firms.maker.price": 10}, order="central"
    ).total_profit == approx(1600)


def test_between_two_foreign_firms_the_price_is_in_the_sellers_currency():
    scenario = shop_abroad(2)
    scenario["currencies"]["usd"] = 4
    scenario["firms"]["maker"] |= {"currency": "usd", "unit_cost": 5}
    results = solved(scenario)
    assert (flow(results, "maker", "shop", "price"), flow(results, "maker", "shop", "currency")) == (approx(15), "usd")
    assert profits(results) == approx({"maker": 200, "shop": 200})


def test_a_tariff_and_a_sales_tax_raise_the_shops_cost():
    """It keeps 0.8·p and pays 1.2·w, so it prices as if its cost were 1.5·w."""
    results = solved(two_tier({"price": 40}, {"import_tariff": 0.2, "sales_tax": 0.2}))
    assert flow(results, "shop", "town", "price") == approx(80)
    assert (line(results, "shop", "tariff"), line(results, "shop", "tax")) == approx((-0.2 * 800, -0.2 * 1600))


@pytest.mark.parametrize(("exports", "chosen", "tax"), [(0.1, 1, 0.1 * 600), (0.5, 0, 0.1 * 1600)])
def test_a_maker_picks_the_cheaper_tax(exports, chosen, tax):
    scenario = shop_abroad(2, price=45)
    scenario["firms"]["maker"] |= {
        "price": {"shop": 30, "home": 80},
        "tax_choice": {"home_sales": 0.1, "exports": exports},
    }
    scenario["markets"]["home"] = {"served_by": ["maker"], "demand": linear(100)}
    results = solved(scenario)
    assert (decided(results, "tax_on_exports"), line(results, "maker", "tax")) == ([chosen], approx(-tax))


@pytest.mark.parametrize(("rate", "chosen"), [(1.0, "far"), (1.2, "near")])
def test_sourcing_follows_the_price_with_its_rate_and_tariff(rate, chosen):
    maker = {"buys_from": ["near", "far"], "import_tariff": {"far": 0.1}, "material_per_unit": 0, "fixed_material": 7}
    scenario = two_tier(maker, currencies={"usd": rate})
    scenario["firms"] |= {
        "near": {"role": "supplier", "price": 10},
        "far": {"role": "supplier", "price": 8, "currency": "usd"},
    }
    results = solved(scenario)
    assert flow(results, chosen, "maker", "units") == approx(7)
    assert profits(results)["maker"] == approx(800 - 7 * min(10, 8 * rate * 1.1))


def test_plots_are_in_the_home_currency():
    results = solved(shop_abroad(4))
    assert [trace.y[0] for trace in sc.plot_profits(results).data] == approx([800, 400])
    assert sc.plot_prices(results).data[0].y == approx([20, 60, 80])
    assert "home currency" in sc.plot_chain(results).layout.title.text


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"firms.shop.currency": "euro"}, "Did you mean 'eur'"),
        ({"currencies.eur": 0}, "more than 0"),
        ({"firms.shop.sales_tax": 20}, "from 0 to 1"),
        ({"markets.town.served_by": ["shop", "maker"]}, "different currencies"),
    ],
)
def test_bad_terms_are_refused(overrides, message):
    with pytest.raises(sc.ScenarioError, match=message):
        sc.solve(shop_abroad(2), overrides=overrides)
