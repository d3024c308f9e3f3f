"""An Instance as a `pdaudit-instance` JSON document, one buyer to a line."""

import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, TextIO

from instances.files import replacing
from instances.formats.json_reader import FORMAT, VERSION
from instances.formats.source import fault, is_name, quoted
from instances.instance import Instance
from instances.valuations import Additive, AnyBundle, Valuation

_dumps = json.JSONEncoder(ensure_ascii=False).encode


def write(instance: Instance, path: str | Path) -> None:
    for name in (*instance.item_names, *([] if instance.buyer_names is None else instance.buyer_names)):
        if not is_name(name):
            raise fault(path, "", f"no file can hold the name {quoted(name)}, which has a control code")
    valuations = [_valuation(valuation, instance.item_names, path) for valuation in instance.valuations]
    head = {"format": FORMAT, "version": VERSION, "step": instance.step, "items": instance.item_names}
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write("{\n")
        file.writelines(f'  "{key}": {_dumps(value)},\n' for key, value in head.items())
        if valuations:
            _write_list(file, "valuations", valuations, end=",\n")
        _write_list(file, "buyers", _buyers(instance), end="\n}\n")


def _write_list(file: TextIO, key: str, elements: Iterable[Any], end: str) -> None:
    file.write(f'  "{key}": [')
    file.writelines(f"{',' if at else ''}\n    {_dumps(element)}" for at, element in enumerate(elements))
    file.write(f"\n  ]{end}")


def _valuation(valuation: Valuation, names: tuple[str, ...], path: str | Path) -> dict[str, Any]:
    # A subclass may answer queries differently, so only the two classes themselves are stored.
    if type(valuation) is Additive:
        pairs = zip(valuation.items.tolist(), valuation.weights.tolist(), strict=True)
        return {"kind": "additive", "weights": {names[item]: weight for item, weight in pairs}}
    if type(valuation) is AnyBundle:
        return {"kind": "any-bundle", "size": valuation.size, "worth": float(valuation.worth)}
    raise fault(path, "", f"no file can hold a valuation of the class {type(valuation).__name__}")


def _buyers(instance: Instance) -> Iterator[dict[str, Any]]:
    for buyer, (start, end) in enumerate(pairwise(instance.offsets.tolist())):
        entry = {} if instance.buyer_names is None else {"name": instance.buyer_name(buyer)}
        if instance.valuation_of is not None and instance.valuation_of[buyer] >= 0:
            yield entry | {"valuation": int(instance.valuation_of[buyer])}
        else:
            yield entry | {"bids": [_bid(instance, bid) for bid in range(start, end)]}


def _bid(instance: Instance, bid: int) -> dict[str, Any]:
    bundles = instance.bundles
    span = slice(bundles.indptr[bid], bundles.indptr[bid + 1])
    names = [instance.item_names[item] for item in bundles.indices[span].tolist()]
    quantities = bundles.data[span].tolist()
    items = names if set(quantities) == {1} else dict(zip(names, quantities, strict=True))
    return {"items": items, "value": float(instance.values[bid])}
