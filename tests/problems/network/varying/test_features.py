"""Each feature alone, against values worked out by hand; and the data that each refuses."""

import itertools
import json

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from problems.network.sequential.small_systems import holds, rows_of, store, system
from scipy import stats

import stochnet_pyomo as sn

YEAR = "param lole := 1; param periods_per_year := 4;"
STEPS = dict(zip(range(-3, 4), [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006], strict=True))
TWO_NODES = {"a": {"node_max": 0}, "b": {"node_max": 0}}


def unit(capacity=100, node="a", **fields):
    return {f"unit_{name}": value for name, value in {"node": node, "capacity": capacity, **fields}.items()}


def response(power=10, **fields):
    return {f"response_{name}": value for name, value in {"node": "a", "power_existing": power, **fields}.items()}


def tie(**fields):
    return {f"arc_{name}": value for name, value in {"from": "a", "to": "b", "existing": 10, **fields}.items()}


def indices(model, **options):
    found = sn.evaluate(model, **options)
    return [found.lole.estimate, found.eue.estimate]


def test_a_reserve_is_held_while_load_is_shed_but_is_not_lost_load(tmp_path):
    extra = f"{YEAR} param operating_reserve := 30;"
    model = system(tmp_path, {"a": [80, 70, 0, 80]}, extra=extra, UNITS={"g": unit(outage_rate=0.1)})
    assert indices(model) == pytest.approx([2 + 0.1, 0.9 * 20 + 0.1 * 230])


def test_forecast_error_scales_random_demand_too(tmp_path):
    extra = f"{YEAR} param demand_forecast_error := 0.1; param demand_sd := a 5;"
    model = system(tmp_path, {"a": [80, 90, 60, 70]}, extra=extra, UNITS={"g": unit()})
    right = sum(w * stats.norm.sf(100 / (1 + 0.1 * k), [80, 90, 60, 70], 5).sum() for k, w in STEPS.items())
    assert sn.evaluate(model).lole.estimate == pytest.approx(right, rel=1e-8)
    with pytest.warns(sn.InputWarning, match="do nothing"):
        idle = system(tmp_path, {"a": [80, 90, 60, 70]}, extra=extra, UNITS={"g": unit()}, STORAGES={"s": store(5, 0)})
        assert holds(sn.evaluate(idle, samples=3000).lole, right)


def test_a_factor_scales_derated_states_with_the_outages(tmp_path):
    own = unit(outage_rate=0.1, derated_rate=0.2, derated_capacity=60, outage_factor_column="heat")
    model = system(tmp_path, {"a": [50, 70, 70, 50], "heat": [1, 1, 3, 0]}, extra=YEAR, UNITS={"g": own})
    assert indices(model) == pytest.approx([0.1 + 0.3 + 0.9, 5 + (7 + 2) + 3 * (7 + 2)])


def test_factors_may_have_a_file_of_their_own_and_one_column_for_all(tmp_path):
    (tmp_path / "weather.csv").write_text("heat (%)\n100\n100\n300\n0\n")
    extra = f"{YEAR} param outage_factor_file := weather.csv; param unit_outage_factor_column default heat := ;"
    model = system(tmp_path, {"a": [50] * 4}, extra=extra, UNITS={"g": unit(outage_rate=0.1)})
    assert indices(model) == pytest.approx([0.5, 25])


def test_forecast_error_needs_no_table_and_no_year(tmp_path):
    text = "param problem := network_design; param p := 0.99; param demand_forecast_error := 0.1;"
    (tmp_path / "case.dat").write_text(text + "param : NODES : demand_mean node_cost := a 100 1;")
    result = sn.solve(sn.network_design_model().create_instance(str(tmp_path / "case.dat")))
    assert result.cost == pytest.approx(120) and result.reliability.estimate == pytest.approx(0.994)
    assert "lole" not in result.explain().indices


@pytest.mark.parametrize("nodes", [1, 2])
def test_rows_in_no_order_count_a_day_by_its_riskiest(tmp_path, nodes):
    """The hot hour is riskier than the peak, whose loss takes the same outage."""
    table = {"a": [90, 80, 50, 50], "heat": [1, 4, 1, 1]} | ({"b": [0] * 4} if nodes > 1 else {})
    sets = {"UNITS": {"g": unit(outage_rate=0.1, outage_factor_column="heat")}}
    sets |= {"NODES": TWO_NODES, "ARCS": {"t": tie()}} if nodes > 1 else {}
    extra = "param lole_days := 0.6; param periods_per_year := 4; param periods_per_day := 2;"
    found = sn.evaluate(system(tmp_path, table, extra=extra, **sets), samples=500)
    assert found.lole_days_is_lower_bound and found.lole_days.estimate == pytest.approx(0.5, rel=0.02)


