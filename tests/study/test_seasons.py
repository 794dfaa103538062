"""`init` with several variables and seasons."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import cli
from fieldcal.opening.reading import read_study
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import read_settings
from fieldcal.tuning.default_run import default_run
from support import TRUTH, atmosphere

SHIFTS = {"DJF": 0.0, "MAM": 1.0, "JJA": 2.0, "SON": 3.0}


def climate(a, b):
    temperature = atmosphere(a, b)
    temperature = temperature + xr.DataArray([*SHIFTS.values()], {"season": [*SHIFTS]})
    wind = (temperature - 250) ** 2 / 100
    return xr.Dataset(
        {"T": temperature.assign_attrs(units="K"), "U": wind.assign_attrs(units="m/s")}
    )


def write(data, stem, form):
    if form == "names":
        for season in data.season.values:
            data.sel(season=season, drop=True).to_netcdf(f"{stem}_{season}.nc")
        return f"{stem}_{{season}}.nc"
    if form == "months":
        seasons = xr.DataArray(np.roll(np.repeat([*SHIFTS], 3), -1), {"month": range(1, 13)})
        data = data.sel(season=seasons).drop_vars("season")
    data.to_netcdf(f"{stem}.nc")
    return f"{stem}.nc"


def init(toy, forms, observed=None):
    runs = xr.concat([climate(*row) for row in toy.design[["a", "b"]].values], "run")
    sides = runs, climate(**TRUTH) if observed is None else observed, climate(0.2, 1.5)
    toy.design.to_csv("design.csv", index=False)
    words = ["init", "s", "--design", "design.csv", "--variable", "T", "--variable", "U"]
    for flag, data, form in zip(("fields", "observed", "default"), sides, forms, strict=True):
        words += [f"--{flag}", write(data, flag, form)]
    return cli.main(words)


@pytest.mark.parametrize(
    "forms",
    [
        ("names", "names", "names"),
        ("dimension", "dimension", "dimension"),
        ("dimension", "months", "names"),
        ("months", "names", "dimension"),
        ("names", "dimension", "months"),
    ],
)
@pytest.mark.slow
def test_each_season_of_each_variable_is_a_target_however_it_is_stored(toy, monkeypatch, forms):
    assert init(toy, forms) == 0
    monkeypatch.chdir("s")
    study = open_study(read_settings(["config.yaml"]))
    read, observed = read_study(study)
    assert [each.name for each in observed] == [f"{x}_{y}" for x in "TU" for y in SHIFTS]
    default = default_run(observed, sources=study.sources.defaults)
    for index, season in enumerate(SHIFTS):
        first_run = read.runs[index].cells.field(read.runs[index].run(0))
        settings = toy.design.loc[0, ["a", "b"]], TRUTH.values(), (0.2, 1.5)
        for field, setting in zip(
            (first_run, observed[index], default[index]), settings, strict=True
        ):
            expected = atmosphere(*setting)[::-1] + SHIFTS[season] - 273.15
            np.testing.assert_allclose(field.values, expected, atol=1e-4)


def test_a_season_without_observations_is_left_out_with_a_word(toy, capsys):
    assert init(toy, ["names"] * 3, climate(**TRUTH).sel(season=["DJF", "JJA"])) == 0
    assert "in DJF, JJA; not all the files have MAM, SON" in capsys.readouterr().out


def test_a_variable_without_observations_is_not_compared_with_another(toy, capsys):
    assert init(toy, ["names"] * 3, climate(**TRUTH).drop_vars("U")) == 1
    assert "--observed-variable" in capsys.readouterr().err


def test_air_is_not_compared_with_the_ocean_atlas(toy, capsys):
    toy.fields.temp.attrs["standard_name"] = "air_temperature"
    toy.write()
    assert cli.main(["init", "s", "--design", "design.csv", "--fields", "fields.nc"]) == 1
    assert "no ocean temperature" in capsys.readouterr().err
