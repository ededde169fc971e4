"""Instances of the planning game of Aazami and Saidi-Mehrabad (2019). Medium is the size of their case study."""

from typing import Any

import numpy as np

from stackchain.scenarios.generators.drawing import by_name, numbered, rounded, uniform

SIZES = {
    "small": {"products": 2, "plants": 2, "rival_plants": 2, "grades": 2, "states": 3, "periods": 3},
    "medium": {"products": 8, "plants": 2, "rival_plants": 4, "grades": 5, "states": 3, "periods": 12},
    "large": {"products": 20, "plants": 12, "rival_plants": 15, "grades": 10, "states": 10, "periods": 12},
}
CHANGES = (
    "The paper's data is only partly published, so figures are drawn around those of the bundled example.",
    "Slopes are steeper than the printed ones, at which every price would sit at its maximum.",
    "The market's size, the rival's capacity, machine hours and space grow with the counts, so that some of them bind.",
)
_SLOPES = {"maker": 100, "rival": 70}
_USUAL_SALES = {"maker": 2200, "rival": 1500}


def draw(
    rng: np.random.Generator,
    cross_share: float,
    *,
    products: int,
    plants: int,
    rival_plants: int,
    grades: int,
    states: int,
    periods: int,
) -> dict[str, Any]:
    goods, outlooks = numbered("product", products), numbered("state", states)
    own, theirs, skills = numbered("plant", plants), numbered("rival_plant", rival_plants), numbered("grade", grades)
    boom = np.linspace(1, -1, states) * (states > 1)
    chances = np.diff(np.append(0, np.cumsum(1.5 - abs(boom)) / (1.5 - abs(boom)).sum()).round(4)).round(4)
    output = products * _USUAL_SALES["maker"]
    maker = {
        "role": "manufacturer",
        "price": {"min": 35, "max": 60, "step": 5},
        "lost_sales": True,
        "risk": {"deviation_weight": 0.4, "oversupply_penalty": 250},
        "stock": {"holding_cost": 1.5, "space": rounded(output * rng.uniform(0.2, 0.4))},
        "unit_cost": by_name(outlooks, rng.uniform(10, 12) * (1 + 0.25 * boom)),
        "workforce": {
            name: _grade(rng, goods, skill) for name, skill in zip(skills, np.linspace(0, 1, grades), strict=True)
        },
        "machine_hours_per_unit": uniform(rng, goods, 0.09, 0.12),
        "plants": {
            name: {
                "machine_hours": rounded(output * rng.uniform(0.1, 0.15)),
                "setup_cost": rounded(rng.uniform(6000, 9000)),
                "workers": by_name(skills, (output * rng.uniform(0.5, 0.9, grades) / 160 / grades).round()),
            }
            for name in own
        },
    }
    capacity = rounded(rival_plants * _USUAL_SALES["rival"] * rng.uniform(0.9, 1.3))
    rival = {"role": "manufacturer", "price": {"min": 30, "max": 45}, "lost_sales": True, "capacity": capacity}
    usual = plants * _USUAL_SALES["maker"] + rival_plants * _USUAL_SALES["rival"]
    sizes = usual * rng.uniform(0.75, 1.15, (products, periods))
    intercepts = {name: uniform(rng, goods, 5200, 6200) for name in own}
    market = {
        "served_by": ["maker", "rival"],
        "size": {
            name: {good: list(map(rounded, size * (1 + 0.22 * each))) for good, size in zip(goods, sizes, strict=True)}
            for name, each in zip(outlooks, boom, strict=True)
        },
        "demand": {
            "model": "linear",
            "intercept": intercepts | {name: uniform(rng, goods, 2400, 3300) for name in theirs},
            "slope": dict(_SLOPES),
            "competition": {firm: rounded(cross_share * slope) for firm, slope in _SLOPES.items()},
            "against": "cheapest",
        },
    }
    return {
        "products": goods,
        "horizon": periods,
        "states": by_name(outlooks, chances),
        "order": ["maker", "rival"],
        "firms": {"maker": maker, "rival": rival | {"plants": {name: {} for name in theirs}}},
        "markets": {"market": market},
    }


def _grade(rng: np.random.Generator, goods: list[str], skill: float) -> dict[str, Any]:
    """The more skilled are quicker, and dearer to keep, to take on and to let go."""
    return {
        "hours": 160,
        "wage": rounded(800 + 600 * skill),
        "hire_cost": rounded(500 + 1000 * skill),
        "layoff_cost": rounded(800 + 1200 * skill),
        "hours_per_unit": by_name(goods, (1 - 0.48 * skill) * rng.uniform(0.9, 1.1, len(goods))),
    }
