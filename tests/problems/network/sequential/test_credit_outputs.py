"""A credit in the terminal, in files and in a page, and read back."""

import csv
import json
import pickle
import re

import pytest
from problems.network.sequential.small_systems import DAY, store, system, units
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app
from stochnet_pyomo.io.credit_json import read_credit
from stochnet_pyomo.report.credit import credit_tables, in_study
from stochnet_pyomo.report.drawing.canvas import OffScreen

NAME = "<b>$x^$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("credit")
    extra = "param lole_days := 0.3; param periods_per_year := 48; param power_unit := kW;"
    system(folder, {"a": 2 * DAY}, extra=extra, UNITS=units(), STORAGES={f'"{NAME}"': store()})
    return folder


@pytest.fixture(scope="module")
def found(folder):
    return sn.credit(sn.load(folder / "case.dat"), NAME, sizes=[10, 20, 30], samples=400, at_standard=True)


def command(folder, *words):
    return CliRunner().invoke(app, ["credit", str(folder / "case.dat"), "--resource", NAME, *map(str, words)])


def test_the_command_writes_the_same_curve_to_every_output(folder, found):
    outputs = {"--json": "out.json", "--csv": "out.csv", "--plot": "out.png", "--report": "out.html"}
    paths = [word for flag, name in outputs.items() for word in (flag, folder / name)]
    run = command(folder, "--sizes", "10:30:3", "--samples", 400, "--at-standard", *paths)
    data, page = read_credit(folder / "out.json"), (folder / "out.html").read_text()
    assert data | {"seconds": 0} == json.loads(found.to_json()) | {"seconds": 0}
    assert [list(point) for point in data["curve"]] == 3 * [["size", "elcc", "marginal"]]
    assert (folder / "out.csv").read_text() == found.to_csv() and (folder / "out.png").read_bytes()[1:4] == b"PNG"
    for text in (run.stdout, page):
        assert all(words in text for words in ("size, kW", "ELCC, kW", "LOLE, days a year", "LOLE of 0.3 days a year"))
    assert NAME in run.stdout and NAME not in page and "&lt;b&gt;$x^$" in page and "<svg" in page


def test_the_table_and_the_plot_hold_the_figures(found):
    frame, ax = found.to_frame(), found.plot(OffScreen())
    assert frame["elcc_high"].tolist() == [point.elcc.high for point in found.curve]
    assert frame["average"].tolist() == pytest.approx((frame["elcc"] / frame["size"]).tolist())
    assert frame["marginal"].tolist() == pytest.approx((frame["elcc"].diff().fillna(frame["elcc"]) / 10).tolist())
    assert ax.lines[0].get_xydata().tolist() == frame[["size", "average"]].to_numpy().tolist()
    assert ax.patches[0].get_data().values.tolist() == frame["marginal"].tolist()
    assert ax.get_xlabel().endswith(", kW")


def test_a_credit_without_sizes_has_one_row_and_no_curve(folder):
    one = sn.credit(sn.load(folder / "case.dat"), NAME, samples=100)
    (row,) = csv.DictReader(one.to_csv().splitlines())
    assert (row["size"], float(row["elcc"]), row["marginal"]) == ("20.0", one.elcc.estimate, "")
    assert one.to_dict()["curve"] == [] and "EUE, kWh a year" in one.to_html() and "<svg" not in one.to_html()


def test_a_credit_of_an_earlier_release_is_shown_without_a_guess_at_its_units(tmp_path, found):
    keys = ("resources", "rating", "metric", "elcc", "efc", "index_with", "index_without", "notes", "seed", "seconds")
    old = object.__new__(type(found))
    vars(old).update({key: getattr(found, key) for key in keys} | {"metric": "lole"})
    stored = pickle.dumps(old, 0).replace(b"report.credit_result", b"api.crediting")
    pickle.loads(stored).to_json(tmp_path / "old.json")
    (table,) = credit_tables(data := read_credit(tmp_path / "old.json"))
    assert [row[0] for row in table.rows] == ["ELCC", "EFC", "LOLE, with it", "LOLE, without it"]
    assert [row[0] for row in in_study(data)[0].rows] == ["ELCC", "EFC"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.pop("elcc"), 'has no "elcc"'),
        (lambda data: data.pop("rating"), '"rating" is missing'),
        (lambda data: data.update(rating=0), '"rating" must be a number above 0'),
        (lambda data: data.update(metric=["eue"]), '"metric" must be one of'),
        (lambda data: data.update(format_version=99), "newer release"),
        (lambda data: data["efc"].update(high=float("nan")), '"efc" must be an estimate'),
        (lambda data: data["curve"][1].update(marginal=0.5), '"marginal" in point 2 of "curve"'),
        (lambda data: data["curve"].reverse(), "above the size before"),
        (lambda data: data["standard"].pop("limit"), '"limit" of "standard" is missing'),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, found, damage, message):
    damage(data := json.loads(found.to_json()))
    (tmp_path / "stored.json").write_text(json.dumps(data))
    with pytest.raises(sn.InputError, match=rf"stored\.json.*{re.escape(message)}"):
        read_credit(tmp_path / "stored.json")


def test_a_file_whose_numbers_all_have_a_point_reads_the_same(tmp_path, found):
    (tmp_path / "stored.json").write_text(json.dumps(json.loads(found.to_json(), parse_int=float)))
    assert in_study(read_credit(tmp_path / "stored.json"))[0] == in_study(found.to_dict())[0]


@pytest.mark.parametrize("sizes", ["1,000", "10MW", "10;20", "-5", "10:"])
def test_sizes_that_are_not_plain_numbers_are_refused(folder, sizes):
    assert "must be numbers above 0" in str(command(folder, "--sizes", sizes).exception)
