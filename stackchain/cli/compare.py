from functools import partial
from typing import Annotated

import typer

import stackchain
from stackchain.cli import options, studies


def compare(
    scenarios: studies.Scenarios,
    orders: Annotated[
        list[str] | None,
        typer.Option(
            "--order", metavar="ORDER", help="Compare these orders of play instead, as for solve. Repeatable."
        ),
    ] = None,
    periods: studies.Periods = None,
    strategies: options.Strategies = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    workers: studies.Workers = None,
    as_json: options.Json = False,
    out: options.Folder = None,
    exports: options.Exports = None,
    force: options.Force = False,
) -> None:
    """Set power structures, or scenarios, side by side."""
    play = partial(
        stackchain.compare,
        scenarios,
        orders=orders,
        periods=periods,
        strategies=options.read_strategies(strategies),
        overrides=options.read_settings(settings),
        seed=seed,
        workers=workers,
    )
    raise typer.Exit(int(not studies.study("Comparison", play, as_json, out, force, exports).is_sound))
