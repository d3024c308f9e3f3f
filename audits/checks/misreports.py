"""The lies that a buyer is made to try."""

from dataclasses import dataclass

import numpy as np

from instances import Instance, Valuation
from instances.arrays import Floats, Ints

_FACTORS = (1.0, 0.0, 0.5, 0.9, 0.999, 1.1, 2.0, 100.0)
_SINGLED_OUT = 6


def misreports(instance: Instance, buyer: int) -> Instance:
    """One buyer's possible reports as the buyers of an instance, the truth first."""
    from scipy.sparse import csr_array

    valuation, rows = instance.valuation(buyer), slice(instance.offsets[buyer], instance.offsets[buyer + 1])
    if valuation is not None:
        lies = [valuation, *(_Scaled(valuation, factor) for factor in _FACTORS[2:])]
        return Instance.from_bids(lies, instance.item_names, instance.step)
    truth = instance.values[rows]
    favourites = np.argsort(-truth, kind="stable")[:_SINGLED_OUT]
    alone = [np.where(np.arange(len(truth)) == bid, 2 * truth, 0.0) for bid in favourites]
    values = [*(factor * truth for factor in _FACTORS), truth[::-1], *alone]
    bundles, count = instance.bundles, len(values)
    starts = bundles.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    repeated = np.tile(bundles.data[entries], count), np.tile(bundles.indices[entries], count)
    ends = np.concatenate([[0], np.cumsum(np.tile(np.diff(starts), count))])
    matrix = csr_array((*repeated, ends), (count * len(truth), instance.items))
    reported = np.minimum(np.concatenate(values), np.finfo(float).max)
    return Instance(
        matrix, reported, np.arange(count + 1) * len(truth), instance.item_names, step=instance.step
    )


@dataclass(frozen=True)
class _Scaled(Valuation):
    truth: Valuation
    factor: float

    def demand(self, prices: Floats) -> Ints:
        return self.truth.demand(prices / self.factor)

    def value(self, items: Ints) -> float:
        return self.factor * self.truth.value(items)

    @property
    def value_range(self) -> tuple[float, float]:
        least, most = self.truth.value_range
        return self.factor * least, self.factor * most

    @property
    def items_needed(self) -> int:
        return self.truth.items_needed
