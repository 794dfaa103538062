"""The AMOC from a streamfunction."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.common import logs
from files.cf.test_models import BLOCKS
from support import advice, read_change

BASINS = ["global_ocean", "atlantic_arctic_ocean", "indian_pacific_ocean"]
(DOCUMENTED,) = BLOCKS["The AMOC from a streamfunction"]["projections"]


def streamfunction(toy):
    """Its maximum is the toy's AMOC at 40°N, and 0.8 of that at 26.5°N."""
    lat = xr.DataArray([0.5, 0.7, 0.9, 1.0, np.nan], {"lat": [0.0, 25, 28, 40, 80]})
    depth = xr.DataArray([3.0, 1.0, 0.4], {"lev": [100.0, 1000, 3000]})
    basin = xr.DataArray([2, 1, -1], {"sector": ("basin", BASINS)}, "basin")
    flow = (toy.series.amoc * basin * depth * lat * 1025e6).assign_attrs(units="kg s-1")
    flow.lev.attrs["units"] = "m"
    return flow.rename("msftmz")


def change(toy, **settings):
    study = toy.configure(projections=[DOCUMENTED | settings]).study()
    source, given = study.sources.series["amoc_change"], study.config.projections[0]
    values, units = read_change(source, study.design, given.baseline, given.future)
    assert units == "Sv"
    return values


def expected(toy):
    means = [toy.series.amoc.sel(year=slice(a, a + 29)).mean("year") for a in (1970, 2070)]
    return (means[1] - means[0]).values


def test_the_documented_settings(toy):
    flow = streamfunction(toy.write())
    for run in flow.run.values:
        Path("runs", run).mkdir(parents=True)
        for start in (1950, 2025):
            part = flow.sel(run=run, drop=True).sel(year=slice(start, start + 74))
            part.to_netcdf(f"runs/{run}/msftmz_{start}-{start + 74}.nc")
    assert change(toy) == pytest.approx(0.8 * expected(toy))


@pytest.mark.parametrize(
    ("where", "factor"),
    [
        ({"latitude": [0, 70]}, 1),
        ({"latitude": 25, "density": 1000}, 0.7 * 1.025),
        ({"latitude": [0, 30], "min_depth": 0, "max_depth": 2000, "basin": {"index": 0}}, 5.4),
    ],
)
def test_the_window_the_basin_and_the_density(toy, where, factor):
    streamfunction(toy.write()).to_netcdf("moc.nc")
    found = change(toy, path="moc.nc", overturning={"basin": "Atlantic"} | where)
    assert found == pytest.approx(factor * expected(toy))


