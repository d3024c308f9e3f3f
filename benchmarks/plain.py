"""(P) and (D) as one would first write them in cvxpy: sparse and vectorised, but not rescaled."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from instances import Instance, Power, Supply


def solve_plainly(instance: Instance, cost: Power | Supply, solver: str) -> tuple[float, float]:
    """The values of (P) and (D); NaN where the solver gives up."""
    bundles, values = instance.bundles.copy(), instance.values.copy()
    owns = csr_array((np.ones(instance.bids), (np.arange(instance.bids), instance.owners)))
    x, y, u, p = (
        cp.Variable(n, nonneg=True) for n in (instance.bids, instance.items, instance.buyers, instance.items)
    )
    rules = [owns.T @ x <= 1, bundles.T @ x <= y]
    if isinstance(cost, Supply):
        made, conjugate, rules = 0, cost.k * cp.sum(p), [*rules, y <= cost.k]
    else:
        made = cost.a * cp.sum(cp.power(y, cost.gamma + 1))
        conjugate = float(cost.conjugate(1.0)) * cp.sum(cp.power(p, 1 + 1 / cost.gamma))
    primal = cp.Problem(cp.Maximize(values @ x - made), rules)
    dual = cp.Problem(cp.Minimize(cp.sum(u) + conjugate), [owns @ u + bundles @ p >= values])
    return _value(primal, solver), _value(dual, solver)


def _value(problem: cp.Problem, solver: str) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):
            return float(problem.solve(solver))
    except cp.SolverError:
        return np.nan
