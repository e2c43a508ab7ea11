"""The headers and codes of the agencies that publish river records: USGS, GRDC, CDEC and HYDAT."""

from __future__ import annotations

import re
from typing import NamedTuple

from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.table import Table

# Headers, in the order of preference. Case and punctuation do not matter.
DATES = "date month time year day week period datetime yyyy-mm-dd year_nu timestamp datum obs_date"
STATIONS = (
    "site_no monitoring_location_id site station station_id station_number station_no site_id site_number gauge gage "
    "gauge_id grdc_no reservoir location id"
)
PARAMETERS = "parameter_code parameter_cd parm_cd sensor_type param parameter variable observed_property"
STATISTICS = "statistic_id stat_cd statistic"
UNITS = "unit_of_measure units unit uom"
QUALIFIERS = "qualifier qualifiers approval_status approvals_status data_flag"
BOOKKEEPING = re.compile(r"agency_cd|tz_cd|ts_id|hh:mm|flag|.*_cd|sensor_number|duration|sym|.*_qualifiers")

USGS_FLOWS = {"00060": "ft3/s", "00061": "ft3/s", "72137": "ft3/s", "30208": "m3/s", "30209": "m3/s"}
USGS_OTHERS = {"00065": "gauge height", "00010": "water temperature", "00045": "precipitation", "00054": "storage"}
USGS_MEAN = ("00003", "mean")
HYDAT = {"1": ("flow", "m3/s"), "2": ("water level", "")}  # by the value under PARAM
NO_FLOW = frozenset(("zfl", "dry", "zeroflow"))
NO_READING = frozenset(
    ("ice", "eqp", "ssn", "dis", "mnt", "bkw", "rat", "fld", "pr", "tst", "***", "---", "brt", "art")
)
REMARKS = {"provisional": {"P", "Provisional", "PROVISIONAL"}, "estimated": {"e", "Ae", "ESTIMATED", "Estimated"}}

_USGS_HEADER = re.compile(r"(?:x_|\d+_)?(?:.*_)??(\d{5})(?:_(\d{5}|mean|max(?:imum)?|min(?:imum)?|median))?")
_FLOW = re.compile(r"(mean[ _])?(q|value|(in|stream)?flow|discharge|runoff)\b.*|mean_va")
_FLOW_WORDS = {"q", "flow", "inflow", "streamflow", "discharge", "runoff", "fnf"}
_OTHER_WORDS = {"temperature", "temp", "stage", "height", "level", "elevation", "elev", "precipitation", "rainfall"}
_BESIDE_OTHER_WORDS = {"water", "gage", "gauge", "air", "mean", "river", "res"}


class Quantity(NamedTuple):
    """What a series measures, as far as its code or its name tells."""

    is_flow: bool | None = None
    unit: str = ""
    meaning: str = ""  # of one that is no flow
    is_mean: bool = True


def column_for(table: Table, headers: str) -> str | None:
    """Return the table's column for the first of these headers that it has."""
    columns = {squeezed(column): column for column in reversed(table.columns)}
    return next((columns[header] for header in map(squeezed, headers.split()) if header in columns), None)


def is_grdc(table: Table) -> bool:
    return table.has("yyyy-mm-dd") and table.has("hh:mm")


def quantity_in(header: str, table: Table) -> Quantity:
    """Tell from its header what a column measures.

    A bare number may name a station, so it is a USGS code only if it is one of flow or has a column of qualifiers.
    """
    coded = _USGS_HEADER.fullmatch(folded(header))
    if coded and (coded[2] or table.has(f"{header}_cd") or coded[1] in USGS_FLOWS):
        return _coded(coded[1], coded[2])
    if _FLOW.fullmatch(folded(header).replace("w_", "w ")):
        return Quantity(True)
    return Quantity(False, meaning=header) if _is_other(header) else Quantity()


def quantity_under(parameter: str, statistic: str | None, header: str) -> Quantity:
    """Tell what the rows of a long table measure, from their parameter code or name and their statistic."""
    if folded(header) == "param" and parameter in HYDAT:
        meaning, unit = HYDAT[parameter]
        return Quantity(bool(unit), unit, meaning)
    if parameter.isdecimal():  # A spreadsheet drops the leading zeros.
        return _coded(parameter.zfill(5), statistic and statistic.zfill(5))
    is_flow = not _FLOW_WORDS.isdisjoint(words(parameter))
    return Quantity(
        is_flow or (False if _is_other(parameter) or folded(parameter) == "storage" else None), "", parameter
    )


def _coded(code: str, statistic: str | None) -> Quantity:
    meaning = f"USGS parameter {code}" + (f", {USGS_OTHERS[code]}" if code in USGS_OTHERS else "")
    is_mean = not statistic or statistic.lower().lstrip("0") in (own.lstrip("0") for own in USGS_MEAN)
    return Quantity(code in USGS_FLOWS, USGS_FLOWS.get(code, ""), meaning, is_mean)


def _is_other(name: str) -> bool:
    """Tell whether a name is that of a measurement other than flow. Every word must be: a site may be Stage Creek."""
    parts = set(words(re.sub(r"[(\[].*", "", name)))
    return bool(parts & _OTHER_WORDS) and parts <= _OTHER_WORDS | _BESIDE_OTHER_WORDS
