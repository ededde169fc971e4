"""What `tournament` and `tune` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from stackchain.cli import options
from stackchain.files import refuse_to_overwrite

Scenarios = Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="Scenario files or bundled examples.")]
Firm = Annotated[
    str | None, typer.Option("--firm", metavar="FIRM", help="Whose strategy is swapped; by default the first mover.")
]
Seeds = Annotated[int, typer.Option("--seeds", metavar="N", help="Play the seeds 0 to N - 1.")]
Periods = Annotated[
    int | None, typer.Option("--periods", metavar="N", help="Play runs of this length, as learners need.")
]
Evaluations = Annotated[
    int | None, typer.Option("--evaluations", metavar="N", help="The most moves that one search may try.")
]
Others = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="FIRM=NAME", help="How another firm or role plays. Repeatable."),
]


def study(
    play: Callable[..., Any], is_tuning: bool, as_json: bool, out: Path | None, force: bool, **shared: Any
) -> None:
    """Play a study, then show it and write it."""
    with options.progress_line() as progress:
        from stackchain.studies.tournament import Tournament
        from stackchain.studies.tuning import Tuning
        from stackchain.views import study_words, terminal
        from stackchain.views.study_folder import file_names, save_study

        if out is not None:
            refuse_to_overwrite((out / name for name in file_names(Tuning if is_tuning else Tournament)), force)
        shared["others"] = options.read_strategies(shared["others"])
        shared["overrides"] = options.read_settings(shared["overrides"])
        found = play(progress=progress, **shared)
        if out is not None:
            save_study(found, out, overwrite=force)
    if as_json:
        options.print_json(found.to_dict())
    elif is_tuning:
        terminal.print_tables(study_words.tuning_tables(found))
        terminal.print_notes(study_words.tuning_notes(found))
    else:
        terminal.print_tables(study_words.tournament_tables(found))
        terminal.print_notes(study_words.tournament_notes(found))
    options.point_to(out, as_json)
