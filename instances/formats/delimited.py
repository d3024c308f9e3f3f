"""CSV and its kin. Arrow reads a regular file; the csv module reads a ragged one and finds line numbers."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from instances.formats.sheet import HEADER_DEPTH, Sheet, header_positions, is_record, text_columns, trimmed
from instances.formats.source import BLANKS, Source

DELIMITERS = ",\t;|"

# Given a row and the header, it joins the cells that an unquoted delimiter has parted.
Mend = Callable[[list[str], list[str]], list[str]]


@dataclass(frozen=True)
class Header:
    """The header's line (0 if there is none), its cells, and the position of each wanted column."""

    line: int
    delimiter: str
    cells: list[str]
    positions: dict[str, int]


def find_header(source: Source, names: Sequence[str]) -> Header | None:
    above: list[str] = []
    for number, line in enumerate(islice(source.lines(), HEADER_DEPTH), 1):
        for delimiter in DELIMITERS:
            cells = split(line, delimiter)
            if positions := header_positions(cells, names, source.path, f"line {number}"):
                for earlier, title in enumerate(above, 1):
                    if is_record(split(title, delimiter), positions):
                        raise source.fault(earlier, f"this looks like data, but the header is line {number}")
                while not cells[-1].strip(BLANKS):
                    cells.pop()
                return Header(number, delimiter, cells, dict(zip(names, positions, strict=True)))
        above.append(line)
    return None


def split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))


def read(source: Source, header: Header, mend: Mend | None = None) -> Sheet:
    table: Any = None if mend else _regular(source, header)
    regular = table is not None
    table = table if regular else _ragged(source, header, mend)

    def place(row: int) -> str:
        rows = _records(source, header) if regular else _fitted(source, header, mend)
        return f"line {header.line if row < 0 else next(islice(rows, row, None))[0]}"

    columns = {name: trimmed(cells) for name, cells in zip(header.positions, table.columns, strict=True)}
    return Sheet(source.path, columns, place, semicolons=header.delimiter == ";")


def _regular(source: Source, header: Header) -> Any:
    """The wanted columns, or None unless every row has the header's width and well-formed quotes."""
    start = sum(len(line.encode()) for line in islice(source.lines(), header.line))
    body = pa.py_buffer(source.data)[start:]
    quotes = source.data.find(b'"', start) >= 0
    if quotes:
        # Arrow lets an unclosed quote swallow the rows after it.
        mark = f"\\x{ord(header.delimiter):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"\\n{mark}]*)'
        ends = pa.py_buffer(np.array([0, body.size], np.int64))
        whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, body])
        if not pc.match_substring_regex(whole, f"^{cell}(?:[\\n{mark}]{cell})*$")[0].as_py():
            return None
    wanted = [str(at) for at in header.positions.values()]
    try:
        return pa.csv.read_csv(
            pa.BufferReader(body),
            pa.csv.ReadOptions(column_names=list(map(str, range(len(header.cells)))), use_threads=False),
            pa.csv.ParseOptions(delimiter=header.delimiter, newlines_in_values=quotes),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None


def _ragged(source: Source, header: Header, mend: Mend | None) -> Any:
    rows = (cells for _, cells in _fitted(source, header, mend))
    names = list(header.positions)
    batches = [pa.table(text_columns(names, []))]
    while batch := list(islice(rows, 10_000)):
        batches.append(pa.table(text_columns(names, batch)))
    return pa.concat_tables(batches)


def _fitted(source: Source, header: Header, mend: Mend | None) -> Iterator[tuple[int, list[str]]]:
    """The wanted cells of each row. Comments, and empty cells past the last column, are dropped."""
    width = len(header.cells)
    for line, cells in _records(source, header):
        if not "".join(cells).strip(BLANKS):
            continue
        cells = mend(cells, header.cells) if mend else cells
        if len(cells) == 1 and cells[0].startswith("#"):
            continue
        if len(cells) < width or "".join(cells[width:]).strip(BLANKS):
            hint = f"; put a field that holds {header.delimiter!r} in quotes" if len(cells) > width else ""
            raise source.fault(line, f"expected {width} fields and found {len(cells)}{hint}")
        yield line, [cells[at] for at in header.positions.values()]


def _records(source: Source, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row below the header, with the line that it starts on."""
    padding = re.compile(f'" +(?=[{header.delimiter}]|$)')
    lines = (padding.sub('"', line) for line in islice(source.lines(), header.line, None))
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise source.fault(line, f"a quote is not closed where its field ends ({error})") from None
