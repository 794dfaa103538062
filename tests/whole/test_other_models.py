"""Whole studies on other models' ensembles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fieldcal
from support import Toy, snakemake, summary

pytestmark = pytest.mark.slow


def test_famous_is_calibrated_against_its_observed_map(outside, tmp_path):
    design = pd.read_csv(outside / "famous_design.csv", index_col="run")
    observed = {"path": str(outside / "famous_observed.nc"), "variable": "broadleaf"}
    Toy(tmp_path).configure(
        ensemble={
            "design": str(outside / "famous_design.csv"),
            "fields": str(outside / "famous_broadleaf.nc"),
        },
        tracers=[{"variable": "broadleaf", "observed": observed}],
        parameters=[{"name": name} for name in design],
        levels=[{"name": "3d", "components": 6, "discrepancy_components": 50}],
        priors=[{"name": "only", "b_nu": 2, "b_z": 2}],
        sampler={"draws": 8000, "chains": 20, "warmup": 400},
        projections=[],
    )
    snakemake(tmp_path, "results/summary.csv", "results/figures/corner.png")
    table = summary(tmp_path / "results").loc["observed", "3d", "combined"].loc[design.columns]
    assert ((table["q97.5"] - table["q2.5"]) / np.ptp(design, axis=0)).min() < 0.8
    truth = xr.open_dataset(observed["path"]).broadleaf
    emulator = fieldcal.fit_emulator(
        design, outside / "famous_broadleaf.nc", "broadleaf", components=6
    )
    fitted, central = (
        emulator.predict(dict(each)).broadleaf for each in (table["q50"], design.mean())
    )
    assert ((fitted - truth) ** 2).mean() < ((central - truth) ** 2).mean()


def test_uvic_warming_is_emulated_and_gives_back_climate_sensitivity(outside):
    design = pd.read_csv(outside / "uvic_design.csv", index_col="run")
    series = xr.open_dataset(outside / "uvic_warming.nc").tas_anomaly
    inside = design[design.C_s.between(2, 7)]
    left_out = inside.sample(6, random_state=0)
    kept = design.drop(left_out.index)
    emulator = fieldcal.fit_emulator(kept, series.sel(run=kept.index.values), components=5)
    predicted = emulator.predict(dict(left_out)).tas_anomaly
    assert (
        np.sqrt(np.mean((predicted.values - series.sel(run=left_out.index.values).values) ** 2))
        < 0.03
    )
    for run, truth in left_out.iterrows():
        posterior = fieldcal.calibrate(
            emulator,
            series.sel(run=run, drop=True),
            {"K_bg": truth.K_bg, "A_scl": truth.A_scl},
            discrepancy_components=5,
            priors=[{"name": "small", "b_nu": 1e-4, "b_z": 1e-3}],
            sampler={"draws": 2000, "chains": 8, "warmup": 160},
        ).posterior
        low, high = np.quantile(posterior.C_s, [0.025, 0.975])
        assert low < truth.C_s < high
        assert high - low < 0.4 * np.ptp(design.C_s)
