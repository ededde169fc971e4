"""Plants: a setup for each product that is made in a period, and machine hours."""

from stackchain.market.arithmetic import minus, times, total
from stackchain.market.chain import Offer
from stackchain.market.economy import Economy, grouped, is_limited
from stackchain.market.records import Setup, Subject


def offers_by_plant(economy: Economy, maker: str) -> dict[str, dict[str, list[Offer]]]:
    """For each of the maker's plants, the offers of each product."""
    plants = grouped((offer for offer in economy.chain.made_by(maker) if offer.plant), lambda offer: offer.plant)
    return {plant: grouped(offers, lambda offer: offer.product) for plant, offers in plants.items()}


def run_plants(economy: Economy, maker: str) -> None:
    firm = economy.firm_terms(maker)
    for plant, products in offers_by_plant(economy, maker).items():
        terms = firm.at("plants", plant)
        for period in economy.periods:
            hours = []
            for product, offers in products.items():
                subject = Subject(product, maker, period=period, plant=plant)
                made = economy.made(offers, period)
                economy.record(maker, "made_units", subject, made)
                hours.append(times(firm.number("machine_hours_per_unit", (product, plant), period), made))
                if any(terms.in_any_state("setup_cost", (product,), [period])):
                    is_on = economy.variable(maker, "setup", subject, (0, 1), (0, 1), 1, integer=True, labels_only=True)
                    economy.record(maker, "setup", subject, is_on)
                    economy.book(maker, "setup", period, times(terms.number("setup_cost", (product,), period), is_on))
                    limit = economy.limit(
                        maker, "need of a setup", subject, times(made, minus(1, is_on)), 0, is_shown=False
                    )
                    economy.setups.append(Setup(is_on, offers, period, limit))
                    economy.held_to_plants.update(offers)
            if is_limited(available := terms.number("machine_hours", (), period)):
                offers = [offer for offers in products.values() for offer in offers]
                keepers = economy.capacity_keepers(maker, offers)
                economy.limit(
                    maker, "machine hours", Subject(period=period, plant=plant), total(hours), available, keepers
                )
                economy.held_to_plants.update(offers)