def test_a_hybrids_storage_is_out_with_its_plant_and_shares_its_connection(tmp_path):
    plant = unit(20, "b", outage_rate=0.5, repair_time=2, capacity_factor_column="sun")
    battery = store(10, 10, "b", fails_with="pv")
    sets = {"NODES": TWO_NODES, "UNITS": {"pv": plant}, "STORAGES": {"s": battery}}
    table = {"a": [12, 8], "b": [0, 0], "sun": [1, 0]}
    found = sn.evaluate(system(tmp_path, table, ARCS={"t": tie(back_share=1)}, **sets), samples=20_000)
    assert holds(found.eue, 0.5 * 2 + 0.5 * 12 + 0.75 * 8)


def test_the_schedule_is_the_best_of_all_on_a_small_system(tmp_path):
    load, sizes = [70, 40, 35, 60, 20, 25, 65, 80], {"g0": 50, "g1": 30, "g2": 20}
    fleet = {name: unit(size, outage_rate=0.1, maintenance_periods=2) for name, size in sizes.items()}
    model = system(tmp_path, {"a": load}, extra="param lole := 1; param periods_per_year := 8;", UNITS=fleet)

    def lole(starts):
        total = 0.0
        for up in itertools.product([0, 1], repeat=3):
            works = np.array([[not 0 <= row - start < 2 for row in range(1, 9)] for start in starts])
            total += np.prod(np.where(up, 0.9, 0.1)) * (np.multiply(up, list(sizes.values())) @ works < load).sum()
        return total

    found = sn.evaluate(model)
    assert found.lole.estimate == pytest.approx(lole(found.maintenance.values()))
    assert found.lole.estimate == pytest.approx(min(map(lole, itertools.product(range(1, 8), repeat=3))))


def test_maintenance_comes_once_in_a_year_of_steady_load_and_is_listed_and_drawn(tmp_path):
    name = "<b>$g$"
    (tmp_path / "case.dat").write_text(
        "param problem := network_design; param lole := 1; param periods_per_year := 100;"
        "param : NODES : demand_mean node_max := a 50 0;"
        + rows_of("UNITS", {f'"{name}"': unit(maintenance_periods=7, maintenance_start=11)})
    )
    found = sn.evaluate(sn.load(tmp_path / "case.dat"))
    assert found.lole.estimate == pytest.approx(7) and json.loads(found.to_json())["maintenance"] == {name: 11}
    assert found.to_frame("maintenance").to_numpy()[:, 1:].tolist() == [[name, 100, 11, 17, "given"]]
    assert found.plot_maintenance(Figure().add_subplot()).get_xlim() == (0, 100)
    assert "Maintenance" in (page := found.to_html()) and name not in page


@pytest.mark.parametrize("stored", [False, True])
def test_weather_years_in_columns_are_weighed_and_have_their_own_indices(tmp_path, stored):
    table = {"load_2007": [0, 12, 0, 0], "load_2012": [0, 15, 15, 11], "sun": [1, 1, 1, 1]}
    sets = {"NODES": {"a": {"node_max": 0, "demand_column": '"load_{year}"'}}}
    sets |= {"UNITS": {"g": unit(10, capacity_factor_column="sun")}, "STORAGES": {"s": store(2, 3)} if stored else {}}
    years = {"2007": {"weather_year_weight": 3}, "2012": {"weather_year_weight": 1}}
    found = sn.evaluate(system(tmp_path, table, extra=YEAR, WEATHER_YEARS=years, **sets))
    right = {"2007": 0, "2012": 9} if stored else {"2007": 2, "2012": 11}
    assert {year: own["eue"]["estimate"] for year, own in found.weather_years.items()} == pytest.approx(right)
    assert found.eue.estimate == pytest.approx(0.75 * right["2007"] + 0.25 * right["2012"])
    assert "Adequacy by weather year" in found.to_html() and "2012" in set(found.to_frame()["name"])


@pytest.mark.parametrize("count", [23, 24, 25, 48])
def test_as_many_weather_years_as_a_day_has_periods_are_not_taken_for_its_hours(tmp_path, count):
    years = [str(1975 + at) for at in range(count)]
    days = np.arange("2021-01-01", "2021-01-05", dtype="datetime64[D]")
    table = {"date": days} | {f"{year} (MW)": [9, 11 + at / 100, 9, 9] for at, year in enumerate(years)}
    sets = {"NODES": {"a": {"node_max": 0, "demand_column": '"{year}"'}}, "UNITS": {"g": unit(10)}}
    extra = f"{YEAR} set WEATHER_YEARS := {' '.join(years)};"
    found = sn.evaluate(system(tmp_path, table, extra=extra, **sets)).weather_years
    right = {year: 1 + at / 100 for at, year in enumerate(years)}
    assert {year: own["eue"]["estimate"] for year, own in found.items()} == pytest.approx(right)


