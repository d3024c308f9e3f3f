"""Smaller markets that stand for a large one, each with the way back for its allocation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints, floats
from instances.compiled import Kernel
from programs.book import Arrays, Book, per_bundle


@dataclass(frozen=True)
class Reduction:
    book: Book
    lift: Callable[[Floats], Floats]

    def then(self, reduce: Callable[[Book], Reduction]) -> Reduction:
        inner = reduce(self.book)
        return Reduction(inner.book, lambda x: self.lift(inner.lift(x)))


def restrict(book: Book, rows: Ints) -> Reduction:
    """Only these bids may win."""

    def lift(x: Floats) -> Floats:
        whole = np.zeros(book.bids)
        whole[rows] = x
        return whole

    return Reduction(book.select(rows), lift)


def profitable(book: Book) -> Reduction:
    """A bid that does not cover f′(0) never wins."""
    rows = np.flatnonzero(book.surplus > 0)
    return restrict(book, rows) if len(rows) < book.bids else Reduction(book, lambda x: x)


def binding(book: Book) -> Reduction:
    """Drop the items of flat cost that have room for every bid, or that repeat an item with no more room."""
    capacity, flat = book.costs.capacity, book.flat & (book.wanted > 0)
    loose = flat & (book.fixed_sold + book.wanted <= capacity)
    scarce = np.flatnonzero(flat & ~loose)
    # Items are compared by a random projection of the amounts that are asked of them.
    keys = (np.random.default_rng(0).uniform(1, 2, book.bids) @ book.bundles)[scarce]
    order = np.lexsort(((capacity - book.fixed_sold)[scarce], keys))
    loose[scarce[order][1:]] = np.diff(keys[order]) == 0
    return priced_at_floor(book, loose)


def priced_at_floor(book: Book, loose: NDArray[np.bool_]) -> Reduction:
    """Charge f′(0) for the `loose` items and drop them. Buyers who want no other item are fixed."""
    if not loose.any() and np.diff(book.bundles.indptr[book.offsets]).all():
        return Reduction(book, lambda x: x)
    matrix = book.bundles.copy()
    matrix.data[loose[matrix.indices]] = 0.0
    matrix.eliminate_zeros()
    charges = book.bundles @ np.where(loose, book.floor, 0.0)
    bound = replace(book, bundles=matrix, values=book.values - charges)
    clear = (np.diff(matrix.indptr[book.offsets]) == 0)[book.owners]
    rows = np.flatnonzero(clear & (bound.values > 0))
    rows = rows[np.lexsort((-bound.values[rows], book.owners[rows]))]
    rows = rows[np.diff(book.owners[rows], prepend=-1) > 0]
    free = restrict(bound, np.flatnonzero(~clear))
    return _fix(free, bound, rows, book.weights[book.owners[rows]], np.zeros(book.items))


def margins(book: Book, prices: Floats) -> Floats:
    """The lead of each buyer's best option over the next, the empty bundle included."""
    gains = book.values - book.bundles @ prices
    best = book.per_buyer(np.maximum, gains)
    is_best = gains == book.per_bid(best)
    second = book.per_buyer(np.maximum, np.where(is_best, -np.inf, gains))
    second = np.where(book.per_buyer(np.add, is_best) > 1, best, second)
    return np.maximum(best, 0.0) - np.maximum(second, np.minimum(best, 0.0))


def narrow(book: Book, prices: Floats, width: float, radius: float = 0.0) -> Reduction:
    """Drop the bids that stay over `width` behind while prices move by `radius`, and fix clear buyers."""
    live, choice, sold = np.zeros(book.bids, np.bool_), np.empty(book.buyers, np.int64), np.zeros(book.items)
    _sift_buyers(book.arrays, prices.copy(), float(width), float(radius), live, choice, sold)
    rows, winners = np.flatnonzero(live), np.flatnonzero(choice >= 0)
    return _fix(restrict(book, rows), book, choice[winners], book.weights[winners], sold)


def thin(book: Book, x: Floats, most: int) -> Reduction:
    """Leave `most` buyers free, the heaviest and otherwise a sample, and fix the rest at x."""
    if book.buyers <= most:
        return Reduction(book, lambda x: x)
    rank = book.weights * np.random.default_rng(0).random(book.buyers)
    return hold(book, x, np.sort(np.argpartition(-rank, most)[:most]))


def hold(book: Book, x: Floats, buyers: Ints) -> Reduction:
    """Leave these buyers free, whose numbers rise, and fix the rest at x."""
    rows, held = book.rows_of(buyers), x.copy()
    held[rows] = 0.0
    return _fix(restrict(book, rows), book, np.flatnonzero(held), held[held != 0], held @ book.bundles)


