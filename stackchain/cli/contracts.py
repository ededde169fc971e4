from typing import Annotated

import typer

from stackchain.cli import options
from stackchain.files import refuse_to_overwrite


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
    force: options.Force = False,
) -> None:
    """Find the contracts that coordinate a link."""
    with options.progress_line() as progress:
        from stackchain.games.check import UNVERIFIED
        from stackchain.studies import coordination
        from stackchain.views import contract_words, terminal
        from stackchain.views.study_folder import file_names, save_study

        if out is not None:
            refuse_to_overwrite((out / name for name in file_names(coordination.Contracts)), force)
        overrides = options.read_settings(settings)
        found = coordination.contracts(
            scenario, link=link, order=order, overrides=overrides, seed=seed, progress=progress
        )
        if out is not None:
            save_study(found, out, overwrite=force)
    if as_json:
        options.print_json(found.to_dict())
    else:
        terminal.print_heading(found.name, contract_words.summary(found))
        terminal.print_tables(contract_words.tables(found))
        terminal.print_verdict(found.status, *contract_words.verdict(found))
    options.point_to(out, as_json)
    raise typer.Exit(int(found.status == UNVERIFIED))
