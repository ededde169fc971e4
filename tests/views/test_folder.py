import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from builders import profits, two_tier
from pytest import approx

import stackchain as sc
from stackchain.simulation.results import COLUMNS

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"
AWKWARD = ["=1+1", "-x", "@a", "'quoted", "NA", "007", 'a,"b"', "店"]


def test_results_come_back_exactly_and_no_name_is_a_formula(tmp_path):
    results = sc.run(two_tier({"capacity": 22}, town={"dynamics": {"noise": 0.2}}, products=AWKWARD), 2)
    loaded = sc.load_results(sc.save_results(results, tmp_path))
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name), check_exact=True)
    assert loaded.to_dict() == results.to_dict()
    with (tmp_path / "flows.csv").open(encoding="utf-8") as file:
        assert not [row for row in csv.DictReader(file) if row["product"][0] in "=+-@"]


def test_results_stored_in_format_1_still_open_whole(tmp_path):
    """The folder is a run of two-tier for two periods, with a capacity of 30 and demand doubled in the second."""
    results = sc.load_results(FORMAT_1)
    assert profits(results) == approx({"maker": 800 + 30 * 50, "shop": 400 + 30 * 15})
    assert results.to_dict() == json.loads((FORMAT_1 / "summary.json").read_text())
    for path in FORMAT_1.glob("*.csv"):
        stored, table = pd.read_csv(path), getattr(results, path.stem).reset_index()
        assert len(table) == len(stored) > 0 and set(stored) <= set(table)
    assert "Verified in every period" in sc.write_report(results, tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", '{"format": 2}', "Upgrade"),
        ("summary.json", "[", "summary.json"),
        ("flows.csv", "a\n1", "flows"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_by_name(name, content, message, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "results")
    (folder / name).write_text(content)
    with pytest.raises(sc.StackchainError, match=message):
        sc.load_results(folder)


def test_a_failed_write_leaves_the_old_results_whole(tmp_path, monkeypatch):
    folder = shutil.copytree(FORMAT_1, tmp_path / "results")
    before, write = {path: path.read_bytes() for path in folder.iterdir()}, Path.write_bytes

    def fill_the_disk(path, content):
        if len(content) > 100_000:
            raise OSError(28, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(sc.StackchainError, match="No space left"):
        sc.save_results(sc.solve("two-tier"), folder, overwrite=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
