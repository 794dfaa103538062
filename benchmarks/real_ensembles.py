"""Every real ensemble that we have, as a design and a few outputs. Needs FIELDCAL_OUTSIDE_DATA.

They are read with pandas and xarray alone. A field's outputs are its leading principal components.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

Values = NDArray[np.float64]
Ensemble = tuple[Values, Values]  # (run, parameter) and (run, output)
EXAMPLE = Path(__file__).parents[1] / "workflow/example"
COMPONENTS = 4


def outside(name: str) -> Path:
    """Return the path of a file of other people's data."""
    return Path(os.environ["FIELDCAL_OUTSIDE_DATA"], name)


def _table(name: str, **options: object) -> pd.DataFrame:
    return pd.read_csv(outside(name), skipinitialspace=True, **options)


def _field(path: Path, variable: str) -> Values:
    """(run, cell) values, of the cells that every run has."""
    values = xr.load_dataset(path, decode_times=False)[variable].values.astype(float)
    values = values.reshape(len(values), -1)
    return np.asarray(values[:, np.isfinite(values).all(axis=0)])


def _leading(*fields: Values) -> Values:
    anomalies = [each - each.mean(axis=0) for each in fields]
    joined = np.hstack([each / np.linalg.norm(each) for each in anomalies])
    return np.asarray(np.linalg.eigh(joined @ joined.T)[1][:, : -COMPONENTS - 1 : -1])


def cgenie() -> Ensemble:
    """The bundled example: temperature, and the AMOC at the end."""
    design = pd.read_csv(EXAMPLE / "design.csv", index_col="run")
    amoc = _field(EXAMPLE / "series.nc", "amoc")[:, -30:].mean(axis=1)
    return design.values, np.column_stack([_leading(_field(EXAMPLE / "fields.nc", "temp")), amoc])


def uvic() -> Ensemble:
    """Global warming through time."""
    warming = _field(outside("uvic_warming.nc"), "tas_anomaly")
    return _table("uvic_design.csv", index_col="run").values, _leading(warming)


def famous() -> Ensemble:
    """A map of forest."""
    forest = _field(outside("famous_broadleaf.nc"), "broadleaf")
    return _table("famous_design.csv", index_col="run").values, _leading(forest)


def e3sm() -> Ensemble:
    """Zonal means of the atmosphere in one season."""
    fields = [_field(outside("tuning/e3sm/runs_DJF.nc"), name) for name in ("T", "U", "RELHUM")]
    return _table("tuning/e3sm/design.csv", index_col="run").values, _leading(*fields)


def clm5() -> Ensemble:
    """Maps of photosynthesis and latent heat, in both ensembles."""
    design = pd.concat([_table(f"tuning/clm5/{each}design.csv") for each in ("", "second_")])
    files = [outside(f"tuning/clm5/{each}runs.nc") for each in ("", "second_")]
    fields = [np.vstack([_field(path, name) for path in files]) for name in ("GPP", "LHF")]
    return design.values, _leading(*fields)


def pism() -> Ensemble:
    """A map of Greenland's speed."""
    path = outside("native/pism_runs_every4th.nc")
    runs = xr.load_dataset(path, decode_times=False)
    speeds = runs.velsurf_mag.fillna(0).values.reshape(runs.sizes["run"], -1).astype(float)
    design = _table("native/pism_design.csv", index_col="id").loc[runs.run.values.astype(int)]
    return design.values, _leading(speeds)


def jules() -> Ensemble:
    """Means over the last 20 years, of the runs that are no flags, zeros or repeats."""
    series = xr.load_dataset(outside("native/jules_series.nc"), decode_times=False)
    names = ("nbp", "npp_n_gb", "cv", "runoff")
    means = np.column_stack([series[name].values[:, -20:].mean(axis=1) for name in names])
    is_new = np.append(True, np.diff(means, axis=0).any(axis=1))
    is_sound = is_new & (means[:, -1] > 0)
    design = _table("native/jules_design.csv", index_col="run")
    return design.values[is_sound], means[is_sound].astype(float)


def icon(*waves: str) -> Ensemble:
    """Global means, in some waves of one design's parameters."""
    design, metrics = (
        pd.concat([_table(f"tuning/icon/{wave}_{kind}.csv", index_col="run") for wave in waves])
        for kind in ("design", "metrics")
    )
    return design.values, metrics.loc[design.index].values


def iron() -> Ensemble:
    """The box model's nitrate, iron and ligand, in each of its three boxes."""
    design = _table("tables/iron/boxmodel_input.csv")[["gamma", "1/lambda"]]
    names = _table("tables/iron/targets.csv").metric
    return design.values, _table("tables/iron/boxmodel_output.csv")[names].values


def antarctica() -> Ensemble:
    """Sea level in three past periods, and in one future."""
    table = _table("tables/cliffs/DeConto_and_Pollard_2016.csv")
    outputs = table[["LIG", "PLIO", "RCP45_pres", "RCP85_2100"]]
    return table[["OCFAC", "CREVLIQ", "VCLIF", "BIAS"]].values.astype(float), outputs.values


def hadam3() -> Ensemble:
    """Every fourth regional mean."""
    design, metrics = (
        _table(f"tables/hadam3/{each}.csv", index_col="run") for each in ("design", "metrics")
    )
    return design.values, metrics.values[:, ::4]


def veros() -> Ensemble:
    """Temperature, in the runs that did not crash."""
    design = _table("veros/wave1.csv", index_col="run").drop(["wave1_015", "wave1_016"])
    files = [outside(f"veros/runs/{run}/acc_basic.averages.nc") for run in design.index]
    return design.values, _leading(np.vstack([_field(path, "temp") for path in files]))


# The emulator was chosen on these.
CHOSEN_ON: dict[str, Callable[[], Ensemble]] = {
    "cGENIE": cgenie,
    "FAMOUS": famous,
    "PISM": pism,
    "JULES": jules,
    "ICON 1 and 2": lambda: icon("ppe1", "ppe2"),
    "Iron": iron,
    "Antarctica": antarctica,
    "HadAM3": hadam3,
    "Veros": veros,
}
# These were not scored until it had been.
SET_ASIDE: dict[str, Callable[[], Ensemble]] = {
    "UVic": uvic,
    "E3SM": e3sm,
    "CLM5": clm5,
    "ICON 3 and 4": lambda: icon("ppe3", "ppe4"),
    "ICON 5b": lambda: icon("ppe5b"),
}
# Its two tables may be mispaired, so it counts in no mean.
DOUBTFUL: dict[str, Callable[[], Ensemble]] = {"ICON 5a": lambda: icon("ppe5a")}
