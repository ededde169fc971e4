from functools import partial
from typing import Annotated

import typer

import stackchain
from stackchain.cli import options, studies


def contracts(
    scenario: options.Scenario,
    link: Annotated[
        str | None, typer.Option("--link", metavar="SELLER,BUYER", help="The link, if the chain has several.")
    ] = None,
    order: options.Order = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    out: options.Folder = None,
    exports: options.Exports = None,
    force: options.Force = False,
) -> None:
    """Find the contracts that coordinate a link."""
    play = partial(
        stackchain.contracts, scenario, link=link, order=order, overrides=options.read_settings(settings), seed=seed
    )
    raise typer.Exit(int(studies.study("Contracts", play, as_json, out, force, exports).status == "unverified"))
