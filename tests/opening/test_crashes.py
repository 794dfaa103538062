"""A run that has plainly crashed is left out as failed, whichever file shows the crash."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import qmc

import fieldcal
from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.common import logs, paths
from fieldcal.stats import oddities
from fieldcal.study.loading import merge
from fieldcal.tuning.growing import GrowingStudy
from formulas import (
    CLEAN,
    DESIGN,
    METRICS,
    TARGETS,
    TRUTH,
    checked,
    of_runs,
    opened,
    temperature,
    tuned,
    write_fields,
    write_tables,
)
from support import BIN, QUICK, advice, command

pytestmark = pytest.mark.usefixtures("in_tmp")
CRASHES = {
    "zeros": lambda values: 0.0,
    "blown up": lambda values: 1e10,
    "a copy of an earlier run": lambda values: values[2],
    "a copy of a later run": lambda values: values[12],
}


def crashed(data, crash):
    values = np.array(data)
    values[6] = crash(values)
    return (
        pd.DataFrame(values, data.index, data.columns)
        if isinstance(data, pd.DataFrame)
        else data.copy(data=values)
    )


def series():
    years = xr.DataArray(np.arange(2000, 2020), dims="year")
    flow = of_runs(lambda mixing, drag: 20 - (mixing + drag / 4) * (years - 2000) / 10)
    return flow.assign_coords(year=years).rename("amoc").assign_attrs(units="Sv")


@pytest.mark.parametrize("crash", CRASHES.values(), ids=CRASHES)
def test_a_crash_in_a_table_leaves_the_tuning_clean(crash):
    write_tables(crashed(METRICS, crash))
    for tuning in (
        tuned(),
        fieldcal.tune(DESIGN, metrics=crashed(METRICS, crash), targets=TARGETS),
    ):
        assert tuning.setting == CLEAN
        assert "Left out as failed: r07." in tuning.summary
    assert "in the run r07" in tuning.warnings[0]


def test_one_metric_that_blows_up_is_enough():
    metrics = METRICS.copy()
    metrics.loc["r07", "amoc"] = 1e10
    write_tables(metrics)
    assert "in the run r07, amoc reaches 1e+10" in checked()
    assert tuned().setting == CLEAN


def test_runs_without_names_are_named_by_their_rows():
    design, metrics = (
        each.reset_index(drop=True) for each in (DESIGN, crashed(METRICS, CRASHES["zeros"]))
    )
    tuning = fieldcal.tune(design, metrics=metrics, targets=TARGETS)
    assert (tuning.setting, "in the run 7," in tuning.warnings[0]) == (CLEAN, True)


@pytest.mark.parametrize("crash", [*CRASHES.values(), lambda _: np.nan, lambda _: 5.0])
def test_a_crash_in_a_field_is_left_out(crash):
    write_fields(crashed(of_runs(), crash))
    assert list(opened().design.failed) == ["r07"]
    assert "The run is left out as failed." in checked()
    emulator = fieldcal.fit_emulator(DESIGN, "runs.nc", "thetao", components=3)
    np.testing.assert_allclose(emulator.predict(TRUTH).thetao, temperature(), atol=0.02)


@pytest.mark.parametrize("path", ["runs.nc", "{run}.nc"])
def test_a_huge_value_is_a_crash_in_a_few_runs_but_is_asked_about_in_most(path):
    def write(rows):
        runs = of_runs()
        runs[rows, -1, :2] = 1e10
        write_fields(runs, ensemble={"fields": path})
        for name in DESIGN.index:
            runs.sel(run=name, drop=True).to_netcdf(f"{name}.nc")

    write([0, 6])
    assert list(opened().design.failed) == ["r01", "r07"]
    assert tuned().setting == CLEAN
    write(slice(None))
    with pytest.raises(InputError, match="If that marks land or a gap"):
        opened()


@pytest.mark.parametrize("crash", CRASHES.values(), ids=CRASHES)
def test_a_crash_in_a_series_is_left_out_of_the_whole_study(crash):
    crashed(series(), crash).to_netcdf("amoc.nc")
    write_tables(projections=[{"name": "end", "path": "amoc.nc", "variable": "amoc"}])
    assert list(opened().design.failed) == ["r07"]


def test_python_projects_without_a_crashed_run():
    emulator = fieldcal.fit_emulator(DESIGN, metrics=METRICS, targets=TARGETS)
    posterior = fieldcal.calibrate(emulator, sampler=QUICK)
    result = fieldcal.project(
        emulator, posterior, crashed(series(), CRASHES["zeros"]), future=(2010, 2010)
    )
    assert float(result.projection.median()) == pytest.approx(19, abs=0.02)
    assert "in the run r07" in result.warnings


def test_the_user_can_insist_on_a_run():
    runs = crashed(of_runs(), CRASHES["a copy of a later run"])
    write_fields(runs)
    write_fields(runs, **advice(opened().warnings[0])[0])
    assert (len(opened().design.runs), "r07" in checked()) == (16, False)
    with pytest.raises(InputError, match=r"`ensemble\.trusted` names r77"):
        fieldcal.fit_emulator(DESIGN, runs, trusted=["r77"])


@pytest.mark.parametrize("factor", [0, 2, -1])
@pytest.mark.parametrize("run", ["r01", "r07"])
def test_one_stray_value_is_asked_about_and_both_answers_are_taken(run, factor):
    metrics = METRICS.copy()
    metrics.loc[run, "amoc"] *= factor
    with pytest.raises(InputError, match=f"in the run {run}, amoc .* tipping point") as refusal:
        fieldcal.tune(DESIGN, metrics=metrics, targets=TARGETS)
    leave_out, keep = advice(str(refusal.value))
    write_tables(metrics, **leave_out)
    assert tuned().setting == CLEAN
    write_tables(metrics, **keep)
    assert "Runs: 16 in" in checked()


def test_a_stray_field_is_asked_about():
    runs = of_runs()
    runs.loc["r09"] += 5
    write_fields(runs)
    with pytest.raises(InputError, match=r"runs\.nc: in the run r09, thetao .* tipping point"):
        checked()


def test_init_does_not_decide_about_a_stray_run(capsys):
    metrics = METRICS.copy()
    metrics.loc["r07", "amoc"] = 0
    write_tables(metrics)
    pd.DataFrame(TARGETS).T.to_csv("targets.csv", index_label="metric")
    tables = ["--design", "design.csv", "--metrics", "metrics.csv", "--targets", "targets.csv"]
    assert main(["init", "study", *tables]) == 1
    assert "tipping point" in capsys.readouterr().err
    assert main(["init", "study", *tables, "--set", "ensemble.trusted=r07"]) == 0


def add_second_wave(metrics):
    """Add the last four runs as `iterate` would, and return the wave's entry in the config."""
    write_tables(metrics, ensemble={"metrics": "runs/{run}/metrics.json"})
    for run, values in metrics.iterrows():
        Path("runs", run).mkdir(parents=True)
        values.to_json(f"runs/{run}/metrics.json")
    DESIGN[:12].to_csv("design.csv")
    DESIGN[12:].to_csv("wave2.csv")
    GrowingStudy(["config.yaml"], {}).add_wave(Path("wave2.csv"), list(DESIGN.index[12:]), [])
    return yaml.safe_load(Path("config.yaml").read_text())["waves"][0]


