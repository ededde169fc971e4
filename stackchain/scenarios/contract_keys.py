"""The keys of a contract."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator

from stackchain.scenarios.fields import NON_NEGATIVE, SHARE, SIGNED, Amount, Name, Section, by_model
from stackchain.scenarios.firm_keys import SetBy, section_or


class Contract(Section):
    """Terms between a seller and a buyer, in the currency of their prices. A term may be `{set_by: FIRM}`."""

    TERMS: ClassVar[tuple[str, ...]]

    model: str
    """`two-part-tariff`, `revenue-sharing`, `buyback` or `quantity-discount`."""
    seller: Name
    """The firm that sells."""
    buyer: Name
    """The firm that buys."""
    price: Amount = None
    """Fixes the price on this link. Left out, the seller prices as it would with no contract."""
    outside_option: Annotated[float | None, PlainValidator(lambda value: SIGNED.number(value))] = None
    """The least profit over the horizon that the other side accepts. For chosen terms, by default that without them."""

    @property
    def setter(self) -> str:
        """The firm that chooses terms, if any does."""
        return next((term.set_by for key in self.TERMS if isinstance(term := getattr(self, key), SetBy)), "")

    @property
    def taker(self) -> str:
        """The side that must be left its outside option."""
        return self.seller if self.setter == self.buyer else self.buyer


class TwoPartTariff(Contract):
    """A fee beside the price."""

    TERMS = ("fee",)

    model: Literal["two-part-tariff"]
    fee: Annotated[Any, section_or(SetBy, SIGNED.number)]
    """What the buyer pays in each period. If it is negative, the seller pays."""


class RevenueSharing(Contract):
    """A share of the buyer's revenue beside the price, which may then be below cost."""

    TERMS = ("share",)

    model: Literal["revenue-sharing"]
    share: Annotated[Any, section_or(SetBy, SHARE.number)]
    """The seller's share of what the buyer takes in for its goods."""


class Buyback(Contract):
    """The seller takes back what the buyer cannot sell, and salvages it."""

    TERMS = ("refund",)

    model: Literal["buyback"]
    refund: Annotated[Any, section_or(SetBy, NON_NEGATIVE.number)]
    """For each unit that outlives its shelf life."""


class QuantityDiscount(Contract):
    """A discount on all units, in a period in which the buyer takes enough."""

    TERMS = ("at_least", "discount")

    model: Literal["quantity-discount"]
    at_least: Annotated[Any, section_or(SetBy, NON_NEGATIVE.number)]
    """The units that earn it, over all products."""
    discount: Annotated[Any, section_or(SetBy, SHARE.number)]
    """The share of the price that is given back."""


MODELS: dict[str, type[Section]] = {
    "two-part-tariff": TwoPartTariff,
    "revenue-sharing": RevenueSharing,
    "buyback": Buyback,
    "quantity-discount": QuantityDiscount,
}
AnyContract = Annotated[Contract, PlainValidator(by_model(**MODELS))]
