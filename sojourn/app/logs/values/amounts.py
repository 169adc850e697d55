"""Numbers and durations."""

import re

import polars as pl

_UNITS = {
    r"ms|msecs?|millis\w*": 0.001,
    r"s|secs?|seconds?": 1.0,
    r"m|mins?|minut\w+": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86_400.0,
}
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
# A spreadsheet keeps a duration as a time on its day zero.
DAY_ZERO = r"^(?:1899-12-3[01]|1900-01-0[01])[ T]"
_COLONS = rf"^(?:([0-9]+):)?([0-9]+):({_NUMBER})$"
_WORDS = (
    rf"^(?:pt)?(?:({_NUMBER}) ?h\pL* ?)?(?:({_NUMBER}) ?m(?:in\pL*)? ?)?(?:({_NUMBER}) ?s\pL*)?$"
)
_LONGEST = 1e9


def numbers(text: pl.Series) -> pl.Series:
    """With a point or a comma for decimals. Null where a cell is no finite number."""
    if text.str.contains("[０-９]").any():
        text = text.str.head(40).str.normalize("NFKC")
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return values.set(~values.is_finite().fill_null(False), None)


def unit_in(words: str) -> float:
    """The seconds in the unit that a header names. With none, it is the second."""
    if re.search(r"\bh+ mm\b|\bmm ss\b", words):
        return 1.0
    return next((size for unit, size in _UNITS.items() if re.search(rf"\b({unit})\b", words)), 1.0)


def seconds(text: pl.Series, unit: float) -> pl.Series:
    """From a number of units, HH:MM:SS, MM:SS or "3m 28s". Null for anything else."""
    found = numbers(text) * unit
    for pattern in (_COLONS, _WORDS):
        if found.null_count() > text.null_count():
            plain = text.str.head(40).str.replace(DAY_ZERO, "").str.to_lowercase()
            parts = plain.str.replace(",", ".", literal=True).str.extract_groups(pattern)
            hours, minutes, rest = (part.cast(pl.Float64) for part in parts.struct.unnest())
            total = hours.fill_null(0) * 3600 + minutes.fill_null(0) * 60 + rest.fill_null(0)
            found = found.fill_null(
                total.set(hours.is_null() & minutes.is_null() & rest.is_null(), None)
            )
    return found.set(~found.is_between(0, _LONGEST).fill_null(False), None)
