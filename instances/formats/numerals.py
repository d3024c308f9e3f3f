"""A column of amounts of money, read exactly, with the decimal mark that the column itself shows."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from instances.arrays import Floats
from instances.formats.sheet import Sheet, first, is_blank
from instances.formats.source import BLANKS, quoted

_SPACERS = " '’\u00a0\u2009\u202f"
_CURRENCIES = "$€£¥"


def amounts(sheet: Sheet, name: str) -> Floats:
    """The column's numbers, which must be finite and not negative."""
    cells = sheet.columns[name]
    sheet.refuse(is_blank(cells), f"the {name} is missing")
    try:
        parsed = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        parsed = None
    if parsed is None or sheet.semicolons:
        parsed = _localised(sheet, name)
    numbers = np.asarray(parsed)
    if (row := first(~(np.isfinite(numbers) & (numbers >= 0)))) is not None:
        cause = "is negative" if numbers[row] < 0 else "is not a finite number"
        raise sheet.fault(row, f"the {name} {quoted(cells[row].as_py())} {cause}")
    return numbers


def _localised(sheet: Sheet, name: str) -> Any:
    """Numbers with a decimal comma, marks between thousands, or one currency's sign."""
    written = sheet.columns[name]

    def refuse(bad: Any, cause: str) -> None:
        if (row := first(bad)) is not None:
            raise sheet.fault(row, f"the {name} {quoted(written[row].as_py())} {cause}")

    signed = [flags for sign in _CURRENCIES if (flags := np.asarray(pc.match_substring(written, sign))).any()]
    if len(signed) > 1:
        refuse(max(signed, key=np.argmax), "is in another currency than those above it")
    cells = pc.replace_substring(pc.utf8_trim(written, _CURRENCIES + BLANKS), "−", "-")
    point, comma = _matches(cells, _grammar(".", ",")), _matches(cells, _grammar(",", "."))
    refuse(~(point | comma), "is not a finite number")
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        refuse(max(only_point, only_comma, key=np.argmax), "has another decimal mark than those above it")

    # 1,234 and 1.234 fit both grammars. A mark is decimal if another cell says so, or it is a point among
    # commas or tabs; it parts thousands only if the other cells and the delimiter agree on that.
    decimal, thousands = (",", ".") if only_comma.any() else (".", ",")
    shown = only_point.any() or only_comma.any()
    doubtful = "" if shown and sheet.semicolons == (decimal == ",") else thousands
    doubtful += "." if sheet.semicolons and not shown else ""
    if doubtful:
        cause = "is ambiguous: drop the mark if it parts thousands, or add a final 0 if it is decimal"
        refuse(point & comma & _matches(cells, f"[{doubtful}]"), cause)
    cells = pc.replace_substring_regex(cells, f"[{thousands}{_SPACERS}]|^\\+", "")
    return pc.replace_substring(cells, decimal, ".").cast(pa.float64())


def _grammar(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_SPACERS}]\d{{3}})+)"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(cells: Any, pattern: str) -> Any:
    return np.asarray(pc.match_substring_regex(cells, pattern))
