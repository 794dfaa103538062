"""However an ensemble is written, it gives the same arrays or a refusal."""

import numpy as np
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.design_table import DesignSource, read_design
from fieldcal.files.inputs.each_run import run_names
from fieldcal.files.inputs.tracers import read_tracer
from fieldcal.ocean.grid import Domain
from support import Toy

RUNS = 8
DIMENSIONS = ["run", "depth", "lat", "lon"]
IDS = st.sampled_from(["{}", "{:.1f}", "{:03d}", "run{}", "run{:03d}", "RUN_{}", "m{}"])
UNITS = {"degC": (1, 0), "K": (1, 273.15), "deg. C (ITS-90)": (1, 0), "degF": (1.8, 32)}
STORAGE = st.sampled_from(["f8", "f4", "packed", "packed with a valid range"])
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


@SEEDED
@given(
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
    clean, rows, runs, ids, first, axes, backwards, west, depth, units, storage, land
):
    table, path = str(clean.folder / "design.csv"), str(clean.folder / "fields.nc")
    design = clean.design.assign(run=[ids[0].format(row + 1) for row in range(RUNS)])
    design.iloc[rows].to_csv(table, index=False)
    field = clean.fields.temp
    written = stored(field, units, storage, land).assign_coords(
        run=[ids[1].format(row + first) for row in range(RUNS)],
        depth=("depth", field.depth.values * depth[0], {"units": depth[1]}),
        lon=("lon", (field.lon.values - west) % 360 + west, field.lon.attrs),
    )
    flips = dict.fromkeys(backwards, slice(None, None, -1))
    written.isel(run=runs, **flips).transpose(*axes).to_netcdf(path)
    source = Source(path, "temp")
    try:
        design = read_design(DesignSource(table, ["a", "b"]), lambda: run_names(source))
        found = read_tracer(source, design, Domain())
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
