"""The summary that `solve` and `run` print."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stackchain.games.check import UNVERIFIED
from stackchain.simulation.results import Results
from stackchain.views import words

_MOST_ROWS = 40


def print_results(results: Results, console: Console) -> None:
    console.print(Text(results.name, style="bold"))
    console.print(Text(words.order_of_play(results)))
    for content in words.tables(results):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
        for i, heading in enumerate(content.headings):
            is_figure = i >= len(content.headings) - content.figures
            table.add_column(heading, justify="right" if is_figure else "left", no_wrap=is_figure, overflow="fold")
        for row in content.rows[:_MOST_ROWS]:
            table.add_row(*map(Text, row))
        console.print(Text(f"\n{content.title}", style="bold"))
        console.print(table)
        if len(content.rows) > _MOST_ROWS:
            console.print(f"... and {len(content.rows) - _MOST_ROWS} more rows; --out writes them all.")
    headline, sentences = words.verdict(results)
    console.print(Text(f"\n{headline}.", style="bold red" if results.status == UNVERIFIED else "bold green"))
    for sentence in sentences:
        console.print(Text(sentence))
