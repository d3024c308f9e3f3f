"""A new pricing rule: its claim is refuted, and then mended."""

from audits import audit, own_claim, worst_case

COST = "power:a=1,gamma=1"


def markup(y, cost):
    """Charge 50% over the cost of the next copy."""
    return 1.5 * cost.copy_cost(y + 1)


hoped = own_claim(alpha=4, beta=1, price=markup)
refutation = worst_case(COST, hoped, horizon=10_000)
witness = refutation.witness()
print(f"α = 4, β = 1: {refutation.verdict}; the rule's ratio is about {refutation.asymptotic_ratio:.2f}")
print(f"on {witness.buyers} buyers: {audit(witness, COST, hoped).finding('ratio').detail}")

# For this cost the rule is 3y + 1.5. As a formula, it can be decided for every instance.
needed = worst_case(COST, own_claim(alpha=5, price="3*y + 1.5")).needed_beta
mended = worst_case(COST, own_claim(alpha=5, beta=needed, price="3*y + 1.5"))
print(f"α = 5, β = {needed:g}: {mended.verdict}, scope {mended.scope}")