def merge(book: Book) -> Reduction:
    """One buyer for all who bid alike. On the way back they are served in turn, so few get a fraction."""
    # Buyers are compared by a 64-bit hash of each bid's place, value and two random projections.
    place = (np.arange(book.bids) - book.offsets[book.owners]).view(np.uint64)
    keys = _mix(_mix(book.values.view(np.uint64)) + place)
    for direction in np.random.default_rng(0).uniform(1, 2, (2, book.items)):
        keys = _mix(keys + (book.bundles @ direction).view(np.uint64))
    keys = book.per_buyer(np.add, keys)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) == book.buyers:
        return Reduction(book, lambda x: x)
    group = np.argsort(np.argsort(first))[group]
    merged = book.select(book.rows_of(np.sort(first)))
    merged = replace(merged, weights=floats(np.bincount(group, book.weights)))

    def lift(x: Floats) -> Floats:
        order = np.argsort(group, kind="stable")
        ahead = np.empty(book.buyers)
        ahead[order] = _before(book.weights[order], np.flatnonzero(np.diff(group[order], prepend=-1)))
        twin = merged.offsets[group[book.owners]] + place.view(np.int64)
        start = _before(x, merged.offsets[:-1])[twin] - ahead[book.owners]
        room = book.weights[book.owners]
        return np.clip(start + x[twin], 0.0, room) - np.clip(start, 0.0, room)

    return Reduction(merged, lift)


def merge_crowds(book: Book) -> Reduction:
    """`merge`, if a glance at some buyers shows that most have twins."""
    if repetitive(book):
        glance = book.select(book.rows_of(np.arange(0, book.buyers, max(book.buyers // 2000, 1))))
        if merge(glance).book.buyers < glance.buyers / 2:
            return merge(book)
    return Reduction(book, lambda x: x)


def repetitive(book: Book) -> bool:
    """Whether a glance at the values suggests that merging will pay."""
    values = book.values[:: max(book.bids // 2000, 1)]
    return len(np.unique(values)) < 0.7 * len(values)


def capped(book: Book) -> Book:
    """Lower each weight that is far above what its buyer can win. No optimal x or p changes.

    Where values are tiny beside costs, this is what brings x/weight to about 1.
    """
    if not book.bundles.nnz:
        return book
    matrix, most, lengths = book.bundles, book.quantity_range[1], np.diff(book.bundles.indptr)

    def output_at(markups: Floats | float) -> Floats:
        """Past this output, a further unit costs more than `markups` above f′(0)."""
        return book.costs.conjugate_derivative(np.nextafter(book.floor + markups, np.inf))

    def shares_at(markups: Floats) -> Floats:
        """How often each entry of the matrix fits its item's output at the item's highest markup."""
        highest = np.zeros(book.items)
        np.maximum.at(highest, matrix.indices, markups)
        return output_at(highest)[matrix.indices] / matrix.data

    if 2 * output_at(book.surplus.max() / (most * lengths.max())).min() >= most * book.weights.max():
        return book
    # No item of a winning bid costs more than the whole surplus, and one costs at most its even part.
    whole = shares_at(np.repeat(book.surplus, lengths) / matrix.data)
    even = shares_at(np.repeat(book.surplus / matrix.sum(axis=1), lengths))
    limits = np.minimum(
        per_bundle(np.minimum, matrix, whole, np.inf), per_bundle(np.maximum, matrix, even, np.inf)
    )
    limits = 2 * book.per_buyer(np.add, limits)
    return replace(book, weights=np.where(limits > 0, np.minimum(book.weights, limits), book.weights))


def _fix(free: Reduction, book: Book, rows: Ints, shares: Floats, sold: Floats) -> Reduction:
    def lift(x: Floats) -> Floats:
        whole = free.lift(x)
        whole[rows] = shares
        return whole

    value = book.fixed_value + float((book.values[rows] * shares).sum())
    return Reduction(replace(free.book, fixed_sold=book.fixed_sold + sold, fixed_value=value), lift)


def _before(amounts: Floats, starts: Ints) -> Floats:
    """The sum of the earlier amounts in the same run; runs begin at `starts`."""
    running = np.cumsum(amounts, dtype=np.longdouble) - amounts
    return (running - np.repeat(running[starts], np.diff(starts, append=len(amounts)))).astype(np.float64)


def _mix(bits: Ints) -> Ints:
    """The finaliser of SplitMix64."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


@Kernel
def _sift_buyers(
    arrays: Arrays, prices: Floats, width: float, radius: float, live: NDArray[np.bool_], choice: Ints,
    sold: Floats,
) -> None:  # fmt: skip
    """Find the options that come within `width` of a buyer's best while no price moves more than `radius`.

    A buyer with one such option gets its row as `choice` and adds to `sold`; the others' rows are marked
    `live`.
    """
    starts, columns, offsets, quantities, values, weights = arrays
    hopes = np.empty(16)
    for buyer in range(len(weights)):
        first, count = np.int64(offsets[buyer]), np.int64(offsets[buyer + 1] - offsets[buyer])
        if count > len(hopes):
            hopes = np.empty(2 * count)
        assured = 0.0
        for k in range(count):
            bid = np.uint64(first + k)
            gain, size = values[bid], 0.0
            for entry in range(starts[bid], starts[bid + np.uint64(1)]):
                gain -= quantities[entry] * prices[columns[entry]]
                size += quantities[entry]
            hopes[k] = gain + radius * size + width
            assured = max(assured, gain - radius * size)
        options, row = int(width >= assured), np.int64(-1)
        for k in range(count):
            options += hopes[k] >= assured
            row = first + k if hopes[k] >= assured else row
        choice[buyer] = row if options == 1 else -1
        if options > 1:
            for k in range(count):
                live[first + k] = hopes[k] >= assured
        elif row >= 0:
            for entry in range(starts[row], starts[row + 1]):
                sold[columns[entry]] += weights[buyer] * quantities[entry]
