"""Nearly optimal prices and shares, by Mehrotra's interior-point method on (P) and (D).

Every amount (a bid's share x, an item's output) has a shadow price, and at the optimum the product of the two
is 0. The method keeps both above 0, and takes Newton steps that lower all the products together. It needs
about twenty steps. With thousands of items, smoothing needs hundreds, since at each some item's buyers change
their minds.

Buyers whose choice has become clear sit out the steps, for as long as it stays clear.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances import ItemCosts
from instances.arrays import Floats, Ints
from instances.deadline import keep_time
from instances.resources import slot_of
from programs.book import Book
from programs.relaxed.reductions import binding, profitable
from programs.relaxed.systems import BandSystem, DenseSystem, System, narrow_order, suits_dense_system

_STEPS = 150
_STALLS = 12


def interior_solution(book: Book, tolerance: float, deadline: float) -> tuple[Floats, Floats] | None:
    """Prices and x from the interior-point method, or None if a large market has no narrow band."""
    reduction = profitable(book).then(binding)
    free, prices = reduction.book, book.floor.copy()
    items = np.flatnonzero(free.wanted)
    if not len(items):
        return prices, reduction.lift(np.zeros(0))
    compact = _with_items(free, items)
    if suits_dense_system(compact):
        prices[items], x = _follow(compact, DenseSystem, tolerance, deadline)
        return prices, reduction.lift(x)
    order = narrow_order(compact, _times(book.item_names, items))
    if order is None:
        return None
    prices[items[order]], x = _follow(_with_items(compact, order), BandSystem, tolerance, deadline)
    return prices, reduction.lift(x)


def _follow(book: Book, system_of: type[System], tolerance: float, deadline: float) -> tuple[Floats, Floats]:
    """The best prices and x on the way to a relative gap of `tolerance`."""
    point, aside, system, curved = Iterate.start(book), Aside(book), system_of(book), not book.flat.all()
    least, stalls, best = math.inf, 0, (point.prices, aside.shares(point))
    for _ in range(_STEPS):
        keep_time()
        moved = point.step(system, curved)
        if moved is None:
            break
        if moved.error < 0.05 * moved.welfare or not aside.free.all():
            moved = aside.review(point, moved)
        point, stalls = moved, stalls + 1
        if point.error < least:
            least, stalls, best = point.error, 0, (point.prices, aside.shares(point))
        if point.error <= tolerance * point.welfare or stalls > _STALLS or time.monotonic() > deadline:
            break
        if system.book is not point.book:
            system = system_of(point.book)
    return best


def _with_items(book: Book, items: Ints) -> Book:
    """The book with these items in this order. They include all that have bids."""
    if np.array_equal(items, np.arange(book.items)):
        return book
    matrix, places = book.bundles, np.zeros(book.items, book.bundles.indices.dtype)
    places[items] = np.arange(len(items))
    bundles = csr_array((matrix.data.copy(), places[matrix.indices], matrix.indptr), (book.bids, len(items)))
    bundles.sort_indices()
    costs = ItemCosts(book.costs.kinds, book.costs.kind_of[items])
    return replace(book, bundles=bundles, costs=costs, fixed_sold=book.fixed_sold[items], item_names=())


def _times(names: tuple[str, ...], items: Ints) -> Floats | None:
    """The slots of these items, if they have any. Others go last, where long rows do least harm."""
    slots = [slot_of(names[item]) for item in items.tolist()] if names else []
    if all(slot is None for slot in slots):
        return None
    return np.array([math.inf if slot is None else slot for slot in slots], float)


@dataclass(frozen=True, eq=False)
class Iterate:
    """Prices, and positive amounts with their shadow prices. At the optimum one of each pair is 0.

    The amounts are x for each bid, what is left of each buyer, each item's output, and its room for more. The
    shadows are the bid's regret, the buyer's utility, and the price's distance below and above f′.
    """

    book: Book
    amounts: Floats
    shadows: Floats
    prices: Floats

    @classmethod
    def start(cls, book: Book) -> Iterate:
        """Buyers spread evenly over their options, and each item takes an even part of its bids' surplus."""
        matrix, costs, lengths = book.bundles, book.costs, np.diff(book.bundles.indptr)
        idle = book.weights / (np.diff(book.offsets) + 1)
        x = book.per_bid(idle)
        parts = np.bincount(matrix.indices, np.repeat(x * book.surplus / lengths, lengths), book.items)
        prices = book.floor + parts / (x @ matrix)
        top = np.minimum(costs.capacity, 2 * (book.fixed_sold + book.wanted))
        made = np.clip(np.minimum(costs.conjugate_derivative(prices), book.sold(x)), 1e-9 * top, 0.8 * top)
        stakes = book.per_buyer(np.maximum, book.surplus)
        utilities = book.utilities(prices) + (stakes + (idle @ stakes) / book.buyers / idle) / 4
        regrets = book.per_bid(utilities) - (book.values - matrix @ prices)
        product, rent = idle @ utilities / book.buyers, np.maximum(prices - costs.derivative(made), 0.0)
        amounts = np.concatenate([x, idle, made, top - made])
        shadows = np.concatenate([regrets, utilities, product / made, product / (top - made) + rent])
        return cls(book, amounts, shadows, prices)

    def parts(self, numbers: Floats) -> list[Floats]:
        """Split what is laid out like `amounts` into its four parts."""
        ends = accumulate([0, self.book.bids, self.book.buyers, self.book.items, self.book.items])
        return [numbers[start:end] for start, end in pairwise(ends)]

    @cached_property
    def residuals(self) -> tuple[Floats, Floats]:
        """How far demand is above the output, and each price above what the seller asks."""
        (x, _, made, _), (_, _, below, above) = self.parts(self.amounts), self.parts(self.shadows)
        return self.book.sold(x) - made, self.prices - self.book.costs.derivative(made) + below - above

    @cached_property
    def welfare(self) -> float:
        x, _, made, _ = self.parts(self.amounts)
        return float(self.book.fixed_value + self.book.values @ x - self.book.costs.value(made).sum())

    @cached_property
    def error(self) -> float:
        """The duality gap, with the residuals counted in money."""
        excess, drift = map(np.abs, self.residuals)
        made = self.parts(self.amounts)[2]
        return float(self.amounts @ self.shadows + excess @ np.abs(self.prices) + drift @ made)

    def step(self, system: System, curved: bool) -> Iterate | None:
        """Predict, correct and move; None if the numbers fail. `curved` says whether any f″ is above 0."""
        book, amounts, shadows, (excess, drift) = self.book, self.amounts, self.shadows, self.residuals
        ratios = amounts / shadows
        give, idle_give, below, above = self.parts(ratios)
        total_give = idle_give + book.per_buyer(np.add, give)
        supply_give = 1 / (book.costs.second_derivative(self.parts(amounts)[2]) + 1 / below + 1 / above)
        system.factorise(give, idle_give, supply_give)

        def direction(pull: Floats) -> tuple[Floats, Floats, Floats]:
            """The Newton step, in which each amount moves by its `pull`, less ratio × its shadow's change."""
            bids, idle, made, room = self.parts(pull)
            utilities = (idle + book.per_buyer(np.add, bids)) / total_give
            output = supply_give * (drift + made / below - room / above)
            demand = book.usage @ (bids - give * book.per_bid(utilities))
            prices, charges = system.solve(excess + demand - output)
            utilities -= book.per_buyer(np.add, give * charges) / total_give
            output += supply_give * prices
            regrets = book.per_bid(utilities) + charges
            rises = np.concatenate([regrets, utilities, (made - output) / below, (room + output) / above])
            changes = pull - ratios * rises
            changes[-2 * book.items :] = np.append(output, -output)
            return changes, rises, prices

        def lengths(changes: Floats, rises: Floats, share: float) -> tuple[float, float]:
            """How far amounts and shadows move: this `share` of the way to the first that would reach 0."""
            primal = share / max(-float((changes / amounts).min()), share)
            dual = share / max(-float((rises / shadows).min()), share)
            return (min(primal, dual), min(primal, dual)) if curved else (primal, dual)

        changes, rises, _ = direction(-amounts)
        primal, dual = lengths(changes, rises, 1.0)
        gap, left = amounts @ shadows, (amounts + primal * changes) @ (shadows + dual * rises)
        target = (left / gap) ** 3 * gap / len(amounts)
        changes, rises, moves = direction((target - changes * rises) / shadows - amounts)
        primal, dual = lengths(changes, rises, 0.99)
        if not (np.isfinite(changes @ rises) and max(primal, dual) > 1e-6):
            return None
        amounts, shadows = amounts + primal * changes, shadows + dual * rises
        return replace(self, amounts=amounts, shadows=shadows, prices=self.prices + dual * moves)


