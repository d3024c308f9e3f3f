"""Records turned into tables, and those written with the report, all of them or none."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from audits.reports.folder import REPORT, clear
from audits.reports.manifest import Manifest, write_manifest
from audits.reports.page import render
from audits.reports.results import Results
from audits.reports.samples import SAMPLED, Samples
from audits.reports.summary import by_interest, summarise
from audits.reports.tables import REQUIRED, from_rows, write_table
from instances.files import replacing

# A large sweep leaves the samples of its other runs in their records.
MOST_SAMPLED = 400


def tabulate(
    folder: Path,
    manifest: Manifest,
    records: Mapping[int, dict[str, Any]],
    samples_of: Callable[[int], Samples],
    **more: pd.DataFrame,
) -> Results:
    """`records` are the rows of runs.csv by number, each with its rows of checks, gaps and curves."""
    numbered: list[dict[str, Any]] = [record | {"run": number} for number, record in sorted(records.items())]

    def gathered(name: str, *shared: str) -> pd.DataFrame:
        rows = (row | {key: run[key] for key in shared} for run in numbered for row in run.get(name, ()))
        return from_rows(name, rows)

    runs, checks = from_rows("runs", numbered), gathered("checks", "run", "statement", "claim")
    summary = summarise(runs, checks)
    tables = {"runs": runs, "checks": checks, "summary": summary}
    tables |= {name: gathered(name, "run") for name in ("gaps", "curves")}
    samples = {n: samples_of(n) for n in sorted(by_interest(runs, summary).run[:MOST_SAMPLED].tolist())}
    for name in SAMPLED:
        parts = ((number, own[name]) for number, own in samples.items() if name in own)
        rows = (
            dict(zip(columns, values, strict=True), run=number)
            for number, columns in parts
            for values in zip(*columns.values(), strict=True)
        )
        tables[name] = from_rows(name, rows)
    tables = {name: table for name, table in tables.items() if len(table) or name in REQUIRED} | more
    return Results(folder, manifest | {"tables": {name: len(t) for name, t in tables.items()}}, **tables)


def publish(results: Results) -> Results:
    """The caller holds the folder's lock."""
    folder, manifest = results.folder, results.manifest
    with ExitStack() as staged:
        for name in manifest["tables"]:
            write_table(name, getattr(results, name), staged.enter_context(replacing(folder / f"{name}.csv")))
        staged.enter_context(replacing(folder / REPORT)).write_text(render(results), encoding="utf-8")
        # Everything is on disk. While the files change places, the manifest calls the folder unfinished.
        write_manifest(folder, manifest | {"tables": None})
        clear(folder, manifest["kind"])
    write_manifest(folder, manifest)
    return results
