"""Numbers the ids, stations and servers, whatever the order of the rows."""

import polars as pl

from sojourn.app.logs.batches import slices_of
from sojourn.engine.refusal import Caveat

ONLY_STATION = "main"
_MOST_COMPARED = 100_000  # more names than this are codes, and would take much memory to compare
_DIGITS = "0123456789"
# Putting a number's length before it makes it sort as if padded to ten digits, in less space.
_PADDING_AS_LENGTH = {"\0" + "0" * zeros: str(9 - zeros) for zeros in range(9, -1, -1)}


def numbered(names: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each row's place among the sorted names, and those names."""
    places = names.rank("dense") - 1
    return places, names.gather(places.arg_unique()).drop_nulls().sort()


def with_one_spelling(names: pl.Series, notes: list[Caveat]) -> pl.Series:
    """Names that differ only by case, spacing or width all take the commonest spelling."""
    if not names.count():
        return names
    names = pl.concat(map(_composed, slices_of(names))).alias(names.name)
    if len(names) > _MOST_COMPARED and names.hash().n_unique() > _MOST_COMPARED:
        return names
    counts = names.drop_nulls().alias("name").value_counts()
    counts = counts.with_columns(
        key=pl.concat(folded(part).hash() for part in slices_of(counts["name"]))
    )
    counts = counts.filter(pl.col("key").is_duplicated())
    if counts.is_empty():
        return names
    counts = counts.sort("count", "name", descending=[True, False])
    rare = counts.with_columns(usual=pl.col("name").first().over("key"))
    rare = rare.filter(pl.col("name") != pl.col("usual"))
    example = f"'{rare['name'][0][:60]}' as '{rare['usual'][0][:60]}'"
    message = (
        f"Names that differ only by case, spacing or width were read as one, such as {example}."
    )
    notes.append(Caveat("names_merged", message))
    return names.replace(rare["name"], rare["usual"])


def folded(names: pl.Series) -> pl.Series:
    """What is left of each name without its case, spacing and width."""
    # Upper case first, so that ß and SS agree.
    plain = names.str.normalize("NFKC").str.to_uppercase().str.to_lowercase()
    return plain.str.replace_all(r"[\s\p{Cf}\p{Cc}]", "")


def _composed(names: pl.Series) -> pl.Series:
    """The names in one Unicode form (NFC), so that names that look alike are equal."""
    distinct = names.drop_nulls().unique()
    composed = distinct.str.normalize("NFC")
    if (composed == distinct).all():
        return names
    return names.replace_strict(distinct, composed, default=None)


def in_natural_order(ids: pl.Series) -> tuple[pl.Series, pl.Series]:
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
