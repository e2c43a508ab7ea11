"""What users rely on. The files in tests/released only ever gain entries."""

import importlib
import inspect
import json
import lzma
import pickle
import shutil
from pathlib import Path

import networkx as nx
import pyomo.environ as pyo
import pytest
import typer
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo import old_names
from stochnet_pyomo.cli.main import app

RELEASED = Path(__file__).parent / "released"
PINNED = json.loads((RELEASED / "interface.json").read_text())


def parameters(function):
    """Each argument as it would be written, without its annotation."""
    found = inspect.signature(function).parameters.values()
    kinds = {inspect.Parameter.KEYWORD_ONLY: "keyword ", inspect.Parameter.VAR_POSITIONAL: "*"}
    kinds[inspect.Parameter.VAR_KEYWORD] = "keyword **"
    return [kinds.get(p.kind, "") + p.name + ("" if p.default is p.empty else "=") for p in found]


def python_names():
    names = {}
    for name in sn.__all__:
        public = getattr(sn, name)
        if inspect.isclass(public):
            members = {*dir(public), *getattr(public, "__dataclass_fields__", ())} - set(dir(Exception))
            names[name] = sorted(member for member in members if not member.startswith("_"))
        else:
            names[name] = parameters(public)
    return names


def flags(command=None, path="stochnet"):
    command = command or typer.main.get_command(app)
    found = {path: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{path} {name}")
    return found


def vocabulary():
    builders = ("network_design", "k_out_of_n", "consecutive_k_out_of_n", "serial_reservoirs")
    return {name: sorted(getattr(sn, f"{name}_model")().component_map()) for name in builders}


@pytest.mark.parametrize("part", [python_names, flags, vocabulary], ids=lambda part: part.__name__)
def test_nothing_released_is_gone_and_nothing_public_is_unpinned(part):
    now, pinned = part(), PINNED[part.__name__]
    assert now.keys() == pinned.keys()
    for name, entries in pinned.items():
        assert set(entries) <= {*now[name], *(entry.removesuffix("=") for entry in now[name])}, name


def test_functions_keep_their_order_and_gain_only_optional_arguments():
    for name, pinned in PINNED["python_names"].items():
        if inspect.isfunction(getattr(sn, name)):
            now = parameters(getattr(sn, name))
            positional = [entry for entry in pinned if not entry.startswith("keyword ")]
            assert now[: len(positional)] == positional
            assert all(entry.endswith("=") for entry in set(now) - set(pinned))


def test_a_stored_result_opens_and_its_keys_are_still_written():
    stored, model = json.loads((RELEASED / "result_1.json").read_text()), sn.load(RELEASED / "network_1.dat")
    assert sn.evaluate(model, RELEASED / "result_1.json").reliability.to_dict() == stored["reliability"]
    now = json.loads(sn.solve(model).to_json())
    assert (now["status"], now["cost"]) == (stored["status"], pytest.approx(stored["cost"]))
    for key, value in stored.items():
        assert type(now[key]) is type(value)
    for key in ("design", "lower_bound", "reliability"):
        assert stored[key].keys() <= now[key].keys()


def test_a_stored_checkpoint_resumes(tmp_path):
    checkpoint = shutil.copy(RELEASED / "checkpoint_1.json", tmp_path)
    stored = json.loads((RELEASED / "result_1.json").read_text())
    result = sn.solve(sn.load(RELEASED / "network_1.dat"), checkpoint=checkpoint)
    assert result.history[0].cost == pytest.approx(stored["cost"])


@pytest.mark.parametrize(("version", "complaint"), [(2, "newer release"), ("1", "must be a number")])
def test_a_result_of_an_unknown_version_is_refused(tmp_path, version, complaint):
    stored = json.loads((RELEASED / "result_1.json").read_text()) | {"format_version": version}
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(sn.InputError, match=complaint):
        sn.evaluate(sn.load(RELEASED / "network_1.dat"), tmp_path / "result.json")


# Written by each release: models before and after a solve, their costs, results, and the abstract builders.
FIRST, SECOND = (pickle.loads(lzma.decompress((RELEASED / f"pickles_{at}.xz").read_bytes())) for at in (1, 2))
PICKLES = {kind: FIRST[kind] | SECOND[kind] for kind in FIRST}


@pytest.mark.parametrize(
    ("state", "name"), [(state, name) for state in ("unsolved", "solved") for name in PICKLES[state]]
)
def test_a_pickled_model_opens_and_solves(state, name):
    model = pickle.loads(PICKLES[state][name])
    result = sn.solve(model.clone())
    assert result.meets_p
    assert is_as_cheap(result, name)


def is_as_cheap(result, name):
    """The released search for storage ended some percent above the best design, so a later one may beat it.

    That design must then be priced as in the stored file, and just meet that file's standard.
    """
    if name != "storage":
        return result.cost == pytest.approx(PICKLES["costs"][name], rel=1e-3)
    peaker, cells = result.design["candidate_capacity"]["peaker"], result.design["storage_power"]["cells"]
    eue = sn.evaluate(sn.load(RELEASED / "storage_2.dat"), result.design, samples=400_000, rng=1).eue
    is_priced = result.cost == pytest.approx(10 * peaker + 4 * (cells - 5))
    return is_priced and 1.8 <= eue.estimate <= 2 and result.cost <= 1.001 * PICKLES["costs"][name]


def test_a_pickled_solve_leaves_no_row_behind():
    model = pickle.loads(PICKLES["solved"]["network"])
    model.chance_constraint.deactivate()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.cost) == 0


