"""(P) and (D) of Section 2 in cvxpy, each built from the data and not from the other.

    (P)  max Σ v·x − Σⱼ fⱼ(yⱼ),  where each buyer's x add up to at most 1 and y covers what is taken
    (D)  min Σ u + Σⱼ fⱼ*(pⱼ),   where a buyer's u is at least v − p·a for each of that buyer's bids

A model tells cvxpy about the costs of some items: powers exactly, and anything else by its chords. A power
y^e goes into second-order cones if e is a fraction with a numerator up to 16, and otherwise into power cones
if the solver has them. Chords are exact for flat costs and for tables of up to 64 copies. For the rest they
are finest near the estimated output, and more are added around each solution.

Each model describes f(y) − f′(0)·y. Item j is counted in `units[j]` and its price above f′(0) in
`markups[j]`, both near their values at the optimum; `cost` and `conjugate` are in units of `money`.

On a small market most of the time goes into cvxpy's passes over the expressions. So the numbers are scaled
before they enter one, and a term that is 0 is left out. Where x, u and p need a bound at 0 it is a
`NonNeg` constraint, since a variable that is declared nonnegative costs a further pass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from instances import Cost
from instances.arrays import Floats, Ints
from programs.book import Book, per_bundle

# Terms to add up, and the constraints that they need.
Formulation = tuple[list[cp.Expression], list[cp.Constraint]]
# Knots lie at these relative distances from a centre. The error of a chord is the square of its length.
_OFFSETS = np.concatenate([-(4.0 ** -np.arange(9)), [0.0], 4.0 ** np.arange(-8, 12)])
_SHORT_TABLE = 64


@dataclass(frozen=True)
class Program:
    """`answer` reads the solved problem's allocation or prices in the user's units."""

    problem: cp.Problem
    answer: Callable[[], Floats]


def primal(book: Book, models: Sequence[Model], money: float) -> Program:
    """max Σ v·x − Σ f(y), where each buyer takes at most one bundle and y covers what is taken."""
    settled = _settled(book, models) / money
    if not book.bids:
        return Program(cp.Problem(cp.Maximize(settled)), lambda: np.zeros(0))
    x, weights = cp.Variable(book.bids, name="x"), _most_won(book, models)
    welfare = (weights * book.surplus / money) @ x
    if book.bids == book.buyers:
        constraints = [x <= book.weights / weights]
    else:
        constraints = [_scaled(book.ownership, 1 / book.weights, weights) @ x <= 1]
    for model in models:
        usage = _scaled(_amounts(book, model), weights, 1 / model.units).T
        costs, covered = model.cost(_plus(usage @ x, book.fixed_sold[model.items] / model.units), money)
        for cost in costs:
            welfare -= cost
        constraints += covered
    constraints.append(cp.NonNeg(x))
    return Program(cp.Problem(cp.Maximize(_plus(welfare, settled)), constraints), lambda: weights * x.value)


def dual(book: Book, models: Sequence[Model], money: float, guess: Floats) -> Program:
    """min Σ u + Σ f*(p), where u covers the utility of every bid. Items with no bid keep their `guess`."""
    settled = _settled(book, models) / money
    prices = np.where(book.fixed_sold > 0, guess, book.floor)
    if not book.bids:
        return Program(cp.Problem(cp.Minimize(settled)), lambda: prices)
    stakes = book.per_buyer(np.maximum, np.maximum(book.surplus, book.bundles @ (guess - book.floor)))
    u, rows = cp.Variable(book.buyers, name="u"), 1 / stakes[book.owners]
    total = (book.weights * stakes / money) @ u
    covered = u if book.bids == book.buyers else book.ownership.T @ u
    constraints = []
    markups = [cp.Variable(len(model.items), name="p") for model in models]
    for model, p in zip(models, markups, strict=True):
        profits, needs = model.conjugate(p, money)
        total = sum(profits, total)
        if book.fixed_sold.any():
            total += (-book.fixed_sold[model.items] * model.markups / money) @ p
        covered += _scaled(_amounts(book, model), rows, model.markups) @ p
        constraints += needs

    def answer() -> Floats:
        for model, p in zip(models, markups, strict=True):
            prices[model.items] = book.floor[model.items] + model.markups * np.maximum(p.value, 0.0)
        return prices

    constraints = [covered >= rows * book.surplus, cp.NonNeg(u), *constraints]
    return Program(cp.Problem(cp.Minimize(_plus(total, settled)), constraints), answer)


def _plus(expression: cp.Expression, constant: Floats | float) -> cp.Expression:
    return expression + constant if np.any(constant) else expression


def _most_won(book: Book, models: Sequence[Model]) -> Floats:
    """Each bid's weight, or less if that much of it would use up the estimated output of an item."""
    output, matrix = np.zeros(book.items), book.bundles
    for model in models:
        output[model.items] = model.units
    fits = per_bundle(np.minimum, matrix, output[matrix.indices] / matrix.data, np.inf)
    return np.minimum(book.weights[book.owners], 10 * fits)


