"""Advertising with a shared cost.

The variables are the roots of lump sums, in which demand is linear, and the logarithms of spends for each unit.

With `carryover`, a lump sum is goodwill (Nerlove and Arrow 1962). A plan pays only to top it up, and counts what
outlasts its horizon as spending saved, which makes it choose the level that is best in the long run.
"""

from math import exp, inf, log, sqrt

import casadi as ca
import numpy as np

from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, grouped
from stackchain.market.records import Subject
from stackchain.scenarios.firm_keys import SetBy
from stackchain.scenarios.market_keys import SqrtAdvertising

_NEXT_TO_NOTHING = 25.0  # A logarithm needs a floor, or a firm that wants no advertising would seem to run off.


def _spend(economy: Economy, firm: str, key: str, subject: Subject, offers: list[Offer]) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The root of the advertising that is at work, what is spent on it now, and what is left after the horizon."""
    lasting = min(economy.estimates.advertising_effect(each, "carryover") for each in offers) ** len(economy.periods)
    inherited = economy.outset.goodwill.get(name := (firm, key, *subject.names), 0.0)
    usual, bounds = economy.estimates.root_spend(offers, key) / (1 - lasting), (sqrt(inherited), inf)
    root = economy.variable(firm, f"{key} advertising", subject, bounds, (0, usual), usual / 4, shown_as=np.square)
    economy.record(firm, f"{key}_advertising", subject, root**2 - inherited)
    if lasting:
        economy.goodwill[name] = lasting
        economy.record(firm, f"{key}_goodwill", subject, root**2)
    return root, root**2 - inherited, lasting * root**2


def _credit(economy: Economy, firm: str, amount: ca.SX) -> None:
    if not amount.is_zero():
        economy.penalties[firm] = economy.penalties.get(firm, 0) - amount


def advertise_nationally(economy: Economy, maker: str) -> None:
    offers = [each for each in economy.chain.made_by(maker) if economy.estimates.advertising_effect(each, "national")]
    for product, reached in grouped(offers, lambda offer: offer.product).items():
        root, spend, left = _spend(economy, maker, "national", Subject(product, maker), reached)
        economy.national_roots |= dict.fromkeys(reached, root)
        economy.book(maker, "advertising", None, spend)
        _credit(economy, maker, left)


def share_advertising(economy: Economy, maker: str) -> None:
    """The share of its sellers' local advertising that the maker pays."""
    term, terms = economy.data.firms[maker].ad_share, economy.firm_terms(maker)
    offers = [offer for offer in economy.chain.made_by(maker) if offer.seller != maker]
    if not isinstance(term, SetBy):
        economy.ad_shares |= {offer: ca.SX(terms.number("ad_share", offer.names)) for offer in offers}
        return
    share, subject = ca.SX(0), Subject(maker=maker)
    if not any(economy.estimates.advertising_effect(offer, key) for offer in offers for key in ("local", "elasticity")):
        raise terms.error("ad_share", "no seller of its goods advertises locally, so there is no cost to share.")
    if not economy.central or any(firm.budgets for firm in economy.data.firms.values()):
        share = economy.variable(term.set_by, "advertising share", subject, (0, 1), (0, 1), 0.3)
    economy.record(term.set_by, "ad_share", subject, share)
    economy.ad_shares |= dict.fromkeys(offers, share)


def advertise_locally(economy: Economy, seller: str) -> None:
    for offer in economy.chain.through(seller):
        if offer.seller == seller and economy.estimates.advertising_effect(offer, "local"):
            root, spend, left = _spend(economy, seller, "local", Subject.of(offer), [offer])
            economy.local_roots[offer] = root
            _split_the_bill(economy, offer, None, spend)
            for firm, part in _shares(economy, offer, left):
                _credit(economy, firm, part)


def advertise_per_unit(economy: Economy, seller: str) -> None:
    """A spend for each unit is set along with the price."""
    is_late = economy.data.prices_after_state(seller)
    for offer in economy.chain.through(seller):
        if offer.seller != seller or not (usual := economy.estimates.spend_per_unit(offer)):
            continue
        terms = economy.terms.at("markets", offer.market, "advertising")
        for period in economy.periods:
            if not any(terms.in_any_state("elasticity", offer.names, [period])):
                continue
            elasticity = terms.number("elasticity", offer.names, period)
            subject, middle = Subject.of(offer, period), log(usual)
            bounds, near = (middle - _NEXT_TO_NOTHING, inf), (middle - 3, middle + 1)
            logarithm = economy.variable(
                seller, "advertising per unit", subject, bounds, near, middle, is_late, is_logarithm=True, shown_as=exp
            )
            economy.record(seller, "advertising_per_unit", subject, ca.exp(logarithm))
            economy.per_unit_terms[offer, period] = ca.exp(elasticity * logarithm)
            _split_the_bill(economy, offer, period, ca.exp(logarithm) * economy.units[offer, period])


def _split_the_bill(economy: Economy, offer: Offer, period: int | None, spend: ca.SX) -> None:
    for firm, part in _shares(economy, offer, spend):
        economy.book(firm, "advertising", period, part)


def _shares(economy: Economy, offer: Offer, spend: ca.SX) -> list[tuple[str, ca.SX]]:
    """Local advertising is bought in the seller's currency."""
    share, chain = economy.ad_shares.get(offer, ca.SX(0)), economy.chain
    exchange = chain.rate(offer.seller) / chain.rate(offer.maker)
    return [(offer.maker, share * spend * exchange), (offer.seller, (1 - share) * spend)]


def advertising_term(economy: Economy, offer: Offer, period: int) -> ca.SX:
    """The factor by which advertising multiplies the offer's demand."""
    if not isinstance(economy.data.markets[offer.market].advertising, SqrtAdvertising):
        return economy.per_unit_terms.get((offer, period), ca.SX(1))
    terms = economy.terms.at("markets", offer.market, "advertising")
    roots = {"national": economy.national_roots.get(offer), "local": economy.local_roots.get(offer)}
    if all(root is None for root in roots.values()):
        message = f"national and local are both 0 for {' / '.join(offer.names)}, so it could never sell. Set one."
        raise economy.terms.at("markets", offer.market).error("advertising", message)
    return sum(terms.number(key, offer.names, period) * root for key, root in roots.items() if root is not None)
