"""Both sides of a comparison end in one kind of temperature or salinity."""

from pathlib import Path

import gsw
import numpy as np
import pytest
import xarray as xr
import yaml

from fieldcal import InputError
from fieldcal.cli import main
from formulas import CLEAN, DESIGN, POTENTIAL, checked, dated, labelled, tuned, write_fields
from seas import (
    ABSOLUTE,
    CONSERVATIVE,
    PRACTICAL,
    absolute,
    grid,
    heat,
    observed,
    pressure,
    runs_of,
    salt,
)

pytestmark = pytest.mark.usefixtures("in_tmp")


def reference(practical):
    return labelled(gsw.SR_from_SP(practical), {"long_name": "Reference Salinity", "units": "g/kg"})


def preformed(practical):
    values = gsw.Sstar_from_SP(practical, pressure(practical), practical.lon, practical.lat)
    return labelled(values, {"standard_name": "sea_water_preformed_salinity", "units": "g/kg"})


def in_psu(practical):
    return labelled(practical, {"units": "psu"})


@pytest.mark.parametrize(
    ("of_runs", "of_observed"),
    [
        (absolute, in_psu),
        (in_psu, absolute),
        (reference, absolute),
        (absolute, reference),
        (preformed, in_psu),
        (in_psu, preformed),
    ],
)
def test_a_salinity_is_converted_to_the_runs_kind(of_runs, of_observed):
    write_fields(of_runs(runs_of(salt)), of_observed(salt()))
    np.testing.assert_allclose(observed(), of_runs(salt()), atol=1e-4)


def test_an_anomaly_of_salinity_is_only_scaled():
    centre = salt(None, 0.6, 1.5)
    runs = labelled(absolute(runs_of(salt)) - absolute(centre), ABSOLUTE)
    write_fields(runs, in_psu(salt() - centre))
    np.testing.assert_allclose(observed(), absolute(salt()) - absolute(centre), atol=2e-4)


def test_absolute_salinity_is_tuned_to_the_truth_against_psu():
    write_fields(absolute(runs_of(salt)), in_psu(salt()))
    assert tuned().setting == CLEAN


def test_a_map_of_surface_salinity_is_converted():
    runs, truth = (absolute(x).isel(depth=0, drop=True) for x in (runs_of(salt), salt()))
    seen = salt().isel(depth=0, drop=True).assign_attrs(standard_name="sea_surface_salinity")
    write_fields(runs.rename("sss"), seen, {"variable": "sss"})
    np.testing.assert_allclose(observed(), truth, atol=0.005)


@pytest.mark.parametrize(("attrs", "formula"), [(ABSOLUTE, salt), (CONSERVATIVE, heat)])
def test_observations_that_name_no_kind_are_asked_about_beside_teos_10(attrs, formula):
    seen = labelled(formula(), {"units": attrs["units"]}).rename("seen")
    runs = labelled(runs_of(formula), attrs)
    write_fields(runs, seen, {"observed": {"variable": "seen"}})
    with pytest.raises(InputError, match="seen does not say which kind it is"):
        checked()
    kind = "absolute_salinity" if formula is salt else "conservative"
    write_fields(runs, seen, {"observed": {"variable": "seen", "kind": kind}})
    np.testing.assert_allclose(observed(), formula())


@pytest.mark.parametrize(
    ("usual", "later"),
    [(PRACTICAL, ABSOLUTE), ({"units": "g/kg"}, ABSOLUTE), (POTENTIAL, CONSERVATIVE)],
)
def test_later_runs_of_another_kind_are_named(usual, later):
    formula = heat if usual is POTENTIAL else salt
    runs = runs_of(formula)
    for name in DESIGN.index:
        run = labelled(runs.sel(run=name, drop=True), later if name > "r13" else usual)
        run.rename("x").to_netcdf(f"run_{name}.nc")
    write_fields(None, formula(), {"variable": "x", "path": "run_{run}.nc"})
    with pytest.raises(
        InputError, match=r"run r14, r15, r16, x is (abs|cons).* in 13 others"
    ) as fault:
        checked()
    assert not fault.value.runs  # they have not failed


