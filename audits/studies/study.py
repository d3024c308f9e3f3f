"""A study computes a statement of the paper that is not about one run of one mechanism."""

from collections.abc import Callable
from dataclasses import dataclass

from audits.findings import Finding


@dataclass(frozen=True)
class Outcome:
    """A study's findings, with the figure that the paper states and the one measured."""

    findings: tuple[Finding, ...]
    stated: float | None = None
    measured: float | None = None


Study = Callable[[], Outcome]
