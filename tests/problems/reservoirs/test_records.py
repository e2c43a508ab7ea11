import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Block

MONTHS = pd.period_range("2001-10", periods=63, freq="M")
RECORD = pd.DataFrame({"a": 100.0 + np.arange(63), "b": 1000.0 + 3 * np.arange(63)}, index=MONTHS.rename("month"))


@pytest.fixture
def load(tmp_path):
    def loaded(record=RECORD, periods=18, **overrides):
        record.to_csv(tmp_path / "flows.csv")
        (tmp_path / "chain.dat").write_text(
            "param problem := serial_reservoirs; param p := 0.9; param k := 1; set RESERVOIRS := a b;\n"
            f"set PERIODS := {' '.join(map(str, range(periods)))};\n"
            "param inflow_file := flows.csv; param demand_mean default 90;"
        )
        return sn.load(tmp_path / "chain.dat", overrides=overrides)

    return loaded


def first_rows(model):
    """The row of the record at which each scenario starts."""
    return (model.chance_constraint.problem().oracle.listed[0][:, 0, 0] - 100).tolist()


def test_windows_keep_the_season_and_do_not_overlap(load):
    assert first_rows(load()) == first_rows(load(RECORD[::-1])) == [0, 24]
    assert first_rows(load(periods=6)) == [0, 12, 24, 36, 48]
    assert first_rows(load(periods=12, inflow_start_month=1)) == [3, 15, 27, 39, 51]
    assert first_rows(load(inflow_window_step=12)) == [0, 12, 24, 36]


@pytest.mark.filterwarnings("error:.*no site takes")
def test_daily_and_yearly_records(load):
    days = pd.DataFrame({"a": 100.0 + np.arange(1200), "b": 0}, index=pd.date_range("2003-03-05", periods=1200))
    assert first_rows(load(days, 30)) == [0, 366, 731, 1096]
    assert first_rows(load(days, 30, inflow_start_month=3)) == [362, 727, 1092]
    assert first_rows(load(RECORD.set_axis(pd.Index(range(1950, 2013), name="year")), 20)) == [0, 20, 40]


def test_totals_become_local_inflows(load):
    inflows = load(inflow_is_total=1).chance_constraint.problem().oracle.listed[0]
    assert inflows[0, :, 1].tolist() == (RECORD.b - RECORD.a)[:18].tolist()


def test_resampling_draws_whole_years_independently(load):
    data = load(inflow_sampling="years").chance_constraint.problem().oracle.data
    inflows = data.draw(Block(0, "test", 0, 500))[0].reshape(500, 18, 2)
    rows = inflows[:, :, 0] - 100
    assert np.array_equal(inflows[:, :, 1], 1000 + 3 * rows)
    assert np.array_equal(rows % 12, np.tile(np.arange(18) % 12, (500, 1)))
    assert (np.delete(np.diff(rows), 11, axis=1) == 1).all()
    assert len({(row[0], row[12]) for row in rows}) == 25


def test_a_short_record_is_called_short(load):
    result = sn.solve(load())
    assert result.cost == pytest.approx(180, rel=1e-3)
    assert "too short to support p = 0.9" in result.notes[0] and "p needs 44" in result.notes[0]
    assert "too short" not in sn.evaluate(load(p=0.05), result).record_note


def test_a_dated_dataframe_is_a_record():
    m = pyo.ConcreteModel()
    m.service = sn.ReservoirConstraint(capacity={"a": 200, "b": 0}, inflow=RECORD, demand=60, periods=12, k=1, p=0.5)
    m.starved = sn.ReservoirConstraint(capacity={"a": 200}, inflow=RECORD, demand=120, periods=12, k=1, p=0.5)
    assert [found.estimate for found in sn.evaluate(m).reliabilities.values()] == [0.6, 0.6]


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (RECORD.drop(MONTHS[5]), {}, "flows.csv, line 7: column 'month': the record has a gap: after 2002-02 comes"),
        (RECORD.iloc[[0, 1, 1, 2]], {}, "line 4: column 'month': 2001-11-01 comes twice"),
        (RECORD.replace(103.0, np.nan), {}, "line 5: column 'a': the value is missing"),
        (RECORD.rename(columns={"b": "c"}), {}, "no column 'b'"),
        (RECORD[:17], {}, "line 3: inflow_file: the record, 2001-10-01 to 2003-02-01, is too short"),
        (RECORD[:20], {"inflow_sampling": "years"}, "fewer than two whole years"),
        (RECORD, {"inflow_sampling": "year"}, "Did you mean 'years'"),
        (RECORD, {"inflow_lag_correlation": 0.5}, "does not apply"),
    ],
)
def test_a_bad_record_names_its_place(load, record, options, message):
    with pytest.raises(sn.InputError, match=re.escape(message)):
        load(record, **options)
