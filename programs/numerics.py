"""The settings under which the package computes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, so that results repeat; and no warnings, since overflow only widens a bracket."""
    with _controller().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield
