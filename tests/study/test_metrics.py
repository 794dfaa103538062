"""Metrics, stated errors and waves, as they are read; and a first design."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy import stats

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.files.inputs.goals import read_goals
from fieldcal.files.inputs.metrics import metric_values
from fieldcal.opening.reading import read_study
from fieldcal.tuning.default_run import compare

FLUX = {"name": "flux", "value": 2.5, "sd": 0.1}


def misfits(toy):
    study = toy.study()
    metrics = metric_values(study.design, sources=study.sources.metrics)
    return compare(
        study, *read_study(study), [replace(x, transform="none") for x in metrics]
    ).misfits


def table(design):
    return pd.DataFrame({"run": design.run, "flux": design.a + design.b})


def with_table(toy, metrics, **goal):
    metrics.to_csv("metrics.csv", index=False)
    return toy.write().configure(ensemble={"metrics": "metrics.csv"}, metrics=[FLUX | goal])


def test_a_table_is_matched_by_name_in_any_order_and_locale(toy):
    with_table(toy, table(toy.design))
    table(toy.design)[::-1].to_csv("metrics.csv", index=False, sep=";", decimal=",")
    assert misfits(toy).metric_values[:, 0] == pytest.approx(table(toy.design).flux)


@pytest.mark.parametrize("cell", ["", "nan", "-999", "1e20", "crashed"])
def test_a_failed_runs_metric_is_refused_until_the_run_is_left_out(toy, cell):
    metrics = table(toy.design).astype(str)
    metrics.loc[3, "flux"] = cell
    with pytest.raises(InputError, match=r"metrics\.csv.*r04"):
        misfits(with_table(toy, metrics))
    found = misfits(toy.configure(ensemble={"exclude": ["r04"]}))
    assert found.metric_values[:, 0] == pytest.approx(table(toy.design).flux.drop(3))


def test_a_blank_sd_leaves_a_metric_without_an_error(toy):
    with_table(toy, table(toy.design), sd=None)
    assert any("flux has no `sd`" in each for each in toy.check()[1])
    assert misfits(toy).targets[1].error == 0


def test_a_metric_may_be_a_scalar_or_a_series_mean(toy):
    toy.series["last"] = toy.series.amoc.isel(year=-1, drop=True)
    goal = {"path": "series.nc", "value": 17, "sd": 1}
    metrics = [goal | {"name": "amoc", "years": [1990, 2010]}, goal | {"name": "last"}]
    product = (toy.design.a * toy.design.b).values[:, None]
    found = misfits(toy.write().configure(metrics=metrics))
    assert found.metric_values == pytest.approx(18 - product * [1, 149 / 50])


def test_targets_are_read_with_blanks_and_decimal_commas(tmp_path):
    path = tmp_path / "targets.csv"
    path.write_text("Metric;Value;SD;Required;Source\nflux;0,5;;Yes;x\namoc;17;1,5;no;y\n")
    assert read_goals(str(path)) == (
        [
            {"name": "flux", "value": 0.5, "required": True},
            {"name": "amoc", "value": 17, "sd": 1.5, "required": False},
        ],
        ["Source"],
    )
    path.write_text("metric,value,sd\nflux,0.5,about 1\n")
    with pytest.raises(InputError, match="line 2: sd is 'about 1'"):
        read_goals(str(path))
    path.write_text("metric,value,units\nsst,18,°C\n", encoding="cp1252")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_goals(str(path))


def test_init_passes_over_targets_without_a_column_and_takes_one_table_for_both(toy, capsys):
    toy.design.assign(flux=table(toy.design).flux).to_csv("all.csv", index=False)
    Path("targets.csv").write_text("metric,value,sd\nflux,2.5,0.1\nwind,3,1\n")
    words = ["--design", "all.csv", "--metrics", "all.csv", "--targets", "targets.csv"]
    assert main(["init", "s", *words]) == 0
    assert "for want of a column: wind" in capsys.readouterr().out
    config = yaml.safe_load(Path("s/config.yaml").read_text())
    assert [each["name"] for each in config["parameters"]] == ["a", "b"]
    assert config["metrics"] == [FLUX]
    assert main(["check", "s"]) == 0


def test_stated_errors_weight_the_misfit_cell_by_cell(toy):
    errors = 0.1 + 0 * toy.observed.temp + abs(toy.observed.lat) / 100
    toy.observed["sigma"] = errors.assign_attrs(units="K")
    toy.write().tracer(observed={"error": "sigma"}, tolerance=0.2).configure(weights="equal")
    precision = 1 / (errors**2 + 0.2**2)
    squares = ((toy.fields.temp - toy.observed.temp) ** 2 * precision).sum(errors.dims)
    found = misfits(toy)
    assert found.by_target[:, 0] * found.targets[0].reference == pytest.approx(
        np.sqrt(squares / precision.sum()).values, rel=1e-4
    )
    assert found.targets[0].error == pytest.approx(float(precision.mean()) ** -0.5, rel=1e-4)


def test_a_negative_error_is_refused(toy):
    toy.observed["sigma"] = (0 * toy.observed.temp - 1).assign_attrs(units="K")
    with pytest.raises(InputError, match="sigma has negative values"):
        misfits(toy.write().tracer(observed={"error": "sigma"}))


def in_two_waves(toy):
    """The second wave has the first's run names, and its columns and runs in another order."""
    later = toy.design[12:].assign(run=toy.design.run[:8].values)
    later[["b", "run", "a"]].to_csv("later.csv", index=False)
    table(later)[::-1].to_csv("later_metrics.csv", index=False)
    names = xr.DataArray(later.run.to_numpy(object), dims="run")
    toy.fields.isel(run=slice(12, None)).assign_coords(run=names).to_netcdf("later.nc")
    toy.design, toy.fields = toy.design[:12], toy.fields.isel(run=slice(12))
    wave = {"design": "later.csv", "fields": "later.nc", "metrics": "later_metrics.csv"}
    return with_table(toy, table(toy.design)).configure(waves=[wave], projections=[])