def _settled(book: Book, models: Sequence[Model]) -> float:
    """The fixed buyers' value, less the part of their cost that no model holds."""
    cost = book.costs.value(np.minimum(book.fixed_sold, book.costs.capacity))
    for model in models:
        cost[model.items] = (book.floor * book.fixed_sold)[model.items]
    return book.fixed_value - float(cost.sum())


def _amounts(book: Book, model: Model) -> csr_array:
    """What each bid asks of the model's items."""
    return book.bundles if len(model.items) == book.items else book.bundles[:, model.items]


def _scaled(matrix: csr_array, rows: Floats, columns: Floats) -> csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


@dataclass(frozen=True, eq=False)
class Powers:
    """The cost of η units is scales·η^exponent, up to `limits` units, which may be infinite."""

    items: Ints
    units: Floats
    markups: Floats
    scales: Floats
    exponent: float
    limits: Floats

    def cost(self, sold: cp.Expression, money: float) -> Formulation:
        # y covers what is sold, and so needs no bound at 0.
        y, limited = cp.Variable(len(self.items), name="y"), np.isfinite(self.limits)
        constraints = [sold <= y]
        if limited.any():
            constraints.append(y[limited] / self.limits[limited] <= 1)
        return [_power_sum(self.scales / money, y, self.exponent)], constraints

    def conjugate(self, p: cp.Expression, money: float) -> Formulation:
        """At a limit the price is the marginal cost, and a rent that every unit earns."""
        scales, power = (self.exponent - 1) * self.scales / money, self.exponent / (self.exponent - 1)
        limited = np.flatnonzero(np.isfinite(self.limits))
        if not len(limited):
            # A negative p would only raise p² and cover less of the bids, so a square needs no bound at 0.
            return [_power_sum(scales, p, power)], [] if power == 2 else [cp.NonNeg(p)]
        marginal, rent = cp.Variable(len(self.items), nonneg=True), cp.Variable(len(limited), nonneg=True)
        spread = csr_array((np.ones(len(limited)), (limited, np.arange(len(limited)))), (p.size, rent.size))
        shares = self.exponent * self.scales / self.units / self.markups
        rents = (self.limits * self.units * self.markups / money)[limited] @ rent
        covered = p <= cp.multiply(shares, marginal) + spread @ rent
        return [_power_sum(scales, marginal, power), rents], [covered, cp.NonNeg(p)]


@dataclass(frozen=True, eq=False)
class Chords:
    """Segment s offers `lengths[s]` of the item `items[owners[s]]` at `slopes[s]` above its f′(0)."""

    items: Ints
    units: Floats
    markups: Floats
    owners: Ints
    lengths: Floats
    slopes: Floats

    def cost(self, sold: cp.Expression, money: float) -> Formulation:
        count = len(self.owners)
        y = cp.Variable(count, nonneg=True, name="y")
        shares = self.lengths / self.units[self.owners]
        made = csr_array((shares, (self.owners, np.arange(count))), (len(self.items), count))
        return [(self.lengths * self.slopes / money) @ y], [sold <= made @ y, y <= 1]

    def conjugate(self, p: cp.Expression, money: float) -> Formulation:
        profit, markups = cp.Variable(len(self.owners), nonneg=True), self.markups[self.owners]
        scales = np.maximum(markups, self.slopes)
        shape = (len(self.owners), len(self.items))
        offered = csr_array((markups / scales, self.owners, np.arange(shape[0] + 1)), shape)
        covered = offered @ p <= profit + self.slopes / scales
        return [(self.lengths * scales / money) @ profit], [covered, cp.NonNeg(p)]


@dataclass(frozen=True, eq=False)
class Capacities:
    """Each unit costs f′(0) and no more, up to `limits` units. These are chords that need no variables."""

    items: Ints
    units: Floats
    markups: Floats
    limits: Floats

    def cost(self, sold: cp.Expression, money: float) -> Formulation:
        return [], [sold <= self.limits]

    def conjugate(self, p: cp.Expression, money: float) -> Formulation:
        return [(self.limits * self.units * self.markups / money) @ p], [cp.NonNeg(p)]


Model = Powers | Chords | Capacities


def exact_exponent(cost: Cost, power_cones: bool) -> float | None:
    """e if f(y) − f′(0)·y is a multiple of y^e that the solver can represent."""
    if cost.exponent is None or not (power_cones or _is_simple(cost.exponent)):
        return None
    return cost.exponent


