"""One row for each statement, from its runs."""

import math
from typing import Any

import pandas as pd

from audits.reports.tables import from_rows

# Unlike a run, a statement holds if any of its runs is evidence for it.
_PRECEDENCE = ("violated", "inconclusive", "holds", "vacuous", "not_applicable")
# What `stated` and `measured` are for each kind of run, in the order in which a row prefers them.
_MEASURES = {"audit": "ratio", "worst-case": "beta", "study": "study"}

Row = dict[str, Any]


def summarise(runs: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    grouped: dict[str, list[Row]] = {}
    violations = checks[checks.verdict == "violated"]
    broken = violations.run[violations.check.isin(("ratio", "worst-case"))]
    for run in runs.assign(bound_broken=runs.run.isin(broken)).to_dict("records"):
        grouped.setdefault(run["statement"], []).append(run)
    first = violations.drop_duplicates("statement").to_dict("records")
    evidence = {row["statement"]: f"{row['check']}, run {row['run']}: {row['detail']}" for row in first}
    surprised = set(violations.statement[~violations.as_expected])
    rows = [
        _row(own)
        | {"statement": name, "evidence": evidence.get(name)}
        | {"expected_refutation": name in evidence and name not in surprised}
        for name, own in grouped.items()
    ]
    return from_rows("summary", rows)


def _row(runs: list[Row]) -> Row:
    verdicts = [run["verdict"] for run in runs]
    return _worst(runs) | {
        "runs": len(runs),
        "vacuous": verdicts.count("vacuous"),
        "scope": _scope(runs),
        "verdict": min(verdicts, key=_PRECEDENCE.index),
        "unexpected": sum(run["unexpected"] for run in runs),
        "note": " ".join(dict.fromkeys(run["note"] for run in runs if run["note"])),
    }


def _worst(runs: list[Row]) -> Row:
    """The figures of the run that uses most of its bound, among those that refute the statement if any do."""

    def evidence(run: Row) -> bool:
        return run["verdict"] != "vacuous" and not math.isnan(run["measured"])

    def rank(run: Row) -> tuple[bool, tuple[bool, bool], int, float]:
        share = run["measured"] / run["stated"] if run["stated"] > 0 else math.inf * run["measured"]
        kind = list(_MEASURES).index(run["kind"])
        refutes = run["bound_broken"], run["verdict"] == "violated"
        return evidence(run), refutes, -kind, 0.0 if math.isnan(share) else share

    run = max((run for run in runs if evidence(run) or not math.isnan(run["stated"])), key=rank, default=None)
    if run is None:
        return {}
    figures = {
        "measure": _MEASURES[run["kind"]],
        "stated": None if math.isnan(run["stated"]) else run["stated"],
    }
    return figures | ({"measured": run["measured"], "worst_run": run["run"]} if evidence(run) else {})


def _scope(runs: list[Row]) -> str:
    decided = [run for run in runs if run["kind"] == "worst-case"]
    if not decided or any(run["scope"] != "all" for run in decided):
        return "these runs"
    caps = [run["v_max"] for run in decided if not math.isnan(run["v_max"])]
    return f"every instance with values up to {min(caps):g}" if caps else "every instance"
