"""The scenario file, format 1. Each key's docstring is its entry in the reference page."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from stackchain.errors import suggestion
from stackchain.scenarios.fields import (
    NO_LIMIT,
    NON_NEGATIVE,
    POSITIVE,
    RATE,
    SHARE,
    SIGNED,
    WHOLE,
    Amount,
    FieldError,
    Name,
    Names,
    Number,
    Positive,
    Rate,
    Section,
    Share,
    Signed,
    listed,
    lowered,
)

FORMAT = 1
MAX_HORIZON = 120

Role = Literal["supplier", "manufacturer", "distributor", "retailer"]
CostLine = Literal[
    "purchases", "production", "handling", "advertising", "setup", "ordering", "holding",
    "freight", "delivery", "labour", "hiring", "tax", "tariff", "fixed",
]  # fmt: skip


Matrix = dict[Name, dict[Name, Annotated[float, PlainValidator(lambda value: SIGNED.number(value))]]]


class LinearDemand(Section):
    """Units = intercept − slope·price + the effects of other offers' prices."""

    model: Literal["linear"]
    """The curve."""
    intercept: Amount
    """Units in a period when all prices are zero."""
    slope: Positive
    """Units lost for each unit of the offer's own price."""
    substitution: Amount = 0.0
    """Units gained for each unit of price of the same maker's and seller's other products in this market."""
    competition: Amount = 0.0
    """Units gained for each unit of price of the other offers of the same product in this market."""
    cross_price: Matrix = Field(default={})
    """`{tea: {coffee: 3}}`: tea gains 3 units for each unit of coffee's price. It adds to the two above."""

    @classmethod
    def unsupported_keys(cls) -> tuple[str, ...]:
        return ("against",)


class PowerDemand(Section):
    """Units = size·(1 − sensitivity·price)^(1/shape)."""

    model: Literal["power"]
    """The curve."""
    size: Amount
    """Units in a period at a price of zero."""
    sensitivity: Positive
    """One over the choke price."""
    shape: Positive = 1.0
    """1 is a straight line, below 1 is convex and above 1 is concave."""


class IsoelasticDemand(Section):
    """Units = scale·price^(−elasticity), times other offers' prices to their powers."""

    model: Literal["isoelastic"]
    """The curve."""
    scale: Amount
    """Units in a period when all prices are 1."""
    elasticity: Positive
    """At 1 or less, the price needs a maximum."""
    cross_price: Matrix = Field(default={})
    """`{tea: {coffee: 0.3}}`: tea's demand is multiplied by coffee's price to the power 0.3."""


class LogitDemand(Section):
    """Customers choose among all the market's offers, or buy nothing, by the utility quality − sensitivity·price."""

    model: Literal["logit"]
    """The curve."""
    size: Amount
    """Customers in a period. Each buys at most one unit."""
    quality: Signed = 0.0
    """An offer's utility at a price of zero. Buying nothing has a utility of 0."""
    sensitivity: Positive
    """Utility lost for each unit of price."""


class PerUnitAdvertising(Section):
    """Demand is multiplied by a^elasticity, where the seller spends a for each unit sold."""

    model: Literal["per_unit"]
    """The response."""
    elasticity: Amount
    """The elasticity of demand in a."""


class SqrtAdvertising(Section):
    """Demand is multiplied by national·√A + local·√a. Both are spent once for the horizon."""

    model: Literal["sqrt"]
    """The response."""
    national: Amount = 0.0
    """The effect of A, which the maker spends on each product over all markets."""
    local: Amount = 0.0
    """The effect of a, which the seller spends on each offer."""


def _by_model(**models: type[Section]) -> PlainValidator:
    def read(data: Any) -> Section:
        keys = [key for key in data if lowered(key) == "model"] if isinstance(data, dict) else []
        if not keys:
            raise FieldError(f"needs the key 'model'. Use one of: {', '.join(models)}.")
        model = lowered(str(data[keys[0]]))
        if model not in models:
            raise FieldError(f"'{model}' is not a model. {suggestion(model, models)}", ("model",))
        return models[model].model_validate(data | {keys[0]: model})

    return PlainValidator(read)


