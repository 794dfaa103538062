"""Printing the figures that the manual quotes."""

import logging
import warnings
from collections.abc import Iterable

from threadpoolctl import threadpool_limits


def print_table(title: str, lines: Iterable[str]) -> None:
    """Print lines as they are worked out, on one thread and without the studies' warnings."""
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", module="sklearn")
    print(f"\n{title}")
    with threadpool_limits(1):
        for line in lines:
            print(line, flush=True)
