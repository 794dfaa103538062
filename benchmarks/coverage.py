"""The variations in docs/coverage.md: `python -m benchmarks.coverage [NAME ...]`."""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fieldcal
from benchmarks.example import experiment
from benchmarks.tables import print_table
from fieldcal.analysis.discrepancy.method import DiscrepancyMethod
from fieldcal.common import paths
from fieldcal.common.arrays import Array
from fieldcal.ensemble.runs import Examples
from fieldcal.experiments.coverage.experiment import Errors, Experiment, Truth, withheld
from fieldcal.experiments.coverage.scores import PHYSICS, STRUCTURAL, Case, score
from fieldcal.stats.emulation.holdout import whole_values
from fieldcal.stats.intervals import NORMAL_95

SWITCHES = ("mueller_convection_on", "kraus_turner_mixed_layer_on", "thermobaricity_on")
TEMPERATURE = {"variable": "temp", "observed": "potential_temperature"}
SALINITY = {"variable": "salinity", "observed": "salinity"}


def _row(name: str, cases: list[Case]) -> str:
    scored = score(cases, "")
    covered = round(scored.coverage * scored.cases)
    error = np.sqrt(np.mean([(case.interval.median - case.truth) ** 2 for case in cases]))
    return (
        f"| {name} | {covered} of {scored.cases} | {scored.width:.2f} "
        f"| {error:.3f} | {scored.interval_score:.2f} |"
    )


def _withheld(
    truth: Truth, errors: Errors, examples: Examples, using: DiscrepancyMethod
) -> list[Case]:
    return [case for batch in withheld(truth, errors, examples, using) for case in batch.cases]


def _physics(trial: Experiment, truth: Truth, examples: Examples, rows: Array) -> Errors:
    return trial.physics(truth, examples, rows).only(np.arange(len(rows)))


def _as_whole_fields(trial: Experiment, truth: Truth, examples: Examples) -> Examples:
    """Each error on top of a run of its own, as another model's field would be."""
    others = np.flatnonzero(trial.design.column(truth.parameter.name) != truth.value)
    rows = np.random.default_rng(truth.number).choice(others, len(examples.names))
    tracers = [
        replace(errors, mean=runs.mean, anomalies=errors.anomalies + runs.anomalies[rows])
        for errors, runs in zip(examples.tracers, trial.whole, strict=True)
    ]
    return Examples(examples.names, tracers, whole=True)


def examples_given() -> Iterator[str]:
    """What the structural method makes of other physics, by what it has to learn from."""
    trial, examples = experiment()
    using = trial.problem.discrepancy_method(STRUCTURAL)
    settings = pd.read_csv(paths.EXAMPLE / "model_errors.csv", index_col="run").loc[examples.names]
    by_variant: dict[str, list[Case]] = {}
    for truth in trial.truths():
        rows = trial.dealt(truth, examples)
        errors = _physics(trial, truth, examples, rows)
        cases = _withheld(truth, errors, examples, using)
        of_truth = {
            "Odd-numbered errors": [case for case in cases if int(case.example[1:]) % 2],
            "Even-numbered errors": [case for case in cases if not int(case.example[1:]) % 2],
            "Whole fields": _withheld(
                truth, errors, _as_whole_fields(trial, truth, examples), using
            ),
            "No examples": truth.solve(PHYSICS, errors, using).cases,
        }
        others = np.random.default_rng(truth.number).permutation(np.delete(np.arange(60), rows))
        for count in (20, 10):
            fewer = using.with_examples(examples.only(others[:count]))
            of_truth[f"{count} examples"] = truth.solve(PHYSICS, errors, fewer).cases
        for switch in SWITCHES:
            on = settings[switch].to_numpy(bool)
            if on[rows].any():
                unaware = using.with_examples(examples.only(np.flatnonzero(~on)))
                scored = errors.only(np.flatnonzero(on[rows]))
                of_truth[f"Unseen: {switch}"] = truth.solve(PHYSICS, scored, unaware).cases
        for name, each in of_truth.items():
            by_variant.setdefault(name, []).extend(each)
    yield from (_row(name, cases) for name, cases in by_variant.items())


