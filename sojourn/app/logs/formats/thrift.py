"""Thrift's compact protocol, the encoding of Parquet's metadata.

A structure is read as a dict whose keys are the fields' numbers.
"""

import io
import struct
from typing import Any

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_MAX_VALUES = 4_000_000  # a value may take one byte in a file, and a hundred in memory


class Long(int):
    """A number to be written as an i64. A plain int is an i32."""


class Reader:
    """Damaged data raises a LookupError, a ValueError or a RecursionError."""

    def __init__(self, data: bytes, start: int) -> None:
        self._stream, self._values = io.BytesIO(data), 0
        self._stream.seek(start)

    @property
    def position(self) -> int:
        return self._stream.tell()

    def structure(self) -> dict[int, Any]:
        fields, number = {}, 0
        while head := self._byte():
            step, kind = divmod(head, 16)
            number = number + step if step else self._value(_I16)
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        self._values += 1
        if self._values > _MAX_VALUES:
            raise ValueError("too many values")
        if kind in (_TRUE, _FALSE, _BYTE):
            return self._byte()
        if kind in (_I16, _I32, _I64):
            zigzag = self._varint()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind == _DOUBLE:
            return struct.unpack("<d", bytes(self._byte() for _ in range(8)))[0]
        if kind == _BINARY:
            return self._stream.read(min(self._varint(), 2**31))
        if kind in (_LIST, _SET):
            count, item = divmod(self._byte(), 16)
            return [self._value(item) for _ in range(self._varint() if count == 15 else count)]
        if kind == _STRUCT:
            return self.structure()
        raise ValueError("unknown type")

    def _byte(self) -> int:
        return self._stream.read(1)[0]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("number too long")


def encoded(fields: dict[int, Any]) -> bytes:
    """A structure of booleans, numbers from 0, bytes, structures, and lists that are not empty."""
    parts = []
    for number, value in fields.items():
        kind, body = _kind_and_body(value)
        parts.append(bytes([kind]) + _varint(2 * number) + body)
    return b"".join(parts) + b"\0"


def _kind_and_body(value: Any) -> tuple[int, bytes]:
    match value:
        case bool():
            return _TRUE if value else _FALSE, b""
        case int():
            return _I64 if isinstance(value, Long) else _I32, _varint(2 * value)
        case bytes():
            return _BINARY, _varint(len(value)) + value
        case list():
            kinds, bodies = zip(*map(_kind_and_body, value), strict=True)
            return _LIST, bytes([0xF0 | kinds[0]]) + _varint(len(value)) + b"".join(bodies)
    return _STRUCT, encoded(value)


def _varint(value: int) -> bytes:
    high, low = divmod(value, 0x80)
    return bytes([low | 0x80]) + _varint(high) if high else bytes([low])
