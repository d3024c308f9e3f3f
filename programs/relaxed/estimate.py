"""Nearly optimal prices without a solver.

Demand jumps where a buyer's best option changes, and supply where f has a kink. Both are smoothed: a buyer
mixes the options whose utility is within the `heat` of the best, and the seller averages over nearby prices.
Newton's method balances the two, and the heat is lowered step by step. It starts on samples of the buyers,
and sets aside those whose choice has become clear. Where the items are many and lie in a band, or the bundles
are wide, the interior-point method goes first.

The estimate sets the units of the programs, centres the models of the costs, and tells which buyers are
undecided. No bound rests on its being right.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import LinearOperator, cg

from instances.arrays import Floats, Ints
from instances.compiled import with_steps
from instances.deadline import keep_time
from programs.book import Arrays, Book
from programs.numerics import numerics
from programs.relaxed.interior import interior_solution
from programs.relaxed.reductions import merge, narrow, repetitive
from programs.relaxed.systems import suits_dense_system

_NEWTON_STEPS = 30
_STAGES = 120
_UNEVEN = 30

# Up to this many items the Newton system is factorised; beyond, conjugate gradients solve it.
_DENSE_ITEMS = 400
# Fewer bids than this are cheaper to read than to narrow.
_FEW_BIDS = 1500


@dataclass(frozen=True, eq=False)
class Estimate:
    """Smoothed demand at the `raw` prices and this `heat` is `sold`. `prices` are `raw` made fit for U.

    The interior-point method and the rough estimate also give `shares`: x for each bid of the book that was
    estimated. The rough estimate does not know its `gap`, which is then ∞.
    """

    raw: Floats
    heat: float
    prices: Floats
    sold: Floats
    optimum: float
    gap: float
    shares: Floats | None = None

    @property
    def is_rough(self) -> bool:
        return self.shares is not None and not self.gap < math.inf

    @property
    def from_interior_point(self) -> bool:
        return self.shares is not None and not self.is_rough

    def allocation(self, book: Book) -> Floats:
        if self.shares is not None and len(self.shares) == book.bids:
            return self.shares
        return Demand.at(book, self.raw, self.heat).x


@numerics()
def estimate(book: Book, tolerance: float, deadline: float = math.inf) -> Estimate:
    """Prices within `tolerance` of optimal, or the best that are found by the `deadline`."""
    solution = interior_solution(book, tolerance, deadline) if _suits_interior(book) else None
    if solution is None:
        return _cool(book, tolerance, deadline)
    interior = _measured(book, *solution)
    if interior.gap <= max(10 * tolerance, 1e-5) * interior.optimum or time.monotonic() > deadline:
        return interior
    return min(_cool(book, tolerance, deadline), interior, key=lambda guess: guess.gap)


def rough_estimate(book: Book) -> Estimate:
    """The orders of magnitude, from one pass over the bids. They are enough to set the programs' units.

    Each buyer is spread evenly over its options, and each bid's surplus evenly over its items.
    """
    matrix, lengths = book.bundles, np.diff(book.bundles.indptr)
    x = book.per_bid(book.weights / (np.diff(book.offsets) + 1)) * (book.surplus > 0)
    surplus = np.bincount(matrix.indices, np.repeat(x * book.surplus / lengths, lengths), book.items)
    demand = book.sold(x)
    prices = book.floor + np.where(demand > 0, surplus / demand, 0.0)
    sold = np.minimum(demand, book.costs.conjugate_derivative(prices))
    profit = float((prices * sold - book.costs.value(sold)).sum())
    return Estimate(prices, heat=1.0, prices=prices, sold=sold, optimum=profit, gap=math.inf, shares=x)


def _suits_interior(book: Book) -> bool:
    """Smoothing copes with kinks in f, and is quicker on few items if they come in amounts of one size."""
    if any(cost.linear_between_copies for cost in book.costs.kinds):
        return False
    if book.wide and suits_dense_system(book):
        return True
    least, most = book.quantity_range
    if book.items > _DENSE_ITEMS or most <= _UNEVEN * least:
        return book.items > _DENSE_ITEMS
    largest = book.largest_amounts[book.largest_amounts > 0]
    return bool(largest.max(initial=0.0) > _UNEVEN * largest.min(initial=math.inf))


def _measured(book: Book, raw: Floats, x: Floats) -> Estimate:
    prices, (welfare, x) = np.maximum(raw, book.floor), book.lower(x)
    gap = book.upper(prices) - welfare
    heat = max(100 * gap, 1e-9 * abs(welfare), 1e-300) / max(book.weights.sum(), 1.0)
    sold = np.minimum(book.sold(x), book.costs.capacity)
    return Estimate(prices, heat=heat, prices=prices, sold=sold, optimum=welfare, gap=gap, shares=x)


def _cool(book: Book, tolerance: float, deadline: float) -> Estimate:
    """Cool until the smoothed solution is within `tolerance` of optimal, or until the `deadline`."""
    heat = float(book.surplus.max(initial=0.0))
    if not (heat > 0 and book.bundles.nnz):
        return Estimate(book.floor, heat=1.0, prices=book.floor, sold=book.fixed_sold, optimum=0.0, gap=0.0)
    seller, prices = SmoothedSeller(book), book.floor.copy()
    size = float(book.bundles.data[:: max(book.bids // 1000, 1)].mean()) * book.bundles.nnz / book.bids
    for sample in _samples(book):
        buyers, trend, cooling = SmoothedBuyers(sample), np.zeros(book.items), 4.0
        earlier: tuple[Floats, float] | None = None
        best: Estimate | None = None
        stalls = 0
        for _ in range(_STAGES):
            prices, demand, steps = _balance(buyers, seller, prices, heat, heat / size, deadline)
            found = _assess(book, seller, prices, demand)
            if best is None or not found.gap > best.gap:
                best = found
            if time.monotonic() > deadline:
                return best
            # In the end the rounding of the prices outweighs the smoothing, and the gap grows again.
            finest = (1e-14 if found is best else 1e-9) * prices.max()
            frozen = not heat / size > max(finest, 1e-305)
            # Newton's method zigzags between kinks once few buyers mix, and then a solver does better.
            stalls += steps == _NEWTON_STEPS
            stuck = stalls >= (3 if demand.book.buyers < 1000 + 10 * book.items else 12)
            if frozen or stuck or found.gap <= tolerance * found.optimum:
                break
            if steps == _NEWTON_STEPS:
                continue
            if sample is not book and _noisy(sample, demand, prices, size):
                break
            # While the same options are mixed, the prices are linear in the heat.
            if earlier is not None:
                trend = (earlier[0] - prices) / (earlier[1] - heat)
            cooling = min(cooling * 2, 30.0) if steps <= 2 else max(cooling / 2, 4.0)
            earlier, heat = (prices, heat), heat / cooling
            prices = prices + trend * (heat - earlier[1])
    return best or found


def _samples(book: Book) -> Iterator[Book]:
    """Ever larger samples of the buyers, weighted to stand for all, and then the market itself."""
    sizes = [book.buyers // 6**k for k in range(12, 0, -1)]
    for size in (size for size in sizes if size >= max(500, 10 * book.items)):
        stride = book.buyers // size
        chosen = np.arange(size) * stride + np.random.default_rng(0).integers(stride, size=size)
        sample = book.select(book.rows_of(chosen))
        yield replace(sample, weights=sample.weights * (book.buyers / size))
    yield book


def _noisy(sample: Book, demand: Demand, prices: Floats, size: float) -> bool:
    """Whether the sampling error of the prices has reached the heat, so that cooling further is no use."""
    unit = sample.weights.mean()
    served = max(float(demand.sold.sum() / size / unit), sample.items)
    mixing = demand.book.weights[demand.options > 1].sum() / unit
    # Ties keep buyers mixing at any heat, so the heat is also compared with the prices.
    markup = size * (prices - sample.floor).mean()
    noise = math.sqrt(sample.items / served)
    return bool(mixing <= 2 * served * noise or demand.heat <= 0.02 * markup * noise)


def _balance(
    buyers: SmoothedBuyers, seller: SmoothedSeller, prices: Floats, heat: float, blur: float, deadline: float
) -> tuple[Floats, Demand, int]:
    """Damped Newton steps until smoothed demand meets smoothed supply. Also returns their number."""
    radius = np.full(len(prices), 2 * blur)

    def imbalance(prices: Floats) -> tuple[Demand, Floats, Floats]:
        demand, (made, stiffness) = buyers.demand(prices, heat, radius.max()), seller.supply(prices, blur)
        return demand, demand.sold - made, stiffness

    demand, excess, stiffness = imbalance(prices)
    for steps in range(1, _NEWTON_STEPS + 1):  # noqa: B007
        keep_time()
        # Where demand and supply are both flat, the damping holds a price's move to about its radius.
        damping = (np.abs(excess) + 1e-9 * (demand.sold + demand.sold.mean()) + 1e-300) / (2 * radius)
        step = demand.newton_step(excess, stiffness + damping)
        descent, length, before = float(excess @ step), 1.0, excess
        if not descent > 0:
            break
        for _ in range(12):
            trial = prices + length * step
            demand, excess, stiffness = imbalance(trial)
            left = float(excess @ step) / descent
            if left > -0.5:
                break
            length *= max(1 / (1 - left), 0.2)
        prices = trial
        if np.abs(step).max() < 0.2 * blur or time.monotonic() > deadline:
            break
        # A price that was held back gets more room, and one that overshot gets less.
        kept = excess / before
        change = np.select([(kept > 0.3) & (np.abs(step) > radius / 2), kept < -0.5], [1.5, 0.5], 1.0)
        radius = np.maximum(radius * change * (0.7 if length < 1 else 1.0), blur / 2)
    return prices, demand, steps


def _assess(book: Book, seller: SmoothedSeller, raw: Floats, demand: Demand) -> Estimate:
    """The estimate, and its duality gap as the sum of the buyers' and the seller's regrets."""
    costs = book.costs
    prices = np.maximum(np.minimum(raw, seller.ceiling), book.floor)
    sold = np.minimum(demand.sold, costs.capacity)
    cost = costs.value(sold)
    regret = costs.conjugate(prices) - (prices * sold - cost) + prices * (demand.sold - sold)
    welfare = demand.utility - demand.regret + raw @ demand.sold - cost.sum()
    gap = demand.regret + regret.sum() + np.abs(prices - raw) @ sold
    return Estimate(raw, heat=demand.heat, prices=prices, sold=sold, optimum=float(welfare), gap=float(gap))


@dataclass(frozen=True, eq=False)
class Demand:
    """What the buyers of `book` take when each mixes the options within `heat` of the best.

    `utility` is that of the best options, fixed buyers included, and `regret` what the mixing loses of it.
    """

    book: Book
    heat: float
    x: Floats
    options: Ints
    sold: Floats
    slopes: Floats
    utility: float
    regret: float

    @classmethod
    def at(cls, book: Book, prices: Floats, heat: float) -> Demand:
        x, options, sold = np.empty(book.bids), np.empty(book.buyers, np.int64), np.zeros(book.items)
        slopes = np.zeros((book.items,) * 2 if book.items <= _DENSE_ITEMS else (0, 0))
        utility, regret = _respond(book.arrays, prices.copy(), heat, x, options, sold, slopes)
        utility += book.fixed_value - float(book.fixed_sold @ prices)
        return cls(book, heat, x, options, sold + book.fixed_sold, slopes, utility, regret)

    def newton_step(self, excess: Floats, stiffness: Floats) -> Floats:
        """The price change that clears `excess` demand, if supply rises by `stiffness` per unit of price."""
        excess, stiffness = excess * self.heat, stiffness * self.heat
        if len(self.slopes):
            system = self.slopes.copy()
            system.flat[:: len(system) + 1] = system.diagonal() * (1 + 1e-11) + stiffness
            _, step, failed = dposv(system.T, excess, overwrite_a=True)
            return excess / (np.abs(self.slopes.diagonal()) + stiffness) if failed else step
        book = self.book
        rows = np.flatnonzero((self.x > 0) & (self.options[book.owners] > 1))
        mixed = book.bundles[rows]
        buyers, group = np.unique(book.owners[rows], return_inverse=True)
        pooling = csr_array((np.ones(len(rows)), (group, np.arange(len(rows)))), (len(buyers), len(rows)))
        factor = vstack([mixed, pooling @ mixed], format="csr")
        weights = book.weights[buyers]
        signs = np.concatenate([weights[group], -weights / self.options[buyers]])
        back, shape = factor.T.tocsr(), (book.items,) * 2
        diagonal = np.abs(back.power(2) @ signs) + stiffness
        hessian = LinearOperator(shape, lambda v: back @ (signs * (factor @ v)) + stiffness * v, dtype=float)
        jacobi = LinearOperator(shape, lambda v: v / diagonal, dtype=float)
        return cg(hessian, excess, rtol=1e-3, maxiter=300, M=jacobi)[0]


class SmoothedBuyers:
    """A market's smoothed demand, read from nested subsets without the buyers whose choice is clear."""

    def __init__(self, book: Book) -> None:
        self.whole = book
        # Each subset is exact within a radius of its prices, at its heat or less.
        self.subsets: list[tuple[Book, Floats, float, float]] = []

    def demand(self, prices: Floats, heat: float, radius: float) -> Demand:
        """`radius` is how far the prices are expected to move from here."""
        while self.subsets and np.abs(prices - self.subsets[-1][1]).max() > self.subsets[-1][2]:
            self.subsets.pop()
        book, _, wide, hot = self.subsets[-1] if self.subsets else (self.whole, prices, np.inf, np.inf)
        if book.bids > _FEW_BIDS and heat < hot / 2 and radius < wide / 2:
            if self.subsets:
                radius = min(radius, wide - np.abs(prices - self.subsets[-1][1]).max())
            book = narrow(book, prices, heat, radius).book
            if repetitive(book):
                book = merge(book).book
            self.subsets.append((book, prices, radius, heat))
        return Demand.at(book, prices, heat)


