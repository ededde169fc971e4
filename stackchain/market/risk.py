"""The robust objective of Mulvey, Vanderbei and Zenios (1995): expected profit less two penalties.

Each penalty is on a positive part. The firm chooses a variable that must cover it, and so makes the two equal.
"""

from math import inf

from stackchain.market.arithmetic import ZERO, larger, minus, plus, times, total
from stackchain.market.economy import Economy, grouped, is_limited
from stackchain.market.records import Oversupply, Subject


def fear_oversupply(economy: Economy, firm: str) -> None:
    if economy.data.firms[firm].risk is None:
        return
    reached = {offer.market for offer in economy.chain.reached_by(firm)}
    offers = (offer for offer in economy.chain.offers if offer.market in reached)
    for (market, product), sold in grouped(offers, lambda offer: (offer.market, offer.product)).items():
        terms = economy.terms.at("markets", market)
        for period in economy.periods:
            if not is_limited(min(terms.in_any_state("size", (product,), [period]))):
                continue
            subject, size = (
                Subject(product, counterparty=market, period=period),
                terms.number("size", (product,), period),
            )
            supply = total(economy.units[offer, period] for offer in sold)
            economy.record(
                firm, "oversupply_units", subject, larger(minus(supply, size), 0) if is_limited(size) else ZERO
            )
            penalty = economy.firm_terms(firm).at("risk").number("oversupply_penalty", (product, market), period)
            if penalty and is_limited(size):
                units = economy.operation(firm, "oversupply", subject, sum(map(economy.estimates.units, sold)), 0)
                economy.limit(firm, "cover of oversupply", subject, supply, plus(size, units), is_shown=False)
                economy.oversupplies[firm, market, product, period] = Oversupply(units, size)
                economy.penalties[firm] = plus(economy.penalties.get(firm, 0), times(penalty, units))


def _deviation_weight(economy: Economy, firm: str) -> float:
    risk = economy.data.firms[firm].risk
    return risk.deviation_weight if risk and len(economy.common.sheets) > 1 else 0.0


def _usual_profit(economy: Economy, firm: str) -> float:
    estimates, offers = economy.estimates, economy.chain.reached_by(firm)
    margins = sum(estimates.room(offer) * estimates.units(offer) for offer in offers)
    return margins * len(economy.periods) / economy.chain.rate(firm) / 2


def measure_profit(economy: Economy, firm: str) -> None:
    """A variable that equals this state's profit, so that the long sum is written once for all the deviations."""
    if _deviation_weight(economy, firm):
        usual = _usual_profit(economy, firm)
        profit = economy.operation(firm, "profit", Subject(), usual, usual / 4, lower=-inf)
        economy.limit(firm, "measure of profit", Subject(), profit, economy.profit(firm), equality=True)
        economy.state_profits[firm] = profit


def fear_deviation(economy: Economy, firm: str) -> None:
    """The mean absolute deviation is twice the mean shortfall below the mean."""
    if weight := _deviation_weight(economy, firm):
        usual, mean = _usual_profit(economy, firm), economy.expected(lambda sheet: sheet.state_profits[firm])
        shortfall = economy.operation(firm, "shortfall", Subject(), usual, 0)
        covered = economy.state_profits[firm] + shortfall
        economy.limit(firm, "cover of shortfall", Subject(), mean, covered, is_shown=False)
        economy.penalties[firm] = economy.penalties.get(firm, 0) + 2 * weight * shortfall
