"""Rewrites times from other languages in English. The words are CLDR's, by way of Babel."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

import polars as pl

LANGUAGES = "ar ca cs da de el en es fi fr hu id it ja ko nb nl pl pt ro ru sv tr uk zh"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WIDTHS = ("wide", "abbreviated")
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?"
_SPELLED_CLOCK = r"([0-9]{1,2}) ?[時时시h] ?([0-9]{2})(?:[分분] ?([0-9]{2})[秒초]|[分분])?"
_GAP = "\x01"  # stands for the time of day
_MOST_DAYS = 50_000
_WORD = re.compile(r"[^\W\d_]+")
_NUMERIC_DATE = re.compile(r"\d+[-/.] ?\d+[-/.] ?\d+")
_EASTERN_DATE = re.compile(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]")


def in_english(text: pl.Series) -> pl.Series:
    """Such as "2 Mar 2026 1:45:00 PM". Null where the words make no date.

    Without their times of day, the cells of a log are few, so each is translated once.
    """
    text = text.str.head(100).str.normalize("NFKC")
    if text.str.contains("[時时시h] ?[0-9]").any():
        text = text.str.replace(_SPELLED_CLOCK, "$1:$2:$3").str.replace(r":( |$)", "$1")
    days = text.str.replace(_CLOCK, _GAP)
    distinct = days.unique(maintain_order=True).head(_MOST_DAYS)
    distinct = distinct.filter(distinct.str.contains(r"\d\D+\d") & distinct.str.contains(r"\pL"))
    if distinct.is_empty():
        return text.clear(len(text))
    before, after = (
        days.replace_strict(distinct, pl.Series(part, dtype=pl.String), default=None)
        for part in zip(*map(_translated, distinct), strict=True)
    )
    clock = text.str.extract(_CLOCK, 0).fill_null("")
    # Japanese counts the hours of each half day from 0, and English from 12.
    return (before + clock + after).str.replace(r" 0?0(:[0-9:.]+ [AP]M)", " 12$1")


def _translated(day: str) -> tuple[str | None, str]:
    """What comes before the time of day, and what comes after it."""
    months, halves, any_half = _vocabulary()
    half = ""
    if found := any_half.search(day):
        half = " " + halves.get(_bare(found[0]), "")
        day = day[: found.start()] + day[found.end() :]
    date, gap, zone = day.partition(_GAP)
    date = _EASTERN_DATE.sub(r"\1-\2-\3", date)
    after = half + re.sub(r"(?i)\b(uhr|uur|hrs?|h)\b", "", zone).rstrip(" .")
    if numeric := _NUMERIC_DATE.search(date):
        return numeric[0] + " " * bool(gap), after
    # The weekday comes first, and "mar" is Tuesday as well as March.
    named = [months[word] for word in map(_bare, _WORD.findall(date)) if word in months]
    numbers = re.findall(r"\d+", date)
    if not named or len(numbers) != 2:
        return None, ""
    number, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return f"{number} {named[-1]} {year}" + " " * bool(gap), after


@cache
def _vocabulary() -> tuple[dict[str, str], dict[str, str], re.Pattern[str]]:
    """Months and halves of the day by their names, and a pattern that finds the latter."""
    from babel import Locale  # slow to load, and most logs never need it

    months, halves = defaultdict(set), defaultdict(set)
    for locale in map(Locale, LANGUAGES.split()):
        for width in _WIDTHS:
            for context in ("format", "stand-alone"):
                for number, name in locale.months[context][width].items():
                    months[_bare(name)].add(_MONTHS[number - 1])
            for half in ("am", "pm"):
                if name := locale.day_periods["format"][width].get(half):
                    halves[re.sub(r"[\s.]", "", name.casefold())].add(half.upper())
    # Databases and spreadsheets cut names to three letters, where CLDR may keep four.
    cut: dict[str, set[str]] = defaultdict(set)
    for name, meanings in months.items():
        cut[name[:3]] |= meanings
    months["mrz"].add("Mar")  # as Windows has it in German
    spellings = (r"\.? ?".join(map(re.escape, name)) for name in sorted(halves, key=len)[::-1])
    half = rf"(?<![a-zà-ӿ])(?:{'|'.join(spellings)})(?![a-zà-ӿ])\.?"
    pattern = f"(?<={_GAP}) ?{half}|{half}(?= ?{_GAP})"
    return _certain(cut | months), _certain(halves), re.compile(pattern, re.IGNORECASE)


def _certain(meanings: dict[str, set[str]]) -> dict[str, str]:
    """Leave out a word that means one thing in one language and another in the next."""
    return {_bare(word): min(found) for word, found in meanings.items() if len(found) == 1}


def _bare(word: str) -> str:
    """Without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("ı", "i"))
    return "".join(filter(str.isalnum, letters))