def _seasons(value: Any) -> list[float]:
    if not isinstance(value, list) or not value:
        raise FieldError("needs a list of factors, such as [0.8, 1.0, 1.2].")
    return [NON_NEGATIVE.number(factor, (i,)) for i, factor in enumerate(value)]


class Dynamics(Section):
    """How a market's demand moves over the periods of a run. Each is a factor on the units demanded."""

    growth: Annotated[float, PlainValidator(lambda value: RATE.number(value))] = 0.0
    """Growth from one period to the next, as a share. Firms know it."""
    seasonality: Annotated[list[float], PlainValidator(_seasons)] = Field(default=[1.0])
    """A factor for each period in turn, repeated when the list ends. Firms know it."""
    noise: Number = 0.0
    """The standard deviation of a lognormal factor with mean 1, drawn for each product and period after firms move."""


class Market(Section):
    """Final customers."""

    served_by: Names = Field(min_length=1)
    """The firms that sell here."""
    demand: Annotated[
        LinearDemand | PowerDemand | IsoelasticDemand | LogitDemand,
        _by_model(linear=LinearDemand, power=PowerDemand, isoelastic=IsoelasticDemand, logit=LogitDemand),
    ]
    """The demand curve: `linear`, `power`, `isoelastic` or `logit`."""
    advertising: Annotated[
        SqrtAdvertising | PerUnitAdvertising | None, _by_model(sqrt=SqrtAdvertising, per_unit=PerUnitAdvertising)
    ] = None
    """The response to advertising: `sqrt` or `per_unit`."""
    dynamics: Dynamics = Field(default_factory=lambda: Dynamics())
    """Growth, seasonality and noise."""

    @classmethod
    def unsupported_keys(cls) -> tuple[str, ...]:
        return ("size",)


class PriceRange(Section):
    """The prices that a firm may charge."""

    min: Amount = 0.0
    """The lowest price."""
    max: Amount = NO_LIMIT
    """The highest price."""
    step: Amount = 0.0
    """Above 0, the price is one of min, min + step, and so on up to max."""


class SetBy(Section):
    """A term that a firm decides."""

    set_by: Name
    """The firm that chooses the share, from 0 to 1."""


def _section_or(section: type[Section], read: Any) -> PlainValidator:
    def either(value: Any) -> Any:
        is_section = isinstance(value, dict) and any(lowered(key) in section.model_fields for key in value)
        return section.model_validate(value) if is_section else read(value)

    return PlainValidator(either)


class Cycle(Section):
    """A maker's replenishment cycle: it chooses one interval T, in periods, for all its products."""

    setup_cost: Amount = 0.0
    """Paid for each product in every cycle."""
    holding_rate: Amount = 0.0
    """The cost of holding stock for a period, as a share of its unit cost."""
    production_ratio: Positive = 1.0
    """The rate of production over the rate of demand. It divides the maker's holding cost."""
    min: Number = 0.0
    """The shortest interval."""
    max: Number = NO_LIMIT
    """The longest interval."""
    max_lot_value: Amount = NO_LIMIT
    """The most that one cycle's lots may cost to make."""


class Warehouse(Section):
    """A place through which a firm routes demand."""

    capacity: Amount = NO_LIMIT
    """Units in a period, over all products."""
    order_cost: Amount = 0.0
    """Paid for each product in every cycle, also when the warehouse is unused."""
    holding_rate: Amount = 0.0
    """The cost of holding stock for a period, as a share of its purchase price."""
    delivery_cost: Amount = 0.0
    """For each unit sent to a market."""


class FreightStep(Section):
    """What a warehouse pays in every cycle for a lot of this size."""

    above: Number
    """The step applies to lots larger than this. The first is 0."""
    cost: Amount
    """The charge for one lot."""


