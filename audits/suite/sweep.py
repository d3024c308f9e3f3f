"""Tasks handed to an Executor, on this machine or a cluster, and collected as they finish."""

import os
import queue
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any

from audits.suite.pool import Pool
from audits.suite.tasks import Paths, Task

# Enough to keep a large cluster busy, without a future for each of a million runs.
_IN_HAND = 2000

# The future gives a Record or a Failure.
Submit = Callable[[Task], Future[Any]]


def perform_in(pool: Pool, task: Task, paths: Paths, timeout: float | None) -> Any:
    warm_up = "audits.suite.runs:warm_up" if timeout else None
    return pool.call("audits.suite.runs:perform", (task, paths), timeout, warm_up)


@contextmanager
def local(jobs: int | None, paths: Paths, timeout: float | None) -> Iterator[Submit]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool, executor = Pool(), ThreadPoolExecutor(jobs or cores)

    def submit(task: Task) -> Future[Any]:
        return executor.submit(perform_in, pool, task, {name: paths[name] for name in task.files}, timeout)

    try:
        yield submit
    finally:
        pool.interrupt()
        executor.shutdown(cancel_futures=True)
        pool.close()


def sweep(submit: Submit, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Future[Any]]]:
    """Each task's number and future, as it finishes. The work starts before the first is asked for."""
    finished: queue.SimpleQueue[tuple[int, Future[Any]]] = queue.SimpleQueue()
    waiting = iter(tasks)

    def start(number: int) -> None:
        submit(tasks[number]).add_done_callback(lambda future: finished.put((number, future)))

    def collect() -> Iterator[tuple[int, Future[Any]]]:
        for _ in tasks:
            yield finished.get()
            for number in islice(waiting, 1):
                start(number)

    for number in islice(waiting, _IN_HAND):
        start(number)
    return collect()
