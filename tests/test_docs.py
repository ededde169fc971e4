"""The docs' examples run, and what they show is what is printed."""

import doctest
import json
import re
import runpy
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest

import stackchain as sc
import stackchain.simulation.game

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(yaml|csv|console|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, command):
    names = {}
    for kind, text in blocks(page):
        if kind in ("yaml", "csv"):
            Path(text.partition("\n")[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        elif kind == "python":
            examples = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner(verbose=False).run(examples, out=pytest.fail, clear_globs=False)
            assert tried and not failed
            names = examples.globs
        else:
            for typed, *shown in (part.splitlines() for part in re.split(r"^\$ ", text, flags=re.M)[1:]):
                done = command(*shlex.split(typed)[1:])
                printed = [line.split() for line in done.out.splitlines()]
                assert [line for line in shown if line != "..." and line.split() not in printed] == [], done.out
                assert done.code == ("Unverified" in done.out), done.err


def test_the_docstring_of_game():
    failed, tried = doctest.testmod(stackchain.simulation.game, verbose=False)
    assert tried and not failed


@pytest.mark.parametrize("name", ["key_tables.py", "strategy_tables.py"])
def test_the_reference_pages_are_made_from_the_present_code(name):
    script = runpy.run_path(ROOT / "docs" / name)
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run `make docs`"


def test_the_published_schema_is_the_present_one():
    published = (ROOT / "docs" / "scenario.schema.json").read_text(encoding="utf-8")
    assert json.loads(published) == sc.json_schema(), "run `make docs`"


def test_the_tutorial_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = json.dumps([cell.get("outputs") for cell in notebook.cells])
    assert "0.75" in shown and "Nash split" in shown and '"verified\\n"' in shown


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page, anchor)


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if name not in manual or not getattr(sc, name).__doc__] == []
