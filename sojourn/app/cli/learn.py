"""The work of `sojourn fit` and `sojourn backtest`."""

import json
import os
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table

from sojourn.app.cli.files import check_outputs, read_file, show, write_atomically
from sojourn.app.learning.backtest.plan import plan_backtest
from sojourn.app.learning.backtest.predictions import predictions_csv
from sojourn.app.learning.backtest.report import report_html
from sojourn.app.learning.backtest.run import run_backtest
from sojourn.app.learning.backtest.summary import HEADINGS, scope, score_rows
from sojourn.app.learning.fit.model import fitted_model
from sojourn.app.learning.fit.options import FitOptions
from sojourn.app.logs.options import FILE_LIMITS
from sojourn.app.logs.read import Log, read_log
from sojourn.app.schema.reading.documents import MAX_DOCUMENT_BYTES
from sojourn.app.schema.reading.validation import validated
from sojourn.engine.refusal import Refusal

_MOST_WORKERS = 8  # each holds a copy of the log


def fit(path: Path, given: dict[str, Any], out: Path | None) -> None:
    _check_outputs(path, given, out)
    log, options = _read(path, given)
    model = fitted_model(log, options.route, options.time_unit, options.calendar)
    for warning in model["fit"]["warnings"]:
        _tell(warning["message"])
    text = json.dumps(model, indent=2, ensure_ascii=False)
    if out:
        write_atomically(out, f"{text}\n")
    else:
        show(text)


def backtest(
    path: Path,
    given: dict[str, Any],
    period: tuple[str, str | None],
    predictions: Path | None,
    report: Path | None,
    workers: int | None,
) -> None:
    _check_outputs(path, given, predictions, report)
    log, options = _read(path, given)
    start = _moment(period[0], log.zone, "from")
    end = _moment(period[1], log.zone, "until") if period[1] else None
    plan = plan_backtest(log, options, start, end)
    for note in plan.notes:
        _tell(note)
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("Replaying", total=sum(span.arrivals for span in plan.spans))
        result = run_backtest(
            plan,
            workers=workers or min(os.cpu_count() or 1, _MOST_WORKERS),
            advance=lambda arrivals: progress.advance(task, arrivals),
        )
    numbers = (Column(heading, justify="right") for heading in HEADINGS[1:])
    table = Table(HEADINGS[0], *numbers, box=box.MARKDOWN)
    for row in score_rows(result):
        table.add_row(*row)
    show(scope(result))
    Console(width=110).print(table)
    if predictions:
        ids = (log.ids[order] for order in plan.log.order[result.rows].tolist())
        write_atomically(predictions, predictions_csv(result, ids))
    if report:
        stations = f"Stations: {', '.join(log.events.stations)}."
        notes = [*_notes(log), *plan.notes, stations]
        write_atomically(report, report_html(result, path.name, notes))


def _check_outputs(path: Path, given: dict[str, Any], *outputs: Path | None) -> None:
    for source in filter(None, (path, given.get("calendar"))):
        check_outputs(source, *outputs)


def _read(path: Path, given: dict[str, Any]) -> tuple[Log, FitOptions]:
    if calendar := given.get("calendar"):
        given = given | {"calendar": read_file(calendar, MAX_DOCUMENT_BYTES)}
    options = validated(FitOptions, {name: v for name, v in given.items() if v is not None})
    log = read_log(read_file(path, FILE_LIMITS.unpacked_bytes), options.for_reading())
    for note in _notes(log):
        _tell(note)
    return log, options


def _notes(log: Log) -> list[str]:
    notes = [f"Read {log.rows:,} rows, and used {len(log.events):,}."]
    for rows in log.set_aside:
        lines = ", ".join(map(str, rows.lines)) + (", …" if rows.count > len(rows.lines) else "")
        notes.append(f"Set aside {rows.count:,}: {rows.message} Lines {lines}.")
    return notes + [note.message for note in log.notes]


def _tell(note: str) -> None:
    # Escape control characters, so that a log's text cannot send commands to the terminal.
    show("".join(c if c.isprintable() else ascii(c)[1:-1] for c in note), error=True)


def _moment(text: str, zone: tzinfo, option: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise Refusal("Give a date such as 2026-03-01, with a time if you like.", option) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
