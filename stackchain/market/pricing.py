"""Prices: what each firm commits to, the price that follows from it, and the sales that it is charged on."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import floor, inf
from typing import Any

import casadi as ca

from stackchain.errors import UnboundedGameError
from stackchain.games.model import Quote
from stackchain.market.arithmetic import plus, symbolic, times, total
from stackchain.market.chain import Chain, Offer
from stackchain.market.economy import MATERIAL, Economy, grouped, is_limited
from stackchain.market.material import material_cost
from stackchain.market.outset import Names
from stackchain.market.records import Decision, Sale, Subject
from stackchain.scenarios.contract_keys import RevenueSharing
from stackchain.scenarios.firm_keys import PriceRange
from stackchain.scenarios.schema import ScenarioData

MAX_LADDER_STEPS = 100_000


@dataclass(frozen=True)
class Tag:
    """One price that a firm sets, with all amounts in the currency of that price.

    Attributes:
        names: What the firm's price terms may be keyed by.
        basis: What a margin or markup is added to: the purchase price, or a maker's full cost.
        cost: What `min_markup` is a share of: the purchase price, or a maker's unit cost.
        usual_cost, room: Rough sizes of the basis, and of what can be earned above it.
        firms: How many firms share that room.
        contests: Where it competes with other firms' prices.
    """

    subject: Subject
    names: tuple[str, ...]
    basis: ca.SX
    cost: ca.SX
    usual_cost: float
    room: float
    firms: int
    contests: frozenset[Hashable]
    is_final: bool = False


def price_goods(economy: Economy, firm: str) -> None:
    """One price for each product, maker and buyer over the horizon, and one for each offer and period in a market."""
    uniform = economy.data.firms[firm].uniform_price
    is_sticky = economy.data.firms[firm].sticky_prices > 1 and economy.sets_price(firm)

    def subject_of(case: tuple[Offer, int]) -> Subject:
        offer, period = case
        if offer.seller != firm:
            return Subject(offer.product, offer.maker, offer.buyer_from(firm), plant=offer.plant)
        market, when = "" if uniform else offer.market, 0 if is_sticky else period
        return Subject(offer.product, offer.maker, market, period=when, plant=offer.plant)

    offers = economy.chain.through(firm)
    for subject, cases in grouped(((o, t) for o in offers for t in economy.periods), subject_of).items():
        price = _price(economy, firm, subject, partial(_tag, firm=firm, subject=subject, cases=cases))
        economy.prices |= {(firm, offer, period): price for offer, period in cases}
        for period in economy.periods[1:] if is_sticky and subject.period is not None else ():
            economy.record(firm, "retail_price", replace(subject, period=period), price)
    links = grouped(offers, lambda offer: (offer.buyer_from(firm), offer.product, offer.maker, offer.plant))
    for (buyer, product, maker, plant), pulling in links.items():
        for period in economy.periods:
            units = total(economy.shipped(firm, offer, period) for offer in pulling)
            price = economy.prices[firm, pulling[0], period]
            economy.sell(Sale(firm, buyer, product, maker, period, units, price, plant))


def price_material(economy: Economy, firm: str) -> None:
    """A supplier's one price for each manufacturer."""
    for maker in economy.chain.makers_supplied_by(firm):
        subject = Subject(MATERIAL, counterparty=maker)
        tag_in = partial(_material_tag, firm=firm, subject=subject)
        economy.material_prices[firm, maker] = _price(economy, firm, subject, tag_in)


def _material_tag(economy: Economy, firm: str, subject: Subject) -> Tag:
    maker = subject.counterparty
    rate = economy.chain.rate(firm, maker)
    cost = max(economy.firm_terms(firm).number("unit_cost", (maker,), period) for period in economy.periods)
    cost *= economy.chain.rate(firm) / rate
    most = economy.estimates.material_room(maker)
    room = (cost or 1.0) if most is None else most / rate
    firms = 1 + max(len(offer.route) for offer in economy.chain.made_by(maker))
    return Tag(subject, (maker,), ca.SX(cost), ca.SX(cost), cost, room, firms, frozenset([maker]))


def _tag(economy: Economy, firm: str, subject: Subject, cases: list[tuple[Offer, int]]) -> Tag:
    offer, period = cases[0]
    rate = economy.chain.rate(firm, offer.buyer_from(firm))
    exchange = economy.chain.rate(firm) / rate
    if firm == offer.maker:
        cost = symbolic(
            exchange * max(economy.firm_terms(firm).number("unit_cost", each.names, t) for each, t in cases)
        )
        basis = plus(cost, times(material_cost(economy, offer, period), 1 / rate))
    else:
        basis = cost = times(exchange, economy.purchase_price(firm, offer, period))
    names = tuple(filter(None, (offer.product, offer.maker, offer.plant, subject.counterparty)))
    room = max(economy.estimates.room(each) for each, _ in cases) / rate
    firms = len(offer.route) + bool(economy.chain.suppliers_of(offer.maker))
    contests = frozenset((each.market, each.product, t, each.route[::-1].index(firm)) for each, t in cases)
    usual_cost = economy.estimates.cost(offer) / rate
    return Tag(subject, names, basis, cost, usual_cost, room, firms, contests, firm == offer.seller)


