"""Material: how a manufacturer spreads its needs over its suppliers."""

import casadi as ca

from stackchain.market.chain import Offer
from stackchain.market.economy import MATERIAL, Economy, Sale, Subject, is_limited


def choose_shares(economy: Economy, firm: str, what: str, subjects: list[Subject], whole: Subject) -> list[ca.SX]:
    """One share for each subject, adding up to 1. Shares, unlike amounts, stay feasible when others move."""
    if len(subjects) == 1:
        return [ca.SX(1)]
    shares = [economy.variable(firm, what, subject, (0, 1), (0, 1), 1 / len(subjects)) for subject in subjects]
    economy.limit(firm, f"{what}s adding up to 1", whole, sum(shares), 1.0, equality=True)
    return shares


def material_needed(economy: Economy, maker: str, period: int) -> ca.SX:
    terms = economy.firm_terms(maker)
    return sum(
        terms.number("material_per_unit", (offer.product,), period) * economy.units[offer, period]
        for offer in economy.chain.made_by(maker)
    )


def material_cost(economy: Economy, offer: Offer, period: int) -> ca.SX:
    """What the maker pays its suppliers for one unit of the offer."""
    maker = offer.maker
    if not (suppliers := economy.chain.suppliers_of(maker)):
        return ca.SX(0)
    price = sum(economy.sourcing[each, maker, period] * economy.material_prices[each, maker] for each in suppliers)
    return economy.firm_terms(maker).number("material_per_unit", (offer.product,), period) * price


def buy_material(economy: Economy, maker: str) -> None:
    suppliers, terms = economy.chain.suppliers_of(maker), economy.firm_terms(maker)
    for period in economy.periods if suppliers else ():
        subjects = [Subject(MATERIAL, counterparty=supplier, period=period) for supplier in suppliers]
        shares = choose_shares(economy, maker, "sourcing share", subjects, Subject(period=period))
        for supplier, subject, share in zip(suppliers, subjects, shares, strict=True):
            units = share * material_needed(economy, maker, period)
            economy.sourcing[supplier, maker, period] = share
            economy.sell(
                Sale(supplier, maker, MATERIAL, supplier, period, units, economy.material_prices[supplier, maker])
            )
            economy.book(maker, "handling", period, terms.number("handling_cost", (supplier,), period) * units)
            if len(suppliers) > 1:
                economy.record(maker, "material_units", subject, units)


def supply_material(economy: Economy, supplier: str) -> None:
    """A supplier's costs and capacity, once its buyers have chosen their shares."""
    makers, terms = economy.chain.makers_supplied_by(supplier), economy.firm_terms(supplier)
    offers = [offer for maker in makers for offer in economy.chain.made_by(maker)]
    for period in economy.periods if makers else ():
        units = {m: economy.sourcing[supplier, m, period] * material_needed(economy, m, period) for m in makers}
        for maker in makers:
            economy.book(supplier, "production", period, terms.number("unit_cost", (maker,), period) * units[maker])
        if is_limited(capacity := terms.number("capacity", (), period)):
            keepers = economy.capacity_keepers(supplier, offers)
            economy.limit(supplier, "capacity", Subject(period=period), sum(units.values()), capacity, keepers)
