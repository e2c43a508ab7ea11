"""Finds the rows of one table for each period of another."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.files.clock import (
    Clock,
    Positions,
    Timeline,
    in_one_year,
    is_leap_day,
    occurrences,
    step_text,
    time_text,
)
from stochnet_pyomo.files.dates import DAY, HOUR, Seconds

_ABSENT = -1


def matching_periods(reference: Timeline, other: Timeline, fault: Callable[[str], InputError]) -> Positions:
    """Return, for each period of `reference`, a row of the periods of `other` whose mean belongs to it."""
    if reference.clock is None or other.clock is None:
        return _by_labels(reference, other, fault)[:, None]
    mine, theirs = _on_one_scale(reference, other, reference.clock, other.clock)
    theirs = theirs - _shift_within_periods(reference, other, int(mine[0]), int(theirs[0]))
    found = _look_up(mine, reference.step, theirs, other.step)
    have_years = reference.clock.has_year and other.clock.has_year
    if have_years and _ABSENT not in found:
        _warn_of_changes(reference, other, found)
        return found
    my_text, their_text = (partial(time_text, with_year=own.has_year) for own in (reference.clock, other.clock))
    in_turn = np.arange(len(other))[:, None]
    is_alike = len(reference) == len(other) and reference.step == other.step
    in_one_zone = len({reference.clock.offset, other.clock.offset} - {None}) <= 1
    if is_alike and in_one_zone and (reference.step or DAY) < DAY and (np.abs(theirs - mine) == reference.step).all():
        warn(
            f"the stamps of {other.name} and {reference.name} lie one step apart throughout. The later are read as "
            "the ends of the periods that the earlier begin. Put 'ending' in their header, or correct them."
        )
        return in_turn
    # Successive years in different zones share a few hours.
    if not have_years or (found != _ABSENT).mean() < 0.01:
        spans = f"{other.name} starts at {their_text(theirs[0])} and {reference.name} at {my_text(mine[0])}"
        by_season = _look_up_by_season(mine, reference.step, theirs, other.step)
        if by_season is not None:
            if have_years:
                warn(f"{spans}. Their rows are joined by month, day and time, so they do not share their weather.")
            if is_leap_day(mine).any() and not is_leap_day(theirs).any():
                warn(f"{other.name} has no 29 February, so in a leap year its rows for the 28th serve twice.")
            _warn_of_changes(reference, other, by_season)
            return by_season
        if is_alike:
            warn(f"{spans}. Their stamps do not match, so their rows are joined in time order. Check the dates.")
            return in_turn
    lacking = np.flatnonzero((found == _ABSENT).any(axis=1))
    if is_alike and len(lacking) * (reference.step or DAY) <= DAY:
        around = _look_up_by_season(mine, reference.step, theirs, other.step)
        if around is not None and len(np.unique(around)) == len(other):  # a whole year, kept in another zone
            warn(
                f"{other.name} has no row for {len(lacking)} periods at one end of {reference.name}. They take the "
                "rows for the same date and time at its other end."
            )
            return around
    first = reference.clock.times[lacking[0]] + reference.clock.summer[lacking[0]] if len(lacking) else mine[0]
    column = other.clock.column and f" in the column '{other.clock.column}'"
    raise fault(
        f"{other.name} has no row for {len(lacking):,} of the {len(reference):,} periods of {reference.name}, the "
        f"first from {my_text(first)}. Its time stamps{column} run from {their_text(other.clock.times[0])} to "
        f"{their_text(other.clock.times[-1])}. Add the missing rows, or cut {reference.name} to the time they share."
    )


def _shift_within_periods(reference: Timeline, other: Timeline, mine: int, theirs: int) -> int:
    """Return the seconds that align the stamps: weather files stamp an hour at its middle or a satellite's passing."""
    step = reference.step
    if step is None or step != other.step or step > HOUR or (theirs - mine) % step == 0:
        return 0
    warn(f"the stamps of {other.name} and {reference.name} fall at other minutes. Rows of the same period are joined.")
    return theirs % step - mine % step


