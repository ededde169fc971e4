"""Scenarios and games that several test files start from."""

from pathlib import Path

import pandas as pd
import yaml

import stackchain as sc
from stackchain.simulation.results import FORMATS, MEASURES

EXAMPLES = Path(sc.__file__).parent / "scenarios" / "examples"


def example(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())


def two_tier(maker=None, shop=None, town=None, **top):
    """Demand is 100 - p and the unit cost is 20, unless the arguments say otherwise."""
    scenario = example("two-tier") | top
    scenario["firms"]["maker"] |= maker or {}
    scenario["firms"]["shop"] |= shop or {}
    scenario["markets"]["town"] |= town or {}
    return scenario


def linear(intercept, slope=1, **more):
    return {"model": "linear", "intercept": intercept, "slope": slope, **more}


def lone_mill(setup=0, **keys):
    """A maker with one plant and lost sales, alone in a market. Demand is 100 - p and the unit cost is 20."""
    top = {key: keys.pop(key) for key in ("products", "horizon", "states", "order") if key in keys}
    maker = {"role": "manufacturer", "unit_cost": 20, "lost_sales": True, "plants": {"mill": {"setup_cost": setup}}}
    town = {"served_by": ["maker"], "demand": linear(100)}
    return {"products": ["widget"], "firms": {"maker": maker | keys}, "markets": {"town": town}} | top


def small_plan(seed, periods=3):
    """A generated planning game that is small enough for a plain MILP, with a cost at one of the rival's plants."""
    scenario = sc.generate("production-planning", seed=seed, counts={"products": 1, "states": 2, "periods": periods})
    scenario["firms"]["maker"]["price"] = {"min": 40, "max": 55, "step": 5}
    scenario["firms"]["maker"]["stock"]["space"] = 2500
    scenario["firms"]["rival"]["unit_cost"] = {"rival_plant1": 5 * seed}
    return scenario


def solved(scenario, **options):
    results = sc.solve(scenario, prove=False, **options)
    assert results.status == "verified", results.findings
    return results


def profits(results):
    return results.firms["profit"].to_dict()


def flow(results, seller, buyer, column):
    """The one price or number of units on a link."""
    return results.flows.query("seller == @seller and buyer == @buyer")[column].item()


def decided(results, decision):
    return results.decisions.query("decision == @decision")["value"].tolist()


def line(results, firm, name):
    return results.ledger.query("firm == @firm and line == @name")["amount"].sum()


def duel(x=(None, None), y=(None, None), integer=False):
    """A game of a leader with the variable x and a follower with the variable y."""
    game = sc.Game()
    leader, follower = game.player("leader"), game.player("follower")
    x, y = leader.variable("x", *x, integer=integer), follower.variable("y", *y, integer=integer)
    return game, leader, follower, x, y


def pricing_game(top=100, scale=1):
    """The two-tier chain, written directly."""
    game, maker, shop, w, p = duel((20 * scale, top), (0, top))
    maker.maximize((w - 20 * scale) * (100 * scale - p))
    shop.maximize((p - w) * (100 * scale - p))
    return game, maker, shop, w, p


def normal(mean, deviation=0):
    return {"model": "normal", "mean": mean, "deviation": deviation}


def fixed_chain(maker=None, shop=None, town=None, **top):
    """Prices are fixed at 6 and 10, the unit cost is 4 and demand is 10, unless the arguments say otherwise."""
    town = {"demand": normal(10)} | (town or {})
    return two_tier({"unit_cost": 4, "price": 6} | (maker or {}), {"price": 10} | (shop or {}), town, **top)


def stock(results, firm, column, product=None):
    """One figure for each period."""
    rows = results.stock[(results.stock["firm"] == firm) & ((results.stock["product"] == product) | (product is None))]
    return rows.groupby("period")[column].sum().tolist()


def by_period(results, seller, buyer, column):
    return results.flows.query("seller == @seller and buyer == @buyer").groupby("period")[column].sum().tolist()


def assert_same_tables(one, other):
    for name in [*FORMATS[one.format], *MEASURES]:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True, obj=name)
