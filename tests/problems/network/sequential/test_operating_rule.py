"""Without outages a year is certain, so the kernels must match a plain simulation to the last digit."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import store, system

import stochnet_pyomo as sn

NODES = "abc"


def most_flow(ties, sources, sinks):
    """In whole billionths, since networkx needs exact sums."""
    graph = nx.DiGraph()
    edges = [*ties, *(("in", *one) for one in sources), *((node, "out", amount) for node, amount in sinks)]
    graph.add_nodes_from(["in", "out"])
    for tail, head, amount in edges:
        before = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        graph.add_edge(tail, head, capacity=before + round(1e9 * amount))
    return nx.maximum_flow_value(graph, "in", "out") / 1e9


def plain_year(net, ties, stores, inflows):
    """Each hour's shortfall. In turn, each store gives or takes what it adds to a maximum flow."""
    levels, shorts = [one["initial_fill"] * one["energy"] for one in stores], []
    for margins, inflow in zip(net, inflows, strict=True):
        sources = [(node, margin) for node, margin in zip(NODES, margins, strict=True) if margin > 0]
        sinks = [(node, -margin) for node, margin in zip(NODES, margins, strict=True) if margin < 0]
        power = [one["power"] for one in stores]
        for at, one in enumerate(stores):
            levels[at] = levels[at] * one["retention"] + inflow[at]
            overflow = min(max(levels[at] - one["energy"], 0) * one["discharge_efficiency"], one["power"])
            levels[at], power[at] = min(levels[at], one["energy"]), power[at] - overflow
            sources.append((one["node"], overflow))
        hours = [level * one["discharge_efficiency"] / one["power"] for level, one in zip(levels, stores, strict=True)]
        served = flow = most_flow(ties, sources, sinks)
        giving, taking, before = list(sources), list(sinks), list(levels)
        for at in sorted(range(len(stores)), key=lambda at: -hours[at]):
            giving.append((stores[at]["node"], min(power[at], before[at] * stores[at]["discharge_efficiency"])))
            given_out = most_flow(ties, giving, sinks) - served
            served, levels[at] = served + given_out, levels[at] - given_out / stores[at]["discharge_efficiency"]
        for at in sorted(range(len(stores)), key=lambda at: hours[at]):
            one = stores[at]
            room = (one["energy"] - before[at]) / one["charge_efficiency"]
            taking.append((one["node"], min(one["charge_share"] * one["power"], room)))
            taken = most_flow(ties, sources, taking) - flow
            flow, levels[at] = flow + taken, levels[at] + taken * one["charge_efficiency"]
        shorts.append(sum(amount for _, amount in sinks) - served)
    return np.array(shorts)


def random_case(seed, arcs, hours):
    rng = np.random.default_rng(seed)
    load = rng.uniform(0, 16, (hours, 3)).round(2)
    load[20:50] *= 0.1 * (seed % 2)  # A day with so much to spare that the kernel passes over it.
    shares = ("charge_efficiency", "discharge_efficiency", "retention", "charge_share", "initial_fill")
    stores = [
        {"node": NODES[rng.integers(3)], "power": rng.uniform(1, 5), "energy": rng.uniform(2, 60)}
        | {name: rng.uniform(0.95 if name == "retention" else 0.5, 1) for name in shares}
        for _ in range(rng.integers(1, 4))
    ]
    inflows = rng.uniform(0, 4, (hours, len(stores))).round(2) * (rng.random(len(stores)) < 0.4)
    return load, [(*ends, rng.uniform(0, 6)) for ends in arcs], stores, inflows


def evaluated(folder, load, ties, stores, inflows, one_way=(), extra=""):
    table = dict(zip(NODES, load.T, strict=True)) | {f"s{at}": inflow for at, inflow in enumerate(inflows.T)}
    arcs = {
        f"t{at}": {"arc_from": tail, "arc_to": head, "arc_existing": size, "arc_one_way": int(at in one_way)}
        | ({"arc_reactance": 1} if extra else {})
        for at, (tail, head, size) in enumerate(ties)
    }
    model = system(
        folder,
        table,
        extra=f"param lole := 1; {extra}",
        NODES={node: {"node_existing": 8} for node in NODES},
        ARCS=arcs,
        STORAGES={f"s{at}": store(**one, inflow_file="table.csv") for at, one in enumerate(stores)},
    )
    return sn.evaluate(model)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_several_areas_and_stores_follow_the_rule(tmp_path_factory, seed):
    load, ties, stores, inflows = random_case(seed, ["ab", "bc", "ca", "ab"], 64)
    found = evaluated(tmp_path_factory.mktemp("rule"), load, ties, stores, inflows, one_way=[1])
    both_ways = ties + [(head, tail, size) for at, (tail, head, size) in enumerate(ties) if at != 1]
    shorts = plain_year(8 - load, both_ways, stores, inflows)
    short = shorts > 1e-6
    assert found.eue.exact and found.eue.estimate == pytest.approx(shorts.sum(), abs=1e-5)
    assert found.lole.estimate == pytest.approx(short.sum())
    assert found.lolf.estimate == pytest.approx(np.count_nonzero(np.diff(short.astype(int), prepend=0) == 1))
    assert found.lole_days.estimate == pytest.approx(len(set(np.flatnonzero(short) // 24)))
    assert found.worst_week["shortfall"] == pytest.approx(shorts, abs=1e-5)


def test_dc_flow_on_a_loop_that_never_binds_matches_transport(tmp_path):
    load, ties, stores, inflows = random_case(3, ["ab", "bc", "ca"], 64)
    ample = [(tail, head, 100) for tail, head, _ in ties]
    transport = evaluated(tmp_path, load, ample, stores, inflows)
    dc = evaluated(tmp_path, load, ample, stores, inflows, extra="param flow_model := dc;")
    assert transport.eue.estimate > 0
    assert dc.worst_week["shortfall"] == pytest.approx(transport.worst_week["shortfall"], abs=1e-5)


@pytest.mark.parametrize(("flow_model", "eue"), [("transport", 0), ("dc", 10)])
def test_a_store_charges_only_with_what_dc_flow_can_bring(tmp_path, flow_model, eue):
    """The triangle brings c 150 by transport and 75 by DC flow, so the store has 15 for a gap of 25."""
    limits = {"ab": 100, "bc": 100, "ac": 50}
    model = system(
        tmp_path,
        {"a": [0, 0], "b": [0, 0], "c": [60, 100]},
        extra=f"param lole := 1; param flow_model := {flow_model};",
        NODES={"a": {"node_existing": 500}, "b": {}, "c": {}},
        ARCS={k: {"arc_from": k[0], "arc_to": k[1], "arc_existing": v, "arc_reactance": 1} for k, v in limits.items()},
        STORAGES={"s": store(40, 40, "c")},
    )
    assert sn.evaluate(model).eue.estimate == pytest.approx(eue)
