"""How large a Parquet file would become, which polars does not tell before it unpacks one.

Numbers in brackets are fields in the format's parquet.thrift.
"""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import polars as pl

from sojourn.app.logs.formats import thrift
from sojourn.app.logs.options import Limits

PARQUET = b"PAR1"
_MAX_FOOTER_BYTES = 2**23
_INT32, _FIXED_LEN_BYTE_ARRAY = 1, 7
_DELTA_BINARY_PACKED, _DELTA_BYTE_ARRAY = 5, 7
# Fields of a PageHeader, and where each version of a data page names its encoding.
_UNPACKED, _PACKED, _DATA_V1, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8
_ENCODING = {_DATA_V1: 2, _DATA_V2: 4}

_Fields = dict[int, Any]


class _Page(NamedTuple):
    header: _Fields
    body: memoryview
    kind: int  # the header's field that describes it
    values: int

    @property
    def shares_prefixes(self) -> bool:
        encoding = _ENCODING.get(self.kind)
        return encoding is not None and self.header[self.kind][encoding] == _DELTA_BYTE_ARRAY


def check_footer(data: bytes, limits: Limits) -> int:
    """Refuse a file whose stated size is beyond the limits, and give its number of rows."""
    footer = _footer(data)
    groups = footer[4]
    rows = sum(_count(group[3]) for group in groups)
    limits.check_rows(max(rows, footer[3]))
    limits.check_bytes(sum(group[2] for group in groups))
    return rows


def check_pages(data: bytes, names: Collection[str], limits: Limits) -> None:
    """Measure these columns by their pages, since those are what is unpacked.

    Text from a dictionary counts once, because polars does not copy it for each row.
    """
    footer, stored, decoded = _footer(data), 0, 0
    leaves = [element for element in footer[2][1:] if not element.get(5)]  # with no children
    for place, leaf in enumerate(leaves):
        chunks = (group[1][place][3] for group in footer[4])
        rows = 0
        for chunk in chunks:
            if chunk[3][0].decode() not in names:
                break
            for page in _pages(data, chunk):
                stored += max(_count(page.header[_UNPACKED]), 1)
                limits.check_bytes(stored)
                if page.kind == _DICTIONARY:
                    limits.check_rows(page.values)
                    continue
                rows += page.values
                limits.check_rows(rows)
                if leaf[1] == _FIXED_LEN_BYTE_ARRAY:
                    decoded += page.values * _count(leaf[2])
                elif page.shares_prefixes:
                    decoded += page.header[_UNPACKED] + _prefix_bytes(page, leaf[3], chunk[4])
                limits.check_bytes(decoded)


def _footer(data: bytes) -> _Fields:
    size = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(PARQUET) or size > _MAX_FOOTER_BYTES:
        raise ValueError("no footer")
    return thrift.Reader(data[-8 - size : -8], 0).structure()


def _pages(data: bytes, chunk: _Fields) -> Iterator[_Page]:
    start = chunk.get(11) or chunk[9]  # the dictionary's offset, or else the first data page's
    end = start + chunk[7]
    while start < end:
        reader = thrift.Reader(data, start)
        header = reader.structure()
        start = reader.position + _count(header[_PACKED])
        for kind in header.keys() & {_DATA_V1, _DICTIONARY, _DATA_V2}:
            body = memoryview(data)[reader.position : start]
            yield _Page(header, body, kind, _count(header[kind][1]))


def _prefix_bytes(page: _Page, repetition: int, codec: int) -> int:
    """The bytes that a page's values share with the value before, and so do not store.

    Such a page begins with the length of each shared prefix. Wrapping the page in a small file that
    calls it a column of integers lets polars read those lengths without building the text.
    """
    details = {
        key: value for key, value in page.header[page.kind].items() if type(value) is not dict
    }
    details[_ENCODING[page.kind]] = _DELTA_BINARY_PACKED
    header = {key: _count(page.header[key]) for key in (1, _UNPACKED, _PACKED)}
    body = thrift.encoded(header | {page.kind: details}) + page.body
    rows, size, start = map(thrift.Long, (page.values, len(body), len(PARQUET)))
    chunk = {1: _INT32, 2: [_DELTA_BINARY_PACKED], 3: [b"n"], 4: codec}
    chunk |= {5: rows, 6: size, 7: size, 9: start}
    schema = [{4: b"root", 5: 1}, {1: _INT32, 3: repetition, 4: b"n"}]
    group = {1: [{2: start, 3: chunk}], 2: size, 3: rows}
    footer = thrift.encoded({1: 1, 2: schema, 3: rows, 4: [group]})
    file = PARQUET + body + footer + len(footer).to_bytes(4, "little") + PARQUET
    return int(pl.read_parquet(file)["n"].cast(pl.Int64).abs().sum())


def _count(value: int) -> int:
    if value < 0:
        raise ValueError("a negative count")
    return value