def test_months_are_averaged_before_the_maximum(toy):
    flow = streamfunction(toy.write()).isel(basin=1, drop=True).sel(year=[1970, 1971]) / 1025e6
    # A cell that comes and goes within the year, and is stronger than the mean.
    swing = 50 * (flow.lat == 0) * xr.DataArray((-1) ** np.arange(24), dims="time")
    months = (
        flow.isel(year=xr.DataArray(np.arange(24) // 12, dims="time")).drop_vars("year") + swing
    )
    months["time"] = (
        "time",
        30 * np.arange(24) + 15,
        {"units": "days since 1970-01-01", "calendar": "360_day"},
    )
    months.assign_attrs(units="Sv").to_dataset(name="msftmz").to_netcdf("moc.nc")
    found = change(
        toy, path="moc.nc", overturning={"latitude": [0, 70]}, baseline=None, future=[1971, 1971]
    )
    assert found == pytest.approx(toy.series.amoc.sel(year=1971).values)


def test_what_is_left_unsaid_is_asked_for(toy):
    streamfunction(toy.write()).to_netcdf("moc.nc")
    with pytest.raises(InputError, match="choose the basin") as refusal:
        change(toy, path="moc.nc", overturning=None)
    assert change(toy, path="moc.nc", **advice(refusal.value)[0]) == pytest.approx(
        1.6 * expected(toy)
    )
    for where, message in (
        ({"basin": "baltic", "latitude": 26.5}, "it has global_ocean, atlantic"),
        ({"basin": 1, "latitude": [50, 60]}, "no point of msftmz"),
    ):
        with pytest.raises(InputError, match=message):
            change(toy, path="moc.nc", overturning=where)
    with pytest.raises(InputError, match="say where to take its maximum"):
        change(toy, path="moc.nc", overturning=None, select={"sector": "atlantic"})


def cell(toy):
    """In Sv: the toy's AMOC at 1000 m and 26.5°N, above a weak cell that turns the other way."""
    depth = xr.DataArray([0, 0.7, 1, 0.4, -0.15, 0], {"lev": [0.0, 500, 1000, 2500, 4000, 5000]})
    lat = xr.DataArray([0.8, 0.9, 1, 0.9, 0.3], {"lat": [-30.0, 0, 26.5, 45, 65]})
    flow = (toy.write().series.amoc * depth * lat).assign_attrs(units="Sv")
    flow.lev.attrs["units"] = "m"
    return flow.rename("msftmz")


def said_of(toy, data, where=None, **settings):
    """The change and the warnings."""
    data.to_netcdf("moc.nc")
    with logs.once_each():
        found = change(
            toy, path="moc.nc", overturning={"latitude": 26.5} | (where or {}), **settings
        )
        return found, logs.warnings_so_far()


def test_the_other_sign_is_refused_until_it_is_stated(toy):
    assert said_of(toy, cell(toy))[1] == []
    reversed_flow = (-cell(toy)).assign_attrs(units="Sv")
    with pytest.raises(InputError, match="more negative than positive") as refusal:
        said_of(toy, reversed_flow)
    fix = advice(refusal.value)[0]
    assert said_of(toy, reversed_flow, fix) == (pytest.approx(expected(toy)), [])


def test_a_collapse_in_one_run_is_only_warned_of(toy):
    flow = cell(toy)
    flow[3] *= -0.5
    assert "more negative than positive" in said_of(toy, flow)[1][0]


@pytest.mark.parametrize(
    ("alter", "doubt"),
    [
        (lambda x: x.copy(data=np.diff(x, axis=2, prepend=0)), "sums to about 0 over depth"),
        (lambda x: x.copy(data=x.values + 40), "neither at the surface nor at the floor"),
        (lambda x: x.assign_attrs(standard_name="ocean_volume_y_transport"), "described as"),
    ],
)
def test_what_is_no_streamfunction_is_refused_until_confirmed(toy, alter, doubt):
    data = alter(cell(toy))
    with pytest.raises(InputError, match=f"no streamfunction.*{doubt}") as refusal:
        said_of(toy, data)
    assert np.isfinite(said_of(toy, data, {"sign": 1}, **advice(refusal.value)[0])[0]).all()


def test_nemos_basins_and_its_grid_line(toy):
    """The line is 0 over Antarctica, and turns back at the pole."""
    rows = cell(toy).isel(lat=[0, 0, 0, 1, 2, 3, 4, 4, 4]).drop_vars("lat")
    line = np.array([0, 0, -30, 0, 26.5, 45, 65, 89.9, 65])[:, None]
    basins = xr.DataArray([3.0, 1, 0.5, 0.2, 0.7], {"basin": np.arange(1.0, 6)})
    flow = (rows * basins).rename(lat="y", lev="depthw").expand_dims("x", axis=-1)
    data = flow.assign_attrs(units="Sv").assign_coords(nav_lat=(("y", "x"), line)).rename("zomsf")
    for basin in ("atlantic", 2):
        found = said_of(toy, data, {"basin": basin}, variable="zomsf")
        assert found == (pytest.approx(expected(toy)), [])


@pytest.mark.parametrize("units", [{"units": "radians"}, {}])
def test_mpas_bins_in_radians_and_levels_from_its_mesh(toy, units):
    flow, bins = cell(toy), "nMocStreamfunctionBinBoundaries"
    data = flow.drop_vars(["lev", "lat"]).rename(lev="nVertLevels", lat=bins).to_dataset()
    data["binBoundaryMocStreamfunction"] = bins, np.radians(flow.lat.values), units
    bottoms = ("nVertLevels", [100.0, 800, 1500, 3500, 4500, 5500], {"units": "m"})
    xr.Dataset({"refBottomDepth": bottoms, "latCell": ("nCells", np.zeros(9))}).to_netcdf("mesh.nc")
    assert said_of(toy, data, grid="mesh.nc") == (pytest.approx(expected(toy)), [])


def test_pops_components_are_summed_when_asked(toy):
    names = ("moc_comp", ["Eulerian Mean", "Eddy-Induced (bolus)", "Submeso"])
    shares = xr.DataArray([1.15, -0.1, -0.05], {"moc_components": names}, "moc_comp")
    data = (cell(toy) * shares).assign_attrs(units="Sverdrups").rename("msftmz")
    with pytest.raises(InputError, match="3 entries along the dimension moc_comp") as refusal:
        said_of(toy, data)
    summed, picked = advice(refusal.value)
    assert said_of(toy, data, summed["overturning"]) == (pytest.approx(expected(toy)), [])
    assert said_of(toy, data, **picked)[0] == pytest.approx(1.15 * expected(toy))