def test_a_leap_year_ends_on_its_last_day(tmp_path):
    days = np.arange("2020-01-01", "2022-01-01", dtype="datetime64[D]")
    table = {"date": days, "a": 20 * (days == np.datetime64("2020-12-31"))}
    extra = "param lole := 1; param periods_per_year := 365.5;"
    found = sn.evaluate(system(tmp_path, table, extra=extra, UNITS={"g": unit(10)}))
    assert {year: own["lole"]["estimate"] for year, own in found.weather_years.items()} == pytest.approx(
        {"2020": 1, "2021": 0}
    )


def test_a_record_with_carry_over_is_one_draw(tmp_path):
    sets = {"UNITS": {"g": unit(10, outage_rate=0.2, repair_time=2)}, "STORAGES": {"s": store(5, 40, initial_fill=1)}}
    found = sn.evaluate(system(tmp_path, {"a": [15] * 12}, extra=f"{YEAR} param carry_over := 1;", **sets), samples=500)
    assert (found.records, found.years, found.eue.samples) == (
        500,
        1500,
        500,
    ) and "simulated records" in found.to_html()
    assert holds(sn.Estimate(**found.weather_years["3"]["eue"]), 4 * (5 + 0.2 * 10)) and "spread" not in found.indices


def test_an_older_model_keeps_its_own_names(tmp_path):
    model = sn.network_design_model()
    for name in ("RESPONSES", "response_power", "operating_reserve", "WEATHER_YEARS"):
        model.del_component(name)
    model.RESPONSES, model.WEATHER_YEARS, model.operating_reserve = pyo.Set(), pyo.Set(), pyo.Param()
    model.response_power = pyo.Var(model.RESPONSES, within=pyo.NonNegativeReals)
    model.own = pyo.Constraint(
        rule=lambda m: m.node_capacity["a"] == m.operating_reserve * sum(m.response_power.values())
    )
    text = "param problem := network_design; param p := 0.5; set RESPONSES := x y; param operating_reserve := 2;"
    (tmp_path / "case.dat").write_text(text + "param : NODES : demand_mean node_cost := a 10 3;")
    assert sn.solve(sn.load(tmp_path / "case.dat", model=model)).cost == pytest.approx(30)


def one(**fields):
    return {"UNITS": {"g": unit(**fields)}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (one(outage_rate=0.25, outage_factor_column="f"), r"\[g\] is 4 in row 3, which takes the outage rate to 1\."),
        (one(outage_rate=1, outage_factor_column="f"), "multiplies an outage rate of 1"),
        (one(outage_rate=0.2, repair_time=2, outage_factor_column="f"), r"\[g\] is 4 in row 3, where no chain"),
        (one(outage_rate=0.1, repair_time=1.5, repair_factor_column="f"), "row 2, where the repair time is 0.75"),
        (one(outage_rate=0.1, repair_factor_column="f"), "no unit_repair_time"),
        (one(capacity_factor_column="f"), "row 3, which takes the share of the capacity to 4"),
        (one(maintenance_periods=5), r"periods\[g\] is 5, but a year ends at row 4"),
        (one(maintenance_periods=2, maintenance_start=4), r"start\[g\] is 4, .* to row 5 .* Give 3 or less"),
        (one(maintenance_periods=2, maintenance_start=0), "rows count from 1"),
        (one(maintenance_periods=1.5), "whole number"),
        (one(maintenance_start=2), "without unit_maintenance_periods"),
        (one(maintenance_periods=1) | {"extra": f"{YEAR} param demand_weight_column := f;"}, "maintenance they are"),
        ({"extra": f"{YEAR} param demand_forecast_error := 5;"}, "such as 0.05"),
        ({"extra": f"{YEAR} param outage_factor_file := table.csv;"}, "no column of it is named"),
        ({"STORAGES": {"s": store(retention_factor_column="f")}}, "row 3, which takes its retention to 4"),
        ({"STORAGES": {"s": store(wraps_around=1, initial_fill=1)}}, "beside an initial level"),
        (one() | {"STORAGES": {"s": store(fails_with="h")}}, "not in UNITS"),
        ({"RESPONSES": {"r": response(energy=5, hours=2)}}, "response r has both"),
        ({"RESPONSES": {"r": response(interest=0.1)}}, "response r has terms for a debt"),
        ({"NODES": TWO_NODES, "ARCS": {"t": tie(one_way=1, back_share=0.5)}}, "limit for the way back"),
        ({"NODES": TWO_NODES, "ARCS": {"t": tie(efficiency_factor_column="f")}}, "takes the efficiency to 4"),
        ({"NODES": {"a": {"demand_column": '"x{year}"'}}}, "no WEATHER_YEARS"),
        ({"WEATHER_YEARS": {"1999": {"weather_year_weight": 1}}}, "no weather year of the tables"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_impossible_data_is_refused_with_its_place(tmp_path, changes, message):
    with pytest.raises(sn.InputError, match=message) as caught:
        system(tmp_path, {"a": [50] * 4, "b": [0] * 4, "f": [1, 0.5, 4, 1]}, **{"extra": YEAR} | changes)
    assert caught.value.file and caught.value.line
