"""Stock: buying or making ahead within one horizon, as far as space and shelf life allow."""

from math import inf

from stackchain.market.arithmetic import minus, plus, times, total
from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, Subject, grouped, is_limited


def carry_stock(economy: Economy, firm: str) -> None:
    """The units carried out of each period. They change the firm's orders, so they come before any seller's blocks."""
    if economy.data.firms[firm].stock is None:
        return
    # Stock moves its sellers' sales, and with them the replies of any who set a price.
    is_operational = not any(map(economy.sets_price, economy.chain.above(firm)))
    for offer in economy.chain.through(firm):
        for period in economy.periods[:-1] if _shelf_life(economy, firm, offer) > 1 else ():
            subject, usual = Subject.of(offer, period), (0, economy.estimates.units(offer) / 2)
            units = economy.variable(firm, "stock", subject, (0, inf), usual, 0, True, is_operational=is_operational)
            economy.carried[firm, offer, period] = units
            economy.record(firm, "carried_units", subject, units)


def keep_stock(economy: Economy, firm: str) -> None:
    """The oldest units go first, and a plan leaves none to spoil or to outlast the horizon."""
    if economy.data.firms[firm].stock is None:
        return
    terms, last = economy.firm_terms(firm).at("stock"), economy.periods[-1]
    for period in economy.periods[:-1]:
        held = {offer: units for (by, offer, t), units in economy.carried.items() if (by, t) == (firm, period)}
        for offer, units in held.items():
            economy.book(firm, "holding", period, times(terms.number("holding_cost", offer.names, period), units))
            following, needed = Subject.of(offer, period + 1), economy.needed(firm, offer, period + 1)
            economy.limit(firm, "use of its stock", following, units, plus(units, needed))
            economy.record(firm, "wasted_units", following, minus(economy.received(firm, offer, period + 1), needed))
            if (spoils := period + _shelf_life(economy, firm, offer)) <= last:
                sold = sum(economy.shipped(firm, offer, later) for later in range(period + 1, int(spoils)))
                economy.limit(firm, "shelf life", Subject.of(offer, period), units, sold)
        for plant, offers in grouped(held, lambda offer: offer.plant if offer.maker == firm else "").items():
            if is_limited(space := terms.number("space", (plant,), period)):
                used = total(
                    times(terms.number("space_per_unit", offer.names, period), held[offer]) for offer in offers
                )
                economy.limit(firm, "storage space", Subject(period=period, plant=plant), used, space)


def _shelf_life(economy: Economy, firm: str, offer: Offer) -> float:
    terms = economy.firm_terms(firm).at("stock").in_state("")
    return terms.number("shelf_life", (offer.product, offer.maker, offer.plant))
