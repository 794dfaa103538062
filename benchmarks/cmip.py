"""The AMOC's intervals beside CMIP models: `python -m benchmarks.cmip`.

It needs FIELDCAL_OUTSIDE_DATA, and first makes each study's summary.csv if that is out of date.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from benchmarks.tables import print_table
from fieldcal.common import paths
from fieldcal.common.arrays import Array
from fieldcal.stats.intervals import Interval, interval_scores

# Each study's folder of results, and its config file.
STUDIES = {
    "results/projection": "workflow/studies/projection.yaml",
    "results/recommended": "workflow/studies/recommended.yaml",
    "results": "config.yaml",
}
QUANTITIES = {"amoc_change": "with model error", "amoc_change_model": "the model's own"}


def model_changes(folder: Path) -> "pd.Series[float]":
    """Each model's change at 35°N from 1970-1999 to 2070-2099, in Sv, under RCP8.5 or SSP5-8.5.

    The files are read without fieldcal. CNRM-CM5 is stored a million times too small.
    """
    changes = []
    for name in ("ds_CMIP5.nc", "ds_CMIP6.nc"):
        with xr.open_dataset(folder / name) as dataset:
            amoc = dataset["AMOC35"].sel(scenario="ssp585")
            before, after = (amoc.sel(time=slice(x, x + 30)).mean("time") for x in (1970, 2070))
            changes.append((after - before).to_series().dropna())
    both = pd.concat(changes)
    both["CNRM-CM5"] *= 1e6
    return both


def _intervals(results: str, config: str) -> dict[str, Interval]:
    table, snakemake = f"{results}/summary.csv", Path(sys.executable).with_name("snakemake")
    command = [str(snakemake), table, "--cores", "all", "--configfile", config]
    subprocess.run(command, cwd=paths.ROOT, check=True, stdout=sys.stderr)
    rows = pd.read_csv(paths.ROOT / table).set_index(["data", "level", "prior", "quantity"])
    return {
        name: Interval(*rows.loc[("observed", "3d", "combined", name), ["q2.5", "q50", "q97.5"]])
        for name in QUANTITIES
    }


def scored(interval: Interval, changes: Array) -> list[str]:
    """How many models it covers, how many decline more and less, and its mean interval score."""
    more, less = int((changes < interval.low).sum()), int((changes > interval.high).sum())
    score = interval_scores(interval.low, interval.high, changes).mean()
    return [str(len(changes) - more - less), str(more), str(less), f"{score:.1f}"]


def table(folder: Path) -> Iterator[str]:
    """Yield the models' spread, and a row for each study's intervals."""
    changes = model_changes(folder).to_numpy()
    yield (
        f"{len(changes)} models: {changes.mean():.1f} ± {changes.std(ddof=1):.1f} Sv, from "
        f"{changes.min():.1f} to {changes.max():.1f}"
    )
    yield "| Study | Interval | Sv | Covered | Decline more | Decline less | Score |"
    for results, config in STUDIES.items():
        for name, interval in _intervals(results, config).items():
            cells = [Path(config).name, QUANTITIES[name], str(interval), *scored(interval, changes)]
            yield f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print_table("cmip", table(Path(os.environ["FIELDCAL_OUTSIDE_DATA"]) / "cmip"))
