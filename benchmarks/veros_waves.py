"""The figures in docs/veros.md, by real runs: `python -m benchmarks.veros_waves FOLDER`.

It needs `make bench`'s libraries, and an idle machine for its times. A second call goes on.
"""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import es_mda
from benchmarks.commands import FIELDCAL
from benchmarks.tables import print_table
from fieldcal.common import paths
from fieldcal.common.arrays import Array
from fieldcal.drafting.first_design import read_parameters
from fieldcal.ensemble.parameters import stated_parameter
from fieldcal.files.inputs.run_folders import RECORD, SCRIPT, read_record
from fieldcal.stats.priors import at_positions, positions_of

STUDY, OUTPUT = paths.STUDIES / "veros", "channel.averages.nc"
PARAMETERS = [
    stated_parameter(each.model_dump(), None)
    for each in read_parameters(STUDY / "parameters.yaml").parameters
]
NAMES = [each.name for each in PARAMETERS]
FIRST_WAVE, LATER_WAVES, RUNS = 20, 12, 44
OTHER_PHYSICS = {"K_iso_0": 2000, "c_k": 0.2, "iso_slopec": 0.005}
# The truths' positions along the ranges. Above this viscosity they might crash.
LOWEST, HIGHEST = 0.1, (0.9, 0.9, 0.9, 0.75)
TRUTHS = np.random.default_rng(1).uniform(LOWEST, HIGHEST, (3, len(NAMES)))


def fieldcal(folder: Path, *words: object) -> None:
    """Run a command in a folder, and add its output to the log there."""
    with (folder / "log").open("a") as log:
        command = [FIELDCAL, *map(str, words)]
        subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)


def simulate(folder: Path, design: str, *options: str) -> None:
    """Make a design's runs."""
    fieldcal(folder, "simulate", design, "--model", STUDY / "model.yaml", *options)


def weighted_field(run: Path) -> Array:
    """Return a run's temperatures, scaled so that squared differences sum to a mean by volume.

    This does not use fieldcal's reader.
    """
    with xr.open_dataset(run / OUTPUT, decode_times=False) as output:
        temperature, tops = output.temp[-1].to_numpy(), output.zw.to_numpy()
        thickness = np.diff(tops, prepend=2 * float(output.zt[0]) - tops[0])
        areas = np.cos(np.radians(output.yt.to_numpy()))
    volumes = np.broadcast_to(np.outer(thickness, areas)[:, :, None], temperature.shape)
    is_ocean = np.isfinite(temperature)
    return temperature[is_ocean] * np.sqrt(volumes[is_ocean] / volumes[is_ocean].sum())


def has_finished(run: Path) -> bool:
    """Return whether a run finished, and did not crash."""
    record = read_record(run)
    return record is not None and record.state == "finished"