def models(
    book: Book, prices: Floats, money: float, centres: Sequence[Floats], exponents: Sequence[float | None]
) -> list[Model]:
    """Models for the items that have bids. Chords are finest near the amounts in `centres`.

    `exponents` gives each kind of cost its exponent, or None for chords.
    """
    costs, floor = book.costs, book.floor
    items, demand = np.flatnonzero(book.wanted), book.fixed_sold + book.wanted
    highest = np.maximum(prices - floor, book.surplus.max(initial=0.0) / book.quantity_range[0])
    # The chords reach past all demand, or else the price of an item that everybody buys would be left open.
    reach = np.minimum(2 * demand, costs.conjugate_derivative(floor + 2 * highest))
    reach = np.minimum(np.fmax(reach, centres[-1]), costs.capacity)
    units = np.maximum(centres[-1], 1e-2 * np.minimum(reach, book.quantity_range[0]))
    exponent_of = np.array([exponent or 0.0 for exponent in exponents])[costs.kind_of]
    found: list[Model] = []
    for exponent in np.unique(exponent_of[items]):
        group = items[exponent_of[items] == exponent]
        unit = units[group]
        if exponent:
            capacity = costs.capacity[group]
            bends = costs.second_derivative(np.minimum(unit, np.nextafter(capacity, 0.0)), group)
            scales = bends * unit**2 / (exponent * (exponent - 1))
            limits = np.where(demand[group] > capacity, capacity / unit, np.inf)
            scarcity = np.where(np.isfinite(limits), (prices - floor)[group], 0.0)
            markups = np.maximum(exponent * scales / unit, scarcity)
            found.append(Powers(group, unit, markups, scales, float(exponent), limits))
            continue
        # Where a price is next to nothing, the welfare at stake says how finely it has to be known.
        markups = np.maximum((prices - floor)[group], money / units[items].sum())
        if book.flat[group].all():
            found.append(Capacities(group, unit, markups, reach[group] / unit))
            continue
        pieces = []
        for kind, places in costs.groups(group):
            own = group[places]
            spans = [np.maximum(centre[own], units[own])[:, None] * _OFFSETS for centre in centres]
            knots = np.hstack([centre[own, None] + span for centre, span in zip(centres, spans, strict=True)])
            owners, lengths, slopes = _chords(costs.kinds[kind], knots, prices[own], reach[own])
            pieces.append((places[owners], lengths, np.maximum(slopes - floor[own][owners], 0.0)))
        found.append(Chords(group, unit, markups, *map(np.concatenate, zip(*pieces, strict=True))))
    return found


def _chords(cost: Cost, knots: Floats, prices: Floats, reach: Floats) -> tuple[Ints, Floats, Floats]:
    """The row, length and slope of each chord through a row of knots, from 0 to that row's reach."""
    # What the seller would make at nearby prices marks the kinks of f, if it has any there.
    kinks = cost.conjugate_derivative(prices[:, None] * np.array([1 - 1e-4, 1 + 1e-4]))
    knots = np.hstack([knots, kinks, reach[:, None] * np.array([0.0, 1.0])])
    if cost.linear_between_copies:
        copies = np.arange(cost.capacity if cost.capacity <= _SHORT_TABLE else 0)
        knots = np.hstack([np.ceil(knots), np.floor(knots), np.tile(copies, (len(knots), 1))])
        reach = np.minimum(np.ceil(reach), cost.capacity)
    knots = np.sort(np.clip(knots, 0.0, reach[:, None]), axis=1)
    rows, columns = np.nonzero(np.diff(knots) > 0)
    start, end = knots[rows, columns], knots[rows, columns + 1]
    # The clip removes the rounding error of very short chords.
    slopes = (cost.value(end) - cost.value(start)) / (end - start)
    slopes = np.clip(slopes, cost.derivative(start), cost.derivative(np.nextafter(end, 0.0)))
    firsts = np.flatnonzero((np.diff(rows, prepend=-1) > 0) | (np.diff(slopes, prepend=np.nan) != 0))
    return rows[firsts], np.add.reduceat(end - start, firsts), slopes[firsts]


def _is_simple(exponent: float) -> bool:
    """Whether a few second-order cones give this power exactly."""
    fraction = Fraction(exponent).limit_denominator(16)
    return fraction.numerator <= 16 and abs(fraction - exponent) < 1e-14


def _power_sum(scales: Floats, base: cp.Expression, exponent: float) -> cp.Expression:
    return scales @ cp.power(base, exponent, approx=_is_simple(exponent))
