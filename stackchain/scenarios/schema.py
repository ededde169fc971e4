"""The scenario file, format 1. Here and in the keys of firms and markets, a key's docstring is its reference entry."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator

from stackchain.scenarios.fields import (
    POSITIVE,
    FieldError,
    Name,
    Names,
    Section,
    listed,
)
from stackchain.scenarios.firm_keys import Firm
from stackchain.scenarios.market_keys import Market

FORMAT = 1
MAX_HORIZON = 120


def _order(value: Any) -> Any:
    if isinstance(value, str):
        return value
    stages: list[Any] = [listed(stage) for stage in value] if isinstance(value, list | tuple) else [None]
    if not all(isinstance(stage, list | tuple) and all(isinstance(n, str | int) for n in stage) for stage in stages):
        raise FieldError("needs a list of stages, such as [[red, blue], shop].")
    return [[str(name) for name in stage] for stage in stages]


class ScenarioData(Section):
    """The top level of a scenario file."""

    format: int = FORMAT
    """The version of the file format."""
    name: str = ""
    """A title."""
    products: Names = Field(min_length=1)
    """The product names."""
    order: Annotated[Any, PlainValidator(_order)] = None
    """The stages of play, first mover first; or `nash` or `central`. Left out, sellers move before their buyers."""
    horizon: int = Field(default=1, ge=1, le=MAX_HORIZON)
    """The periods that one plan covers."""
    currencies: dict[Name, Annotated[float, PlainValidator(lambda value: POSITIVE.number(value))]] = Field(default={})
    """Home units for one unit of each foreign currency."""
    shared_capacity: bool = False
    """Every firm keeps the production and warehouse capacities of its whole chain."""
    serve_every_market: bool = False
    """Every firm keeps each final price at or under the lowest choke price."""
    firms: dict[Name, Firm] = Field(min_length=1)
    """The firms, by name."""
    markets: dict[Name, Market] = Field(min_length=1)
    """The markets, by name."""

    @classmethod
    def unsupported_keys(cls) -> tuple[str, ...]:
        return ("states",)
