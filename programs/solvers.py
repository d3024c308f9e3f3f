"""Everything that is peculiar to one solver."""

import math
import threading
import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

from instances import InputError
from instances.deadline import keep_time, seconds_left
from programs import highs
from programs.book import Book
from programs.numerics import silence

POWER_CONES = {"CLARABEL", "SCS", "MOSEK"}
# ECOS factorises without supernodes, which is slow once this many items fill the matrix in. Half as many
# are enough if each has several bids, and each bid several items.
_MANY_ITEMS, _SEVERAL = 400, 5
# ECOS takes over the handling of Ctrl-C while it runs, and reports one with this code.
_ECOS_INTERRUPTED = -4
# That handler and the filter of warnings belong to the process, so threads take turns.
_TURN = threading.RLock()


def lineup(requested: str | None, book: Book, banded: bool) -> list[str]:
    """The solvers to try, in order. ECOS is not installed everywhere."""
    if requested is not None:
        return [requested]
    order, items = ["ECOS", "CLARABEL"], int(np.count_nonzero(book.wanted))
    if items > _MANY_ITEMS and (banded or book.bids > _MANY_ITEMS):
        order.reverse()
        # Within a band the simplex method's bases stay sparse.
        if banded and book.flat.all():
            order.insert(0, "HIGHS")
    elif min(items, book.bids) > _MANY_ITEMS / 2 and book.bundles.nnz >= _SEVERAL * max(items, book.bids):
        order.reverse()
    elif book.wide and all(cost.exponent == 2 for cost in book.costs.kinds):
        # Clarabel takes a square as it is, where ECOS needs a cone for each item.
        order.reverse()
    return [solver for solver in order if solver in INSTALLED_SOLVERS]


def installed(name: str) -> str:
    """cvxpy's spelling of a solver's name."""
    if str(name).upper() not in INSTALLED_SOLVERS:
        known = ", ".join(sorted(INSTALLED_SOLVERS))
        if str(name).upper() in cp.settings.SOLVERS:
            raise InputError(f"the solver {name.upper()} is not installed; the installed ones are {known}")
        raise InputError(f"unknown solver {name!r}; the installed ones are {known}")
    return name.upper()


def run(problem: cp.Problem, solver: str, tolerance: float, hasty: bool = False) -> float:
    """The optimal value that the solver reports, or NaN if it gives no solution.

    Clarabel spends up to a third of its time on refining its Newton steps. A `hasty` run refines each to
    six digits only. Most markets still reach the tolerance, but not those whose amounts differ vastly.
    """
    if not problem.variables():
        return float(problem.solve())
    keep_time()
    options = _options(solver, max(tolerance / 100, 1e-13))
    if solver == "CLARABEL":
        options["time_limit"] = seconds_left()
        if hasty:
            options["iterative_refinement_reltol"] = 1e-6
    with _TURN, warnings.catch_warnings(action="ignore"), silence():
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        except cp.SolverError:
            raise InputError(f"the solver {solver} cannot take the cones that this cost needs") from None
        except (ValueError, cp.error.DCPError):  # The data overflowed.
            return math.nan
        try:
            call = partial(chain.solve_via_data, problem, data, solver_opts=options)
            if solver != "HIGHS":
                answer = call()
            elif "c" in data:
                answer = highs.linear_program(data, options)
            else:
                answer = highs.interruptible(call)
            keep_time()
            if answer is None:
                return math.nan
            if solver == "ECOS" and answer["info"]["exitFlag"] == _ECOS_INTERRUPTED:
                raise KeyboardInterrupt
            problem.unpack_results(answer, chain, inverse)
        except (cp.SolverError, ValueError, ArithmeticError):
            return math.nan
    solved = problem.status in cp.settings.SOLUTION_PRESENT and math.isfinite(problem.value)
    return float(problem.value) if solved else math.nan


def _options(solver: str, accuracy: float) -> dict[str, Any]:
    simplex = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-10)
    options: dict[str, dict[str, Any]] = {
        "ECOS": {"abstol": accuracy, "reltol": accuracy, "feastol": accuracy, "max_iters": 200},
        "CLARABEL": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy) | {"max_threads": 1},
        "SCS": {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 20_000},
        "OSQP": {"eps_abs": accuracy, "eps_rel": accuracy, "max_iter": 20_000},
        "HIGHS": simplex | {"threads": 1},
    }
    return options.get(solver, {})
