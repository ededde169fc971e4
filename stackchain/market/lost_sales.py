"""Lost sales: a seller that may turn customers away chooses how much it sells, once the state is known."""

from math import inf

import casadi as ca

from stackchain.market.chain import Offer
from stackchain.market.economy import Economy
from stackchain.market.records import Subject


def choose_sales(economy: Economy, offer: Offer, period: int, demand: ca.SX) -> ca.SX:
    seller, subject, usual = offer.seller, Subject.of(offer, period), economy.estimates.units(offer)
    units = economy.operation(seller, "sales", subject, usual, usual / 4)
    economy.record(seller, "sold_units", subject, economy.units[offer, period])
    economy.held_to_plan.add(offer)
    economy.limit(seller, "demand", subject, units, demand, is_shown=False)
    return units


def refuse_early_commitments(economy: Economy) -> None:
    """A seller that fixed its sales before its own sellers fixed their prices could be charged without limit."""
    stage = economy.stage_of.get
    for firm in (firm for firm, data in economy.data.firms.items() if data.lost_sales and not economy.central):
        for seller in economy.chain.above(firm):
            if economy.sets_price(seller) and stage(seller, 0) >= stage(firm, inf):
                cure = f"Let {seller} move first, or remove the key."
                raise economy.firm_terms(firm).error("lost_sales", f"needs {firm} to move after {seller}. {cure}")
