"""The wall time and peak memory of the workflow, from files to summary.csv."""

import csv
from pathlib import Path

from benchmarks.commands import FIELDCAL, cost_of, in_new_process
from benchmarks.ensemble import Size, write_study


def time_workflow(folder: Path, size: Size) -> dict[str, float]:
    """Write a study of that size, run it on two cores, and return its cost and its mixing."""
    folder.mkdir()
    in_new_process(write_study, folder, size)
    cost = cost_of([FIELDCAL, "run", "results/summary.csv", "--cores", "2"], folder)
    with (folder / "results" / "summary.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["prior"] != "combined"]
    return {
        "seconds": cost.seconds,
        "peak_gb": cost.peak_gb,
        "worst_rhat": max(float(row["rhat"]) for row in rows),
        "least_ess": min(float(row["ess"]) for row in rows),
    }
