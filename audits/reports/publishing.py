"""Writing the tables and the report of a results folder, all of them or none."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from audits.reports.folder import REPORT, clear
from audits.reports.manifest import Manifest, write_manifest
from audits.reports.page import render
from audits.reports.results import Results
from audits.reports.summary import summarise
from audits.reports.tables import from_rows, write_table
from instances.files import replacing


def publish(
    folder: Path,
    manifest: Manifest,
    records: Sequence[dict[str, Any]],
    more: Mapping[str, pd.DataFrame] | None = None,
) -> Results:
    """`records` are the rows of runs.csv, each with its rows of checks.csv. The caller holds the lock."""
    numbered: list[dict[str, Any]] = [record | {"run": number} for number, record in enumerate(records, 1)]
    runs = from_rows("runs", numbered)
    shared = ("run", "statement", "claim")
    checks = from_rows(
        "checks", (check | {key: run[key] for key in shared} for run in numbered for check in run["checks"])
    )
    tables = {"runs": runs, "checks": checks, "summary": summarise(runs, checks), **(more or {})}
    results = Results(folder, manifest | {"tables": {name: len(t) for name, t in tables.items()}}, **tables)
    with ExitStack() as staged:
        for name, table in tables.items():
            write_table(name, table, staged.enter_context(replacing(folder / f"{name}.csv")))
        staged.enter_context(replacing(folder / REPORT)).write_text(render(results), encoding="utf-8")
        # Everything is on disk. While the files change places, the manifest calls the folder unfinished.
        write_manifest(folder, manifest)
        clear(folder, manifest["kind"])
    write_manifest(folder, results.manifest)
    return results
