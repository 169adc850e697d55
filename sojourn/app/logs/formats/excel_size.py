"""Measures a workbook before it is read, since fastexcel loads every cell before giving a size."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from sojourn.app.logs.formats.table import check_cell_size
from sojourn.app.logs.formats.unpack import open_zip
from sojourn.app.logs.options import Limits, too_large

_CELL_BYTES = 32  # what the reader holds for each cell in a sheet's rectangle, empty or not
_DIGITS = "0123456789"
_VALUES = ("v", "is")  # the tags of a value, and of text that is not shared
_BLOCK_BYTES, _MAX_TAG_BYTES, _MAX_DEPTH = 2**18, 2**22, 100


def check_workbook(data: bytes, limits: Limits) -> None:
    strings, cells, text_bytes = _SharedStrings(limits), 0, 0
    with open_zip(data, limits) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith("sharedstrings.xml"):
                strings.measure(archive.open(member))
        for member in archive.infolist():
            if b"sheetData" in archive.read(member):  # a sheet may have any name
                sheet = _Sheet(strings.lengths)
                sheet.measure(archive.open(member))
                cells += max(sheet.height * sheet.width, sheet.filled)
                text_bytes += sheet.text_bytes
                _check_cells(cells, limits)
                limits.check_bytes(text_bytes)


class _Part(ABC):
    """One XML file of a workbook. Its handlers run for every tag, so they make few calls."""

    def __init__(self) -> None:
        self._texts: list[str] = []  # since a handler last cleared them
        self._depth = 0

    @abstractmethod
    def _start(self, tag: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def _end(self, tag: str) -> None: ...

    def measure(self, stream: IO[bytes]) -> None:
        """Raises a ValueError for XML that is broken, or unlike any that a spreadsheet writes."""
        parser = expat.ParserCreate(intern=None)
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._texts.append
        parser.StartDoctypeDeclHandler = _refuse_document_type
        try:
            with stream:
                while block := stream.read(_BLOCK_BYTES):
                    parser.Parse(block)
                    unfinished_tag = stream.tell() - parser.CurrentByteIndex
                    if self._depth > _MAX_DEPTH or unfinished_tag > _MAX_TAG_BYTES:
                        raise ValueError("not a spreadsheet's XML")
                    check_cell_size(sum(map(len, self._texts)))
            parser.Parse(b"", True)
        except (expat.ExpatError, LookupError) as error:
            raise ValueError(error) from None


class _SharedStrings(_Part):
    """The length in bytes of each text that cells refer to by number."""

    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self.lengths, self._limits = array("I"), limits

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag.rpartition(":")[2] == "si":
            self.lengths.append(len("".join(self._texts).encode()))
            self._texts.clear()
            check_cell_size(self.lengths[-1])
            _check_cells(len(self.lengths), self._limits)


class _Sheet(_Part):
    """The rectangle up to the last filled cell, and the text in it. Addresses are optional."""

    def __init__(self, shared_lengths: Sequence[int]) -> None:
        super().__init__()
        self.height = self.width = self.filled = self.text_bytes = 0
        self._shared_lengths = shared_lengths
        self._row = self._column = 0
        self._is_shared = False

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self._is_shared = attributes.get("t") == "s"
            if address := attributes.get("r"):
                letters = address.rstrip(_DIGITS)
                self._row, self._column = int(address[len(letters) :]), _column_number(letters)
            else:
                self._column += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag not in _VALUES:
            return
        self._texts.clear()

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag not in _VALUES:
            return
        value = "".join(self._texts)
        if not self._is_shared:
            self.text_bytes += len(value.encode())
        elif (number := int(value) if value.strip().isdecimal() else 0) < len(self._shared_lengths):
            # A shared string is stored once, but is copied to every cell that shows it.
            self.text_bytes += self._shared_lengths[number]
        if self._row > self.height:
            self.height = self._row
        if self._column > self.width:
            self.width = self._column
        self.filled += 1


def _refuse_document_type(*_: object) -> None:
    raise ValueError("a document type can define text that expands")


def _check_cells(count: int, limits: Limits) -> None:
    if count > (most := limits.unpacked_bytes // _CELL_BYTES):
        raise too_large(f"{most:,} cells, up to the last one filled")


@lru_cache(2**14)
def _column_number(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError("not a cell's address")
    return sum((ord(x) - ord("A") + 1) * 26**at for at, x in enumerate(reversed(letters.upper())))
