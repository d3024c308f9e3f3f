"""A results folder as DataFrames."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from audits.reports.manifest import MANIFEST, Manifest, read_manifest
from audits.reports.tables import SCHEMAS, read_table
from instances import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The tables of a results folder. Only a single audit's has the last three."""

    folder: Path
    manifest: Manifest
    runs: pd.DataFrame
    checks: pd.DataFrame
    summary: pd.DataFrame
    trajectory: pd.DataFrame | None = None
    sales: pd.DataFrame | None = None
    gaps: pd.DataFrame | None = None

    @property
    def unexpected(self) -> pd.DataFrame:
        """The rows of `checks` whose verdict is not the expected one."""
        return self.checks[~self.checks.as_expected]

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r}, runs={len(self.runs)}, unexpected={len(self.unexpected)})"


def load_results(folder: str | Path) -> Results:
    """The results that `pdaudit suite` or `pdaudit audit --out` wrote."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    rows = manifest["tables"]
    if rows is None:
        raise InputError(f"{folder}: it is unfinished; the command that began it will finish it")
    if not {"runs", "checks", "summary"} <= rows.keys() <= SCHEMAS.keys():
        raise InputError(f"{folder / MANIFEST}: it is damaged: it lists the wrong tables")
    tables = {name: read_table(name, folder / f"{name}.csv", count) for name, count in rows.items()}
    return Results(folder, manifest, **tables)
