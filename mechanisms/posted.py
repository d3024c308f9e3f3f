"""Algorithm 1: post prices, let the buyer choose, raise the prices of what was bought."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from instances import InputError, Instance, ItemCosts
from instances.arrays import Floats, Ints, floats, seal
from instances.costs.cost import ROUNDING
from mechanisms.rules import PriceRule, prices_at, why_undefined
from mechanisms.trajectory import Trajectory


class Purchase(NamedTuple):
    """What one buyer takes. `bid` is -1 if it is nothing, or the answer to a demand query."""

    bid: int
    items: Ints
    copies: Ints
    value: float
    payment: float


@dataclass(frozen=True)
class PostedPrices:
    """The mechanism M_p. `rules` is one rule for all items, or one for each kind of cost.

    A buyer takes the bundle of highest utility if that is positive; ties go to the earlier bid. With
    `keep_supply`, a sold-out item has the price ∞, and a bundle that does not fit is not on offer.
    """

    rules: PriceRule | tuple[PriceRule, ...]
    keep_supply: bool = True

    def rule(self, kind: int) -> PriceRule:
        return self.rules[kind] if isinstance(self.rules, tuple) else self.rules

    def prices(self, costs: ItemCosts, step: float, sold: ArrayLike, items: Ints | None = None) -> Floats:
        """What is posted for `items` (all by default) once these amounts are sold."""
        return costs.apply(lambda kind, y: self._post(costs, kind, step, y), sold, items)

    def run(self, instance: Instance, costs: ItemCosts) -> Trajectory:
        from mechanisms.loop import serve_buyers

        n, step, bundles = instance.buyers, instance.step, instance.bundles
        asking = (
            np.flatnonzero(instance.valuation_of >= 0) if instance.valuation_of is not None else np.arange(0)
        )
        copies, most = np.zeros(instance.items, np.int64), self._most_copies(instance, costs)
        opening = self.prices(costs, step, copies * step)
        posted = opening.copy()
        choice, payment, utility = np.empty(n, np.int64), np.empty(n), np.empty(n)
        offsets = np.zeros(n + 1, np.int64)
        # Room for every listed bid to sell; pages that are never written cost no memory.
        room = bundles.nnz + instance.items
        sales: list = [np.empty(room, np.int64), np.empty(room), np.empty(room)]
        tables = _Tables(
            costs, lambda kind, size: self._post(costs, kind, step, np.arange(size) * step), room
        )
        bids = instance.offsets, bundles.indptr, bundles.indices, bundles.data, instance.values, step
        buyer, answered = 0, 0
        while buyer < n:
            turn = np.searchsorted(asking, buyer)
            last = int(asking[turn]) if turn < len(asking) else n
            if buyer < last:
                record = (choice, payment, utility, offsets, *sales)
                buyer = serve_buyers(buyer, last, bids, tables.arrays, (copies, most, posted), record)
            if buyer == n:
                break
            # This buyer answers a query, or ran off a table: serve that one buyer in Python.
            bid, items, bought, value, paid = _choose(instance, buyer, posted, most - copies)
            answered += len(items) if bid < 0 else 0
            if answered + room > len(sales[0]):
                sales = [np.concatenate([array, np.empty_like(array)]) for array in sales]
            here = slice(offsets[buyer], offsets[buyer] + len(items))
            copies[items] += bought
            sales[0][here], sales[1][here] = items, posted[items]
            if len(items):
                sales[2][here] = posted[items] = self.prices(costs, step, copies[items] * step, items)
            choice[buyer], payment[buyer], utility[buyer], offsets[buyer + 1] = (
                bid,
                paid,
                value - paid,
                here.stop,
            )
            if bid >= 0:
                tables.extend(items, copies[items])
            buyer += 1
        parts: tuple = choice, payment, utility, opening, offsets, *(array[: offsets[-1]] for array in sales)
        seal(*parts)
        trajectory = Trajectory(*parts)
        for item in np.flatnonzero(np.isnan(posted))[:1]:
            reason = why_undefined(self.rule(costs.kind_of[item]), copies[item] * step)
            last_sale = np.flatnonzero(trajectory.sale_item == item)[-1:]
            waiting = int(np.searchsorted(offsets, last_sale, side="right").sum()) + 1
            raise InputError(f"pricing item {instance.item_names[item]} for buyer number {waiting}: {reason}")
        return trajectory

    def serve_next(self, reports: Instance, costs: ItemCosts, sold: Floats) -> list[Purchase]:
        """What each buyer of `reports` would get, were that buyer the next to come once `sold` is sold."""
        posted = self.prices(costs, reports.step, sold)
        room = self._most_copies(reports, costs) - np.rint(sold / reports.step)
        return [_choose(reports, buyer, posted, room) for buyer in range(reports.buyers)]

    def _post(self, costs: ItemCosts, kind: int, step: float, sold: ArrayLike) -> Floats:
        y = floats(sold)
        prices = prices_at(self.rule(kind), y)
        # −∞ is as undefined as NaN. No bid beats NaN, so it stays posted until the run ends and is refused.
        prices[prices == -np.inf] = np.nan
        if self.keep_supply:
            prices[y + step > costs.kinds[kind].capacity * (1 + ROUNDING)] = np.inf
        return prices

    def _most_copies(self, instance: Instance, costs: ItemCosts) -> Floats:
        """The limit for bundles of several copies; the price ∞ is enough to stop single ones."""
        if self.keep_supply and instance.quantity_range[1] > 1.5 * instance.step:
            return np.floor(costs.capacity * (1 + ROUNDING) / instance.step)
        return np.full(instance.items, np.inf)


def _choose(instance: Instance, buyer: int, posted: Floats, room: Floats) -> Purchase:
    valuation, step = instance.valuation(buyer), instance.step
    if valuation is not None:
        items = np.asarray(
            valuation.demand(np.nan_to_num(posted * step, nan=np.inf, posinf=np.inf)), np.int64
        )
        return Purchase(-1, items, np.ones_like(items), valuation.value(items), (posted[items] * step).sum())
    starts, columns, quantities = instance.bundles.indptr, instance.bundles.indices, instance.bundles.data
    best = Purchase(-1, columns[:0], columns[:0], 0.0, 0.0)
    for bid in range(instance.offsets[buyer], instance.offsets[buyer + 1]):
        items, amounts = columns[starts[bid] : starts[bid + 1]], quantities[starts[bid] : starts[bid + 1]]
        # Summed in order, as the compiled loop does, so that near-ties fall the same way.
        price = (amounts * posted[items]).cumsum()[-1]
        if instance.values[bid] - price > best.value - best.payment:
            copies = np.rint(amounts / step).astype(np.int64)
            if (copies <= room[items]).all():
                best = Purchase(bid, items, copies, instance.values[bid], price)
    return best


class _Tables:
    """Each kind's prices for 0, 1, 2, … copies, end to end in one array, and extended as sales need."""

    def __init__(self, costs: ItemCosts, tabulate: Callable[[int, int], Floats], entries: int) -> None:
        self._tabulate, self._kind_of = tabulate, costs.kind_of
        self._table, self._used = np.empty(1024), 0
        self._start, self._length = np.zeros((2, len(costs.kinds)), np.int64)
        # Beyond this, bundles hold so many copies that pricing each sale alone is cheaper.
        self._longest = 64 * entries + 2**16

    @property
    def arrays(self) -> tuple[Floats, Ints, Ints, Ints]:
        return self._table, self._kind_of, self._start, self._length

    def extend(self, items: Ints, copies: Ints) -> None:
        for kind, needed in zip(self._kind_of[items], copies, strict=True):
            if self._length[kind] <= needed < min(self._longest, 2**26):
                size = 2 * int(needed) + 256
                if self._used + size > len(self._table):
                    self._table = np.concatenate([self._table[: self._used], np.empty(self._used + size)])
                self._table[self._used : self._used + size] = self._tabulate(kind, size)
                self._start[kind], self._length[kind] = self._used, size
                self._used += size
