"""What people and other programs read."""

import json

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

from fieldcal.data import store
from fieldcal.data.public import save_fields
from fieldcal.ocean.grid import Axis, Field, Grid
from fieldcal.plots import style
from fieldcal.stats.intervals import Interval

VOLUME = Grid(
    [
        Axis.from_centres(name, np.array(centres))
        for name, centres in (("depth", [5.0, 50]), ("lat", [-5.0, 5]), ("lon", [10.0, 20]))
    ]
)
YEARS = Grid([Axis.from_centres("time", np.array([1990.5, 1991.5]))])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "fields",
    [
        [
            Field("temp", "degC", VOLUME, np.full((2, 2, 2), 4.0), "potential"),
            Field("salt", "psu", VOLUME, np.full((2, 2, 2), np.nan), "salinity"),
        ],
        [Field("amoc", "Sv", YEARS, np.array([17.0, 18]))],
    ],
)
def test_observations_pass_a_cf_checker_and_read_back(tmp_path, fields):
    path, report = str(tmp_path / "observations.nc"), tmp_path / "report.json"
    save_fields(path, fields, store.Provenance())
    CheckSuite.load_all_available_checkers()
    ComplianceChecker.run_checker(
        path, ["cf:1.8"], 0, "strict", output_filename=str(report), output_format="json"
    )
    results = json.loads(report.read_text())["cf:1.8"]
    assert results["possible_points"] > 50
    assert not [message for each in results["all_priorities"] for message in each["msgs"]]
    assert [each.units for each in store.load(path, list[Field])] == [each.units for each in fields]
    opened = xr.load_dataset(path)
    if "time" in opened:
        assert opened.time.dt.year.values.tolist() == [1990, 1991]
    else:
        assert opened.salt.standard_name == "sea_water_practical_salinity"


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0.0671, 0.3321, 0.5382), "0.332 (0.067 to 0.538)"),
        ((-7.061, -6.523, -0.004), "-6.52 (-7.06 to -0.0040)"),
        ((-1.2, 0.0001, 1.3), "0.00 (-1.20 to 1.30)"),
        ((1.8e-5, 1.2e-4, 0.032), "1.2e-04 (1.8e-05 to 3.20e-02)"),
        ((1.23451e-6, 1.23456e-6, 1.23471e-6), "1.234560e-06 (1.234510e-06 to 1.234710e-06)"),
        ((0.02, 3.4, 950), "3.4 (0.020 to 950)"),
    ],
)
def test_no_end_of_an_interval_is_rounded_away(ends, text):
    assert str(Interval(*ends)) == text


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    axes = style.new(2).subplots()
    axes.plot([0, 1], label=style.plain("_a"))
    assert axes.get_legend_handles_labels()[1][0].endswith("_a")
