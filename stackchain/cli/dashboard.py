from typing import Annotated

import typer

import stackchain


def dashboard(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="The scenario to open with: a file, or an example's name."),
    ] = None,
    host: Annotated[
        str,
        typer.Option("--host", metavar="ADDRESS", help="Where to listen. Anyone who can reach it can use the page."),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option("--port", metavar="N", help="The port; 0 for any that is free.")] = 8765,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the page in a browser.")] = True,
) -> None:
    """Change and play a scenario in the browser."""
    stackchain.dashboard(scenario, host=host, port=port, open_browser=browser)
