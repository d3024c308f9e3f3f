"""The commands that need no auction: worst-case, alpha and design."""

import math
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from audits.cli import options as o
from audits.cli.output import EXIT_CODES, number, print_json, print_table

if TYPE_CHECKING:
    from audits.adversary import WorstCase

_V_MAX = Option("--v-max", help="No value is above this.")
VMin = Annotated[
    float | None, Option("--v-min", help="No positive value is below this; for markets of one item.")
]


def worst_case(
    cost: o.CostText,
    claim: o.ClaimText = None,
    alpha: o.Alpha = None,
    beta: o.Beta = None,
    price: o.Price = None,
    mechanism: o.MechanismName = None,
    v_max: Annotated[float | None, _V_MAX] = None,
    v_min: VMin = None,
    horizon: Annotated[int, Option(help="The most copies of an item to scan.")] = 10**6,
    witness: Annotated[
        Path | None, Option(metavar="OUT.csv", help="If the claim is false, write a counterexample.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Decide a claim for every instance: find the additive term that its α needs."""
    import audits
    from instances import write_instance

    o.keep_apart(witness, cost, mechanism)
    stated = o.stated_claim(claim, alpha, beta, price, mechanism)
    result = audits.worst_case(cost, stated, v_max=v_max, v_min=v_min, horizon=horizon)
    instance = result.witness() if witness and result.verdict == "violated" else None
    if witness and instance:
        write_instance(instance, witness)
    trade_off = result.trade_off().to_dict("records") if result.alpha else []
    if json:
        print_json(result.summary() | {"witness": str(witness) if instance else None, "trade_off": trade_off})
        raise Exit(EXIT_CODES[result.verdict])
    _print_worst_case(result, trade_off, "" if v_max is None else f", with values up to {v_max:g}")
    if instance:
        print(f"Wrote {witness} (buyers: {instance.buyers:,}); audit it with the same cost and claim.")
    elif witness:
        why = (
            "it needs more buyers than the horizon allows"
            if result.verdict == "violated"
            else "nothing is refuted"
        )
        print(f"No witness is written: {why}.")
    limit = f" for {result.scope}" * (result.verdict == "holds" and result.scope != "all")
    print(f"Verdict: {result.verdict}{limit} ({result.detail})")
    raise Exit(EXIT_CODES[result.verdict])


def _print_worst_case(result: "WorstCase", trade_off: list[dict[str, Any]], cap: str) -> None:
    rows = [("Cost", result.cost), ("Claim", result.claim)]
    if result.alpha:
        unknown = "unbounded" if result.unbounded else "unknown: the loss is still rising"
        rows += [
            ("α", number(result.alpha)),
            ("Stated β", number(result.beta)),
            ("Needed β", unknown if result.needed_beta is None else number(result.needed_beta)),
            ("Scope", ("every instance" if result.scope == "all" else result.scope) + cap),
            ("Asymptotic ratio", number(result.asymptotic_ratio)),
        ]
    print_table(("", ""), rows)
    if trade_off:
        cells = [(number(row["alpha"]), number(row["needed_beta"]), row["scope"]) for row in trade_off]
        print_table(("α", "needed β", "scope"), cells)


def alpha(cost: o.CostText, json: o.Json = False) -> None:
    """Compute α(f), the best ratio that any online algorithm can have for a cost."""
    from mechanisms import optimal_ratio

    result = optimal_ratio(cost)
    if json:
        print_json({"cost": cost} | asdict(result))
    elif result.alpha is None:
        print(f"No finite ratio exists for {cost}: {result.detail}.")
    else:
        print(f"α(f) = {result.alpha:.6g} for {cost}, to a relative {result.accuracy:.1e}, {result.detail}.")


def design(
    cost: o.CostText,
    v_max: Annotated[float, _V_MAX],
    v_min: VMin = None,
    beta: Annotated[float | None, Option(help="The additive term allowed for each item.")] = None,
    out: Annotated[
        Path | None, Option(metavar="PRICES.csv", help="Write the table, for --mechanism table:FILE.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Find the best price table for a cost and a range of values."""
    from audits.claims.promise import promise
    from instances import parse_cost
    from instances.formats import write_schedule
    from mechanisms import design_prices

    o.keep_apart(out, cost)
    table = design_prices(cost, v_max, v_min=v_min, beta=beta)
    paper = promise(parse_cost(cost), v_max, v_min, table.beta)
    if out and table.alpha:
        write_schedule(out, "price", table.prices)
    if json:
        print_json(
            {"cost": cost}
            | asdict(table)
            | {"prices": table.prices.tolist(), "paper": paper and paper._asdict()}
        )
        return
    rows = [("this table", number(table.alpha, 6) if table.alpha else "none is feasible", number(table.beta))]
    print_table(
        ("prices", "α", "β"),
        rows + ([(paper.claim, number(paper.alpha, 6), number(paper.beta))] if paper else []),
    )
    if table.alpha is None:
        print("A first sale may earn nothing, and then no ratio is finite. Allow a --beta, or raise --v-min.")
        return
    cells = [(str(copy + 1), number(table.prices[copy])) for copy in range(min(len(table.prices), 20))]
    if len(table.prices) > 20:
        cells[-2:] = [("…", "…"), (str(len(table.prices)), number(table.prices[-1]))]
    print_table(("copy", "price"), cells)
    print("The ratio is for markets of one item." if v_min else "The ratio is for any items and valuations.")
    if out:
        words = [
            "--cost",
            cost,
            "--mechanism",
            f"table:{out}",
            "--alpha",
            str(math.ceil(table.alpha * 1e6) / 1e6),
        ]
        words += [
            "--beta",
            str(table.beta),
            "--v-max",
            str(v_max),
            *(["--v-min", str(v_min)] if v_min else []),
        ]
        print(f"Wrote {out}. To confirm it:\n  pdaudit worst-case {shlex.join(words)}")
