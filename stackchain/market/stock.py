"""Stock: buying or making ahead within one horizon, as far as space and shelf life allow."""

from math import inf

from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, Subject, is_limited


def _subject(offer: Offer, period: int) -> Subject:
    return Subject(offer.product, offer.maker, offer.market, period=period)


def carry_stock(economy: Economy, firm: str) -> None:
    """The units carried out of each period. They change the firm's orders, so they come before any seller's blocks."""
    if economy.data.firms[firm].stock is None:
        return
    for offer in economy.chain.through(firm):
        for period in economy.periods[:-1] if _shelf_life(economy, firm, offer) > 1 else ():
            subject, usual = _subject(offer, period), (0, economy.estimates.units(offer) / 2)
            economy.carried[firm, offer, period] = economy.variable(firm, "stock", subject, (0, inf), usual, 0)
            economy.record(firm, "carried_units", subject, economy.carried[firm, offer, period])


def keep_stock(economy: Economy, firm: str) -> None:
    """The oldest units go first, and a plan leaves none to spoil or to outlast the horizon."""
    if economy.data.firms[firm].stock is None:
        return
    terms, last = economy.firm_terms(firm).at("stock"), economy.periods[-1]
    for period in economy.periods[:-1]:
        held = {offer: units for (by, offer, t), units in economy.carried.items() if (by, t) == (firm, period)}
        for offer, units in held.items():
            economy.book(firm, "holding", period, terms.number("holding_cost", offer.names, period) * units)
            following, needed = _subject(offer, period + 1), economy.needed(firm, offer, period + 1)
            economy.limit(firm, "use of its stock", following, units, units + needed)
            economy.record(firm, "wasted_units", following, economy.received(firm, offer, period + 1) - needed)
            if (spoils := period + _shelf_life(economy, firm, offer)) <= last:
                sold = sum(economy.shipped(firm, offer, later) for later in range(period + 1, int(spoils)))
                economy.limit(firm, "shelf life", _subject(offer, period), units, sold)
        if held and is_limited(space := terms.number("space", (), period)):
            used = sum(terms.number("space_per_unit", offer.names, period) * units for offer, units in held.items())
            economy.limit(firm, "storage space", Subject(period=period), used, space)


def _shelf_life(economy: Economy, firm: str, offer: Offer) -> float:
    return economy.firm_terms(firm).at("stock").number("shelf_life", (offer.product, offer.maker))
