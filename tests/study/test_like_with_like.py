"""The runs and the observations are compared over one period, as one quantity, in one unit."""

from pathlib import Path

import gsw
import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from fieldcal.analysis.projection import ProjectionSettings, fit_projection
from fieldcal.cli import main
from fieldcal.files.inputs.projections import projection_series
from fieldcal.opening.reading import read_study
from formulas import (
    CLEAN,
    DESIGN,
    GRID,
    TRUTH,
    checked,
    dated,
    labelled,
    of_runs,
    opened,
    temperature,
    tuned,
    write_fields,
    write_tables,
)
from support import QUICK, advice

pytestmark = pytest.mark.usefixtures("in_tmp")


def record(field, first, last, months=None):
    """A warming field with seasons: in yearly means, or in the means of some months."""
    years = np.arange(first, last + 1) - 1950
    starts = (
        12 * years if months is None else np.add.outer(12 * years, np.array(months) - 1).ravel()
    )
    steps = xr.DataArray(starts, dims="time")
    change = 0.02 * (steps // 12) * np.exp(-GRID.depth / 700)
    if months is not None:
        change = change + 2 * np.cos((steps - 6) * np.pi / 6) * np.exp(-GRID.depth / 300)
    return dated(labelled(field + change), np.c_[starts, starts + (1 if months else 12)])


def mean_of(field, first, last):
    mean = record(field, first, last).thetao.mean("time", keep_attrs=True)
    return dated(mean.expand_dims("time"), [12 * (first - 1950), 12 * (last - 1949)])


YEAR, SUMMER = list(range(1, 13)), [6, 7, 8]


@pytest.mark.parametrize(
    ("runs", "observed", "period"),
    [
        ((1950, 2020), (2005, 2020), "all months of 2005 to 2020"),
        ((1990, 2010), (2000, 2030), "all months of 2000 to 2010"),
        ((1950, 1950, YEAR), (1950, 1950, SUMMER), "June, July, August of 1950"),
        ((1950, 1955, YEAR), (1953, 1958, SUMMER), "June, July, August of 1953 to 1955"),
        ((1950, 1952, SUMMER), (1950, 1955, YEAR), "June, July, August of 1950 to 1952"),
    ],
)
def test_the_shared_years_and_months_are_used_and_printed(runs, observed, period):
    runs, observed = record(of_runs(), *runs), record(temperature(), *observed)
    write_fields(runs, observed)
    printed = checked()
    assert printed.count(f"the mean of {period}\n") == 2
    assert "Make sure" not in printed
    assert fieldcal.tune(DESIGN, runs, observed, "thetao").setting == CLEAN


@pytest.mark.parametrize(
    ("steps", "period"),
    [
        (np.r_[198:210], "all months of 1966 to 1967"),
        (np.r_[215:218], "January, February, December of 1967 to 1968"),
    ],
    ids=["July to June", "one winter"],
)
def test_the_runs_follow_observations_that_have_no_whole_year(steps, period):
    observed = record(temperature(), 1950, 1969, YEAR).isel(time=steps)
    write_fields(record(of_runs(), 1950, 1969, YEAR), observed)
    assert checked().count(f"the mean of {period}\n") == 2
    assert tuned().setting == pytest.approx(TRUTH, rel=0.005)


def test_steps_beyond_the_shared_whole_years_are_not_averaged():
    with_a_gap = record(temperature(), 1950, 2009).isel(time=np.r_[0:10, 45:60])
    write_fields(record(of_runs(), 1995, 2009), with_a_gap)
    assert tuned().setting == pytest.approx(TRUTH, rel=0.002)
    until_september = record(temperature(), 1960, 1962, YEAR).isel(time=slice(33))
    write_fields(record(of_runs(), 1960, 1961, YEAR), until_september)
    assert tuned().setting == pytest.approx(TRUTH, rel=0.002)


def init(observed, *options):
    write_fields(record(of_runs(), 1950, 2020, YEAR), observed)
    Path("config.yaml").unlink()
    files = ["--design", "design.csv", "--fields", "runs.nc", "--observed", "obs.nc"]
    return main(["init", ".", *files, *options])


@pytest.mark.parametrize(
    "observed",
    [
        record(temperature(), 1966, 1967, YEAR).isel(time=slice(6, 18)),
        record(temperature(), 1966, 1967, YEAR).isel(time=slice(11, 14)),
        record(temperature(), 1966, 1967, YEAR).isel(time=slice(20)),
        mean_of(temperature(), 1950, 2020),
    ],
    ids=["July to June", "one winter", "a year and more", "a long mean"],
)
def test_init_follows_the_years_of_a_short_record_or_a_mean(observed):
    assert init(observed) == 0
    assert tuned().setting == pytest.approx(TRUTH, rel=0.005)


def test_init_refuses_a_record_with_some_months_twice_until_confirmed(capsys):
    observed = record(temperature(), 1966, 1967, YEAR).isel(time=slice(6, 22))
    assert init(observed) == 1
    assert "with some months twice" in capsys.readouterr().err
    assert init(observed, "--set", "observed.years=null") == 0


def test_a_record_follows_the_years_of_a_mean():
    write_fields(record(of_runs(), 1950, 2020), mean_of(temperature(), 2005, 2020))
    assert tuned().setting == CLEAN
    write_fields(mean_of(of_runs(), 1960, 1969), record(temperature(), 1950, 2020))
    assert tuned().setting == CLEAN


def test_runs_follow_the_years_of_the_atlas():
    write_fields(record(of_runs(), 1950, 2020), tracer={"observed": "potential_temperature"})
    assert "the mean of all months of 1955 to 2006" in checked()


@pytest.mark.parametrize(
    ("runs", "observed"),
    [
        (record(of_runs(), 1950, 1960), record(temperature(), 2005, 2020)),
        (mean_of(of_runs(), 1950, 2020), record(temperature(), 2005, 2020)),
        (record(of_runs(), 1950, 1951), record(temperature(), 1950, 1951, SUMMER)),
        (
            record(of_runs(), 1950, 1951, YEAR),
            record(temperature(), 1950, 1951, YEAR).isel(time=slice(6, 22)),
        ),
        (record(of_runs(), 1950, 1950, [1, 2]), record(temperature(), 1950, 1950, SUMMER)),
    ],
)
def test_periods_that_cannot_be_matched_are_refused_until_confirmed(runs, observed):
    write_fields(runs, observed)
    with pytest.raises(
        InputError, match=r"obs\.nc: thetao covers .* but the runs' mean"
    ) as refusal:
        opened()
    write_fields(runs, observed, {"observed": advice(refusal.value)[0]})
    assert "cells in common" in checked()


def test_an_emulator_knows_its_years_after_it_is_saved():
    runs, recent = record(of_runs(), 1950, 2020), record(temperature(), 2005, 2020)
    with pytest.raises(InputError, match="2005 to 2020, but the runs' mean covers 1950 to 2020"):
        fieldcal.calibrate(fieldcal.fit_emulator(DESIGN, runs, "thetao"), recent)
    fieldcal.fit_emulator(DESIGN, runs, "thetao", observed=recent).save("emulator.nc")
    longer = record(temperature(), 1950, 2020)
    result = fieldcal.calibrate(
        fieldcal.load_emulator("emulator.nc"), longer, sampler=QUICK | {"draws": "auto"}
    )
    assert {name: float(result.posterior[name].median()) for name in TRUTH} == CLEAN


def as_kind(potential, kind):
    """A temperature of another kind by TEOS-10, in water that is 0.5 saltier than the ocean's."""
    pressure, salinity = gsw.p_from_z(-GRID.depth, GRID.lat), gsw.SR_from_SP(35.2)
    conservative = gsw.CT_from_pt(salinity, potential)
    if kind == "conservative":
        return labelled(conservative, {"long_name": "conservative temperature", "units": "degC"})
    in_situ = gsw.t_from_CT(salinity, conservative, pressure)
    return labelled(in_situ, {"long_name": "in-situ temperature", "units": "degC"})


@pytest.mark.parametrize("kind", ["in_situ", "conservative"])
@pytest.mark.parametrize(
    "reduced", [lambda x: x, lambda x: x.mean("lon", keep_attrs=True), lambda x: x.isel(depth=-1)]
)
def test_a_temperature_without_salinity_is_converted(kind, reduced):
    write_fields(reduced(of_runs()), reduced(as_kind(temperature(), kind)))
    (observed,) = read_study(opened())[1]
    # The two kinds differ by up to 0.3 °C, and conservative temperature depends more on salinity.
    tolerance = 0.01 if kind == "in_situ" else 0.12
    np.testing.assert_allclose(observed.values, reduced(temperature()), atol=tolerance)


def test_in_situ_observations_give_the_clean_tuning_even_if_the_runs_name_no_kind():
    runs, observed = (
        of_runs().rename("temp").drop_attrs(deep=False),
        as_kind(temperature(), "in_situ"),
    )
    assert fieldcal.tune(DESIGN, runs.assign_attrs(units="degC"), observed).setting == CLEAN


def projected(units, scale=1.0, offset=0.0, **keys):
    """The series and the projection of a fall from 20 by about 6, stored in some units."""
    years = xr.DataArray(np.arange(2000, 2101), dims="year")
    series = of_runs(lambda mixing, drag: 20 - (4 + 3 * mixing + drag / 4) * (years - 2000) / 100)
    stored = (scale * series + offset).assign_coords(year=years).assign_attrs(units=units)
    stored.rename("x").to_netcdf("x.nc")
    stored.isel(run=0, drop=True).sel(year=slice(2004, 2020)).rename("x").to_netcdf("seen.nc")
    entry = {"name": "change", "path": "x.nc", "variable": "x"}
    write_tables(projections=[entry | {"baseline": [2000, 2010], "future": [2090, 2100]} | keys])
    study = opened()
    read = projection_series(study.design, source=study.sources.projections["change"])
    settings = ProjectionSettings.of(study.config.projections[0], "validated")
    return read, fit_projection(study.design.inputs, read, settings)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_numbers_of_a_transport_may_be_in_either_unit(unit):
    seen = {"path": "seen.nc", "variable": "x", "error": 0.9 * unit, "offset": -1.5 * unit}
    numbers = {"error": 1.3 * unit, "level_error": 2 * unit, "threshold": 15 * unit}
    series, projection = projected("m3 s-1", 1e6, observed=seen, **numbers)
    error = projection.error
    assert (error.stated.value, error.stated.level, error.observed.sd) == pytest.approx(
        (1.3, 2, 0.9)
    )
    assert error.observed.level == pytest.approx(series.observed.values.mean() + 1.5)
    assert series.stated.threshold.value == pytest.approx(15)


def test_an_error_in_the_files_own_units_gives_the_right_interval():
    _, projection = projected("m3 s-1", 1e6, error=1.3e6)
    draws = projection.draw(np.array([[0.5, 2]]), np.random.default_rng(0), 20000)["change"]
    assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([-5.4 - 2.55, -5.4 + 2.55], abs=0.1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"threshold": 290}, 16.85),
        ({"threshold": 17}, 17),
        ({"threshold": -2, "threshold_of": "change"}, -2),
    ],
)
def test_a_threshold_follows_a_series_from_kelvin(keys, expected):
    assert projected("K", offset=273.15, **keys)[0].stated.threshold.value == pytest.approx(
        expected
    )


