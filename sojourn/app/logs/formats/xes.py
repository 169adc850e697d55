"""XES (IEEE 1849), the XML of process mining: traces that hold events, each with attributes.

An event is a row, and its line is its number, from 1. Its trace's attributes are columns too, named
like `case:concept:name`. A document type is refused, so no entity can be declared or expanded.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from sojourn.app.logs.formats.records import Record, read_records
from sojourn.app.logs.formats.table import SAMPLE_ROWS, TableReader, check_cell_size, check_width
from sojourn.app.logs.formats.text import decoded
from sojourn.app.logs.options import MAX_LINE_BYTES, Limits
from sojourn.engine.refusal import Caveat, Refusal

_START = re.compile(rb"\s*<(\?xml|!--|!DOCTYPE\s+log|(\w+:)?log\b)", re.IGNORECASE)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)""", re.IGNORECASE)
_PIECE = 2**16
_DEEPEST, _MOST_NAMES = 100, 1000
_TRACE_ID = "case:concept:name"


def is_xml(data: bytes) -> bool:
    return bool(_START.match(data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")))


def read_xes(
    data: bytes, reader: TableReader, encoding: str | None, limits: Limits, notes: list[Caveat]
) -> pl.DataFrame:
    if not encoding and (declared := _DECLARED.match(data[:400])):
        encoding = declared[1].decode()
    if not any(islice(_events(data, encoding, []), 1)):
        raise Refusal("This XML is not CSV, and not XES with events in traces. Export it as CSV.")
    sample = islice(_events(data, encoding, []), SAMPLE_ROWS)
    return read_records(sample, _events(data, encoding, notes), reader, limits)


def _events(data: bytes, encoding: str | None, notes: list[Caveat]) -> Iterator[Record]:
    document, fed = _Document(), 0
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = document.opened, document.closed
    parser.StartDoctypeDeclHandler = _refuse_document_type
    try:
        for block in decoded(data, encoding, notes):
            for start in range(0, len(block), _PIECE):
                piece = (block if fed else block.lstrip())[start : start + _PIECE].encode()
                parser.Parse(piece, False)
                # The parser keeps every name that it meets, and all of an unfinished tag.
                fed += len(piece)
                if fed - parser.CurrentByteIndex > 2 * MAX_LINE_BYTES:
                    check_cell_size(fed)
                if len(parser.intern) > _MOST_NAMES:
                    raise Refusal("This XML has too many kinds of tag to be XES.")
                yield from document.take_events()
        parser.Parse(b"", True)
    except (expat.ExpatError, UnicodeError) as error:
        raise Refusal(
            f"This XES file is damaged or cut short ({error}). Export it again."
        ) from None
    yield from document.take_events()


def _refuse_document_type(*_: object) -> NoReturn:
    raise Refusal("This XML has a DOCTYPE, which XES does not use. Remove it.")


class _Document:
    """Follows the tags. The log is at depth 1, a trace at 2, an event at 3 and its fields at 4."""

    def __init__(self) -> None:
        self._depth = self._traces = self._count = 0
        self._trace: dict[str, str | None] | None = None
        self._event: dict[str, str | None] | None = None
        self._finished: list[tuple[dict[str, str | None], dict[str, str | None]]] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth = depth = self._depth + 1
        if depth == 4:
            if self._event is not None and "key" in attributes:
                self._event[attributes["key"]] = attributes.get("value")
        elif depth == 3 and self._trace is not None:
            if tag.endswith("event"):
                self._event = {}
            elif "key" in attributes:
                self._trace["case:" + attributes["key"]] = attributes.get("value")
        elif depth == 2:
            self._traces += 1
            self._trace = {_TRACE_ID: f"trace {self._traces}"} if tag.endswith("trace") else None
        elif depth > _DEEPEST:
            raise Refusal("This XML is nested too deeply to be XES.")

    def closed(self, _: str) -> None:
        self._depth -= 1
        if self._depth == 2 and self._event is not None and self._trace is not None:
            self._finished.append((self._trace, self._event))
            self._event = None

    def take_events(self) -> Iterator[Record]:
        finished, self._finished = self._finished, []
        check_width(len(self._trace or ()) + len(self._event or ()))
        for trace, event in finished:
            self._count += 1
            yield self._count, trace | event