def test_a_later_file_of_a_record_may_not_turn_to_teos_10():
    for year, attrs in enumerate([{"units": "g/kg"}, ABSOLUTE]):
        step = labelled(salt().expand_dims("time"), attrs)
        dated(step, [12 * year, 12 * year + 12]).rename(thetao="s").to_netcdf(f"obs_{year}.nc")
    write_fields(runs_of(salt), None, {"observed": {"path": "obs_*.nc", "variable": "s"}})
    with pytest.raises(InputError, match="s differs in its kind"):
        checked()


def test_a_season_of_a_monthly_atlas_is_converted_with_its_own_salinity():
    def in_month(field, month):
        return labelled(field + np.cos((month - 8) * np.pi / 6) * np.exp(-grid().depth / 100))

    months = xr.DataArray(np.arange(1, 13), dims="time")
    runs = dated(in_month(runs_of(), months), np.c_[0:12, 1:13])
    for month in range(1, 13):
        saltiness = absolute(salt())
        conservative = gsw.CT_from_pt(saltiness, in_month(heat(), month))
        in_situ = gsw.t_from_CT(saltiness, conservative, pressure(saltiness))
        about = {"standard_name": "sea_water_temperature", "units": "degC"}
        time = {"units": "months since 1955-01-01", "climatology": "span"}
        atlas = xr.Dataset({"t": labelled(in_situ, about), "s": saltiness}).expand_dims("time")
        atlas["time"] = "time", [400.5 + month], time
        atlas["span"] = ("time", "nv"), [[month - 1.0, 600 + month]]
        atlas.to_netcdf(f"atlas_{month:02d}.nc")
    files = {x: {"path": "atlas_*.nc", "variable": x[0]} for x in ("temperature", "salinity")}
    write_fields(runs, None, {"months": "JAS", "observed": "potential_temperature"}, atlas=files)
    summer = in_month(heat(), months[6:9]).mean("time")
    np.testing.assert_allclose(observed(), summer, atol=0.005)


def test_init_makes_a_target_of_each_season_whatever_its_kind():
    for season in ("DJF", "JJA"):
        xr.Dataset({"temperature": heat(), "salinity": salt()}).to_netcdf(f"obs_{season}.nc")
        labelled(runs_of(), CONSERVATIVE).to_netcdf(f"runs_{season}.nc")
    DESIGN.to_csv("design.csv")
    files = ["--fields", "runs_{season}.nc", "--observed", "obs_{season}.nc"]
    assert not main(["init", "study", "--design", "design.csv", *files])
    targets = yaml.safe_load(Path("study/config.yaml").read_text())["tracers"]
    assert [each["name"] for each in targets] == ["thetao_DJF", "thetao_JJA"]


def test_init_passes_over_the_uncertainties_of_an_analysis():
    analysis = xr.Dataset({"temperature": heat(), "salinity": salt()})
    for name in list(analysis):
        error = {"long_name": f"{name} error standard deviation", "units": analysis[name].units}
        analysis[f"{name}_uncertainty"] = labelled(analysis[name] / 500, error)
        weights = {"long_name": f"Sum of the weights in the {name} analysis"}
        analysis[f"{name}_observation_weights"] = labelled(analysis[name] / 50, weights)
    write_fields(labelled(runs_of(), CONSERVATIVE), analysis)
    words = ["--design", "design.csv", "--fields", "runs.nc", "--observed", "obs.nc"]
    assert not main(["init", "study", *words])
    atlas = yaml.safe_load(Path("study/config.yaml").read_text())["atlas"]
    assert [atlas[name]["variable"] for name in atlas] == ["temperature", "salinity"]