def test_waves_give_what_one_merged_ensemble_gives(toy):
    def rms(found):
        return found.by_target * [each.reference for each in found.targets]

    merged = rms(misfits(with_table(toy, table(toy.design))))
    assert rms(misfits(in_two_waves(toy))) == pytest.approx(merged, rel=1e-4)
    toy.configure(ensemble={"exclude": ["wave2:r02"]})
    assert toy.study().design.runs[12:14] == ["wave2:r01", "wave2:r03"]
    assert rms(misfits(toy)) == pytest.approx(np.delete(merged, 13, axis=0), rel=1e-4)


def test_a_wave_on_another_grid_or_without_a_file_is_refused(toy):
    in_two_waves(toy)
    later = xr.load_dataset("later.nc")
    later.assign_coords(lon=later.lon + 5).to_netcdf("later.nc")
    with pytest.raises(InputError, match=r"later\.nc"):
        misfits(toy)
    with pytest.raises(InputError, match="wave 2 has nothing in place of"):
        toy.configure(waves=[{"design": "later.csv", "fields": "later.nc"}]).study()


def test_a_first_design_has_one_run_in_each_slice_of_each_prior(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = [
        {"name": "a", "range": [0.01, 1], "prior": "log_uniform"},
        {"name": "b", "range": [1, 5], "prior": "normal", "mean": 2, "sd": 1},
        {"name": "c", "fixed": 7},
    ]
    Path("p.yaml").write_text(yaml.safe_dump({"parameters": parameters}))
    assert main(["design", "p.yaml"]) == 0
    design = pd.read_csv("design.csv")
    for places in stats.loguniform(0.01, 1).cdf(design.a), stats.truncnorm(-1, 3, 2).cdf(design.b):
        assert sorted((20 * places).astype(int)) == list(range(20))
    assert set(design.c) == {7}
    assert main(["design", "p.yaml", "--runs", "30"]) != 0
    assert len(pd.read_csv("design.csv")) == 20