def test_a_number_that_could_be_in_either_unit_is_asked_about():
    with pytest.raises(InputError, match=r"Is its `error` of 1\.8 in degC, or in") as refusal:
        projected("degF", 1.8, 32, error=1.8)
    answers = [projected("degF", 1.8, 32, error=1.8, **each)[0] for each in advice(refusal.value)]
    assert [each.stated.error for each in answers] == pytest.approx([1.8, 1.0])


def test_a_fields_error_follows_its_observations():
    runs = of_runs().assign_attrs(units="mm/day", standard_name="")
    observed = (temperature() / 86400).assign_attrs(units="kg m-2 s-1", standard_name="")
    for error in (0.2, 0.2 / 86400):
        write_fields(runs, observed, {"observed": {"error": error}})
        assert np.nanmax(read_study(opened())[1][0].error) == pytest.approx(0.2)


def test_a_tolerance_beside_converted_runs_is_asked_about():
    runs = (1.8 * of_runs() + 32).assign_attrs(units="degF")
    write_fields(runs, tracer={"tolerance": 0.5})
    with pytest.raises(InputError, match=r"Is its `tolerance` of 0\.5 in degC") as refusal:
        checked()
    write_fields(runs, tracer={"tolerance": 0.5} | advice(refusal.value)[0])
    assert "with any tolerance: 0.5 to 0.5" in checked()


def test_the_error_of_a_target_of_zero_follows_its_series():
    flow = of_runs(lambda mixing, drag: 1e6 * (4 * mixing - drag)).rename("flow")
    flow.assign_attrs(units="m3/s").to_netcdf("flow.nc")
    write_tables(targets={"flow": {"path": "flow.nc", "value": 0, "sd": 2e5}})
    assert "should be 0 ± 0.2" in checked()


@pytest.mark.parametrize(("day", "is_same_season"), [(345, True), (60, True), (220, False)])
def test_a_lone_stamp_only_suggests_its_season(day, is_same_season):
    def stamped(field, day):
        return field.assign_coords(time=((), day, {"units": "days since 1990-01-01"}))

    write_fields(stamped(of_runs(), 15), stamped(temperature(), day))
    if is_same_season:
        assert "cells in common" in checked()
    else:
        with pytest.raises(InputError, match="covers August, but the runs' mean covers January"):
            opened()
