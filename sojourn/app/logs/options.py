"""What a user can say about a log, and how large one may be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sojourn.app.schema.problems import Problem

TIME_ROLES = ("arrived", "started", "ended")
ROLES = ("id", "station", *TIME_ROLES, "server")

DateOrder = Literal["day-first", "month-first"]


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # role to header
    dates: DateOrder | None = None
    timezone: str | None = None  # an IANA name, for times that carry no offset
    encoding: str | None = None
    sheet: str | None = None
    stations: tuple[str, ...] = ()  # keep only these


@dataclass(frozen=True)
class Limits:
    unpacked_bytes: int
    rows: int

    def check_bytes(self, size: int) -> None:
        if size > self.unpacked_bytes:
            raise too_large(f"{self.unpacked_bytes / 2**20:g} MiB unpacked")

    def check_rows(self, count: int) -> None:
        if count > self.rows:
            raise too_large(f"{self.rows:,} rows")


MAX_LINE_BYTES = 2**20
MAX_UPLOAD_BYTES = 64 * 2**20
UPLOAD_LIMITS = Limits(unpacked_bytes=256 * 2**20, rows=2_000_000)
FILE_LIMITS = Limits(unpacked_bytes=2048 * 2**20, rows=20_000_000)


def too_large(limit: str) -> Problem:
    return Problem.of_request(
        413, f"The log is over the limit of {limit}. Export a shorter period or fewer columns."
    )


def both_ways(option: str, value: str) -> str:
    """An option for a message, spelled both as a command's flag and as a query parameter."""
    return f"--{option} {value} (over HTTP, {option}={value})"