def first_wave(root: Path, runs: int) -> Path:
    """Return a folder with a first design of so many runs, which all truths share."""
    folder = root / f"first{runs}"
    if not (folder / "wave1.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        design = ("--runs", runs, "--output", "wave1.csv")
        fieldcal(folder, "design", STUDY / "parameters.yaml", *design)
    simulate(folder, "wave1.csv")
    return folder


class Trial:
    """One truth, by the model's own physics or by other."""

    def __init__(self, root: Path, name: str, position: Array, physics: dict[str, float]) -> None:
        self.root, self.folder = root, root / name
        self.truth = dict(zip(NAMES, at_positions(PARAMETERS, position[None])[0], strict=True))
        self.folder.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame([{"run": "truth", **self.truth, **physics}])
        table.to_csv(self.folder / "truth.csv", index=False)
        simulate(self.folder, "truth.csv")
        self.observed = weighted_field(self.folder / "runs/truth")
        self.reference = float(np.median(self._misses(first_wave(root, FIRST_WAVE))))

    def _misses(self, folder: Path, pattern: str = "wave*") -> list[float]:
        runs = filter(has_finished, (folder / "runs").glob(pattern))
        return [float(np.linalg.norm(weighted_field(run) - self.observed)) for run in runs]

    def least_misfit(self, folder: Path, pattern: str = "wave*") -> float:
        """Return that of some runs in a folder, over the median of the first wave of 20."""
        return min(self._misses(folder, pattern)) / self.reference

    def _copy_of_first_wave(self, method: str, runs: int) -> Path:
        if not (folder := self.folder / method).exists():
            shutil.copytree(first_wave(self.root, runs), folder)
        return folder

    def _study(self, method: str, runs: int) -> Path:
        folder = self._copy_of_first_wave(method, runs)
        if not (folder / "config.yaml").exists():
            fieldcal(
                *(folder, "init", ".", "--design", "wave1.csv", "--variable", "temp"),
                *("--parameters", STUDY / "parameters.yaml", "--set", f"next_runs={LATER_WAVES}"),
                *("--fields", f"runs/{{run}}/{OUTPUT}", "--observed", f"../runs/truth/{OUTPUT}"),
            )
        return folder

    def in_waves(self) -> Path:
        """Return the folder of a study after three waves."""
        folder = self._study("waves", FIRST_WAVE)
        if not (folder / "results/report.html").exists():
            (folder / "start.json").write_text(json.dumps(time.time()))
            model = STUDY / "model.yaml"
            fieldcal(folder, "iterate", ".", "--model", model, "--waves", 3, "--min-gain", 0)
        return folder

    def at_once(self) -> Path:
        """Return the folder of one design, and of one more run at the setting tuned from it."""
        folder = self._study("at_once", RUNS - 1)
        fieldcal(folder, "run", "results/tuned.csv")
        simulate(folder, "results/tuned.csv")
        return folder

    def by_es_mda(self) -> Path:
        """Return the folder of the peer's runs."""
        folder, waves = self._copy_of_first_wave("es_mda", es_mda.MEMBERS + 1), iter(range(1, 9))

        def forward(positions: Array) -> Array:
            wave = next(waves)
            names = [f"wave{wave}_{row + 1:03d}" for row in range(len(positions))]
            if wave > 1:
                table = pd.DataFrame(at_positions(PARAMETERS, positions), names, NAMES)
                table.to_csv(folder / f"wave{wave}.csv", index_label="run")
                simulate(folder, f"wave{wave}.csv", "--keep-going")
            runs, failed = [folder / "runs" / name for name in names], np.nan * self.observed
            return np.array([weighted_field(x) if has_finished(x) else failed for x in runs])

        first = positions_of(PARAMETERS, pd.read_csv(folder / "wave1.csv")[NAMES].to_numpy())
        es_mda.smooth(forward, first, self.observed, seed=0)
        return folder

    def recommended_misfit(self, folder: Path) -> float:
        """Return the misfit of the run that a study recommends."""
        return self.least_misfit(folder, pd.read_csv(folder / "results/recommended.csv").run[0])

    def covered(self, folder: Path) -> int:
        """Return how many parameters' 95% intervals cover the truth."""
        rows = pd.read_csv(folder / "results/summary.csv").query(
            "data == 'observed' and level == '3d' and prior == 'combined'"
        )
        ends = rows.set_index("quantity").loc[NAMES]
        truth = pd.Series(self.truth)
        return int(((ends["q2.5"] <= truth) & (truth <= ends["q97.5"])).sum())


def crashes(folder: Path) -> str:
    """Return in words how many of a folder's later runs crashed."""
    later = list((folder / "runs").glob("wave[2-9]*"))
    return f"{sum(not has_finished(run) for run in later)} of {len(later)}"


def pauses(folder: Path) -> str:
    """Return the seconds from the call, or from a wave's last run, to the next wave's first."""
    end, seconds = json.loads((folder / "start.json").read_text()), []
    for pattern in ("wave2_*", "wave3_*"):
        if runs := list((folder / "runs").glob(pattern)):
            seconds.append(min((run / SCRIPT).stat().st_mtime for run in runs) - end)
            end = max((run / RECORD).stat().st_mtime for run in runs)
    return ", ".join(f"{each:.0f}" for each in seconds)


def own_output(root: Path) -> Iterator[str]:
    """Yield the table of perfect-model tests."""
    yield "| Truth | Misfit | Covered | Later runs that crashed | Seconds between waves |"
    for number, position in enumerate(TRUTHS, 1):
        trial = Trial(root, f"own{number}", position, {})
        folder, truth = trial.in_waves(), ", ".join(f"{x:.3g}" for x in trial.truth.values())
        scores = f"{trial.recommended_misfit(folder):.4f} | {trial.covered(folder)}"
        yield f"| {truth} | {scores} | {crashes(folder)} | {pauses(folder)} |"


def other_physics(root: Path) -> Iterator[str]:
    """Yield the table against truths that no setting reaches. Each peer has its best run."""
    yield "| Truth | Waves | One design | ES-MDA | Covered | Crashed | ES-MDA's | Seconds |"
    for number, position in enumerate(TRUTHS, 1):
        trial = Trial(root, f"other{number}", position, OTHER_PHYSICS)
        folder, at_once, of_peer = trial.in_waves(), trial.at_once(), trial.by_es_mda()
        misfits = [trial.recommended_misfit(folder)]
        misfits += [trial.least_misfit(at_once, "[wt]*"), trial.least_misfit(of_peer)]
        scores = " | ".join(f"{each:.4f}" for each in misfits)
        counts = f"{trial.covered(folder)} | {crashes(folder)} | {crashes(of_peer)}"
        yield f"| {number} | {scores} | {counts} | {pauses(folder)} |"


if __name__ == "__main__":
    for table in (own_output, other_physics):
        print_table(table.__name__, table(Path(sys.argv[1]).absolute()))
