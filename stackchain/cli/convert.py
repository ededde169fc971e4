import json
from pathlib import Path
from typing import Annotated

import typer

import stackchain
from stackchain.cli import options


def convert(
    scenario: options.Scenario,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What to write. It ends in .xlsx or .yaml.")],
    force: options.Force = False,
) -> None:
    """Turn a scenario into a workbook, or back."""
    print(f"Wrote {stackchain.convert(scenario, file, overwrite=force)}. Edit it, then: stackchain solve {file}")


def schema() -> None:
    """Print the JSON Schema of scenarios, for editors."""
    print(json.dumps(stackchain.json_schema(), indent=1))
