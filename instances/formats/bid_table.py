"""From the columns `buyer,items,value` to an Instance. Python loops run over distinct entries only."""

import json
import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from instances.arrays import Ints, seal
from instances.errors import InputError
from instances.formats import entries
from instances.formats.numerals import amounts
from instances.formats.quantities import common_step, fits
from instances.formats.sheet import Sheet, first, is_blank, trimmed
from instances.formats.source import fault, quoted
from instances.instance import Instance

COLUMNS = ("buyer", "items", "value")
METADATA_KEY = b"pdaudit"
METADATA_VERSION = 1


def read(sheet: Sheet) -> Instance:
    """The sheet's auction. Its columns are given up one by one, to keep the peak of memory low."""
    listed, step = _metadata(sheet)
    values = amounts(sheet, "value")
    del sheet.columns["value"]
    owners, buyer_names = _buyers(sheet)
    pa.default_memory_pool().release_unused()
    bundles, item_names = _bundles(sheet, listed)
    pa.default_memory_pool().release_unused()
    step = _step(sheet, bundles, step)
    if (owners[1:] < owners[:-1]).any():
        order = np.argsort(owners, kind="stable")
        bundles, values = bundles[order], values[order]
    offsets = np.concatenate([[0], np.cumsum(np.bincount(owners))])
    seal(bundles.data, bundles.indices, bundles.indptr, values, offsets, buyer_names)
    return Instance(bundles, values, offsets, item_names, buyer_names, step)


def misnamed(names: Any) -> tuple[int, str] | None:
    """The first of the distinct buyers' names that a table may not have, and why."""
    marked = np.asarray(pc.starts_with(names, "#"))
    for bad, cause in (
        (is_blank(names), "the buyer is missing"),
        (
            pc.match_substring_regex(names, r"[\x00-\x1f]"),
            "the buyer's name holds a line break or control code",
        ),
        (marked & ~marked.all(), "# may begin a comment or a buyer's name; delete the row or the #"),
    ):
        if (at := first(bad)) is not None:
            return at, cause
    return None


def _buyers(sheet: Sheet) -> tuple[Ints, Any]:
    owners, names = _encode(trimmed(sheet.columns.pop("buyer")))
    if found := misnamed(names):
        sheet.refuse(owners == found[0], found[1])
    return owners, np.asarray(names).astype(np.dtypes.StringDType())


def _bundles(sheet: Sheet, listed: list[str] | None) -> tuple[Any, tuple[str, ...]]:
    from scipy.sparse import csr_array

    codes, written, starts = _split(sheet)
    alone = set(written)
    known = None if listed is None else set(listed)
    parsed = []
    for code, entry in enumerate(written):
        try:
            parsed.append(entries.parse(entry, alone))
            if known is not None and parsed[-1][0] not in known:
                raise InputError(f"the item {quoted(entry)} is not among those in the file's metadata")
        except InputError as error:
            raise sheet.fault(_row_of(codes == code, starts), str(error)) from None
    names = listed or sorted({name for name, _ in parsed}, key=entries.natural_order)
    index = {name: column for column, name in enumerate(names)}
    columns = np.array([index[name] for name, _ in parsed], np.int32)[codes]
    quantities = np.array([quantity for _, quantity in parsed], np.float64)[codes]
    bundles = csr_array((quantities, columns, starts), shape=(len(starts) - 1, len(names)))
    bundles.sum_duplicates()
    return bundles, tuple(names)


def _split(sheet: Sheet) -> tuple[Ints, list[str], Ints]:
    """The code of every entry of every bundle, what each code stands for, and where each bundle starts."""
    cells = sheet.columns.pop("items")
    if not pa.types.is_list(cells.type):
        cells = trimmed(cells)
        sheet.refuse(is_blank(cells), "the bundle is empty")
        cells = pc.split_pattern(cells, ";")
    sizes = np.asarray(pc.list_value_length(cells).fill_null(0))
    sheet.refuse(sizes == 0, "the bundle is empty")
    starts: Ints = np.zeros(len(sizes) + 1, np.int32 if sizes.sum() < 2**31 else np.int64)
    np.cumsum(sizes, out=starts[1:])
    codes, written = _encode(pc.list_flatten(cells))
    return codes, trimmed(written).to_pylist(), starts


def _encode(cells: Any) -> tuple[Ints, Any]:
    """Each cell's position among the distinct cells, and those in order of first appearance."""
    if not len(cells):
        return np.zeros(0, np.int32), pa.array([], pa.string())
    chunks = pc.dictionary_encode(cells, null_encoding="encode").chunks
    return np.concatenate([np.asarray(chunk.indices) for chunk in chunks]), chunks[-1].dictionary


def _row_of(flags: Any, starts: Ints) -> int:
    return int(np.searchsorted(starts, flags.argmax(), side="right")) - 1


def _step(sheet: Sheet, bundles: Any, stated: float | None) -> float:
    quantities = pc.unique(pa.array(bundles.data)).to_pylist()
    step = stated or common_step(filter(math.isfinite, quantities))
    for quantity in quantities:
        if not fits(quantity, step):
            cause = f"the quantity {quantity!r} is not a whole number of steps of {step!r}, below 2^40"
            raise sheet.fault(_row_of(bundles.data == quantity, bundles.indptr), cause)
    return step


def _metadata(sheet: Sheet) -> tuple[list[str] | None, float | None]:
    """The items and the step that a Parquet file of ours records."""
    if METADATA_KEY not in sheet.metadata:
        return None, None
    try:
        stored = json.loads(sheet.metadata[METADATA_KEY])
    except ValueError:
        stored = None
    match stored:
        case {"version": int(version)} if version > METADATA_VERSION:
            raise fault(sheet.path, "metadata", f"version {version} needs a newer pdaudit")
        case {"version": int(), "items": list(items), "step": float(step)} if 0 < step < math.inf:
            if all(isinstance(name, str) for name in items) and len(set(items)) == len(items):
                return items, step
    raise fault(sheet.path, "metadata", "expected a version, distinct items and a positive step")
