"""The shared sheet on which the blocks write a scenario's variables, prices, ledger lines and limits.

Blocks write in terms of `units`, a symbol for what each offer sells in each period. The game puts demand in its
place and the clearing puts real sales there, so firms optimise the very expressions that the market books.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

import casadi as ca

from stackchain.games.model import GameModel, Limit, Stages, Variable, column
from stackchain.market.chain import Chain, Offer
from stackchain.market.curves import CURVES, Curves
from stackchain.market.estimates import Estimates
from stackchain.scenarios.firm_keys import PriceRange
from stackchain.scenarios.loading import Scenario
from stackchain.scenarios.terms import Terms

REVENUE, MATERIAL = "revenue", "material"

Key = TypeVar("Key")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Subject:
    """What a decision is about. `maker` is the brand, and `period` None stands for the whole horizon."""

    product: str = ""
    maker: str = ""
    counterparty: str = ""
    warehouse: str = ""
    period: int | None = None


@dataclass(frozen=True)
class Decision:
    firm: str
    name: str
    subject: Subject
    value: ca.SX


@dataclass(frozen=True)
class Sale:
    """Goods that pass along one link in one period, at a price in the link's currency."""

    seller: str
    buyer: str
    product: str
    maker: str
    period: int
    units: ca.SX
    price: ca.SX


@dataclass(frozen=True)
class Capacity:
    """A physical limit on some offers in one period, which the clearing enforces whatever was planned."""

    used: ca.SX
    allowed: float
    offers: list[Offer]
    period: int


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


