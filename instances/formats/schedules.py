"""One number for each copy: a table of costs or of prices."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from instances.arrays import Floats, floats
from instances.files import write_text
from instances.formats.source import Source, fault, quoted
from instances.specs import number_text


def read_schedule(path: str | Path, column: str, rising: bool = False) -> Floats:
    """The numbers of a `copy,<column>` table or of that column alone. If `rising`, they may not fall."""
    from instances.formats import delimited, tables
    from instances.formats.numerals import amounts
    from instances.formats.sheet import first, trimmed

    source = Source.load(path)
    sheet = tables.find_sheet(source, ("copy", column)) or tables.find_sheet(source, (column,))
    if sheet is None and source.kind == "text" and re.match(rb"\s*[-+.\d][-+.\deE]* *(\n|$)", source.data):
        sheet = delimited.read(source, delimited.Header(0, ",", [column], {column: 0})).without_empty_rows()
    if sheet is None:
        raise tables.no_header(source, ("copy", column))
    numbers = amounts(sheet, column)
    if not len(numbers):
        raise sheet.fault(-1, f"no {column} follows the header")
    if "copy" in sheet.columns:
        copies = amounts(sheet, "copy")
        if (row := first(copies != np.arange(len(copies)) + 1)) is not None:
            found = quoted(trimmed(sheet.columns["copy"])[row].as_py())
            raise sheet.fault(
                row, f"expected copy {row + 1}, not {found}; copies run 1, 2, 3, … with no gaps"
            )
    if rising and (row := first(np.diff(numbers, prepend=0.0) < 0)) is not None:
        before, after = map(number_text, numbers[row - 1 : row + 1])
        raise sheet.fault(row, f"the {column} falls from {before} to {after}; it may only stay or rise")
    return numbers.copy()


def write_schedule(path: str | Path, column: str, numbers: ArrayLike) -> None:
    numbers = floats(numbers)
    if numbers.ndim != 1 or not len(numbers) or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise fault(path, "", f"cannot write it: it needs one {column} or more, each finite and not negative")
    rows = (f"{copy},{number_text(number)}\n" for copy, number in enumerate(numbers.tolist(), 1))
    write_text(path, f"copy,{column}\n{''.join(rows)}")
