"""The wall time and peak memory of the workflow, from files to summary.csv."""

import csv
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.ensemble import Size, write_study


def time_workflow(folder: Path, size: Size) -> dict[str, float]:
    folder.mkdir()
    # A child starts from its parent's peak memory, so the ensemble is made in another process.
    writer = multiprocessing.get_context("spawn").Process(target=write_study, args=(folder, size))
    writer.start()
    writer.join()
    command = [
        str(Path(sys.executable).with_name("fieldcal")),
        "run",
        "results/summary.csv",
        "--cores",
        "2",
    ]
    with (folder / "log").open("w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit((folder / "log").read_text()[-3000:])
    with (folder / "results" / "summary.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["prior"] != "combined"]
    return {
        "seconds": seconds,
        "peak_gb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "worst_rhat": max(float(row["rhat"]) for row in rows),
        "least_ess": min(float(row["ess"]) for row in rows),
    }
