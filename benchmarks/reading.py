"""Reading large output: beside NCO and CDO, on two cores, again, and on a fine grid.

The files have just been written, so they are read from memory, and the figures are the processor's.
"""

import os
import shutil
import time
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np

from benchmarks.commands import FIELDCAL, Cost, cost_of, in_new_process
from benchmarks.monthly import Output, write_design, write_output
from fieldcal.files.cf.grid.layout import Shared
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.run_reader import keep_run

REPEATS = 3
KINDS = ("plain", "compressed")
ONE_DEGREE = (50, 172, 360)


def _write(folder: Path, output: Output) -> None:
    in_new_process(write_output, folder, output)
    os.sync()


def _files(folder: Path, run: int) -> list[str]:
    return sorted(map(str, folder.glob(f"runs/r{run}/*.nc")))


def _ncra(folder: Path, run: int) -> float:
    return cost_of(["ncra", "-O", *_files(folder, run), "mean.nc"], folder).cpu_seconds


def _cdo(folder: Path, run: int) -> float:
    command = ["cdo", "-O", "timmean", "-cat", "[", *_files(folder, run), "]", "mean.nc"]
    return cost_of(command, folder).cpu_seconds


def _reduce(folder: Path) -> float:
    """The CPU seconds that a job, once started, spends on reducing and keeping a run."""
    shutil.rmtree(folder / "kept", ignore_errors=True)
    source = Source(str(folder / "runs/r1/T_*.nc"), "thetao", store=str(folder / "kept"))
    start = time.process_time()
    if not keep_run([source], [Shared()]):
        raise RuntimeError(f"{source.path} could not be read")
    return time.process_time() - start


def _bare_loop(folder: Path) -> float:
    """The CPU seconds of reading a run with netCDF4 and adding it up, with no check at all."""
    start, total = time.process_time(), np.zeros(0)
    for path in _files(folder, 1):
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_maskandscale(False)
            values = dataset["thetao"][0]
        total = np.add(total, values, out=total) if total.size else values.astype(float)
    return time.process_time() - start


def _afresh(folder: Path, *words: str) -> Cost:
    for made in ("results", ".snakemake"):
        shutil.rmtree(folder / made, ignore_errors=True)
    return cost_of([FIELDCAL, *words], folder)


def beside_peers(folder: Path) -> dict[str, float]:
    """One run of 24 monthly files of 4.6 million cells."""
    peers = {name: x for name, x in (("ncra", _ncra), ("cdo", _cdo)) if shutil.which(name)}
    if len(peers) < 2:
        print("Not timed beside NCO and CDO, which Debian's packages nco and cdo install.")
    results: dict[str, float] = {}
    for kind in KINDS:
        _write(folder / kind, Output(1, 24, (71, 180, 360), compressed=kind == "compressed"))
        ours = median(in_new_process(_reduce, folder / kind) for _ in range(REPEATS))
        theirs = {k: median(x(folder / kind, 1) for _ in range(REPEATS)) for k, x in peers.items()}
        bare = median(in_new_process(_bare_loop, folder / kind) for _ in range(REPEATS))
        results |= {f"reduce_{kind}_cpu": ours, f"reduce_{kind}_bare_loop_cpu": bare}
        results |= {f"reduce_{kind}_{name}_cpu": seconds for name, seconds in theirs.items()}
        if len(peers) == 2:
            results[f"reduce_{kind}_over_peers"] = ours / min(theirs.values())
    return results


def _reading_seconds(folder: Path) -> float:
    """From the start of the first reading job to the end of the last."""
    ends, starts = [], []
    for timing in folder.glob("results/timings/reduce/*.tsv"):
        ends.append(timing.stat().st_mtime)
        starts.append(ends[-1] - float(timing.read_text().splitlines()[1].split()[0]))
    return max(ends) - min(starts)


def _to_observations(folder: Path, compressed: bool) -> dict[str, float]:
    _write(folder, Output(8, 48, ONE_DEGREE, compressed))
    costs, reading = {}, {}
    for cores in (1, 2):
        costs[cores] = _afresh(folder, "run", "results/observations.nc", "--cores", str(cores))
        reading[cores] = _reading_seconds(folder)
    results = {
        "cpu": costs[2].cpu_seconds,
        "reading_seconds": reading[1],
        "reading_two_cores_over_one": reading[2] / reading[1],
        "whole_two_cores_over_one": costs[2].seconds / costs[1].seconds,
    }
    if shutil.which("ncra"):
        results["ncra_cpu"] = sum(_ncra(folder, run) for run in range(1, 9))
        results["cpu_over_ncra"] = results["cpu"] / results["ncra_cpu"]
    return results


def to_observations(folder: Path) -> dict[str, float]:
    """Eight runs of 48 monthly files of 3 million cells."""
    return {
        f"monthly_{kind}_{key}": value
        for kind in KINDS
        for key, value in _to_observations(folder / kind, kind == "compressed").items()
    }


def _kept(folder: Path) -> set[tuple[Path, int]]:
    return {(x, x.stat().st_mtime_ns) for x in folder.glob("results/work/reduced/*/*/*.nc")}


def one_more_run(folder: Path) -> dict[str, float]:
    """Forty runs of 12 monthly files of a million cells, and then one more."""
    _write(folder, Output(41, 12, (16, 172, 360)))
    command = [FIELDCAL, "run", "results/observations.nc", "--cores", "2"]
    write_design(folder, 40)
    first, before = cost_of(command, folder), _kept(folder)
    write_design(folder, 41)
    second = cost_of(command, folder)
    return {
        "forty_runs_seconds": first.seconds,
        "added_run_seconds": second.seconds,
        "added_run_runs_read": len(_kept(folder) - before),
    }


def check_of_more_files(folder: Path) -> dict[str, float]:
    """Eight runs of 48 monthly files of 0.7 million cells, and then ten times the runs."""
    seconds = {}
    for runs in (8, 80):
        _write(folder / str(runs), Output(runs, 48, (11, 172, 360)))
        seconds[runs] = median(_afresh(folder / str(runs), "check").seconds for _ in range(REPEATS))
    return {"check_seconds": seconds[8], "check_tenfold_ratio": seconds[80] / seconds[8]}


def quarter_degree(folder: Path) -> dict[str, float]:
    """Twelve runs of 130 million cells against the atlas, as `fieldcal init` sets them up."""
    _write(folder, Output(12, 0, (75, 1206, 1440), native=True))
    files = ["--design", "design.csv", "--fields", "runs/{run}/T_mean.nc", "--grid", "mesh_mask.nc"]
    init = cost_of([FIELDCAL, "init", ".", *files], folder)
    run = _afresh(folder, "run", "results/summary.csv", "--cores", "2")
    return {
        "quarter_degree_init_seconds": init.seconds,
        "quarter_degree_init_peak_gb": init.peak_gb,
        "quarter_degree_seconds": run.seconds,
        "quarter_degree_peak_gb": run.peak_gb,
    }


PARTS = {
    "reduce": beside_peers,
    "monthly": to_observations,
    "added_run": one_more_run,
    "check": check_of_more_files,
    "quarter_degree": quarter_degree,
}
