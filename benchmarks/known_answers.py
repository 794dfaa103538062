"""Real ensembles whose answers are known: `python -m benchmarks.known_answers [NAME ...]`.

They need FIELDCAL_OUTSIDE_DATA.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
import yaml

import fieldcal
from benchmarks.commands import FIELDCAL, cost_of
from benchmarks.real_ensembles import outside
from benchmarks.tables import print_table
from fieldcal.stats.intervals import Interval

# The choice of transforms was made on the seeds below 30.
IRON_SEEDS, IRON_RUNS = range(100, 106), 200
VEROS_TRUTH = {"K_gm": 1400, "kappaH": 6e-5, "r_bot": 2e-5, "visc": 1.3}


def iron_gap(seed: int) -> tuple[Interval, float]:
    """Return the interval of 1/lambda from some runs, and the largest gap from the exact CDF."""
    design = pd.read_csv(outside("tables/iron/boxmodel_input.csv"))[["gamma", "1/lambda"]]
    targets = pd.read_csv(outside("tables/iron/targets.csv"), index_col="metric")
    metrics = pd.read_csv(outside("tables/iron/boxmodel_output.csv"))[targets.index]
    weights = np.exp(-(((metrics - targets.value) / targets.sd) ** 2).sum(axis=1) / 2)
    mass = weights.groupby(design["1/lambda"]).sum() / weights.sum()
    rows = np.random.default_rng(seed).choice(len(design), IRON_RUNS, replace=False)
    some_design, some_metrics = (x.iloc[rows].reset_index(drop=True) for x in (design, metrics))
    emulator = fieldcal.fit_emulator(
        some_design, metrics=some_metrics, targets=outside("tables/iron/targets.csv")
    )
    priors = {
        name: {"range": [column.min(), column.max()], "prior": "log_uniform"}
        for name, column in design.items()
    }
    result = fieldcal.calibrate(emulator, parameters=priors, sampler={"draws": "auto"})
    draws = np.sort(result.posterior["1_lambda"].values.ravel())
    below = np.searchsorted(draws, mass.index) / len(draws)
    return Interval.of(draws), float(np.abs(below - (mass.cumsum() - mass / 2)).max())


def iron() -> Iterator[str]:
    """Yield that for several draws of the runs."""
    for seed in IRON_SEEDS:
        interval, gap = iron_gap(seed)
        yield f"1/lambda is {interval}; the largest gap is {gap:.3f}"


def sea_level(**fixed: float) -> Interval:
    """Return Antarctica's RCP85_2100 in m, with some parameters fixed."""
    path = outside("tables/cliffs/DeConto_and_Pollard_2016.csv")
    table = pd.read_csv(path, skipinitialspace=True)
    emulator = fieldcal.fit_emulator(
        table[["OCFAC", "CREVLIQ", "VCLIF", "BIAS"]],
        metrics=table[["PLIO", "LIG", "RCP45_pres"]],
        targets=outside("tables/cliffs/targets.csv"),
    )
    result = fieldcal.calibrate(emulator, parameters=fixed, sampler={"draws": "auto"})
    rise = xr.DataArray(table.RCP85_2100.values, dims="run", name="rise", attrs={"units": "m"})
    return Interval.of(fieldcal.project(emulator, result, rise).projection.values)


def antarctica() -> Iterator[str]:
    """Yield that with and without cliffs."""
    yield f"All free: {sea_level()}"
    yield f"Without cliffs: {sea_level(VCLIF=0)}"


def veros_posterior(folder: Path, truth: str = "truth.nc") -> pd.DataFrame:
    """Return each parameter's interval, and how far it is narrowed, as `init` writes the study."""
    files = {
        "--design": "wave1.csv",
        "--fields": "runs/{run}/acc_basic.averages.nc",
        "--observed": truth,
        "--parameters": "parameters.yaml",
    }
    flags = [word for flag, name in files.items() for word in (flag, str(outside(f"veros/{name}")))]
    cost_of([FIELDCAL, "init", ".", *flags, "--variable", "temp"], folder)
    cost_of([FIELDCAL, "run", "results/learned.csv", "--cores", "2"], folder)
    rows = pd.read_csv(folder / "results/summary.csv").query("level == '3d' & prior == 'combined'")
    learned = pd.read_csv(folder / "results/learned.csv", index_col="parameter")
    table = learned.join(rows.set_index("quantity")).assign(truth=pd.Series(VEROS_TRUTH))
    return table[["truth", "q2.5", "q50", "q97.5", "narrowed"]]


def veros() -> Iterator[str]:
    """Yield that against the model's own output, and against other physics."""
    for truth in ("truth.nc", "truth_other_physics.nc"):
        with TemporaryDirectory() as folder:
            yield f"{truth}\n{veros_posterior(Path(folder), truth)}"


def hadam3_misfits(runs: int) -> tuple[fieldcal.Tuning, float]:
    """Return the tuning of the first so many runs, and its misfit by a linear fit of all."""
    design, metrics, targets = (
        pd.read_csv(outside(f"tables/hadam3/{name}.csv"), index_col=0)
        for name in ("design", "metrics", "targets")
    )
    stated = yaml.safe_load(outside("tables/hadam3/parameters.yaml").read_text())["parameters"]
    tuning = fieldcal.tune(
        design[:runs].reset_index(),
        metrics=metrics[:runs].reset_index(),
        targets=outside("tables/hadam3/targets.csv"),
        parameters={each["name"]: tuple(each["range"]) for each in stated},
    )
    default, steps = design.iloc[0], design.max() - design.min()
    terms = ((design - default) / steps).assign(constant=1.0)
    at_tuned = np.append((pd.Series(tuning.setting) - default) / steps, 1.0)
    predicted = at_tuned @ np.linalg.lstsq(terms, metrics[targets.index])[0]
    errors = (np.hypot(x - targets.value, targets.sd) for x in (predicted, targets.default))
    return tuning, float(np.divide(*errors).mean())


def hadam3() -> Iterator[str]:
    """Yield that from all 14 initial conditions, and from one."""
    for runs in (210, 15):
        tuning, scored = hadam3_misfits(runs)
        stated = f"{tuning.misfit:.2f} ± {tuning.misfit_sd:.2f}"
        yield f"{runs} runs: stated {stated}, and by the linear fit {scored:.2f}"


TABLES = {each.__name__: each for each in (iron, antarctica, veros, hadam3)}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        print_table(chosen, TABLES[chosen]())