def _on_one_scale(reference: Timeline, other: Timeline, one: Clock, two: Clock) -> tuple[Seconds, Seconds]:
    if one.offset is not None and two.offset is not None:
        return one.times, two.times - two.offset + one.offset
    if (one.offset is None) != (two.offset is None):
        zoned, plain = (reference, other) if two.offset is None else (other, reference)
        warn(f"{zoned.name} states a time zone and {plain.name} none, so both are read as local time. Check that.")
    # A table that shows no change of the clocks is in standard time only if it goes through one of the other's.
    shared = [_summer_during(one, two), _summer_during(two, one)]
    if any(np.ptp(summer) for summer in shared):
        if not all(np.ptp(summer) for summer in shared):
            changing, even = (reference, other) if np.ptp(shared[0]) else (other, reference)
            warn(f"{changing.name} follows daylight saving and {even.name} does not: it is read as standard time.")
        return one.times, two.times
    return one.times + shared[0][0], two.times + shared[1][0]


def _summer_during(clock: Clock, other: Clock) -> Seconds:
    inside = (clock.times >= other.times[0]) & (clock.times <= other.times[-1])
    return clock.summer[inside] if inside.any() else np.zeros(1, dtype=np.int64)


def _look_up(mine: Seconds, step: int | None, theirs: Seconds, their_step: int | None) -> Positions:
    """Find `theirs` for each time of `mine`. Shorter periods are gathered; a longer one serves all that it contains."""
    reach = 1
    wanted = mine[:, None]
    if step and their_step and step > their_step and step % their_step == 0:
        wanted = wanted + np.arange(0, step, their_step)
    elif step and their_step and their_step % step == 0:
        reach = their_step - step + 1
    last = np.searchsorted(theirs, wanted, side="right") - 1
    first = np.searchsorted(theirs, theirs[last])
    found = np.minimum(first + occurrences(mine)[:, None], last)  # an hour may come twice in either
    return np.where((last >= 0) & (wanted - theirs[last] < reach), found, _ABSENT)


def _look_up_by_season(mine: Seconds, step: int | None, theirs: Seconds, their_step: int | None) -> Positions | None:
    """Match a table of at most a year to any year, or return None if it lacks a day. 28 February serves as the 29th."""
    seasons = in_one_year(theirs, 2000)
    order = np.argsort(seasons, kind="stable")
    if theirs[-1] - theirs[0] >= 366 * DAY:
        return None
    borrowed = is_leap_day(mine) & ~is_leap_day(theirs).any()
    found = _look_up(in_one_year(mine, 2000) - DAY * borrowed, step, seasons[order], their_step)
    return None if _ABSENT in found else order[found]


def _warn_of_changes(reference: Timeline, other: Timeline, found: Positions) -> None:
    if reference.step and other.step and reference.step != other.step:
        done = "averaged over" if other.step < reference.step else "held through"
        warn(
            f"{other.name} has rows of {step_text(other.step / HOUR)}. They are {done} the periods of "
            f"{step_text(reference.step / HOUR)} of {reference.name}."
        )
    if unused := len(other) - len(np.unique(found)):
        warn(f"{unused:,} rows of {other.name} are for times that {reference.name} does not have, and are not used.")


def _by_labels(reference: Timeline, other: Timeline, fault: Callable[[str], InputError]) -> Positions:
    if reference.labels is not None and other.labels is not None and reference.label_kinds == other.label_kinds:
        at = {label: position for position, label in enumerate(other.labels)}
        found = np.array([at.get(label, _ABSENT) for label in reference.labels], dtype=np.intp)
        if _ABSENT not in found:
            _warn_of_changes(reference, other, found)
            return found
        if len(reference) == len(other):
            kinds = " and ".join(other.label_kinds)
            warn(f"{other.name} and {reference.name} differ in their {kinds}. Their rows are joined in order.")
    if len(reference) != len(other):
        raise fault(
            f"{other.name} has {len(other):,} rows, but {reference.name} has {len(reference):,}. Rows stay together "
            "as scenarios, so make them equally many, or give both tables time stamps."
        )
    unmarked = [table for table in (reference, other) if table.clock is None and table.labels is None]
    if not unmarked:
        return np.arange(len(other))
    if any((np.diff(table.rows) < 0).any() for table in (reference, other)):
        warn(
            f"{unmarked[0].name} does not say when its rows are, and those of the other table are not in time order. "
            f"Row i of {other.name} is joined to row i of {reference.name}. Give both time stamps."
        )
    return np.argsort(other.rows)[np.argsort(np.argsort(reference.rows))]
