"""Dates and times as people spell them. A column must settle by itself whether the day or the month comes first."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.int64]
HOUR, DAY = 3600, 86_400

ZONES = {  # hours ahead of UTC
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
}
_TIME = r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
_TIME += r"\s*(?:(?P<half>[ap])\.?m\.?)?"
_ZONE = rf"\s*(?P<zone>{'|'.join(ZONES)})?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?\s*(?:dst|\*|\(.*\)|\[.*\])?"
_STAMP = re.compile(rf"(?P<date>.*?(?:\d\.?|\d[- ][a-z]{{3}}))[t ,_]+{_TIME}{_ZONE}")
_TIME_OF_DAY = re.compile(rf"{_TIME}(?:\s*(?:-|\u2013|to)\s*\d\d?:\d\d.*|\s*(?:dst|\*))?")
_RESPELLED = (  # each into a date, a space and hh:mm
    (re.compile(r"([12]\d{7})[t:_ ]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?"), r"\1 \2:\3\5"),
    (re.compile(r"([12]\d{7})[t:_ ]?(\d\d)"), r"\1 \2:00"),
    (re.compile(r"(\d+[-/.]\d+[-/.]\d+)[t ]+(?:he\s*)?(\d\d?)(z?)"), r"\1 \2:00\3"),
    (re.compile(r"(.*\d:\d\d.*?) (?:-|\u2013|to) .*\d:\d\d.*"), r"\1"),  # an interval
    (re.compile(r"(.* \d\d:\d\d)-(?:1[5-9]|2\d):\d\d"), r"\1"),
)
_DAY_AND_MONTH = re.compile(r"(\d\d?|[a-z]{3,9})[-/. ](\d\d?|[a-z]{3,9})\.?")
_NO_YEAR = "????"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*")
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Dates are brought to parts joined by "-". A month's name becomes m and its number, so that no locale applies.
_FORMATS = (
    "%Y-%m-%d",
    "%Y-%m",
    "%m-%Y",
    "%d-m%m-%Y",
    "m%m-%d-%Y",
    "%Y-m%m-%d",
    "m%m-%Y",
    "%Y-m%m",
    "%d-m%m-%y",
    "m%m-%y",
)
_DOTTED = ("%d.%m.%Y", "%d.%m.%y")  # the day always comes first
_DAY_FIRST, _MONTH_FIRST = ("%d-%m-%Y", "%d-%m-%y"), ("%m-%d-%Y", "%m-%d-%y")
_SPREADSHEET_EPOCH = -25_569  # days from 1970
_DRIFT = 5  # seconds, by which times that a spreadsheet adds up miss their minutes
_NONE = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Stamps:
    days: Seconds  # the midnight of each date as written, from 1970
    times: Seconds  # from that midnight; 24:00 is a whole day
    offsets: Seconds | None  # ahead of UTC, if every cell says so
    doubt: tuple[int, str] | None  # a row whose date could be another, and the complaint
    has_year: bool = True

    @property
    def wall(self) -> Seconds:
        return self.days + self.times


def parse_stamps(cells: Sequence[str], fault: Callable[[int, str], Exception], *, daily: bool = False) -> Stamps:
    """Parse a column of dates, in which a month stands for its first day. `fault(row, cause)` makes the error.

    With `daily`, or with times of day, dates that can be read as successive days are read so.
    """
    parts = [_split(cell.strip().lower()) for cell in cells]
    for row in (row for row, part in enumerate(parts) if part[1] < 0):
        raise fault(row, f"'{cells[row]}' has no valid time of day. Write it as 2024-01-31 13:00.")
    texts, at = np.unique([part[0] for part in parts], return_inverse=True)
    has_year = not any(_NO_YEAR in text for text in texts)
    readings = [days[at] for days in _readings(texts.tolist())]
    complete = [days for days in readings if (days != _NONE).all()]
    if not complete:
        row = max(int((days == _NONE).argmax()) for days in readings)
        raise fault(row, f"'{cells[row]}' is not a date like the others. Write dates as 2024-01-31.")
    times = np.array([part[1] for part in parts], dtype=np.int64)
    if ((times + _DRIFT) % 60 <= 2 * _DRIFT).all():
        times = (times + _DRIFT) // 60 * 60
    zoned = [part[2] for part in parts if part[2] is not None]
    days, doubt = _likelier(complete[0], complete[-1], daily or len(set(times.tolist())) > 1), None
    if days is None:
        days, row = complete[0], int((complete[0] != complete[-1]).argmax())
        one, other = (np.datetime64(int(reading[row]), "D") for reading in complete)
        doubt = row, f"'{cells[row]}' could be {one} or {other}. Write dates as year-month-day."
    return Stamps(
        days * DAY, times, np.array(zoned, dtype=np.int64) if 0 < len(zoned) == len(parts) else None, doubt, has_year
    )


def looks_like_date(cell: str) -> bool:
    """Tell whether a cell reads as a date. Serial numbers do, so ask of a number only where a date is expected."""
    date = _split(cell.strip().lower())[0]
    return any(map(str.isdigit, date)) and len(date) > 4 and any(days[0] != _NONE for days in _readings([date]))


def time_of_day(cell: str) -> int | None:
    """Return the seconds from midnight of `13:30`, `1 pm`, `24:00` or the start of `13:00-14:00`, or else None."""
    found = _TIME_OF_DAY.fullmatch(cell.strip().lower())
    return None if found is None or _seconds(found) < 0 else _seconds(found)


def month_number(cell: str) -> int | None:
    found = _MONTH.fullmatch(cell.strip().lower().rstrip("."))
    return None if found is None else _MONTH_NAMES.index(found[1]) + 1


def _split(text: str) -> tuple[str, int, int | None]:
    """Split a stamp into the date's text, the seconds of the day (-1 if invalid), and the offset from UTC."""
    if serial := _serial_seconds(text):
        return str(np.datetime64(serial[0] // DAY, "D")), serial[0] % DAY, serial[1]
    found = _STAMP.fullmatch(text)
    if found is None or ":" in found["date"] or (found["offset"] or "")[1:3] > "14":
        for pattern, spelling in _RESPELLED:
            if other := pattern.fullmatch(text):
                found = _STAMP.fullmatch(other.expand(spelling))
                break
    if found is None:
        return text, 0, None
    offset = None if found["zone"] is None else ZONES[found["zone"]] * HOUR
    if found["offset"]:
        digits = found["offset"][1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        offset = (int(hours) * HOUR + int(minutes) * 60) * (-1 if found["offset"][0] == "-" else 1)
    date = found["date"]
    if _DAY_AND_MONTH.fullmatch(date):  # a month with a time of day would make no sense
        date = date.rstrip(".") + ("." if "." in date else " ") + _NO_YEAR
    return date, _seconds(found), offset


def _serial_seconds(text: str) -> tuple[int, int | None] | None:
    """Read a spreadsheet's serial date, to the minute, or Unix time. Return seconds from 1970 and any UTC offset."""
    if serial := re.fullmatch(r"\d{5}(?:[.,](\d+))?", text):
        grain = {2: 900, 3: 300}.get(len(serial[1] or ""), 60)  # what so few decimals can tell
        return round((float(text.replace(",", ".")) + _SPREADSHEET_EPOCH) * DAY / grain) * grain, None
    if re.fullmatch(r"(1[0-8]\d{8}|[3-9]\d{8})(000)?", text):
        return int(text[:-3] if len(text) > 10 else text), 0
    return None


def _seconds(found: re.Match[str]) -> int:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    seconds = hour * HOUR + minute * 60 + round(float((found["second"] or "0").replace(",", ".")))
    return seconds if minute < 60 and seconds <= DAY else -1


def _readings(texts: list[str]) -> list[Seconds]:
    """Return the dates as days from 1970, read once with the day first and once with the month first."""
    import pandas as pd

    has_leap_day = any(re.match(r"29\W(0?2|feb\w*)\W|(0?2|feb\w*)\W29\W", text) for text in texts)
    year = "2000" if has_leap_day else "2001"
    plain = pd.Series([_plain(text.replace(_NO_YEAR, year)) for text in texts], dtype=object)

    def filled(days: Seconds, formats: Sequence[str]) -> Seconds:
        days = days.copy()
        for form in formats:
            if (unread := days == _NONE).any():
                dates = pd.to_datetime(plain[unread], format=form, errors="coerce")
                days[unread] = dates.to_numpy().astype("datetime64[D]").astype(np.int64)
        return days

    certain = filled(np.full(len(texts), _NONE), _FORMATS + _DOTTED)
    return [filled(certain, _DAY_FIRST), filled(certain, _MONTH_FIRST)]


def _plain(text: str) -> str:
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?", text):
        return "-".join(filter(None, compact.groups()))
    if dotted := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)\.?", text):
        return ".".join(dotted.groups())
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", _WEEKDAY.sub("", text)))
    return "-".join(part if month_number(part) is None else f"m{month_number(part)}" for part in parts)


def _likelier(one: Seconds, other: Seconds, daily: bool) -> Seconds | None:
    """Return the reading in which the dates are evenly spaced, or None if that does not tell the two apart."""
    if (one == other).all():
        return one
    steps = [np.diff(np.unique(days)) for days in (one, other)]
    if len(steps[0]) == 0:
        return None
    fits = [daily and bool((step == 1).all()) for step in steps]
    if not any(fits):
        fits = [len(step) > 1 and bool(np.ptp(step) <= (3 if step.min() >= 28 else 0)) for step in steps]
    return None if fits[0] == fits[1] else one if fits[0] else other
