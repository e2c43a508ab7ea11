import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.api import sweeping
from stochnet_pyomo.api.sweep_values import read_values
from stochnet_pyomo.cli.main import app
from stochnet_pyomo.engine.linear import Columns


def test_the_curve_is_the_closed_form_and_an_infeasible_point_is_a_row(one_row):
    model, values = one_row(), [0.95, 0.6, 0.999, 0.8, 0.99]
    found = sn.sweep(model, "p", values)
    frame = found.to_frame()
    assert list(frame.p) == values
    assert list(frame.status) == ["optimal", "optimal", "infeasible", "optimal", "optimal"]
    solved = frame.dropna(subset="cost")
    assert list(solved.cost) == pytest.approx(2 * stats.norm(100, 10).ppf(solved.p), rel=1e-4)
    curve = found.plot().lines[0]
    assert list(curve.get_xdata()) == sorted(values)
    assert list(curve.get_ydata()[:4]) == sorted(solved.cost)
    assert "infeasible" in found._repr_html_()
    assert model.x.value is None
    assert sn.solve(model).p == 0.9


def test_any_mutable_param_and_the_model_is_left_alone(one_row, data):
    model = one_row()
    cost = sn.solve(model).cost
    before = (model.x.value, [component.name for component in model.component_objects()])
    assert [r.cost for _, r in sn.sweep(model, model.price, [1, 4])] == pytest.approx([cost / 2, cost * 2])
    assert (model.x.value, [component.name for component in model.component_objects()]) == before
    assert pyo.value(model.price) == 2
    for name, file, values in (("k", "k_out_of_n.dat", [1, 2, 3]), ("supply_mean[4]", "k_out_of_n.dat", [150, 200])):
        alone = [sn.solve(sn.load(data / file, overrides={name: value})).cost for value in values]
        assert len(set(alone)) == len(values)
        assert [r.cost for r in sn.sweep(sn.load(data / file), name, values).results] == pytest.approx(alone)


def test_lole_replaces_the_models_p():
    graph = nx.Graph()
    graph.add_node("town", cost=1, demand=stats.randint(1, 11))
    model = sn.network_from_graph(graph, p=0.5, periods_per_year=100)
    assert [result.cost for result in sn.sweep(model, "lole", [5, 25]).results] == [10, 8]
    assert model.lole(exception=False) is None


def test_a_neighbour_does_not_make_a_point_on_a_small_network_dearer(data):
    point = sn.sweep(sn.load(data / "eight_node_expansion.dat"), "p", [0.9, 0.95]).results[0]
    assert point.cost <= 779 + 1e-6  # What a separate solve finds.


def without_times(found):
    return [{**point, "seconds": 0, "history": len(point["history"])} for point in found.to_dict()["points"]]


def test_workers_do_not_change_a_sampled_result(data):
    model, found = sn.load(data / "network_design.dat"), []
    for workers in (1, 3):
        with ThreadPoolExecutor(workers) as pool:
            found.append(sn.sweep(model, "p", [0.7, 0.75, 0.8], executor=pool, rng=3))
    assert all(result.meets_p and not result.reliability.exact for result in found[0].results)
    assert without_times(found[0]) == without_times(found[1])


def test_a_dask_client_gives_the_same(one_row):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(**local, set_as_default=False) as client:
        remote = sn.sweep(one_row(), "p", "0.7:0.9:4", executor=client)
    assert without_times(remote) == without_times(sn.sweep(one_row(), "p", "0.7:0.9:4"))


def test_each_point_starts_from_a_neighbour_and_an_error_is_a_row(one_row, monkeypatch):
    started_from, solve_with = {}, sweeping.solve_with

    def spy(model, settings):
        price = pyo.value(model.price)
        started_from[price] = settings.memory.get("price")
        if price == 6:
            raise sn.InputError("the objective is unbounded.")
        return solve_with(model, settings)[0], {"price": price}

    monkeypatch.setattr(sweeping, "solve_with", spy)
    found = sn.sweep(one_row(), "price", range(1, 8))
    assert started_from == {4: None, 2: 4, 6: 4, 1: 2, 3: 2, 5: 4, 7: 4}
    assert [result.meets_p for result in found.results] == [True] * 5 + [False, True]
    assert "At price = 6: the objective is unbounded." in found.remarks()


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_keeps_the_points_done(one_row):
    seen = []

    def interrupt(value, result):
        seen.append(value)
        if len(seen) == 2:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = sn.sweep(one_row(), "p", "0.5:0.9:9", progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert set(seen) <= set(found.values)
    assert all(result.status == "optimal" for result in found.results)
    assert sorted(found.values + found.unsolved) == read_values("0.5:0.9:9")
    assert "Interrupted before p = " in found.remarks()[0]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("p", [0.9, 1.5], "at p = 1.5"),
        ("prize", [1], "Did you mean 'price'"),
        ("fixed", [1], "mutable=True"),
        ("price", [-1], "outside its domain"),
        ("price", None, "values of price are missing"),
        ("p", [], "no values"),
        ("p", [float("nan")], "finite"),
        ("p", "0.5:0.9:1", "2 or more"),
        ("p", "0:1:1e9", "at most 1,000"),
        ("p", "a:b", "not a value or a range"),
    ],
)
def test_bad_requests_are_refused(one_row, name, values, cause):
    with pytest.raises(sn.InputError, match=cause):
        sn.sweep(one_row(), name, values)


