"""How a log was read, as text: in full for `sojourn inspect`, and briefly for `fit`."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from sojourn.app.learning.inspection import Inspection, LogColumn, LogSummary
from sojourn.app.time.clock import span

_MOST_NAMED = 12


def in_full(inspection: Inspection) -> Iterator[str]:
    yield from _layout(inspection)
    columns = [(str(each.position), each.header or "", each.role) for each in inspection.columns]
    yield from _table(("Column", "Header", "Role"), columns)
    if not (summary := inspection.summary):
        return
    stations = [
        (
            each.name,
            f"{each.visits:,}",
            f"{each.unserved:,}",
            "" if each.is_delay else _time(each.median_wait_seconds),
            _time(each.median_service_seconds) + " (a delay)" * each.is_delay,
        )
        for each in summary.stations
    ]
    yield from _table(("Station", "Visits", "Unserved", "Median wait", "Median service"), stations)
    if details := [(each.name, f"{each.visits:,}", each.summary) for each in summary.details]:
        yield from _table(("Detail", "Visits", "Values"), details)
    yield ""
    yield f"The log runs from {summary.first} to {summary.last}."
    yield from _totals(summary)
    yield from (warning["message"] for warning in summary.warnings)


def in_brief(inspection: Inspection) -> Iterator[str]:
    """Without the warnings, which the caller adds to its own."""
    assert inspection.summary
    yield from _layout(inspection)
    used = [f"{each.role}={_name(each)}" for each in inspection.columns if each.role != "unused"]
    unused = [_name(each) for each in inspection.columns if each.role == "unused"]
    yield f"Columns: {', '.join(used)}." + (f" Unused: {_some(unused)}." if unused else "")
    stations = [
        f"{each.name} ({each.visits:,}, {_time(each.median_service_seconds)})"
        for each in inspection.summary.stations
    ]
    yield f"Stations, with visits and median service: {_some(stations)}."
    yield from _totals(inspection.summary)


def _layout(inspection: Inspection) -> Iterator[str]:
    yield f"Layout: {inspection.layout or 'not recognised'}. {inspection.description}".strip()
    if inspection.files[1:]:
        files = [f"{each.name} from line {each.first_line}" for each in inspection.files]
        yield f"Files: {_some(files)}."


def _totals(summary: LogSummary) -> Iterator[str]:
    yield (
        f"Read {summary.rows:,} rows, and used {summary.visits:,} visits of {summary.orders:,} "
        f"orders. The median from first to last event is {span(summary.median_lead_seconds)}."
    )
    for rows in summary.set_aside:
        lines = ", ".join(map(str, rows.lines)) + (", …" if rows.count > len(rows.lines) else "")
        yield f"Set aside {rows.count:,}: {rows.message} Lines {lines}."


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(cell_len, column)) for column in zip(headings, *rows, strict=True)]
    yield ""
    for row in (headings, *rows):
        cells = (
            cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)
        )
        yield "  ".join(cells).rstrip()


def _name(column: LogColumn) -> str:
    return column.header or str(column.position)


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _time(seconds: float | None) -> str:
    return "none" if seconds is None else span(seconds)
