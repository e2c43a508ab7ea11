"""Time stamps mean time. pandas and its time-zone database write the files, and say what is right."""

import numpy as np
import pandas as pd
import pytest

from stochnet_pyomo.errors import InputError, collected_warnings
from stochnet_pyomo.files.periods.period_table import read_periods

TWO_DAYS = pd.date_range("2023-06-14", periods=48, freq="h")


@pytest.fixture
def said():
    with collected_warnings() as texts:
        yield texts


@pytest.fixture
def periods(tmp_path, said):
    def periods(header, rows, name="t.csv", names=()):
        (tmp_path / name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return read_periods(tmp_path / name, names)

    return periods


def numbered(stamps):
    return [f"{stamp},{100 + at}" for at, stamp in enumerate(stamps)]


def written(form, times=TWO_DAYS):
    return list(times.strftime(form))


def hour_ending(form, times=TWO_DAYS):
    return [f"{time:{form}}{time.hour + 1:02}" for time in times]


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("time", written("%Y-%m-%dT%H:%M:%S.000")),
        ("Zeitpunkt", written("%d.%m.%Y %H:%M")),
        ("time", written("%d/%m/%y %H:%M")),
        ("time", written("%m/%d/%Y %I:%M:%S %p")),
        ("time", written("%a %d-%b-%Y %Hh%M")),
        ("time", written("%Y%m%d:%H%M")),
        ("time", written("%Y%m%dT%H%M%SZ")),
        ("datetime", written("%Y%m%d%H")),
        ("datetime", written("%Y%m%d%H%M")),
        ("time", written("%Y-%m-%d %H")),
        ("", written("%Y-%m-%d %H:%M EST")),
        ("timestamp", [str(int(time.timestamp())) for time in TWO_DAYS]),
        ("Date", [f"{45091 + at / 24:.5f}" for at in range(48)]),
        ("MTU", [f"{time:%d.%m.%Y %H:%M} - {time + pd.Timedelta('1h'):%d.%m.%Y %H:%M}" for time in TWO_DAYS]),
        ("time", [f"{time:%Y-%m-%d %H:%M}-{time.hour + 1:02}:00" for time in TWO_DAYS]),
        ("time", [f"{stamp}:00" for stamp in hour_ending("%m/%d/%Y ")]),
        ("HourEnding", written("%Y-%m-%d %H:%M", TWO_DAYS.shift(1))),
        ("Interval End", [f"{time:%Y-%m-%d} {(time.hour + 1) % 24:02}:00" for time in TWO_DAYS]),
        ("end,start", [f"{end},{start}" for start, end in zip(TWO_DAYS, TWO_DAYS.shift(1), strict=True)]),
        ("Date,Hour", written("%Y-%m-%d,%H")),
        ("Date,Hour", hour_ending("%Y%m%d,")),
        ("date,HE", hour_ending("%d/%m/%Y,HE")),
        ("date,time", written("%d %B %Y,%H:%M")),
        ("date,time", [f"{stamp}00" for stamp in hour_ending("%Y-%m-%d,")]),
        ("date,time", [f"{45091 + at // 24},{at % 24 / 24}" for at in range(48)]),
        ("Year,Month,Day,Period", hour_ending("%Y,%m,%d,")),
        ("year,month,day,hour,minute", written("%Y,%b,%d,%H,0")),
        ("date,hour of year", [f"{time:%Y-%m-%d},{3937 + at}" for at, time in enumerate(TWO_DAYS)]),
    ],
)
def test_spellings_of_time_in_any_order(periods, said, header, stamps):
    rows = numbered(stamps)
    shuffled = rows if header == "Interval End" else list(np.random.default_rng(0).permutation(rows))
    table = periods(f"{header},A", shuffled)
    assert table.numbers("A").tolist() == list(range(100, 148))
    assert (table.timeline.stamps == TWO_DAYS.to_numpy()).all()
    assert (table.timeline.step_hours, table.columns, said) == (1, ["A"], [])


