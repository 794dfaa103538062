"""The quick way to a time mean gives just what decoding every step gives."""

import netCDF4
import numpy as np
import pytest

from fieldcal import InputError
from fieldcal.common import logs
from fieldcal.files.cf.reduction import means
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field

SHAPE = (3, 120, 200)
DAYS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def write(steps, land, **attributes):
    for month, values in enumerate(steps):
        with netCDF4.Dataset(f"t_2000{month + 1:02d}.nc", "w") as file:
            axes = {
                "time": ([DAYS[month : month + 2].mean()], "days since 2000-01-01"),
                "depth": ([10, 100, 1000], "m"),
                "lat": (np.linspace(-70, 70, SHAPE[1]), "degrees_north"),
                "lon": (np.arange(SHAPE[2]) * 1.8, "degrees_east"),
            }
            for name, (places, units) in axes.items():
                file.createDimension(name, len(places))
                file.createVariable(name, "f8", [name])[:] = places
                file[name].units = units
            file.createDimension("ends", 2)
            file.createVariable("bounds", "f8", ["time", "ends"])[0] = DAYS[month : month + 2]
            file["time"].setncatts({"bounds": "bounds", "calendar": "noleap"})
            temp = file.createVariable("temp", "f4", list(axes), fill_value=land or None)
            temp.set_auto_mask(False)
            temp.setncatts({"units": "degC", **attributes})
            temp[0] = values


def record(land):
    steps = np.random.default_rng(0).uniform(-1, 25, (12, *SHAPE)).astype("f4")
    steps[:, :, 30:60, 50:90] = land
    return steps


def outcome(**keys):
    with logs.once_each():
        try:
            values = read_field(Source("t_*.nc", "temp", **keys)).values
        except InputError as error:
            values = str(error)
        return values, logs.warnings_so_far()


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("land", [1e20, np.nan, -999.0, 0.0])
def test_a_clean_record_is_decoded_once_and_its_mean_is_numpys(land, monkeypatch):
    steps, decoded, decode = record(land), [], means.Piece.decoded
    write(steps, land)
    monkeypatch.setattr(means.Piece, "decoded", lambda *given: decoded.append(1) or decode(*given))
    expected = np.average(record(np.nan).astype(float), axis=0, weights=np.diff(DAYS))
    np.testing.assert_allclose(outcome()[0], expected, rtol=1e-13)
    assert len(decoded) == 1


@pytest.mark.parametrize("land", [1e20, 0.0])
@pytest.mark.parametrize("keys", [{}, {"zero_is_missing": True}, {"missing_value": [7.5]}])
@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (np.s_[1, 100, 7], np.nan),
        (np.s_[1, 100, 7], 1e20),
        (np.s_[1, 100, 7], -9999.0),
        (np.s_[1, 100, 7], 7.5),
        (np.s_[1, 100, 7], 44.0),
        (np.s_[2, :20], -99.0),
        (np.s_[2, :20], 0.0),
        (np.s_[0, 40, 60], 12.0),
        (np.s_[:, 60:], 285.0),
    ],
)
def test_whatever_befalls_a_later_step_is_seen(land, keys, cells, value, monkeypatch):
    steps = record(land)
    steps[7][cells] = value
    write(steps, land, **({"valid_max": 40.0} if value == 44 else {}))
    quick = outcome(**keys)
    monkeypatch.setattr(means, "MOST_MISSES", 0)
    np.testing.assert_equal(quick, outcome(**keys))
