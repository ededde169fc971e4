"""Plants, the workforce, lost sales and risk, against closed forms."""

import pytest
from builders import decided, flow, line, linear, lone_mill, profits, solved, two_tier
from pytest import approx

import stackchain as sc

STATES = {"up": 0.5, "down": 0.5}


def test_each_plant_is_an_offer_of_its_own_also_through_a_shop():
    """The shed earns its maker 30² / 8, which is less than its setup."""
    maker = {"plants": {"mill": {"setup_cost": 100}, "shed": {"setup_cost": 150}}}
    results = solved(two_tier(maker, town={"demand": linear({"mill": 100, "shed": 50})}))
    assert profits(results) == approx({"maker": 700, "shop": 400})
    assert results.shares.set_index("plant")["units"].to_dict() == approx({"mill": 20, "shed": 0}, abs=1e-6)


def test_machine_hours_and_space_are_for_each_plant():
    plants = {"mill": {"machine_hours": [100, 0]}, "shed": {"machine_hours": [100, 0]}}
    stock = {"space": {"mill": 10, "shed": 5}}
    results = solved(lone_mill(horizon=2, plants=plants, machine_hours_per_unit=1, stock=stock))
    assert results.shares["units"].tolist() == approx([40, 40, 10, 5], rel=1e-6)


@pytest.mark.parametrize(("opening", "workers"), [(0, 3.7), (3.8, 3.8), (9, 4.0)])
def test_hiring_and_layoffs_move_the_cost_of_a_unit(opening, workers):
    """A worker makes 10 units. One more costs 6 a unit; one fewer saves nothing, since a layoff costs a wage."""
    grade = {"hours": 20, "hours_per_unit": 2, "wage": 40, "hire_cost": 20, "layoff_cost": 39.999}
    results = solved(lone_mill(workforce={"hands": grade}, plants={"mill": {"workers": opening}}))
    assert decided(results, "workers") == approx([workers], rel=1e-4)
    assert line(results, "maker", "labour") == approx(-40 * workers, rel=1e-4)
    assert line(results, "maker", "hiring") == approx(
        -max(20 * (workers - opening), 40 * (opening - workers)), abs=0.01
    )


def test_lost_sales_let_a_price_stay_under_the_one_that_clears_the_best_state():
    """Capacity is 45. It earns (p - 20)(45 + 80 - p) / 2; serving everyone would need a price of 115."""
    mill = lone_mill(capacity=45, states=STATES)
    mill["markets"]["town"]["demand"] = linear({"up": 160, "down": 120})
    results = solved(mill)
    assert flow(results, "maker", "town", "price") == approx(92.5)
    assert decided(results, "sold_units") == approx([45, 27.5])
    assert results.shares["demand"].item() == approx(47.5)


def test_the_oversupply_penalty_acts_as_a_cost_past_the_size():
    mill = lone_mill(risk={"oversupply_penalty": 10})
    mill["markets"]["town"]["size"] = 30
    results = solved(mill)
    assert decided(results, "oversupply_units") == approx([5])
    assert results.firms.loc["maker", ["profit", "objective"]].tolist() == approx([45 * 35, 45 * 35 - 50])


def test_deviation_shifts_weight_to_the_poor_state():
    """With a weight of 0.4 the states count 0.3 and 0.7, so the cost is 24 and not 20."""
    results = solved(lone_mill(states=STATES, unit_cost={"up": 10, "down": 30}, risk={"deviation_weight": 0.4}))
    assert results.firms.loc["maker", ["profit", "objective"]].tolist() == approx([42 * 38, 38**2])


def test_a_weight_above_a_half_warns_and_throws_profit_away(command):
    mill = lone_mill(states=STATES, unit_cost={"up": 10, "down": 30}, risk={"deviation_weight": 2})
    with pytest.warns(UserWarning, match="firms.maker.risk.deviation_weight: above 0.5"):
        assert solved(mill).states["profit"].tolist() == approx([35**2, 35**2])
    done = command("solve", "two-tier", "--json", "--set", "firms.shop.risk.deviation_weight=0.6")
    assert done.code == 0 and done.err.startswith("warning: two-tier") and done.out.startswith("{")


def test_no_more_is_sold_than_was_planned():
    mill = lone_mill(setup=100, price={"min": 60, "max": 60, "step": 1})
    mill["markets"]["town"]["dynamics"] = {"noise": 0.3}
    shares = sc.run(mill, 12).shares
    assert shares["demand"].min() < 40 < shares["demand"].max()
    assert shares["units"].tolist() == approx(shares["demand"].clip(upper=40).tolist())


def test_only_the_cheapest_rival_counts():
    firms = {"maker": {"role": "manufacturer", "unit_cost": 20}}
    firms |= {name: {"role": "manufacturer", "price": price} for name, price in [("a", 50), ("b", 40), ("c", 70)]}
    town = {"served_by": list(firms), "demand": linear(100, competition=0.5, against="cheapest")}
    results = solved({"products": ["widget"], "firms": firms, "markets": {"town": town}})
    assert results.shares["units"].tolist() == approx([50, 70, 85, 50])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (two_tier({"lost_sales": True}), "lost_sales: does not apply to a firm that sells to other firms"),
        (two_tier(shop={"lost_sales": True}, order=["shop", "maker"]), "needs shop to move after maker"),
        (two_tier(shop={"plants": {"mill": {}}}), "plants: does not apply to a retailer"),
        (two_tier({"machine_hours_per_unit": 1}), "a firm without plants"),
        (lone_mill(plants={"mill": {"workers": 3}}), "unless maker has workforce"),
        (lone_mill(plants={"town": {}}), "already used"),
    ],
)
def test_keys_that_do_not_fit_are_refused(scenario, message):
    with pytest.raises(sc.ScenarioError, match=message):
        sc.solve(scenario)