@pytest.mark.parametrize(("form", "start"), [("%d/%m/%Y", "2023-06-01"), ("%m/%d/%Y", "2023-06-01")])
def test_successive_days_settle_whether_the_day_comes_first(periods, form, start):
    times = pd.date_range(start, periods=72, freq="h")
    for rows in (written(f"{form} %H:%M", times), written(form, times)):
        assert (periods("date,A", numbered(rows)).timeline.stamps == times.to_numpy()).all()


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda time: f"{time}"),
        ("date,period", lambda time: f"{time:%Y-%m-%d},{time.hour * 4 + time.minute // 15 + 1}"),
        ("date,hour,interval", lambda time: f"{time:%Y-%m-%d},{time.hour + 1},{time.minute // 15 + 1}"),
        ("date,hour", lambda time: f"{time:%Y-%m-%d},{time.hour + time.minute / 60}"),
        ("interval ending", lambda time: f"{time + pd.Timedelta('15min')}"),
    ],
)
def test_the_step_is_inferred(periods, header, spell):
    times = pd.date_range("2023-06-14", periods=192, freq="15min")
    timeline = periods(f"{header},A", numbered(map(spell, times))).timeline
    assert (timeline.step_hours, timeline.day_starts.tolist()) == (0.25, [0, 96])
    assert (timeline.stamps == times.to_numpy()).all()


def elapsed(times):
    counts = pd.Series(1, index=times.date).groupby(level=0).cumsum()
    return [f"{day},{count}" for day, count in counts.items()]


CLOCKS = {
    "offsets": ("time", lambda times: [time.isoformat() for time in times]),
    "utc": ("time (UTC)", lambda times: written("%Y-%m-%d %H:%M", times.tz_convert("UTC"))),
    "zone column": ("time,Time Zone", lambda times: written("%Y-%m-%d %H:%M,%Z", times)),
    "wall": ("time", lambda times: written("%Y-%m-%d %H:%M", times)),
    "hour ending": ("date,hour ending", lambda times: hour_ending("%Y-%m-%d,", times)),
    "elapsed": ("date,hour", elapsed),
    "standard": ("time", lambda times: pd.date_range(times[0].tz_localize(None), periods=len(times), freq="h")),
}


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Berlin"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("offsets", "utc"),
        ("utc", "zone column"),
        ("wall", "offsets"),
        ("wall", "hour ending"),
        ("elapsed", "wall"),
        ("wall", "standard"),
        ("standard", "hour ending"),
    ],
)
def test_a_year_with_daylight_saving(periods, said, zone, one, other):
    times = pd.date_range("2023-03-01", "2023-11-30 23:00", freq="h", tz=zone)
    load, sun = (
        periods(f"{CLOCKS[clock][0]},A", numbered(CLOCKS[clock][1](times))[::order], f"{name}.csv")
        for name, clock, order in (("load", one, 1), ("sun", other, -1))
    )
    assert said == []
    assert (load.timeline.step_hours, set(np.diff(load.timeline.day_starts))) == (1, {24})
    expected = list(range(100, 100 + len(times)))
    assert load.numbers("A").tolist() == sun.joined_to(load.timeline).numbers("A").tolist() == expected


def test_a_date_may_stand_only_in_the_first_row_of_its_day(periods):
    stamps = [f"{time.date() if time.hour == 0 else ''},{time.hour + 1}" for time in TWO_DAYS]
    assert (periods("date,hour,A", numbered(stamps)).timeline.stamps == TWO_DAYS.to_numpy()).all()


@pytest.mark.parametrize("hours", [1, 5])
def test_a_year_in_utc_wraps_around_a_local_year(periods, said, hours):
    year = pd.date_range("2023", periods=8760, freq="h")
    load = periods("time,A", numbered(written(f"%Y-%m-%dT%H:%M-0{hours}:00", year)))
    sun = periods("time,pv", numbered(written("%Y-%m-%dT%H:%MZ", year)), "sun.csv")
    assert (sun.joined_to(load.timeline).numbers("pv") == np.roll(load.numbers("A"), -hours)).all()
    assert f"no row for {hours} periods" in said[0]


