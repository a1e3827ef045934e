"""Published rows as intervals: which version counts, how long each lasts, and what is amiss."""

from datetime import timedelta

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, faults_where, shown, without_origin
from regmarket.core.clock import DAY, HOUR, MINUTE, in_eastern
from regmarket.core.errors import refuse, warn
from regmarket.files.pjm.layouts import Layout

START, END = pl.col("interval_start"), pl.col("interval_end")

_EXAMPLES = 3
_NOT_FINAL = {"is_approved": "not approved", "is_verified": "not verified"}


def tidy(rows: pl.DataFrame, layout: Layout, file: str) -> pl.DataFrame:
    """The current rows in time order, each with its end. Whatever is amiss is a warning."""
    series = list(layout.series)
    refuse(
        faults_where(rows, END <= START, "interval_end", "{interval_end} is not after the start")
    )
    rows = _without_copies(_current(rows, series, file), file).sort(START, *series, ORIGIN_ROW)
    if rows["interval_end"].has_nulls():
        rows = _with_ends(rows, series, layout.minutes, file)
    elif layout.minutes:
        rows = _without_overlaps(rows, series, file)
    _report(rows.filter(is_repeat(series)), "given again with other values; both are kept", file)
    _report_missing(rows, series, file)
    for flag, words in _NOT_FINAL.items():
        if flag in rows.columns:
            _report(rows.filter(~pl.col(flag)), f"{words} by PJM", file)
    return rows


def of_samples(samples: pl.DataFrame, file: str) -> pl.DataFrame:
    """A signal's samples as intervals of their usual step."""
    steps = samples.select(pl.col("time").diff().over("product").alias("step"))["step"]
    step = steps.filter(steps > timedelta()).mode().sort().first() or timedelta(seconds=2)
    rows = samples.select(
        pl.exclude("time"), interval_start=pl.col("time"), interval_end=pl.col("time") + step
    ).select(START, END, "product", "signal")
    _report(rows.filter(is_repeat(["product"])), "given again; both are kept", file)
    _report_missing(rows, ["product"], file)
    return rows


def naming_columns(rows: pl.DataFrame) -> tuple[str, ...]:
    """The text columns that are needed to tell apart the rows of one time."""
    chosen: list[str] = []
    told_apart = rows["interval_start"].n_unique()
    for name in rows.select(pl.col(pl.String).exclude(ORIGIN_FILE)).columns:
        if (count := rows.n_unique(["interval_start", *chosen, name])) > told_apart:
            chosen, told_apart = [*chosen, name], count
    return tuple(chosen)


def is_repeat(series: list[str]) -> pl.Expr:
    return ~pl.struct(START, *series).is_first_distinct()


def report_superseded(rows: pl.DataFrame, file: str) -> None:
    _report(rows, "superseded by a later version, and left out", file)


def _current(rows: pl.DataFrame, series: list[str], file: str) -> pl.DataFrame:
    """A corrected row stands beside the old one."""
    kept = rows
    if "version_nbr" in rows.columns:
        version = pl.col("version_nbr")
        kept = kept.filter((version == version.max().over(START, *series)).fill_null(True))
    if kept.height < rows.height:
        old = rows.join(kept, on=ORIGIN_ROW, how="anti", maintain_order="left")
        report_superseded(old, file)
    if "is_approved" in rows.columns:
        approved = pl.col("is_approved").fill_null(False)
        draft = ~approved & approved.any().over(START, *series)
        _report(kept.filter(draft), "not approved, but repeated in an approved row", file)
        kept = kept.filter(~draft)
    return kept


def _without_copies(rows: pl.DataFrame, file: str) -> pl.DataFrame:
    first = pl.struct(without_origin(rows).columns).is_first_distinct()
    _report(rows.filter(~first), "repeated exactly; one of each is kept", file)
    return rows.filter(first)


