from typing import Annotated

import typer

from stackchain.cli import options
from stackchain.errors import StackchainError


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy out.")] = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="PATH", help="The file or folder to copy to; by default NAME.yaml.")
    ] = None,
    force: options.Force = False,
) -> None:
    """List the bundled scenarios, or copy one out."""
    from stackchain.scenarios.bundled import moves_paths, sales_paths
    from stackchain.scenarios.catalogue import copy_example, example_titles

    if name is not None:
        path = copy_example(name, out, overwrite=force)
        verb = "audit distribution" if name in moves_paths() else "fit" if name in sales_paths() else "solve"
        print(f"Wrote {path}. Edit it, then: stackchain {verb} {path}")
        return
    if out is not None:
        raise StackchainError("--out needs an example to copy, as in: stackchain examples two-tier --out my.yaml")
    titles = example_titles()
    width = max(map(len, titles))
    for each, title in titles.items():
        print(f"{each:<{width}}  {title}")
    print(f"\nMoves to audit on distribution: {', '.join(moves_paths())}")
    print(f"Sales to fit: {', '.join(sales_paths())}")
    print("\nSolve one with: stackchain solve NAME\nCopy one out with: stackchain examples NAME")
