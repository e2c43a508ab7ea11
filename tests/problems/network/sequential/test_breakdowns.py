"""The indices by place and time, against enumeration, exact recursions and linear programs."""

import itertools
import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.sequential.small_systems import DAY, carried_forward, holds, store, system, units
from scipy import optimize

import stochnet_pyomo as sn
from stochnet_pyomo.grid.breakdowns import by_time
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.report.parts import parts_of

AREAS = {name: {"node_max": 0} for name in "ab"}
FLEET = [("a", 60, 0.1), ("a", 40, 0.05), ("b", 70, 0.08)]


def stamps(start, count):
    return [f"{time:%Y-%m-%d %H:%M}" for time in pd.date_range(start, periods=count, freq="h")]


def within(frame, column, exact):
    rows = zip(frame[column], frame[f"{column}_low"], frame[f"{column}_high"], exact, strict=True)
    return all(holds(sn.Estimate(value, low - 1e-6 * low, high + 1e-6 * high), own) for value, low, high, own in rows)


def test_a_node_with_storage_has_the_exact_risk_in_each_hour_and_month(tmp_path):
    load = DAY + [1.1 * own for own in DAY]
    model = system(tmp_path, {"time": stamps("2031-06-30", 48), "a": load}, UNITS=units(), STORAGES={"s": store()})
    so_far = pd.DataFrame([carried_forward(load[:end]) for end in range(49)]).fillna(0)
    exact, found = so_far.diff()[1:].reset_index(drop=True), sn.evaluate(model, samples=40_000)
    hourly, months, grid = (found.to_frame(name) for name in ("hourly", "by_month", "month_and_hour"))
    assert hourly.start.tolist() == stamps("2031-06-30", 48) and within(hourly, "lolp", exact.lole)
    assert hourly.expected_shortfall.to_numpy() == pytest.approx(exact.eue, abs=0.15)
    for column, key in (("lolh", "lole"), ("lole_days", "lole_days"), ("eue", "eue")):
        assert within(months, column, [0] * 5 + [exact[key][:24].sum(), exact[key][24:].sum()] + [0] * 5)
        assert grid[column][120:168].to_numpy() == pytest.approx(exact[key], abs=0.05 * exact[key].max())
    assert months.eue_ppm[6] == pytest.approx(1e6 * months.eue[6] / sum(load[24:])) and np.isnan(months.eue_ppm[0])
    assert grid.eue_ppm[120 + 18] == pytest.approx(1e6 * grid.eue[120 + 18] / load[18])


def two_areas(folder, extra="param periods_per_year := 48;", repair=None):
    """Two weather years of two days each, from 31 March."""
    rng = np.random.default_rng(1)
    table = {"time": stamps("2030-03-31", 48) + stamps("2031-03-31", 48)}
    table |= {"a": rng.uniform(30, 110, 96).round(1), "b": rng.uniform(10, 80, 96).round(1)}
    table = (
        {"year": [2030] * 48 + [2031] * 48, **table} if "weather" in extra else {k: v[:48] for k, v in table.items()}
    )
    fleet = {
        f"g{at}": {"unit_node": node, "unit_capacity": size, "unit_outage_rate": rate}
        | ({"unit_repair_time": repair} if repair else {})
        for at, (node, size, rate) in enumerate(FLEET)
    }
    tie = {"arc_from": "a", "arc_to": "b", "arc_existing": 15, "arc_max": 15, "arc_outage_rate": 0.1}
    tie |= {"arc_repair_time": repair} if repair else {}
    if "weather" in extra:
        del table["time"]
    return system(folder, table, extra=f"param lole := 1; {extra}", NODES=AREAS, UNITS=fleet, ARCS={"t": tie}), table


def enumerated(table):
    """Each row's chances and shortfalls, over every state of the units and the tie."""
    found = defaultdict(lambda: np.zeros(len(table["a"])))
    for *up, tie in itertools.product((0, 1), repeat=4):
        chance = np.prod([1 - rate if on else rate for on, (*_, rate) in zip(up, FLEET, strict=True)])
        chance *= 0.9 if tie else 0.1
        need = {n: table[n] - sum(on * own[1] for on, own in zip(up, FLEET, strict=True) if own[0] == n) for n in "ab"}
        lack = {n: np.maximum(need[n] - np.clip(-need[other], 0, 15 * tie), 0) for n, other in ("ab", "ba")}
        for n, other in ("ab", "ba"):
            found[f"lolp {n}"] += chance * (lack[n] > 1e-9)
            found[f"eue {n}"] += chance * lack[n]
            found[f"to {n}"] += chance * tie * (lack[n] > 1e-9) * (-need[other] > 15 + 1e-9)
        found["lolp"] += chance * (lack["a"] + lack["b"] > 1e-9)
    return pd.DataFrame(found).assign(eue=lambda own: own["eue a"] + own["eue b"])


