"""Instances of the distribution game, from table 5 of Amirtaheri, Zandieh and Dorri (2018). Money is in thousands."""

from typing import Any

import numpy as np

from stackchain.scenarios.generators.drawing import numbered, rounded, uniform

SIZES = {
    "small": {"warehouses": 2, "markets": 3},
    "medium": {"warehouses": 3, "markets": 5},
    "large": {"warehouses": 5, "markets": 10},
}
CHANGES = (
    "No range is changed. Advertising is then so cheap that a capacity binds, and only the best markets are served.",
    "The game has no cross-price effects.",
)


def draw(rng: np.random.Generator, cross_share: float, *, warehouses: int, markets: int) -> dict[str, Any]:
    def between(low: float, high: float) -> float:
        return rounded(rng.uniform(low, high))

    places = numbered("market", markets)
    maker = {
        "role": "manufacturer",
        "unit_cost": between(50, 150),
        "capacity": between(300_000, 500_000),
        "min_markup": 0.05,
        "cycle": {"setup_cost": between(2000, 5000), "holding_rate": 0.02, "min": 0.001, "max": 1},
        "ad_share": {"set_by": "maker"},
    }
    dealer = {
        "role": "distributor",
        "buys_from": ["maker"],
        "pricing": "markup",
        "min_markup": 0.05,
        "uniform_price": True,
        "warehouses": {
            name: {
                "capacity": between(100_000, 400_000),
                "order_cost": between(300, 700),
                "holding_rate": 0.02,
                "delivery_cost": uniform(rng, places, 0, 5),
            }
            for name in numbered("warehouse", warehouses)
        },
        "freight": [{"above": 0, "cost": 1000}, {"above": 15_000, "cost": 1800}, {"above": 25_000, "cost": 2400}],
    }
    return {
        "products": ["kit"],
        "order": ["maker", "dealer"],
        "shared_capacity": True,
        "serve_every_market": True,
        "firms": {"maker": maker, "dealer": dealer},
        "markets": {
            name: {
                "served_by": ["dealer"],
                "demand": {
                    "model": "power",
                    "size": between(10_000, 50_000),
                    "sensitivity": between(0.002, 0.005),
                    "shape": between(0.5, 1.5),
                },
                "advertising": {"model": "sqrt", "national": between(0, 1.5), "local": between(0, 1.5)},
            }
            for name in places
        },
    }
