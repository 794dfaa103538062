"""Faulty ensembles are named, and the advice given for them is sound."""

import os
import re

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.design_table import parameter_columns, read_design
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.inputs.table import DesignSource
from fieldcal.ocean.grid import Domain
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import with_defaults, with_placeholders
from support import advice


def test_a_sound_study_gets_no_warning(toy):
    assert not toy.write().check()[1]


def test_odd_runs_are_named_and_leaving_them_out_ends_the_warnings(toy):
    for run in toy.fields.temp.values[6:8]:
        run[:] = np.where(np.isnan(run), np.nan, np.nan_to_num(run[::-1], nan=9))
    warning = next(each for each in toy.write().check()[1] if "r07, r08 is unlike" in each)
    assert not toy.configure(**advice(warning)[0]).check()[1]


def test_jules_failed_runs_are_all_left_out(outside):
    table, series = (outside / f"native/jules_{each}" for each in ("design.csv", "series.nc"))
    runoff = xr.load_dataset(series, decode_times=False).runoff
    observed = {"path": str(series), "variable": "runoff", "select": {"run": "P0010"}}
    settings = {
        "ensemble": {"design": str(table), "fields": str(series)},
        "tracers": [{"variable": "runoff", "observed": observed}],
        "parameters": [{"name": name} for name in parameter_columns(DesignSource(str(table), []))],
    }
    study = open_study(with_placeholders(with_defaults(settings)))
    flags_and_zeros = {"P0000", "P0001", "P0002", "P0003", "P0004", "P0140", "P0141", "P0282"}
    kept = runoff.sel(run=study.design.runs).values
    assert flags_and_zeros < set(study.design.failed)
    assert len(np.unique(kept, axis=0)) == len(kept)
    # Where the parameters predict too little to tell a copy from its original, both are lost.
    assert 8 + 33 <= len(study.design.failed) <= 8 + 2 * 33


@pytest.mark.parametrize(
    ("table", "file", "name"),
    [
        ("famous_design.csv", "famous_broadleaf.nc", "broadleaf"),
        ("uvic_design.csv", "uvic_warming.nc", "tas_anomaly"),
    ],
)
def test_sound_real_ensembles_get_no_warning(outside, caplog, table, file, name):
    table = str(outside / table)
    design = read_design(DesignSource(table, parameter_columns(DesignSource(table, []))))
    assert (
        len(read_field_of_runs(Source(str(outside / file), name), design, Domain()).runs.anomalies)
        >= 100
    )
    assert not caplog.messages


@pytest.mark.parametrize(
    "column", [lambda d: 1e-4 * d.a, lambda d: np.exp(-9 * d.b), lambda d: 4 - d.a - d.b]
)
def test_a_column_that_follows_from_the_others(toy, column):
    toy.design["c"] = column(toy.design)
    toy.write().configure(
        parameters=[*toy.config["parameters"], {"name": "c"}], emulator={"method": "validated"}
    )
    assert any("the column c follows" in each for each in toy.check()[1])


@pytest.mark.parametrize("values", [["KPP", "TKE"], [True, False], [1.5, "default"]])
def test_a_text_column_that_varies(toy, values):
    toy.design = toy.design.assign(scheme=values * 10, folder=toy.design.run + "/out")
    (warning,) = toy.write().check()[1]
    assert "the column scheme varies" in warning
    assert not toy.configure(ensemble={"ignore_columns": ["scheme"]}).check()[1]