class SmoothedSeller:
    """Supply f*′(p), averaged over p ± `blur` and cut off where it is beyond all demand."""

    def __init__(self, book: Book) -> None:
        self.costs, self.floor = book.costs, book.floor
        demand = book.fixed_sold + book.weights.sum() * book.quantity_range[1]
        self.most = np.minimum(self.costs.capacity, 2 * demand)
        self.ceiling = self.costs.derivative(self.most)
        self.twice = np.tile(np.arange(book.items), 2)

    def supply(self, prices: Floats, blur: float) -> tuple[Floats, Floats]:
        """The amounts and their slopes."""
        # Below f′(0) the supply goes on falling, or Newton's method would keep slipping off its foot.
        below = np.minimum(prices + blur - self.floor, 0.0)
        middle = np.where(below < 0, self.floor + blur, prices)
        ends = np.stack([middle - blur, middle + blur])
        inside = np.minimum(ends, self.ceiling)
        made = self.costs.conjugate_derivative(inside.ravel(), self.twice).reshape(2, -1)
        made = np.where(ends > inside, self.most, np.minimum(made, self.most))
        # The mean of f*′ is a difference of f*. Asking the cost for f* would find these amounts again.
        profit = ends * made - self.costs.value(made.ravel(), self.twice).reshape(2, -1)
        # The clip removes the rounding error of a difference of nearly equal profits.
        mean = np.fmin(np.fmax((profit[1] - profit[0]) / (ends[1] - ends[0]), made[0]), made[1])
        slopes = (made[1] - made[0]) / (2 * blur)
        return np.where(below < 0, slopes * below, mean), slopes