@pytest.mark.parametrize("form", ["%b %d %H:%M", "%d-%b %H:%M", "%d.%m. %H:%M", "%m/%d %H:%M", "%m,%d,%H"])
def test_a_typical_year_serves_any_year(periods, said, form):
    header = "month,day,hour" if "," in form else "time"
    sun = periods(f"{header},pv", numbered(written(form, pd.date_range("2023-06-13", periods=96, freq="h"))), "sun.csv")
    assert sun.joined_to(periods("time,A", numbered(TWO_DAYS)).timeline).numbers("pv")[0] == 124
    assert (sun.timeline.stamps, sun.timeline.step_hours, len(said)) == (None, 1, 1)


def test_the_finest_column_of_dates_tells_the_time(periods):
    table = periods("published,time,A", [f"2024-01-05 10:00,{row}" for row in numbered(TWO_DAYS)[::-1]])
    assert table.numbers("A").tolist() == list(range(100, 148))


def test_a_summer_week_is_found_in_a_year_of_local_time(periods):
    year = pd.date_range("2023-03-01", "2023-11-30", freq="h", tz="America/Chicago")
    sun = periods("time,pv", [f"{time:%Y-%m-%d %H:%M},{time.hour}" for time in year], "sun.csv")
    load = periods("time,A", numbered(TWO_DAYS))
    assert sun.joined_to(load.timeline).numbers("pv").tolist() == list(TWO_DAYS.hour)


@pytest.mark.parametrize(
    ("times", "expected", "words"),
    [
        (pd.date_range("2023-06-14", periods=96, freq="30min"), 100.5 + 2 * np.arange(48), "averaged over"),
        (pd.date_range("2023-06-14", periods=16, freq="3h"), 100 + np.arange(48) // 3, "held through"),
        (pd.date_range("2023-06-13", periods=96, freq="h"), 124 + np.arange(48), "48 rows of sun.csv"),
        (pd.date_range("2019-06-13", periods=96, freq="h"), 124 + np.arange(48), "by month, day and time"),
        (TWO_DAYS.shift(1), 100 + np.arange(48), "one step apart"),
        (TWO_DAYS.shift(500), 100 + np.arange(48), "joined in time order"),
    ],
)
def test_tables_that_differ_in_step_or_span(periods, said, times, expected, words):
    load, sun = periods("time,A", numbered(TWO_DAYS)), periods("time,pv", numbered(times), "sun.csv")
    assert sun.joined_to(load.timeline).numbers("pv").tolist() == expected.tolist()
    assert words in "".join(said)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (TWO_DAYS.shift(5), "no row for 5 of the 48 periods of t.csv, the first from 2023-06-14 00:00"),
        (TWO_DAYS.delete(30), "no row for 1 of the 48 periods of t.csv, the first from 2023-06-15 06:00"),
    ],
)
def test_a_period_that_another_table_lacks_is_an_error(periods, times, message):
    with pytest.raises(InputError, match=message):
        periods("time,pv", numbered(times), "sun.csv").joined_to(periods("time,A", numbered(TWO_DAYS)).timeline)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("hour", ["1", "2", "3"]),
        ("scenario", ["dry", "wet", "calm"]),
        ("year,hour", ["2001,1", "2001,2", "2002,1"]),
        ("year", ["2010/11", "2011/12", "2012/13"]),
    ],
)
def test_labels_join_rows_that_have_no_dates(periods, header, labels):
    load, sun = periods(f"{header},A", numbered(labels)), periods(f"{header},pv", numbered(labels)[::-1], "sun.csv")
    assert sun.joined_to(load.timeline).numbers("pv").tolist() == load.numbers("A").tolist() == [100, 101, 102]


def test_rows_that_say_nothing_keep_their_partners(periods, said):
    load, sun = periods("time,A", numbered(TWO_DAYS)[::-1]), periods("pv", map(str, range(147, 99, -1)), "sun.csv")
    assert sun.joined_to(load.timeline).numbers("pv").tolist() == load.numbers("A").tolist()
    assert "Row i of sun.csv" in said[0]


def test_stamps_may_come_once_in_each_scenario(periods, said):
    rows = [f"{case},{row}" for row in numbered(TWO_DAYS) for case in ("low", "high")]
    table = periods("scenario,time,A", rows)
    assert (table.numbers("A").tolist(), table.timeline.step_hours, said) == (2 * list(range(100, 148)), 1, [])


