"""Small made-up files of the kinds that planners bring. The right values come from listing every state of the units."""

from pathlib import Path

import pytest

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")

CASES = Path(__file__).parent / "cases"
ONE_AREA = "tables --units units.csv --load load.csv"
TWO_AREAS = f"{ONE_AREA} --arcs ties.csv"


@pytest.mark.parametrize(
    ("folder", "command", "lolp", "said"),
    [
        ("load_sheet", "tables grid.xlsx", 0.0440151042, "peak 251"),
        ("ties_sheet", "tables grid.xlsx --load load.csv", 0.0394388451, "2 (A, B), with 1 arc"),
        ("scale_means", f"{TWO_AREAS} --nodes nodes.csv --load-scale 1.2", 0.161194408, "peak 433.2"),
        ("scale_matpower", "matpower grid.m --spread 0 --load-scale 2", 1, "200 MW on average"),
        ("ties_by_direction", TWO_AREAS, 0.0473390104, "direction"),
        ("reverse_capacity", TWO_AREAS, 0.0473390104, "2 arcs"),
        ("time_zones", f"{ONE_AREA} --profile pv.csv", 0.0212151042, "24 rows of pv.csv"),
        ("count_and_profile", f"{ONE_AREA} --profile pv.csv", 0.0212151042, "6 units, 2 with a profile, 410 installed"),
        ("name_case", TWO_AREAS, 0.0394388451, "'b' is taken for the node 'B'"),
        ("percent_header", TWO_AREAS, 0.0400161747, "480 installed"),
        ("load_spread", f"{ONE_AREA} --nodes nodes.csv", 0.0479151087, "48 rows of 1 hour"),
        ("units_with_cost", f"{ONE_AREA} --units new.csv", 0.0440151042, "'Cost' mark these units as candidates"),
        ("long_load", TWO_AREAS, 0.0394388451, "2023-06-14 00:00 to 2023-06-15 23:00"),
        ("day_by_hour", ONE_AREA, 0.0440151042, "2023-06-14 00:00 to 2023-06-15 23:00"),
        ("hour_ending", ONE_AREA, 0.0440151042, "2023-06-14 00:00 to 2023-06-15 23:00"),
        ("thousands", ONE_AREA, 0.0440151042, "thousands marks"),
        ("status_words", ONE_AREA, 0.0440151042, "old (Retired)"),
        ("matpower_code", "matpower grid.m --spread 0", 1, "is applied: 15"),
        ("dispatchable_load", "matpower grid.m --spread 0", 1, "dispatchable"),
    ],
)
def test_loss_of_load_probability(study, tmp_path, folder, command, lolp, said):
    model, everything_said = study(CASES / folder, command, tmp_path / "study.dat")
    assert 1 - sn.evaluate(model).reliability.estimate == pytest.approx(lolp, rel=1e-7)
    assert said in everything_said


def test_an_error_cell_is_no_empty_cell(study, tmp_path):
    with pytest.raises(InputError, match=r"grid\.xlsx, line 3: sheet 'nodes', column 'node_max': .*#REF!"):
        study(CASES / "error_cell", "tables grid.xlsx", tmp_path / "study.dat")


def test_a_profile_whose_name_differs_in_punctuation_is_used():
    with pytest.warns(InputWarning, match="'NewSun' is taken for 'New_Sun'"):
        model = sn.load(CASES / "profile_misnamed" / "case.dat")
    # However much sun is built, each hour of the night is short.
    night = sum(line.endswith(",0") for line in (CASES / "profile_misnamed" / "sun.csv").read_text().splitlines())
    reliability = sn.evaluate(
        model, {"node_capacity": {"A": 0, "New_Sun": 1e6}, "arc_capacity": {"feed": 900}}
    ).reliability.estimate
    assert 0 < reliability == pytest.approx(1 - night / 48)


def test_a_range_of_periods():
    assert sn.solve(sn.load(CASES / "period_range" / "case.dat")).cost == pytest.approx(50, rel=1e-3)
