from typing import Annotated, Any

import typer

import stackchain
from stackchain.cli import options, studies
from stackchain.errors import StackchainError


def tune(
    strategy: Annotated[str, typer.Argument(metavar="STRATEGY", help=f"The one to tune. {options.STRATEGY_HELP}")],
    scenarios: studies.Scenarios,
    factors: Annotated[
        list[str] | None,
        typer.Option("--factor", metavar="SETTING=A,B", help="Levels to try, as in population=20,40. Repeatable."),
    ] = None,
    firm: studies.Firm = None,
    seeds: studies.Seeds = 5,
    periods: studies.Periods = None,
    evaluations: studies.Evaluations = None,
    order: options.Order = None,
    others: studies.Others = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
    out: options.Folder = None,
    force: options.Force = False,
) -> None:
    """Find a strategy's best settings, with an ANOVA table."""

    def play(**shared: Any) -> Any:
        levels = dict(map(_read_factor, factors or []))
        return stackchain.tune(scenarios, strategy, levels, firm=firm, seeds=seeds, periods=periods, **shared)

    studies.study(
        play, True, as_json, out, force, evaluations=evaluations, order=order, others=others, overrides=settings
    )


def _read_factor(text: str) -> tuple[str, list[str]]:
    name, _, levels = text.partition("=")
    if not name.strip() or not levels.strip():
        raise StackchainError(f"--factor {text}: write it as SETTING=A,B, such as population=20,40.")
    return name, [level.strip() for level in levels.split(",") if level.strip()]
