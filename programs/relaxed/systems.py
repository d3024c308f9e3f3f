"""The Newton system of the interior-point method, whose unknowns are the changes of the prices.

    (diagonal + Σ over buyers of the covariance of their bundles)·Δp = excess demand

A small market's matrix is factorised whole. In a log, a request holds a few neighbouring time slots, so with
the items in order of time the matrix is nearly empty away from its diagonal, and is factorised as L·D·Lᵀ
within that band. Each row is stored from its first entry on: the entry in row r and column c ≤ r is
`matrix[origins[r] + c]`. A request that lasts long would fill a large block, so it gets a row of its own
instead, just after its last item.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from instances.arrays import Floats, Ints
from instances.compiled import Kernel, with_steps
from programs.book import Book

# Up to these many items, and products of two entries of one buyer, all the steps of `DenseSystem` together
# take less time than compiling the loops over a band.
_DENSE_ITEMS, _DENSE_PRODUCTS = 1200, 5e6


@dataclass(frozen=True, eq=False)
class Band:
    """Where everything goes in the lower triangle. Row r holds the columns from `firsts[r]` to r.

    Attributes:
        item_rows, buyer_rows: the row of each item, and of each buyer who has one; -1 for the other buyers.
        work: the multiplications that it takes to fill in and factorise the matrix.
    """

    item_rows: Ints
    buyer_rows: Ints
    firsts: Ints
    work: float

    @classmethod
    def of(cls, book: Book, places: Ints) -> Band:
        """The band of least work with item j in the place `places[j]`. Every buyer must want an item."""
        starts, columns = book.bundles.indptr[book.offsets], places[book.bundles.indices]
        first, last = (ends.reduceat(columns, starts[:-1]) for ends in (np.minimum, np.maximum))
        spans = np.where(np.diff(book.offsets) == 1, last - first, 0)
        sizes = np.diff(starts).astype(float)
        longest = int(spans.max())
        best = cls._laid_out(places, first, last, sizes, spans > longest)
        while longest > 32:
            longest //= 2
            band = cls._laid_out(places, first, last, sizes, spans > longest)
            if band.work > 2 * best.work:
                break
            # Such rows cost accuracy, so they have to pay well.
            if band.work < 0.7 * best.work:
                best = band
        return best

    @classmethod
    def _laid_out(
        cls, places: Ints, first: Ints, last: Ints, sizes: Floats, apart: NDArray[np.bool_]
    ) -> Band:
        """Each buyer has `sizes` entries, from the place `first` to `last`. Those `apart` get rows."""
        items = len(places)
        reach = np.arange(items)
        np.minimum.at(reach, last[~apart], first[~apart].astype(reach.dtype))
        reach = np.minimum.accumulate(reach[::-1])[::-1]
        order = np.argsort(np.append(np.arange(items), last[apart]), kind="stable")
        rows = np.empty_like(order)
        rows[order] = np.arange(len(order))
        firsts = rows[np.append(reach, first[apart])][order]
        heights = np.cumsum(np.bincount(firsts, minlength=len(rows)) - 1.0)
        buyer_rows = np.full(len(first), -1)
        buyer_rows[apart] = rows[items:]
        pooled = sizes[~apart]
        return cls(rows[places], buyer_rows, firsts, float(heights @ heights / 2 + pooled @ pooled))


class BandSystem:
    """diagonal + Σ over buyers of the covariance of their bundles, each option counted by its `give`."""

    def __init__(self, book: Book) -> None:
        """The items, and the entries of each bundle, must be in the order of the band."""
        band = Band.of(book, np.arange(book.items, dtype=np.int32))
        self.book, self.band, self.apart = book, band, np.flatnonzero(band.buyer_rows >= 0)
        self.stiffness = np.zeros(len(self.apart))
        ends = np.cumsum(np.arange(len(band.firsts)) - band.firsts + 1)
        # The entry in row r and column c is at origins[r] + c.
        self.origins = ends - 1 - np.arange(len(ends))
        self.matrix = np.empty(ends[-1])
        bundles = book.bundles
        columns = band.item_rows.astype(np.uint32)[bundles.indices]
        self.bids = (book.offsets.astype(np.int64), bundles.indptr.astype(np.int64), columns, bundles.data)

    def factorise(self, give: Floats, idle_give: Floats, diagonal: Floats) -> None:
        """`give` is for each bid, `idle_give` for each buyer's empty bundle, and `diagonal` for each item."""
        rows, own_rows = self.band.item_rows, self.band.buyer_rows[self.apart]
        self.stiffness = 1 / give[self.book.offsets[self.apart]] + 1 / idle_give[self.apart]
        self.matrix.fill(0.0)
        self.matrix[self.origins[rows] + rows] = diagonal
        self.matrix[self.origins[own_rows] + own_rows] = -self.stiffness
        _fill(self.bids, give, idle_give, self.band.buyer_rows, self.origins, self.matrix)
        _factorise(self.band.firsts, self.origins, self.matrix)

    def solve(self, right: Floats) -> tuple[Floats, Floats]:
        """The changes of the prices, and of what each bid is charged."""
        unknowns = np.zeros(len(self.origins))
        unknowns[self.band.item_rows] = right
        _substitute(self.band.firsts, self.origins, self.matrix, unknowns)
        prices = unknowns[self.band.item_rows]
        charges = self.book.bundles @ prices
        # A row of its own gives a buyer's charge without the cancellation of that sum.
        charges[self.book.offsets[self.apart]] = unknowns[self.band.buyer_rows[self.apart]] * self.stiffness
        return prices, charges


