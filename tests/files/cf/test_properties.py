"""However an ensemble is written, it gives the same arrays or a refusal."""

import warnings
from contextlib import contextmanager

import cftime
import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from fieldcal import InputError
from fieldcal.api.exchange import as_file
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.observed import read_field
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.inputs.table import DesignSource
from fieldcal.ocean.grid import Domain
from support import Toy

RUNS = 8
DIMENSIONS = ["run", "depth", "lat", "lon"]
IDS = st.sampled_from(["{}", "{:.1f}", "{:03d}", "run{}", "run{:03d}", "RUN_{}", "m{}"])
UNITS = {"degC": (1, 0), "K": (1, 273.15), "deg. C (ITS-90)": (1, 0), "degF": (1.8, 32)}
STORAGE = st.sampled_from(["f8", "f4", "packed", "packed with a valid range"])
CARRIERS = st.sampled_from(["netcdf", "zarr2", "zarr3", "object"])
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=120,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Toy(tmp_path_factory.mktemp("properties"), RUNS)


def stored(field, units, storage, land):
    factor, offset = UNITS[units]
    values = field * factor + offset
    if storage.startswith("packed"):
        attributes = {"scale_factor": 0.002, "add_offset": offset + 10.0}
        values = np.round((values - offset - 10) / 0.002).fillna(-32768).astype("i2")
        if storage == "packed":
            attributes["missing_value"] = np.int16(-32768)
        else:
            attributes["valid_range"] = np.int16([-20000, 30000])
    else:
        values, attributes = values.fillna(land).astype(storage), {}
    values.attrs = attributes | {"units": units}
    return values


@contextmanager
def carried(data, carrier, folder):
    """The path of some data in a netCDF file, in a Zarr store, or as an object that xarray read."""
    if carrier.startswith("zarr"):
        with warnings.catch_warnings(action="ignore"):
            data.to_zarr(folder / "data.zarr", mode="w", zarr_format=int(carrier[-1]))
        yield str(folder / "data.zarr")
        return
    data.to_netcdf(folder / "data.nc")
    given = xr.load_dataset(folder / "data.nc") if carrier == "object" else folder / "data.nc"
    with as_file(given, "fields") as path:
        yield path


@SEEDED
@given(
    carrier=CARRIERS,
    rows=st.permutations(range(RUNS)),
    runs=st.one_of(st.just(list(range(RUNS))), st.permutations(range(RUNS))),
    ids=st.tuples(IDS, IDS),
    first=st.sampled_from([1, 1, 1, 0]),
    axes=st.permutations(DIMENSIONS),
    backwards=st.sets(st.sampled_from(DIMENSIONS[1:])),
    west=st.sampled_from([0, -180, -255]),
    depth=st.sampled_from([(1, "m"), (-1, "meters"), (100, "cm"), (1e-3, "km")]),
    units=st.sampled_from(list(UNITS)),
    storage=STORAGE,
    land=st.sampled_from([np.nan, np.nan, 0.0, 1e20, -999.0, -99.0]),
)
def test_any_mix_gives_the_same_arrays_or_a_refusal(
    clean, carrier, rows, runs, ids, first, axes, backwards, west, depth, units, storage, land
):
    table = str(clean.folder / "design.csv")
    design = clean.design.assign(run=[ids[0].format(row + 1) for row in range(RUNS)])
    design.iloc[rows].to_csv(table, index=False)
    field = clean.fields.temp
    written = stored(field, units, storage, land).assign_coords(
        run=[ids[1].format(row + first) for row in range(RUNS)],
        depth=("depth", field.depth.values * depth[0], {"units": depth[1]}),
        lon=("lon", (field.lon.values - west) % 360 + west, field.lon.attrs),
    )
    flips = dict.fromkeys(backwards, slice(None, None, -1))
    data = written.isel(run=runs, **flips).transpose(*axes).to_dataset()
    try:
        with carried(data, carrier, clean.folder) as path:
            source = Source(path, "temp")
            design = read_design(DesignSource(table, ["a", "b"]), lambda: run_names(source))
            found, _ = read_field_of_runs(source, design, Domain())
    except InputError:
        event("refused")
        # A refusal needs a reason: another numbering, other names, or an undeclared flag.
        assert first == 0 or ("m{}" in ids and ids[0] != ids[1]) or land == -99
        return
    np.testing.assert_array_equal(design.values, clean.design[["a", "b"]].values[rows])
    grid = found.cells.grid
    expected = field.sel(lon=grid["lon"].centres % 360).values[rows]
    np.testing.assert_allclose(grid["depth"].centres, field.depth)
    np.testing.assert_allclose(grid["lat"].centres, field.lat)
    values = [found.cells.field(found.run(row)).values for row in range(RUNS)]
    np.testing.assert_allclose(values, expected, atol=2e-3)


@settings(SEEDED, max_examples=150)
@given(
    carrier=CARRIERS,
    calendar=st.sampled_from(["standard", "proleptic_gregorian", "noleap", "360_day", "julian"]),
    unit=st.sampled_from(["days", "hours", "seconds"]),
    months=st.sampled_from([1, 3, 12, 120]),
    stamp=st.sampled_from(["start", "middle", "end", "before the end"]),
    has_bounds=st.booleans(),
)
def test_any_dating_gives_the_mean_of_the_years_asked_for(
    clean, carrier, calendar, unit, months, stamp, has_bounds
):
    dates = [
        cftime.datetime(1970 + n // 12, n % 12 + 1, 1, calendar=calendar)
        for n in range(0, 12 * 40 + 1, months)
    ]
    about = {"units": f"{unit} since 1850-01-01", "calendar": calendar}
    edges = cftime.date2num(dates, **about).astype(float)
    start, end = edges[:-1], edges[1:]
    quarter_hour = {"days": 1 / 96, "hours": 0.25, "seconds": 900}[unit]
    stamps = {"start": start, "middle": (start + end) / 2, "end": end}.get(
        stamp, end - quarter_hour
    )
    values = 100 + np.random.default_rng(months).normal(size=len(start))
    data = xr.Dataset(
        {"x": (("time", "lat"), np.outer(values, [1, 1]))},
        {"lat": [-5.0, 5.0], "time": ("time", stamps, about)},
    )
    if has_bounds:
        data["limits"] = ("time", "nv"), np.column_stack([start, end])
        data.time.attrs["bounds"] = "limits"
    stated = stamp if stamp in ("start", "end") and not has_bounds else None
    with carried(data, carrier, clean.folder) as path:
        found = read_field(Source(path, "x", years=(1980, 1999), time_stamps=stated)).values[0]
    used = np.array([1980 <= date.year <= 1999 for date in dates[:-1]])
    expected = np.average(values[used], weights=(end - start)[used])
    assert found == pytest.approx(expected, abs=1e-9 if has_bounds or months == 1 else 2e-3)
