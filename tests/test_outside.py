"""Real files from other models."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fieldcal
from fieldcal import paths
from fieldcal.analysis.design import Design
from fieldcal.data.atlases import QUANTITIES, named_atlas
from fieldcal.data.observed import on_model_grid, read_atlas, read_field
from fieldcal.data.runs import read_runs
from fieldcal.data.source import Source
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Cells, Domain
from support import Toy, snakemake, summary


@pytest.fixture(scope="module")
def uvic(outside):
    field = read_field(Source(str(outside / "uvic_potential_temperature.nc"), "O_temp"))
    return Cells.of(field).field(
        np.where(field.grid.within(Domain((-80, 60), 3000)), field.values, np.nan)[
            np.isfinite(field.values)
        ]
    )


def woa09(outside):
    return [Source(str(outside / f"woa09_2deg_{word}.nc"), f"{word[0]}_an") for word in QUANTITIES]


def minus_uvic(field, uvic):
    return on_model_grid(field, Cells.of(uvic), None).values - uvic.values


def test_the_uvic_domain_has_the_known_size(uvic):
    assert Cells.of(uvic).count == 65565
    assert Cells.of(average_field(uvic, ("lon",))).count == 984


@pytest.mark.parametrize(
    ("name", "cells", "rms"), [("woa09", 61700, 0.16), ("levitus", 59400, 0.25)]
)
def test_converted_atlases_match_uvics_own_climatology(outside, uvic, name, cells, rms):
    sources = (
        woa09(outside)
        if name == "woa09"
        else [named_atlas(name, each, None) for each in QUANTITIES]
    )
    difference = minus_uvic(read_atlas(*sources, ["potential_temperature"], "unesco")[0], uvic)
    assert np.isfinite(difference).sum() == pytest.approx(cells, rel=0.01)
    assert np.sqrt(np.nanmean(difference**2)) == pytest.approx(rms, abs=0.015)


def test_the_conversion_removes_the_deep_bias(outside, uvic):
    deep = uvic.grid["depth"].centres > 2000
    before = minus_uvic(read_field(woa09(outside)[0]), uvic)
    after = minus_uvic(read_atlas(*woa09(outside), ["potential_temperature"], "unesco")[0], uvic)
    assert np.nanmean(before[deep]) == pytest.approx(0.18, abs=0.015)
    assert abs(np.nanmean(after[deep])) < 0.02


def test_a_native_cgenie_file_lies_on_the_examples_grid(outside):
    native = read_field(Source(str(outside / "cgenie_native_year.nc"), "temp"))
    run = xr.open_dataset(paths.EXAMPLE / "fields.nc").temp.sel(run="run036")
    np.testing.assert_array_equal(np.isnan(native.values), run.isnull())
    assert np.nanmean(abs(native.values - run.values)) < 0.1


def test_a_real_uvic_series(outside):
    design = Design(["tsi"], [], np.empty((1, 0)), np.zeros(1, int), 1, True)
    ((_, reading, _),) = read_runs(Source(str(outside / "uvic_{run}.nc"), "O_motmax"), design)
    assert (reading.field.units, reading.field.values[0]) == ("Sv", pytest.approx(19.440898))
    assert reading.field.grid["time"].bounds[0].tolist() == [44901, 44902]


def test_a_real_woa23_header_is_read_and_its_one_point_refused(outside):
    with pytest.raises(fieldcal.InputError, match="s_an is all missing"):
        read_field(Source(str(outside / "woa23_salinity_one_point.nc"), "s_an"))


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
    output = snakemake(tmp_path, "results/summary.csv", "results/figures/corner.png")
    assert "NOT CONVERGED" not in output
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