class Stock(Section):
    """A firm may buy or make ahead, within one horizon."""

    holding_cost: Amount = 0.0
    """For each unit carried into the next period."""
    shelf_life: Annotated[Any, PlainValidator(lambda value: WHOLE.varying(value))] = NO_LIMIT
    """The periods for which a unit can be sold, counting the one in which it arrives."""
    space_per_unit: Amount = 1.0
    """The space that a carried unit takes."""
    space: Amount = NO_LIMIT
    """The space for all that is carried out of a period."""


class TaxChoice(Section):
    """The firm chooses which of two taxes to pay, once for the horizon."""

    home_sales: Share = 0.0
    """The rate on revenue from markets, and from firms in its own currency."""
    exports: Share = 0.0
    """The rate on revenue from firms in another currency."""


class Budget(Section):
    """A cap on some of a firm's costs over the horizon."""

    limit: Number
    """The most that they may add up to."""
    covers: Annotated[list[Annotated[CostLine, BeforeValidator(lowered)]], BeforeValidator(listed)] = Field(
        min_length=1
    )
    """The ledger lines that count."""


class Firm(Section):
    """A member of the chain."""

    role: Annotated[Role, BeforeValidator(lowered)]
    """`supplier`, `manufacturer`, `distributor` or `retailer`."""
    buys_from: Names = Field(default=[])
    """Its sellers."""
    unit_cost: Amount = 0.0
    """For each unit that a supplier or manufacturer makes."""
    handling_cost: Amount = 0.0
    """For each unit bought."""
    fixed_cost: Amount = 0.0
    """Once for the horizon."""
    capacity: Amount = NO_LIMIT
    """Units of each product in a period; for a supplier of material, units of material."""
    material_per_unit: Amount = 1.0
    """Material that a manufacturer buys for each unit made. It chooses how much from each supplier."""
    fixed_material: Amount = 0.0
    """Material that a manufacturer buys in each period, whatever it makes."""
    pricing: Annotated[Literal["margin", "markup", "price"], BeforeValidator(lowered)] = "margin"
    """What it commits to when it moves before or with its seller: `margin`, `markup` or `price`."""
    price: Annotated[Any, _section_or(PriceRange, NON_NEGATIVE.varying)] = Field(default_factory=lambda: PriceRange())
    """A number fixes its price, and `{min, max, step}` bounds it."""
    min_markup: Rate = None
    """The least that its price exceeds its purchase price (a maker's: its `unit_cost`), as a share of that."""
    uniform_price: bool = False
    """One price in all its markets."""
    ad_share: Annotated[Any, _section_or(SetBy, SHARE.varying)] = 0.0
    """The share of its sellers' local advertising that a maker pays: a number, or `{set_by: FIRM}`."""
    cycle: Cycle | None = None
    """A maker's replenishment cycle."""
    order_cost: Amount = 0.0
    """What a reseller pays for each product in every cycle of its maker."""
    holding_rate: Amount = 0.0
    """A reseller's cost of holding stock for a period, as a share of its purchase price."""
    warehouses: dict[Name, Warehouse] = Field(default={})
    """Its warehouses, by name."""
    freight: list[FreightStep] = Field(default=[])
    """The freight steps of its warehouses, smallest lot first."""
    budgets: list[Budget] = Field(default=[])
    """Caps on its costs."""
    min_profit: Annotated[float | None, PlainValidator(lambda value: SIGNED.number(value))] = None
    """The least profit over the horizon that the first movers must leave it."""
    stock: Stock | None = None
    """Its stock."""
    currency: Name = ""
    """The currency of its books and costs, and of its prices with home firms. Left out, the home currency."""
    import_tariff: Amount = 0.0
    """Paid on the value of its purchases, as a share."""
    sales_tax: Share = 0.0
    """Paid on its revenue, as a share."""
    tax_choice: TaxChoice | None = None
    """A choice between a tax on home sales and a tax on exports."""

    @classmethod
    def unsupported_keys(cls) -> tuple[str, ...]:
        return ("plants", "workforce", "machine_hours_per_unit", "lost_sales", "risk")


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
