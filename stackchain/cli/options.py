"""The options that the verbs share, and the way in which `solve` and `run` do their work and show it."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from stackchain.errors import StackchainError
from stackchain.files import refuse_to_overwrite

STRATEGY_HELP = (
    "Settings follow a colon, as in cost-plus:markup=0.3. The names: optimal, myopic, fixed, cost-plus, match-rival, "
    "gradient, demand-learner, bandit, annealing, annealing-tabu, genetic, imperialist, imperialist-modified, "
    "evolution, swarm, grid, scipy, pymoo."
)
Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")]
Order = Annotated[
    str | None,
    typer.Option(
        "--order",
        metavar="ORDER",
        help="Stages with commas, and + within one: red+blue,shop. Or nash, or central. A role stands for its firms.",
    ),
]
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="FIRM=NAME", help=f"How a firm or role plays. Repeatable. {STRATEGY_HELP}"),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a value: firms.maker.unit_cost=25. Repeatable."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seeds the search, the noise in demand and the states.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Folder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the tables and report.html here.")]
Method = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help="For a production plan: single-level or benders.")
]
Gap = Annotated[
    float | None,
    typer.Option("--gap", metavar="SHARE", help="For a production plan: stop within this share of the best, as 0.01."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="For a production plan: then return the best so far [600]."),
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that are already there.")]


def play(
    periods: int | None,
    scenario: str,
    order: str | None,
    strategies: list[str] | None,
    settings: list[str] | None,
    seed: int,
    as_json: bool,
    out: Path | None,
    force: bool,
    **planning: Any,
) -> None:
    """Run a scenario for `periods`, or with None solve it, then show the result and exit with its code."""
    from rich.console import Console

    from stackchain.scenarios.loading import load
    from stackchain.scenarios.overrides import read_setting

    options: dict[str, Any] = {"order": order, "seed": seed, "strategies": dict(map(_read_strategy, strategies or []))}
    options["overrides"] = dict(map(read_setting, settings or []))
    # A bad file is refused before the seconds that the imports below take.
    data = load(scenario, options["overrides"]).data

    with _progress() as progress:
        from stackchain.games.check import UNVERIFIED
        from stackchain.simulation.results import format_for
        from stackchain.simulation.verbs import run, solve
        from stackchain.views.folder import REPORT, file_names, save_results
        from stackchain.views.terminal import print_results

        if out is not None:
            refuse_to_overwrite((out / name for name in file_names(format_for(data))), force)
        options |= {"progress": progress, **planning}
        results = solve(scenario, **options) if periods is None else run(scenario, periods, **options)
        if out is not None:
            progress("writing the report")
            save_results(results, out, overwrite=force)
    if as_json:
        print(json.dumps(results.to_dict(), indent=2))
    else:
        print_results(results, Console(highlight=False))
    if out is not None:
        typer.echo(f"\nThe tables are in {out}, and the report is {out / REPORT}", err=as_json)
    raise typer.Exit(int(results.status == UNVERIFIED))


def _read_strategy(choice: str) -> tuple[str, str]:
    # A firm's name may hold an equals sign, and so do a strategy's settings.
    with_settings = re.fullmatch(r"(.+?)=(\s*[\w.-]+\s*:[^:]*)", choice)
    firm, name = with_settings.groups() if with_settings else choice.rpartition("=")[::2]
    if not firm.strip() or not name.strip():
        raise StackchainError(f"--strategy {choice}: write it as FIRM=NAME, such as shop=myopic.")
    return firm.strip(), name


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A line on standard error that says what is going on, on a terminal only."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("building the game", total=None)
        yield lambda words: progress.update(task, description=words)