def test_years_run_from_the_first_stamp(periods, said):
    times = pd.date_range("2019-07-01", "2021-06-30", freq="D").append(pd.date_range("2023-07-01", periods=5))
    assert periods("date,A", numbered(times)).timeline.year_starts.tolist() == [0, 366, 731]
    assert said == []


@pytest.mark.parametrize(
    ("change", "count", "words"),
    [
        (lambda rows: rows[:5] + rows[8:], 45, "line 7: the rows have a gap: 3 of .* from 2023-06-14 05:00"),
        (lambda rows: [*rows, rows[5]], 48, r"left out: 50 \(2023-06-14 05:00\)"),
        (lambda rows: [*rows, "2023-06-14 05:00,99"], 49, r"comes twice .* lines 50 \(2023-06-14 05:00\)"),
        (lambda rows: [*rows[:-1], "2023-06-15 23:00,-1"], 48, "line 49: .*may stand for a missing one"),
        (lambda rows: [*rows[:-1], ",147"], 48, "line 49: column 'time': the value is missing"),
        (lambda rows: [*rows, "2023-06-14 05:10,99"], 49, "not evenly spaced"),
        (lambda rows: [*rows[:-1], "2023-06-15 23:00,1470"], 48, "line 49: column 'A': 1470 is a spike: 10.1 times"),
    ],
)
def test_flawed_rows_are_pointed_out(periods, said, change, count, words):
    assert len(periods("time,A", change(numbered(TWO_DAYS))).numbers("A")) == count
    assert pd.Series(said).str.contains(words).tolist() == [True]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2023-06-31 00:00,7", "line 50: column 'time': '2023-06-31 00:00' is not a date"),
        ("2023-06-16 25:00,7", "line 50: column 'time': .* no valid time"),
        ("Peak,147", "line 50: column 'time': 'Peak' is not a date"),
        ("2023-06-16 00:00,-9999", "line 50: column 'A': -9999 is a code for a missing value"),
        ("2023-06-16 00:00,99999", "line 50: column 'A': 99999 is a code"),
        ("2023-06-16 00:00,#N/A", "line 50: column 'A': the cell holds the error #N/A"),
    ],
)
def test_faults(periods, row, message):
    with pytest.raises(InputError, match=message):
        periods("time,A", [*numbered(TWO_DAYS), row]).numbers("A")


def test_minus_999_among_other_negative_values_is_a_value(periods):
    assert periods("A", ["-999", "-700", "50"]).numbers("A").tolist() == [-999, -700, 50]


def test_buses_named_1_to_24_are_no_hours(periods):
    header, rows = "date," + ",".join(map(str, range(1, 25))), ["2023-06-14" + ",5" * 24, "2023-06-15" + ",6" * 24]
    assert len(periods(header, rows)) == 48
    assert periods(header, rows, names=range(1, 25)).numbers(24).tolist() == [5, 6]


def test_days_by_hours_with_short_and_long_days(periods, said):
    header = "Date," + ",".join(f"HE {hour}" for hour in range(1, 26)) + ",Total"
    days = {"2023-03-12": "1,1,," + "1," * 21 + ",23", "2023-11-05": "1," * 25 + "25"}
    for day, cells in days.items():
        table = periods(header, [f"{day},{cells}"])
        assert (len(table), set(np.diff(table.timeline.stamps).astype(int))) == (int(cells[-2:]), {3600})
    assert len(said) == 1
    assert "not used: Total" in said[0]
    with pytest.raises(InputError, match=r"line 2: .*the value is missing"):
        periods(header, ["2023-06-14," + "1," * 9 + "," + "1," * 14 + ",23"]).numbers("t")


def test_a_long_table_must_give_every_series_every_period(periods):
    rows = [f"{time},{zone},61757,{at}" for at, time in enumerate(TWO_DAYS) for zone in ("N.Y.C.", "WEST")]
    table = periods("Time Stamp,Name,PTID,Load", rows)
    assert (table.columns, table.numbers("west").tolist()) == (["N.Y.C.", "WEST"], list(range(48)))
    with pytest.raises(InputError, match=r"WEST in t\.csv has no row for 1 of the 48"):
        periods("Time Stamp,Name,PTID,Load", rows[:-1])
