"""The table in a Parquet file."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from instances.formats.sheet import Sheet, header_positions, trimmed
from instances.formats.source import Source, fault


def find_sheet(source: Source, names: Sequence[str]) -> Sheet | None:
    try:
        file = pq.ParquetFile(pa.BufferReader(source.data), page_checksum_verification=True)
        schema = file.schema_arrow
        positions = header_positions(schema.names, names, source.path, "")
        if positions is None:
            return None
        table = file.read([schema.names[at] for at in positions], use_threads=False)
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise fault(source.path, "", f"the Parquet file is cut short or damaged ({error})") from None
    columns = {}
    for name, at in zip(names, positions, strict=True):
        cells = table[schema.names[at]]
        try:
            columns[name] = _plain(cells, lists=name == "items")
        except pa.ArrowException:
            raise fault(source.path, f"column {name}", f"{cells.type} is neither text nor a number") from None
    return Sheet(source.path, columns, _place, metadata=schema.metadata or {})


def _plain(cells: Any, lists: bool) -> Any:
    """Floats as they are, lists as lists of text, and anything else as text."""
    if pa.types.is_floating(cells.type):
        return cells
    if lists and pa.types.is_nested(cells.type):
        inner = getattr(cells.type, "value_type", pa.string())
        return cells.cast(pa.list_(inner if pa.types.is_floating(inner) else pa.string()))
    return trimmed(cells)


def _place(row: int) -> str:
    return "" if row < 0 else f"row {row + 1}"
