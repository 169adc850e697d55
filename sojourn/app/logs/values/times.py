"""From the text of the time columns to microseconds since 1970, as the log's clock showed them."""

from collections import Counter
from datetime import UTC, tzinfo

import polars as pl

from sojourn.app.logs.batches import slices_of
from sojourn.app.logs.options import DateOrder, both_ways
from sojourn.app.logs.values.languages import in_english
from sojourn.app.logs.values.time_formats import TimeFormat, format_of
from sojourn.engine.refusal import Refusal

MICROSECONDS = 10**6
DAY = 86_400 * MICROSECONDS
_EARLIEST, _LATEST = pl.datetime(1900, 1, 1), pl.datetime(2200, 1, 1)
_MAX_FORMATS = 100
_SAMPLE = 300
_BATCH_ROWS = 2**18
EXCEL_1970 = 25_569
_EXCEL_DAYS = (29_221, 73_051)  # 1980 to 2100
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_PLAIN = {",": ".", "\u00a0": " ", "\u202f": " ", "−": "-", "a.m.": "AM", "p.m.": "PM"}
# What databases and spreadsheets write for "never", where it is too far off to be read as a time.
_NO_YEAR = "(?:0001|1753|1899|1900|9999)"
NEVER = (
    r"^(?:0+(?:[.,]0*)?|-1|[+-]?infinity)$"
    rf"|^{_NO_YEAR}[-/.]\d\d?[-/.]\d|^\d\d?[-/.]\w+[-/.]{_NO_YEAR}\b"
)
_ENDING_OFFSET = r"[+-][\d:]{1,5}\D*$"
_SCHEMA = {"row": pl.UInt32, "day-first": pl.Int64, "month-first": pl.Int64, "offset": pl.Int32}


def read_clocks(
    cells: pl.DataFrame, order: DateOrder | None, zone: tzinfo
) -> tuple[dict[str, pl.DataFrame], DateOrder | None]:
    """For each column but `line`: its `clock`, and its `offset` in seconds where one is written.

    `is_epoch` marks counts since 1970, which are in UTC but say nothing of the log's zone.
    The order of day and month is returned too, if anything settles it.
    """
    readings = {text.name: _read_column(text, zone) for text in cells.drop("line")}
    order = _settle_order(cells, readings, order)
    clock = order or "day-first"
    return {
        name: reading.select("offset", "is_epoch", clock=clock)
        for name, reading in readings.items()
    }, order


def rough_clocks(text: pl.Series) -> pl.Series:
    """A sample's times, well enough to compare columns. Nothing is refused."""
    try:
        reading = _read_column(text, UTC)
    except Refusal:
        return pl.Series(dtype=pl.Int64).clear(len(text))
    return max(reading["day-first"], reading["month-first"], key=pl.Series.count)


def _read_column(text: pl.Series, zone: tzinfo) -> pl.DataFrame:
    """Each cell read both ways: day first and month first."""
    if len(text) > _BATCH_ROWS:  # the working copies are several times as big as the result
        starts = range(0, len(text), _BATCH_ROWS)
        return pl.concat(_read_column(text.slice(at, _BATCH_ROWS), zone) for at in starts)
    if text.str.contains_any(list(_PLAIN)).any():
        text = text.str.replace_many(_PLAIN)
    cells = text.to_frame("text").with_row_index("row").drop_nulls()
    is_number = cells["text"].cast(pl.Float64, strict=False).is_not_null()
    numbers = _read_numbers(cells.filter(is_number))
    dates, unread = _read_dates(cells.filter(~is_number), zone)
    if len(unread):
        english = pl.concat(map(in_english, slices_of(unread["text"])))
        dates += _read_dates(unread.with_columns(text=english).drop_nulls(), zone)[0]
    found = pl.concat([numbers, *dates], how="diagonal")
    columns = found.drop("row").clear(len(text))
    return pl.DataFrame(column.scatter(found["row"], found[column.name]) for column in columns)


def _read_dates(unread: pl.DataFrame, zone: tzinfo) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    """Learn formats from a sample of the cells still unread, until no new one turns up.

    Returns what each format read, and the cells that are left.
    """
    found = [pl.DataFrame(schema=_SCHEMA)]
    tried: set[TimeFormat | None] = {None}
    while len(unread) and len(tried) <= _MAX_FORMATS:
        sample = unread["text"].gather_every(len(unread) // _SAMPLE + 1)
        formats = _formats_in(sample.str.head(100), zone)
        time_format = next((each for each, _ in formats.most_common() if each not in tried), None)
        if time_format is None:
            break
        tried.add(time_format)
        parsed = _parse(unread, time_format)
        is_read = parsed["day-first"].is_not_null() | parsed["month-first"].is_not_null()
        found.append(parsed.filter(is_read))
        unread = unread.filter(~is_read)
    return found, unread


def _formats_in(sample: pl.Series, zone: tzinfo) -> Counter[TimeFormat | None]:
    """Times that differ only in their digits have one format, unless those are of an offset."""
    shapes = sample.str.replace_all("[0-9]", "0"), sample.str.extract(_ENDING_OFFSET, 0)
    known: dict[tuple[str, str | None], TimeFormat | None] = {}
    formats = Counter[TimeFormat | None]()
    for value, shape in zip(sample, zip(*shapes, strict=True), strict=True):
        if shape not in known:
            known[shape] = format_of(value, zone)
        formats[known[shape]] += 1
    return formats


def _parse(cells: pl.DataFrame, time_format: TimeFormat) -> pl.DataFrame:
    patterns = dict.fromkeys([time_format.day_first, time_format.month_first])
    moments = cells.select(
        pl.col("text")
        .str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
        .alias(pattern)
        for pattern in patterns
    )
    # Parsing cuts off what is finer than a microsecond.
    rounding = cells["text"].str.contains(r"\.\d{6}[5-9]") if "%.f" in time_format.pattern else 0
    if "%y" in time_format.pattern:
        _refuse_if_year_first(cells["text"].filter(moments.to_series().is_not_null()))

    def clock(pattern: str) -> pl.Expr:
        moment = pl.lit(moments[pattern])
        in_range = moment.is_between(_EARLIEST, _LATEST)
        return pl.when(in_range).then(moment.dt.epoch("us") + rounding)

    return cells.select(
        "row",
        clock(time_format.day_first).alias("day-first"),
        clock(time_format.month_first).alias("month-first"),
        offset=pl.lit(time_format.offset, pl.Int32),
    )


def _refuse_if_year_first(text: pl.Series) -> None:
    """Refuse dates such as 25-01-13, 25-01-14, which would be read as one day in many years."""
    dates = text.str.head(8).unique().str.extract_groups(r"^(\d\d)\D\d\d\D(\d\d)").struct.unnest()
    firsts, lasts = (column.drop_nulls().n_unique() for column in dates)
    if lasts > firsts:
        raise Refusal(
            f"Dates such as '{text[0]}' seem to begin with the year. Export years as four digits."
        )


def _read_numbers(cells: pl.DataFrame) -> pl.DataFrame:
    """Epoch times in any unit, Excel's days and 20250131134500, told apart by their size."""
    if cells.is_empty():
        clocks = dict.fromkeys(("day-first", "month-first"), pl.Int64)
        return pl.DataFrame(schema={"row": pl.UInt32, "is_epoch": pl.Boolean, **clocks})
    text = pl.col("text")
    # A spreadsheet that shows 1.74E+09 has thrown the time away.
    number = pl.when(~text.str.contains(r"^[\d.]{1,9}[eE]")).then(text.cast(pl.Float64))
    whole = text.cast(pl.Int64, strict=False)
    epochs = []
    for per_second in (1, 10**3, 10**6, 10**9):
        scaled = (number * (MICROSECONDS / per_second)).round().cast(pl.Int64, strict=False)
        if per_second > MICROSECONDS:  # a float cannot hold nanoseconds
            scaled = ((whole + 500) // 1000).fill_null(scaled)
        epochs.append(pl.when((number / per_second).is_between(*_EPOCH_SECONDS)).then(scaled))
    epoch = pl.coalesce(epochs)
    milliseconds = ((number - EXCEL_1970) * (DAY // 1000)).round().cast(pl.Int64, strict=False)
    is_excel = number.is_between(*_EXCEL_DAYS)
    # Take numbers as Excel's days only if nearly all are in range: a seconds counter has some too.
    excel = pl.when(is_excel & (is_excel.sum() >= 0.9 * (number < 1e8).sum())).then(
        milliseconds * 1000
    )
    compact = pl.when(number.is_between(1.9e13, 2.2e13)).then(text)
    packed = compact.str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False).dt.epoch("us")
    read = cells.lazy().select(
        "row", is_epoch=epoch.is_not_null(), clock=pl.coalesce(epoch, excel, packed)
    )
    return read.select(
        "row", "is_epoch", pl.col("clock").alias("day-first"), pl.col("clock").alias("month-first")
    ).collect()


def _settle_order(
    cells: pl.DataFrame, readings: dict[str, pl.DataFrame], given: DateOrder | None
) -> DateOrder | None:
    """Whether days or months come first, from the dates that can be read only one way."""

    def example(where: pl.Expr) -> str | None:
        for name, reading in readings.items():
            if len(rows := reading.select(where.arg_true()).to_series()):
                return f"'{cells[name][rows[0]]}' on line {cells['line'][rows[0]]}"
        return None

    by_day, by_month = pl.col("day-first"), pl.col("month-first")
    proofs = {
        "day-first": example(by_day.is_not_null() & by_month.is_null()),
        "month-first": example(by_month.is_not_null() & by_day.is_null()),
    }
    fix = f"Give {both_ways('dates', 'day-first')} or {both_ways('dates', 'month-first')}."
    if given:
        other = "day-first" if given == "month-first" else "month-first"
        if proofs[other] and not proofs[given]:
            raise Refusal(
                f"{proofs[other]} is not {given}. Give {both_ways('dates', other)}.", "dates"
            )
        return given
    if all(proofs.values()):
        raise Refusal(
            f"{proofs['day-first']} has the day first, but {proofs['month-first']} has the month "
            f"first. {fix} Rows that do not fit will be set aside.",
            "dates",
        )
    if not any(proofs.values()) and (ambiguous := example(by_day != by_month)):
        raise Refusal(f"The day and month of {ambiguous} are ambiguous. {fix}", "dates")
    return "month-first" if proofs["month-first"] else "day-first" if proofs["day-first"] else None
