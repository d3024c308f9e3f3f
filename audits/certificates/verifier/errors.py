"""The two ways in which a certificate fails."""

from typing import Any


class Malformed(ValueError):
    """The file is not a certificate."""


class Unproved(Exception):
    """A step does not follow."""


def require(condition: Any, reason: str, error: type[Exception] = Unproved) -> None:
    if not condition:
        raise error(reason)
