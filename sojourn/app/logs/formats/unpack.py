"""Opening gzip and zip files, without unpacking more than the limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from sojourn.app.logs.options import Limits, too_large
from sojourn.engine.refusal import Refusal

ZIP = b"PK\x03\x04"
WORKBOOK = "xl/workbook.xml"
_ZIP_ENTRY, _MAX_ZIP_ENTRIES = b"PK\x01\x02", 65_535
GZIP = b"\x1f\x8b"
_BLOCK_BYTES = 2**22
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"7z\xbc\xaf": "packed with 7-Zip",
    GZIP: "packed twice",
}


def files_in(name: str, data: bytes, limits: Limits) -> list[tuple[str, bytes]]:
    """Each file in a zip file, with its name. Anything else, such as a workbook, is one file."""
    limits.check_bytes(len(data))
    if not data.startswith(ZIP):
        return [(name, data)]
    with open_zip(data, limits) as archive:
        if WORKBOOK in archive.namelist():
            return [(name, data)]
        files = []
        for entry in sorted(filter(_is_users_file, set(archive.namelist()))):
            with archive.open(entry) as member:
                files.append((entry, _read_within(member, limits)))
    if not files:
        raise Refusal("This zip file holds no files.")
    return files


def unpack(data: bytes, limits: Limits) -> bytes:
    """The log inside a gzip file. Anything else is left as it is."""
    limits.check_bytes(len(data))
    if data.startswith(GZIP):
        with _damage_refused("gzip"), gzip.open(io.BytesIO(data)) as stream:
            # The last bytes state the size, unless the file is cut short. So count before refusing.
            if int.from_bytes(data[-4:], "little") > limits.unpacked_bytes:
                while stream.read(_BLOCK_BYTES):
                    limits.check_bytes(stream.tell())
                stream.seek(0)
            data = _read_within(stream, limits)
    for magic, kind in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise Refusal(f"This is {kind}. Save the log as CSV, CSV.gz, xlsx or Parquet.")
    return data


@contextmanager
def open_zip(data: bytes, limits: Limits) -> Iterator[zipfile.ZipFile]:
    # Opening a zip file lists all that it holds, at ten times the size of each entry.
    if data.count(_ZIP_ENTRY) > _MAX_ZIP_ENTRIES:
        raise too_large(f"{_MAX_ZIP_ENTRIES:,} files in a zip file")
    with _damage_refused("zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        if any(member.compress_type > zipfile.ZIP_DEFLATED for member in archive.infolist()):
            raise Refusal("This zip file is packed in an unusual way. Unpack it first.")
        yield archive


def _read_within(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    unpacked = io.BytesIO()  # it gives up its bytes without copying them
    while block := stream.read(_BLOCK_BYTES):
        limits.check_bytes(unpacked.tell() + len(block))
        unpacked.write(block)
    return unpacked.getvalue()


def _is_users_file(name: str) -> bool:
    return name[-1:] != "/" and "__MACOSX" not in name and not name.endswith(".DS_Store")


@contextmanager
def _damage_refused(kind: str) -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise Refusal(
            f"This {kind} file is damaged, cut short or encrypted. Export it again. "
            "With curl, send it with --data-binary."
        ) from None
