"""What is too large is refused at once, and what is allowed asks the cluster for what it needs."""

import resource
import subprocess

import netCDF4
import numpy as np
import pytest

from fieldcal import InputError
from fieldcal.pipeline.resources import requests
from fieldcal.stats.discrepancy import Kernel
from support import BIN, Toy


def capped(folder):
    """`fieldcal check`'s refusal, with 2 GB of memory and 20 seconds of processor."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    done = subprocess.run(
        [BIN / "fieldcal", "check"], cwd=folder, preexec_fn=cap, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "Tracer" not in done.stdout
    return done.stderr


def test_counts_beyond_reason_are_all_refused_at_once(toy):
    toy.write().configure(
        sampler={"draws": 10**10, "chains": 10**6, "warmup": 10**9, "max_thinning": 10**9},
        coverage={"errors": 10**7, "truths": 10**7},
        robustness={"components": {"3d": 10**6}, "discrepancy_components": {"3d": 10**6}},
        discrepancy={"knots": {"time": 900}},
        cross_validation={"splits": 10**7},
        subsampling={"repeats": 10**7},
    )
    assert capped(toy.folder).count("the limit is") == 11


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sampler": {"warmup": 100_000, "chains": 500, "draws": 9000}}, "warmup x chains"),
        ({"discrepancy": {"knots": {"lat": 20, "lon": 20}}}, "6,000, where depth counts as 16"),
    ],
)
def test_products_have_limits_too(toy, changes, message):
    with pytest.raises(InputError, match=message):
        toy.write().configure(**changes).study()


def test_a_design_of_a_million_rows(toy):
    (toy.write().folder / "design.csv").write_text("run,a,b\n" + "r,0.123456,1.23456\n" * 10**6)
    assert "about 1,000,000 runs, and the limit is 2,000" in capped(toy.folder)


def large_field(path, **sizes):
    spans = {
        "depth": (0, 5000, "m"),
        "lat": (-89, 89, "degrees_north"),
        "lon": (0, 359, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in sizes.items():
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f8", [name])[:] = np.linspace(*spans[name][:2], size)
            dataset[name].units = spans[name][2]
        dataset.createVariable("temp", "f4", list(sizes), zlib=True)


def test_an_oversized_observed_field_is_refused_before_any_run_is_read(toy):
    large_field(toy.write().folder / "observed.nc", depth=100, lat=2000, lon=4000)
    assert "observed.nc: temp has 800,000,000 cells" in capped(toy.folder)


def test_a_long_series_with_the_most_knots_needs_no_cube_of_memory():
    rng = np.random.default_rng(0)
    kernel = Kernel(rng.random((20000, 1)) < 0.9, rng.random((20000, 500)), np.full((1, 1), 0.5))
    dense = 0.5 * kernel.vertical[kernel.used[:, 0], :3]
    np.testing.assert_allclose(kernel.gram()[:3, :3], dense.T @ dense)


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
