"""The AMOC's coverage in docs/coverage.md: `python -m benchmarks.projections [NAME ...]`.

Every case is an ocean of other_physics.nc, calibrated in 3-D by the recommended methods.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.example import example, experiment
from benchmarks.tables import print_table
from fieldcal.analysis.projection import ProjectionSettings
from fieldcal.analysis.value_emulator import ValueEmulator
from fieldcal.common import paths
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Series
from fieldcal.experiments.coverage.experiment import Experiment, Truth, thinned, withheld
from fieldcal.experiments.coverage.quantities import BY_TRUTH, QuantityScore, score_quantities
from fieldcal.experiments.coverage.scores import STRUCTURAL, Solved
from fieldcal.experiments.figures.coverage import coverage_in_words
from fieldcal.files.inputs.projections import projection_series
from fieldcal.stats.emulation.curves import CurveEmulator
from fieldcal.stats.priors import only_free

VALIDATED = {"method": "validated"}
AMOC = {"path": "example:series.nc", "variable": "amoc", "examples": "example:other_physics.nc"}
CHANGE: dict[str, Any] = {"baseline": [1970, 1999], "future": [2070, 2099]}
LEVEL: dict[str, Any] = {"future": [1970, 1999], "curve": False}
Projections = list[tuple[Series, ProjectionSettings]]


def _observed(folder: str, first: int, last: int) -> dict[str, Any]:
    """Only its years and its error matter: each case observes its own ocean."""
    path, years = Path(folder, f"{first}.nc"), np.arange(first, last + 1)
    series = xr.DataArray(np.full(len(years), 17.0), {"year": years}, attrs={"units": "Sv"})
    series.to_dataset(name="amoc").to_netcdf(path)
    return {"observed": {"path": str(path), "variable": "amoc", "error": 1.0}, "curve": True}


def _projections() -> Projections:
    with TemporaryDirectory() as folder:
        kinds: dict[str, dict[str, Any]] = {
            "change": CHANGE,
            "level": LEVEL,
            "change_observed_1970": CHANGE | _observed(folder, 1970, 1999),
            "level_observed_1970": LEVEL | _observed(folder, 1970, 1999),
            "change_observed_2004": CHANGE | _observed(folder, 2004, 2022),
            "level_observed_2004": LEVEL | _observed(folder, 2004, 2022),
        }
        study = example(projections=[{"name": name, **AMOC, **x} for name, x in kinds.items()])
        return [
            (
                projection_series(study.design, source=study.sources.projections[each.name]),
                ProjectionSettings.of(each, "validated"),
            )
            for each in study.config.projections
        ]


def _with_emulated_runs(trial: Experiment, settings: Array) -> Experiment:
    """The experiment with a row for the emulator's mean at each (setting, parameter)."""
    design, basis, (runs,) = trial.design, trial.problem.basis, trial.whole
    vectors = basis.tracers[0].unit * basis.tracers[0].vectors
    fields = basis.tracers[0].mean + trial.problem.processes.mean(settings) @ vectors.T
    names = [*design.runs, *(f"standard{number}" for number in range(len(settings)))]
    return replace(
        trial,
        design=replace(design, runs=names, values=np.vstack([design.values, settings])),
        whole=[replace(runs, anomalies=np.vstack([runs.anomalies, fields - runs.mean]))],
    )


def _with_emulated_series(series: Series, design: Design) -> Series:
    known, settings = np.split(design.inputs, [len(series.values)])
    values = ValueEmulator.fit("validated", known, series.values).quantiles(settings)[1]
    series = replace(series, values=np.append(series.values, values))
    if (curves := series.curves) is None:
        return series
    emulator = CurveEmulator.fit(known, curves.values)
    added = emulator.mean + emulator.processes.mean(settings) @ emulator.patterns
    return replace(series, curves=replace(curves, values=np.vstack([curves.values, added])))


def _own_settings(trial: Experiment, names: list[str]) -> tuple[Experiment, list[Any]]:
    """Each truth, with the rows of the examples that were run at its setting."""
    table = pd.read_csv(paths.EXAMPLE / "other_physics.csv", index_col="run").loc[names]
    settings, groups = np.unique(table[trial.design.names].values, axis=0, return_inverse=True)
    kept, problem = np.arange(len(trial.design.runs)), trial.problem
    trial, template, truths = _with_emulated_runs(trial, settings), next(trial.truths()), []
    free = [each.name for each in template.problem.parameters if each.free]
    for number, setting in enumerate(settings):
        row = len(kept) + number
        truth = replace(
            template,
            number=number,
            run=trial.design.runs[row],
            value=float(setting[0]),
            whole=trial.whole,
            row=row,
            kept=kept,
            problem=problem.with_parameters(only_free(problem.parameters, free, setting)),
        )
        truths.append((truth, np.flatnonzero(groups == number)))
    return trial, truths


def _line(score: QuantityScore) -> str:
    where = f"{score.by} at {score.at:g}" if score.by else "all"
    cells = [score.errors, score.quantity, score.part, where, coverage_in_words(score)]
    return f"| {' | '.join(cells)} | {score.width:.3g} | {score.interval_score:.3g} |"


def _scored(at_own_settings: bool, all_free: bool) -> Iterator[str]:
    changes: dict[str, Any] = {"emulator": VALIDATED}
    if all_free:
        parameters = [{"name": "K_bg", "range": [0.05, 0.55]}, {"name": "A_scl"}, {"name": "C_s"}]
        changes |= {"parameters": parameters, "coverage": {"others": "free"}}
    trial, examples = experiment(**changes)
    _, oceans = experiment(discrepancy={"examples": AMOC["examples"]})
    projections = _projections()
    truths: list[tuple[Truth, Array]]
    if at_own_settings:
        trial, truths = _own_settings(trial, oceans.names)
        projections = [(_with_emulated_series(x, trial.design), how) for x, how in projections]
    else:
        truths = [(truth, trial.dealt(truth, oceans)) for truth in trial.truths()]
    using = trial.problem.discrepancy_method(STRUCTURAL)
    solved: list[Solved] = []
    for truth, rows in truths:
        batches = withheld(truth, trial.physics(truth, oceans, rows), examples, using)
        solved += [thinned(batch, trial.problem.settings.seed) for batch in batches]
    scores = score_quantities(
        trial.design,
        [solved],
        [series for series, _ in projections],
        projections=[settings for _, settings in projections],
        seed=trial.problem.settings.seed,
    ).scores
    for each in scores:
        if not each.by or (each.quantity == "change" and each.by == BY_TRUTH):
            yield _line(each)


TABLES: dict[str, Callable[[], Iterator[str]]] = {
    "left_out_runs": lambda: _scored(at_own_settings=False, all_free=False),
    "own_settings": lambda: _scored(at_own_settings=True, all_free=False),
    "left_out_runs_all_free": lambda: _scored(at_own_settings=False, all_free=True),
    "own_settings_all_free": lambda: _scored(at_own_settings=True, all_free=True),
}

if __name__ == "__main__":
    for chosen_table in sys.argv[1:] or TABLES:
        print_table(chosen_table, TABLES[chosen_table]())
