"""Pyomo's own reader is the reference wherever it reads a file correctly."""

import re

import pyomo.environ as pyo
import pytest

from stochnet_pyomo.catalogue import model_for
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.dat.instance import instantiate
from stochnet_pyomo.io.dat.reader import read_dat
from stochnet_pyomo.io.load import model_from_file

# A model for each file: sets as NAME/dimension or NAME[] if indexed, then params as name/dimension.
FORMS = {
    "pyomo/data.dat": (
        "A B D/2 E/3 F[] I H J/2 z/2 y K/2 x",
        "Z/0 Y X W U/2 T/2 S R Q P/2 O/2 PP/2 MM/2 M/2 N MMM/2 NNN ZZ/0",
    ),
    "pyomo/diet.dat": ("FOOD NUTR", "cost f_min f_max n_min n_max amt/2"),
    "pyomo/jobshop.dat": ("JOBS STAGES", "tau/2"),
    "pyomo/Isinglecomm.dat": ("Nodes Arcs/2", "FlowCost/2 Demand Supply"),
    "pyomo/net1.dat": ("CITIES LINKS/2", "supply demand cost/2 capacity/2"),
    "pyomo/multi.dat": ("ORIG DEST PROD", "supply/2 demand/2 limit/2 cost/3"),
    "pyomo/dietu.dat": ("MINREQ MAXREQ FOOD", "cost f_min f_max n_min n_max amt/2"),
    "pyomo/data_types.dat": ("I", "p"),
    "pyomo/data16.dat": ("A", "a/0 b/0 c/0 d/0 e"),
    "pyomo/ex.dat": ("", "z/0"),
    "pyomo/ex1.dat": ("", "z/0"),
    "pyomo/ex2.dat": ("", "z/0"),
    "pyomo/table3.dat": ("A Z/2", "M N/2"),
    "pyomo/table0.ul.dat": ("", "M"),
    "pyomo/namespace1.dat": ("C", ""),
    "pyomo/param8a.dat": ("A/4", "B/4"),
    "pyomo/ABCD4.dat": ("Z/3", "Y/3"),
    "pyomo/import7.tab.dat": ("A", "U/2"),
    "pyomogallery/maxflow.dat": ("N A/2", "s/0 t/0 c/2"),
    "pysp/ScenarioStructure.dat": (
        "Stages Nodes Children[] Scenarios StageVariables[]",
        "NodeStage ConditionalProbability ScenarioLeafNode StageCost",
    ),
    "switch/HighFuelCosts.dat": ("", "fuel_cost/3"),
    "amplpy/trnloc.dat": ("ORIG DEST", "supply demand fix_cost var_cost/2"),
}
# Pyomo rejects these two AMPL forms, so it gets them rewritten.
FOR_PYOMO = [(r"(default \d+) ;", r"\1 := 1 . ;"), (r"(?<=\d),  ", "  ")]


def open_model(sets, params, text):
    """Params are indexed by every word of the file, so that only the readers decide what it holds."""
    words = re.findall(r'"([^"\n]*)"|([\w.-]+)', text)
    names = list(dict.fromkeys(int(word) if word.isdigit() else quoted or word for quoted, word in words))
    m = pyo.AbstractModel()
    m.WORDS = pyo.Set(initialize=names, dimen=1)
    for word in sets.split():
        name, _, dimension = word.partition("/")
        component = pyo.Set(m.WORDS) if name.endswith("[]") else pyo.Set(dimen=int(dimension or 1))
        m.add_component(name.removesuffix("[]"), component)
    for word in params.split():
        name, _, dimension = word.partition("/")
        m.add_component(name, pyo.Param(*[m.WORDS] * int(dimension or 1), within=pyo.Any))
    return m


def content(instance):
    sets = {s.name: {index: list(members) for index, members in s.items()} for s in instance.component_objects(pyo.Set)}
    params = {
        p.name: (p.default(), {index: repr(pyo.value(v, exception=False)) for index, v in p.sparse_items()})
        for p in instance.component_objects(pyo.Param)
    }
    return sets, params