def _with_ends(
    rows: pl.DataFrame, series: list[str], minutes: tuple[int, ...], file: str
) -> pl.DataFrame:
    """Give each row that has no end the one that the spacing of its series shows."""
    starts = rows.select(START, *series, _all=0).unique(maintain_order=True)
    starts = starts.with_columns(
        _day=in_eastern(START).dt.date(),
        _back=START.diff().over("_all", *series),
        _ahead=(-START.diff(-1)).over("_all", *series),
    )
    starts = starts.with_columns(_step=pl.min_horizontal("_back", "_ahead"))
    step, day = pl.col("_step"), ("_day", *series)
    if minutes:
        # PJM's intervals have only ever become shorter, so a longer step is a gap. So is one
        # long step alone: a five-minute price must not be stretched over an hour.
        starts = starts.with_columns(step.clip(upper_bound=HOUR).cum_min().over(day))
        usual = pl.when(step.is_duplicated().over(day)).then(step).otherwise(step.min().over(day))
    else:
        usual = pl.coalesce("_ahead", "_back").quantile(0.5, "lower").over(day)
    starts = starts.with_columns(_step=usual.fill_null(START.unique().sort().diff().min()))
    if starts["_step"].has_nulls():
        warn(f"{file}: one time alone does not show how long an interval is; check interval_end")
    end = _known_end(step, minutes) if minutes else _free_end(step, pl.col("_ahead"))
    ends = starts.select(START, *series, _end=end)
    joined = rows.join(ends, ["interval_start", *series], nulls_equal=True, maintain_order="left")
    return joined.with_columns(END.fill_null(pl.col("_end"))).drop("_end")


def _known_end(step: pl.Expr, minutes: tuple[int, ...]) -> pl.Expr:
    """The end of the longest known interval that fits the step and starts at this minute."""
    end = START + pl.min_horizontal(step, minutes[0] * MINUTE)
    for length in minutes:
        fits = (step >= length * MINUTE).fill_null(True) & (START.dt.minute() % length == 0)
        end = pl.when(fits).then(START + length * MINUTE).otherwise(end)
    return end


def _free_end(step: pl.Expr, ahead: pl.Expr) -> pl.Expr:
    """The next start, if it comes about a step later, as the stamps of a scan wander a little."""
    next_day = in_eastern(START).dt.offset_by("1d").dt.convert_time_zone("UTC")
    length = pl.min_horizontal(step, HOUR)
    return (
        pl.when(step.min() >= DAY - HOUR)
        .then(next_day)
        .when(ahead * 2 < length * 3)
        .then(START + ahead)
        .otherwise(START + length)
    )


def _without_overlaps(rows: pl.DataFrame, series: list[str], file: str) -> pl.DataFrame:
    """gridstatus gives some tables a fixed length that PJM has since shortened."""
    following = _within(START.shift(-1), series)
    overlaps = (following > START) & (following < END)
    cut = rows.filter(overlaps)
    _report(cut, "given an end after the next row's start, and cut short there", file)
    if cut.is_empty():
        return rows
    rows = rows.with_columns(_cut=pl.when(overlaps).then(following - START))
    # A series' last row has no next row to show it, and follows the one before.
    before = _within(pl.col("_cut").shift(), series)
    length = pl.when(following.is_null()).then(before).otherwise("_cut")
    return rows.with_columns(interval_end=pl.min_horizontal(END, START + length)).drop("_cut")


def _within(values: pl.Expr, series: list[str]) -> pl.Expr:
    return values.over(series) if series else values


def _report_missing(rows: pl.DataFrame, series: list[str], file: str) -> None:
    following = _within(START.shift(-1), series)
    gaps = rows.select(
        *series, interval_start=END, _missing=((following - END) / (END - START)).ceil()
    ).filter(pl.col("_missing") > 0)
    if gaps.height:
        count = int(gaps["_missing"].sum())
        places = [
            " ".join(shown(value) for value in (start, *names) if value is not None)
            for *names, start, _ in gaps.head(_EXAMPLES).rows()
        ]
        warn(f"{file}: {_counted(count, 'interval')} missing, from {_listed(places, gaps.height)}")


def _report(rows: pl.DataFrame, what: str, file: str) -> None:
    if rows.height:
        places = [_place(row) for row in rows.head(_EXAMPLES).iter_rows(named=True)]
        warn(f"{file}: {_counted(rows.height, 'row')} {what}: {_listed(places, rows.height)}")


def _place(row: dict[str, object]) -> str:
    time = [shown(row["interval_start"])] if "interval_start" in row else []
    return " in ".join([*time, f"row {row[ORIGIN_ROW]}"] if ORIGIN_ROW in row else time)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun} is" if count == 1 else f"{count:,} {noun}s are"


def _listed(places: list[str], count: int) -> str:
    return ", ".join(places) + (f" and {count - len(places):,} more" if count > len(places) else "")
