"""Names, the sequence in a file and the choice of units change no answer."""

from functools import cache

import pytest
from builders import example, profits, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

CASES = [
    "two-tier",
    "four-tier",
    "rival-brands",
    "rival-shops",
    "brand-seasons",
    "global-sourcing",
    "distribution",
    "distribution-thin",
]

# For each key, the powers of money and of quantity in its unit.
DIMENSIONS = {
    **dict.fromkeys(["unit_cost", "handling_cost", "delivery_cost", "price"], (1, -1)),
    **dict.fromkeys(["capacity", "intercept", "size", "above"], (0, 1)),
    **dict.fromkeys(["setup_cost", "order_cost", "fixed_cost", "cost", "limit"], (1, 0)),
    **dict.fromkeys(["slope", "competition", "substitution"], (-1, 2)),
    **dict.fromkeys(["national", "local"], (-0.5, 0)),
    "sensitivity": (-1, 1),
}


@cache
def answer(case, order=None):
    return profits(solved(case, order=order))


def in_other_units(value, money, quantity, factor=1):
    if isinstance(value, dict):
        factors = {key: money**a * quantity**b for key, (a, b) in DIMENSIONS.items()}
        return {key: in_other_units(item, money, quantity, factors.get(key, factor)) for key, item in value.items()}
    if isinstance(value, list):
        return [in_other_units(item, money, quantity, factor) for item in value]
    return value if isinstance(value, str | bool) else value * factor


def renamed_and_shuffled(value, names, random, key=None):
    if isinstance(value, dict):
        items = random.sample(list(value.items()), len(value))
        return {names.get(key, key): renamed_and_shuffled(item, names, random, key) for key, item in items}
    if isinstance(value, list):
        items = value if key in ("order", "freight", "seasonality") else random.sample(value, len(value))
        return [renamed_and_shuffled(item, names, random) for item in items]
    return names.get(value, value)


@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6)])
@pytest.mark.parametrize("case", CASES)
def test_a_million_times_the_unit_changes_no_profit(case, money, quantity):
    earned = profits(solved(in_other_units(example(case), money, quantity)))
    assert {firm: profit / money for firm, profit in earned.items()} == approx(answer(case), rel=1e-6)


@given(
    st.sampled_from(CASES[:-1]), st.sampled_from(["nash", "central", "reversed"]), st.floats(-6, 6), st.floats(-6, 6)
)
@settings(max_examples=10)
def test_any_units_change_no_profit_in_other_orders(case, order, money_power, quantity_power):
    scenario, money = in_other_units(example(case), 10**money_power, 10**quantity_power), 10**money_power
    if order == "reversed":
        order = ",".join(stage if isinstance(stage, str) else "+".join(stage) for stage in scenario["order"][::-1])
    earned, expected = profits(solved(scenario, order=order)), answer(case, order)
    assert {firm: each / money for firm, each in earned.items()} == approx(expected, abs=1e-6 * sum(expected.values()))


@pytest.mark.parametrize("case", CASES[:-1])
@given(
    st.lists(st.text("ABZ09 _é店", min_size=1, max_size=6).map("<{}>".format), min_size=7, max_size=7, unique=True),
    st.randoms(use_true_random=True),
)
@settings(max_examples=2)
def test_renaming_and_reordering_firms_changes_no_profit(case, new_names, random):
    names = dict(zip(answer(case), new_names, strict=False))
    earned = profits(solved(renamed_and_shuffled(example(case), names, random)))
    assert {firm: earned[names[firm]] for firm in names} == approx(answer(case), rel=1e-6)