def test_observations_far_outside_every_run(toy):
    toy.observed["temp"] = (toy.observed.temp + 8).assign_attrs(units="degC")
    assert any("lies far outside every run" in each for each in toy.write().check()[1])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda x: 0.3 * (x - x.mean("lon")), "as an anomaly does"),
        (lambda x: -x, "opposite signs"),
        (lambda x: x / 100, "fiftyfold"),
        (lambda x: x * 100, "fiftyfold"),
    ],
)
def test_observations_of_another_quantity_are_refused_until_confirmed(toy, change, fault):
    toy.fields.temp.attrs["units"] = "mm/day"
    toy.observed["temp"] = change(toy.observed.temp).assign_attrs(units="mm/day")
    with pytest.raises(InputError, match=fault) as refusal:
        toy.write().check()
    assert "cells in common" in toy.tracer(observed=advice(refusal.value)[0]).check()[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.sel(depth=slice(0, 1000)),
            "no observations for 1 of the runs' levels, at 2000 m",
        ),
        (lambda d: d.where(d.depth > 30), "levels, at 20 m"),
        (lambda d: d.sel(lat=slice(0, 90)), r"no observation for 5\d% of the runs' cells"),
        (
            lambda d: d.expand_dims(month=np.arange(1, 13)).where(
                lambda e: (e.month != 7) | (e.lat > -60)
            ),
            "57 cells of temp that lack a time step are dropped",
        ),
        (lambda d: d.expand_dims(month=[6, 7, 8]), "only part of the year"),
        (lambda d: d.expand_dims(time=3), "3 steps of time have no dates"),
    ],
)
def test_what_the_observations_lack_is_said(toy, change, message):
    toy.observed = change(toy.observed)
    warning = toy.write().check()[1][-1]
    assert re.search(message, warning)


def test_a_fault_of_all_runs_advises_no_exclusion(toy):
    toy.write().split().tracer(variable="theta")
    with pytest.raises(InputError, match=r"no numeric variable 'theta'.*this fault too") as refusal:
        toy.read()
    assert "exclude" not in str(refusal.value)


@pytest.mark.parametrize("rows", [[0], [0, 1, 2, 3, 4, 5, 11], [4, 19]])
def test_every_damaged_run_is_named_at_once(toy, rows):
    toy.write().split()
    for row in rows:
        os.truncate(f"runs/{toy.design.run[row]}/t.nc", 100)
    with pytest.raises(InputError) as refusal:
        toy.read()
    assert advice(refusal.value) == [{"ensemble": {"failed": toy.design.run[rows].tolist()}}]


def test_a_first_run_on_another_grid_is_the_one_blamed(toy):
    toy.write().split()
    toy.fields.isel(run=0, drop=True).isel(lat=slice(1, None)).to_netcdf("runs/r01/t.nc")
    with pytest.raises(InputError, match=r'another grid \(5 depth x 9 lat.*failed: \["r01"\]'):
        toy.read()


def test_a_region_outside_the_domain_is_told_so(toy):
    north = {"lat": ("lat", np.linspace(59, 83, 10), {"units": "degrees_north"})}
    toy.fields, toy.observed = (d.assign_coords(north) for d in (toy.fields, toy.observed))
    toy.fields = toy.fields.where(toy.fields.lat > 60)
    with pytest.raises(InputError, match=r"lies in the `domain`.*lat 61\.6667 to 83: widen"):
        toy.write().check()
    assert not toy.configure(domain={"latitude": [60, 90]}).check()[1]


def test_only_a_dimension_that_could_be_depth_is_offered_as_one(toy):
    clean = toy.fields
    for data in (clean.expand_dims(basin=3), clean.isel(depth=0, drop=True).expand_dims(basin=3)):
        toy.fields = data
        with pytest.raises(InputError, match="3 entries along the dimension basin") as refusal:
            toy.write().read()
        assert [list(each) for each in advice(refusal.value)] == [["select"]]
    toy.fields = clean.assign_coords(depth=("depth", clean.depth.values, {"units": "m"}))
    toy.fields = toy.fields.rename(depth="down")
    with pytest.raises(InputError) as refusal:
        toy.write().read()
    xr.testing.assert_allclose(
        toy.tracer(**advice(refusal.value)[1]).read(), clean.temp.drop_attrs(), atol=1e-5
    )


def test_a_key_given_twice_is_refused(toy):
    with (toy.write().folder / "config.yaml").open("a") as config:
        config.write("seed: 1\nseed: 2\n")
    with pytest.raises(InputError, match=r"config\.yaml: `seed` is given twice"):
        toy.check()
