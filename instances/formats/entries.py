"""One entry of a bundle, such as `A` or `cpu*0.25`."""

import math
import re
import unicodedata
from collections.abc import Container

from instances.errors import InputError
from instances.formats.source import BLANKS, quoted
from instances.specs import number_text

_NUMBER = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"

# [A, B], (A, B), A B, A|B and A,B, but not "Paris, France" or a decimal comma.
_LIST = re.compile(r"^[\[{].*[\]}]$|^\(.*,.*\)$|^\w(?:(?:[ +]|, )\w)+$|\||,[^\d\s]|\D,\d")


def parse(entry: str, alone: Container[str]) -> tuple[str, float]:
    """The item and its quantity. `alone` has the file's other entries, which may make this one doubtful."""
    name, amount = entry, "1"
    if "*" in entry:
        name, _, amount = entry.rpartition("*")
    elif doubt := _doubt(entry, alone):
        raise InputError(
            f"{quoted(entry)} {doubt}, or write {quoted(entry + '*1')} for one item of that name"
        )
    elif colon := re.fullmatch(rf"(.*):\s*({_NUMBER})", entry):
        name, amount = colon.groups()
    name, amount = item_name(name), amount.strip(BLANKS)
    if not name:
        raise InputError("an item has no name")
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"the item {quoted(name)} holds a line break or control code; put ; between items")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", amount):
        raise InputError(f"the quantity in {quoted(entry)} is ambiguous; write it without the comma")
    quantity = float(amount.replace(",", ".")) if re.fullmatch(_NUMBER, amount) else math.nan
    if not 0 < quantity < math.inf:
        raise InputError(f"the quantity in {quoted(entry)} must be a positive number, as in A*2")
    return name, quantity


def spell(name: str, quantity: float, names: Container[str]) -> str:
    """The entry that `parse` reads back, in a file that may have any of these names."""
    bare = quantity == 1 and not re.search("[*:]", name) and not _doubt(name, names)
    return name if bare else f"{name}*{number_text(quantity)}"


def item_name(text: str) -> str:
    """Trimmed, and with é and the space one character each, however they were typed."""
    return unicodedata.normalize("NFC", text.strip(BLANKS).replace("\u00a0", " "))


def natural_order(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts item 2 before item 10."""
    parts = re.split("0*([0-9]+)", name)
    return [(len(part), part) if at % 2 else part for at, part in enumerate(parts)], name


def _doubt(entry: str, alone: Container[str]) -> str:
    if re.search(r"(?<!\d)\d\d?:\d\d$", entry):
        return "may be a time or a quantity: put * before a quantity"
    parts = re.split(r"[\s,|+&/]+", entry)
    known = len(parts) > 1 and all(part and (part in alone or part.isdigit()) for part in parts)
    if known or _LIST.search(entry):
        return "may be a list: put ; between items"
    return ""
