"""How a log's columns were understood."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """It is filled in as the log is read, so that a log that is refused can still be shown."""

    layout: str | None = None
    description: str = ""
    headers: list[str | None] = field(default_factory=list)  # None where a file has no header
    roles: dict[int, str] = field(default_factory=dict)  # by the column's place, from 0
    files: list[tuple[str, int]] = field(default_factory=list)  # each with its first line's number
    rows: int = 0  # of the table
