"""The folder of a tournament or a tuning: a CSV file for each table, a summary and a report."""

import json
import os
from html import escape
from pathlib import Path

from stackchain.files import write_files
from stackchain.studies.tournament import Tournament
from stackchain.studies.tuning import Tuning
from stackchain.views import study_words
from stackchain.views.folder import REPORT, SUMMARY, csv_text
from stackchain.views.report import page, plot_html, table_html
from stackchain.views.searches import plot_convergence

_TABLES = {Tournament: ("table", "runs", "traces"), Tuning: ("anova", "table", "runs")}


def file_names(kind: type[Tournament | Tuning]) -> list[str]:
    return [*(f"{table}.csv" for table in _TABLES[kind]), REPORT, SUMMARY]


def save_study(study: Tournament | Tuning, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a tournament's or a tuning's tables, summary and report into a folder, and return it."""
    contents = {f"{name}.csv": csv_text(getattr(study, name)) for name in _TABLES[type(study)]}
    contents |= {REPORT: _report(study), SUMMARY: json.dumps(study.to_dict(), indent=2, default=str) + "\n"}
    write_files({Path(folder, name): content.encode() for name, content in contents.items()}, overwrite)
    return Path(folder)


def _report(study: Tournament | Tuning) -> str:
    if isinstance(study, Tournament):
        title, plots = "Tournament", plot_html(plot_convergence(study), "convergence")
        notes, tables = study_words.tournament_notes(study), study_words.tournament_tables(study)
    else:
        title, plots, notes, tables = "Tuning", "", study_words.tuning_notes(study), study_words.tuning_tables(study)
    sentences = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return page(title, sentences + plots + "".join(map(table_html, tables)), has_plots=bool(plots))