@pytest.mark.parametrize("way", ["listed", "sampled", "in order"])
def test_two_areas_have_the_enumerated_indices_and_these_add_up(tmp_path, monkeypatch, way):
    model, table = two_areas(tmp_path, repair=3 if way == "in order" else None)
    if way != "listed":
        monkeypatch.setattr(NetworkOracle, "outcomes", lambda *_: None)
        monkeypatch.setattr(NetworkOracle, "sample_count", lambda *_: 50_000)
    exact, found = enumerated(table), sn.evaluate(model, samples=5000 if way == "in order" else None)
    assert found.lole.exact and found.lole.estimate == pytest.approx(exact.lolp.sum())
    areas, months, hourly, ties = (found.to_frame(name) for name in ("by_area", "by_month", "hourly", "ties"))
    assert within(areas, "lolh", exact[["lolp a", "lolp b"]].sum())
    assert within(areas, "eue", exact[["eue a", "eue b"]].sum())
    assert areas.eue_ppm.tolist() == pytest.approx(list(1e6 * areas.eue / [sum(table[node]) for node in "ab"]))
    assert ties.to.tolist() == ["b", "a"] and within(ties, "hours", exact[["to b", "to a"]].sum())
    assert hourly.start.tolist() == table["time"] and within(hourly, "lolp", exact.lolp)
    assert (hourly.lolp_low == hourly.lolp_high).all() == (way == "listed")
    for column, key in (("lolh", "lolp"), ("eue", "eue")):
        assert within(months[2:4], column, [exact[key][:24].sum(), exact[key][24:].sum()])
    assert_agreement(found)


def test_rows_in_no_order_keep_their_dates_where_they_must_be_simulated(tmp_path):
    model, table = two_areas(tmp_path, "param periods_per_year := 48; param demand_forecast_error := 1e-9;")
    exact, found = enumerated(table), sn.evaluate(model, samples=200)
    assert within(found.to_frame("by_month")[2:4], "eue", [exact.eue[:24].sum(), exact.eue[24:].sum()])
    assert within(found.to_frame("ties"), "hours", exact[["to b", "to a"]].sum())
    assert_agreement(found)


def assert_agreement(result):
    total = {key: result.indices[key]["estimate"] for key in ("lole", "lole_days", "eue")}
    for name in ("by_month", "month_and_hour"):
        assert result.to_frame(name)[["lolh", "lole_days", "eue"]].sum().tolist() == pytest.approx([*total.values()])
    hourly = result.to_frame("hourly")
    assert [hourly.lolp.sum(), hourly.expected_shortfall.sum()] == pytest.approx([total["lole"], total["eue"]], 1e-5)
    assert (hourly.lolp_low <= hourly.lolp).all() and (hourly.lolp <= hourly.lolp_high).all()
    nodes = result.indices["nodes"].values()
    assert sum(own["eue"]["estimate"] for own in nodes) == pytest.approx(total["eue"])
    assert all(own[key]["estimate"] <= total[key] * (1 + 1e-9) for own in nodes for key in total)
    rows = result.to_frame("indices").dropna(subset="low")
    assert (rows.low <= rows.estimate).all() and (rows.estimate <= rows.high).all()
    if "lolf" in result.indices:
        events = result.indices["lolf"]["estimate"]
        means = [result.indices[key]["estimate"] for key in ("event_hours", "event_energy")]
        assert means == pytest.approx([total["lole"] / events, total["eue"] / events])
    json.loads(result.to_json())