@pytest.mark.parametrize("name", PICKLES["results"])
def test_a_pickled_result_opens_and_reports(name):
    result = pickle.loads(PICKLES["results"][name])
    assert json.loads(result.to_json())["cost"] == PICKLES["costs"][name]
    assert "<svg" in result.to_html()


MORE = pickle.loads(lzma.decompress((RELEASED / "pickles_2_more.xz").read_bytes()))


@pytest.mark.parametrize("name", [name for name in MORE if "abstract" not in name])
def test_pickled_results_and_evaluations_with_other_working_objects_open(name):
    found = pickle.loads(MORE[name])
    assert json.loads(found.to_json())["reliability"] == found.reliability.to_dict()
    assert found.meets_p == (found.reliability.low >= found.p)


def test_a_pickled_formulation_takes_a_file(data):
    builders = pickle.loads(MORE["hull_network_model abstract"]), sn.hull_network_model()
    old, new = (sn.load(data / "five_node.dat", builder) for builder in builders)
    assert old.nconstraints() == new.nconstraints() > 0


@pytest.mark.parametrize("name", PICKLES["abstract"])
def test_a_pickled_builder_takes_a_file(name):
    file, key = (RELEASED / "network_1.dat", "network") if "network" in name else (RELEASED / f"{name}_2.dat", name)
    result = sn.solve(sn.load(file, pickle.loads(PICKLES["abstract"][name])))
    assert is_as_cheap(result, key.removeprefix("serial_"))


@pytest.mark.parametrize("old", old_names.MODULES)
def test_each_old_module_has_a_successor(old):
    assert importlib.util.find_spec(f"stochnet_pyomo.{old_names.MODULES[old]}") is not None


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "auto") for name in ("k_out_of_n", "serial_reservoirs", "two_areas")), ("two_reservoirs", "schedule")],
)
def test_the_checkpoint_of_an_example_resumes(name, method, data, tmp_path):
    stored = RELEASED / f"checkpoint_1_{name}.json"
    model, design = sn.load(data / f"{name}.dat"), json.loads(stored.read_text())["progress"]["design"]
    for variable, value in zip((v for v in model.component_data_objects(pyo.Var) if not v.fixed), design, strict=False):
        variable.set_value(value, skip_validation=True)
    cost = pyo.value(model.cost)
    result = sn.solve(model, method=method, checkpoint=shutil.copy(stored, tmp_path))
    assert result.history[0].cost == pytest.approx(cost)
    assert result.cost <= cost * (1 + 1e-9)


def test_a_checkpoint_and_a_result_with_stores_open(tmp_path):
    model, stored = sn.load(RELEASED / "storage_2.dat"), json.loads((RELEASED / "result_1_storage.json").read_text())
    assert sn.evaluate(model, RELEASED / "result_1_storage.json", samples=100).design == stored["design"]
    result = sn.solve(model, checkpoint=shutil.copy(RELEASED / "checkpoint_1_storage.json", tmp_path))
    assert result.history[0].cost == pytest.approx(stored["cost"])


def test_a_checkpoint_from_the_middle_of_a_descent_goes_on(tmp_path):
    graph = nx.empty_graph(0)
    graph.add_nodes_from(range(9), cost=1, demand_mean=20, demand_sd=2)
    checkpoint = shutil.copy(RELEASED / "checkpoint_1_descent.json", tmp_path)
    result = sn.solve(sn.network_from_graph(graph, p=0.9), checkpoint=checkpoint)
    assert result.meets_p
    assert result.cost == pytest.approx(9 * stats.norm(20, 2).ppf(0.9 ** (1 / 9)), rel=2e-3)
