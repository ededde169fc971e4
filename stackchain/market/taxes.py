"""Tariffs on purchases, and taxes on revenue."""

import casadi as ca

from stackchain.market.arithmetic import times
from stackchain.market.economy import Economy
from stackchain.market.records import Subject


def pay_tariffs(economy: Economy, firm: str) -> None:
    terms = economy.firm_terms(firm)
    for sale in (sale for sale in economy.sales if sale.buyer == firm):
        rate = terms.number("import_tariff", (sale.product, sale.maker, sale.plant, sale.seller), sale.period)
        economy.book(firm, "tariff", sale.period, times(rate, economy.worth(sale, firm)))


def pay_taxes(economy: Economy, firm: str) -> None:
    """A sale is an export if its buyer is a firm that keeps its books in another currency."""
    terms, firms = economy.firm_terms(firm), economy.data.firms
    on_exports = ca.SX(0)
    if firms[firm].tax_choice is not None:
        subject = Subject()
        on_exports = economy.variable(
            firm, "tax on exports", subject, (0, 1), (0, 1), 0, integer=True, labels_only=True
        )
        economy.record(firm, "tax_on_exports", subject, on_exports)
    for sale in (sale for sale in economy.sales if sale.seller == firm):
        names = sale.product, sale.maker, sale.plant, sale.buyer
        rate = terms.number("sales_tax", names, sale.period)
        if firms[firm].tax_choice is not None:
            is_export = sale.buyer in firms and firms[sale.buyer].currency != firms[firm].currency
            key, applies = ("exports", on_exports) if is_export else ("home_sales", 1 - on_exports)
            rate += applies * terms.at("tax_choice").number(key, names, sale.period)
        economy.book(firm, "tax", sale.period, times(rate, economy.worth(sale, firm)))