@pytest.mark.parametrize("repair", [None, 3])
def test_weighted_weather_years_have_their_own_indices(tmp_path, repair):
    weights = "param hours_per_period := 1; param : WEATHER_YEARS : weather_year_weight := 2030 3 2031 1;"
    model, table = two_areas(
        tmp_path, f"param periods_per_year := 48; param weather_year_column := year; {weights}", repair
    )
    exact, found = enumerated(table), sn.evaluate(model, samples=4000 if repair else None)
    years, hourly = found.to_frame("by_weather_year"), found.to_frame("hourly")
    assert years.lolh.tolist() == pytest.approx([exact.lolp[:48].sum(), exact.lolp[48:].sum()])
    assert years.eue_ppm[1] == pytest.approx(1e6 * exact.eue[48:].sum() / (table["a"] + table["b"])[48:].sum())
    assert years.lole_days @ [0.75, 0.25] == pytest.approx(found.lole_days.estimate)
    assert hourly.lolp.tolist() == pytest.approx(exact.lolp.tolist(), rel=1e-6)
    assert [*hourly.iloc[48][["weather_year", "period"]]] == ["2031", 1]


def test_each_days_riskiest_hour_stands_for_it_in_its_area_and_month(tmp_path):
    load = {"a": [30] * 5 + [90] + [30] * 42, "b": [0] * 30 + [60] + [0] * 17}
    fleet = {
        f"g{at}": {"unit_node": node, "unit_capacity": size, "unit_outage_rate": rate}
        for at, (node, size, rate) in enumerate(FLEET)
    }
    table, extra = {"time": stamps("2030-03-31", 48), **load}, "param lole := 1; param periods_per_year := 48;"
    found = sn.evaluate(system(tmp_path, table, extra=extra, NODES=AREAS, UNITS=fleet))
    first, second = 1 - 0.9 * 0.95, 1 - 0.92 * (1 - 0.1 * 0.05)
    assert found.to_frame("by_area").lole_days.tolist() == pytest.approx([first + 0.1 * 0.05, 0.08])
    assert found.to_frame("by_month").lole_days[2:4].tolist() == pytest.approx([first, second])
    grid = found.to_frame("month_and_hour").query("lole_days > 0")
    assert grid[["month", "hour"]].to_numpy().tolist() == [["Mar", 5], ["Apr", 6]]
    assert grid.lole_days_is_lower_bound.all()


def test_a_tie_binds_only_while_storage_behind_it_has_more_to_give(tmp_path):
    """The town lacks 30 in every busy hour, the tie carries 10, and the storage holds 25."""
    table = {"time": stamps("2030-12-31 21:00", 6), "a": [0, 0, 0, 0, 0, 4], "b": [30, 30, 30, 30, 0, 2]}
    tie = {"arc_from": "b", "arc_to": "a", "arc_existing": 10, "arc_max": 10}
    extra = "param lole := 1; param periods_per_year := 6; param power_unit := kW;"
    found = sn.evaluate(
        system(
            tmp_path, table, extra=extra, NODES=AREAS, ARCS={"t": tie}, STORAGES={"s": store(20, 25, initial_fill=1)}
        )
    )
    assert found.to_frame("ties")[["from", "to", "hours"]].to_numpy().tolist() == [["b", "a", 0], ["a", "b", 2]]
    events = found.to_frame("events")[
        ["start", "hours", "deepest_shortfall", "unserved_energy", "areas", "energy_unit"]
    ]
    assert events.to_numpy().tolist() == [
        ["2030-12-31 21:00", 4, 30, 95, "b", "kWh"],
        ["2031-01-01 02:00", 1, 6, 6, "a, b", "kWh"],
    ]
    assert found.to_frame("by_area")[["lole_days", "lolh", "eue"]].to_numpy().tolist() == [[1, 1, 4], [2, 5, 97]]
    assert found.eue_cvar.estimate == pytest.approx(101) and found.eue_cvar.exact
    assert "101 (exact)" in str(parts_of(found)[0].index_tables(10)[0].rows)


def least_shed(load, supply, arcs, limits, *, dc):
    """The least load shed, by a linear program with a flow in each direction. `limits` has a row an arc."""
    nodes, count = len(load), len(arcs)
    balance, angles = np.zeros((nodes, 3 * nodes + 2 * count)), []
    balance[:, : 2 * nodes] = np.hstack([np.eye(nodes)] * 2)
    for at, (tail, head, efficiency, reactance) in enumerate(arcs):
        flows = [3 * nodes + 2 * at, 3 * nodes + 2 * at + 1]
        balance[tail, flows], balance[head, flows] = (-1, efficiency), (efficiency, -1)
        if dc and reactance and limits[at].any():
            angles.append(np.zeros(balance.shape[1]))
            angles[-1][[*flows, 2 * nodes + tail, 2 * nodes + head]] = reactance, -reactance, -1, 1
    bounds = [(0, most) for most in (*load, *supply)] + [(None, None)] * nodes + [(0, most) for most in limits.ravel()]
    rows, sides = np.vstack([balance, *angles]), [*load, *[0] * len(angles)]
    return optimize.linprog(np.arange(rows.shape[1]) < nodes, A_eq=rows, b_eq=sides, bounds=bounds).fun


