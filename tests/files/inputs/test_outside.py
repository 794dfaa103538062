"""Real files from other models."""

import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal.analysis.comparing import on_model_grid
from fieldcal.common import paths
from fieldcal.ensemble.design import Design
from fieldcal.files.atlases.editions import QUANTITIES, named_atlas
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.each_run import read_runs
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.aggregate import average_field
from fieldcal.ocean.grid import Cells, Domain
from support import converted_atlas


@pytest.fixture(scope="module")
def uvic(outside):
    field = read_field(Source(str(outside / "uvic_potential_temperature.nc"), "O_temp"))
    return Cells.of(field).field(
        np.where(field.grid.within(Domain((-80, 60), 3000)), field.values, np.nan)[
            np.isfinite(field.values)
        ]
    )


def woa09(outside):
    return [Source(str(outside / f"woa09_2deg_{word}.nc"), f"{word[0]}_an") for word in QUANTITIES]


def minus_uvic(field, uvic):
    return on_model_grid(field, Cells.of(uvic), Source("atlas.nc", field.name)).values - uvic.values


def test_the_uvic_domain_has_the_known_size(uvic):
    assert Cells.of(uvic).count == 65565
    assert Cells.of(average_field(uvic, ("lon",))).count == 984


@pytest.mark.parametrize(
    ("name", "cells", "rms"), [("woa09", 61700, 0.16), ("levitus", 59400, 0.25)]
)
def test_converted_atlases_match_uvics_own_climatology(outside, uvic, name, cells, rms):
    sources = (
        woa09(outside)
        if name == "woa09"
        else [named_atlas(name, each, None) for each in QUANTITIES]
    )
    difference = minus_uvic(converted_atlas(*sources, ["potential_temperature"])[0], uvic)
    assert np.isfinite(difference).sum() == pytest.approx(cells, rel=0.01)
    assert np.sqrt(np.nanmean(difference**2)) == pytest.approx(rms, abs=0.015)


def test_the_conversion_removes_the_deep_bias(outside, uvic):
    deep = uvic.grid["depth"].centres > 2000
    before = minus_uvic(read_field(woa09(outside)[0]), uvic)
    after = minus_uvic(converted_atlas(*woa09(outside), ["potential_temperature"])[0], uvic)
    assert np.nanmean(before[deep]) == pytest.approx(0.18, abs=0.015)
    assert abs(np.nanmean(after[deep])) < 0.02


def test_a_native_cgenie_file_lies_on_the_examples_grid(outside):
    native = read_field(Source(str(outside / "cgenie_native_year.nc"), "temp"))
    run = xr.open_dataset(paths.EXAMPLE / "fields.nc").temp.sel(run="run036")
    np.testing.assert_array_equal(np.isnan(native.values), run.isnull())
    assert np.nanmean(abs(native.values - run.values)) < 0.1


def test_a_real_uvic_series(outside):
    design = Design(["tsi"], [], np.empty((1, 0)), np.zeros(1, int), 1, True)
    ((_, reading, _),) = read_runs(Source(str(outside / "uvic_{run}.nc"), "O_motmax"), design)
    assert (reading.field.units, reading.field.values[0]) == ("Sv", pytest.approx(19.440898))
    assert reading.field.grid["time"].bounds[0].tolist() == [44901, 44902]


def test_a_real_woa23_header_is_read_and_its_one_point_refused(outside):
    with pytest.raises(fieldcal.InputError, match="s_an is all missing"):
        read_field(Source(str(outside / "woa23_salinity_one_point.nc"), "s_an"))