class DenseSystem:
    """The same system for a small market, with the items in any order. It needs no loop to be compiled."""

    def __init__(self, book: Book) -> None:
        self.book, self.factor = book, np.zeros((0, 0))
        # Bids × bids, with an entry wherever both have the same buyer, the diagonal included.
        self.pairs = (book.ownership.T @ book.ownership).tocsr()
        self.bids, self.rivals = self.pairs.tocoo().coords

    def factorise(self, give: Floats, idle_give: Floats, diagonal: Floats) -> None:
        """A buyer's covariance is Σ give·(a − m)(a − m)ᵀ over its options a, whose mean is m.

        The sum over the bids alone is the same, if m is divided by 1 + √(the empty bundle's share).
        """
        book = self.book
        totals = idle_give + book.per_buyer(np.add, give)
        shares = give / book.per_bid(totals * (1 + np.sqrt(idle_give / totals)))
        self.pairs.data = np.sqrt(give)[self.bids] * ((self.bids == self.rivals) - shares[self.rivals])
        matrix = _gram(self.pairs @ book.bundles)
        # Where the optimal prices are not unique, a true pivot is smaller than its rounding error.
        np.fill_diagonal(matrix, (matrix.diagonal() + diagonal) * (1 + 1e-13))
        self.factor, failed = dpotrf(matrix, overwrite_a=True)
        if failed:
            self.factor.fill(np.nan)

    def solve(self, right: Floats) -> tuple[Floats, Floats]:
        prices = dpotrs(self.factor, right)[0]
        return prices, self.book.bundles @ prices


def _gram(rows: csr_array) -> Floats:
    """AᵀA. With one entry in 20 filled, BLAS multiplies all of them sooner than SciPy does those few."""
    if 20 * rows.nnz < rows.shape[0] * rows.shape[1]:
        return (rows.T @ rows).toarray()
    full = rows.toarray()
    return full.T @ full


System = BandSystem | DenseSystem


def suits_dense_system(book: Book) -> bool:
    """Whether `DenseSystem` is quick on this book."""
    if book.items > _DENSE_ITEMS or book.bundles.nnz > _DENSE_PRODUCTS:
        return False
    bids = np.diff(book.offsets)
    entries = np.maximum(np.diff(book.bundles.indptr[book.offsets]), bids).astype(float)
    return bool(entries**2 @ bids <= _DENSE_PRODUCTS)


def narrow_order(book: Book, times: Floats | None) -> Ints | None:
    """The items in an order that gives a narrow band, if one is found. `times` are those of their slots."""
    entries, best, least = book.bundles.nnz, None, 400.0 * book.bundles.nnz + 5e7
    for order in _orders(book, times):
        work = Band.of(book, np.argsort(order).astype(np.int32)).work
        if work < least:
            best, least = order, work
        if least < 100 * entries + 1e7:
            break
    return best


def _orders(book: Book, times: Floats | None) -> Iterator[Ints]:
    if times is not None:
        yield np.argsort(times, kind="stable")
    # If each resource's slots are numbered in turn, the latest start of a request for an item is its time.
    matrix = book.bundles
    latest = np.zeros(book.items, matrix.indices.dtype)
    starts = matrix.indices.take(matrix.indptr[:-1], mode="clip")
    np.maximum.at(latest, matrix.indices, np.repeat(starts, np.diff(matrix.indptr)))
    yield np.argsort(latest, kind="stable")
    wants = book.ownership @ matrix
    nodes = reverse_cuthill_mckee(block_array([[None, wants.T], [wants, None]], format="csr"), True)
    yield nodes[nodes < book.items]


