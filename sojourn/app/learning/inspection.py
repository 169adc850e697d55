"""How a log was read, for `sojourn inspect` and POST /inspect alike."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel, Field

from sojourn.app.logs.options import Limits, LogOptions
from sojourn.app.logs.reading import Reading
from sojourn.app.schema.problems import FieldError
from sojourn.app.time.clock import span
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.log import EventLog, Labels
from sojourn.engine.learning.site.delays import stages_as_delays
from sojourn.engine.limits import MAX_STATIONS
from sojourn.engine.refusal import Caveat, Refusal

if TYPE_CHECKING:
    from sojourn.app.logs.read import Log

_NAMES_SHOWN = 5


class LogColumn(BaseModel):
    """One of the log's columns."""

    position: int = Field(description="From 1. It can stand for the header in `column`.")
    header: str | None = Field(description="Null in a file with no header.")
    role: str = Field(description="What it was read as, or `unused`.")


class LogFile(BaseModel):
    """One of the log's files."""

    name: str = Field(description="As given, or as in the zip file.")
    first_line: int = Field(description="Lines are numbered on from one file to the next.")


class RowsSetAside(BaseModel):
    """The rows that were not used for one reason."""

    reason: str = Field(description="A code for programs.")
    message: str = Field(description="The reason in words.")
    count: int = Field(description="How many there are.")
    lines: list[int] = Field(description="The first 20.")


class LogStation(BaseModel):
    """What the log shows of one station."""

    name: str = Field(description="Its name.")
    is_delay: bool = Field(description="The log shows how long orders stayed, but not the work.")
    visits: int = Field(description="How many there were.")
    unserved: int = Field(description="Those who left its queue, as callers who hang up do.")
    median_wait_seconds: float | None = Field(description="Of those who were started.")
    median_service_seconds: float | None = Field(description="Of those who were finished.")


class LogDetail(BaseModel):
    """A class, size, deadline, batch or attribute."""

    name: str = Field(description="The role, or an attribute's header.")
    visits: int = Field(description="How many have a value.")
    summary: str = Field(description="Its commonest values, or its median and range.")


class LogSummary(BaseModel):
    """What the log holds, once it is read."""

    rows: int = Field(description="The rows of data. For a queue_log, the events of calls.")
    visits: int = Field(description="The visits that they make.")
    orders: int = Field(description="The orders or calls that those belong to.")
    first: str = Field(description="The first arrival.")
    last: str = Field(description="The last time written.")
    median_lead_seconds: float = Field(description="From an order's first event to its last.")
    stations: list[LogStation] = Field(description="The 100 busiest, as orders first met them.")
    details: list[LogDetail] = Field(description="What is known of orders besides their times.")
    set_aside: list[RowsSetAside] = Field(description="The rows that were not used.")
    warnings: list[dict[str, str]] = Field(description="Each has a `code` and a `message`.")


class Inspection(BaseModel):
    """How a log was read. It has a `summary`, or else the `refusal` that /fit would give."""

    layout: str | None = Field(description="The layout that was recognised, if any.")
    description: str = Field(description="The layout in words.")
    files: list[LogFile] = Field(description="In the order in which they were read.")
    columns: list[LogColumn] = Field(description="Those of the first file.")
    summary: LogSummary | None = Field(None, description="Null if the log was refused.")
    refusal: FieldError | None = Field(None, description="What must be mended first.")


def inspect_files(
    files: Iterable[tuple[str, bytes]], options: LogOptions, limits: Limits
) -> Inspection:
    """A log that has columns is shown even if it is refused, since they tell how to mend it."""
    from sojourn.app.logs.read import read_files  # polars is large, and most servers never fit

    reading = Reading()
    try:
        return inspect_log(read_files(files, options, limits, reading))
    except Refusal as refusal:
        if not reading.headers:
            raise
        return _inspection(reading, refusal=FieldError.at(refusal.location, refusal.message))


def inspect_log(log: "Log") -> Inspection:
    events = log.events
    first, last = np.full(len(log.ids), np.inf), np.full(len(log.ids), -np.inf)
    np.minimum.at(first, events.order, events.arrived)
    np.maximum.at(
        last, events.order, np.fmax(np.fmax(events.arrived, events.started), events.ended)
    )
    summary = LogSummary(
        rows=log.reading.rows,
        visits=len(events),
        orders=len(log.ids),
        first=log.moment(events.arrived[0]),
        last=log.moment(events.latest),
        median_lead_seconds=float(np.median(last - first)),
        stations=list(_stations(events)),
        details=list(_details(events)),
        set_aside=[RowsSetAside.model_validate(vars(rows)) for rows in log.set_aside],
        warnings=[vars(note) for note in (*log.notes, *_delays(events))],
    )
    return _inspection(log.reading, summary=summary)


def _inspection(
    reading: Reading, summary: LogSummary | None = None, refusal: FieldError | None = None
) -> Inspection:
    return Inspection(
        layout=reading.layout,
        description=reading.description,
        files=[LogFile(name=name, first_line=line) for name, line in reading.files],
        columns=[
            LogColumn(
                position=at + 1,
                header=header and header.strip()[:100],
                role=reading.roles.get(at, "unused"),
            )
            for at, header in enumerate(reading.headers)
        ],
        summary=summary,
        refusal=refusal,
    )


def _stations(events: EventLog) -> Iterator[LogStation]:
    _, firsts, counts = np.unique(events.station, return_index=True, return_counts=True)
    busiest = np.argsort(-counts, kind="stable")[:MAX_STATIONS]
    for code in busiest[np.argsort(firsts[busiest])].tolist():
        here = events.station == code
        yield LogStation(
            name=events.stations[code][:100],
            is_delay=code in events.delays,
            visits=int(counts[code]),
            unserved=int(np.count_nonzero(events.abandoned[here])),
            median_wait_seconds=_median(events.started[here] - events.arrived[here]),
            median_service_seconds=_median(events.ended[here] - events.started[here]),
        )


def _delays(events: EventLog) -> Iterator[Caveat]:
    if events.delays:
        yield stages_as_delays([events.stations[code] for code in sorted(events.delays)])


def _details(events: EventLog) -> Iterator[LogDetail]:
    due = None if events.deadline is None else events.deadline - events.arrived
    roles = {"class": events.classes, "size": events.size, "deadline": due, "batch": events.batch}
    for name, column in (*roles.items(), *events.attributes.items()):
        if isinstance(column, Labels):
            counts = np.bincount(column.codes[column.codes >= 0])
            common = np.argsort(-counts, kind="stable")[:_NAMES_SHOWN].tolist()
            shown = [
                f"{column.names[code][:40]} ({counts[code]:,})" for code in common if counts[code]
            ]
            summary = f"{np.count_nonzero(counts):,} values: {', '.join(shown)}"
            yield LogDetail(name=name, visits=int(counts.sum()), summary=summary)
        elif column is not None:
            values, summary = column[~np.isnan(column)], "no values"
            if values.size and column is due:
                ahead = _median(column[events.is_first]) or float(np.median(values))
                summary = f"median {span(abs(ahead))} {'after' if ahead >= 0 else 'before'} arrival"
            elif values.size:
                summary = f"median {np.median(values):g}, from {values.min():g} to {values.max():g}"
            yield LogDetail(name=name, visits=values.size, summary=summary)


def _median(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None
