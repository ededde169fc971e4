"""The folder of a study: a CSV file for each table, a summary and a report."""

import json
import os
from html import escape
from pathlib import Path

from stackchain.files import write_files
from stackchain.studies.coordination import Contracts
from stackchain.studies.tournament import Tournament
from stackchain.studies.tuning import Tuning
from stackchain.views import contract_words, study_words
from stackchain.views.folder import REPORT, SUMMARY, csv_text
from stackchain.views.report import page, plot_html, table_html
from stackchain.views.searches import plot_convergence

Study = Tournament | Tuning | Contracts

_TABLES = {Tournament: ("table", "runs", "traces"), Tuning: ("anova", "table", "runs"), Contracts: ("table",)}


def file_names(kind: type[Study]) -> list[str]:
    return [*(f"{table}.csv" for table in _TABLES[kind]), REPORT, SUMMARY]


def save_study(study: Study, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a study's tables, summary and report into a folder, and return it."""
    contents = {f"{name}.csv": csv_text(getattr(study, name)) for name in _TABLES[type(study)]}
    contents |= {REPORT: _report(study), SUMMARY: json.dumps(study.to_dict(), indent=2, default=str) + "\n"}
    write_files({Path(folder, name): content.encode() for name, content in contents.items()}, overwrite)
    return Path(folder)


def _report(study: Study) -> str:
    if isinstance(study, Contracts):
        (headline, notes), tables = contract_words.verdict(study), contract_words.tables(study)
        title, plots, notes = study.name, "", [contract_words.summary(study), f"{headline}.", *notes]
    elif isinstance(study, Tournament):
        title, plots = "Tournament", plot_html(plot_convergence(study), "convergence")
        notes, tables = study_words.tournament_notes(study), study_words.tournament_tables(study)
    else:
        title, plots, notes, tables = "Tuning", "", study_words.tuning_notes(study), study_words.tuning_tables(study)
    sentences = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return page(title, sentences + plots + "".join(map(table_html, tables)), has_plots=bool(plots))
