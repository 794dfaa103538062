"""Fluxes, everyday units, climatologies, gaps and levels, each against the value worked out."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.common import logs
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import read_field
from fieldcal.opening.reading import read_study
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import read_settings
from fieldcal.tuning.default_run import compare

MONTH_ENDS = np.cumsum([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
PLACES = {"lat": ("lat", np.arange(-60.0, 61, 20), {"units": "degrees_north"})}
PLACES["lon"] = ("lon", np.arange(0.0, 360, 40), {"units": "degrees_east"})
WAVE = xr.DataArray(np.zeros((7, 9)), PLACES)
MAP = WAVE + 3 + np.cos(np.radians(WAVE.lat)) + np.sin(np.radians(WAVE.lon)) / 2
SIZES = np.linspace(0.1, 0.9, 9)
RUNS = (MAP + xr.DataArray(SIZES, dims="run") * np.sin(np.radians(MAP.lat))).transpose("run", ...)
# Of the numbers 1 to 12, one in each month.
ANNUAL = np.diff(MONTH_ENDS, prepend=0) @ np.arange(1, 13) / 365
FLAGS = ["init", ".", "--design", "design.csv", "--fields", "runs.nc", "--observed", "obs.nc"]


@pytest.fixture(autouse=True)
def design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("design.csv").write_text("a\n" + "\n".join(map(str, SIZES)))


def dataset(values, units="mm/day", name="pr", **attrs):
    return values.drop_attrs(deep=False).assign_attrs(units=units, **attrs).to_dataset(name=name)


def monthly(values, first, last):
    """Some values, plus each month's number."""
    ends = (365 * np.arange(last - first + 1)[:, None] + MONTH_ENDS).ravel()
    bounds = np.column_stack([np.append(0, ends[:-1]), ends]).astype(float)
    data = dataset(values + xr.DataArray(np.arange(len(ends)) % 12 + 1, dims="time"))
    dating = {"units": f"days since {first:04d}-01-01", "calendar": "noleap", "bounds": "time_bnds"}
    return data.assign(
        time=("time", bounds.mean(axis=1), dating), time_bnds=(("time", "nv"), bounds)
    )


def drafted(runs, observed, *flags):
    """The observations on the runs' cells and all warnings, as `init` writes the study."""
    runs.to_netcdf("runs.nc")
    observed.to_netcdf("obs.nc")
    assert main([*FLAGS, *flags]) == 0
    with logs.once_each():
        study = open_study(read_settings(["config.yaml"]))
        read, fields = read_study(study)
        compare(study, read, fields, [])
        return fields[0], logs.warnings_so_far()


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("mm/day", "kg m-2 s-1", 1 / 86400),
        ("kg m-2", "cm", 0.1),
        ("gC m-2 d-1", "kg m-2 s-1", 1e-3 / 86400),
        ("kgC/m2", "g C m-2", 1000),
        ("PgC", "kg", 1e12),
        ("%", "fraction", 0.01),
        ("mg m-2", "Mg m-2", 1e-9),
        ("PW", "pW", 1e27),
        ("W/M2", "W m-2", 1),
        ("gC m-2 d-1", "mm/day", None),
        ("kg m-3", "1", None),
        ("gCO2 m-2", "gC m-2", None),
    ],
)
def test_everyday_units(given, wanted, factor):
    assert units.factor_between(given, wanted) == (factor and pytest.approx(factor))


def test_a_factor_is_the_last_resort_and_reaches_the_error():
    observed = dataset(29 * MAP, "W m-2").assign(spread=0 * MAP + 2.9)
    keys = "--set observed.factor=0.0344827586 --set observed.error=spread --observed-variable pr"
    field, _ = drafted(dataset(RUNS), observed, *keys.split())
    assert (field.values, field.error) == (pytest.approx(MAP.values), pytest.approx(0.1))


def test_an_error_without_units_has_those_of_its_observations():
    observed = dataset(100 * MAP, "cm").assign(spread=(MAP.dims, np.full(MAP.shape, 5.0)))
    field, _ = drafted(dataset(RUNS, "m"), observed, "--set", "observed.error=spread")
    assert field.error == pytest.approx(0.05)


def test_a_stated_error_that_dwarfs_the_field_is_refused():
    with pytest.raises(InputError, match=r"obs\.nc: the stated error of pr is 50"):
        drafted(dataset(RUNS), dataset(MAP), "--set", "observed.error=50")


@pytest.mark.parametrize(("way", "sign"), [("up", 1), ("down", -1)])
def test_a_flux_is_offered_and_takes_the_runs_sign(way, sign):
    runs, observed = (
        dataset(RUNS, "W m-2", positive="up"),
        dataset(sign * MAP, "W m-2", positive=way),
    )
    field, warnings = drafted(runs, observed)
    assert (field.values, len(warnings)) == (pytest.approx(MAP.values), sign < 0)


@pytest.mark.parametrize("factor", [100, -1])
def test_a_default_run_unlike_the_others_is_refused(factor):
    dataset(factor * RUNS[8]).to_netcdf("default.nc")
    with pytest.raises(InputError, match=r"default\.nc: the default run's pr lies far"):
        drafted(dataset(RUNS), dataset(MAP), "--default", "default.nc")


def test_a_default_run_like_the_others_draws_no_warning():
    dataset(RUNS[8]).to_netcdf("default.nc")
    assert not drafted(dataset(RUNS), dataset(MAP), "--default", "default.nc")[1]


