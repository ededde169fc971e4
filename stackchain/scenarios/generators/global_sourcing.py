"""Instances of the global-sourcing game, from the ranges of Mokhlesian, Zegordi, Nakhai Kamal Abadi and Albadvi."""

from typing import Any

import numpy as np

from stackchain.scenarios.generators.drawing import by_name, numbered, rounded, uniform

_COUNTS = ("products", "home_retailers", "foreign_retailers", "home_suppliers", "offshore_suppliers")
SIZES = {
    "small": dict(zip(_COUNTS, (10, 25, 5, 10, 5), strict=True)),
    "medium": dict(zip(_COUNTS, (25, 50, 10, 20, 10), strict=True)),
    "large": dict(zip(_COUNTS, (50, 100, 20, 30, 20), strict=True)),
}
CHANGES = (
    "Tax and tariff rates are under 0.4, not under 1.",
    "Unit and handling costs are a twentieth of the paper's, at which most offers would cost more than they fetch.",
    "Exchange rates and material prices are a thousandth of the paper's, and there is one rate for each currency.",
    "An off-shore supplier's price is drawn in home money and then converted.",
    "Each unit takes 0.5 to 1.5 units of material, in the place of a fixed amount.",
    "Suppliers have capacities, which together are about twice what is needed.",
    "The maker's capacities are the paper's times the number of retailers over 150, so that some bind.",
    "A retailer's budget is 40,000 to 250,000 for each product, so that some bind.",
)
_RATES = (0, 0.399)
_USUAL_UNITS = 2500  # Of one offer.


def draw(
    rng: np.random.Generator,
    cross_share: float,
    *,
    products: int,
    home_retailers: int,
    foreign_retailers: int,
    home_suppliers: int,
    offshore_suppliers: int,
) -> dict[str, Any]:
    goods, rates = numbered("product", products), uniform(rng, ["eur", "usd"], 1, 3)
    foreign, offshore = numbered("importer", foreign_retailers), numbered("offshore", offshore_suppliers)
    retailers, suppliers = numbered("shop", home_retailers) + foreign, numbered("supplier", home_suppliers) + offshore

    def number(low: float, high: float) -> float:
        return rounded(rng.uniform(low, high))

    firms: dict[str, dict[str, Any]] = {}
    even_share = _USUAL_UNITS * products * len(retailers) / len(suppliers)
    for name in suppliers:
        rate, currency = (rates["usd"], {"currency": "usd"}) if name in offshore else (1.0, {})
        capacity = number(even_share, 3 * even_share)
        firms[name] = {"role": "supplier", **currency, "price": number(1 / rate, 5 / rate), "capacity": capacity}
    firms["maker"] = {
        "role": "manufacturer",
        "buys_from": suppliers,
        "material_per_unit": uniform(rng, goods, 0.5, 1.5),
        "unit_cost": uniform(rng, goods, 0.5, 5),
        "capacity": uniform(rng, goods, 1e5 * len(retailers) / 150, 1e6 * len(retailers) / 150),
        "import_tariff": uniform(rng, offshore, *_RATES) or 0.0,
        "tax_choice": {"home_sales": number(*_RATES), "exports": uniform(rng, foreign, *_RATES) or 0.0},
    }

    markets = {}
    for name in retailers:
        budget = {
            "limit": number(4e4 * products, 2.5e5 * products),
            "covers": ["purchases", "handling", "tax", "tariff"],
        }
        firms[name] = {
            "role": "retailer",
            "buys_from": ["maker"],
            "handling_cost": uniform(rng, goods, 0.5, 5),
            "sales_tax": number(*_RATES),
            "budgets": [budget],
        }
        if name in foreign:
            firms[name] |= {"currency": "eur", "import_tariff": number(*_RATES)}
        slopes = uniform(rng, goods, 100, 1000)
        demand: dict[str, Any] = {"model": "linear", "intercept": uniform(rng, goods, 2000, 20_000), "slope": slopes}
        if products > 1:
            demand["substitution"] = by_name(goods, [cross_share * each / (products - 1) for each in slopes.values()])
        markets[f"{name}_market"] = {"served_by": [name], "demand": demand}
    return {"products": goods, "currencies": rates, "order": ["maker", retailers], "firms": firms, "markets": markets}
