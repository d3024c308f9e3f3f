"""How the benchmarks take times and memory."""

import math
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

# What is measured, the figure, the target or "", and how the figure came about.
Row = tuple[str, str, str, str]


def seconds(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median time, after one call to warm up unless there is only one, and the result."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start, result = time.perf_counter(), work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[-repeats:])), result


def times_as_fast(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """The median ratio of times that were taken in turns, so that a change of load reached both sides."""
    return float(np.median(np.divide(theirs, ours)))


def peak_gigabytes() -> float:
    """The most memory that this process has held; NaN except on Linux and macOS."""
    # On Linux ru_maxrss is inherited from the parent, and VmHWM is not.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    if sys.platform != "darwin":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def in_new_process(work: Callable[[Any], tuple[float, ...]], argument: Any) -> tuple[float, ...]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, argument).result()


def python(*arguments: Any, **variables: str) -> subprocess.CompletedProcess[str]:
    """Run Python with these environment variables. It may cache bytecode, which an installed package has."""
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    line, environment = [sys.executable, *map(str, arguments)], environment | variables
    return subprocess.run(line, env=environment, check=True, capture_output=True, encoding="utf-8")


def command(*arguments: Any) -> None:
    python("-m", "audits", *arguments)
