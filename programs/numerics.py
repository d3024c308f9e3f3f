"""What is changed in the process while the package computes, and put back afterwards.

Linear algebra gets one thread, and the standard output is closed to solvers that print from C whatever their
options say.
"""

import ctypes
import math
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# OpenBLAS starts threads for a product of vectors from 10,000 entries on.
_NEVER_THREADED = 4000

_controller, _c_library = cache(ThreadpoolController), cache(ctypes.CDLL)


class _OneBlasThread:
    """The limit belongs to the process, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self.lock, self.users, self.limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def numerics(longest_vector: float = math.inf) -> Iterator[None]:
    """One BLAS thread, so that results repeat; and no warnings, since overflow only widens a bracket.

    Finding the libraries takes as long as a small solve. So it is spared for work that has no dense matrix
    and only vectors that are too short for threads.
    """
    threads = _ONE_BLAS_THREAD if longest_vector > _NEVER_THREADED else nullcontext()
    with threads, np.errstate(all="ignore"):
        yield


@contextmanager
def silence() -> Iterator[None]:
    """Send the process's standard output to the null device for a while, if no other thread could use it.

    File descriptors belong to the process, and a stray line does less harm than another thread's lost output.
    """
    with ExitStack() as undo:
        if threading.active_count() == 1:
            with suppress(OSError):  # There may be no standard output.
                saved = os.dup(1)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, 1)
                undo.callback(_flush)
                _flush()
                with open(os.devnull, "wb") as null:
                    os.dup2(null.fileno(), 1)
        yield


def _flush() -> None:
    if os.name == "posix":
        _c_library(None).fflush(None)
