"""The market's demand side: who arrives, in which order, and what they would pay."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instances.arrays import Floats, Ints, frozen, seal
from instances.errors import InputError
from instances.valuations import Valuation

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

Bid = tuple[Iterable[str] | Mapping[str, float], float]


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Buyers in arrival order, each with exclusive (XOR) bids or a valuation that answers demand queries.

    Attributes:
        bundles: bids × items; an entry is the quantity a_jS, a whole multiple of `step`.
        values: what each bid's whole bundle is worth.
        offsets: buyer i owns the bids from `offsets[i]` up to `offsets[i + 1]`.
        item_names: one for each item; "0", "1", … by default.
        buyer_names: an array of strings, or None for b1, b2, ….
        step: Δy, the amount of an item that makes one copy.
        valuations: the distinct valuations of the buyers who answer queries.
        valuation_of: each buyer's index into `valuations`, or -1 for a buyer who lists bids. None if all do.
    """

    bundles: csr_array
    values: Floats
    offsets: Ints
    item_names: tuple[str, ...] = ()
    buyer_names: NDArray[Any] | None = None
    step: float = 1.0
    valuations: tuple[Valuation, ...] = ()
    valuation_of: Ints | None = None

    def __post_init__(self) -> None:
        bundles = _frozen_matrix(self.bundles)
        fields = {
            "bundles": bundles,
            "values": frozen(self.values, np.float64),
            "offsets": frozen(self.offsets, np.int64),
            "item_names": tuple(
                map(str, self.item_names if len(self.item_names) else range(bundles.shape[1]))
            ),
            "step": float(self.step),
            "valuations": tuple(self.valuations),
        }
        if self.buyer_names is not None:
            fields["buyer_names"] = frozen(self.buyer_names, np.dtypes.StringDType())
        if self.valuation_of is not None:
            fields["valuation_of"] = frozen(self.valuation_of, np.int64)
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        self._check_shapes()
        self._check_bids()
        self._check_valuations()

    @classmethod
    def from_bids(
        cls, buyers: Iterable[Sequence[Bid] | Valuation], items: Sequence[str] = (), step: float = 1.0
    ) -> Instance:
        """A small market from Python lists: `[[(["A"], 9), (["A", "B"], 14)], [({"B": 2}, 7)]]`.

        A bundle is a list of item names, or a mapping from names to numbers of copies. A buyer may be a
        `Valuation`, whose indices refer to `items`.
        """
        from scipy.sparse import coo_array

        buyers = list(buyers)
        named = (buyer.item_names for buyer in buyers if isinstance(buyer, Valuation))
        index = {name: j for j, name in enumerate(items or next(filter(None, named), ()))}
        entries: list[tuple[int, int, float]] = []
        values: list[float] = []
        offsets, valuation_of = [0], []
        valuations: dict[int, tuple[int, Valuation]] = {}
        for buyer in buyers:
            if isinstance(buyer, Valuation):
                valuation_of.append(valuations.setdefault(id(buyer), (len(valuations), buyer))[0])
            else:
                valuation_of.append(-1)
                for bundle, value in buyer:
                    names = [bundle] if isinstance(bundle, str) else bundle
                    copies = names.items() if isinstance(names, Mapping) else [(name, 1.0) for name in names]
                    entries += [(len(values), index.setdefault(j, len(index)), n * step) for j, n in copies]
                    values.append(value)
            offsets.append(len(values))
        rows, columns, quantities = np.array(entries).reshape(-1, 3).T
        matrix = coo_array((quantities, (rows.astype(int), columns.astype(int))), (len(values), len(index)))
        return cls(
            matrix.tocsr(),
            np.array(values, dtype=np.float64),
            np.array(offsets),
            tuple(index),
            step=step,
            valuations=tuple(valuation for _, valuation in valuations.values()),
            valuation_of=np.array(valuation_of) if valuations else None,
        )

    @staticmethod
    def from_frame(
        frame: DataFrame,
        *,
        buyer: Hashable = "buyer",
        items: Hashable = "items",
        value: Hashable = "value",
        item_names: Sequence[Any] | None = None,
        step: float | None = None,
        **settings: Any,
    ) -> Instance:
        """The market with a bid in each row. A bundle is a `;` string, a list, or a dict of quantities.

        `buyer`, `items` and `value` name the columns. `item_names` and `step` default to what `to_frame`
        recorded, and else to what the rows show. Other keywords are those of `read_instance`.
        """
        from instances.formats import ReadOptions, frames

        labels = {"buyer": buyer, "items": items, "value": value}
        return frames.from_frame(frame, labels, item_names, step, ReadOptions.from_mapping(settings))

    def to_frame(self) -> DataFrame:
        """The columns buyer, items and value, a row for each bid; `attrs` keeps every item and the step."""
        from instances.formats import frames

        return frames.to_frame(self)

    @property
    def buyers(self) -> int:
        return len(self.offsets) - 1

    @property
    def bids(self) -> int:
        return len(self.values)

    @property
    def items(self) -> int:
        return int(self.bundles.shape[1])

    @property
    def owners(self) -> Ints:
        """The buyer of each bid."""
        return np.repeat(np.arange(self.buyers), np.diff(self.offsets))

    @cached_property
    def quantity_range(self) -> tuple[float, float]:
        """The least and the most of one item that a bundle holds."""
        listed = self.bundles.data
        ends = [float(listed.min()), float(listed.max())] if len(listed) else []
        ends += [self.step] if self.valuations or not ends else []
        return min(ends), max(ends)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """v_min, the least positive value, and v_max; (inf, 0) if no value is positive."""
        least = self.values.min(initial=math.inf)
        if least == 0:
            least = self.values[self.values > 0].min(initial=math.inf)
        ranges = [(least, self.values.max(initial=0.0)), *(v.value_range for v in self.valuations)]
        return float(min(low for low, _ in ranges)), float(max(high for _, high in ranges))

    def buyer_name(self, buyer: int) -> str:
        return f"b{buyer + 1}" if self.buyer_names is None else str(self.buyer_names[buyer])

    def valuation(self, buyer: int) -> Valuation | None:
        """The buyer's valuation, or None if the buyer lists bids."""
        if self.valuation_of is None or self.valuation_of[buyer] < 0:
            return None
        return self.valuations[self.valuation_of[buyer]]

    def select(self, buyers: ArrayLike) -> Instance:
        """The market of these buyers alone, in the order given."""
        chosen = np.asarray(buyers, dtype=np.int64)
        counts = self.offsets[chosen + 1] - self.offsets[chosen]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        rows = np.arange(offsets[-1]) + np.repeat(self.offsets[chosen] - offsets[:-1], counts)
        return replace(
            self,
            bundles=self.bundles[rows],
            values=self.values[rows],
            offsets=offsets,
            buyer_names=None if self.buyer_names is None else self.buyer_names[chosen],
            valuation_of=None if self.valuation_of is None else self.valuation_of[chosen],
        )

    def listing(self, answers: Sequence[tuple[int, Ints]]) -> tuple[Instance, Ints]:
        """The market in which buyers who answer queries bid on the given (buyer, items) pairs and no more.

        Returns it with the row that each answer got. Listed bids keep their order.
        """
        from scipy.sparse import csr_array, vstack

        worth = []
        for buyer, items in answers:
            valuation = self.valuation(buyer)
            if valuation is None:
                raise InputError(f"buyer {self.buyer_name(buyer)} lists bids and answers no query")
            worth.append(valuation.value(items))
        columns = np.concatenate([np.zeros(0, np.int64), *(items for _, items in answers)])
        starts = np.cumsum([0, *(len(items) for _, items in answers)])
        added = csr_array((np.full(len(columns), self.step), columns, starts), (len(answers), self.items))
        owners = np.concatenate([self.owners, np.array([buyer for buyer, _ in answers], dtype=np.int64)])
        order = np.argsort(owners, kind="stable")
        listed = replace(
            self,
            bundles=vstack([self.bundles, added], format="csr")[order],
            values=np.concatenate([self.values, worth])[order],
            offsets=np.searchsorted(owners[order], np.arange(self.buyers + 1)),
            valuations=(),
            valuation_of=None,
        )
        return listed, np.argsort(order)[self.bids :]

    def with_step(self, step: float) -> Instance:
        """The same bids, at the same values, with each copy resized to `step` of its item."""
        _check_step(step)
        bundles = self.bundles.copy()
        bundles.data = np.rint(bundles.data / self.step) * step
        return replace(self, bundles=bundles, step=step)

    def __repr__(self) -> str:
        return f"Instance(buyers={self.buyers}, bids={self.bids}, items={self.items}, step={self.step:g})"

    def _check_shapes(self) -> None:
        _check_step(self.step)
        if self.values.shape != (self.bundles.shape[0],):
            raise InputError(f"{self.bundles.shape[0]} bundles need as many values, not {self.values.size}")
        offsets = self.offsets
        ends_fit = offsets.ndim == 1 and len(offsets) and offsets[0] == 0 and offsets[-1] == self.bids
        if not ends_fit or (offsets[1:] < offsets[:-1]).any():
            raise InputError(f"offsets must rise from 0 to the number of bids, {self.bids}")
        if len(self.item_names) != self.items or len(set(self.item_names)) != self.items:
            raise InputError(f"{self.items} items need as many distinct names")
        if self.buyer_names is not None and self.buyer_names.shape != (self.buyers,):
            raise InputError(f"{self.buyers} buyers need as many names, not {self.buyer_names.size}")

    def _check_bids(self) -> None:
        starts, quantities = self.bundles.indptr, self.bundles.data
        self._refuse(
            ~(np.isfinite(self.values) & (self.values >= 0)), "the value must be finite and not negative"
        )
        self._refuse(starts[1:] == starts[:-1], "the bundle is empty")
        if self.quantity_range != (self.step, self.step):
            copies = quantities / self.step
            with np.errstate(invalid="ignore"):
                whole = (
                    (copies > 0.5) & (copies < 2**40) & (np.abs(copies - np.rint(copies)) <= 1e-12 * copies)
                )
            cause = f"quantities must be positive whole multiples of the step {self.step:g}"
            self._refuse(np.logical_or.reduceat(~whole, starts[:-1]), cause)

    def _refuse(self, bad_bids: NDArray[np.bool_], cause: str) -> None:
        if bad_bids.any():
            bid = int(bad_bids.argmax())
            buyer = int(np.searchsorted(self.offsets, bid, side="right")) - 1
            raise InputError(f"buyer {self.buyer_name(buyer)}, bid {bid - self.offsets[buyer] + 1}: {cause}")

    def _check_valuations(self) -> None:
        kinds = self.valuation_of
        if kinds is None and not self.valuations:
            return
        if (
            kinds is None
            or kinds.shape != (self.buyers,)
            or ((kinds < -1) | (kinds >= len(self.valuations))).any()
        ):
            raise InputError("valuation_of must give every buyer -1 or an index into valuations")
        both = (kinds >= 0) & (np.diff(self.offsets) > 0)
        if both.any():
            raise InputError(f"buyer {self.buyer_name(int(both.argmax()))} has both bids and a valuation")
        for number, valuation in enumerate(self.valuations):
            if valuation.item_names != self.item_names[: len(valuation.item_names)]:
                raise InputError(f"valuation {number} is for other items than the market's, or another order")
            if valuation.items_needed > self.items:
                raise InputError(
                    f"valuation {number} needs {valuation.items_needed} items; there are {self.items}"
                )


def _check_step(step: float) -> None:
    if not 0 < step < math.inf:
        raise InputError(f"the step must be a positive number, not {step}")


def _frozen_matrix(bundles: Any) -> csr_array:
    """Canonical CSR with read-only arrays, and 32-bit indices where they fit."""
    from scipy.sparse import csr_array

    matrix = csr_array(bundles)
    if matrix.ndim != 2:
        raise InputError("bundles must be a matrix of bids × items")
    # Compiled loops index with these, unchecked.
    columns, starts = matrix.indices, matrix.indptr
    if (starts[1:] < starts[:-1]).any() or (
        len(columns) and not 0 <= columns.min() <= columns.max() < matrix.shape[1]
    ):
        raise InputError(f"bundles is no valid sparse matrix over {matrix.shape[1]} items")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    index = np.int32 if max(matrix.nnz, *matrix.shape) < 2**31 else np.int64
    parts = frozen(matrix.data, np.float64), frozen(matrix.indices, index), frozen(matrix.indptr, index)
    matrix = csr_array(parts, shape=matrix.shape)
    matrix.has_canonical_format = True
    seal(matrix.data, matrix.indices, matrix.indptr)
    return matrix
