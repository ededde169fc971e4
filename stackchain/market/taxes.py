"""Tariffs on purchases, and taxes on revenue."""

from stackchain.market.arithmetic import ZERO, Scalar, minus, plus, times
from stackchain.market.economy import Economy
from stackchain.market.records import Subject


def pay_tariffs(economy: Economy, firm: str) -> None:
    terms = economy.firm_terms(firm)
    for sale in (sale for sale in economy.trades.get(firm, ()) if sale.buyer == firm):
        rate = terms.number("import_tariff", (sale.product, sale.maker, sale.plant, sale.seller), sale.period)
        economy.book(firm, "tariff", sale.period, times(rate, economy.worth(sale, firm)))


def pay_taxes(economy: Economy, firm: str) -> None:
    """A sale is an export if its buyer is a firm that keeps its books in another currency."""
    terms, firms = economy.firm_terms(firm), economy.data.firms
    on_exports = ZERO
    if firms[firm].tax_choice is not None:
        subject = Subject()
        on_exports = economy.variable(
            firm, "tax on exports", subject, (0, 1), (0, 1), 0, integer=True, labels_only=True
        )
        economy.record(firm, "tax_on_exports", subject, on_exports)
    on_home_sales = minus(1, on_exports)
    for sale in (sale for sale in economy.trades.get(firm, ()) if sale.seller == firm):
        names = sale.product, sale.maker, sale.plant, sale.buyer
        rate: Scalar = terms.number("sales_tax", names, sale.period)
        if firms[firm].tax_choice is not None:
            is_export = sale.buyer in firms and firms[sale.buyer].currency != firms[firm].currency
            key, applies = ("exports", on_exports) if is_export else ("home_sales", on_home_sales)
            rate = plus(rate, times(applies, terms.at("tax_choice").number(key, names, sale.period)))
        economy.book(firm, "tax", sale.period, times(rate, economy.worth(sale, firm)))