def _expected_tag(economy: Economy, tag_in: Callable[[Economy], Tag]) -> Tag:
    """A price that is set before the state is known builds on expected costs."""
    tags = {sheet: tag_in(sheet) for sheet in economy.common.sheets}
    tag, basis = tags[economy], economy.expected(lambda sheet: tags[sheet].basis)
    return replace(
        tag,
        basis=basis,
        cost=basis if tag.cost is tag.basis else economy.expected(lambda sheet: tags[sheet].cost),
        usual_cost=sum(sheet.probability * each.usual_cost for sheet, each in tags.items()),
        room=max(each.room for each in tags.values()),
    )


def _price(economy: Economy, firm: str, subject: Subject, tag_in: Callable[[Economy], Tag]) -> ca.SX:
    """The firm's price in this state. `tag_in` describes it on any state's sheet."""
    if not economy.state or not economy.sets_price(firm) or economy.data.prices_after_state(firm):
        return _priced(economy, firm, tag_in(economy))

    def settle() -> tuple[ca.SX, list[Decision]]:
        ahead = economy.ahead_of_state()
        return _priced(ahead, firm, _expected_tag(economy, tag_in)), ahead.decisions

    price, decisions = economy.before_state(firm, "price and its records", subject, settle)
    economy.decisions += decisions
    return price


def _priced(economy: Economy, firm: str, tag: Tag) -> ca.SX:
    terms, subject = economy.firm_terms(firm), tag.subject
    has_floor = economy.data.firms[firm].min_markup is not None
    markup = terms.number("min_markup", tag.names, subject.period, default=0.0) if has_floor else None
    lever, lowest, highest = None, 0.0, inf
    if economy.is_agreed(firm, subject.counterparty):
        number = economy.data.contracts.index(economy.contracts[firm, subject.counterparty])
        price = ca.SX(economy.terms.at("contracts", number).number("price", tag.names))
    elif firm in economy.holds_prices:
        price = ca.SX(economy.outset.prices[firm, *subject.names])
        # Its sellers could otherwise charge it anything until it may answer.
        if (keepers := economy.price_setters_above(firm)) and not economy.central:
            economy.limit(firm, "standing price", subject, tag.basis, price, keepers)
    elif economy.sets_price(firm):
        lever = len(economy.draft.variables)  # The next to be made.
        lowest, highest, step = (terms.at("price").number(k, tag.names, subject.period) for k in ("min", "max", "step"))
        if lowest > highest:
            raise terms.error("price", f"min ({lowest:g}) is above max ({highest:g}). Swap them.")
        price = _chosen_price(economy, firm, tag, markup, lowest, highest, step)
    else:
        price = ca.SX(terms.number("price", tag.names, subject.period))
        if markup is not None:
            keepers = (firm, *economy.price_setters_above(firm))
            economy.limit(firm, "minimum markup", subject, (1 + markup) * tag.cost, price, keepers, may_lapse=True)
    economy.record(firm, "retail_price" if tag.is_final else "wholesale_price", subject, price)
    if not economy.central:
        floor = symbolic(lowest) if markup is None else ca.fmax(lowest, (1 + markup) * tag.cost)
        rate = economy.chain.rate(firm, subject.counterparty)
        contests = frozenset((contest, economy.state) for contest in tag.contests)
        economy.draft.quotes.append(Quote(firm, lever, price, tag.basis, floor, symbolic(highest), rate, contests))
    return price


def still_held(chain: Chain, data: ScenarioData, prices: dict[Names, float]) -> dict[Names, float]:
    """The prices of the firms that have one for all that they now sell. The others are free to price afresh."""

    def asked_of(firm: str) -> Iterator[Names]:
        yield from ((firm, MATERIAL, "", "", maker) for maker in chain.makers_supplied_by(firm))
        for offer in chain.through(firm):
            is_uniform = firm == offer.seller and data.firms[firm].uniform_price
            yield firm, offer.product, offer.maker, offer.plant, "" if is_uniform else offer.buyer_from(firm)

    firms = {firm for firm, *_ in prices if firm in data.firms and isinstance(data.firms[firm].price, PriceRange)}
    held = {firm for firm in firms if all(names in prices for names in asked_of(firm))}
    return {names: price for names, price in prices.items() if names[0] in held}