# In the loops below, unsigned indices spare every lookup a test for a negative one.


def _steps_to_fill(bids: tuple[Ints, Ints, Ints, Floats], *_: object) -> float:
    """Each of a buyer's bundle entries meets half of the others."""
    offsets, starts, *_rest = bids
    entries = np.diff(starts[offsets]).astype(float)
    return float(entries @ entries / 2)


def _steps_to_factorise(firsts: Ints, *_: object) -> float:
    """Each entry of a row takes a product of the entries before it."""
    widths = np.arange(1.0, len(firsts) + 1) - firsts
    return float(widths @ widths / 2)


@with_steps(_steps_to_fill)
def _fill(
    bids: tuple[Ints, Ints, Ints, Floats], give: Floats, idle_give: Floats, buyer_rows: Ints, origins: Ints,
    matrix: Floats,
) -> None:  # fmt: skip
    """Add each buyer's block, or write its bundle into the row that stands for it."""
    offsets, starts, columns, quantities = bids
    index = np.uint64
    for buyer in range(len(idle_give)):
        first, last, row = offsets[buyer], offsets[buyer + 1], buyer_rows[buyer]
        if row >= 0:
            for entry in range(starts[first], starts[last]):
                matrix[origins[row] + columns[entry]] = quantities[entry]
            continue
        for bid in range(first, last):
            # Added up afresh, since taking a dominant bid off the total would leave only rounding.
            others = idle_give[buyer]
            for rival in range(first, last):
                if rival != bid:
                    others += give[rival]
            share = give[bid] / (give[bid] + others)
            for rival in range(first, last):
                weight = share * (others if rival == bid else -give[rival])
                begin = end = starts[rival]
                for entry in range(starts[bid], starts[bid + 1]):
                    item = columns[index(entry)]
                    while end < starts[rival + 1] and columns[index(end)] <= item:
                        end += 1
                    origin, part = index(origins[item]), weight * quantities[index(entry)]
                    for other in range(index(begin), index(end)):
                        matrix[origin + columns[other]] += part * quantities[other]


@with_steps(_steps_to_factorise)
def _factorise(firsts: Ints, origins: Ints, matrix: Floats) -> None:
    """Overwrite the matrix with L and 1/D of L·D·Lᵀ. An unknown whose pivot is lost to rounding stays 0."""
    for row in range(len(firsts)):
        first, origin = firsts[row], origins[row]
        for column in range(first + 1, row):
            begin = max(first, firsts[column])
            known = _dot(matrix, origin + begin, matrix, origins[column] + begin, column - begin)
            matrix[origin + column] -= known
        # Where the optimal prices are not unique, the true pivot is smaller than its rounding error.
        pivot = given = matrix[origin + row] * (1 + 1e-13)
        for column in range(first, row):
            scaled = matrix[origin + column] * matrix[origins[column] + column]
            pivot -= scaled * matrix[origin + column]
            matrix[origin + column] = scaled
        matrix[origin + row] = 1 / pivot if pivot / given > 1e-15 else 0.0


@Kernel
def _substitute(firsts: Ints, origins: Ints, matrix: Floats, unknowns: Floats) -> None:
    """Turn the right-hand side in `unknowns` into the solution."""
    index = np.uint64
    for row in range(len(firsts)):
        unknowns[row] -= _dot(matrix, origins[row] + firsts[row], unknowns, firsts[row], row - firsts[row])
    for row in range(len(firsts)):
        unknowns[row] *= matrix[origins[row] + row]
    for row in range(len(firsts) - 1, -1, -1):
        known, origin = unknowns[row], index(origins[row])
        for column in range(index(firsts[row]), index(row)):
            unknowns[column] -= known * matrix[origin + index(column)]


@Kernel
def _dot(left: Floats, left_start: int, right: Floats, right_start: int, length: int) -> float:
    """Four sums side by side keep the processor busy, and still fix the order of the additions."""
    index, one, two, three, four = np.uint64, 0.0, 0.0, 0.0, 0.0
    for k in range(0, length - 3, 4):
        one += left[index(left_start + k)] * right[index(right_start + k)]
        two += left[index(left_start + k + 1)] * right[index(right_start + k + 1)]
        three += left[index(left_start + k + 2)] * right[index(right_start + k + 2)]
        four += left[index(left_start + k + 3)] * right[index(right_start + k + 3)]
    for k in range(length - length % 4, length):
        one += left[index(left_start + k)] * right[index(right_start + k)]
    return (one + two) + (three + four)
