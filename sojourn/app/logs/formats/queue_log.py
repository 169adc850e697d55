"""The lines of Asterisk's queue_log: time|call|queue|agent|event, and then any arguments."""

import re

import polars as pl

from sojourn.app.logs.formats.table import TableReader
from sojourn.app.logs.formats.text import Text

# As in the database table that Asterisk can write instead.
QUEUE_LOG_HEADER = ("time", "callid", "queuename", "agent", "event", "data")
_EVENTS = (
    rb"ENTERQUEUE|QUEUESTART|CONFIGRELOAD|COMPLETE(?:CALLER|AGENT)|(?:ADD|REMOVE)MEMBER"
    rb"|(?:UN)?PAUSEALL|AGENT(?:CALLBACK)?LOG(?:IN|OFF)"
    rb"|(?<=\|)(?:UN)?PAUSE(?=\|)"  # only between bars, since other tables have this word too
)
# A spreadsheet may have saved the bars as another delimiter.
_LINE = re.compile(
    rb'^[ "]*(?:\d{9,10}[\d." ]*|[^|,;\t\n]{0,30}\d:\d\d[^|,;\t\n]{0,30})'
    rb'([|,;\t])(?:(?:(?!\1).)*\1){3}[ "]*(?:' + _EVENTS + rb")\b",
    re.MULTILINE | re.IGNORECASE,
)


def queue_log_delimiter(text: bytes) -> str | None:
    """The character between the fields, or None if this is not a queue_log."""
    found = _LINE.search(text, 0, 2**20)
    return found[1].decode() if found else None


def read_queue_log(text: Text, delimiter: str, reader: TableReader) -> pl.DataFrame:
    reader.columns(QUEUE_LOG_HEADER, [], 1)
    places = [str(place) for place in range(len(QUEUE_LOG_HEADER))]
    fields = pl.col("text").str.splitn(delimiter, len(places)).struct.rename_fields(places)
    frames = []
    for lines in text.take_lines():
        cells = lines.filter(pl.col("text").str.contains(r"\w")).with_columns(fields).unnest("text")
        arguments = pl.col(places[-1]).str.replace_all(delimiter, "|", literal=True)
        cells = cells.with_columns(pl.col(places[:-1]).str.strip_chars(' "\t'), arguments)
        frames.append(reader.tidy(cells))
    return pl.concat(frames)
