"""Whole studies on curvilinear and unstructured grids."""

import numpy as np
import pandas as pd
import pytest

import fieldcal
import models
import regridded
from fieldcal.common import paths
from support import QUICK, TRUTH, snakemake, summary

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("write", "grid"),
    [(regridded.on_pop, "pop_gx3v7_grid.nc"), (regridded.on_fesom, "fesom_pi_ugrid_mesh.nc")],
)
def test_a_left_out_run_is_recovered_on_a_real_grid(outside, write, grid):
    design, run = pd.read_csv(paths.EXAMPLE / "design.csv", index_col="run"), "run022"
    reading = {"grid": str(outside / "native" / grid)}
    fields = write(regridded.example(), reading["grid"])
    emulator = fieldcal.fit_emulator(
        design.drop(run), fields.drop_sel(run=run), components=10, reading=reading
    )
    truth = design.loc[run]
    found = fieldcal.calibrate(
        emulator,
        fields.sel(run=run, drop=True),
        {"A_scl": truth.A_scl, "C_s": truth.C_s},
        discrepancy_components=50,
        priors=[{"name": "only", "b_nu": 2, "b_z": 2}],
        sampler=QUICK,
        reading=reading,
    )
    low, high = np.quantile(found.posterior.K_bg, [0.025, 0.975])
    assert low < truth.K_bg < high < low + 0.05


def test_a_curvilinear_study_reaches_its_report_with_every_experiment(toy):
    toy.design.loc[:2, ["a", "b"]] = [[0.5, 2], [0.3, 2], [0.7, 2]]
    toy.write()
    models.nemo([(run, a, 2000) for run, a in zip(toy.design.run, toy.design.a, strict=True)])
    lat, lon = models.degrees(models.voronoi(3000).points)
    values = models.temperature(TRUTH["a"], lat, lon)
    values += np.random.default_rng(0).normal(0, 0.1, values.shape)
    places = {"lat": ("cell", lat, models.NORTH), "lon": ("cell", lon, models.EAST)}
    levels = {"depth": ("depth", models.DEPTHS, models.METRES)}
    models.save(
        "observed.nc", places | levels | {"temp": (("depth", "cell"), values, models.THETA)}
    )
    toy.tracer(variable="thetao").configure(
        ensemble={"fields": "runs/{run}/*_grid_T.nc", "grid": "mesh_mask.nc", "years": None},
        regridding="cell_means",
        weights="volume",
        levels=[
            {"name": name, "components": 3, "discrepancy_components": 10} for name in ("2d", "3d")
        ],
        priors=toy.config["priors"][:1],
        experiments=[
            "cross_validation",
            "pseudo_observations",
            "subsampling",
            "robustness",
            "separable",
            "cost",
            "coverage",
        ],
        cross_validation={"splits": 2},
        pseudo_observations={
            "parameter": "a",
            "truth": [{"name": "a", "value": 0.5}, {"name": "b", "value": 2}],
            "residual_values": [0.3, 0.7],
        },
        subsampling={"cells": 200, "repeats": 1},
        robustness={"components": {"2d": 4, "3d": 4}},
        coverage={"truths": 1, "errors": 6},
    )
    assert "skipped" not in snakemake(toy.folder).lower()
    assert summary("results").q50["observed", "3d", "combined", "a"] == pytest.approx(
        TRUTH["a"], abs=0.02
    )
    assert (toy.folder / "results/report.html").exists()
