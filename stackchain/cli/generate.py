from pathlib import Path
from typing import Annotated

import typer

from stackchain.cli import options
from stackchain.errors import StackchainError

_GAMES = "distribution, multi-product, dominant-retailer, global-sourcing or production-planning."


def generate(
    game: Annotated[str, typer.Argument(metavar="GAME", help=_GAMES)],
    size: Annotated[
        str, typer.Option("--size", metavar="SIZE", help="small, medium or large, as in the paper.")
    ] = "small",
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="The same seed gives the same file.")] = 0,
    counts: Annotated[
        list[str] | None,
        typer.Option("--count", metavar="NAME=N", help="A size of your own, as in products=4. Repeatable."),
    ] = None,
    cross_share: Annotated[
        float, typer.Option("--cross-share", metavar="SHARE", help="Other prices' effect, as a share of the own slope.")
    ] = 0.35,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The file to write; by default standard output.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Draw a random instance of a published game."""
    from stackchain.scenarios import generating

    given = dict(map(_read_count, counts or []))
    if out is None:
        print(generating.drawn(game, size, seed, given, cross_share)[1], end="")
        return
    generating.generate(game, size, seed=seed, counts=given, cross_share=cross_share, out=out, overwrite=force)
    print(f"Wrote {out}. Solve it with: stackchain solve {out}")


def _read_count(text: str) -> tuple[str, int]:
    name, _, count = text.partition("=")
    try:
        return name, int(count)
    except ValueError:
        raise StackchainError(f"--count {text}: write it as NAME=N with a whole number, such as products=4.") from None
