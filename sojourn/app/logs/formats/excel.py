"""Excel workbooks."""

from collections.abc import Iterator

import fastexcel
import polars as pl

from sojourn.app.logs.formats.excel_size import check_workbook
from sojourn.app.logs.formats.table import (
    HEADER_SEARCH_ROWS,
    SAMPLE_CHARACTERS,
    TableReader,
    sample_runs,
)
from sojourn.app.logs.heap import release_heap
from sojourn.app.logs.options import MAX_COLUMNS, Limits, both_ways
from sojourn.engine.refusal import Refusal, suggestion

_Sheet = tuple[str, pl.DataFrame, int]  # its name, its cells, and the row of its header


def read_workbook(
    data: bytes, reader: TableReader, sheet_name: str | None, limits: Limits
) -> pl.DataFrame:
    check_workbook(data, limits)
    try:
        sheets = list(_likeliest_sheets(fastexcel.read_excel(data), reader, sheet_name))
    except fastexcel.FastExcelError:
        raise Refusal("This xlsx file cannot be read. Save it again, or as CSV.") from None
    release_heap()  # the reader has freed a small string for every cell
    if not sheets:
        raise Refusal("The sheet is empty.", "sheet")
    if len(sheets) > 1:
        raise Refusal(
            f"The sheets '{sheets[0][0]}' and '{sheets[1][0]}' could each be the log. "
            f"Choose one with {both_ways('sheet', 'NAME')}.",
            "sheet",
        )
    _, cells, header_row = sheets[0]
    header = [cell or "" for cell in cells.row(header_row)]
    has_header = reader.is_header(header)
    skipped = header_row + has_header
    cells = cells.slice(skipped)
    limits.check_rows(len(cells))
    shown = pl.nth(range(min(cells.width, MAX_COLUMNS))).str.head(SAMPLE_CHARACTERS)
    sample = pl.concat(cells.slice(*run) for run in sample_runs(len(cells))).select(shown).rows()
    places = reader.columns(header if has_header else None, sample, header_row + 1)
    filled = cells.select(pl.any_horizontal(pl.all().str.contains(r"\w"))).to_series()
    rows = cells.select(
        *(pl.nth(place).alias(str(place)) for place in places),
        line=skipped + pl.int_range(1, pl.len() + 1),
    )
    return reader.tidy(rows.filter(filled))


def _likeliest_sheets(
    workbook: fastexcel.ExcelReader, reader: TableReader, sheet_name: str | None
) -> Iterator[_Sheet]:
    """Each sheet that looks like a log, or else the nearest miss."""
    if sheet_name is not None and sheet_name not in workbook.sheet_names:
        advice = suggestion(sheet_name, workbook.sheet_names)
        raise Refusal(f"The workbook has no sheet '{sheet_name}'. {advice}", "sheet")
    best = (0, 0, 0)
    nearest: list[_Sheet] = []
    for name in workbook.sheet_names if sheet_name is None else [sheet_name]:
        cells = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        head = cells.head(HEADER_SEARCH_ROWS).fill_null("").rows()
        ranks = [reader.header_rank(row) for row in head] or [(0, 0, 0)]
        rank = max(ranks)
        sheet = name, cells, ranks.index(rank)
        if reader.is_likely_log(rank):
            best, nearest = rank, []
            yield sheet
        elif rank > best:
            best, nearest = rank, [sheet]
    yield from nearest
