"""The files that earlier releases stored."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal.analysis.additions.curve import Bands
from fieldcal.analysis.draws import Draws
from fieldcal.files.outputs import store
from regridded import as_list
from support import QUICK, TRUTH, atmosphere, ocean

STORED = Path(__file__).parents[1] / "formats"
ONE_PRIOR = {"priors": [{"name": "only", "b_nu": 2, "b_z": 2}], "sampler": QUICK}
EMULATORS = [
    *(f"{version}/emulator" for version in range(1, 6)),
    "4/emulator_stated_errors",
    "5/transformed",
]


@pytest.mark.parametrize("sample", EMULATORS)
def test_a_stored_emulator_answers_as_its_own_release_did(sample):
    """The answers' attribute `comment` names the commit that predicted them."""
    then = xr.load_dataset(STORED / f"{sample}_answers.nc")
    now = fieldcal.load_emulator(STORED / f"{sample}.nc").predict(a=then.a.values, b=then.b.values)
    xr.testing.assert_allclose(now, then, rtol=1e-5)


def test_a_renamed_field_is_refused_although_it_has_a_default(tmp_path):
    path = shutil.copy(STORED / "5" / "emulator.nc", tmp_path)
    with netCDF4.Dataset(path, "a") as dataset:
        record = json.loads(dataset.record)
        record["processes"]["shapes"] = record["processes"].pop("forms")
        dataset.record = json.dumps(record)
    with pytest.raises(fieldcal.InputError, match=r"emulator.nc: .*Processes has no field shapes"):
        fieldcal.load_emulator(path)


def test_files_of_format_1_still_open():
    predicted = fieldcal.load_emulator(STORED / "1" / "emulator.nc").predict(**TRUTH)
    assert abs(predicted.temp - ocean(**TRUTH)).max() < 0.05
    draws = store.load(STORED / "1" / "posterior.nc", Draws)
    assert np.median(draws.quantities["a"]) == pytest.approx(TRUTH["a"], abs=0.02)


def test_files_of_format_2_still_open():
    predicted = fieldcal.load_emulator(STORED / "2" / "emulator.nc").predict(a=0.6, b=2.2)
    error = abs(predicted.temp - ocean(0.6, 2.2))
    assert np.sqrt((error**2).mean()) < 0.05
    assert (error < 2 * predicted.temp_sd).sum() > 0.9 * error.count()


def test_files_of_format_3_still_open():
    emulator = fieldcal.load_emulator(STORED / "3" / "emulator.nc")
    predicted, true = emulator.predict(**TRUTH).temp, as_list(ocean(**TRUTH))
    np.testing.assert_allclose(predicted, true, atol=0.15)
    np.testing.assert_array_equal(predicted.lat, true.lat)
    found = fieldcal.calibrate(emulator, predicted, {"b": 2}, discrepancy_components=5, **ONE_PRIOR)
    assert found.posterior.a.median() == pytest.approx(TRUTH["a"], abs=0.03)


def test_files_of_format_4_still_open():
    predicted = fieldcal.load_emulator(STORED / "4" / "emulator.nc").predict(**TRUTH)["T"]
    assert predicted.pressure.values.tolist() == [10, 200, 500, 850, 1000]
    np.testing.assert_allclose(predicted[::-1] + 273.15, atmosphere(**TRUTH), atol=0.1)


def test_a_file_of_format_4_with_stated_errors_still_opens():
    emulator = fieldcal.load_emulator(STORED / "4" / "emulator_stated_errors.nc")
    (patterns,) = emulator._stored.basis.tracers
    assert np.ptp(patterns.cells.emphasis.cells) > 0.1
    assert abs(emulator.predict(**TRUTH).temp - ocean(**TRUTH)).max() < 0.1


def test_bands_of_format_4_still_open():
    bands = store.load(STORED / "4" / "bands.nc", Bands)
    assert (bands.threshold, bands.falling) == (-2.0, True)
    assert bands.baseline == pytest.approx(18 - 1.2 * 34.5 / 50, abs=0.05)


def test_files_of_format_5_still_open():
    emulator = fieldcal.load_emulator(STORED / "5" / "emulator.nc")
    predicted = emulator.predict(**TRUTH)
    assert abs(predicted.temp - ocean(**TRUTH)).max() < 0.1
    assert [float(predicted.total), float(predicted.change)] == pytest.approx([2.6, -2.4], abs=0.01)
