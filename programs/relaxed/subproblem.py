"""(P) and (D) for the undecided buyers, solved again until the bracket on the whole market closes.

Screening fixes each buyer whose best option is clear at the estimated prices, and leaves the others to cvxpy.
A gap between L and U can then have two causes. If it is the solver or the model of a cost, `refine` changes
those. If it is a buyer who was fixed wrongly, `bracket_book` frees more buyers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np

from instances.arrays import Floats
from programs import convex, solvers
from programs.book import Book
from programs.convex import exact_exponent, models
from programs.relaxed.estimate import Estimate, estimate, rough_estimate
from programs.relaxed.reductions import (
    Reduction,
    capped,
    hold,
    margins,
    merge,
    merge_crowds,
    narrow,
    priced_at_floor,
    profitable,
    thin,
)

_ROUNDS = 8

# Past this many undecided buyers, more are freed only if the fixed ones are what keeps the gap open.
_MANY_UNDECIDED = 20_000


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver made of (P) and (D). Where it failed, the value is NaN and the answer the estimate's."""

    primal: float
    dual: float
    x: Floats
    prices: Floats
    primal_problem: cp.Problem
    dual_problem: cp.Problem
    money_unit: float
    solver: str

    def error(self, lower: float, upper: float) -> float:
        """The relative width of the bracket, or a tenth of the solver's distance from it if that is more."""
        values = np.array([self.primal, self.dual])
        spread = np.max([upper - lower, *(lower - values) / 10, *(values - upper) / 10])
        if not math.isfinite(spread):
            return math.inf
        return float(spread / max(abs(upper), abs(lower), 1e-300))


def refine(book: Book, guess: Estimate, requested: str | None, tolerance: float) -> Solution:
    """Exact forms first, where the costs have them; then chords, with more knots around each new solution."""
    lower, upper = -math.inf, book.upper(guess.prices)
    money = (upper if 0 < upper < 2 * guess.optimum else abs(guess.optimum) or 1.0) / 100
    centres, prices, tried, errors = [guess.sold], guess.prices, [], []
    # If a rough estimate leaves the bracket open, a close one is tried next, so this try can be hasty.
    run = partial(solvers.run, tolerance=tolerance, hasty=guess.is_rough)
    for round_ in range(_ROUNDS):
        for solver in solvers.lineup(requested, book, banded=guess.from_interior_point):
            cones = solver in solvers.POWER_CONES
            exponents = [None if round_ else exact_exponent(cost, cones) for cost in book.costs.kinds]
            parts = models(book, prices, money, centres, exponents)
            primal, dual = convex.primal(book, parts, money), convex.dual(book, parts, money, prices)
            values = [money * run(program.problem, solver) for program in (primal, dual)]
            welfare, x = book.lower(guess.allocation(book) if math.isnan(values[0]) else primal.answer())
            posted = guess.prices if math.isnan(values[1]) else dual.answer()
            solution = Solution(
                primal=values[0],
                dual=values[1],
                x=x,
                prices=posted,
                primal_problem=primal.problem,
                dual_problem=dual.problem,
                money_unit=money,
                solver=solver,
            )
            tried.append(solution)
            upper = min(upper, book.upper(posted))
            errors.append(solution.error(welfare, upper))
            if errors[-1] <= tolerance / 2:
                return solution
            if welfare > lower:
                lower, centre = welfare, book.sold(x)
        if not math.isfinite(lower) or (round_ > 1 and not min(errors[-2:]) < 0.7 * min(errors[:-2] or [1])):
            break
        centres.append(centre)
    return tried[int(np.argmin(errors))]


@dataclass(frozen=True, eq=False)
class BookBounds:
    """The best bounds found on a whole market, with the allocation and the prices that give them."""

    solution: Solution
    lower: float
    upper: float
    x: Floats
    prices: Floats
    undecided: int


def bracket_book(book: Book, screen: bool, solver: str | None, tolerance: float) -> BookBounds:
    crowds = merge_crowds(book)
    found = _bracket_distinct(crowds.book, screen, solver, tolerance)
    if crowds.book is book:
        return found
    lower, x = book.lower(crowds.lift(found.x))
    return replace(found, lower=lower, upper=book.upper(found.prices), x=x)


def _bracket_distinct(book: Book, screen: bool, solver: str | None, tolerance: float) -> BookBounds:
    working = capped(book)
    if not screen and _suits_rough_estimate(book):
        found = _bracket_from(rough_estimate(working), book, working, screen, solver, tolerance)
        if found.solution.error(found.lower, found.upper) <= tolerance:
            return found
    return _bracket_from(estimate(working, tolerance / 10), book, working, screen, solver, tolerance)


def _suits_rough_estimate(book: Book) -> bool:
    """Whether a close estimate would cost more than the solver does, and tell it nothing that it needs.

    Without screening the estimate only sets units, as long as the costs are flat or powers, which are
    modelled exactly wherever the optimum lies.
    """
    powers = np.array([exact_exponent(cost, power_cones=False) is not None for cost in book.costs.kinds])
    return bool((powers[book.costs.kind_of] | book.flat).all())


