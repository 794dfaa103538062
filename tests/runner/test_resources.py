"""Jobs ask the cluster for what they need."""

import re

import numpy as np
import pytest

from benchmarks.ensemble import write_table_study
from fieldcal.opening.screening import open_study
from fieldcal.runner import resources
from fieldcal.runner.listing import Listing
from fieldcal.runner.resources import requests
from fieldcal.study.loading import read_settings
from support import Toy, large_field, snakemake


def asked(study, kind):
    return {name: each(None, 1) for name, each in requests(study)(kind).items()}


def test_checks_with_ten_free_parameters_ask_for_minutes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy = Toy(tmp_path, runs=100)
    toy.design[list("cdefghij")] = np.random.default_rng(0).random((100, 8))
    toy.write().configure(
        parameters=[{"name": name} for name in "abcdefghij"],
        levels=[{"name": "3d", "components": 20, "discrepancy_components": 50}],
        sampler={"draws": 25000, "chains": 20, "warmup": 500},
    )
    study = toy.study()
    assert asked(study, "check")["runtime"] <= 10
    assert all(asked(study, kind)["runtime"] <= 60 for kind in ("check_ranges", "calibrate"))


def test_the_atlass_memory_follows_its_size(toy):
    toy.write().tracer(observed="potential_temperature")
    small = asked(toy.study(), "atlas")["mem_mb"]
    large_field("atlas.nc", depth=102, lat=720, lon=1440)
    file = {"path": "atlas.nc", "variable": "temp"}
    large = asked(toy.configure(atlas={"temperature": file, "salinity": file}).study(), "atlas")
    # Temperature, salinity and the result, in double precision.
    assert small < 1000 < 3 * 8 * 102 * 720 * 1440 / 1e6 < large["mem_mb"]


@pytest.mark.parametrize("kind", ["example", "table"])
def test_the_estimate_counts_the_jobs_that_snakemake_plans(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text("seed: 2014")
    if kind == "table":
        write_table_study(tmp_path)
    study = open_study(read_settings(["config.yaml"]), folder=tmp_path)
    planned = int(re.search(r"(?m)^total +(\d+)", snakemake(tmp_path, "--dry-run"))[1])
    listing = Listing(study)
    assert resources._job_counts(study, listing).total() == pytest.approx(planned, rel=0.06)
    assert re.search(
        r"roughly \d+ \w+ to \d+ \w+ on 2 cores", resources.estimate(study, listing, 2)
    )