def _steps_to_respond(
    arrays: Arrays, prices: Floats, heat: float, x: Floats, options: Ints, sold: Floats, slopes: Floats
) -> float:
    """For the slopes, each of a buyer's bundle entries may meet each other one."""
    starts, _, offsets, *_ = arrays
    entries = np.diff(starts[offsets]).astype(float)
    return len(x) + entries.sum() + (entries @ entries if len(slopes) else 0.0)


@with_steps(_steps_to_respond)
def _respond(
    arrays: Arrays, prices: Floats, heat: float, x: Floats, options: Ints, sold: Floats, slopes: Floats
) -> tuple[float, float]:
    """Each buyer's shares are the projection of utilities/heat on the simplex, the empty bundle included.

    Fills `x` and the number of `options` that each buyer mixes. Adds the demand to `sold`, and heat times
    minus its Jacobian to `slopes` unless that is empty. Returns the best utilities and what mixing loses.
    """
    starts, columns, offsets, quantities, values, weights = arrays
    pooled, touched = np.zeros(len(prices)), np.empty(len(prices), np.uint64)
    utility = regret = 0.0
    for buyer in range(len(weights)):
        first, last, weight = offsets[buyer], offsets[buyer + 1], weights[buyer]
        best = 0.0
        for bid in range(first, last):
            gain = values[bid]
            for entry in range(starts[bid], starts[bid + 1]):
                gain -= quantities[entry] * prices[columns[entry]]
            x[bid] = gain
            best = max(best, gain)
        # Michelot's iteration: the level only rises, until the options above it stay the same.
        level, count = -heat, 0
        while True:
            above, total = (1, -best) if -best > level else (0, 0.0)
            for bid in range(first, last):
                if x[bid] - best > level:
                    above, total = above + 1, total + (x[bid] - best)
            if above == count or above == 0:
                break
            level, count = max(level, (total - heat) / above), above
        options[buyer] = count
        utility += weight * best
        regret += weight * best * max(-best - level, 0.0) / heat
        reached = 0
        for bid in range(first, last):
            loss = best - x[bid]
            x[bid] = weight * (max(-loss - level, 0.0) / heat)
            if x[bid] == 0:
                continue
            regret += x[bid] * loss
            for entry in range(starts[bid], starts[bid + 1]):
                item = columns[entry]
                sold[item] += x[bid] * quantities[entry]
                if count > 1 and len(slopes):
                    if pooled[item] == 0:
                        touched[reached] = item
                        reached += 1
                    pooled[item] += quantities[entry]
                    for other in range(starts[bid], starts[bid + 1]):
                        slopes[item, columns[other]] += weight * quantities[entry] * quantities[other]
        for one in range(reached):
            part = weight / count * pooled[touched[one]]
            for two in range(reached):
                slopes[touched[one], touched[two]] -= part * pooled[touched[two]]
        for one in range(reached):
            pooled[touched[one]] = 0.0
    return utility, regret
