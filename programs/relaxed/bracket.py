"""The relaxed offline optimum, between two bounds that rest on no solver.

1. Estimate the prices.
2. Reduce. Bids that do not cover f′(0) go, and identical buyers become one weighted buyer. Screening fixes
   all but the buyers nearest to indifference.
3. Solve (P) and (D) for the free buyers. The fixed ones enter as a constant value and demand.
4. Evaluate L and U on the whole market. While the gap is open, four times as many buyers are freed.

Buyers who answer queries enter by column generation. (P) and (D) are built on the bundles found, and U uses
the query itself.
"""

import math
from dataclasses import dataclass, field

import cvxpy as cp

from instances import InputError, Instance, item_costs
from instances.arrays import Floats, frozen, seal
from instances.costs.per_item import CostLike
from programs import solvers
from programs.book import Book
from programs.bounds import check_convexity
from programs.numerics import numerics
from programs.relaxed.columns import GeneratedBids
from programs.relaxed.subproblem import bracket_book

METHODS = ("auto", "direct", "screening")
_SCREEN_FROM_BIDS = 500


@dataclass(frozen=True, eq=False)
class Bracket:
    """lower ≤ (P) = (D) ≤ upper, all in the user's money and for the whole instance.

    Attributes:
        primal, dual: the optimal values of cvxpy's (P) and (D), solved apart; NaN if every solver failed.
        lower, upper: L(allocation) and U(prices), evaluated from the data with the true f and f*.
        prices: per unit of each item; the solver's, or the estimate's where those give a lower U.
        allocation: x for each bid of `listed`; feasible.
        listed: the instance, with the generated bundles as the bids of buyers who answer queries.
        primal_problem, dual_problem: the solved problems, for the `undecided` buyers; what the others add is
            a constant. Their values times `money_unit` are `primal` and `dual`. The variables are rescaled
            to about 1: `x` is a share of what a merged buyer can take, `u` a share of that buyer's stake,
            `y` a multiple of the estimated output or a share of a chord, and `p` a multiple of the
            estimated price above f′(0).
        method: "direct" or "screening".
        solver: the one whose values are reported.
        undecided: how many buyers the problems hold, identical ones counted once.
    """

    primal: float
    dual: float
    lower: float
    upper: float
    prices: Floats = field(repr=False)
    allocation: Floats = field(repr=False)
    listed: Instance = field(repr=False)
    primal_problem: cp.Problem = field(repr=False)
    dual_problem: cp.Problem = field(repr=False)
    method: str
    solver: str
    undecided: int
    money_unit: float = field(default=1.0, repr=False)

    @property
    def gap(self) -> float:
        """(upper − lower)/upper; 0 when both are 0."""
        if math.isinf(self.upper):
            return math.inf
        return (self.upper - self.lower) / self.upper if self.upper else 0.0


def solve(
    instance: Instance,
    cost: CostLike,
    *,
    method: str = "auto",
    solver: str | None = None,
    tolerance: float = 1e-8,
) -> Bracket:
    """Solve (P) and (D), aiming for a relative gap of `tolerance`.

    (P) is the most welfare that a seller who knew every buyer could have, if bids could be served in part.
    (D) is its dual, which has a price for each item.

    Args:
        instance: the market.
        cost: one cost or spec, a list in item order, or a mapping from item names.
        method: "direct" gives every buyer to cvxpy, "screening" only those near indifference, and "auto"
            screens from 500 bids.
        solver: any that cvxpy has installed. By default ECOS is tried where it is installed, and then
            Clarabel. Beyond 400 items Clarabel goes first, or HiGHS if the market is a log with flat costs.
            With wide bundles Clarabel also goes first if the costs are quadratic, or if there are over 200
            items and bids, and five bids to an item.
        tolerance: the relative gap to aim for. Check `gap`: missing it raises no error.

    Returns:
        A `Bracket`. It is valid even if every solver fails, and the same market gives the same bits.

    Raises:
        InputError: for an unknown method or solver, or a solver that lacks the cones that the cost needs.

    >>> from instances import read_instance
    >>> bracket = solve(read_instance("examples/example.csv"), "power:a=1,gamma=1")
    >>> print(f"{bracket.lower:.4f} {bracket.upper:.4f}")
    42.7500 42.7500
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance must be between 0 and 1, not {tolerance}")
    solver = None if solver is None else solvers.installed(solver)
    costs = item_costs(cost, instance.item_names)
    check_convexity(instance, costs)
    with numerics(math.inf if instance.valuations else max(instance.bids, instance.items)):
        columns = GeneratedBids(instance, costs)
        columns.generate(tolerance / 10)
        book = columns.book()
        if method == "auto":
            method = "screening" if book.bids >= _SCREEN_FROM_BIDS else "direct"
        found = bracket_book(book, method == "screening", solver, tolerance)
        listed, x, lower, upper, prices = instance, found.x, found.lower, found.upper, found.prices
        if instance.valuations:
            listed, x = columns.listing(found.x)
            lower, x = Book.of(listed, costs).lower(x)
            upper, prices = columns.best_bound(prices)
    seal(x)
    solution = found.solution
    # Rounding can cross two bounds that meet. L is values less costs, and has the rounding error of those.
    crossed = 0 < lower - upper < 1e-12 * lower + 1e-15 * float(listed.values @ x)
    return Bracket(
        primal=solution.primal,
        dual=solution.dual,
        lower=lower,
        upper=lower if crossed else upper,
        prices=frozen(prices, float),
        allocation=x,
        listed=listed,
        primal_problem=solution.primal_problem,
        dual_problem=solution.dual_problem,
        method=method,
        solver=solution.solver,
        undecided=found.undecided,
        money_unit=solution.money_unit,
    )
