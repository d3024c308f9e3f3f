"""`solve` against plain cvxpy on small markets with wide bundles, warm and in a first run."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from subprocess import PIPE, Popen

import numpy as np
from plain import against_plain, solve_plainly
from scipy.sparse import csr_array
from timing import Row, times_as_fast

from instances import Instance, Power, Supply
from programs import solve

# Buyers, items, and the items in each buyer's one bundle.
SHAPES = [(100, 410, 20), (100, 100, 20), (300, 1000, 50), (1000, 300, 30)]
COSTS = {"supply": Supply(1), "quadratic": Power()}
SOLVERS = ("ECOS", "CLARABEL")
SIDES = ("pdaudit", *SOLVERS)
WARM_RUNS, FIRST_RUNS = 21, 9


def wide_market(buyers: int, items: int, size: int) -> Instance:
    rng = np.random.default_rng(0)
    wanted = rng.permuted(np.tile(np.arange(items) < size, (buyers, 1)), axis=1)
    return Instance(csr_array(wanted.astype(float)), size * rng.uniform(3, 7, buyers), np.arange(buyers + 1))


def first_run(shape: tuple[int, int, int], cost: str, label: str) -> Row:
    """Each side solves once, in a new process that has nothing compiled. Imports are not counted."""
    turns = [_first_runs_in_turn(shape, cost) for _ in range(FIRST_RUNS)]
    spent = dict(zip(SIDES, np.transpose(turns), strict=True))
    ratio = min(times_as_fast(spent["pdaudit"], spent[solver]) for solver in SOLVERS)
    how = "; ".join(f"{side} {np.median(times) * 1e3:,.0f} ms" for side, times in spent.items())
    return f"{label}, first run", f"{ratio:.3g}× as fast", "1×", how


def _first_runs_in_turn(shape: tuple[int, int, int], cost: str) -> list[float]:
    """All sides finish their imports before any starts, so that they meet much the same load."""
    with ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory())
        start = partial(
            Popen, stdin=PIPE, stdout=PIPE, text=True, env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
        lines = ([sys.executable, __file__, side, cost, *map(str, shape)] for side in SIDES)
        processes = [stack.enter_context(start(line)) for line in lines]
        for process in processes:
            process.stdout.readline()
        spent = []
        for process in processes:
            print(file=process.stdin, flush=True)
            spent.append(float(process.stdout.readline()))
        return spent


def measure() -> Iterator[Row]:
    for shape in SHAPES:
        for name, cost in COSTS.items():
            label = f"{shape[0]:,} bids on {shape[2]} of {shape[1]:,} items, {name}"
            yield against_plain(label, wide_market(*shape), cost, "1×", WARM_RUNS, SOLVERS)
            yield first_run(shape, name, label)


def solve_once(side: str, cost: str, *shape: str) -> None:
    """Wait for a line of input, then print the processor's seconds, with any loading and compiling."""
    market = wide_market(*map(int, shape))
    input("ready\n")
    start = time.process_time()
    if side == "pdaudit":
        solve(market, COSTS[cost])
    else:
        solve_plainly(market, COSTS[cost], side)
    print(time.process_time() - start, flush=True)
    sys.stdin.read()  # Exiting now would load the machine while the next side is timed.


if __name__ == "__main__":
    solve_once(*sys.argv[1:])
