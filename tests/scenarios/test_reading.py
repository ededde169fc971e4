"""A file as people really save it reads as its author meant."""

import codecs
import unicodedata

import pytest
from builders import EXAMPLES, solved
from pytest import approx

from stackchain.scenarios.loading import load

CLEAN = (EXAMPLES / "two-tier.yaml").read_text().replace("widget", "café")

SAVED = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "Notepad's Unicode": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "a comment in a code page": "# Größe\n".encode("cp1252") + CLEAN.encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0").encode(),
    "blank lines and markers": ("\n\n---\n" + CLEAN.replace("\n", "  \n\n") + "...\n").encode(),
    "an exponent": CLEAN.replace("intercept: 100", "intercept: 1e2").encode(),
    "a leading zero": CLEAN.replace("unit_cost: 20", "unit_cost: 020").encode(),
    "a quoted number": CLEAN.replace("unit_cost: 20", 'unit_cost: "20"').encode(),
    "capitals": CLEAN.replace("role: retailer", "Role: Retailer").replace("model: linear", "MODEL: Linear").encode(),
    "no brackets for one name": CLEAN.replace("[maker]", "maker").encode(),
    "an anchor and a merge": CLEAN.replace("{model: linear,", "{<<: &base {model: linear, slope: 9},").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way, tmp_path):
    (tmp_path / "clean.yaml").write_bytes(CLEAN.encode())
    (tmp_path / "saved.yaml").write_bytes(SAVED[way])
    assert SAVED[way] != CLEAN.encode()
    assert load(tmp_path / "saved.yaml").data == load(tmp_path / "clean.yaml").data


@pytest.mark.parametrize("product", ["no", "on", "null", "007", "1e5", "2024-01-02", "1.10"])
def test_a_name_that_looks_like_something_else_stays_a_name(product, tmp_path):
    text = CLEAN.replace("café", product).replace("unit_cost: 20", f"unit_cost: {{{product}: 20}}")
    (tmp_path / "chain.yaml").write_text(text)
    results = solved(tmp_path / "chain.yaml")
    assert set(results.flows["product"]) == {product}
    assert results.total_profit == approx(1200)
