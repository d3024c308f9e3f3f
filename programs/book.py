"""The book of bids: those that a market lists, or what is left of them once buyers are merged or fixed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from instances import Instance, ItemCosts
from instances.arrays import Floats, Ints
from instances.costs.cost import ROUNDING

# The starts of the bundles, their items, the offsets of the buyers, and the amounts, values and weights.
Arrays = tuple[NDArray[Any], ...]
# Bundles are wide from this mean number of items on, if all of them together have this many entries.
_WIDE_BUNDLE, _TINY_MARKET = 5, 100


@dataclass(frozen=True, eq=False)
class Book:
    """Buyer i stands for `weights[i]` identical ones, so the x of its bids may add up to that.

    Every buyer has a bid. Buyers who were fixed take `fixed_sold` of the items, worth `fixed_value` to them.
    `quantity_range` encloses the entries of `bundles`.
    """

    bundles: csr_array
    values: Floats
    offsets: Ints
    weights: Floats
    costs: ItemCosts
    quantity_range: tuple[float, float]
    fixed_sold: Floats
    fixed_value: float = 0.0
    item_names: tuple[str, ...] = ()

    @classmethod
    def of(cls, instance: Instance, costs: ItemCosts) -> Book:
        offsets = instance.offsets
        bidding = offsets[1:] > offsets[:-1]
        if not bidding.all():
            offsets = offsets[np.append(bidding, True)]
        return cls(
            bundles=instance.bundles,
            values=instance.values,
            offsets=offsets,
            weights=np.ones(len(offsets) - 1),
            costs=costs,
            quantity_range=instance.quantity_range,
            fixed_sold=np.zeros(instance.items),
            item_names=instance.item_names,
        )

    @property
    def buyers(self) -> int:
        return len(self.weights)

    @property
    def bids(self) -> int:
        return len(self.values)

    @property
    def items(self) -> int:
        return len(self.fixed_sold)

    @property
    def wide(self) -> bool:
        """Whether the bundles are so wide that work in the square of their size outweighs reading them."""
        return self.bundles.nnz >= max(_WIDE_BUNDLE * self.bids, _TINY_MARKET)

    @cached_property
    def owners(self) -> Ints:
        return np.repeat(np.arange(self.buyers), np.diff(self.offsets))

    @property
    def ownership(self) -> csr_array:
        """Buyers × bids, with a 1 for each of a buyer's bids."""
        return csr_array((np.ones(self.bids), np.arange(self.bids), self.offsets), (self.buyers, self.bids))

    @cached_property
    def usage(self) -> csc_array:
        """Items × bids. SciPy would make this view of the bundles anew for each product."""
        return self.bundles.T

    @cached_property
    def floor(self) -> Floats:
        """f′(0). No lower price does better in (D), since f* is 0 up to here."""
        return self.costs.derivative(np.zeros(self.items))

    @cached_property
    def flat(self) -> NDArray[np.bool_]:
        """The items whose every unit costs f′(0), up to the capacity or to all that is wanted."""
        most = np.minimum(self.fixed_sold + self.wanted, self.costs.capacity)
        return self.costs.derivative(np.nextafter(most, 0.0)) <= self.floor

    @cached_property
    def surplus(self) -> Floats:
        """Each bid's utility at the floor prices."""
        return self.values - self.bundles @ self.floor if self.floor.any() else self.values

    @cached_property
    def wanted(self) -> Floats:
        """What would be sold of each item, the fixed buyers aside, if every bid won."""
        return self.usage @ self.per_bid(self.weights)

    @cached_property
    def largest_amounts(self) -> Floats:
        """The most of each item that a bundle holds."""
        largest = np.zeros(self.items)
        np.maximum.at(largest, self.bundles.indices, self.bundles.data)
        return largest

    @cached_property
    def arrays(self) -> Arrays:
        """What the kernels read. Read-only views keep them to one signature; unsigned ones index faster."""
        matrix = self.bundles
        indices = (matrix.indptr, matrix.indices, self.offsets)
        views = [part.view(f"u{part.itemsize}") for part in indices]
        views += [part.view() for part in (matrix.data, self.values, self.weights)]
        for view in views:
            view.flags.writeable = False
        return tuple(views)

    def rows_of(self, buyers: Ints) -> Ints:
        counts = self.offsets[buyers + 1] - self.offsets[buyers]
        return np.arange(counts.sum()) + np.repeat(self.offsets[buyers + 1] - np.cumsum(counts), counts)

    def select(self, rows: Ints) -> Book:
        """The market of these bids alone; `rows` rise."""
        owners = np.searchsorted(self.offsets, rows, side="right") - 1
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        return replace(
            self,
            bundles=self.bundles[rows],
            values=self.values[rows],
            offsets=np.append(starts, len(rows)),
            weights=self.weights[owners[starts]],
        )

    def per_buyer(self, combine: np.ufunc, numbers: NDArray[Any]) -> NDArray[Any]:
        """One number for each buyer from one for each bid."""
        return numbers if self.bids == self.buyers else combine.reduceat(numbers, self.offsets[:-1])

    def per_bid(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """One number for each bid from one for each buyer."""
        return numbers if self.bids == self.buyers else numbers[self.owners]

    def utilities(self, prices: Floats) -> Floats:
        """The least u that is feasible in (D) with these prices. NaN counts as ∞, so U stays a bound."""
        best = np.maximum(self.per_buyer(np.maximum, self.values - self.bundles @ prices), 0.0)
        best[np.isnan(best)] = np.inf
        return best

    def sold(self, x: Floats) -> Floats:
        return self.fixed_sold + self.usage @ x

    def upper(self, prices: Floats) -> float:
        """U(p), for p ≥ 0."""
        buyers = self.weights @ self.utilities(prices) + self.fixed_value - self.fixed_sold @ prices
        total = float(buyers + self.costs.conjugate(prices).sum())
        return total if math.isfinite(total) else math.inf

    def lower(self, x: Floats) -> tuple[float, Floats]:
        """L, with the feasible allocation near x that gives it."""
        # NaN counts as 0, and a buyer who takes more than their weight is scaled down.
        x = np.minimum(np.fmax(x, 0.0), self.weights.max(initial=0.0))
        excess = self.per_buyer(np.add, x) / self.weights
        if (excess > 1).any():
            x /= self.per_bid(np.maximum(excess, 1.0))
        sold, capacity = self.sold(x), self.costs.capacity
        short = sold > capacity * (1 + ROUNDING)
        if short.any():
            room = np.ones(self.items)
            room[short] = np.maximum(capacity - self.fixed_sold, 0.0)[short] / (sold - self.fixed_sold)[short]
            rows = np.flatnonzero(x)
            used = self.bundles[rows]
            x[rows] *= per_bundle(np.minimum, used, room[used.indices], 1.0)
            sold = self.sold(x)
        # Unless the fixed buyers cause it, an excess that is left is the rounding of the sum.
        sold = np.minimum(sold, np.where(self.fixed_sold > capacity * (1 + 1e-9), np.inf, capacity))
        total = float(self.fixed_value + self.values @ x - self.costs.value(sold).sum())
        return (total if math.isfinite(total) else -math.inf), x


def per_bundle(combine: np.ufunc, bundles: csr_array, entries: Floats, empty: float) -> Floats:
    """One number for each bundle from one for each of its entries; `empty` for a bundle of nothing."""
    filled = np.diff(bundles.indptr) > 0
    numbers = np.full(len(filled), empty)
    numbers[filled] = combine.reduceat(entries, bundles.indptr[:-1][filled])
    return numbers


def in_copies(bundles: csr_array, step: float) -> csr_array:
    """Whole numbers add up exactly, where multiples of a step such as 0.001 do not. Real amounts stay."""
    if step in (0, 1):
        return bundles
    return csr_array((np.rint(bundles.data / step), bundles.indices, bundles.indptr), bundles.shape)
