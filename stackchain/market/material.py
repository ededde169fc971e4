"""Material: how a manufacturer spreads its needs over its suppliers."""

import casadi as ca

from stackchain.market.arithmetic import ZERO, times, total
from stackchain.market.chain import Offer
from stackchain.market.economy import MATERIAL, Economy, is_limited
from stackchain.market.records import Sale, Subject


def material_needed(economy: Economy, maker: str, period: int) -> ca.SX:
    terms = economy.firm_terms(maker)
    return terms.number("fixed_material", (), period) + total(
        times(terms.number("material_per_unit", (offer.product,), period), economy.received(maker, offer, period))
        for offer in economy.chain.made_by(maker)
    )


def material_cost(economy: Economy, offer: Offer, period: int) -> ca.SX:
    """What the maker pays its suppliers for one unit, in the home currency. At fixed prices, the least it could."""
    maker = offer.maker
    if not economy.chain.suppliers_of(maker):
        return ZERO
    if (maker, period) not in economy.blended_prices:
        economy.blended_prices[maker, period] = _blended_price(economy, maker, period)
    need = economy.firm_terms(maker).number("material_per_unit", (offer.product,), period)
    return times(need, economy.blended_prices[maker, period])


def _blended_price(economy: Economy, maker: str, period: int) -> ca.SX:
    chain = economy.chain
    prices = {
        each: economy.material_prices[each, maker] * chain.rate(each, maker) for each in chain.suppliers_of(maker)
    }
    if _orders_by_share(economy, maker):
        return sum(economy.sourcing_choices[each, maker, period] * prices[each] for each in prices)
    return ca.mmin(ca.vertcat(*prices.values()))


def _orders_by_share(economy: Economy, maker: str) -> bool:
    """A supplier that sets a price must see its sales fall with demand, so it gets a share and not an amount."""
    suppliers = economy.chain.suppliers_of(maker)
    return len(suppliers) > 1 and any(map(economy.sets_price, suppliers))


def buy_material(economy: Economy, maker: str) -> None:
    suppliers, terms = economy.chain.suppliers_of(maker), economy.firm_terms(maker)
    for period in economy.periods if suppliers else ():
        subjects = [Subject(MATERIAL, counterparty=supplier, period=period) for supplier in suppliers]
        needed, whole = material_needed(economy, maker, period), Subject(period=period)
        if _orders_by_share(economy, maker):
            choices = economy.split(maker, "sourcing share", subjects, whole, ca.SX(1), 1.0, is_operational=False)
            amounts = [share * needed for share in choices]
        else:
            usual = economy.estimates.material(maker)
            choices = amounts = economy.split(maker, "material order", subjects, whole, needed, usual)
        for supplier, subject, choice, planned in zip(suppliers, subjects, choices, amounts, strict=True):
            units = economy.sourcing[supplier, maker, period] = economy.real(
                "shipped", supplier, maker, period, planned
            )
            price = economy.material_prices[supplier, maker]
            economy.sell(Sale(supplier, maker, MATERIAL, supplier, period, units, price))
            economy.book(maker, "handling", period, terms.number("handling_cost", (supplier,), period) * units)
            if len(suppliers) > 1:
                economy.sourcing_choices[supplier, maker, period] = choice
                economy.record(maker, "material_units", subject, units)
            if choice is not planned:
                economy.record(maker, "sourcing_share", subject, choice)


def supply_material(economy: Economy, supplier: str) -> None:
    """A supplier's costs and capacity, once its buyers have placed their orders."""
    makers, terms = economy.chain.makers_supplied_by(supplier), economy.firm_terms(supplier)
    offers = [offer for maker in makers for offer in economy.chain.made_by(maker)]
    for period in economy.periods if makers else ():
        units = {maker: economy.sourcing[supplier, maker, period] for maker in makers}
        for maker in makers:
            made = economy.real("made", supplier, maker, period, units[maker])
            economy.book(supplier, "production", period, terms.number("unit_cost", (maker,), period) * made)
        if is_limited(capacity := economy.capacity(supplier, "", period)) and economy.is_planned(offers):
            keepers, used = economy.capacity_keepers(supplier, offers), sum(units.values())
            economy.limit(supplier, "capacity", Subject(period=period), used, capacity, keepers, may_lapse=True)
