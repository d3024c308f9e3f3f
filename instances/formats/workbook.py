"""The table in an .xlsx workbook."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from instances.formats.sheet import HEADER_DEPTH, Sheet, header_positions, is_record, text_columns, trimmed
from instances.formats.source import Source, fault


def find_sheet(source: Source, names: Sequence[str]) -> Sheet | None:
    """The one worksheet that has these columns."""
    pages = _pages(source)
    found = {title: sheet for title in pages if (sheet := _table(source.path, pages[title], names))}
    if len(found) > 1:
        titles = " and ".join(map(repr, found))
        raise fault(source.path, "", f"the sheets {titles} each have such a table; save one on its own")
    return next(iter(found.values()), None)


def _pages(source: Source) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            book = load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs record too small a size, which would cut rows off.
            return {page.title: [list(map(_text, row)) for row in page.values] for page in book.worksheets}
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl.
        raise fault(source.path, "", f"not a readable .xlsx workbook ({error})") from None


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _table(path: str, rows: list[list[str]], names: Sequence[str]) -> Sheet | None:
    from openpyxl.cell.cell import ERROR_CODES

    for top, cells in enumerate(rows[:HEADER_DEPTH], 1):
        if positions := header_positions(cells, names, path, f"row {top}"):
            break
    else:
        return None
    for number, title in enumerate(rows[: top - 1], 1):
        if is_record(title, positions):
            raise fault(path, f"row {number}", f"this looks like data, but the header is row {top}")
    body = [[row[at] if at < len(row) else "" for at in positions] for row in rows[top:]]
    columns = {name: trimmed(pa.chunked_array([cells])) for name, cells in text_columns(names, body).items()}
    sheet = Sheet(path, columns, lambda row: f"row {top + row + 1}")
    sheet.refuse([any(cell in ERROR_CODES for cell in row) for row in body], "a cell holds a formula's error")
    return sheet