class Economy:
    def __init__(self, scenario: Scenario, chain: Chain, stages: Stages, central: bool) -> None:
        self.data, self.chain, self.central = scenario.data, chain, central
        self.terms = Terms(scenario)
        self.periods = range(self.data.horizon)
        self.stage_of = {firm: level for level, stage in enumerate(stages) for firm in stage}
        self.curves: dict[tuple[str, int], tuple[list[Offer], Curves]] = {
            (market, period): (offers, CURVES[self.data.markets[market].demand.model](terms, offers, period))
            for market, offers in grouped(chain.offers, lambda offer: offer.market).items()
            for terms in [self.terms.at("markets", market, "demand")]
            for period in self.periods
        }
        self.estimates = Estimates(self.data, self.terms, chain, self.curves)
        self.draft = GameModel()
        self.units = {(offer, period): ca.SX.sym("units") for offer in chain.offers for period in self.periods}
        self.is_booked = ca.SX.sym("is_booked")
        """0 in the game, where limits rule out what the books must cope with when demand is not as planned."""

        self.carried: dict[tuple[str, Offer, int], ca.SX] = {}
        self.prices: dict[tuple[str, Offer, int], ca.SX] = {}
        self.material_prices: dict[tuple[str, str], ca.SX] = {}
        self.sourcing: dict[tuple[str, str, int], ca.SX] = {}
        self.sourcing_choices: dict[tuple[str, str, int], ca.SX] = {}
        self.cycles: dict[str, ca.SX] = {}
        self.ad_shares: dict[Offer, ca.SX] = {}
        self.national_roots: dict[Offer, ca.SX] = {}
        self.local_roots: dict[Offer, ca.SX] = {}
        self.per_unit_terms: dict[tuple[Offer, int], ca.SX] = {}

        self.ledger: dict[tuple[str, str, str, int], ca.SX] = {}
        self.sales: list[Sale] = []
        self.decisions: list[Decision] = []
        self.capacities: list[Capacity] = []
        self.limit_owners: dict[Limit, tuple[str, int | None]] = {}
        self.routing: list[Variable] = []
        self.routing_limits: list[Limit] = []

    def firm_terms(self, firm: str) -> Terms:
        return self.terms.at("firms", firm)

    def sets_price(self, firm: str) -> bool:
        return isinstance(self.data.firms[firm].price, PriceRange)

    def shipped(self, firm: str, offer: Offer, period: int) -> ca.SX:
        """The units that a firm passes on for the sake of an offer."""
        if firm == offer.seller:
            return self.units[offer, period]
        return self.received(offer.buyer_from(firm), offer, period)

    def needed(self, firm: str, offer: Offer, period: int) -> ca.SX:
        """What it ships and carries out, less what it carried in. Negative if too little is sold to use that up."""
        carried_in, carried_out = (self.carried.get((firm, offer, each), 0) for each in (period - 1, period))
        return self.shipped(firm, offer, period) + carried_out - carried_in

    def received(self, firm: str, offer: Offer, period: int) -> ca.SX:
        """The units that a firm buys or makes for the sake of an offer."""
        needed = self.needed(firm, offer, period)
        return needed + self.is_booked * ca.fmax(-needed, 0) if (firm, offer, period - 1) in self.carried else needed

    def purchase_price(self, firm: str, offer: Offer, period: int) -> ca.SX:
        """What a reseller pays for a unit, in its own currency."""
        seller = offer.seller_to(firm)
        return self.prices[seller, offer, period] * (self.chain.rate(seller, firm) / self.chain.rate(firm))

    def worth(self, sale: Sale, firm: str) -> ca.SX:
        """The value of a sale in the currency of its seller or its buyer."""
        return sale.units * sale.price * (self.chain.rate(sale.seller, sale.buyer) / self.chain.rate(firm))

    def as_booked(self, outputs: Sequence[ca.SX]) -> ca.Function:
        """Compile `outputs` as a function of the moves and of the units that are really sold."""
        given_sales = GameModel(variables=self.draft.variables, parameters=list(self.units.values()))
        return given_sales.function([ca.substitute(column(outputs), self.is_booked, 1)])

    def cycle_of(self, maker: str) -> ca.SX:
        """The interval between a maker's deliveries: one period, unless it has a cycle."""
        return self.cycles.get(maker, ca.SX(1))

    def label(self, firm: str, what: str, subject: Subject) -> str:
        """A name for messages, such as "shop's price for cola in town", without what goes without saying."""
        several_brands = self.chain.has_several_brands(firm)
        goods = [subject.maker] * several_brands + [subject.product] * (len(self.data.products) > 1)
        parts = {"for": " ".join(filter(None, goods)), "at": subject.warehouse}
        parts["in" if subject.counterparty in self.data.markets else "with"] = subject.counterparty
        if subject.period is not None and self.data.horizon > 1:
            parts["in period"] = str(subject.period + 1)
        return " ".join([f"{firm}'s {what}", *(f"{word} {part}" for word, part in parts.items() if part)])

    def variable(
        self,
        firm: str,
        what: str,
        subject: Subject,
        bounds: tuple[float, float],
        usual: tuple[float, float],
        start: float,
        **traits: Any,
    ) -> ca.SX:
        """A new decision variable. `traits` are further attributes of `Variable`."""
        name = self.label(firm, what, subject)
        low, high = (min(max(end, bounds[0]), bounds[1]) for end in usual)
        if low == high:  # The bounds lie wholly to one side of the estimate.
            low, high = max(low - (usual[1] - usual[0]), bounds[0]), min(high + (usual[1] - usual[0]), bounds[1])
        start = min(max(start, low), high)
        return self.draft.add(Variable(ca.SX.sym(what), name, firm, *bounds, usual=(low, high), start=start, **traits))

    def split(
        self, firm: str, what: str, subjects: list[Subject], whole: Subject, total: ca.SX, usual: float
    ) -> list[ca.SX]:
        """One amount for each subject, which the firm chooses so that they add up to `total`."""
        if len(subjects) == 1:
            return [total]
        parts = [self.variable(firm, what, each, (0, inf), (0, usual), usual / len(subjects)) for each in subjects]
        self.limit(firm, f"{what}s adding up", whole, sum(parts), total, equality=True)
        return parts

    def record(self, firm: str, name: str, subject: Subject, value: ca.SX) -> None:
        """Add a row to the table of decisions."""
        self.decisions.append(Decision(firm, name, subject, value))

    def book(self, firm: str, line: str, period: int | None, amount: ca.SX, counterparty: str = "") -> None:
        """Add to a ledger line. An amount for the whole horizon is spread evenly over its periods."""
        amount = ca.SX(amount)
        if amount.is_zero():
            return
        periods = self.periods if period is None else [period]
        for each in periods:
            key = firm, line, counterparty, each
            self.ledger[key] = self.ledger.get(key, 0) + amount / len(periods)

    def sell(self, sale: Sale) -> None:
        """Book both sides of a sale from one expression."""
        self.sales.append(sale)
        self.book(sale.seller, REVENUE, sale.period, self.worth(sale, sale.seller), sale.buyer)
        if sale.buyer in self.data.firms:
            self.book(sale.buyer, "purchases", sale.period, self.worth(sale, sale.buyer), sale.seller)

    def limit(
        self,
        firm: str,
        what: str,
        subject: Subject,
        used: ca.SX | float,
        allowed: ca.SX | float,
        keepers: tuple[str, ...] = (),
        equality: bool = False,
        is_bound: bool = False,
    ) -> Limit:
        name = self.label(firm, what, subject)
        limit = Limit(name, keepers or (firm,), ca.SX(used), ca.SX(allowed), equality, is_bound)
        self.draft.limits.append(limit)
        self.limit_owners[limit] = firm, subject.period
        return limit

    def capacity_keepers(self, firm: str, offers: list[Offer]) -> tuple[str, ...]:
        """Who must keep a firm's capacity. One with a fixed price cannot, so its nearest buyers who set one do."""
        if self.data.shared_capacity:
            return self.chain.firms_behind(offers)
        if self.sets_price(firm):
            return (firm,)
        keepers = {firm: None}
        for offer in offers:
            below = offer.route[offer.route.index(firm) + 1 :] if firm in offer.route else offer.route
            for buyer in below:
                keepers[buyer] = None
                if self.sets_price(buyer):
                    break
        return tuple(keepers)

    def profit(self, firm: str) -> ca.SX:
        lines = [(line, amount) for (owner, line, _, _), amount in self.ledger.items() if owner == firm]
        return sum((amount if line == REVENUE else -amount for line, amount in lines), ca.SX(0))


def is_limited(amount: float) -> bool:
    return amount < inf