def test_forms_of_values():
    assert read_values("0.9, 0.95 0.9") == [0.9, 0.95]
    assert read_values("0.9:0.93:4") == read_values("0.9:0.93:0.01") == [0.9, 0.91, 0.92, 0.93]
    assert read_values("3:1") == [3, 2, 1]
    assert read_values("gamma,normal") == ["gamma", "normal"]


@given(st.integers(-1000, 1000), st.integers(1, 1000), st.integers(2, 50))
def test_a_range_has_its_count_and_both_ends(start, length, count):
    values = read_values(f"{start / 100}:{(start + length) / 100}:{count}")
    assert (len(values), values[0], values[-1]) == (count, start / 100, (start + length) / 100)


@pytest.mark.parametrize(
    ("words", "name", "values"),
    [
        ("", "p", [0.6, 0.8, 0.9, 0.95, 0.975]),
        ("0.8 0.9", "p", [0.8, 0.9]),
        ("--values 0.8,0.9", "p", [0.8, 0.9]),
        ("--set p=0.8,0.9 --set k=2", "p", [0.8, 0.9]),
        ("k=1:2", "k", [1, 2]),
        ("k 1 2", "k", [1, 2]),
        ("--param k --values 1,2", "k", [1, 2]),
        ("demand_mean[4]=100,130", "demand_mean[4]", [100, 130]),
    ],
)
def test_forms_of_the_command(data, words, name, values):
    run = CliRunner().invoke(app, ["sweep", str(data / "k_out_of_n.dat"), *words.split(), "--json", "-"])
    found = json.loads(run.stdout)
    assert (found["parameter"], [point["value"] for point in found["points"]]) == (name, values)
    assert len({point["cost"] for point in found["points"]}) == len(values)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("p=0.9 k=1", "one parameter"),
        ("0.9 --set p=0.8", "Leave it out"),
        ("--plot out.doc", "kind of image"),
        ("0.9 --curves lole=1,2", "Leave one out"),
        ("0.9 --curves 1,2", "NAME=VALUES"),
    ],
)
def test_bad_commands(data, words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sn.InputError, match=cause):
        CliRunner().invoke(app, ["sweep", str(data / "k_out_of_n.dat"), *words.split()], catch_exceptions=False)


def test_the_command_writes_every_output(stochnet, data, tmp_path):
    outputs = "--csv s.csv --json s.json --plot s.png --report s.html"
    run = stochnet("sweep", data / "irrigation.dat", "0.9,0.95", *outputs.split(), cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "246.866" in run.stdout
    assert list(pd.read_csv(tmp_path / "s.csv").status) == ["optimal", "infeasible"]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert "0.9,0.95 --csv" in (tmp_path / "s.html").read_text(encoding="utf-8")


def test_a_curve_for_each_value_of_a_second_param(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = "--csv c.csv --json c.json --plot c.svg --report c.html"
    run = CliRunner().invoke(
        app, ["sweep", str(data / "k_out_of_n.dat"), *f"k=1,2 --curves p=0.8,0.9 {outputs}".split()]
    )
    assert run.exit_code == 0 and "Cost by k, with p = 0.9" in run.stdout
    rows = pd.read_csv("c.csv")
    assert list(zip(rows.p, rows.k, strict=True)) == [(0.8, 1), (0.8, 2), (0.9, 1), (0.9, 2)]
    apart = [
        sn.solve(sn.load(data / "k_out_of_n.dat", overrides={"p": row.p, "k": row.k})) for row in rows.itertuples()
    ]
    assert list(rows.cost) == pytest.approx([result.cost for result in apart])
    curves = json.loads((tmp_path / "c.json").read_text())["curves"]
    assert [point["cost"] for curve in curves for point in curve["points"]] == pytest.approx(list(rows.cost))
    assert all(f">p = {p}</text>" in (tmp_path / "c.html").read_text(encoding="utf-8") for p in (0.8, 0.9))


def test_threads_that_read_linear_and_quadratic_forms_do_not_disturb_each_other():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(300))
    squares, plain = sum((m.x[i] + 1) ** 2 for i in m.x), sum(2 * (m.x[i] + 1) for i in m.x)
    columns, interval = Columns(m.x.values()), sys.getswitchinterval()

    def read(turn):
        return columns.read_quadratic(squares, "cost")[2] if turn % 2 else columns.read(plain, "row")[0]

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert {len(terms) for terms in pool.map(read, range(60))} == {300}
    finally:
        sys.setswitchinterval(interval)
