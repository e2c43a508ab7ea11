import pytest

import stochnet_pyomo as sn

GOOD = """param problem := network_design;
param p := 0.9;
param : NODES : node_cost demand_mean demand_sd :=
  north 1 10 2
  south 2 20 3
  east 3 . .;
param : ARCS : arc_from arc_to arc_cost :=
  tie north south 1;
param : DEMAND_VALUES : demand_probability :=
  east 5 0.5
  east 9 0.5;
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0.9;", "1.5;", 2, "at most 1"),
        ("0.9;", "0;", 2, "above 0"),
        ("param p := 0.9;", "", None, "reliability is missing"),
        ("network_design", "network_desing", 1, "network_design"),
        ("tie north south", "tie north sout", 8, "Did you mean 'south'"),
        ("tie north south", "tie north north", 8, "another node"),
        ("20 3", "20 -3", 5, "0 or more"),
        ("east 9 0.5", "east 9 0.4", 10, "sum to 0.9"),
        ("east 9 0.5", "west 9 0.5", 11, "not declared"),
        ("east 3 . .", "east 3 4 .", 6, "Keep one"),
        ("arc_cost", "arc_costs", 7, "arc_cost"),
        ("", "param demand_common_correlation := -0.9;", 12, "positive semidefinite"),
        ("", "param demand_correlation := north south .9 south east .9 north east -.9;", 12, "positive semidefinite"),
        ("", "param demand_correlation := north south .5 south north .4;", 12, "Make them equal"),
        ("", "param demand_family := gama;", 12, "Did you mean 'gamma'"),
        ("", "param node_existing := north 5; param node_max := north 4;", 12, "limits the total"),
        ("", "param arc_one_way := tie 2;", 12, "0 or 1"),
        ("", "param arc_outage_rate := tie 2;", 12, "from 0 to 1"),
        ("", "param node_outage_rate := north 0.1;", 12, "node_unit_size"),
        ("", "param lole := 2;", 12, "beside p"),
        ("", "param demand_file := absent.csv;", 12, "no such file"),
        ("", "param : NODE_COST_STEPS : node_step_cost := south 5 1;", 12, "must not fall"),
        ("", "param : UNITS : unit_node unit_capacity := g1 nort 5;", 12, "Did you mean 'north'"),
        ("", "param : UNITS : unit_node := g1 north;", None, "unit_capacity[g1] is missing"),
    ],
)
def test_the_error_names_the_file_the_line_and_the_repair(tmp_path, old, new, line, words):
    path = tmp_path / "bad.dat"
    path.write_text(GOOD.replace(old, new) if old else GOOD + new)
    with pytest.raises(sn.InputError) as caught:
        sn.load(path)
    assert str(caught.value).startswith(f"{path}, line {line}:" if line else str(path))
    assert words in str(caught.value)


def test_a_family_may_be_given_once_or_for_each_node(tmp_path):
    (tmp_path / "once.dat").write_text(GOOD + "param demand_family := gamma;")
    (tmp_path / "each.dat").write_text(GOOD + "param demand_family := north gamma south gamma;")
    for name in ("once.dat", "each.dat"):
        laws = sn.load(tmp_path / name).chance_constraint.problem().snapshot.demand.marginals
        assert [law.name for law in laws[:2]] == ["gamma", "gamma"]
