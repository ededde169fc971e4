import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
from builders import EXAMPLES
from pytest import approx


def rows(text):
    return [line.split() for line in text.splitlines()]


def test_solve_says_who_charges_sells_and_earns_what_and_what_binds(command):
    done = command("solve", "rival-shops")
    assert (done.code, done.err) == (0, "")
    assert ["maker", "east", "cola", "73.25", "22.9"] in rows(done.out)
    assert ["total", "3,886.8"] in rows(done.out)
    assert ["maker's", "capacity", "50"] in rows(done.out)
    assert ["Proved."] in rows(done.out)


def test_json_has_the_documented_keys_and_nothing_else_is_printed(command):
    done = command("solve", "two-tier", "--json", "--set", "firms.maker.unit_cost=4e1", "--order", "shop,maker")
    summary = json.loads(done.out)
    assert (summary["status"], summary["max_violation"], summary["total_profit"]) == ("proved", 0, approx(675))
    assert summary["seconds"] > 0
    shop = summary["firms"]["shop"]
    assert [shop["profit"], shop["objective"], shop["regret"]] == approx([450, 450, 0], abs=1e-9)


def test_an_unverified_result_exits_with_1_and_names_the_better_move(command):
    done = command("solve", "two-tier", "--strategy", "maker=myopic")
    assert done.code == 1
    assert "Unverified" in done.out
    assert "maker would gain 88.8889" in done.out


def test_run_writes_the_tables_and_sums_profit_over_the_periods(command):
    done = command("run", "two-tier", "--periods", 3, "--out", "new/results", "--json")
    assert json.loads(done.out)["firms"]["maker"]["profit"] == approx(2400)
    assert "new/results/report.html" in done.err
    assert pd.read_csv("new/results/ledger.csv").groupby("period")["amount"].sum().tolist() == approx([1200] * 3)
    assert {"flows.csv", "decisions.csv", "shares.csv", "report.html"} < {p.name for p in Path("new/results").iterdir()}


def test_run_overwrites_nothing_unasked(command):
    Path("ledger.csv").write_text("mine")
    Path("notes.txt").write_text("mine")
    done = command("run", "two-tier", "--out", ".")
    assert (done.code, "--force" in done.err) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"ledger.csv": "mine", "notes.txt": "mine"}
    assert command("run", "two-tier", "--out", ".", "--force").code == 0
    assert (Path("ledger.csv").read_text()[:6], Path("notes.txt").read_text()) == ("period", "mine")


def test_examples_lists_all_and_copies_one_out_once(command):
    assert {path.stem for path in EXAMPLES.glob("*.yaml")} < {row[0] for row in rows(command("examples").out) if row}
    assert command("examples", "two-tier").code == 0
    assert Path("two-tier.yaml").read_bytes() == (EXAMPLES / "two-tier.yaml").read_bytes()
    Path("two-tier.yaml").write_text("edited")
    assert (command("examples", "two-tier").code, Path("two-tier.yaml").read_text()) == (2, "edited")


def test_help_imports_no_heavy_module():
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "stackchain", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout and "typer" in imported
    assert not imported & {"mesa", "numpy", "pandas", "casadi", "plotly", "pydantic"}


def test_a_terminal_sees_progress_and_json_stays_clean():
    ours, theirs = pty.openpty()
    arguments = [sys.executable, "-m", "stackchain", "run", "two-tier", "--periods", "2", "--json"]
    seen = b""
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(theirs)
        with suppress(OSError):  # How Linux says that the other end has closed.
            while chunk := os.read(ours, 4096):
                seen += chunk
        os.close(ours)
        assert json.load(child.stdout)["periods"] == 2
    assert b"period 2 of 2" in seen


def test_the_planning_options_reach_the_method(command):
    options = "solve", "production-planning", "--json"
    assert command(*options, "--method", "benders", "--gap", 0.2, "--out", "plan").code == 0
    assert pd.read_csv("plan/bounds.csv")["step"].str.contains("cut").any()
    assert 1e-6 < json.loads(Path("plan/summary.json").read_text())["gap"] <= 0.2
    done = command(*options, "--time-limit", 1e-9)
    assert done.code == 1 and "The time limit came" in done.out
