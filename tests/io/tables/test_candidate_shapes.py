"""Candidates that take their hourly shape from existing units."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app

UNITS = """unit,area,technology,fuel,capacity,FOR
pv1,A,Solar PV,sun,10,0
pv2,A,Solar PV,sun,30,0
pv3,B,Solar PV,sun,20,0
mill,B,Wind,air,50,0
gas,A,CT,gas,5,0
"""
OUTPUT = {"pv1": [0, 10, 5, 1], "pv2": [0, 6, 15, 45], "pv3": [2, 20, 4, 10], "mill": [50, 0, 25, 5]}
AT_A = [0, 0.4, 0.5, 0.775]  # pv2 is cut to its capacity
HOURS = [f"2031-06-01 0{hour}:00" for hour in range(4)]
COMMAND = "tables --units units.csv --candidates new.csv --load load.csv --profile out.csv"


def table(columns):
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)]) + "\n"


def write(folder, cell="Solar PV", area="A", **tables):
    usual = {
        "units": UNITS,
        "new": f'name,area,cost,profile from\nnew,{area},1,"{cell}"\n',
        "load": table({"time": HOURS, "A": [1] * 4, "B": [1] * 4}),
        "out": table({"time": HOURS, **OUTPUT}),
    }
    for name, text in (usual | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def shape(model):
    """The availability that the solver is given, in each row."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.InputWarning)
        return model.chance_constraint.problem().study.system.candidates[0].availability.tolist()


@pytest.mark.parametrize(
    ("cell", "area", "expected", "words"),
    [
        ("Solar PV", "A", AT_A, "new 41.9%"),
        ("solar_pv", "B", [0.1, 1, 0.2, 0.5], ""),
        ("sun", "A", AT_A, ""),
        ("PV*", "A", AT_A, ""),
        ("pv3", "A", [0.1, 1, 0.2, 0.5], ""),
        ("pv1, pv3", "A", [2 / 30, 1, 0.3, 11 / 30], ""),
        ("Wind", "A", [1, 0, 0.5, 0.1], "no 'Wind' with a profile stands at A, so new has the shape of those at B"),
        ("*", "B", [52 / 70, 20 / 70, 29 / 70, 15 / 70], "a mix of several technologies: Solar PV, Wind"),
    ],
)
def test_the_shape_is_output_over_capacity(study, tmp_path, cell, area, expected, words):
    model, said = study(write(tmp_path, cell, area), COMMAND)
    assert shape(model) == pytest.approx(expected, abs=1e-6)
    assert words in said


@pytest.mark.parametrize(
    "times",
    [
        {"time": HOURS},
        {"hour": [0, 1, 2, 3]},
        {"period": [1, 2, 3, 4]},
        {"time": [f"2031-03-30T0{hour}:00+0{1 + (hour > 1)}:00" for hour in (0, 1, 3, 4)]},
    ],
    ids=lambda times: str(*times.values())[:24],
)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(order=st.permutations(range(4)))
def test_rows_keep_their_hours_in_any_order(study, tmp_path_factory, times, order):
    load = {name: [own[row] for row in order] for name, own in (times | {"A": [1, 2, 3, 4], "B": [1] * 4}).items()}
    model, _ = study(write(tmp_path_factory.mktemp("order"), load=table(load), out=table(times | OUTPUT)), COMMAND)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.InputWarning)
        loads = model.chance_constraint.problem().study.system.load[:, 0]
    assert dict(zip(loads, shape(model), strict=True)) == pytest.approx(dict(zip([1, 2, 3, 4], AT_A, strict=True)))


def test_weather_years_shares_counts_and_a_candidate_with_its_own_profile(study, tmp_path):
    units = "unit,technology,capacity,FOR,count\nroof,solar,10,0,3\nfield,solar,70,0,1\n"
    output = {"roof_2007": [0, 10], "roof_2008": [5, 1], "field (%)": [10, 50], "other": [0.3, 0.6]}
    new = "name,cost,shape_from\nnew,1,solar\nother,1,\n"
    write(tmp_path, units=units, new=new, load="2007,2008\n1,2\n3,4\n", out=table(output))
    model, _ = study(tmp_path, COMMAND)
    assert list(model.NODES) == ["system"]
    assert shape(model) == pytest.approx([0.07, 0.65, 0.22, 0.38])


def test_a_plan_builds_what_the_shape_needs(study, tmp_path):
    load = table({"time": HOURS, "A": [0, 41, 25, 36], "B": [0] * 4})
    model, _ = study(write(tmp_path, load=load), f"{COMMAND} --p 1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.InputWarning)
        assert sn.solve(model).cost == pytest.approx((41 - 16 - 5) / 0.4, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "output", "words"),
    [
        ({"cell": "Solar PW"}, "a.dat", "new.csv, line 2: column 'profile from': no unit.*Did you mean 'Solar PV'"),
        ({"cell": "CT"}, "a.dat", "only units without a profile or a capacity: gas"),
        ({"cell": ";"}, "a.dat", "no unit has"),
        ({"out": table({"time": HOURS, "new": [1] * 4, **OUTPUT})}, "a.dat", "has the profile 'new' already"),
        ({}, "-", "Name that with -o"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, changes, output, words):
    monkeypatch.chdir(write(tmp_path, **changes))
    with pytest.raises(sn.InputError, match=words), warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.InputWarning)
        CliRunner().invoke(app, [*COMMAND.split(), "-o", output], catch_exceptions=False)
    assert len(list(tmp_path.iterdir())) == 4


def test_the_shapes_do_not_overwrite_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path))
    before = (tmp_path / "out.csv").rename("a.series.csv").read_text()
    with pytest.raises(sn.InputError, match="this is an input"):
        CliRunner().invoke(app, [*COMMAND.split()[:-1], "a.series.csv", "-o", "a.dat"], catch_exceptions=False)
    assert (tmp_path / "a.series.csv").read_text() == before