@pytest.mark.parametrize("value", [0, 1e10])
def test_a_new_wave_says_why_it_lists_a_run_as_failed(value):
    metrics = METRICS.copy()
    metrics.loc["r15", "amoc"] = value
    with logs.once_each():
        assert add_second_wave(metrics)["failed"] == ["r15"]
        (warning,) = [each for each in logs.warnings_so_far() if "r15" in each]
    assert "in the run r15, amoc" in warning


def test_a_new_wave_that_is_refused_can_be_trusted_as_the_message_says():
    metrics = METRICS.copy()
    metrics.loc["r13":, "amoc"] += 40
    with pytest.raises(InputError, match="in wave 2 is far from") as refusal:
        add_second_wave(metrics)
    entry = yaml.safe_load(re.search(r"add `(.+)` to its `waves`", str(refusal.value))[1])
    config = merge(yaml.safe_load(Path("config.yaml").read_text()), advice(str(refusal.value))[0])
    Path("config.yaml").write_text(yaml.safe_dump(config | {"waves": [entry]}))
    assert "Metric amoc" in checked()
    assert len(opened().design.runs) == 16


@settings(max_examples=25, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(0.5, 8))
def test_a_steep_but_smooth_response_has_no_strays(seed, parameters, steepness):
    design = qmc.LatinHypercube(parameters, rng=seed).random(10 * parameters)
    first, second = design.T[:2]
    outputs = [np.exp(steepness * first * second), 1 / (first + 0.01), np.sin(steepness * first)]
    assert not oddities.strays(design, np.column_stack(outputs)).any()


@pytest.mark.slow
def test_a_crash_in_large_input_is_left_out_once_a_job_has_found_it():
    runs = crashed(of_runs(), CRASHES["blown up"])
    write_fields(runs, ensemble={"batch_gb": 3e-5})
    assert not opened().design.failed
    folder = Path.cwd()
    options = [
        "results/tuned.csv",
        "--directory",
        folder.name,
        "--configfile",
        folder / "config.yaml",
    ]
    output = command([BIN / "snakemake", *options, "-c2", "-s", paths.SNAKEFILE], folder.parent)
    assert "starts again without them" in output
    assert "Left out as failed: r07." in " ".join(output.split())
    assert pd.read_csv("results/tuned.csv", index_col="run").loc["tuned"].to_dict() == CLEAN
    assert list(opened().design.failed) == ["r07"]
    of_runs().to_netcdf("runs.nc")
    assert not opened().design.failed


def test_a_copy_in_the_examples_gridded_design_is_found():
    runs = xr.load_dataset(paths.EXAMPLE / "fields.nc").temp
    runs[30] = runs.values[31]
    runs.to_netcdf("runs.nc")
    Path("config.yaml").write_text("ensemble: {fields: runs.nc}")
    assert list(opened().design.failed) == ["run031"]


def test_a_parameter_without_effect_makes_no_copies():
    levels = np.linspace(0, 1, 4)
    design = np.array(np.meshgrid(levels, levels, levels)).reshape(3, -1).T
    first, second, third = design.T
    outputs = np.column_stack([np.exp(first) + second * third, np.sin(first + second * third**2)])
    groups = np.unique(outputs, axis=0, return_inverse=True)[1]
    assert not oddities.copies(design, outputs)
    assert not oddities.copies(design, outputs, groups)


@settings(max_examples=40, derandomize=True)
@given(
    st.integers(0, 10**6), st.integers(8, 200), st.sampled_from([0.1, 1.0, 2.0]), st.floats(-9, 9)
)
def test_only_a_blown_up_value_is_found_in_any_units(seed, runs, spread, decades):
    values = 10**decades * np.random.default_rng(seed).lognormal(0, spread, runs)
    assert not oddities.blown_up(values).any()
    values[3] = -1e6 * values.max()
    assert np.flatnonzero(oddities.blown_up(values)).tolist() == [3]
