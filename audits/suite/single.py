"""One audit as a results folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from audits.reports.folder import locked, occupant
from audits.reports.manifest import new_manifest
from audits.reports.samples import sample
from audits.suite.records import audit_figures, audit_gaps, record
from audits.suite.tasks import Task

if TYPE_CHECKING:
    from audits.auditor import Audit
    from audits.reports.results import Results

# One audit can afford finer pictures than each run of a sweep.
_STRETCHES = 250


def check_folder(folder: str | Path) -> None:
    """Refuse a folder that `save_audit` would refuse."""
    occupant(Path(folder), "audit")


def save_audit(audit: Audit, folder: str | Path, *, file: str | None = None, command: str = "") -> Results:
    """Write an audit with its trajectory, sales and report. Only an earlier audit's folder is replaced.

    `file` is the name to show for the auction, and `command` the one to show for reproducing the audit.
    """
    from audits.reports.publishing import publish

    folder = Path(folder)
    check_folder(folder)
    results = results_of(audit, folder, file, command)
    with locked(folder):
        check_folder(folder)
        return publish(results)


def results_of(
    audit: Audit, folder: Path | None = None, file: str | None = None, command: str = ""
) -> Results:
    """With no folder to fill, the tables that have a row for every buyer or sale are left out."""
    from audits.reports.publishing import tabulate

    task = Task("audit", file=file, costs=tuple(cost.spec for cost in audit.costs.kinds))
    row = record(task, audit.claim, audit.findings, audit_figures(audit) | audit_gaps(audit))
    samples = sample(audit, audit.verdict == "violated", _STRETCHES)
    whole = {"trajectory": audit.trajectory(), "sales": audit.sales()} if folder and samples else {}
    title = f"Audit of {audit.claim.name}" + (f" on {file}" if file else "")
    manifest = new_manifest("audit", title, {key: row[key] for key in ("file", "cost", "claim", "step")}, [])
    return tabulate(folder or Path(), manifest, {1: row | {"command": command}}, lambda _: samples, **whole)
