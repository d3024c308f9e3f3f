"""The judgement: claims, checks, worst cases, certificates, suites and reports.

Names load on first use, so that `--help` starts without cvxpy and the verifier without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from audits.adversary import WorstCase, worst_case
    from audits.auditor import Audit, audit
    from audits.claims import parse_claim
    from audits.claims.claim import Claim, Terms
    from audits.claims.own import own_claim
    from audits.findings import Finding, Verdict

__all__ = [
    "Audit",
    "Claim",
    "Finding",
    "Terms",
    "Verdict",
    "WorstCase",
    "audit",
    "own_claim",
    "parse_claim",
    "worst_case",
]

_HOMES = {
    "adversary": ("WorstCase", "worst_case"),
    "auditor": ("Audit", "audit"),
    "claims": ("parse_claim",),
    "claims.claim": ("Claim", "Terms"),
    "claims.own": ("own_claim",),
    "findings": ("Finding", "Verdict"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"audits.{module}"), name)
    raise AttributeError(f"module 'audits' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
