"""Costs for each unit and for the horizon, and the capacities and budgets that cap a firm."""

import casadi as ca

from stackchain.market.economy import Capacity, Economy, Subject, grouped, is_limited


def produce(economy: Economy, firm: str) -> None:
    terms = economy.firm_terms(firm)
    for offer in economy.chain.made_by(firm):
        for period in economy.periods:
            cost = terms.number("unit_cost", offer.names, period)
            economy.book(firm, "production", period, cost * economy.units[offer, period])


def handle(economy: Economy, firm: str) -> None:
    terms = economy.firm_terms(firm)
    for offer in economy.chain.resold_by(firm):
        for period in economy.periods:
            cost = terms.number("handling_cost", offer.names, period)
            economy.book(firm, "handling", period, cost * economy.units[offer, period])


def pay_fixed_cost(economy: Economy, firm: str) -> None:
    economy.book(firm, "fixed", None, ca.SX(economy.firm_terms(firm).number("fixed_cost")))


def keep_capacity(economy: Economy, firm: str) -> None:
    for product, offers in grouped(economy.chain.through(firm), lambda offer: offer.product).items():
        for period in economy.periods:
            if is_limited(capacity := economy.firm_terms(firm).number("capacity", (product,), period)):
                used, keepers = economy.sold(offers, period), economy.capacity_keepers(firm, offers)
                economy.limit(firm, "capacity", Subject(product, period=period), used, capacity, keepers)
                economy.capacities.append(Capacity(used, capacity, offers, period))


def keep_budgets(economy: Economy, firm: str) -> None:
    """Comes after every firm's other blocks, because one firm's block can add to another's ledger."""
    for budget in economy.data.firms[firm].budgets:
        covered = [
            amount for (by, line, _, _), amount in economy.ledger.items() if by == firm and line in budget.covers
        ]
        economy.limit(firm, f"budget for {', '.join(budget.covers)}", Subject(), sum(covered), budget.limit)
