"""Costs for each unit and for the horizon, and the capacities, budgets and floors that bind a firm."""

import casadi as ca

from stackchain.market.arithmetic import times, total
from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, grouped, is_limited
from stackchain.market.records import Capacity, Subject


def produce(economy: Economy, firm: str) -> None:
    _pay_for_each_unit(economy, firm, economy.chain.made_by(firm), "unit_cost", "production")


def handle(economy: Economy, firm: str) -> None:
    _pay_for_each_unit(economy, firm, economy.chain.resold_by(firm), "handling_cost", "handling")


def _pay_for_each_unit(economy: Economy, firm: str, offers: list[Offer], key: str, line: str) -> None:
    for offer in offers:
        for period in economy.periods:
            cost = economy.firm_terms(firm).number(key, offer.names, period)
            economy.book(firm, line, period, times(cost, economy.received(firm, offer, period)))


def pay_fixed_cost(economy: Economy, firm: str) -> None:
    economy.book(firm, "fixed", None, ca.SX(economy.firm_terms(firm).number("fixed_cost")))


def keep_capacity(economy: Economy, firm: str) -> None:
    for product, offers in grouped(economy.chain.through(firm), lambda offer: offer.product).items():
        for period in economy.periods:
            if is_limited(capacity := economy.capacity(firm, product, period)) and economy.is_planned(offers):
                used = total(economy.received(firm, offer, period) for offer in offers)
                keepers = economy.capacity_keepers(firm, offers)
                economy.limit(
                    firm, "capacity", Subject(product, period=period), used, capacity, keepers, may_lapse=True
                )
                economy.capacities.append(Capacity(used, capacity, offers, period))


def keep_budgets(economy: Economy, firm: str) -> None:
    """Comes after every firm's other blocks, because one firm's block can add to another's ledger."""
    for i, budget in enumerate(economy.data.firms[firm].budgets):
        limit = economy.firm_terms(firm).at("budgets", i).number("limit")
        covered = [
            amount for (by, line, _, _), amount in economy.ledger.items() if by == firm and line in budget.covers
        ]
        economy.limit(firm, f"budget for {', '.join(budget.covers)}", Subject(), total(covered), limit, may_lapse=True)


def keep_min_profit(economy: Economy, firm: str) -> None:
    """The first movers must leave the firm its floor. One owner can meet any floor by moving money within the chain."""
    floor = economy.data.firms[firm].min_profit
    if floor is not None and not economy.central:
        stages = {each.owner: economy.stage_of.get(each.owner, 0) for each in economy.draft.variables if each.owner}
        first = tuple(each for each in stages if stages[each] == min(stages.values()) and each != firm)
        profit = economy.expected(lambda each: each.profit(firm))
        economy.limit(firm, "minimum profit", Subject(), floor, profit, first, may_lapse=True)
