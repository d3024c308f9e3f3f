"""The named columns of a table, whichever kind of file they came from, and how a header is recognised."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from instances.errors import InputError
from instances.formats.source import BLANKS, fault

# How far down a header is looked for.
HEADER_DEPTH = 200


@dataclass(frozen=True)
class Sheet:
    """Arrow columns by name.

    Attributes:
        place: where a row, counted from 0, is in the file: "line 7". The header is row -1. It may be slow.
        semicolons: whether `;` parts the fields, as it does where a comma marks decimals.
        metadata: what a Parquet file stores beside its table.
    """

    path: str
    columns: dict[str, Any]
    place: Callable[[int], str]
    semicolons: bool = False
    metadata: Mapping[bytes, bytes] = field(default_factory=dict)

    def fault(self, row: int, cause: str) -> InputError:
        return fault(self.path, self.place(row), cause)

    def refuse(self, bad: Any, cause: str) -> None:
        """Raise at the first row that is `bad`."""
        if (row := first(bad)) is not None:
            raise self.fault(row, cause)

    def without_empty_rows(self) -> Sheet:
        empty = reduce(pc.and_, map(is_blank, self.columns.values()))
        if first(empty) is None:
            return self
        kept = np.flatnonzero(~np.asarray(empty))
        columns = {name: column.take(kept) for name, column in self.columns.items()}
        return replace(
            self, columns=columns, place=lambda row: self.place(row if row < 0 else int(kept[row]))
        )


def first(flags: Any) -> int | None:
    """The position of the first true flag."""
    flags = np.asarray(flags, dtype=bool)
    return int(flags.argmax()) if flags.any() else None


def trimmed(cells: Any) -> Any:
    """Cells as text without surrounding blanks or no-break spaces; a null or NaN is ""."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    text = pc.utf8_trim(cells.cast(pa.string()).fill_null(""), BLANKS)
    # Replacing copies the column, so it is skipped where it cannot matter.
    return text if pc.all(pc.string_is_ascii(text)).as_py() else pc.replace_substring(text, "\u00a0", " ")


def is_blank(cells: Any) -> Any:
    return pc.equal(cells, "") if pa.types.is_string(cells.type) else cells.is_null()


def heading(cell: str) -> str:
    """A header cell without case, padding, a leading # or a unit: `Value (EUR)` is `value`."""
    return re.sub(r"[(\[][^()\[\]]*[)\]]$", "", cell.strip(BLANKS)).strip(BLANKS + "#:").casefold()


def header_positions(cells: Sequence[str], names: Sequence[str], path: str, place: str) -> list[int] | None:
    """Where each name is among the cells, or None if they are not the header."""
    headings = [heading(cell) for cell in cells]
    # One name beside others is no single column: the others might number the rows differently.
    if not set(names) <= set(headings) or len(names) == 1 < sum(map(bool, headings)):
        return None
    for name in names:
        if headings.count(name) > 1:
            raise fault(path, place, f"the header has two columns called {name}")
    if "items" in names and {"quantity", "quantities", "qty"} & set(headings):
        raise fault(path, place, "a quantity column is not read; write quantities with the items, as in A*2")
    return [headings.index(name) for name in names]


def is_record(cells: Sequence[str], positions: Sequence[int]) -> bool:
    """Whether a row above the header is data rather than a title: it is filled in and ends in a number."""
    wanted = [cells[at].strip(BLANKS) if at < len(cells) else "" for at in positions]
    return all(wanted) and not wanted[0].startswith("#") and bool(re.fullmatch(r"\d+([.,]\d+)?", wanted[-1]))


def text_columns(names: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, Any]:
    return {name: pa.array([row[at] for row in rows], pa.string()) for at, name in enumerate(names)}
