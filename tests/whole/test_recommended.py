"""The recommended methods through the workflow, with several parameters free."""

import re

import numpy as np
import pandas as pd
import pytest

from support import TRUTH, physics, series_errors, snakemake, summary

pytestmark = pytest.mark.slow


def test_examples_in_files_of_their_own_reach_every_check_and_the_report(toy):
    (toy.folder / "errors").mkdir()
    *examples, error = physics(21, 3)
    for number, example in enumerate(examples):
        example.to_netcdf(f"errors/e{number}.nc")
    series_errors(20, 0).to_netcdf("series_errors.nc")
    (toy.series.amoc[0, 50:70].drop_vars("run") * 0 + 16).assign_attrs(units="Sv").to_netcdf(
        "rapid.nc"
    )
    (own,) = toy.config["projections"]
    observed = {"path": "rapid.nc", "variable": "amoc", "error": 1}
    real = own | {"name": "real", "examples": "series_errors.nc", "observed": observed}
    toy.observed.temp.values += error.values
    toy.write().configure(
        emulator={"method": "validated"},
        discrepancy={"method": "structural", "examples": "errors/{run}.nc"},
        parameters=[{"name": "a"}, {"name": "b", "prior": "log_uniform"}],
        priors=toy.config["priors"][:1],
        projections=[own, real | {"threshold": 13}],
        experiments=["subsampling", "coverage"],
        subsampling={"cells": 200, "repeats": 1},
        coverage={"truths": 2, "errors": 3},
    )
    printed = snakemake(toy.folder).rpartition("medians and 95% intervals")[2]
    assert len(printed.splitlines()) <= 20
    printed, report = " ".join(printed.split()), (toy.folder / "results/report.html").read_text()
    table = summary("results").loc["observed", "3d", "combined"]
    assert table.q50[["a", "b"]].tolist() == pytest.approx(list(TRUTH.values()), rel=0.15)
    assert table["q2.5"]["change"] < -2 * np.prod(list(TRUTH.values())) < table["q97.5"]["change"]
    assert "structural (this study)" in report
    assert re.search(r"structural method covered the truth in.* of 6 trials with other", printed)
    assert "the model's own allows for no model error" in printed
    assert "20 examples, and the observed mean over 2000-2019" in printed
    assert "Chance that amoc (with model error) has been below 13 Sv" in report
    scores = pd.read_csv("results/coverage_quantities.csv")
    assert set(scores.quantity) == {"a", "change", "real", "real_model"}
    assert "assumes" not in printed
    assert pd.read_csv("results/coverage_physics_cases.csv").example.nunique() == 6
    assert "errors/e19.nc" in report
