"""The guarantee itself: W ≥ OPT/α − Σβ."""

import math

from audits.findings import TOLERANCE, Finding, Verdict, sides
from audits.run import Run


def ratio(run: Run) -> Finding:
    """Decided by the bracket where that is enough, and otherwise by the integer program."""
    finding = _judge(run)
    if finding.verdict == Verdict.INCONCLUSIVE and finding.slack is not None:
        run.search()
        finding = _judge(run)
    return finding


def _judge(run: Run) -> Finding:
    welfare, alpha, relief = run.ledger.welfare, run.guarantee.alpha, run.guarantee.additive + run.allowance
    if (run.replay.sold > run.costs.capacity * (1 + TOLERANCE)).any():
        return Finding("ratio", Verdict.VIOLATED, "more was sold than can be made, so W is −∞")
    # The online allocation is itself an integral one.
    lower, upper = max(run.optimum.lower, welfare), min(run.optimum.upper, run.upper)
    served = float(run.replay.value.sum())
    if not all(map(math.isfinite, (welfare, alpha, relief, lower, served))):
        return Finding("ratio", Verdict.INCONCLUSIVE, "W, α, β or OPT is not a finite number")
    if lower > upper + TOLERANCE * (lower + served):
        return Finding("ratio", Verdict.INCONCLUSIVE, f"the bounds on OPT cross: {sides(lower, upper)}")
    least, most = lower / alpha - relief, upper / alpha - relief
    bound_size = lower / alpha + abs(relief)
    slop = TOLERANCE * (served + (served - welfare) + bound_size)
    says = "OPT/α − Σβ" + (" − allowance" if run.allowance else "")

    def finding(verdict: Verdict, bound: float, detail: str) -> Finding:
        return Finding("ratio", verdict, detail, welfare - bound, welfare, bound)

    if welfare < least - slop:
        evidence = f"an integral allocation is worth {lower:.9g}"
        return finding(Verdict.VIOLATED, least, f"W ≥ {says} fails: {sides(welfare, least)}; {evidence}")
    if welfare >= most - slop:
        if most <= TOLERANCE * bound_size:
            return finding(Verdict.VACUOUS, most, f"{says} is at most {most:.6g}: the bound asks for nothing")
        if least > TOLERANCE * bound_size:
            basis = "HiGHS's bound" if upper < min(run.optimum.priced_upper, run.upper) else "dual prices"
            return finding(
                Verdict.HOLDS, most, f"W ≥ {says}: {sides(welfare, most)}; OPT ≤ {upper:.9g} by {basis}"
            )
    question = (
        "whether the bound asks for anything"
        if welfare >= most - slop
        else f"whether W = {welfare:.9g} meets it"
    )
    return finding(
        Verdict.INCONCLUSIVE, most, f"{says} lies in [{least:.9g}, {most:.9g}], too wide to say {question}"
    )