def tracers() -> Iterator[str]:
    """The structural method under other physics, with other tracers."""
    for name, chosen in (("Salinity", [SALINITY]), ("Both fields", [TEMPERATURE, SALINITY])):
        trial, examples = experiment(tracers=chosen)
        using, cases = trial.problem.discrepancy_method(STRUCTURAL), []
        for truth in trial.truths():
            errors = _physics(trial, truth, examples, trial.dealt(truth, examples))
            cases += _withheld(truth, errors, examples, using)
        yield _row(name, cases)


def references() -> Iterator[str]:
    """Made-up errors, with the residual measured from other runs."""
    for value in (0.1, 0.3, 0.4):
        trial, examples = experiment(pseudo_observations={"residual_values": [value]})
        truths = list(trial.truths())
        for method in ("paper", "learned", STRUCTURAL):
            using = replace(trial.problem, examples=examples).discrepancy_method(method)
            solved = [each.solve(method, each.made_up, using) for each in truths]
            yield _row(f"K_bg {value}, {method}", [case for x in solved for case in x.cases])


def left_out_cells(
    design: pd.DataFrame, fields: xr.DataArray, groups: list[Array], components: int, method: str
) -> tuple[float, float, float]:
    """The share of cells in their 95% intervals, the RMS error and the RMS stated deviation.

    Cells that are the same in every run do not count.
    """
    errors, stated = [], []
    varies = (fields.std("run") > 0).values
    for rows in groups:
        kept = np.delete(np.arange(len(design)), rows)
        emulator = fieldcal.fit_emulator(
            design.iloc[kept], fields.isel(run=kept), components=components, method=method
        )
        predicted = emulator.predict(dict(design.iloc[rows]))
        predicted = predicted.reindex(
            {name: fields[name] for name in ("lat",) if name in fields.dims}
        )
        errors.append((predicted[fields.name].values - fields.values[rows])[:, varies])
        stated.append(predicted[f"{fields.name}_sd"].values[:, varies])
    error, sd = np.concatenate(errors), np.concatenate(stated)
    covered = np.mean(np.abs(error) <= NORMAL_95 * sd)
    return float(covered), float(np.sqrt(np.mean(error**2))), float(np.sqrt(np.mean(sd**2)))


def emulators() -> Iterator[str]:
    """Left-out cells. FAMOUS and UVic need FIELDCAL_OUTSIDE_DATA."""
    files = [(paths.EXAMPLE, "design.csv", "fields.nc", name, 20) for name in ("temp", "salinity")]
    if outside := os.environ.get("FIELDCAL_OUTSIDE_DATA"):
        files.append((Path(outside), "famous_design.csv", "famous_broadleaf.nc", "broadleaf", 6))
        files.append((Path(outside), "uvic_design.csv", "uvic_warming.nc", "tas_anomaly", 5))
    for folder, table, file, name, components in files:
        design = pd.read_csv(folder / table, index_col="run")
        fields = xr.load_dataset(folder / file)[name]
        if folder == paths.EXAMPLE:
            fields = fields.sel(lat=slice(-80, 60), depth=slice(0, 3000))
        trials = {
            "random runs": np.array_split(np.random.default_rng(1).permutation(len(design)), 5)
        }
        trials |= {
            f"values of {design.columns[i]}": x for i, x in whole_values(design.values).items()
        }
        for trial, groups in trials.items():
            results = [
                left_out_cells(design, fields, groups, components, method)
                for method in ("paper", "validated")
            ]
            cells = [f"{covered:.0%}, {error:.2g}, {sd:.2g}" for covered, error, sd in results]
            yield f"| {name} | {trial} | {' | '.join(cells)} |"


TABLES: dict[str, Callable[[], Iterator[str]]] = {
    each.__name__: each for each in (examples_given, tracers, references, emulators)
}

if __name__ == "__main__":
    for chosen_table in sys.argv[1:] or TABLES:
        print_table(chosen_table, TABLES[chosen_table]())
