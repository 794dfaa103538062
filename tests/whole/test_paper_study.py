"""workflow/studies/paper.yaml, on made-up runs in UVic's own file layout."""

from itertools import product

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from atlas_server import edition_files, mirror
from fieldcal.common import paths
from fieldcal.ocean.seawater import potential_temperature, pressure
from fieldcal.study.outputs import OWN_FOLDERS
from support import QUICK, snakemake, summary

STUDY = paths.STUDIES / "paper.yaml"
AXES = {
    "depth": 17.5 + 50 * np.arange(19) + 15 * np.arange(19) ** 2,
    "latitude": np.arange(-85.5, 90, 9),
    "longitude": np.arange(9.0, 360, 18),
}
MISSING = np.float32(9.96921e36)
TRUE_K_BG = 0.27


def ocean(depth, lat, lon, k_bg=TRUE_K_BG, a_scl=1.0, c_s=3.819):
    warming = 0.1 * np.log(c_s) - 0.05 * a_scl * np.cos(np.radians(lon))
    return 2 + (22 * np.cos(np.radians(lat)) + warming) * np.exp(-depth / (300 + 1500 * k_bg))


def in_situ(depth, lat, lon):
    theta = ocean(depth, lat, lon)
    heat, dbar = (each.values for each in xr.broadcast(theta, xr.apply_ufunc(pressure, depth, lat)))
    return theta + heat - potential_temperature(35.0, heat, dbar)


def write_uvic(path, name, values, units, edges, axes):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("time", None)
        time = dataset.createVariable("time", "f8", ["time"])
        time.setncatts({"units": "years since 0-1-1", "calendar": "noleap", "axis": "T"})
        time[:] = (edges[1:] + edges[:-1]) / 2
        dataset.createVariable("T_avgper", "f4", ["time"])[:] = 365 * np.diff(edges)
        for axis, centres in axes.items():
            dataset.createDimension(axis, len(centres))
            variable = dataset.createVariable(axis, "f4", [axis])
            variable.setncatts(
                {
                    "units": "m" if axis == "depth" else "degrees",
                    "standard_name": axis,
                    "edges": f"{axis}_edges",
                }
            )
            variable[:] = centres
        variable = dataset.createVariable(name, "f4", ["time", *axes])
        variable.setncatts({"units": units, "missing_value": MISSING})
        variable[:] = np.nan_to_num(values, nan=MISSING)


def write_runs(folder):
    rng = np.random.default_rng(0)
    settings = product([0.1, 0.2, 0.3, 0.4, 0.5], [0, 1.5, 3], [2.15, 3.975975, 6.5])
    design = pd.DataFrame(settings, columns=["K_bg", "A_scl", "C_s"]).rename(lambda n: f"run{n}")
    depth, lat, lon = np.meshgrid(*AXES.values(), indexing="ij")
    land = (abs(lon - 80) < 30) & (lat > -30)
    one_mean, years = np.array([1955.0, 2007]), np.arange(1950.0, 2101)
    for run, row in design.iterrows():
        (folder / run).mkdir(parents=True)
        field = np.where(land, np.nan, ocean(depth, lat, lon, *row)) + 273.15
        fields = field + rng.normal(0, 0.01, (1, *field.shape))
        write_uvic(folder / run / "tavg.nc", "O_temp", fields, "K", one_mean, AXES)
        flow = 2e7 - 1e4 * (years[:-1] - 1950) * (row.C_s + 5 * row.K_bg)
        write_uvic(folder / run / "tsi.nc", "O_motmax", flow, "m3 s-1", years, {})
    design.to_csv(folder / "design.csv", index_label="run")


def test_no_bundled_study_writes_into_the_examples_own_folders():
    outputs = [yaml.safe_load(x.read_text()).get("output") for x in paths.STUDIES.glob("*.yaml")]
    assert "results/uvic" in outputs
    assert not set(outputs) & {f"results/{name}" for name in OWN_FOLDERS}


def test_without_the_runs_it_says_which_files_it_needs(tmp_path):
    output = snakemake(tmp_path, "--configfile", STUDY, ok=False)
    for path in ("uvic/design.csv", "uvic/{run}/tavg.nc", "uvic/{run}/tsi.nc"):
        assert path in output
    assert "Building DAG" not in output


@pytest.mark.slow
def test_it_downloads_the_atlas_and_recovers_the_truth(tmp_path):
    write_runs(tmp_path / "uvic")
    options = ("--configfile", STUDY, "config.yaml")
    with mirror(edition_files("woa09", tmp_path, in_situ), ["cut"]) as (address, requests):
        quicker = {
            "download": {"mirror": address, "cache": "cache"},
            "sampler": QUICK,
            "priors": [{"name": "prior1", "b_nu": 2, "b_z": 2}],
            "experiments": ["pseudo_observations"],
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(quicker))
        snakemake(tmp_path, "atlas", *options)
    assert len(requests) == 3
    output = snakemake(tmp_path, "results/uvic/summary.csv", *options)
    assert "UVic runs against the World Ocean Atlas 2009" in output
    table = summary(tmp_path / "results/uvic").xs("combined", level="prior")
    for data in ("observed", "pseudo"):
        row = table.loc[data, "3d", "K_bg"]
        assert TRUE_K_BG - 0.06 < row["q2.5"] < TRUE_K_BG < row["q97.5"] < TRUE_K_BG + 0.06
    assert abs(table.q50["observed", "3d", "amoc_change"] + 3.819 + 5 * TRUE_K_BG) < 0.2
