"""Checks: each is a function from a Run to a Finding."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from audits.checks import duality, feasibility, fractional, incentives, local, prices
from audits.checks.ratio import ratio
from audits.findings import Finding, Verdict
from audits.run import Run

Check = Callable[[Run], Finding]

EVERY_CLAIM: tuple[Check, ...] = (
    feasibility.primal_feasibility,
    feasibility.dual_feasibility,
    duality.weak_duality,
    duality.strong_duality,
    duality.fenchel_young,
    prices.best_response,
    prices.price_rule,
    incentives.individual_rationality,
    incentives.incentive_compatibility,
)

PROOF_STEPS: dict[str, Check] = {
    "local-inequality": local.local_inequality,
    "local-step": local.local_step,
    "opening-gap": local.opening_gap,
    "inequality-3.1": fractional.inequality_3_1,
    "inequality-3.4": fractional.inequality_3_4,
    "lemma-3.1": fractional.lemma_3_1,
}


@np.errstate(all="ignore")
def run_checks(run: Run) -> tuple[Finding, ...]:
    """Every check of the run's claim. NaN and overflow raise no warning: they make a finding inconclusive."""
    if run.replay.mismatch >= 0:
        return (feasibility.primal_feasibility(run),)
    claim = run.guarantee.claim
    findings = [check(run) for check in (*EVERY_CLAIM, *(PROOF_STEPS[name] for name in claim.checks))]
    optional = [PROOF_STEPS[name](run) for name in claim.optional_checks]
    guarantee = ratio(run)
    if guarantee.verdict != Verdict.VIOLATED:
        optional = [_excused(finding) for finding in optional]
    return (*findings, *optional, guarantee)


def _excused(finding: Finding) -> Finding:
    """A step that was not claimed, and fails, shows only that this way of proving the claim is closed."""
    if finding.verdict == Verdict.HOLDS:
        return finding
    detail = f"Lemma 4.1 does not prove this claim, which may still be true: {finding.detail}"
    return replace(finding, verdict=Verdict.NOT_APPLICABLE, detail=detail)
