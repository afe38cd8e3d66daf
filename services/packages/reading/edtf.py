"""Extended Date/Time Format, levels 0 and 1, as ISO 8601-2 spells it and as the 2012 draft did.

The `edtf` library refuses the draft's spelling, accepts 29 February 2015, and takes 10 ms a date.
"""

import calendar
import re

_DATE = re.compile(
    r"(?P<year>-?[\dX]{4})(?:-(?P<month>[\dX]{2})(?:-(?P<day>[\dX]{2}))?)?(?:\?~|[?~%])?",
    re.ASCII,
)
_LONG_YEAR = re.compile(r"Y-?(?:[1-9]\d{4,15}|[1-9]\d{0,8}E[1-9])", re.ASCII)
# meemoo's own examples leave out the seconds, and write the zone as +1:00.
TIME = re.compile(r"(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?:Z|[+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)?", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DRAFT_ENDS = {"UNKNOWN": "", "OPEN": ".."}
_SEASONS = range(21, 42)

Day = tuple[int, int, int]


def is_edtf(text: str) -> bool:
    if "/" not in text:
        return _span(text) is not None
    ends = [_DRAFT_ENDS.get(end.upper(), end) for end in text.split("/")]
    # An unspecified digit at the end of an interval is of level 2, and meemoo refuses it.
    spans = [None if set(end.upper()) & {"X", "U"} else _span(end) for end in ends if end not in ("", "..")]
    known = [span for span in spans if span]
    return len(ends) == 2 and len(known) == len(spans) > 0 and known[0][0] <= known[-1][1]


def is_day(text: str) -> bool:
    """An exact date: YYYY-MM-DD."""
    return bool(_DAY.fullmatch(text) and _span(text))


def is_moment(text: str) -> bool:
    """An exact date with a time: YYYY-MM-DDThh:mm:ss."""
    day, _, time = text.partition("T")
    return is_day(day) and bool(TIME.fullmatch(time))


def _span(text: str) -> tuple[Day, Day] | None:
    """The first and the last day that the text can mean."""
    text = text.upper().replace("U", "X")
    if _LONG_YEAR.fullmatch(text):
        year = int(float(text[1:]))
        return (year, 1, 1), (year, 12, 31)
    day, mark, time = text.partition("T")
    match = _DATE.fullmatch(day)
    if match is None or (mark and not (_DAY.fullmatch(day) and TIME.fullmatch(time))):
        return None
    first, last = sorted(int(match["year"].replace("X", digit)) for digit in "09")
    if not match["day"] and (match["month"] or "").isdigit() and int(match["month"]) in _SEASONS:
        return (first, 1, 1), (last, 12, 31)
    leap = first != last or calendar.isleap(first)
    days = [
        (month, day)
        for month in _fitting(match["month"], 12)
        for day in _fitting(match["day"], calendar.monthrange(2000 if leap else 2001, month)[1])
    ]
    return ((first, *days[0]), (last, *days[-1])) if days else None


def _fitting(digits: str | None, highest: int) -> list[int]:
    pattern = re.compile((digits or "XX").replace("X", "."))
    return [number for number in range(1, highest + 1) if pattern.fullmatch(f"{number:02}")]
