import json
from pathlib import Path

import pytest
from builders import example, linear, profits, solved, two_tier
from pytest import approx

import stackchain as sc


def column(study, contract, name):
    return study.table.query("contract == @contract")[name].tolist()


def test_two_tier_has_the_ranges_of_the_closed_form():
    study = sc.contracts("two-tier")
    assert study.status == "verified"
    assert column(study, "none", "efficiency") == approx([0.75])
    assert column(study, "two-part-tariff", "fee") == approx([800, 1000, 1200])
    assert column(study, "revenue-sharing", "share") == approx([0.5, 0.625, 0.75])
    assert column(study, "revenue-sharing", "price") == approx([10, 7.5, 5])
    assert column(study, "quantity-discount", "discount") == approx([1 / 3, 1 / 4, 1 / 6], rel=1e-3)
    assert study.table.query("point != ''")["total_profit"].tolist() == approx([1600] * 9)
    split = study.terms[study.table.query("point == 'Nash split'").index[1]]
    assert profits(solved(two_tier(contracts=[split]))) == approx({"maker": 1000, "shop": 600})


def test_the_buyback_that_coordinates_at_the_present_price():
    study = sc.contracts("newsvendor")
    present, buyers, split, sellers = study.table.query("contract == 'buyback'").to_dict(orient="records")
    assert (present["price"], present["refund"], present["units"]) == approx((11, 9.3125, 1541.07), rel=1e-5)
    assert (buyers["seller_profit"], sellers["buyer_profit"]) == approx((8242.89, 8228.44), abs=0.01)
    assert split["seller_profit"] - 8242.89 == approx(split["buyer_profit"] - 8228.44, abs=0.02)


def test_each_product_gets_a_price_of_its_own():
    study = sc.contracts(
        two_tier({"unit_cost": {"tea": 20, "jam": 10}}, town={"demand": linear(100)}, products=["tea", "jam"])
    )
    assert study.terms[1]["price"] == approx({"tea": 20, "jam": 10})
    assert column(study, "two-part-tariff", "total_profit") == approx([1600 + 2025] * 3)


def test_the_command_reports_the_written_contract_and_writes_a_folder(command):
    written = "contracts=[{model: two-part-tariff, seller: maker, buyer: shop, fee: {set_by: maker}}]"
    done = command("contracts", "two-tier", "--set", written, "--json", "--out", "study")
    row = json.loads(done.out)["contracts"][1]
    assert (done.code, row["contract"], row["fee"], row["efficiency"]) == (0, "as written", approx(1200), approx(1))
    assert sorted(path.name for path in Path("study").iterdir()) == ["report.html", "summary.json", "table.csv"]


@pytest.mark.parametrize(
    ("link", "words"), [(None, "several links. Name one"), ("maker,wets", "Did you mean 'maker,west'")]
)
def test_the_link_must_be_clear(link, words):
    with pytest.raises(sc.StackchainError, match=words):
        sc.contracts(example("rival-shops"), link=link)
