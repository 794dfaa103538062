"""A study of the user's own runs takes nothing from the example."""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import fieldcal
from fieldcal.cli import main
from fieldcal.commands.starting import enter_study
from fieldcal.common import paths
from fieldcal.opening import screening
from fieldcal.study.loading import read_settings, with_defaults
from formulas import CLEAN, GRID, labelled, of_runs, opened, temperature, tuned, write_fields

pytestmark = pytest.mark.usefixtures("in_tmp")


def methods(settings):
    return (
        settings["emulator"]["method"],
        settings["discrepancy"]["method"],
        settings["sampler"]["draws"],
    )


@pytest.mark.parametrize(
    ("given", "inherits"),
    [
        ({}, True),
        ({"ensemble": {"design": "example:design.csv"}}, True),
        ({"ensemble": {"design": "mine.csv"}}, False),
        ({"ensemble": {"design": "mine.csv"}, "inherit": "auto"}, False),
        ({"ensemble": {"design": "mine.csv"}, "inherit": True}, True),
    ],
)
def test_only_the_examples_design_inherits_unless_the_config_says(given, inherits):
    settings = with_defaults(given)
    assert settings["inherit"] is inherits
    expected = ("paper", "paper", 25000) if inherits else ("validated", "structural", "auto")
    assert methods(settings) == expected
    assert bool(settings["ensemble"]["years"]) == bool(settings["projections"]) == inherits


def test_the_papers_study_names_the_papers_methods():
    stated = yaml.safe_load((paths.STUDIES / "paper.yaml").read_text())
    assert methods(stated) == ("paper", "paper", 25000)
    assert stated["priors"] == read_settings([])["priors"]


def test_in_a_clone_the_defaults_do_not_pass_for_the_users_config(tmp_path):
    mine = tmp_path / "mine.yaml"
    arguments = argparse.Namespace(configfile=[mine], directory=paths.ROOT)
    assert enter_study(arguments, None) == [mine]


def test_a_parameter_that_acts_only_in_the_arctic_is_tuned():
    def field(mixing, drag):
        return labelled(temperature(mixing) + drag * (GRID.lat > 60))

    write_fields(of_runs(field), field(0.5, 2))
    tuning = tuned()
    assert tuning.setting == CLEAN
    assert list(tuning.ranges.matters) == ["yes", "yes"]


def rain(field):
    return (1e-6 * field).rename("thetao").assign_attrs(units="kg m-2 s-1")


def test_levels_and_priors_are_chosen_as_init_and_python_choose_them():
    observed = rain(temperature() + 0.2 * np.cos(np.radians(3 * GRID.lat)))
    write_fields(rain(of_runs()), observed)
    chosen = opened().config.model_dump(include={"levels", "priors"}, exclude_unset=True)
    flags = ["--design", "design.csv", "--fields", "runs.nc", "--observed", "obs.nc"]
    assert main(["init", "drafted", *flags]) == 0
    drafted = yaml.safe_load(Path("drafted/config.yaml").read_text())
    assert chosen == {key: drafted[key] for key in chosen}

    emulator = fieldcal.fit_emulator("design.csv", "runs.nc", "thetao")
    used = json.loads(fieldcal.calibrate(emulator, observed).attrs["settings"])
    assert f"{chosen['levels'][-1]['components']} components" in repr(emulator)
    assert [each["b_z"] for each in used["priors"]] == [each["b_z"] for each in chosen["priors"]]
    assert (used["discrepancy"]["method"], used["sampler"]["draws"]) == ("structural", "auto")


def test_the_choice_is_kept_until_an_input_changes(monkeypatch):
    write_fields(levels=[{"name": "3d", "components": 2, "discrepancy_components": 5}])
    first = opened().config
    with monkeypatch.context() as patch:
        patch.setattr(screening, "_screen", None)
        assert opened().config == first
    assert fieldcal.load_study()._config.priors == first.priors
    labelled(temperature() + np.sin(GRID.lon)).to_netcdf("obs.nc")
    second = opened().config
    assert second.levels == first.levels
    assert second.priors[0].b_z > 10 * first.priors[0].b_z


def test_the_choice_needs_no_download():
    write_fields(
        tracer={"observed": "potential_temperature"}, atlas="woa23", download={"cache": "."}
    )
    assert [each.name for each in opened().config.priors] == ["small", "large"]


def test_the_defaults_cover_a_run_with_altered_physics():
    design = pd.read_csv(paths.EXAMPLE / "design.csv", index_col="run")
    runs, errors = (
        xr.load_dataset(paths.EXAMPLE / f"{x}.nc").temp for x in ("fields", "model_errors")
    )
    observed = runs.sel(run="run050", drop=True) + errors.sel(run="v30", drop=True)
    truth, design = design.loc["run050"], design.drop("run050")
    emulator = fieldcal.fit_emulator(design, runs.drop_sel(run="run050"))
    parameters = {"K_bg": (0.05, 0.55), "A_scl": truth.A_scl, "C_s": truth.C_s}
    draws = fieldcal.calibrate(
        emulator, observed.assign_attrs(runs.attrs), parameters
    ).posterior.K_bg
    low, high = np.quantile(draws, [0.025, 0.975])
    assert low < truth.K_bg < high
    assert high - low > 0.1
