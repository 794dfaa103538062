"""One BLAS thread, as the workflow's jobs have."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401 (SciPy's own BLAS can be limited only once it is loaded)
from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, so more threads only wait for one another, long if cores are busy."""
    with threadpool_limits(1, "blas"):
        yield
