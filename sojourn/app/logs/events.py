"""From rows with times to an EventLog that does not depend on the order of the rows."""

import polars as pl

from sojourn.app.logs.options import ROLES, TIME_ROLES, both_ways
from sojourn.app.logs.reasons import USABLE, set_aside
from sojourn.app.logs.table import slices_of
from sojourn.app.logs.values.times import MICROSECONDS
from sojourn.engine.learning.log import NO_SERVER, EventLog
from sojourn.engine.refusal import Caveat, Refusal, suggestion

ONLY_STATION = "main"
_DIGITS = "0123456789"
# A number led by its length sorts as it does when padded to ten digits, and is far shorter.
_PADDING_AS_LENGTH = {"\0" + "0" * zeros: str(9 - zeros) for zeros in range(9, -1, -1)}
_ARRIVED, _STARTED, _ENDED = map(pl.col, TIME_ROLES)


def check_names(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["station"].is_null().all():
        rows = rows.with_columns(station=pl.lit(ONLY_STATION))
    rows = set_aside(rows, "no_id", pl.col("id").is_null())
    return set_aside(rows, "no_station", pl.col("station").is_null())


def number_names(rows: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
    """Replace ids, stations and servers by their places among the sorted names, and give those."""
    places, names = {}, {}
    places["id"], names["id"] = _in_natural_order(rows["id"])
    for role in ("station", "server"):
        text = pl.concat(map(_composed, slices_of(rows[role])))
        places[role] = text.rank("dense") - 1
        names[role] = text.gather(places[role].arg_unique()).drop_nulls().sort()
    return rows.with_columns(**places), names


def _composed(names: pl.Series) -> pl.Series:
    """Names in one Unicode form. The rows of one name share its text."""
    distinct = names.drop_nulls().unique()
    composed = distinct.str.normalize("NFC")
    if (composed == distinct).all():
        return names
    return names.replace_strict(distinct, composed, default=None)


def _in_natural_order(ids: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each row's place among the distinct ids, and those ids. A9 comes before A10."""
    keys = pl.concat(map(_sort_keys, slices_of(ids))).with_columns(pl.col("stem").rank("dense"))
    parts = keys.with_columns(ids).with_row_index("row").drop_nulls("id")
    parts = parts.sort("stem", "number", "id")
    is_new = parts["id"].ne_missing(parts["id"].shift())
    places = parts["row"].clear(len(ids)).scatter(parts["row"], is_new.cum_sum() - 1)
    return places, parts["id"].filter(is_new)


def _sort_keys(ids: pl.Series) -> pl.DataFrame:
    """Each id's last `number`, and the `stem` before it, spelled so that it sorts naturally."""
    stems = ids.str.strip_chars_end(_DIGITS)
    # Most ids differ only in a last number, so few stems need the slower spelling.
    distinct = stems.drop_nulls().unique()
    padded = distinct.str.replace_all("[0-9]+", "0" * 9 + "$0")
    padded = padded.str.replace_all("0*([0-9]{10,})", "\0$1")
    spelled = padded.str.replace_many(_PADDING_AS_LENGTH, leftmost=True)
    return pl.select(
        stem=stems.replace_strict(distinct, spelled, default=None, return_dtype=pl.String),
        number=pl.lit(ids).str.slice(stems.str.len_chars()).cast(pl.Float64, strict=False),
    )


def check_visits(rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    """Put each order's visits in sequence, and fill in the arrivals that are not written."""
    backwards = (_STARTED < _ARRIVED) | (_ENDED < _STARTED) | (_ENDED < _ARRIVED)
    rows = set_aside(rows, "out_of_order", backwards)
    rows = rows.sort(
        ~USABLE,
        "id",
        pl.coalesce(TIME_ROLES).alias("first written"),
        *("ended", "started", "arrived", "station", "server", "line"),
        nulls_last=True,
    )
    repeats = pl.all_horizontal(pl.col(role).eq_missing(pl.col(role).shift()) for role in ROLES)
    rows = set_aside(rows, "duplicate", repeats)
    if rows.filter(USABLE & _ARRIVED.is_null()).is_empty():
        return rows
    return pl.concat([_with_arrivals(rows.filter(USABLE), notes), rows.filter(~USABLE)])


def _with_arrivals(rows: pl.DataFrame, notes: list[Caveat]) -> pl.DataFrame:
    is_later = (pl.col("id") == pl.col("id").shift()).fill_null(False)
    previous_end = pl.when(is_later).then(_ENDED.shift())
    in_time = (previous_end <= pl.coalesce(_STARTED, _ENDED, previous_end)).fill_null(False)
    assumed = _ARRIVED.is_null() & ~in_time & _STARTED.is_not_null()
    firsts, overlaps = rows.select(
        firsts=(assumed & ~is_later).sum(), overlaps=(assumed & is_later).sum()
    ).row(0)
    if firsts:
        notes.append(
            Caveat(
                "arrival_assumed",
                f"{firsts:,} orders have no arrival time, so each is taken to arrive when it first "
                "started, with no wait. If a column holds arrivals, name it with "
                f"{both_ways('column', 'arrived=HEADER')}.",
            )
        )
    if overlaps:
        notes.append(
            Caveat(
                "visits_overlap",
                f"{overlaps:,} visits with no arrival time started before the order's previous "
                "visit ended. Each is taken to arrive when it started.",
            )
        )
    rows = rows.with_columns(pl.coalesce(_ARRIVED, pl.when(in_time).then(previous_end), _STARTED))
    return set_aside(rows, "no_arrival", _ARRIVED.is_null())


def keep_stations(rows: pl.DataFrame, known: pl.Series, wanted: tuple[str, ...]) -> pl.DataFrame:
    """Whatever else is wrong with another station's row does not matter."""
    for name in wanted:
        if name not in known:
            advice = suggestion(name, known.head(1000))
            raise Refusal(f"The log has no station '{name}'. {advice}", "station")
    other = ~pl.col("station").is_in(known.is_in(wanted).arg_true().to_list())
    rows = rows.with_columns(pl.when(~other.fill_null(False)).then("reason"))
    return set_aside(rows, "other_station", other)


def to_events(rows: pl.DataFrame, names: dict[str, pl.Series]) -> tuple[EventLog, pl.Series]:
    """The usable rows, and the ids of their orders."""
    # Of an order's visits that arrive together, those that took no time came first.
    rows = rows.filter(USABLE).select(ROLES)
    rows = rows.sort("arrived", "id", _ENDED.ne_missing(_ARRIVED), "station", maintain_order=True)
    stations, ids = (names[role].gather(rows[role].unique().sort()) for role in ("station", "id"))
    order, station, server = (
        (rows[role].rank("dense").cast(pl.Int64) - 1).fill_null(NO_SERVER).to_numpy(writable=True)
        for role in ("id", "station", "server")
    )
    arrived, started, ended = (rows[role].to_numpy() / MICROSECONDS for role in TIME_ROLES)
    events = EventLog(tuple(stations), order, station, server, arrived, started, ended)
    return events, ids
