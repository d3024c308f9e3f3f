"""One run of a suite, as plain data that can be sent to another process or machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from audits.claims import parse_claim
from audits.claims.claim import Claim
from audits.claims.own import own_claim
from audits.suite.expectations import Expectation
from instances import Cost, Table, parse_cost

# A specification, the arguments of `own_claim`, or None for the theorem that covers the cost.
ClaimSpec = str | dict[str, Any] | None
# Where each file that a suite names lies on this machine. Results show only the names.
Paths = Mapping[str, Path]


@dataclass(frozen=True)
class Task:
    """`kind` is audit, worst-case or study. `costs` are cycled over the items."""

    kind: str
    statement: str | None = None
    note: str | None = None
    expect: Expectation = field(default_factory=Expectation)
    family: str | None = None
    file: str | None = None
    seed: int | None = None
    costs: tuple[str, ...] = ()
    claim: ClaimSpec = None
    near_asymptote: float | None = None
    v_max: float | None = None
    study: str | None = None

    @property
    def files(self) -> list[str]:
        mechanism = self.claim.get("mechanism") if isinstance(self.claim, dict) else None
        return [name for name in (self.file, *map(file_in, (*self.costs, mechanism))) if name]


def file_in(spec: str | None) -> str | None:
    """The file that a cost or a mechanism reads."""
    name, _, argument = map(str.strip, (spec or "").partition(":"))
    return argument if name.lower() == "table" and argument else None


def build_cost(spec: str, paths: Paths) -> Cost:
    name = file_in(spec)
    cost = parse_cost(f"table:{paths[name]}" if name else spec)
    return replace(cost, source=name) if name and isinstance(cost, Table) else cost


def build_claim(spec: ClaimSpec, paths: Paths) -> Claim | None:
    if not isinstance(spec, dict):
        return None if spec is None else parse_claim(spec)
    if name := file_in(spec.get("mechanism")):
        located: dict[str, Any] = spec | {"mechanism": f"table:{paths[name]}"}
        claim = own_claim(**located)
        return replace(claim, name=claim.name.replace(str(paths[name]), name, 1))
    return own_claim(**spec)
