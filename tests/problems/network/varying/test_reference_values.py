"""The IEEE Reliability Test System of 1979 with forecast error, weather and maintenance, and an example of PRAS."""

import numpy as np
import pandas as pd
import pytest
from problems.network.sequential.small_systems import holds, system

import stochnet_pyomo as sn

REPAIR = {12: 60, 20: 50, 50: 20, 76: 40, 100: 50, 155: 40, 197: 50, 350: 100, 400: 150}
WEEKS = {12: 2, 20: 2, 50: 2, 76: 3, 100: 3, 155: 4, 197: 4, 350: 5, 400: 6}


@pytest.fixture(scope="module")
def rts(third_party):
    kinds = pd.read_csv(third_party / "public" / "rts79" / "units.csv")
    fleet = kinds.loc[kinds.index.repeat(kinds["count"]), ["size_mw", "forced_outage_rate"]].to_numpy().tolist()
    return fleet, pd.read_csv(third_party / "public" / "rts79" / "hourly_load_mw.csv")["load_mw"].to_numpy()


def rts_with(folder, rts, extra="", **by_size):
    fleet, load = rts
    hot = np.repeat(np.where(load.reshape(-1, 24).max(axis=1) > 2500, 3, 1), 24)
    units = {
        f"g{at}": {"unit_node": "a", "unit_capacity": size, "unit_outage_rate": rate}
        | {f"unit_{field}": values[size] for field, values in by_size.items()}
        for at, (size, rate) in enumerate(fleet)
    }
    table = {"a": load} | ({"hot": hot} if "outage_factor_column" in by_size else {})
    return system(folder, table, extra=f"param lole := 2.4; param periods_per_year := 8736; {extra}", UNITS=units)


HOT = {"outage_factor_column": dict.fromkeys(REPAIR, "hot")}


@pytest.mark.parametrize(
    ("extra", "fields", "lole", "eue"),
    [
        ("param demand_forecast_error := 0.02;", {}, 10.01962, 1270.71),
        ("param demand_forecast_error := 0.05;", {}, 13.55229, 1842.09),
        ("", HOT, 121.4320, 27660.7),
        ("", HOT | {"repair_time": REPAIR}, 65.1663, 12857.4),
    ],
)
def test_the_indices_are_exact(tmp_path, rts, extra, fields, lole, eue):
    found = sn.evaluate(rts_with(tmp_path, rts, extra, **fields), samples=200)
    assert found.lole.exact and found.eue.exact
    assert [found.lole.estimate, found.eue.estimate] == pytest.approx([lole, eue], rel=5e-6)


def test_the_spells_that_are_drawn_give_the_exact_indices(tmp_path, rts):
    idle = "param : STORAGES : storage_node := unbuilt a;"  # With any storage, the years are simulated.
    found = sn.evaluate(rts_with(tmp_path, rts, idle, repair_time=REPAIR, **HOT), samples=20_000)
    assert not found.lole.exact and holds(found.lole, 65.1663) and holds(found.eue, 12857.4)


def test_the_schedule_is_as_safe_as_one_that_moves_a_unit_at_a_time(tmp_path, rts):
    found = sn.evaluate(rts_with(tmp_path, rts, maintenance_periods={size: 168 * WEEKS[size] for size in WEEKS}))
    assert found.lole.exact and found.lole.estimate == pytest.approx(17.27, rel=0.02)
    assert len(found.maintenance) == 32 and all(start % 168 == 1 for start in found.maintenance.values())


def test_the_response_of_the_tests_of_pras(tmp_path):
    chain = {"node": "a", "outage_rate": 0.1, "repair_time": 1 / 0.9}
    unit = {f"unit_{name}": value for name, value in (chain | {"capacity": 57}).items()}
    terms = chain | {"power_existing": 10, "energy": 10, "payback_periods": 2}
    response = {f"response_{name}": value for name, value in terms.items()}
    model = system(tmp_path, {"a": [56, 58, 60, 61, 59, 53]}, UNITS={"g": unit}, RESPONSES={"flex": response})
    found = sn.evaluate(model, samples=300_000)
    assert holds(found.lole, 2.11706) and holds(found.eue, 42.0816)
