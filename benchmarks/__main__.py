"""Print the benchmarks and write results/benchmarks.json. Name parts to run only those."""

import json
import os
import platform
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from benchmarks import nuts, reading
from benchmarks.commands import in_new_process
from benchmarks.ensemble import Size
from benchmarks.workflow import time_workflow
from fieldcal.files.outputs.writing import write_text

LARGER = {
    "tenfold": Size(shape=(26, 156, 250)),
    "native_grid": Size(runs=100, shape=(75, 332, 362), native=True),
    "thousand_runs": Size(runs=1000),
    "twenty_parameters": Size(parameters=20),
    "twenty_free_parameters": Size(parameters=20, free=20, draws="auto"),
}
AT_LEAST = {
    "emulator_vs_sklearn": 8,
    "likelihood_vs_dense": 10,
    "ess_vs_surmise": 20,
    "ess_vs_numpyro": 10,
}
AT_MOST = {
    "paper_scale_seconds": 90,
    "twenty_free_parameters_seconds": 120,
    "paper_scale_peak_gb": 1.5,
    "tenfold_time_ratio": 10,
    "tenfold_peak_gb": 4,
    "native_grid_seconds": 300,
    "native_grid_peak_gb": 6,
    "reduce_plain_over_peers": 0.7,
    "reduce_compressed_over_peers": 0.8,
    "monthly_plain_cpu_over_ncra": 1.2,
    "monthly_compressed_cpu_over_ncra": 1.2,
    "monthly_plain_reading_two_cores_over_one": 0.6,
    "monthly_compressed_reading_two_cores_over_one": 0.6,
    "added_run_runs_read": 1,
    "check_tenfold_ratio": 2,
    "quarter_degree_peak_gb": 4,
}


def _measure_reading(scratch: Path, parts: list[str]) -> dict[str, float]:
    results: dict[str, float] = {}
    for name in (each for each in reading.PARTS if each in parts):
        print(f"Reading: {name}", flush=True)
        results |= reading.PARTS[name](scratch / name)
        shutil.rmtree(scratch / name)
    return results


def _measure(scratch: Path, parts: list[str]) -> dict[str, float]:
    results = _measure_reading(scratch, parts)
    if set(parts) <= set(reading.PARTS):
        return results
    for name, size in {
        "paper_scale": Size(),
        **{n: s for n, s in LARGER.items() if n in parts},
    }.items():
        print(f"Running the workflow: {name}", flush=True)
        results |= {
            f"{name}_{key}": value for key, value in time_workflow(scratch / name, size).items()
        }
        if name == "twenty_free_parameters" and "peers" in parts:
            print("Timing NumPyro", flush=True)
            results |= in_new_process(nuts.compare, scratch / name / "results")
        if name in LARGER:
            shutil.rmtree(scratch / name)
    if "tenfold" in parts:
        results["tenfold_time_ratio"] = results["tenfold_seconds"] / results["paper_scale_seconds"]
    if "peers" in parts:
        from benchmarks.peers import Peers  # last, so that its memory counts against no workflow

        print("Timing the peers", flush=True)
        peers = Peers(scratch / "paper_scale" / "results")
        with threadpool_limits(1):
            results |= peers.emulator() | peers.likelihood() | peers.sampler()
        results["paper_scale_cells"] = peers.basis.locations
    return results


def _goal(key: str, value: float) -> str:
    if key in AT_LEAST:
        return f">= {AT_LEAST[key]}: {'met' if value >= AT_LEAST[key] else 'MISSED'}"
    if key in AT_MOST:
        return f"<= {AT_MOST[key]}: {'met' if value <= AT_MOST[key] else 'MISSED'}"
    return ""


def main(parts: list[str]) -> None:
    """Measure the named parts, or all, and print each figure beside its goal."""
    known = ["peers", *LARGER, *reading.PARTS]
    if not set(parts) <= set(known):
        sys.exit(f"The parts are {', '.join(known)}.")
    with TemporaryDirectory() as scratch:
        results = _measure(Path(scratch), parts or known)
    for key, value in results.items():
        print(f"{key:<48}{value:>12.5g}  {_goal(key, value)}")
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    write_text(
        "results/benchmarks.json", json.dumps({**results, "machine": machine}, indent=2) + "\n"
    )


if __name__ == "__main__":
    main(sys.argv[1:])
