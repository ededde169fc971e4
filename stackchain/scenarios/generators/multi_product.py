"""Instances of the multi-product game, from the ranges of Naimi Sadigh, Mozafari and Karimi (2012)."""

from typing import Any

import numpy as np

from stackchain.scenarios.generators.drawing import by_name, numbered, rounded, uniform

SIZES = {"small": {"products": 3}, "medium": {"products": 6}, "large": {"products": 10}}
CHANGES = (
    "The paper gives no production ratio, so it is drawn from 3 to 4.",
    "The paper gives no budgets, so each is 30% to 100% of what the firm would spend if cycles were free.",
    "The price elasticity exceeds that of advertising by 1.1, not just 1. Nearer to 1, prices reach millions of times "
    "the cost, and the solver takes the game for unbounded.",
    "The game has no cross-price effects.",
)
_HOLDING_RATE = 0.1


def draw(rng: np.random.Generator, cross_share: float, *, products: int) -> dict[str, Any]:
    names = numbered("product", products)
    elasticities, responses = np.array([_elasticities(rng) for _ in names]).T
    scales, costs = rng.uniform(15_000, 125_000, products), rng.uniform(1.5, 8.5, products)
    setups, ratios = rng.uniform(140, 700, products), rng.uniform(3, 4, products)
    # The closed form with the maker leading, if cycles cost nothing and no budget binds.
    wholesale = costs * (elasticities - responses) / (elasticities - responses - 1)
    prices = wholesale * elasticities / (elasticities - responses - 1)
    spends = prices * responses / elasticities
    units = scales * prices**-elasticities * spends**responses
    interval = np.sqrt(setups.sum() / (_HOLDING_RATE * costs * units / (2 * ratios)).sum())
    lot_value, advertising = np.array([interval * costs @ units, spends @ units]) * rng.uniform(0.3, 1.0, 2)
    cycle = {
        "setup_cost": by_name(names, setups),
        "holding_rate": _HOLDING_RATE,
        "production_ratio": by_name(names, ratios),
        "max_lot_value": rounded(lot_value),
    }
    shop = {
        "role": "retailer",
        "buys_from": ["maker"],
        "order_cost": uniform(rng, names, 40, 500),
        "holding_rate": _HOLDING_RATE,
        "budgets": [{"limit": rounded(advertising), "covers": ["advertising"]}],
    }
    town = {
        "served_by": ["shop"],
        "demand": {"model": "isoelastic", "scale": by_name(names, scales), "elasticity": by_name(names, elasticities)},
        "advertising": {"model": "per_unit", "elasticity": by_name(names, responses)},
    }
    return {
        "products": names,
        "order": ["maker", "shop"],
        "firms": {"maker": {"role": "manufacturer", "unit_cost": by_name(names, costs), "cycle": cycle}, "shop": shop},
        "markets": {"town": town},
    }


def _elasticities(rng: np.random.Generator) -> tuple[float, float]:
    """Of price and of advertising. Profit is bounded only if the first exceeds the second by more than 1."""
    while True:
        price, advertising = rounded(rng.uniform(1.5, 3)), rounded(rng.uniform(0.05, 0.97))
        if price > advertising + 1.1:
            return price, advertising
