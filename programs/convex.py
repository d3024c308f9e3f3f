"""(P) and (D) of Section 2 in cvxpy, each built from the data and not from the other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from instances.arrays import Floats
from programs.market import Market
from programs.models import Model


@dataclass(frozen=True)
class Program:
    """`answer` reads the solved problem's allocation or prices in the user's units."""

    problem: cp.Problem
    answer: Callable[[], Floats]


def primal(market: Market, models: Sequence[Model], money: float) -> Program:
    """max Σ v·x − Σ f(y), where each buyer takes at most one bundle and y covers what is taken."""
    welfare = cp.Constant(_settled(market, models))
    if not market.bids:
        return Program(cp.Problem(cp.Maximize(welfare / money)), lambda: np.zeros(0))
    x, weights = cp.Variable(market.bids, nonneg=True, name="x"), _most_won(market, models)
    welfare += (weights * market.surplus) @ x
    constraints = [_scaled(market.ownership, 1 / market.weights, weights) @ x <= 1]
    for model in models:
        usage = _scaled(market.bundles[:, model.items], weights, 1 / model.units).T
        cost, covered = model.cost(usage @ x + market.fixed_sold[model.items] / model.units)
        welfare -= cost
        constraints += covered
    return Program(cp.Problem(cp.Maximize(welfare / money), constraints), lambda: weights * x.value)


def dual(market: Market, models: Sequence[Model], money: float, guess: Floats) -> Program:
    """min Σ u + Σ f*(p), where u covers the utility of every bid. Items with no bid keep their `guess`."""
    total, prices = (
        cp.Constant(_settled(market, models)),
        np.where(market.fixed_sold > 0, guess, market.floor),
    )
    if not market.bids:
        return Program(cp.Problem(cp.Minimize(total / money)), lambda: prices)
    stakes = market.per_buyer(np.maximum, np.maximum(market.surplus, market.bundles @ (guess - market.floor)))
    u, rows = cp.Variable(market.buyers, nonneg=True, name="u"), 1 / stakes[market.owners]
    total += (market.weights * stakes) @ u
    covered, constraints = market.ownership.T @ u, []
    markups = [cp.Variable(len(model.items), nonneg=True, name="p") for model in models]
    for model, p in zip(models, markups, strict=True):
        profit, needs = model.conjugate(p)
        total += profit - (market.fixed_sold[model.items] * model.markups) @ p
        covered += _scaled(market.bundles[:, model.items], rows, model.markups) @ p
        constraints += needs

    def answer() -> Floats:
        for model, p in zip(models, markups, strict=True):
            prices[model.items] = market.floor[model.items] + model.markups * np.maximum(p.value, 0.0)
        return prices

    constraints.insert(0, covered >= rows * market.surplus)
    return Program(cp.Problem(cp.Minimize(total / money), constraints), answer)


def _most_won(market: Market, models: Sequence[Model]) -> Floats:
    """Each bid's weight, or less if that much of it would use up the estimated output of an item."""
    output, matrix = np.zeros(market.items), market.bundles
    for model in models:
        output[model.items] = model.units
    fits = np.minimum.reduceat(output[matrix.indices] / matrix.data, matrix.indptr[:-1])
    return np.minimum(market.weights[market.owners], 10 * fits)


def _settled(market: Market, models: Sequence[Model]) -> float:
    """The fixed buyers' value, less the part of their cost that no model holds."""
    cost = market.costs.value(np.minimum(market.fixed_sold, market.costs.capacity))
    for model in models:
        cost[model.items] = (market.floor * market.fixed_sold)[model.items]
    return market.fixed_value - float(cost.sum())


def _scaled(matrix: csr_array, rows: Floats, columns: Floats) -> csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
