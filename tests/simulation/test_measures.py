import pytest
from builders import example, fixed_chain, solved, two_tier
from pytest import approx

import stackchain as sc


def test_fill_rate_where_goods_are_not_followed():
    results = sc.run(two_tier({"capacity": 20}, town={"dynamics": {"noise": 0.3}}), 20)
    demand = results.shares["demand"]
    assert results.measures.loc["shop", "fill_rate"] == approx(demand.clip(upper=20).sum() / demand.sum())
    assert results.measures.loc["shop", "bullwhip"] == approx(demand.clip(upper=20).var() / demand.var())


def test_steady_demand_has_no_bullwhip_ratio():
    assert sc.run(fixed_chain(shop={"lead_time": 1}), 5).measures["bullwhip"].isna().all()


def test_concentration_by_units_and_by_value():
    scenario = fixed_chain(town={"served_by": ["shop", "maker"], "demand": {"model": "normal", "mean": 10}})
    row = solved(scenario).concentration.iloc[0]
    assert row[["sellers_by_units", "sellers_by_value", "makers_by_units"]].tolist() == approx(
        [0.5, 0.625**2 + 0.375**2, 1]
    )


@pytest.mark.parametrize("rate", [0.5, 2])
def test_exposure_is_the_slope_of_profit_in_the_rate_when_no_choice_moves(rate):
    def at(rate):
        return solved(fixed_chain(shop={"currency": "eur", "handling_cost": 1}, currencies={"eur": rate}))

    gain = (at(rate * 1.01).firms["home_profit"] - at(rate).firms["home_profit"]).to_dict()
    assert (at(rate).exposure.set_index("firm")["home_value"] / 100).to_dict() == approx(gain)


def test_a_chain_in_one_currency_has_no_exposure():
    assert solved(example("two-tier")).exposure.empty
