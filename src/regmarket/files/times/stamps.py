"""The many spellings of a date and time. Each different one is parsed once."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import polars as pl

from regmarket.files.reader.sheet import trimmed
from regmarket.files.times.zones import DAY, FIXED_HOURS, HOUR, SECOND

Order: TypeAlias = Literal["mdy", "dmy"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = r"""(?xi)^
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?:
        (?: (?<year>\d{4}) [-/.] (?<month>\d\d?) [-/.] (?<day>\d\d?)
          | (?<first>\d\d?) (?<mark>[-/.]) (?<second>\d\d?) [-/.] (?<year2>\d{4}|\d\d)
          | (?<day3>\d\d?) [-\s]? (?<name3>[a-z]{3,9}) \.? [-\s]? (?<year3>\d{4}|\d\d)
          | (?<name4>[a-z]{3,9}) \.? \s (?<day4>\d\d?) ,? \s (?<year4>\d{4})
          | (?<year5>\d{4}) (?<month5>\d\d) (?<day5>\d\d)
        ) (?: $ | [T_] | ,?\s+ )
    )?
    (?: (?<ending>HE\s?)? (?<hour>\d{1,4}?)
        (?: :? (?<minute>\d\d) (?: :? (?<seconds>\d\d) (?: [.,] (?<fraction>\d{1,9}) )? )? )?
        (?: \s? (?<again>[*x]) )? \s* (?: (?<half>[ap]) \.?m\.? )? \s*
        (?: \(? (?: (?<zone>z|utc|gmt|[ecmp][sd]t) | (?<prevailing>ep?t|america/new_york) ) \)? )?
        (?: (?<sign>[-+]) (?<zone_hours>\d\d?) (?: :? (?<zone_minutes>\d\d) )? )?
        (?: \[ [\w/+-]+ \] )?
    )?$"""
_ENDING = re.compile(r":\d\d:\d\d(?:\.(\d{1,9}))?(\D.*)?$")
_MINUTES_AND_SECONDS = [f":{second // 60:02}:{second % 60:02}" for second in range(3600)]
_MANY = 2000

# Excel holds a time of day as a date at the start of its calendar, in 1899 or in 1904.
_EXCEL_DAYS_ZERO = (-25_568 * DAY, -24_107 * DAY)
_FIRST_TWO_DIGIT_YEAR = 90


@dataclass(frozen=True)
class Spellings:
    """A column of text as its different stamps, split into `fields`.

    Row `i` is stamp `index[i]`, plus `past_the_hour[i]` microseconds if there are any.
    """

    fields: pl.DataFrame
    index: pl.Series
    past_the_hour: pl.Series | None = None

    def spread(self, values: pl.Series) -> pl.Series:
        """A value for each stamp, as a value for each row."""
        return values.gather(self.index)


def spellings(text: pl.Series) -> Spellings:
    if len(text) < _MANY:
        return _each_once(text)
    if text[0] is not None and text[0] == text[1]:
        return _by_run(text)
    return _by_hour(text) or _each_once(text)


def clock_times(fields: pl.DataFrame, order: Order) -> pl.DataFrame:
    """For each stamp: `wall`, in microseconds and null if it is wrong, and what else it says."""

    def whole(*names: str) -> pl.Expr:
        return pl.coalesce(names).cast(pl.Int64, strict=False)

    month, day = ("first", "second") if order == "mdy" else ("second", "first")
    year = whole("year", "year2", "year3", "year4", "year5")
    short_year = pl.coalesce("year2", "year3").str.len_chars() == 2
    century = pl.when(short_year).then(2000 - 100 * (year >= _FIRST_TWO_DIGIT_YEAR)).otherwise(0)
    month_name = pl.coalesce("name3", "name4").str.head(3).str.to_lowercase()
    named_month = month_name.replace_strict(_MONTHS, range(1, 13), default=None)
    date = pl.format(
        "{}-{}-{}",
        year + century,
        whole("month", month, "month5").fill_null(named_month),
        whole("day", day, "day3", "day4", "day5"),
    ).str.to_date("%Y-%m-%d", strict=False)

    hour, half = whole("hour").fill_null(0), pl.col("half").str.to_lowercase()
    minute, seconds = whole("minute").fill_null(0), whole("seconds").fill_null(0)
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False)
    hours = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    clock = hours * HOUR + (minute * 60 + seconds) * SECOND + fraction.fill_null(0)

    has_date = year.is_not_null()
    midnight = pl.when(has_date).then(date.cast(pl.Int64) * DAY).otherwise(0)
    day_zero = pl.coalesce(
        pl.when(midnight.is_between(zero, zero + 31 * DAY)).then(zero) for zero in _EXCEL_DAYS_ZERO
    )
    zone_minutes = whole("zone_hours") * 60 + whole("zone_minutes").fill_null(0)
    named_zone = pl.col("zone").str.to_lowercase().replace_strict(FIXED_HOURS, default=None)
    # Digits without colons are a clock only after a date, and never an elapsed time.
    run_together = pl.col("minute").is_not_null() & ~pl.col("text").str.contains(":")
    hour_alone = pl.col("hour").is_not_null() & pl.col("minute").is_null() & half.is_null()
    valid = (
        (has_date | pl.col("hour").is_not_null())
        & (has_date | ~run_together)
        & (minute < 60)
        & (seconds < 60)
        & ((clock <= DAY + hour_alone * HOUR) | (~has_date & pl.col("seconds").is_not_null()))
        & (zone_minutes.fill_null(0) <= 14 * 60)
    )
    return fields.select(
        wall=pl.when(valid).then(midnight + clock - day_zero.fill_null(0)),
        offset=pl.coalesce(
            zone_minutes * 60 * SECOND * (1 - 2 * (pl.col("sign") == "-")), named_zone * HOUR
        ),
        blank=pl.col("text").is_null(),
        dated=has_date & day_zero.is_null(),
        again=pl.col("again").is_not_null(),
        hour_alone=hour_alone,
        hour=hour,
        ending=pl.col("ending").is_not_null(),
        prevailing=pl.col("prevailing").is_not_null(),
    )


def proven_order(fields: pl.DataFrame) -> Order | None:
    """The order of day and month, if a number above 12 shows it."""
    days_first, days_second = (
        (fields[name].cast(pl.Int64, strict=False) > 12).sum() for name in ("first", "second")
    )
    if not days_first and not days_second:
        return None
    return "dmy" if days_first > days_second else "mdy"


def order_is_in_doubt(fields: pl.DataFrame, *, european: bool) -> bool:
    """Whether dates such as 1/2/2026 give cause not to read them month first, as PJM's are."""
    dates = fields.filter(pl.col("first").is_not_null())
    if (dates["first"].str.zfill(2) == dates["second"].str.zfill(2)).all():
        return False
    # Where lists are split by semicolons, clocks have no AM or PM.
    if (european and not dates["half"].count()) or (dates["mark"] == ".").any():
        return True
    # Hours that would run on from day to day if read day first, and leap by months if not.
    month_first, day_first = (clock_times(dates, order)["wall"] // DAY for order in ("mdy", "dmy"))
    is_series = dates["hour"].n_unique() > 2
    return is_series and _span(day_first) < _span(month_first)


def _span(days: pl.Series) -> int:
    return int(days.to_frame("day").select(pl.max("day") - pl.min("day")).item() or 0)


def _each_once(text: pl.Series) -> Spellings:
    text = text.fill_null("")
    different = text.unique(maintain_order=True)
    index = text.cast(pl.Enum(different)).to_physical().cast(pl.UInt32)
    tidy = different.to_frame("text").select(trimmed(pl.col("text").str.normalize("NFKC")))
    tidy = tidy.select(pl.col("text").str.replace(r"^(\d{8})(\d{4}|\d{6})$", "${1}T${2}"))
    fields = _months_as_days(tidy).with_columns(
        pl.col("text").str.extract_groups(_STAMP).struct.unnest()
    )
    return Spellings(fields, index)


def _months_as_days(stamps: pl.DataFrame) -> pl.DataFrame:
    """A column of months alone, such as 2026-01 or Jan 2026, as their first days."""
    text = pl.col("text")
    days = text.str.replace(r"^(\d{4}-\d\d)$", "${1}-01").str.replace(
        r"^([A-Za-z]{3,9}),?[- ](\d{4})$", "1 ${1} ${2}"
    )
    return stamps.select(pl.when((days != text).all()).then(days).otherwise(text))


def _by_run(text: pl.Series) -> Spellings:
    """A long column in which each stamp stands for a run of rows, such as one for each name."""
    changes = text.ne_missing(text.shift())
    firsts, run = spellings(text.filter(changes)), changes.cum_sum() - 1
    past = None if firsts.past_the_hour is None else firsts.past_the_hour.gather(run)
    return Spellings(firsts.fields, firsts.index.gather(run), past)


def _by_hour(text: pl.Series) -> Spellings | None:
    """A long column whose stamps all end alike, as a few hours and the seconds past each."""
    ending = _ENDING.search(text[0] or "")
    if ending is None or text.has_nulls():
        return None
    length, digits, suffix = len(ending[0]), len(ending[1] or ""), len(ending[2] or "")
    stamp = pl.col("stamp")
    clock = stamp.str.slice(-length, len(":00:00")).cast(
        pl.Enum(_MINUTES_AND_SECONDS), strict=False
    )
    past = clock.to_physical().cast(pl.Int64) * SECOND
    if digits:
        point = stamp.str.slice(-suffix - digits - 1, digits + 1).str.extract(r"^\.([0-9]+)$")
        past += point.cast(pl.Int64) * SECOND // 10**digits
    before, after = stamp.str.head(-length), stamp.str.tail(suffix)
    changes = before.ne_missing(before.shift())
    if suffix:
        changes |= after.ne_missing(after.shift())
    parts = text.to_frame("stamp").lazy().select(past=past, changes=changes).collect()
    if parts["past"].has_nulls():
        return None
    firsts = text.filter(parts["changes"]).to_frame("stamp")
    hours = _each_once(firsts.select(before + ":00:00" + after).to_series())
    fields = hours.fields
    if (fields["hour"] == "24").any() or fields["fraction"].is_not_null().any():
        return None
    return Spellings(fields, hours.index.gather(parts["changes"].cum_sum() - 1), parts["past"])
