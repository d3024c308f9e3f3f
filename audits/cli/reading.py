"""The flags that settle how an auction file is read, declared once for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

# The fields of `ReadOptions`, each with its placeholder and help.
_FLAGS = {
    "decimal": ("point|comma", "The auction file's decimal mark."),
    "repeated_buyers": ("merge|separate", "Is a buyer who reappears the same arrival, or a new one?"),
    "item_separator": ("MARK", "space, comma, |, +, & or /; with semicolon, those are parts of names."),
    "colon": ("quantity|name", "Is 10:30 thirty of the item 10, or one item's name?"),
    "encoding": ("NAME", "The auction file's encoding, such as cp1251."),
    "sheet": ("NAME", "The worksheet with the bids, by name or number."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in place of the command's parameter `reading`, which gets them as `ReadOptions`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from instances import ReadOptions

        settings = {name: arguments.pop(name) for name in _FLAGS}
        command(**arguments, reading=ReadOptions(**settings, given_as="flag"))

    signature = inspect.signature(command)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    for name, (metavar, text) in _FLAGS.items():
        flag = Annotated[str | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        )
    # Typer reads both.
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
