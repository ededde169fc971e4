"""The keys of events, and of values that follow a path over a run."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from stackchain.scenarios.fields import (
    SIGNED,
    Count,
    Fraction,
    Name,
    Names,
    Number,
    Range,
    Section,
    by_model,
    lowered,
)

_CORRELATION = Range("from -1 to 1", lambda number: -1 <= number <= 1)
_DRIFT = Range("between -1 and 1", lambda number: -1 < number < 1)


class Event(Section):
    """A change that starts in one period of a run. Where events overlap, a later one in the list acts on an earlier."""

    at: Count
    """Its first period, counting from 1."""
    periods: Count | None = None
    """How long it lasts. Left out, it lasts for good."""
    name: Name = ""
    """What tables and plots call it."""
    announced: bool = False
    """Firms plan for its start and its end once these are within their horizon. Otherwise both are a surprise."""
    set: dict[str, Any] = Field(default={})
    """New values, by dotted key: `{firms.shop.import_tariff: 0.2}`. Also `order`, a `strategy` or a `buys_from`."""
    scale: dict[str, Number] = Field(default={})
    """Factors on the values that are in force, by dotted key."""
    fail: Names = Field(default=[])
    """Firms whose capacity is 0. They can still sell what they have in stock."""
    leave: Names = Field(default=[])
    """Firms that are out of the chain."""
    enter: Names = Field(default=[])
    """Firms that are in the chain only while this lasts. Describe them under `firms` like any other."""


class Series(Section):
    """Given values. A list alone, or one number, means the same."""

    model: Literal["series"]
    """The path."""
    values: list[Annotated[float, PlainValidator(lambda value: SIGNED.number(value))]] = Field(min_length=1)
    """One for each period of the run. The last one stays."""


class UniformShock(Section):
    """The file's value times 1 + r, where r is drawn afresh in each period (Mokhlesian and others, 2015)."""

    model: Literal["uniform"]
    """The path."""
    spread: Fraction = 1.0
    """r is uniform between minus and plus this. The default is the paper's."""


class Walk(Section):
    """The file's value times a geometric random walk that starts at 1."""

    model: Literal["walk"]
    """The path."""
    volatility: Fraction
    """The standard deviation of one period's change in the logarithm."""
    drift: Annotated[float, PlainValidator(lambda value: _DRIFT.number(value))] = 0.0
    """The expected growth in a period, as a share."""


class History(Section):
    """A replay of a dated column in a CSV file, a zip file that holds one, or a workbook."""

    model: Literal["history"]
    """The path."""
    file: str
    """Its place, from the scenario's own folder."""
    column: Name = ""
    """The heading of the values. Left out, the last part of the key, such as a currency's name."""
    home: Name = ""
    """For rates quoted per euro, as the European Central Bank's are: the home currency's code, which may be `EUR`."""
    start: str = ""
    """A day of the first period, as 2016-01-31, 2016-01 or 2016. Left out, the first that has a value."""
    step: Annotated[Literal["day", "week", "month", "quarter", "year"], BeforeValidator(lowered)] = "month"
    """How long a period is. Its value is the mean of its days; one with none keeps the value before it."""
    relative: bool = False
    """Multiply the file's value by the column's change since the first period, and do not replace it."""


Path = Series | UniformShock | Walk | History
_read_path = by_model(series=Series, uniform=UniformShock, walk=Walk, history=History)


def _path(value: Any) -> Any:
    if not isinstance(value, dict):
        values = value if isinstance(value, list) else [value]
        value = {"model": "series", "values": [SIGNED.number(each, (i,)) for i, each in enumerate(values)]}
    return _read_path(value)


Paths = dict[str, Annotated[Any, PlainValidator(_path)]]
Correlation = Annotated[Any, PlainValidator(lambda value: _CORRELATION.varying(value))]