@pytest.mark.parametrize("flow", ["transport", "lossy", "dc"])
@settings(max_examples=4, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_with_storage_a_tie_binds_when_more_of_it_would_serve_load(tmp_path_factory, flow, seed):
    """The storage never runs empty, so each hour is a linear program of its own. The first arc's limit varies."""
    rng, names, hours, dc = np.random.default_rng(seed), "abcd", 5, flow == "dc"
    ends, sizes = [(0, 1), (2, 1), (0, 2), (3, 2)], rng.uniform(2, 12, 4).round(3)
    arcs = [(*own, rng.uniform(0.8, 1) if flow == "lossy" else 1, rng.uniform(1, 3)) for own in ends]
    if dc:
        arcs[3] = (3, 2, 0.9, None)
    load, firm, factor = (
        rng.uniform(0, 25, (hours, 4)).round(3),
        rng.uniform(0, 20, 4).round(3),
        rng.permutation(hours) / 4,
    )
    rows = {
        f"t{at}": {"arc_from": names[tail], "arc_to": names[head], "arc_existing": size, "arc_max": size}
        | {"arc_efficiency": efficiency}
        | ({} if not dc else {"arc_reactance": reactance} if reactance else {"arc_controllable": 1})
        for at, ((tail, head, efficiency, reactance), size) in enumerate(zip(arcs, sizes, strict=True))
    }
    rows["t0"] |= {"arc_capacity_factor_column": "t0"}
    model = system(
        tmp_path_factory.mktemp("ties"),
        dict(zip(names, load.T, strict=True)) | {"t0": factor},
        extra=f"param lole := 1; param periods_per_year := {hours};" + "param flow_model := dc;" * dc,
        NODES={name: {"node_existing": own, "node_max": own} for name, own in zip(names, firm, strict=True)},
        ARCS=rows,
        STORAGES={"s": store(30, 1000, names[seed % 4], initial_fill=1)},
    )
    supply, expected = firm + 30 * (np.arange(4) == seed % 4), np.zeros((4, 2))
    for own, share in zip(load, factor, strict=True):
        limits = np.outer(sizes * [share, 1, 1, 1], [1, 1])
        shed = least_shed(own, supply, arcs, limits, dc=dc)
        for arc, way in itertools.product(range(4), range(2)) if shed > 1e-7 else ():
            wider = limits.copy()
            wider[arc, way] *= 1.001
            expected[arc, way] += least_shed(own, supply, arcs, wider, dc=dc) < shed - 1e-7
    assert sn.evaluate(model).to_frame("ties").hours.tolist() == pytest.approx(expected.ravel().tolist())


def test_the_list_of_events_is_bounded_and_says_which_it_holds(tmp_path):
    model = system(tmp_path, {"a": 2 * DAY}, UNITS=units(), STORAGES={"s": store()})
    few, many = (sn.evaluate(model, samples=count) for count in (500, 8000))
    events = few.to_frame("events")
    assert events.year_is_complete.all() and events.simulated_year.nunique() == round(
        500 * few.years_with_loss.estimate
    )
    assert [len(events), events.hours.sum(), events.unserved_energy.sum()] == pytest.approx(
        [500 * index.estimate for index in (few.lolf, few.lole, few.eue)]
    )
    worst = events.groupby("simulated_year").unserved_energy.sum().nlargest(25)
    assert few.eue_cvar.estimate == pytest.approx(worst.mean())
    events, listed = many.to_frame("events"), many.indices["events"]
    whole, rest = events[events.year_is_complete], events[~events.year_is_complete]
    assert listed["seen"] == round(8000 * many.lolf.estimate) and 990 < len(whole) <= 1000 and 0 < len(rest) <= 100
    assert len(whole) / listed["complete_years"] == pytest.approx(many.lolf.estimate, rel=0.15)
    assert rest.unserved_energy.min() >= events.unserved_energy.nlargest(100).min()
    assert events.deepest_shortfall.max() == many.events_seen["deepest"]


def test_hours_that_a_long_list_leaves_out_are_not_said_to_be_safe(tmp_path):
    count = by_time.MOST_LISTED + 10
    load = np.where(np.arange(count) % 2, 40, 90)
    fleet = {"g": {"unit_node": "a", "unit_capacity": 60, "unit_outage_rate": 0.1}}
    extra = f"param lole := 1; param periods_per_year := {count};"
    hourly = sn.evaluate(system(tmp_path, {"a": load}, extra=extra, UNITS=fleet)).to_frame("hourly")
    assert (hourly.lolp[::2] == 1).all() and hourly.lolp.isna().sum() == 10
    assert hourly.lolp_high[1::2].to_numpy() == pytest.approx(0.1)


def test_after_a_solve_each_index_has_the_value_that_was_verified(tmp_path):
    nodes = {"a": {"node_cost": 1}, "b": {"node_max": 0, "node_lole": 1.5}}
    tie = {"arc_from": "a", "arc_to": "b", "arc_existing": 90, "arc_max": 90}
    table, extra = {"a": DAY, "b": DAY[::-1]}, "param lole_days := 0.5; param eue := 30; param periods_per_year := 24;"
    fleet = units() | {"own": units()["g0"] | {"unit_node": "b", "unit_capacity": 100}}
    model = system(
        tmp_path, table, extra=extra, NODES=nodes, ARCS={"t": tie}, UNITS=fleet, STORAGES={"s": store(20, 60, "b")}
    )
    result = sn.solve(model, gap=0.5).explain(samples=3000)
    indices, verified = result.indices, {own["name"]: own["reached"] for own in result.details["standards"]}
    assert verified == {
        "node_lole": indices["nodes"]["b"]["lole"],
        **{key: indices[key] for key in ("lole_days", "eue")},
    }
    assert indices["lolp"] == result.reliability.complement().to_dict() and indices["years"] == 3000
    assert indices["expected_shortfall"]["estimate"] == pytest.approx(verified["eue"]["estimate"] / 24)
    assert indices["eue_ppm"]["high"] == pytest.approx(1e6 * verified["eue"]["high"] / (2 * sum(DAY)))
    assert indices["eue"]["estimate"] <= indices["eue_cvar"]["estimate"] <= 20.0001 * indices["eue"]["estimate"]
    assert_agreement(result)


def test_what_a_system_lacks_is_left_out_with_the_input_that_would_give_it(data):
    found = sn.evaluate(sn.load(data / "two_areas.dat"))
    asked = {"by_month": "time stamp", "month_and_hour": "time stamp", "by_weather_year": "weather_year_column"}
    for name, words in (asked | {"events": "unit_repair_time"}).items():
        with pytest.raises(sn.InputError, match=words):
            found.to_frame(name)
    hours = np.array([60, 700, 3000, 2500, 2500])
    assert found.to_frame("hourly").lolp @ hours == pytest.approx(found.lole.estimate, rel=1e-6)


def test_rows_in_no_order_keep_their_dates_across_a_leap_day_that_is_left_out(tmp_path):
    times = [time for time in stamps("2032-01-01", 8784) if "-02-29" not in time]
    table = {"time": times, "a": [70 if time == "2032-03-01 05:00" else 50 for time in times]}
    fleet = {"g": {"unit_node": "a", "unit_capacity": 60}}
    model = system(tmp_path, table, extra="param lole := 1; param periods_per_year := 8760;", UNITS=fleet)
    assert sn.evaluate(model).to_frame("hourly").query("lolp > 0").start.tolist() == ["2032-03-01 05:00"]


def test_indices_of_an_earlier_release_still_print(tmp_path):
    found = sn.evaluate(two_areas(tmp_path, repair=3)[0], samples=300)
    old = ("lole_by_month", "lole_by_month_and_hour")
    for key in [key for key in found.indices if "_by_month" in key and key not in old]:
        del found.indices[key]
    for key in ("hourly", "events", "eue_cvar", "eue_ppm"):
        del found.indices[key]
    for own in (*found.indices["nodes"].values(), *found.indices["bottlenecks"]):
        for key in own.keys() & {"lole_days", "eue_ppm", "forward", "backward"}:
            del own[key]
    page = found.to_html()
    assert all(
        words in page for words in ("Adequacy by month", "LOLH by month and hour", "either", "parts per million")
    )
    assert found.to_frame("month_and_hour").lole.sum() == pytest.approx(found.lole.estimate)
