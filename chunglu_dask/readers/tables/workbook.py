"""A sheet of an `.xlsx` workbook."""

import warnings
import zipfile
from dataclasses import replace
from typing import Any

from chunglu_dask.errors import InputError, require
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source, damage_reported
from chunglu_dask.readers.tables.header import Row, row_with_titles
from chunglu_dask.readers.tables.records import comment_marks
from chunglu_dask.readers.tables.table import Table, grid_table

#: Excel's own limit.
MAX_SHEET_ROWS = 2**20


def open_sheet(source: Source, settings: ReadSettings, least_columns: int) -> Table:
    """Read the sheet that `settings` names, or the only one that has numbers."""
    openpyxl = require("openpyxl", "excel")
    # Cells that hold numbers are spelled in the style that the options give for those with text.
    decimal = settings.decimal or ("," if settings.thousands == "." else ".")
    with source.open_seekable() as stream, warnings.catch_warnings(), damage_reported(source.name):
        warnings.simplefilter("ignore")  # about styles and extensions
        unpacked = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        require_memory(4 * unpacked, f"Reading {source.name}")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, source.name, settings.sheet_name)
        name = source.name + f', sheet "{sheet.title}"'
        rows, values = _rows(sheet, name, decimal)
        formulas = openpyxl.load_workbook(stream, read_only=True)[sheet.title]
        _refuse_bare_formulas(formulas, rows, name)
    rows = [row for row in rows if row.line > (settings.skip_rows or 0)]
    if header := row_with_titles(rows, settings.known_titles):
        rows = rows[rows.index(header) :]
        settings = replace(settings, header=True, skip_rows=header.line - 1)
    marks = ("# ",) if settings.comment is None else comment_marks(settings.comment)
    comments = [row.line for row in rows if row.cells[0].startswith(marks)]
    rows = [row for row in rows if not row.cells[0].startswith(marks)]
    if not rows:
        raise InputError(f"{name} is empty.")
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    width = max(row.filled for row in rows)
    rows = [Row(line, (cells + [""] * width)[indent:width]) for line, cells in rows]
    table = grid_table(name, "row", f'sheet "{sheet.title}"', rows, settings)
    table.name = source.name
    body = [values[row.line] for row in rows[len(rows) - len(table.top([0], len(rows))[0]) :]]
    table.objects = lambda i: [row[indent + i] if indent + i < len(row) else None for row in body]
    table.comment_lines = [line for line in comments if line > rows[0].line]
    return table


def _choose_sheet(sheets: list[Any], name: str, wanted: str | int | None) -> Any:
    titles = ", ".join(f'"{sheet.title}"' for sheet in sheets)
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers get them wrong
    if wanted is not None:
        by_position = {str(index): sheet for index, sheet in enumerate(sheets)}
        by_title = {sheet.title.casefold(): sheet for sheet in sheets}
        if (sheet := (by_position | by_title).get(str(wanted).casefold())) is None:
            raise InputError(f"--sheet-name is {wanted!r}, but {name} has the sheets {titles}.")
        return sheet
    tops = {
        sheet: [v for row in sheet.iter_rows(max_row=100, values_only=True) for v in row]
        for sheet in sheets
        if sheet.sheet_state == "visible"
    }
    filled = [sheet for sheet, top in tops.items() if any(v is not None for v in top)]
    numeric = [sheet for sheet in filled if any(isinstance(v, int | float) for v in tops[sheet])]
    if len(numeric or filled) > 1:
        raise InputError(f"{name} has the sheets {titles}. Choose one with --sheet-name.")
    return (numeric or filled or sheets)[0]


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, name: str, decimal: str) -> tuple[list[Row], dict[int, Any]]:
    """Return the rows that aren't blank as text, and their values by their numbers."""
    rows, typed = [], {}
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MAX_SHEET_ROWS:
            raise InputError(f"{name} has more rows than the limit of {MAX_SHEET_ROWS:,}.")
        cells = [_cell(value, decimal) for value in values]
        if any(cells):
            rows.append(Row(line, cells))
            typed[line] = values
    return rows, typed


def _refuse_bare_formulas(sheet: Any, rows: list[Row], name: str) -> None:
    """Refuse a row that looks blank only because its formulas were saved without results."""
    filled = {row.line for row in rows}
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        formula = next((v for v in values if str(v).startswith("=")), None)
        if formula and line not in filled and '""' not in formula:
            raise InputError(
                f'{name}, row {line}: the formula "{formula:.60}" has no saved result. '
                "Open the workbook in a spreadsheet program and save it again."
            )