def _bracket_from(
    guess: Estimate, book: Book, working: Book, screen: bool, solver: str | None, tolerance: float
) -> BookBounds:
    """`working` is the book with its weights capped, and `guess` an estimate for it."""
    lower, x = 0.0, np.zeros(book.bids)
    upper, prices = math.inf, book.floor
    for reduction in _screened(working, guess) if screen else [profitable(working).then(merge)]:
        free = capped(reduction.book)
        solution = refine(free, guess, solver, tolerance)
        if (bound := book.upper(solution.prices)) < upper:
            upper, prices = bound, solution.prices
        for offered in _allocations(reduction, free, solution, guess):
            welfare, shares = book.lower(offered)
            if welfare > lower:
                lower, x = welfare, shares
            if welfare >= (1 - tolerance / 2) * min(upper, guess.optimum + guess.gap):
                break
        for posted in _other_prices(book, working, solution.prices, guess.prices, tolerance):
            if upper - lower <= tolerance * lower:
                break
            if (bound := book.upper(posted)) < upper:
                upper, prices = bound, posted
        # The estimate alone may have closed the bracket, but (P) and (D) have to be right too.
        if solution.primal > (1 + tolerance / 2) * upper and _oversells(book, reduction, solution.x):
            continue
        if upper - lower <= tolerance * lower:
            break
        if free.buyers > _MANY_UNDECIDED and _at_solver_accuracy(free, solution, lower, upper):
            break
    return BookBounds(solution, lower=lower, upper=upper, x=x, prices=prices, undecided=free.buyers)


def _oversells(book: Book, reduction: Reduction, x: Floats) -> bool:
    """Whether x takes more than there is of an item that the reduction has dropped."""
    dropped = reduction.book.wanted == 0
    return bool((book.sold(reduction.lift(x)) > book.costs.capacity)[dropped].any())


def _at_solver_accuracy(free: Book, solution: Solution, lower: float, upper: float) -> bool:
    """Whether the gap is overflow, or as small as the error that the solver left on the free buyers alone."""
    error = free.upper(solution.prices) - free.lower(solution.x)[0]
    return math.isinf(upper) or upper - lower <= min(2 * error + 1e-12 * lower, 1e-6 * lower)


def _allocations(reduction: Reduction, free: Book, solution: Solution, guess: Estimate) -> Iterator[Floats]:
    """Allocations to evaluate L at, until one is good enough."""
    yield reduction.lift(solution.x)
    yield reduction.lift(guess.allocation(free)) if guess.shares is None else guess.shares


def _other_prices(
    book: Book, working: Book, solved: Floats, estimated: Floats, tolerance: float
) -> Iterator[Floats]:
    """Prices to evaluate U at if the solver's leave the bracket open."""
    # The free buyers alone may leave (D)'s prices open where the fixed ones do not.
    yield estimated
    # A capped buyer has no utility at the optimum, and what a solver leaves it counts in full in U.
    bidders = book.select(book.rows_of(np.flatnonzero(working.weights < book.weights)))
    for markups in (solved - book.floor, estimated - book.floor):
        needed = np.nan_to_num(bidders.surplus / (bidders.bundles @ markups), posinf=1.0)
        rise = np.ones(book.items)
        np.maximum.at(rise, bidders.bundles.indices, np.repeat(needed, np.diff(bidders.bundles.indptr)))
        yield (book.floor + markups * rise) * (1 + tolerance / 10)
    yield book.floor
    # Where nothing is worth selling, rounding can leave f* a hair above 0 at f′(0).
    yield book.floor * (1 - 1e-15)


def _split_buyers(book: Book, x: Floats, prices: Floats) -> Reduction:
    """The buyers whom a nearly optimal x leaves between options, and the 50 who are next nearest to it."""
    weights = book.weights[book.owners]
    whole = np.rint(x / weights) * weights
    leads = margins(book, prices)
    split = book.per_buyer(np.logical_or, np.abs(x - whole) > 1e-4 * np.minimum(weights, 1.0))
    leads[split] = -1.0
    count = min(np.count_nonzero(split) + 50, book.buyers)
    near = hold(book, whole, np.sort(np.argsort(leads)[:count])).then(profitable).then(merge)
    if near.book.buyers <= 50 + 2 * book.items:
        return near
    # Ties can leave nearly everybody between options, and then a sample of them has room enough to adjust.
    sample = np.random.default_rng(0).permutation(np.flatnonzero(split))[: 50 + book.items]
    return hold(book, np.where(book.per_bid(split), x, whole), np.sort(sample)).then(profitable).then(merge)


def _screened(book: Book, guess: Estimate) -> Iterator[Reduction]:
    """The buyers nearest to indifference at the estimated prices, four times as many each time."""
    if guess.shares is not None:
        split = _split_buyers(book, guess.shares, guess.prices)
        # An item of flat cost that is not sold out has the price f′(0), so the first try is without those.
        spare = book.flat & (guess.sold < 0.99 * book.costs.capacity) & (split.book.wanted > 0)
        if spare.any():
            yield split.then(partial(priced_at_floor, loose=spare))
        yield split
    leads = margins(book, guess.raw)
    count = min(50 + 2 * book.items, max(book.buyers // 4, 1))
    while count < book.buyers:
        width = max(2 * guess.heat, np.partition(leads, count)[count])
        near = narrow(book, guess.raw, width).then(profitable).then(merge)
        # Ties can be too many for a solver even when merged; a sample of them has room enough to adjust.
        yield near.then(partial(thin, x=guess.allocation(near.book), most=10 * count))
        count *= 4
    yield profitable(book).then(merge)
