"""`export pypsa` after imports without a dispatch. test_pypsa_dispatch.py makes the round trip with one."""

import json

import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

ADDED = {  # In our names and units.
    ("candidate_capacity", "gas"): 6.0,
    ("arc_capacity", "tie"): 7.0,
    ("arc_capacity", "tie+"): 4.0,
    ("storage_power", "tank"): 2.0,
    ("storage_energy", "tank"): 9.0,
    ("node_capacity", "hill"): 1.5,
}


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a network, and the result of a case that kept its p_nom and split its generator for an outage rate."""
    folder, growing = tmp_path_factory.mktemp("export"), {"p_nom_extendable": True, "capital_cost": 5}
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        network.add("Bus", ["town", "hill", "cave"], v_nom=110)
        network.add("Load", "homes", bus="town", p_set=10)
        network.add("Generator", "gas", bus="hill", p_nom=20, p_max_pu=1.5, **growing)
        network.add("Generator", "old", bus="town", p_nom=3)
        network.add("Line", "tie", bus0="hill", bus1="town", x=1, s_nom=1, s_nom_extendable=True, s_max_pu=0.7)
        network.add("Link", "tie", bus0="hill", bus1="town", p_max_pu=0.8, **growing)
        network.add("Store", "tank", bus="cave", e_nom_extendable=True, e_max_pu=0.9, capital_cost=1)
        ends = {"bus0": ["town", "cave"], "bus1": ["cave", "town"]}
        network.add("Link", ["in", "out"], **ends, p_nom=[3, 2], efficiency=0.5, **growing)
        network.export_to_netcdf(folder / "net.nc")
        (folder / "outages.csv").write_text("name,outage_rate\ngas,0.1\n")
        options = "--existing", "nominal", "--outages", folder / "outages.csv", "--node-cost", 9
        command("import", "pypsa", folder / "net.nc", "-o", folder / "case.dat", *options)
        stored = sn.evaluate(sn.load(folder / "case.dat"), samples=100).to_dict()
        for (group, name), added in ADDED.items():
            stored["design"][group][name] += added
        (folder / "result.json").write_text(json.dumps(stored))
        yield folder


def test_every_name_and_scale_of_the_import_is_undone(folder):
    said = command("export", "pypsa", folder / "result.json", "--network", folder / "net.nc", "-o", folder / "out.nc")
    solved = pypsa.Network(folder / "out.nc")
    assert dict(solved.generators.p_nom_opt) == pytest.approx({"gas": 20 + 6 / 1.5, "old": 3, "hill firm": 1.5})
    assert dict(solved.links.p_nom_opt) == pytest.approx({"tie": 4 / 0.8, "out": 2 + 2 / 0.5, "in": 3 * 6 / 2})
    assert (solved.lines.s_nom_opt["tie"], solved.stores.e_nom_opt["tank"]) == pytest.approx((1 + 7 / 0.7, 9 / 0.9))
    assert "not known to meet its standard" in said
    assert "differs" not in said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace('"gas"', '"oil"'), "no result for net.nc: it has no candidate_capacity for 'gas'"),
        (lambda _: '{"design": {}, "status": "infeasible"}', "has no design. Its status is infeasible"),
        (lambda _: '{"design": {"capacity": 4}}', "not the whole result of a power system"),
    ],
)
def test_a_wrong_result_is_refused_and_nothing_is_written(folder, tmp_path, change, words):
    (tmp_path / "wrong.json").write_text(change((folder / "result.json").read_text()))
    with pytest.raises(sn.InputError, match=f"wrong.json: .*{words}"):
        command("export", "pypsa", tmp_path / "wrong.json", "--network", folder / "net.nc", "-o", tmp_path / "out.nc")
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize("imported", [{"p_max_pu": [0.8, 0.4], "p_min_pu": -0.5}, {"p_max_pu": 0.4, "p_min_pu": -0.4}])
def test_a_link_whose_limits_vary_in_a_result_that_counts_its_highest_or_its_least(tmp_path, imported):
    with pypsa.option_context("general.allow_network_requests", False):
        for name, limits in (("net.nc", {"p_max_pu": [0.8, 0.4], "p_min_pu": -0.5}), ("imported.nc", imported)):
            network = pypsa.Network(snapshots=range(2))
            network.add("Bus", ["town", "hill"])
            network.add("Load", "homes", bus="town", p_set=10)
            network.add("Generator", "gas", bus="hill", p_nom=20)
            network.add("Link", "tie", bus0="hill", bus1="town", p_nom_extendable=True, capital_cost=5, **limits)
            network.export_to_netcdf(tmp_path / name)
        command("import", "pypsa", tmp_path / "imported.nc", "-o", tmp_path / "case.dat", "--lole", 0)
        command("solve", tmp_path / "case.dat", "--json", result := tmp_path / "result.json")
        command("export", "pypsa", result, "--network", tmp_path / "net.nc", "-o", tmp_path / "out.nc")
        assert pypsa.Network(tmp_path / "out.nc").links.p_nom_opt["tie"] == pytest.approx(10 / 0.4, rel=0.01)
