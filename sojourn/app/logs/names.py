"""Checks the ids, stations and servers, and numbers them whatever the order of the rows."""

import polars as pl

from sojourn.app.logs.batches import slices_of
from sojourn.app.logs.reasons import set_aside

ONLY_STATION = "main"
_DIGITS = "0123456789"
# Putting a number's length before it makes it sort as if padded to ten digits, in less space.
_PADDING_AS_LENGTH = {"\0" + "0" * zeros: str(9 - zeros) for zeros in range(9, -1, -1)}


def check_names(rows: pl.DataFrame) -> pl.DataFrame:
    if rows["station"].is_null().all():
        rows = rows.with_columns(station=pl.lit(ONLY_STATION))
    rows = set_aside(rows, "no_id", pl.col("id").is_null())
    return set_aside(rows, "no_station", pl.col("station").is_null())


def number_names(rows: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
    """Replace each id, station and server by its index in the sorted names. Return those too."""
    places, names = {}, {}
    places["id"], names["id"] = _in_natural_order(rows["id"])
    for role in ("station", "server"):
        text = pl.concat(map(_composed, slices_of(rows[role])))
        places[role] = text.rank("dense") - 1
        names[role] = text.gather(places[role].arg_unique()).drop_nulls().sort()
    return rows.with_columns(**places), names


def _composed(names: pl.Series) -> pl.Series:
    """The names in one Unicode form (NFC), so that names that look alike are equal."""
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
