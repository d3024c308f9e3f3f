"""A claim that a user makes for a mechanism of their own."""

from audits.claims.claim import Claim, Setting, Terms
from audits.claims.paper import GLOBAL_STEPS, LOCAL_STEPS
from instances import Cost, InputError
from instances.specs import Parameter, number_text
from mechanisms import Mechanism, PriceRule, ScaledMarginal
from mechanisms.schemes import parse_scheme

ALPHA = Parameter("alpha", None, "the competitive ratio", least=1)
BETA = Parameter("beta", 0, "the additive term for each item", least=0)


def own_claim(
    alpha: float,
    beta: float = 0.0,
    *,
    price: str | PriceRule | None = None,
    mechanism: str | Mechanism | None = None,
    proof: str | None = None,
) -> Claim:
    """W ≥ OPT/α − β·(number of items), for a price rule or a mechanism.

    `price` is a formula in y or a function on arrays; `mechanism` is a name or an object with `run`. With
    neither, the claim is for a trajectory that is handed to `audit`.

    (4.5) and the local step are enough for such a claim, but it can be true without them, so they are
    optional. `proof="local"` claims them as well. `proof="fractional"` makes it a claim like Section 3's.
    """
    ALPHA.check(alpha)
    BETA.check(beta)
    if price is not None and mechanism is not None:
        raise InputError("give a price or a mechanism, not both")
    if proof not in (None, "local", "fractional"):
        raise InputError(f"proof must be local or fractional, not {proof!r}")
    given = f"price:{price}" if isinstance(price, str) else mechanism if price is None else price
    scheme = None if given is None or isinstance(given, Mechanism) else parse_scheme(given)

    def terms(cost: Cost, setting: Setting) -> Terms:
        return Terms(scheme.rule(cost, setting.step) if scheme else None, float(alpha), float(beta))

    def smooth_rule(cost: Cost, setting: Setting) -> str | None:
        if isinstance(terms(cost, setting).rule, ScaledMarginal) and cost.strictly_convex:
            return None
        return "a fractional claim needs a strictly convex cost and the mechanism scaled:lambda=…,shift=…"

    label = given if isinstance(given, str) else "trajectory" if given is None else "own mechanism"
    return Claim(
        f"{label}, alpha={number_text(alpha)}, beta={number_text(beta)}" + (f", {proof}" if proof else ""),
        "Own claim",
        terms,
        hypotheses=(smooth_rule,) if proof == "fractional" else (),
        seller=scheme.seller if scheme else (lambda _: given) if isinstance(given, Mechanism) else None,
        checks={None: (), "local": LOCAL_STEPS, "fractional": GLOBAL_STEPS}[proof],
        optional_checks=() if proof else LOCAL_STEPS,
        fractional=proof == "fractional",
    )
