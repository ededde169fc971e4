"""Demand: the curves, the choke prices, advertising and each market's level, put together into the game."""

from dataclasses import dataclass, replace
from math import inf

import casadi as ca

from stackchain.games.model import Condition, GameModel, Limit, Variable, column
from stackchain.market.advertising import advertising_term
from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, Subject, grouped


@dataclass(frozen=True)
class MarketGame:
    """The game that a chain plays. Its parameters are each market's level of demand, period by period.

    Attributes:
        demand: The units demanded, in the order of the economy's `units`.
        drafted: The economy's own limit behind each of the model's.
    """

    model: GameModel
    demand: list[ca.SX]
    drafted: list[Limit]


def close_economy(economy: Economy) -> MarketGame:
    """Add demand to what the firms' blocks wrote, and put it in the place of the units sold."""
    draft = economy.draft
    demand: dict[tuple[Offer, int], ca.SX] = {}
    choke_prices: dict[tuple[Offer, int], ca.SX] = {}
    for (_, period), (offers, curves) in economy.curves.items():
        level = draft.parameter("demand level")
        prices = [economy.prices[offer.seller, offer, period] for offer in offers]
        # An offer priced past its choke price acts as if priced at it: the overshoot is what it does not feel.
        may_overshoot = curves.has_choke and not economy.data.serve_every_market
        overshoots = [_overshoot(economy, offer, period) for offer in offers] if may_overshoot else []
        felt = [price - each.symbol for price, each in zip(prices, overshoots, strict=False)] or prices
        sales = curves.sales(felt, draft.shared_sum)
        draft.conditions += [Condition(each, sold.headroom) for each, sold in zip(overshoots, sales, strict=False)]
        for offer, price, sold in zip(offers, prices, sales, strict=True):
            demand[offer, period] = level * sold.units * advertising_term(economy, offer, period)
            if sold.headroom is not None:
                choke_prices[offer, period] = price + sold.headroom
    if economy.data.serve_every_market:
        _serve_every_market(economy, choke_prices)
    economy.terms.refuse_unused_names()

    units = [demand[case] for case in economy.units]

    def with_demand(expressions: list[ca.SX]) -> list[ca.SX]:
        symbols = column([*economy.units.values(), economy.is_booked])
        return list(ca.substitute(column(expressions), symbols, column([*units, 0])).elements())

    firms = economy.chain.firms
    used, allowed = (with_demand([getattr(limit, side) for limit in draft.limits]) for side in ("used", "allowed"))
    model = replace(
        draft,
        objectives=dict(zip(firms, with_demand([economy.profit(firm) for firm in firms]), strict=True)),
        limits=[replace(each, used=u, allowed=a) for each, u, a in zip(draft.limits, used, allowed, strict=True)],
    )
    return MarketGame(model, units, draft.limits)


def _overshoot(economy: Economy, offer: Offer, period: int) -> Variable:
    subject = Subject(offer.product, offer.maker, offer.market, period=period)
    name = economy.label(offer.seller, "price past the choke price", subject)
    room = economy.estimates.room(offer) / economy.chain.rate(offer.seller)
    variable = Variable(ca.SX.sym("overshoot"), name, None, 0, inf, usual=(0, room), start=0)
    economy.draft.add(variable)
    return variable


def _serve_every_market(economy: Economy, choke_prices: dict[tuple[Offer, int], ca.SX]) -> None:
    """Keep each final price under the choke price of every market in which that seller offers the same goods."""
    keepers = tuple(economy.chain.firms)
    for offers in grouped(economy.chain.offers, lambda offer: (offer.product, offer.route)).values():
        seller = offers[0].seller
        uniform = economy.data.firms[seller].uniform_price
        for period in economy.periods:
            for priced in offers[:1] if uniform else offers:
                for offer in (each for each in offers if (each, period) in choke_prices):
                    where = "" if uniform or priced == offer else f" (on its price in {priced.market})"
                    subject = Subject(offer.product, offer.maker, offer.market, period=period)
                    price = economy.prices[seller, priced, period]
                    economy.limit(seller, f"choke price{where}", subject, price, choke_prices[offer, period], keepers)
