"""The measures. Each yields rows of (measure, figure, target, how it came about)."""

import filecmp
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from plain import solve_plainly

from audits import audit
from instances import Instance, Power, Supply, generate, read_instance, write_instance
from mechanisms import run_mechanism
from programs import solve

Row = tuple[str, str, str, str]
SWEEP = 'families = ["xor:buyers=100000,items=50,scale=4000"]\ncosts = ["power", "linear"]\nseeds = 100\n'


def market(buyers: int, scale: float | None = None) -> Instance:
    """50 items and four XOR bids of one to five items. Values grow with the market, to keep it contested."""
    return generate(f"xor:buyers={buyers},items=50,bids=4,size=5,scale={scale or buyers / 25}")


def costs(buyers: int) -> dict[str, Power | Supply]:
    return {"quadratic": Power(1, 1), "cubic": Power(30 / buyers, 2), "supply": Supply(buyers // 50)}


def seconds(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median time, after one call to warm up unless there is only one, and the result."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[-repeats:])), result


def product_time(instance: Instance) -> float:
    prices = np.ones(instance.items)
    return seconds(lambda: instance.bundles @ prices, 9)[0]


def _against_plain(label: str, instance: Instance, cost: Power | Supply, target: str, repeats: int) -> Row:
    ours, bracket = seconds(lambda: solve(instance, cost), max(repeats, 5))
    notes, answered, tried = [f"{ours * 1e3:,.0f} ms, gap {bracket.gap:.0e}"], [], []
    for solver in ("ECOS", "CLARABEL"):
        spent, values = seconds(lambda solver=solver: solve_plainly(instance, cost, solver), repeats)
        error = float(np.abs(np.array(values) / bracket.upper - 1).max())
        # A wrong answer still counts as an answer; only giving up does not.
        answered += [spent] * math.isfinite(error)
        tried.append(spent)
        notes.append(
            f"{solver} {spent:.3g} s, " + (f"off by {error:.0e}" if math.isfinite(error) else "failed")
        )
    figure = f"{min(answered or tried) / ours:.3g}× as fast" + " as giving up" * (not answered)
    return label, figure, target, "; ".join(notes)


def bracket() -> Iterator[Row]:
    for name, cost in costs(50_000).items():
        yield _against_plain(
            f"50,000 buyers, {name}", market(50_000), cost, "100×" if name == "quadratic" else "30×", 1
        )


def harder() -> Iterator[Row]:
    """Cases with no target, where the gain may be smaller."""
    tied = market(50_000, 5)
    cases = {
        "5,000 buyers": (market(5000), Power()),
        "50,000 buyers, few served": (market(50_000, 100), Power()),
        "50,000 buyers, cubic, few served": (market(50_000, 100), Power(1, 2)),
        "50,000 buyers, whole-number values": (replace(tied, values=np.ceil(tied.values)), Supply(1000)),
        "10,000 buyers, 2,000 items": (generate("xor:buyers=10000,items=2000,scale=10"), Power()),
    }
    for label, (instance, cost) in cases.items():
        yield _against_plain(label, instance, cost, "", 1)


def small() -> Iterator[Row]:
    for name, cost in costs(200).items():
        yield _against_plain(f"200 buyers, {name}", market(200), cost, "0.67×", 15)
    instance = market(200)
    whole, plain = (
        seconds(work, 15)[0]
        for work in (lambda: audit(instance, Power()), lambda: solve_plainly(instance, Power(), "CLARABEL"))
    )
    yield (
        "200 buyers, the whole audit",
        f"{plain / whole:.2g}× as fast",
        "",
        f"{whole * 1e3:.0f} ms, against (P) and (D) alone",
    )


def million() -> Iterator[Row]:
    instance = market(10**6)
    product = product_time(instance)
    spent, run = seconds(lambda: run_mechanism(instance, "power", "scaled:lambda=2,shift=1"))
    how = f"{spent * 1e3:.0f} ms; a product takes {product * 1e3:.1f} ms; {np.mean(run.choice >= 0):.0%} buy"
    yield "Algorithm 1, 10⁶ buyers", f"{spent / product:.2g} products", "5", how
    for name, cost in costs(10**6).items():
        spent, result = seconds(lambda cost=cost: audit(instance, cost), 3)
        yield (
            f"Whole audit, 10⁶ buyers, {name}",
            f"{spent / product:.0f} products",
            "100",
            f"{spent:.2f} s, {result.verdict}",
        )


def _audit_alone(buyers: int) -> tuple[float, ...]:
    """Seconds, gigabytes, and the share of the processor's time that went to the kernel."""
    audit(market(20_000), "power")
    instance, before = market(buyers), os.times()
    spent = seconds(lambda: audit(instance, "power").verdict)[0]
    user, system = np.subtract(os.times()[:2], before[:2])
    return spent, _peak_gigabytes(), system / (user + system)


def _audit_file(path: Path) -> tuple[float, float]:
    spent, instance = seconds(lambda: read_instance(path), 1)
    audit(instance, "power")
    return spent, _peak_gigabytes()


def _peak_gigabytes() -> float:
    # On Linux ru_maxrss is inherited from the parent, and VmHWM is not.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _in_new_process(work: Callable[[Any], tuple[float, ...]], argument: Any) -> tuple[float, ...]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, argument).result()


def scaling() -> Iterator[Row]:
    sizes = {"10⁵": 10**5, "10⁶": 10**6, "10⁷": 10**7}
    measured = {label: _in_new_process(_audit_alone, buyers) for label, buyers in sizes.items()}
    yield "Peak memory, 10⁶ buyers", f"{measured['10⁶'][1]:.2f} GB", "1.5 GB", "the whole process"
    for less, more in (("10⁵", "10⁶"), ("10⁶", "10⁷")):
        (time_before, memory_before, _), (spent, memory, kernel) = measured[less], measured[more]
        figure = f"{spent / time_before:.1f}× time, {memory / memory_before:.1f}× memory"
        yield (
            f"From {less} to {more} buyers",
            figure,
            "12×",
            f"{spent:.2f} s ({kernel:.0%} in the kernel), {memory:.2f} GB",
        )


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder, "bids.csv"), Path(folder, "bids.parquet")):
            write_instance(market(10**6), path)
            spent, memory = _in_new_process(_audit_file, path)
            yield (
                f"Reading 4·10⁶ rows of {path.suffix}",
                f"{spent:.1f} s",
                "",
                f"{memory:.2f} GB at the peak, with the audit",
            )


def _command(*arguments: Any) -> None:
    subprocess.run([sys.executable, "-m", "audits", *map(str, arguments)], check=True, capture_output=True)


def startup() -> Iterator[Row]:
    for command in ("--help", "list"):
        yield (
            f"pdaudit {command}",
            f"{seconds(lambda command=command: _command(command), 9)[0]:.2f} s",
            "0.4 s",
            "",
        )


def sweep() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (suite := Path(folder, "sweep.toml")).write_text(SWEEP)
        one, two = (
            seconds(
                lambda jobs=jobs: _command("suite", suite, "--jobs", jobs, "--out", Path(folder, str(jobs))),
                1,
            )[0]
            for jobs in (1, 2)
        )
        same = all(
            filecmp.cmp(Path(folder, "1", name), Path(folder, "2", name), False)
            for name in ("runs.csv", "checks.csv")
        )
    results = "identical" if same else "DIFFERENT"
    how = f"200 audits of 10⁵ buyers in {one:.1f} s and {two:.1f} s, with {results} results"
    yield "A sweep on two cores", f"{one / two:.2f}× as fast", "1.7×", how


MEASURES = {m.__name__: m for m in (bracket, small, million, scaling, sweep, startup, reading, harder)}