def _commitment(economy: Economy, firm: str, is_ladder: bool) -> str:
    """The variable that stands for the firm's price: `price`, `margin` or `markup`."""
    data = economy.data.firms[firm]
    setters = economy.price_setters_above(firm)
    if not setters:
        return "price"
    if not is_ladder and not economy.central and data.pricing != "price":
        return data.pricing
    stage = economy.stage_of.get
    if economy.central or all(stage(each, 0) < stage(firm, inf) for each in setters):
        return "margin"
    for seller in data.buys_from:
        moves_later = seller in setters and stage(seller, 0) >= stage(firm, inf)
        has_rival = data.role == "manufacturer" and len(data.buys_from) > 1
        if moves_later and not has_rival and economy.data.firms[seller].price.max == inf:
            cure = f"Give {seller} a price.max, or let {firm} commit to a margin or markup, or move it later."
            cause = f"{firm} commits to a price before or with {seller}, which could then charge without limit"
            error = economy.firm_terms(firm).error("price" if is_ladder else "pricing", f"unbounded: {cause}. {cure}")
            raise UnboundedGameError(str(error))
    return "price"


def _chosen_price(
    economy: Economy, firm: str, tag: Tag, markup: float | None, lowest: float, highest: float, step: float
) -> ca.SX:
    commitment, subject = _commitment(economy, firm, step > 0), tag.subject
    # Under one owner a price between firms only moves money from one pocket to another, so it stays at cost.
    is_transfer = economy.central and not tag.is_final
    floor_is_bound = range_is_bound = False
    shares_revenue = isinstance(economy.contracts.get((firm, subject.counterparty)), RevenueSharing)
    if step > 0:
        price, range_is_bound = _ladder(economy, firm, tag, lowest, highest, step), True
        if markup is None and commitment == "margin" and not shares_revenue:
            economy.limit(firm, "cost floor", subject, tag.basis, price)
    elif is_transfer:
        wanted = ca.fmax(ca.fmin(tag.basis, highest), lowest)
        price = wanted if markup is None else ca.fmax(wanted, (1 + markup) * tag.cost)
        floor_is_bound = True
    elif commitment == "price":
        cost = float(tag.cost) if tag.cost.is_constant() else 0.0
        at_cost = cost if lowest == 0 and cost <= highest and not shares_revenue else 0.0
        least = max(lowest, at_cost if markup is None else (1 + markup) * cost)
        floor_is_bound, range_is_bound = tag.cost.is_constant() and least <= highest, True
        price = _above(economy, firm, "price", tag, (least if least <= highest else lowest, highest), tag.usual_cost)
    elif commitment == "markup":
        floor_is_bound = tag.basis is tag.cost
        least = markup if markup is not None and (floor_is_bound or markup < 0) else 0.0
        least = -1.0 if shares_revenue and markup is None else least
        share = _above(economy, firm, "markup", tag, (least, inf), 0.0, max(tag.usual_cost, 0.1 * tag.room))
        economy.record(firm, "markup", subject, share)
        price = tag.basis * (1 + share)
    else:
        may_lose = shares_revenue if markup is None else markup < 0
        margin = _above(economy, firm, "margin", tag, (-inf if may_lose else 0.0, inf), 0.0)
        economy.record(firm, "margin", subject, margin)
        price, floor_is_bound = plus(tag.basis, margin), markup == 0
    if markup is not None:
        economy.limit(firm, "minimum markup", subject, (1 + markup) * tag.cost, price, is_bound=floor_is_bound)
    if lowest > 0 or (shares_revenue and commitment == "margin"):
        economy.limit(firm, "minimum price", subject, lowest, price, is_bound=range_is_bound or is_transfer)
    if is_limited(highest):
        economy.limit(firm, "maximum price", subject, price, highest, is_bound=range_is_bound)
    return price


def _above(
    economy: Economy, firm: str, what: str, tag: Tag, bounds: tuple[float, float], base: float, unit: float = 1.0
) -> ca.SX:
    """A variable that is expected between `base` and the room above it, counted in `unit`."""
    room = tag.room / unit
    usual, start = (base, base + 0.8 * room), base + room / (2 + tag.firms)
    return economy.variable(firm, what, tag.subject, bounds, usual, start, economy.data.prices_after_state(firm))


def _ladder(economy: Economy, firm: str, tag: Tag, lowest: float, highest: float, step: float) -> ca.SX:
    if not (highest - lowest) / step <= MAX_LADDER_STEPS:
        cure = f"Give a max that is at most {MAX_LADDER_STEPS:,} steps above min."
        raise economy.firm_terms(firm).error("price", f"a ladder needs a top. {cure}")
    steps = floor((highest - lowest) / step + 1e-9)
    start = round((tag.usual_cost + tag.room / 2 - lowest) / step)

    def price_at(rung: Any) -> Any:
        return lowest + step * rung

    rungs, is_late = (0, steps), economy.data.prices_after_state(firm)
    rung = economy.variable(firm, "price", tag.subject, rungs, rungs, start, is_late, integer=True, shown_as=price_at)
    return price_at(rung)
