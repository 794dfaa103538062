"""What a command costs, with all the processes that it starts."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FIELDCAL = str(Path(sys.executable).with_name("fieldcal"))


@dataclass(frozen=True)
class Cost:
    """`peak_gb` is the memory of the largest process."""

    seconds: float
    cpu_seconds: float
    peak_gb: float


def cost_of(command: Sequence[str], folder: Path) -> Cost:
    """Run a command in a folder, and stop the benchmarks if it fails."""
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit((folder / "log").read_text()[-3000:])
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak / 1e9)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function elsewhere, since later commands start from this process's peak memory."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)
