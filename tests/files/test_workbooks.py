import datetime
import zipfile

import pytest
from openpyxl import Workbook

from stochnet_pyomo.errors import InputError, InputWarning
from stochnet_pyomo.files.table import read_table


@pytest.fixture
def saved(tmp_path):
    def saved(rows, merged=(), xml=("", "")):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "draft.xlsx")
        with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as final:
            for name in draft.namelist():
                final.writestr(name, draft.read(name).decode().replace("<v />", "<v></v>").replace(*xml))
        return read_table(tmp_path / "b.xlsx")

    return saved


@pytest.mark.parametrize(
    ("cell", "stored", "message"),
    [
        ("#DIV/0!", "", "holds the error #DIV/0!"),
        ("#N/A", "", "holds the error #N/A"),
        ("=B2*2", "", r"the formula =B2\*2 has no stored value"),
        ("=B2*2", "0", "has no stored value"),  # as libraries write it that cannot compute
    ],
)
def test_cells_without_a_value_are_never_taken_for_empty(saved, cell, stored, message):
    table = saved([["a", "max"], ["x", 5], [cell, cell]], xml=("<v></v>", f"<v>{stored}</v>"))
    for read in (lambda: table.numbers("max", optional=True), lambda: table.texts("a", optional=True)):
        with pytest.raises(InputError, match=f"line 3: column .*{message}"):
            read()


def test_a_formula_gives_its_stored_value(saved):
    assert saved([["max"], [5], ["=A2*2"]], xml=("<v></v>", "<v>10</v>")).numbers("max").tolist() == [5, 10]


def test_merged_cells(saved):
    rows = [["Our fleet"], ["area", "Capacity", None, "unit"], [None, "summer", "winter"]]
    rows += [["A", 1, 2, "g1"], [None, 3, None, "g2"], ["B", 5, 6, "g3"]]
    with pytest.warns(InputWarning) as caught:
        table = saved(rows, ["A1:D1", "A2:A3", "B2:C2", "D2:D3", "A4:A5", "B5:C5"])
    assert table.columns == ["area", "Capacity summer", "Capacity winter", "unit"]
    assert (table.texts("area"), table.numbers("capacity winter").tolist()) == (["A", "A", "B"], [2, 3, 6])
    assert all(words in "".join(str(w.message) for w in caught) for words in ("A4:A5", "B5:C5", "Our fleet"))


def test_times_that_a_spreadsheet_adds_up_are_rounded(saved):
    start = datetime.datetime(2023, 6, 14)
    table = saved([["time", "x"], *([start + datetime.timedelta(seconds=3599.4 * at), 1] for at in range(4))])
    assert table.stamps("time").tolist() == [start + datetime.timedelta(hours=at) for at in range(4)]


def test_a_row_of_units_joins_the_header(saved):
    table = saved([["unit", "size", "FOR"], [None, "[kW]", "%"], ["g", 5, 2]])
    assert (table.columns, len(table)) == (["unit", "size (kW)", "FOR (%)"], 1)