class Aside:
    """The buyers of `book` who are not `free`. They have `taken` one option, which had this lead then."""

    def __init__(self, book: Book) -> None:
        self.book, self.free = book, np.ones(book.buyers, bool)
        self.taken, self.leads = np.zeros(book.bids), np.zeros(book.buyers)
        # Only buyers hold the price of a flat item in place, and with too few they keep having to come back.
        self.fewest = 1.5 * np.count_nonzero(book.flat)

    def shares(self, point: Iterate) -> Floats:
        """x for the whole book."""
        x = self.taken.copy()
        x[self.book.per_bid(self.free)] = point.parts(point.amounts)[0]
        return x

    def review(self, point: Iterate, moved: Iterate) -> Iterate:
        """Where to go on from, after a step from `point` to `moved`, and with which buyers."""
        book, (settled, taken) = self.book, _settled(moved, 2 * (moved.prices - point.prices))
        # Changing the book takes about as long as a step, so it has to shrink by much.
        if not self.fewest < np.count_nonzero(~settled) < 0.7 * len(settled):
            settled[:] = False
        if self.free.all() and not settled.any():
            return moved
        gains = book.values - book.bundles @ moved.prices
        left = np.where(self.free, 1.0, self._leads(gains) / self.leads)
        free = self.free | (left < 0.5)
        if left.min() < 0.05:
            # The method cannot recover from a wrong choice late on, so the step is taken again with them.
            return self._regroup(point, free, book.values - book.bundles @ point.prices)
        if not settled.any() and left.min() > 0.25:
            return moved
        free[np.flatnonzero(self.free)[settled]] = False
        self.taken[book.per_bid(self.free)] = taken
        self.leads = np.where(self.free, self._leads(gains), self.leads)
        return self._regroup(moved, free, gains)

    def _leads(self, gains: Floats) -> Floats:
        """The lead of each buyer's taken option over the next best, the empty bundle included."""
        book, won = self.book, self.taken > 0
        chosen = book.per_buyer(np.add, np.where(won, gains, 0.0))
        return chosen - book.per_buyer(np.maximum, np.where(won, 0.0, gains))

    def _regroup(self, point: Iterate, free: NDArray[np.bool_], gains: Floats) -> Iterate:
        """The point for these buyers. Those who come back enter near the central path."""
        whole, rows = self.book, self.book.per_bid(free)
        self.taken[rows] = 0.0
        value = whole.fixed_value + float(whole.values @ self.taken)
        book = replace(
            whole.select(np.flatnonzero(rows)), fixed_sold=whole.sold(self.taken), fixed_value=value
        )
        product = point.amounts @ point.shadows / len(point.amounts)
        utilities = np.maximum(book.per_buyer(np.maximum, gains[rows]), 0.0) + product / book.weights
        regrets = np.maximum(book.per_bid(utilities) - gains[rows], book.per_bid(product / book.weights))
        scales = book.weights / (1 / utilities + book.per_buyer(np.add, 1 / regrets))
        seller = np.ones(2 * book.items, bool)
        amounts = np.concatenate([book.per_bid(scales) / regrets, scales / utilities, seller])
        shadows = np.concatenate([regrets, utilities, seller])
        was_free = whole.per_bid(self.free)
        before = np.concatenate([rows[was_free], free[self.free], seller])
        after = np.concatenate([was_free[rows], self.free[free], seller])
        amounts[after], shadows[after] = point.amounts[before], point.shadows[before]
        self.free = free
        return Iterate(book, amounts, shadows, point.prices)


def _settled(point: Iterate, moves: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """The buyers who have all but given up every option but one, and x with that option taken whole."""
    book, (x, idle, _, _) = point.book, point.parts(point.amounts)
    regrets, utilities, _, _ = point.parts(point.shadows)
    weights, swings = book.per_bid(book.weights), book.per_buyer(np.maximum, book.bundles @ np.abs(moves))
    lost = (x < 0.02 * weights) & (regrets > book.per_bid(swings))
    served = (idle < 0.02 * book.weights) & (utilities > swings)
    options = book.per_buyer(np.add, np.where(lost, 0, 1)) + np.where(served, 0, 1)
    return options == 1, np.where(lost, 0.0, weights)