@pytest.mark.parametrize("attribute", ["climatology", "bounds"])
def test_a_climatologys_bounds_span_its_years(attribute):
    data = monthly(MAP, 1991, 1991)
    data["time_bnds"] = data.time_bnds + np.array([0, 29 * 365])
    data.time.attrs[attribute] = data.time.attrs.pop("bounds")
    data.to_netcdf("obs.nc")
    with logs.once_each():
        winter = read_field(Source("obs.nc", "pr", years=(2001, 2003), months=[12, 1, 2]))
        assert not logs.warnings_so_far()
    assert winter.values == pytest.approx(MAP.values + (31 * 12 + 31 + 28 * 2) / 90)


def test_a_climatology_of_seasons_gives_each_and_their_mean():
    data = dataset(MAP + xr.DataArray([10, 20, 30, 40], dims="time"))
    bounds = np.array([[60, 152], [152, 244], [244, 335], [335, 425]]) + np.array([0, 3287.0])
    dating = {"units": "days since 2000-01-01", "climatology": "clim"}
    data.assign(time=("time", bounds[:, 0] + 45, dating), clim=(("time", "nv"), bounds)).to_netcdf(
        "obs.nc"
    )
    for months, added in (([6, 7, 8], 20), ([12, 1, 2], 40), (None, 24.92)):
        field = read_field(Source("obs.nc", "pr", months=months))
        assert field.values == pytest.approx(MAP.values + added, abs=0.05)


def test_runs_in_model_years_and_observations_each_take_their_own(capsys):
    field, _ = drafted(monthly(RUNS, 1, 3), monthly(MAP, 2001, 2004))
    assert field.values == pytest.approx(MAP.values + ANNUAL)
    assert "seem to be a model's own years" in capsys.readouterr().out


def test_other_calendar_years_are_asked_about_and_the_answer_is_taken(capsys):
    given = monthly(RUNS, 1990, 1992), monthly(MAP, 2001, 2004)
    with pytest.raises(AssertionError):
        drafted(*given)
    assert "--set 'observed.years=[2001,2004]'" in capsys.readouterr().err
    field, _ = drafted(*given, "--set", "observed.years=[2001,2004]")
    assert field.values == pytest.approx(MAP.values + ANNUAL)


def test_gaps_are_filled_from_the_same_month_and_a_missing_season_drops_its_cell():
    observed = monthly(MAP, 2001, 2006)
    values = observed.pr.transpose("time", ...).values
    values[np.random.default_rng(0).random(values.shape) < 0.02] = np.nan
    values[16], values[::12, 0, 0] = np.nan, np.nan
    field, warnings = drafted(monthly(RUNS, 2001, 2006), observed)
    assert np.argwhere(np.isnan(field.values)).tolist() == [[0, 0]]
    assert field.values.ravel()[1:] == pytest.approx(MAP.values.ravel()[1:] + ANNUAL)
    assert "in May 2002" in warnings[0]
    with pytest.raises(InputError, match=r"`max_gaps: 0.2` fills gaps"):
        read_field(Source("obs.nc", "pr"))


@pytest.mark.parametrize(
    ("attrs", "others"),
    [
        ({"units": "mb"}, {"bk": ("phalf", [0, 0.3, 0.8, 1])}),
        ({"units": "hPa"}, {"hybm": ("lev", [0, 0.5, 0.9])}),
        ({"units": "hPa", "formula_terms": "ap: p b: q ps: surface"}, {}),
        ({"units": "meter", "long_name": "Layer hybrid"}, {}),
        ({"units": "meter", "long_name": "Layer adaptive"}, {}),
    ],
)
def test_hybrid_levels_are_refused(attrs, others):
    name = "zl" if attrs["units"] == "meter" else "lev"
    data = dataset(MAP.expand_dims({name: [200.0, 500, 900]})).assign(others)
    data[name].attrs = attrs | {"positive": "down"}
    data.to_netcdf("obs.nc")
    with pytest.raises(InputError, match="hybrid levels"):
        read_field(Source("obs.nc", "pr"))


def test_a_plain_zarr_2_store_keeps_its_equator_and_its_zeros():
    zarr = pytest.importorskip("zarr")
    root, values = zarr.open_group("obs.zarr", mode="w", zarr_format=2), MAP.values.copy()
    values[0, 0] = 0
    for name, data, dims in (
        ("lat", MAP.lat, ["lat"]),
        ("lon", MAP.lon, ["lon"]),
        ("pr", values, MAP.dims),
    ):
        array = root.create_array(name, shape=data.shape, dtype="f8", fill_value=0)
        array[...], array.attrs["_ARRAY_DIMENSIONS"] = np.asarray(data), list(dims)
    assert read_field(Source("obs.zarr", "pr")).values == pytest.approx(values)


def test_fesoms_monthly_files_count_their_seconds_from_new_year():
    for month, end in enumerate(MONTH_ENDS, 1):
        data = dataset((MAP + month).expand_dims("time")).assign_attrs(FESOM_model="FESOM2")
        data["time"] = "time", [86400.0 * end - 1800], {"units": "seconds since 2001-01-01 0:0:0"}
        data.to_netcdf(f"x.fesom.2001_{month:02d}.nc")
    assert read_field(Source("x.fesom.*.nc", "pr")).values == pytest.approx(MAP.values + ANNUAL)


def test_a_table_is_not_called_damaged():
    with pytest.raises(InputError, match="this is a table, but netCDF or Zarr is needed"):
        read_field(Source("design.csv", "a"))


def test_veros_zeros_along_a_coast_are_real(outside):
    path = str(outside / "veros/truth.nc")
    stored = xr.load_dataset(path, decode_times=False).psi.values[0]
    assert read_field(Source(path, "psi")).values == pytest.approx(1e-6 * stored)
