"""`stochnet import flows`: from gauge files to the statements of a .dat file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.files.archives import plain_name
from stochnet_pyomo.files.units_of_measure import DAILY_RATES, FLOW_RATES, FLOW_VOLUMES
from stochnet_pyomo.problems.reservoirs.records.gaps import stretches, unbroken
from stochnet_pyomo.problems.reservoirs.records.gauge import Gauge, common_unit
from stochnet_pyomo.problems.reservoirs.records.gauges import GaugeFile
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.river.system import CRITERIA
from stochnet_pyomo.problems.reservoirs.river.tree import River

USUAL_DRAFT = 0.5
REPAIR = "bridge short gaps with --fill-gaps N, or keep the longest unbroken part with --longest"
_VOLUMES = {  # What each rate adds up to.
    "m3/s": "m3",
    "ft3/s": "ft3",
    "l/s": "litres",
    "kcfs": "thousand ft3",
    "ML/d": "ML",
    "m3/d": "m3",
    "MGD": "million gallons",
}
Value = str | float | Path | None


@dataclass
class FlowCase:
    """The statements of a .dat file. A scalar has a value and a remark; a Path is written relative to the file."""

    scalars: dict[str, tuple[Value, str]] = field(default_factory=dict)
    sites: dict[str, dict[str, Value]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # About the sites.
    echo: list[str] = field(default_factory=list)


def import_flows(
    paths: Sequence[str],
    *,
    columns: Sequence[str] = (),
    downstream: Sequence[str] = (),
    p: float = 0.95,
    criterion: str = "time",
    constant_yield: float | None = None,
    draft: float | None = None,
    rates: bool | None = None,
    total: bool = False,
    fill_gaps: int = 0,
    longest: bool = False,
    encoding: str | None = None,
) -> FlowCase:
    _check_options(p, criterion, constant_yield, draft, fill_gaps)
    chosen = _chosen({path: GaugeFile(path, encoding=encoding) for path in paths}, columns)
    gauges, links = [gauge for _, gauge in chosen.values()], dict(_link(text) for text in downstream)
    river = River.named(list(chosen), links)
    record, limits = _common_record(dict(zip(chosen, gauges, strict=True)), fill_gaps, longest)
    unit = common_unit(gauges)
    if unit and (silent := [site for site, gauge in zip(chosen, gauges, strict=True) if not gauge.unit]):
        warn(f"the flows of {listing(silent)} state no unit, and are taken to be in {unit}, as the others are.")
    if rates is None and not unit:
        warn("the flows are taken as the volume of each period. If they are rates, such as m3/s, add --rates.")
    elif unit in DAILY_RATES and record.step_in_words != "a day" and not rates:
        cause = f"the flows are in {unit}, but are taken as the volume of {record.step_in_words}."
        warn(f"{cause} Add --rates, and divide the sizes by 86,400 for their true volume.")
    elif unit and rates is not None and rates != (unit in FLOW_RATES):
        warn(f"the flows are in {unit}, and are taken as {'rates per second' if rates else 'volumes'} as you ask.")
    if len(chosen) > 1 and not links:
        warn("the sites are taken as a chain in the order given, upstream first. For a tree, add --downstream.")
    if len(chosen) > 1 and not total:
        warn("each flow is taken as what joins below the sites above. If it includes theirs, add --total.")
    rates, own_files = unit in FLOW_RATES if rates is None else rates, len(paths) > 1
    case = FlowCase()
    case.scalars = {
        "problem": ("serial_reservoirs", ""),
        "policy": ("standard", ""),
        "criterion": (criterion, "p is a share of periods (time), of years (annual) or of the water (volume)"),
        "p": (p, ""),
        "volume_unit": (_volume_unit(unit, record, rates=rates), ""),
        "inflow_file": (None if own_files else Path(paths[0]), ""),
        "encoding": (encoding, ""),
        "inflow_sampling": ("whole", "or synthetic, for other histories with the same statistics"),
        "inflow_first_date": (limits[0], "the record is broken before this"),
        "inflow_last_date": (limits[1], "the record is broken after this"),
        "inflow_fill_gaps": (fill_gaps or None, "gaps of up to so many periods are interpolated"),
        "inflow_is_total": (int(total) if len(chosen) > 1 else None, "1 if a flow includes those of the sites above"),
        "flows_per_second": (int(rates), "1 if flows and yields are rates; a size is then their unit times seconds"),
    }
    demand = {"draft": USUAL_DRAFT if draft is None else draft} if constant_yield is None else {"yield": constant_yield}
    for (site, (path, gauge)), below in zip(chosen.items(), river.below, strict=True):
        case.sites[site] = {"inflow_site_file": Path(path)} if own_files else {}
        case.sites[site] |= {"inflow_column": gauge.name, **({"downstream": links.get(site)} if links else {})}
        case.sites[site] |= {name: value if below < 0 else 0 for name, value in demand.items()}
        case.sites[site] |= {"initial_fill": 1, "capacity_cost": 1}
    case.remarks = ["A draft is a share of the mean natural flow. A yield, in its place, is in the unit of the flows."]
    case.remarks += ["Only the last site on a river has been given a demand."] * (len(chosen) > 1)
    if constant_yield is None and draft is None:
        warn(f"no demand was given, so the file has a draft of {USUAL_DRAFT}. Edit it, or add --yield or --draft.")
    means = record.mean_flows(rates=rates) if total else river.natural(record.mean_flows(rates=rates))
    case.echo = [f"record: {record.span}, {len(record.dates):,} periods of {record.step_in_words}"]
    case.echo += [
        f"{site}: mean natural flow {mean:.6g} {unit}".strip() for site, mean in zip(chosen, means, strict=True)
    ]
    return case


def _volume_unit(unit: str, record: Record, *, rates: bool) -> str | None:
    """Return the unit of the sizes, or None unless the record states a unit and is read as that says."""
    if unit in FLOW_VOLUMES:
        return None if rates else unit
    is_summed = rates if unit in FLOW_RATES else not rates and record.step_in_words == "a day"
    return _VOLUMES.get(unit) if is_summed else None


def _check_options(p: float, criterion: str, constant_yield: float | None, draft: float | None, gaps: int) -> None:
    if not 0 < p <= 1:
        raise InputError(f"--p is {p:g}; it must be above 0 and at most 1, such as 0.95.")
    if criterion not in CRITERIA[1:]:
        raise InputError(f"--criterion is '{criterion}'.{suggest(criterion, CRITERIA[1:])}")
    if constant_yield is not None and draft is not None:
        raise InputError("--yield and --draft both give the demand. Keep one.")
    for option, value in (("--yield", constant_yield), ("--draft", draft), ("--fill-gaps", gaps)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"{option} is {value:g}; it must be a finite number of 0 or more.")


def _link(text: str) -> tuple[str, str]:
    site, _, below = (part.strip() for part in text.partition("="))
    if not site or not below:
        raise InputError(f"--downstream is '{text}'. Write it as SITE=NEXT, where NEXT takes the spill of SITE.")
    return site, below


def _chosen(files: dict[str, GaugeFile], columns: Sequence[str]) -> dict[str, tuple[str, Gauge]]:
    """Return each site's file and series. A site is named for its column, or for a file that it has to itself."""
    found: list[tuple[str, Gauge]] = []
    if len(files) > 1 and len(columns) > 1:
        raise InputError("with several files, --column names the one column to take from each. Give it once.")
    for path, file in files.items():
        own = [file.named(column) for column in columns] or file.likely_flows()
        file.warn_of_unused(own)
        found += [(path, gauge) for gauge in own]
    sites = {}
    for path, gauge in found:
        gauge.warn_of_doubts()
        alone = [other for other, _ in found].count(path) == 1
        name = gauge.name
        if alone and (len(files) > 1 or gauge in files[path].plain()):
            stem = gauge.table.title if "#" in path else plain_name(path).stem
            name = re.sub(r"\W+", "_", stem) if len(files) > 1 else "dam"
        if name in sites:
            raise InputError(f"two sites would be called '{name}'. Name each file or column once.", file=path)
        sites[name] = path, gauge
    return sites


def _common_record(gauges: dict[str, Gauge], bridge: int, longest: bool) -> tuple[Record, list[str | None]]:
    """Return the common record, less missing values at its ends, and its end dates where they leave rows out."""
    parts = stretches(list(gauges.values()), bridge)
    kept = max(parts, key=lambda part: part[-1] - part[0]) if longest else np.concatenate(parts)
    records = {}
    limits: list[str | None] = [None, None]
    for site, gauge in gauges.items():
        ticks = gauge.dates.astype(kept.dtype)
        outside = [ticks < kept[0], ticks > kept[-1]]
        left_out = outside[0] | outside[1]
        records[site] = unbroken(gauge, np.flatnonzero(~left_out), bridge, REPAIR)
        limits = [
            str(end) if rows.any() else old for end, rows, old in zip(kept[[0, -1]], outside, limits, strict=True)
        ]
        if left_out.any():
            used = f"Only {records[site].span} of {gauge.name} is used, which leaves out {left_out.sum():,} rows."
            lacking = np.flatnonzero(left_out & np.isnan(gauge.flows))
            warn(str(gauge.missing(lacking[0], used)) if len(lacking) else f"the records differ. {used}")
    return Record.joined(records, warn), limits
