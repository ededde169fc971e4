"""Replenishment cycles: set-up and ordering costs that fall with the interval, and holding costs that rise."""

from math import sqrt

import casadi as ca

from stackchain.market.arithmetic import over, times
from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, grouped, is_limited
from stackchain.market.records import Subject
from stackchain.scenarios.terms import Terms

SHORTEST_CYCLE = 1e-6  # Costs are divided by the interval, so it cannot be zero.


def run_cycle(economy: Economy, maker: str) -> None:
    """The maker's choice of one interval for all its products, and what the interval costs it."""
    cycle = economy.data.firms[maker].cycle
    if cycle is None:
        return
    firm, terms, offers = economy.firm_terms(maker), economy.firm_terms(maker).at("cycle"), economy.chain.made_by(maker)

    def setups(period: int) -> float:
        return sum(terms.number("setup_cost", (product,), period) for product in economy.data.products)

    def holding(offer: Offer, period: int) -> float:
        rate, ratio = (terms.number(key, (offer.product,), period) for key in ("holding_rate", "production_ratio"))
        return rate * firm.number("unit_cost", offer.names, period) / (2 * ratio)

    usual_holding = sum(holding(offer, 0) * economy.estimates.units(offer) for offer in offers)
    economic = sqrt(setups(0) / usual_holding) if setups(0) and usual_holding else 1.0
    bounds = max(cycle.min, min(SHORTEST_CYCLE, cycle.max)), cycle.max
    interval = economy.variable(maker, "cycle", Subject(), bounds, (economic / 3, 4 * economic), economic)
    economy.cycles[maker] = interval
    economy.record(maker, "cycle", Subject(), interval)
    if cycle.min:
        economy.limit(maker, "shortest cycle", Subject(), cycle.min, interval, is_bound=True)
    if is_limited(cycle.max):
        economy.limit(maker, "longest cycle", Subject(), interval, cycle.max, is_bound=True)
    for period in economy.periods:
        units = {offer: economy.received(maker, offer, period) for offer in offers}
        economy.book(maker, "setup", period, setups(period) / interval)
        economy.book(maker, "holding", period, interval * sum(holding(o, period) * units[o] for o in offers))
        if is_limited(most := terms.number("max_lot_value", (), period)):
            value = interval * sum(firm.number("unit_cost", o.names, period) * units[o] for o in offers)
            economy.limit(maker, "largest lot value", Subject(period=period), value, most)


def order_and_hold(economy: Economy, firm: str, terms: Terms, units: dict[Offer, ca.SX], period: int) -> None:
    """The ordering and holding costs of one stocking point, through which `units` pass."""
    for (product, maker), offers in grouped(units, lambda offer: (offer.product, offer.maker)).items():
        interval = economy.cycle_of(maker)
        economy.book(firm, "ordering", period, over(terms.number("order_cost", (product, maker), period), interval))
        for offer in offers:
            if firm == maker:
                worth = economy.firm_terms(firm).number("unit_cost", offer.names, period)
            else:
                worth = economy.purchase_price(firm, offer, period)
            rate = terms.number("holding_rate", (product, maker), period)
            economy.book(firm, "holding", period, times(rate / 2, worth, units[offer], interval))


def replenish(economy: Economy, firm: str) -> None:
    """What a reseller pays for taking its goods on each maker's cycle."""
    for period in economy.periods:
        units = {offer: economy.received(firm, offer, period) for offer in economy.chain.resold_by(firm)}
        order_and_hold(economy, firm, economy.firm_terms(firm), units, period)
