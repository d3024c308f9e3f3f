"""(P) and (D) as one would first write them in cvxpy: sparse and vectorised, but not rescaled."""

import math
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array
from timing import Row, seconds, times_as_fast

from instances import Instance, Power, Supply
from programs import solve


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


def against_plain(
    label: str,
    instance: Instance,
    cost: Power | Supply,
    target: str,
    repeats: int,
    solvers: tuple[str, ...] = ("ECOS", "CLARABEL"),
) -> Row:
    """`solve` against the fastest of the `solvers` that are installed, in `repeats` turns."""
    plain = {name: partial(solve_plainly, instance, cost, name) for name in solvers}
    plain = {name: work for name, work in plain.items() if name in cp.installed_solvers()}
    ours, spent, values = [], {name: [] for name in plain}, {}
    if repeats > 1:  # Warm up, unless the solvers are too slow to be run twice.
        for work in (partial(solve, instance, cost), *plain.values()):
            work()
    for _ in range(repeats):
        taken, bracket = seconds(partial(solve, instance, cost), 1 if repeats > 1 else 5)
        ours.append(taken)
        for name, work in plain.items():
            taken, values[name] = seconds(work, 1)
            spent[name].append(taken)
    notes, answered = [f"{np.median(ours) * 1e3:,.0f} ms, gap {bracket.gap:.0e}"], []
    for name in plain:
        error = float(np.abs(np.array(values[name]) / bracket.upper - 1).max())
        # A wrong answer still counts as an answer; only giving up does not.
        if math.isfinite(error):
            answered.append(name)
        outcome = f"off by {error:.0e}" if name in answered else "failed"
        notes.append(f"{name} {np.median(spent[name]):.3g} s, {outcome}")
    figure = f"{min(times_as_fast(ours, spent[name]) for name in answered or plain):.3g}× as fast"
    if not answered:
        figure += " as giving up"
    return label, figure, target, "; ".join(notes)
