"""The tables that a filed study holds beside its indices, their units, and the ways to write them."""

import csv
import itertools
import json
import pickle
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.terminal import print_result
from stochnet_pyomo.report.units import Units, measured

# The system peaks in the second row, at 150. The north peaks there too, and the south in the third.
LOAD, SUN = {"north": [60, 100, 70], "south": [30, 50, 60]}, [0.0, 0.5, 0.25]
UNITS = {"coal_1": ("north", 60, 0.1), "coal_2": ("north", 40, 0.05), "gas": ("south", 50, 0.2)}
STUDY = f"""param problem := network_design; param power_unit := kW; param currency := EUR;
param eue := 20000; param periods_per_year := 8760; param demand_file := rows.csv;
param candidate_availability_file := rows.csv;
param : NODES : node_max := north 0 south 0;
param : ARCS : arc_from arc_to arc_existing arc_max := tie north south 1000 1000;
param : UNITS : unit_node unit_capacity unit_outage_rate :=
{" ".join(f"{name} {node} {size} {rate}" for name, (node, size, rate) in UNITS.items())};
param : CANDIDATES : candidate_node candidate_cost candidate_existing candidate_max :=
  sun south 1 8 40  firm north 9 0 .;
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    pd.DataFrame(LOAD | {"sun": SUN}).to_csv(folder / "rows.csv", index=False)
    (folder / "study.dat").write_text(STUDY)
    return folder / "study.dat"


@pytest.fixture(scope="module")
def plan(study):
    return sn.solve(sn.load(study))


@pytest.fixture(scope="module")
def island(data):
    return sn.solve(sn.load(data / "island_pathway.dat", overrides={"eue": 200}), gap=0.5)


def by_enumeration(sun, firm):
    """Return LOLH and EUE. The tie is never full."""
    lole = eue = 0.0
    for outs in itertools.product([0, 1], repeat=len(UNITS)):
        pairs = list(zip(outs, UNITS.values(), strict=True))
        chance = np.prod([rate if out else 1 - rate for out, (_, _, rate) in pairs])
        supply = firm + sun * np.array(SUN) + sum(size for out, (_, size, _) in pairs if not out)
        short = np.maximum(np.add(*LOAD.values()) - supply, 0)
        lole, eue = lole + 8760 * chance * np.mean(short > 1e-6), eue + 8760 * chance * short.mean()
    return lole, eue


def test_before_and_after_match_enumeration_after_a_solve_as_after_an_evaluation(study, plan):
    built = plan.design["candidate_capacity"]
    assert built["firm"] > 0
    for result in (
        plan,
        sn.evaluate(sn.load(study), plan),
        pickle.loads(pickle.dumps(sn.evaluate(sn.load(study), plan))),
    ):
        found = result.to_frame("before_and_after").set_index(["side", "measure"]).value
        for side, sizes in (("before", (8, 0)), ("after", (built["sun"], built["firm"]))):
            lole, eue = by_enumeration(*sizes)
            assert [found[side, "lole"], found[side, "eue"]] == pytest.approx([lole, eue], rel=1e-4)
            assert found[side, "eue_ppm"] == pytest.approx(1e6 * eue / (8760 * 370 / 3), rel=1e-4)
            assert found[side, "installed"] == pytest.approx(150 + sum(sizes))


def test_in_your_own_model_before_is_the_least_that_the_bounds_allow():
    m = pyo.ConcreteModel()
    m.firm = pyo.Var(bounds=(5, None))
    m.cost = pyo.Objective(expr=m.firm)
    units = {name: {"capacity": size, "outage_rate": rate} for name, (_, size, rate) in UNITS.items()}
    units["firm"], load = {"capacity": m.firm}, np.add(*LOAD.values())
    m.standard = sn.AdequacyConstraint(demand=load, units=units, eue=20_000, periods_per_year=8760, power_unit="kW")
    result = sn.solve(m)
    found = result.to_frame("before_and_after").set_index(["side", "measure"]).value
    assert found["before", "eue"] == pytest.approx(by_enumeration(0, 5)[1], rel=1e-4)
    assert result.to_frame("assumptions").cost.isna().all() and "kWh a year" in repr(result)


def test_reserve_margins_are_taken_at_each_areas_own_peak(study):
    evaluation = sn.evaluate(sn.load(study))
    found = evaluation.to_frame("reserve_margin").query("side == 'after'").fillna("all").set_index("area")
    assert found.peak_load.to_dict() == {"all": 150, "north": 100, "south": 60}
    assert found.installed_margin.to_dict() == pytest.approx({"all": 8 / 150, "north": 0, "south": -2 / 60})
    assert found.expected.to_dict() == pytest.approx({"all": 54 + 38 + 40 + 4, "north": 54 + 38, "south": 40 + 2})
    assert "Reserve margin" in evaluation.to_html() and "Before and after" not in evaluation.to_html()


def test_the_assumptions_are_those_of_the_file(plan):
    found = plan.to_frame("assumptions").set_index("name")
    assert found.outage_rate[list(UNITS)].tolist() == pytest.approx([0.1, 0.05, 0.2])
    assert found.cost.dropna().to_dict() == {"sun": 1, "firm": 9}
    assert found.technology["coal_2"] == "coal"
    cells = re.sub(r"<[^>]+>", " ", plan.to_html())
    assert re.search(r"coal +2 +100 +8%", cells) and "cost, EUR/kW" in cells


def test_each_investment_year_has_its_own_share_of_demand(island):
    shown = {name: text for name, text in island.to_frame("summary").to_numpy() if name.startswith("EUE in")}
    assert len(shown) == 3
    for year, own in island.pathway.items():
        eue, ppm = map(float, re.match(r"(\S+) MWh .* or (\S+) ppm", shown[f"EUE in {year}"]).groups())
        assert ppm == pytest.approx(1e6 * eue / own["dispatch"]["demand"], rel=0.02)


@pytest.fixture(scope="module")
def slack(data):
    return sn.solve(sn.load(data / "solar_battery.dat"), gap=0.95)


@pytest.mark.parametrize(("years", "is_sharper"), [(1000, False), (60_000, True)])
def test_a_sampled_index_has_one_value_and_a_short_verification_does_not_blur_it(slack, years, is_sharper):
    result = slack.explain(years)
    verified, found = result.details["standards"][0]["reached"], result.indices["eue"]
    assert found["samples"] == years if is_sharper else found == verified
    indices = result.to_frame("indices").query("kind == 'system'").set_index("measure").estimate
    after = result.to_frame("before_and_after").query("side == 'after'").set_index("measure").value
    assert [indices["eue"], after["eue"], result.to_frame("by_month").eue.sum()] == pytest.approx(
        [found["estimate"]] * 3
    )
    assert 8760 * (1 - indices["reliability"]) == pytest.approx(indices["lole"])
    text = dict(result.to_frame("summary").to_numpy())["EUE"]
    assert text.startswith(f"{str(Estimate(**found)).split()[0]} MWh")


def test_a_lone_weather_year_has_the_systems_indices_and_storage_its_round_trip(slack):
    (row,) = slack.explain().to_frame("by_weather_year").to_dict("records")
    assert (row["weather_year"], row["eue"]) == ("2030", slack.indices["eue"]["estimate"])
    assert slack.to_frame("assumptions").set_index("name").round_trip["battery"] == pytest.approx(0.94**2)


def test_a_pathway_assumes_the_costs_of_its_last_year(island, data):
    stated = sn.load(data / "island_pathway.dat").candidate_year_cost["solar", 2040].value
    assert island.to_frame("assumptions").set_index("name").cost["solar"] == stated < 4.5


def test_risk_that_comes_from_storage_starting_empty_is_pointed_out(island, slack, data):
    started_full = sn.load(data / "island_pathway.dat", overrides={"storage_initial_fill[battery]": 1})
    pages = [own._repr_html_() for own in (island, slack.explain(), sn.evaluate(started_full, island, samples=2000))]
    assert ["starts the year empty" in page for page in pages] == [True, False, False]


def test_intervals_are_said_to_leave_out_other_weather(island):
    assert "share the 3 years of load and weather" in island.to_html()


def test_one_node_has_no_flows_and_power_shares_no_axis_with_energy(island, capsys):
    print_result(island)
    assert "Flows" not in capsys.readouterr().out
    ax = island.plot_design()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert ax.get_xlabel() == "capacity, MW"
    assert len(labels) == 4 and re.fullmatch(r"storage battery \(\S+ MWh\)", labels[-1])


def test_a_lone_reservoir_shows_the_share_that_was_verified():
    m = pyo.ConcreteModel()
    m.size, m.volume_unit = pyo.Var(bounds=(0, 99)), pyo.Param(initialize="acre-feet", within=pyo.Any)
    m.cost = pyo.Objective(expr=m.size)
    flows = {"inflow": stats.norm(10, 3), "demand": 8, "periods": 6, "policy": "standard", "criterion": "time"}
    m.lake = sn.ReservoirConstraint(capacity={"lake": m.size}, p=0.9, **flows)
    result = sn.solve(m).explain()
    assert result.indices["sites"]["lake"]["time_reliability"] == result.reliability.to_dict()
    assert result.plot_storage().get_ylabel() == "storage at lake, acre-feet"


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_a_folder_gets_every_table_and_a_file_the_one_named(study, tmp_path):
    assert run("solve", study, "--csv", f"{tmp_path}/tables/", "--json", tmp_path / "plan.json").exit_code == 0
    names = {path.stem for path in (tmp_path / "tables").iterdir()}
    assert names >= {"summary", "design", "indices", "before_and_after", "reserve_margin", "assumptions"}
    with (tmp_path / "tables" / "summary.csv").open(encoding="utf-8-sig") as stream:
        assert dict(csv.reader(stream))["unit of capacity"] == "kW"
    assert "before" in json.loads((tmp_path / "plan.json").read_text())["review"]
    one = tmp_path / "one.csv"
    assert (
        run("evaluate", study, "--design", tmp_path / "plan.json", "--table", "assumptions", "--csv", one).exit_code
        == 0
    )
    assert one.read_bytes() == (tmp_path / "tables" / "assumptions.csv").read_bytes()


def test_a_folder_keeps_a_users_own_file_of_a_tables_name(plan, tmp_path):
    assert plan.to_csv_folder(tmp_path) == plan.to_csv_folder(tmp_path)
    (tmp_path / "summary.csv").unlink()
    (tmp_path / "ties.csv").write_text(own := "name,from,to\n")
    with pytest.raises(sn.InputError, match=r"ties\.csv is no table of a result"):
        plan.to_csv_folder(tmp_path)
    assert (tmp_path / "ties.csv").read_text() == own and (tmp_path / "summary.csv").exists()


def test_a_stored_credit_joins_the_page(study, tmp_path):
    found = sn.credit(sn.load(study), "gas")
    found.to_json(tmp_path / "gas.json")
    assert run("evaluate", study, "--credit", tmp_path / "gas.json", "--report", tmp_path / "page.html").exit_code == 0
    for page in ((tmp_path / "page.html").read_text(), sn.evaluate(sn.load(study)).to_html(credits=[found])):
        assert "Capacity credit of gas" in page


@pytest.mark.parametrize(
    ("words", "repair"),
    [
        (["--table", "hourly"], "Add --csv hourly.csv"),
        (["--credit", "rows.csv"], "Add --report"),
        (["--credit", "rows.csv", "--report", "page.html"], "rows.csv"),
        (["--csv", "rows.csv/"], "Name a folder"),
        (["--csv", "out.csv", "--table", "reserve_margins"], "Did you mean 'reserve_margin'"),
    ],
)
def test_a_wrong_output_names_its_repair(study, monkeypatch, words, repair):
    monkeypatch.chdir(study.parent)
    assert repair in str(run("evaluate", study, *words).exception)


def test_energy_is_in_hours_only_where_a_period_is_one():
    assert Units.of({"power_unit": "MW", "periods_per_year": 8784}).index_title("eue") == "EUE, MWh a year"
    daily = Units.of({"power_unit": "MW", "periods_per_year": 365})
    assert [daily.index_title(key) for key in ("eue", "lole")] == ["EUE, MW-days a year", "LOLE, days a year"]


@given(st.floats(-1e18, 1e18), st.sampled_from(["", "$", "MW"]))
def test_a_figure_with_its_unit_reads_back(value, unit):
    text = measured(value, unit)
    assert unit in text
    assert float(text.replace(unit, "").replace(",", "")) == pytest.approx(value, rel=1e-6, abs=0)
