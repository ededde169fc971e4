"""Instances of the dominant-retailer game, from the ranges of Mokhlesian and Zegordi (2018)."""

from typing import Any

import numpy as np

from stackchain.scenarios.generators.drawing import by_name, numbered, rounded, uniform

SIZES = {
    "small": {"products": 10, "makers": 5},
    "medium": {"products": 50, "makers": 10},
    "large": {"products": 70, "makers": 15},
}
CHANGES = (
    "Substitution and competition each take half of the cross share.",
    "Intercepts start at 100,000, not 10,000, and an offer's second is 0.8 to 1.25 times its first, not a draw of its "
    "own. Both changes make the game easier: with wide swings many makers are torn between one period and both.",
    "The paper gives no advertising effects, so they are drawn from 0.00003 to 0.00005, at which some capacities bind.",
    "Each budget is 200 to 1,000 million for each of the firm's offers, so that some bind.",
    "A maker's share of local advertising is a contract term, drawn from 0 to 0.4.",
)
_BUDGET = (2e8, 1e9)
_INTERCEPTS, _SWING = (1e5, 5e5), 1.25


def draw(rng: np.random.Generator, cross_share: float, *, products: int, makers: int) -> dict[str, Any]:
    goods, brands = numbered("product", products), numbered("maker", makers)

    def by_offer(low: float, high: float) -> dict[str, dict[str, float]]:
        return {brand: uniform(rng, goods, low, high) for brand in brands}

    def costs(offers: int, *covers: str) -> dict[str, Any]:
        budget = {"limit": rounded(offers * rng.uniform(*_BUDGET)), "covers": ["advertising", *covers, "fixed"]}
        return {"fixed_cost": rounded(rng.uniform(1000, 10_000)), "budgets": [budget]}

    stock = {"holding_cost": uniform(rng, goods, 0, 1), "shelf_life": 2, "space_per_unit": by_offer(0, 1)}
    store = {"role": "retailer", "buys_from": list(brands), "handling_cost": by_offer(10, 100)}
    store["stock"] = stock | {"space": rounded(rng.uniform(100, 1000))}
    firms = {"store": store | costs(products * makers, "holding", "handling")}
    for brand in brands:
        firms[brand] = {
            "role": "manufacturer",
            "unit_cost": uniform(rng, goods, 2, 5),
            "capacity": uniform(rng, goods, 1e4, 5e5),
            "ad_share": rounded(rng.uniform(0, 0.4)),
            **costs(products, "production"),
        }

    intercepts = {
        brand: {good: [first, rounded(first * _SWING ** rng.uniform(-1, 1))] for good, first in firsts.items()}
        for brand, firsts in by_offer(*_INTERCEPTS).items()
    }
    slopes = by_offer(10, 50)
    demand: dict[str, Any] = {"model": "linear", "intercept": intercepts, "slope": slopes}
    others = {key: count - 1 for key, count in [("substitution", products), ("competition", makers)] if count > 1}
    for key, count in others.items():
        share = cross_share / len(others) / count
        demand[key] = {brand: by_name(goods, [share * each for each in slopes[brand].values()]) for brand in brands}
    advertising = {"model": "sqrt", "national": by_offer(3e-5, 5e-5), "local": by_offer(3e-5, 5e-5)}
    market = {"served_by": ["store"], "demand": demand, "advertising": advertising}
    return {"products": goods, "horizon": 2, "order": ["store", brands], "firms": firms, "markets": {"town": market}}