@pytest.mark.parametrize("name", FORMS)
def test_public_forms(third_party, tmp_path, monkeypatch, name):
    path = third_party / "public" / "dat_forms" / name
    text = path.read_text()
    model = open_model(*FORMS[name], text + "".join(table.read_text() for table in path.parent.glob("*.tab")))
    ours = instantiate(model, read_dat(path))
    for pattern, replacement in FOR_PYOMO:
        text = re.sub(pattern, replacement, text)
    (tmp_path / "plain.dat").write_text(text)
    monkeypatch.chdir(path.parent)
    if name == "pyomo/multi.dat":  # Pyomo cannot read a matrix under a slice; these are the file's figures
        assert (len(ours.cost), ours.cost["GARY", "FRE", "bands"], ours.cost["PITT", "LAF", "plate"]) == (63, 71, 20)
        assert (ours.supply["CLEV", "coils"], ours.limit["GARY", "FRA"]) == (1600, 625)
    else:
        assert content(ours) == content(model.create_instance(str(tmp_path / "plain.dat")))


@pytest.mark.parametrize("name", ["pysp/ForestChile1.dat", "osemosys_pyomo/UTOPIA_2015_08_27.dat"])
def test_public_files_of_one_row_a_line(third_party, name):
    path = third_party / "public" / "dat_forms" / name
    text = re.sub("#.*", "", path.read_text())
    sets = {
        name + ("[]" if index else "/2" if name.endswith("Roads") else "")
        for name, index in re.findall(r"\bset (\w+)(\[)?", text)
    }
    params = [f"{name}/{len(row.split()) - 1}" for name, row in re.findall(r"param (\w+)[^;]*?:=\s*([^;\n]+)", text)]
    params += [f"{name}/1" for name in re.findall(r"param (\w+)[^;]*?:=\s*;", text)]
    model = open_model(" ".join(sets), " ".join(params), text)
    assert content(instantiate(model, read_dat(path))) == content(model.create_instance(str(path)))


@pytest.mark.parametrize("namespaces", [["ns1"], ["ns3", "ns2"], ["ns2", "ns1"]])
def test_namespaces(third_party, namespaces):
    path = third_party / "public" / "dat_forms" / "pyomo" / "data16.dat"
    model = open_model(*FORMS["pyomo/data16.dat"], path.read_text())
    ours = instantiate(model, read_dat(path, namespaces=namespaces))
    assert content(ours) == content(model.create_instance(str(path), namespaces=namespaces))
    with pytest.raises(InputError, match="no namespace 'ns'"):
        read_dat(path, namespaces=["ns"])


@pytest.mark.parametrize(
    ("statement", "table", "sets", "params"),
    [
        ("load t.csv format=set : S;", "a,b\nu,1\nv,2", "S/2", ""),
        ("load t.csv format=set_array : S;", "S,u,v\n1,+,-\n2,+,+", "S/2", ""),
        ("load t.csv format=transposed_array : r;", "r,u,v\n1,3,4\n2,5,6", "", "r/2"),
        ("load t.csv : [a] x=c y=b;", "a,b,c\nu,1,2.5\nv,3,4", "", "x y"),
        ("load t.csv : n;", "1.5", "", "n/0"),
    ],
)
def test_formats_of_load(tmp_path, monkeypatch, statement, table, sets, params):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(table + "\n")
    (tmp_path / "t.dat").write_text(statement)
    model = open_model(sets, params, table)
    assert content(instantiate(model, read_dat("t.dat"))) == content(model.create_instance("t.dat"))


def agree_on(path):
    dat = read_dat(path)
    own_model = path.parent.parent / "models" / f"{path.stem}.py"
    model = model_from_file(own_model) if own_model.exists() else model_for(dat.scalar("problem"))
    ours, theirs = content(instantiate(model, dat)), content(model.create_instance(str(path)))
    for name, (_, values) in theirs[1].items():
        if name.endswith("_file") and "None" not in values.values():
            values.update({at: repr(str((path.parent / text[1:-1]).resolve())) for at, text in values.items()})
    return ours == theirs


def test_the_examples(data, monkeypatch):
    monkeypatch.chdir(data)  # Where Pyomo's reader leaves a dispatch to look for its tables.
    assert {agree_on(path) for path in data.glob("*.dat")} == {True}


INSTANCES = "eight_node eight_node_expansion five_node gmlc_replace_coal ieee118 ieee118_dc ieee30 ieee300 ieee30_dc"
INSTANCES += " irrigation pegase1354 resx rivendell rts79 rts79_battery rts79_battery_design two_reservoirs"


@pytest.mark.parametrize("name", INSTANCES.split())
def test_instances_made_from_public_data(third_party, name):
    assert agree_on(third_party / "instances" / f"{name}.dat")
