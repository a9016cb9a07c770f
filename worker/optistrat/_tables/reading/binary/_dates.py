"""Stata, SPSS and SAS keep a date or a time as a number, and only its display format tells them apart."""

import re
from dataclasses import dataclass
from datetime import date

import polars as pl

from optistrat._tables.reading._formats import Format

DAY = 86_400
"""In seconds."""


def _since_1970(year: int, month: int, day: int) -> int:
    return (date(year, month, day) - date(1970, 1, 1)).days * DAY


@dataclass(frozen=True)
class _Calendar:
    """The display formats of a program, without their widths, and what its numbers count."""

    times: str
    moments: str
    dates: str
    origin: int = _since_1970(1960, 1, 1)
    seconds_of_a_moment: float = 1
    seconds_of_a_date: float = DAY
    skipped_leap_days: tuple[int, ...] = ()


_SAS = _Calendar(
    times=r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM\w*|(?:IS|[BE])8601(?:TM|TZ|LZ)",
    moments=r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|\w{3}DFDT"
    r"|(?:IS|[BE])8601(?:D[NTXZ]|LX)",
    dates=r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|NENGO|MON(?:NAME|TH|YY)|QTRR?|YEAR|YYMON|WEEK(?:DAY|[UVW])"
    r"|(?:WEEK|WORD)DAT[EX]|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]|NLDATE\w*"
    r"|\w{3}DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)|(?:IS|[BE])8601DA",
    skipped_leap_days=(_since_1970(4000, 2, 29), _since_1970(8000, 2, 29)),
)
_CALENDARS = {
    Format.SAS: _SAS,
    Format.SAS_TRANSPORT: _SAS,
    Format.SPSS: _Calendar(
        times="[DM]?TIME",
        moments="DATETIME|YMDHMS",
        dates="[AEJS]?DATE|MOYR|QYR|WKYR",
        origin=_since_1970(1582, 10, 14),
        seconds_of_a_date=1,
    ),
    Format.STATA: _Calendar(
        times="%-?t[cC]HH:MM(?::SS)?", moments="%-?t[cC].*", dates="%-?t?d.*", seconds_of_a_moment=1e-3
    ),
}
_FIRST, _LAST = _since_1970(1, 1, 1), _since_1970(9999, 12, 31) + DAY


def as_dates(numbers: pl.Series, shown: str, file_format: Format) -> pl.Series | None:
    """What the display format `shown` makes of the numbers. None if any lies outside the years 1 to 9999."""
    calendar, name = _CALENDARS[file_format], re.sub(r"[0-9]*\.?[0-9]*$", "", shown)
    if re.fullmatch(calendar.times, name):
        return clock(numbers * calendar.seconds_of_a_moment)
    is_moment = re.fullmatch(calendar.moments, name)
    if not is_moment and not re.fullmatch(calendar.dates, name):
        return numbers
    unit = calendar.seconds_of_a_moment if is_moment else calendar.seconds_of_a_date
    counts = numbers.cast(pl.Float64)
    if not (counts * unit + calendar.origin).is_between(_FIRST, _LAST, closed="left").all():
        return None
    # Whole and fraction apart, since a float cannot count the microseconds of so many years.
    whole, scale = counts.floor(), round(unit * 10**6)
    micros = whole.cast(pl.Int64) * scale + ((counts - whole) * scale).round().cast(pl.Int64)
    micros += calendar.origin * 10**6
    for leap_day in calendar.skipped_leap_days:
        micros += (micros >= leap_day * 10**6).cast(pl.Int64) * DAY * 10**6
    moments = micros.cast(pl.Datetime("us"))
    return moments if is_moment else moments.dt.date()


def clock(seconds: pl.Series) -> pl.Series:
    """Times of day and durations alike, such as 03:04:00 and 27:46:40."""
    micros = (seconds.abs() * 10**6).round().cast(pl.Int64, strict=False)
    hour = 3_600 * 10**6
    rest = (micros % hour * 1_000).cast(pl.Time).dt.to_string(":%M:%S%.f")
    text = (micros // hour).cast(pl.String).str.zfill(2) + rest
    return ("-" + text).zip_with((seconds < 0).fill_null(False), text).alias(seconds.name)
