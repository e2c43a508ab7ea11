"""Outage rates and repair times, from whichever two figures a table gives."""

from __future__ import annotations

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.units_of_measure import HOURS_OF_A_YEAR
from stochnet_pyomo.io.importers.tables.records import Record


def set_outage_rates(records: list[Record], thing: str) -> None:
    """Derive missing outage rates from the repair time in hours and the mean time to failure or outages a year."""
    rate, repair, disagreeing = f"{thing}_outage_rate", f"{thing}_repair_time", []
    for record in records:
        up, down = record.number(f"{thing}_failure_time"), record.number(repair)
        if frequency := record.number(f"{thing}_outage_frequency"):
            up = HOURS_OF_A_YEAR / frequency
        if up and not down and record.values.get(rate) is None:
            raise record.fault(f"an outage rate needs the repair time too. Name it with --map {repair}=HEADER.")
        if up and down and record.values.get(rate) is None:
            record.values[rate] = float(f"{down / (up + down):.12g}")
        elif up and down and abs(down / (up + down) - record.number(rate)) > 0.1 * record.number(rate):
            disagreeing.append(record.values.get(thing) or f"line {record.table.line(record.row)}")
    if disagreeing:
        warn(
            f"the outage rate is used where the mean times to failure and repair give another: {listing(disagreeing)}."
        )


def set_repair_periods(records: list[Record], thing: str, step_hours: float | None) -> None:
    """Convert repair times from hours to periods. `step_hours` is None if the periods are not sequential."""
    field, brief, unused = f"{thing}_repair_time", [], set()
    for record in records:
        time, rate = record.number(field), record.number(f"{thing}_outage_rate") + record.number("unit_derated_rate")
        name = record.values.get(thing) or f"line {record.table.line(record.row)}"
        record.values[field] = None
        if not time or not 0 < rate < 1:
            continue
        if step_hours is None:
            unused.add(record.columns[field])
            continue
        # Under the vocabulary's own name, the figure is in the vocabulary's unit.
        periods = time if squeezed(record.columns[field]) == squeezed(field) else time / step_hours
        if periods < 1:
            brief.append(name)
        elif rate / (1 - rate) > periods * (1 + 1e-9):
            raise record.fault(
                f"an outage rate of {rate:g} and a repair time of {periods:g} periods do not fit together: it would "
                f"have to fail more than once a period. The repair time must be {rate / (1 - rate):.4g} or more."
            )
        else:
            record.values[field] = float(f"{periods:.12g}")
    if brief:
        warn(f"these are repaired within a period, so their outages are drawn anew in each: {listing(brief)}.")
    if unused:
        warn(f"repair times ({listing(sorted(unused))}) are not used, since there is no table of periods in order.")
