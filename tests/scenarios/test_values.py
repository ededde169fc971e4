"""Values that vary by name, and values set from outside the file."""

import pytest
from builders import decided, example, linear, solved, two_tier
from pytest import approx

import stackchain as sc
from stackchain.scenarios.loading import load


@pytest.mark.parametrize(
    "intercept", [{"tea": {"maker": 100}, "jam": 140}, {"maker": {"tea": [100], "jam": {"town": 140}}}]
)
def test_mappings_nest_in_any_order(intercept):
    scenario = two_tier(town={"demand": linear(intercept)}, products=["tea", "jam"])
    assert decided(solved(scenario), "wholesale_price") == approx([60, 80])


def test_a_name_left_out_gets_the_default():
    scenario = two_tier({"unit_cost": {"tea": 20}}, products=["tea", "jam"])
    assert decided(solved(scenario), "wholesale_price") == approx([60, 50])


def test_a_name_left_out_where_there_is_no_default_is_an_error():
    with pytest.raises(sc.ScenarioError, match=r"demand\.intercept: has no value for jam"):
        sc.solve(two_tier(town={"demand": linear({"tea": 100})}, products=["tea", "jam"]))


def test_overrides_reach_into_lists_add_sections_and_leave_the_callers_dict_alone():
    scenario = example("distribution")
    data = load(scenario, {"firms.dealer.freight.1.cost": 5, "markets.m1.dynamics.growth": 0.5}).data
    assert (data.firms["dealer"].freight[1].cost, data.markets["m1"].dynamics.growth) == (5, 0.5)
    assert scenario == example("distribution")


def test_an_override_finds_a_name_with_a_dot_in_it():
    scenario = two_tier()
    scenario["markets"] = {"St. Ives": scenario["markets"]["town"]}
    assert load(scenario, {"markets.St. Ives.demand.slope": 3}).data.markets["St. Ives"].demand.slope == 3
