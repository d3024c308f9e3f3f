"""One audit as a results folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from audits.reports.folder import locked, occupant
from audits.reports.manifest import new_manifest
from audits.suite.records import audit_figures, record
from audits.suite.tasks import Task

if TYPE_CHECKING:
    from audits.auditor import Audit
    from audits.reports.results import Results


def check_folder(folder: str | Path) -> None:
    """Refuse a folder that `save_audit` would refuse."""
    occupant(Path(folder), "audit")


def save_audit(audit: Audit, folder: str | Path, *, file: str | None = None) -> Results:
    """Write an audit with its trajectory, sales and gaps. Only an earlier audit's folder is replaced.

    `file` is the name to show for the auction.
    """
    from audits.reports.publishing import publish

    folder = Path(folder)
    check_folder(folder)
    task = Task("audit", file=file, costs=tuple(cost.spec for cost in audit.costs.kinds))
    row = record(task, audit.claim, audit.findings, audit_figures(audit))
    tables = {}
    if audit.run and audit.run.replay.mismatch < 0:
        tables = {"trajectory": audit.trajectory(), "sales": audit.sales(), "gaps": audit.gaps()}
    configuration = {key: row[key] for key in ("file", "cost", "claim", "step")}
    title = f"Audit of {audit.claim.name}" + (f" on {file}" if file else "")
    with locked(folder):
        check_folder(folder)
        return publish(folder, new_manifest("audit", title, configuration, []), [row], tables)
