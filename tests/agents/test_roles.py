import mesa
import networkx as nx
import pytest
from pytest import approx

import stackchain as sc


def test_the_four_roles_are_mesa_agents_on_a_graph():
    model = sc.Simulation("four-tier")
    assert isinstance(model, mesa.Model)
    assert [kind.__name__ for kind in model.agents_by_type] == ["Supplier", "Manufacturer", "Distributor", "Retailer"]
    assert list(nx.topological_sort(model.graph)) == ["mine", "maker", "dealer", "shop", "town"]
    assert model.graph.nodes["shop"]["agent"] is model.firms["shop"]


def test_a_step_books_each_agents_ledger_and_each_links_flow():
    model = sc.Simulation("two-tier")
    collector = mesa.DataCollector(agent_reporters={"profit": lambda firm: firm.profit})
    for _ in range(2):
        model.step()
        collector.collect(model)
    assert model.firms["maker"].ledger == approx({"revenue": 1200, "production": -400})
    assert model.agents.get("total_profit") == approx([1600, 800])
    assert model.graph.edges["maker", "shop"] == approx({"units": 20, "value": 1200})
    assert collector.get_agent_vars_dataframe()["profit"].tolist() == approx([800, 400, 800, 400])
    assert (model.period, model.results().total_profit) == (2, approx(2400))


def test_there_are_no_results_before_the_first_step():
    with pytest.raises(sc.StackchainError, match=r"step\(\)"):
        sc.Simulation("two-tier").results()
