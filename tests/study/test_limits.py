"""What is too large is refused at once."""

import resource
import subprocess

import netCDF4
import pytest

from fieldcal import InputError
from support import BIN, large_field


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
    assert "Field" not in done.stdout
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


def test_an_oversized_observed_field_is_refused_before_any_run_is_read(toy):
    large_field(toy.write().folder / "observed.nc", depth=100, lat=2000, lon=4000)
    assert "observed.nc: temp has 800,000,000 cells" in capped(toy.folder)


@pytest.mark.parametrize("sizes", [{"ncells": 210_000_000}, {"y": 15_000, "x": 15_000}])
def test_too_many_columns_are_refused_from_the_header_even_if_coarsened(toy, sizes):
    toy.write().configure(ensemble={"coarsen": 1})
    with netCDF4.Dataset("fields.nc", "w") as dataset:
        for name, size in {"run": 20, **sizes}.items():
            dataset.createDimension(name, size)
        for name, units in (("lat", "degrees_north"), ("lon", "degrees_east")):
            dataset.createVariable(name, "f8", list(sizes), zlib=True).units = units
        dataset.createVariable("temp", "f4", ["run", *sizes], zlib=True).coordinates = "lat lon"
    assert "000,000 columns, and the limit is 200,000,000" in capped(toy.folder)
