"""Metrics and waves in Python, a finished study opened there, and `fieldcal predict`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import fieldcal
from fieldcal import InputError
from fieldcal.common import paths
from support import BIN, QUICK, TRUTH, Toy, cf_faults, command, ocean, snakemake, summary

ENDS = [0.025, 0.5, 0.975]
TARGETS = {"total": {"value": 2.6, "sd": 0.05}, "gap": {"value": 1.4, "sd": 0.05}}
ONE_PRIOR = [{"name": "low", "b_nu": 0.01, "b_z": 0.02}]


def metrics_of(design):
    return pd.DataFrame(
        {"run": design.run, "total": design.a + design.b, "gap": design.b - design.a}
    )


def test_metrics_alone_give_the_posterior_that_can_be_worked_out(toy):
    emulator = fieldcal.fit_emulator(toy.design, metrics=metrics_of(toy.design), targets=TARGETS)
    emulator.save("emulator.nc")
    emulator = fieldcal.load_emulator("emulator.nc")
    assert xr.load_dataset("emulator.nc").format_version == 5
    assert float(emulator.predict(a=0.3, b=1.5).total) == pytest.approx(1.8, abs=1e-3)
    sampler = QUICK | {"draws": 8000}
    found = fieldcal.calibrate(emulator, sampler=sampler).posterior
    for name, truth in TRUTH.items():
        exact = stats.norm(truth, 0.05 / np.sqrt(2)).ppf(ENDS)
        assert np.quantile(found[name], ENDS) == pytest.approx(exact, abs=0.008)
    moved = fieldcal.calibrate(emulator, targets={"total": {"value": 2.2}}, sampler=sampler)
    assert float(moved.posterior.a.median()) == pytest.approx(0.4, abs=0.005)
    with pytest.raises(InputError, match="no metric totl"):
        fieldcal.calibrate(emulator, targets={"totl": {"value": 2}})
    with pytest.raises(InputError, match="has no fields"):
        fieldcal.calibrate(emulator, toy.observed.temp)


def test_tuning_takes_a_table_of_targets_and_metrics_beside_the_design(toy):
    table = toy.design.merge(metrics_of(toy.design))
    targets = pd.DataFrame({"metric": ["total", "gap"], "value": [2.6, 1.4], "sd": 0.05})
    found = fieldcal.tune(table, metrics=table, targets=targets)
    assert found.setting == pytest.approx(TRUTH, abs=0.01)
    with pytest.raises(InputError, match="`metrics` needs `targets`"):
        fieldcal.tune(table, metrics=table)


def test_two_waves_are_one_ensemble_in_every_call(toy):
    halves, metrics = (slice(12), slice(12, None)), metrics_of(toy.design)
    first, second = (
        {"design": toy.design[rows], "fields": toy.fields.temp[rows], "metrics": metrics[rows]}
        for rows in halves
    )
    options = {"targets": TARGETS, "components": 3}
    in_waves = fieldcal.fit_emulator(**first, waves=[second], **options)
    whole = fieldcal.fit_emulator(toy.design, toy.fields.temp, metrics=metrics, **options)
    xr.testing.assert_allclose(in_waves.predict(**TRUTH), whole.predict(**TRUTH), atol=1e-3)
    posterior = fieldcal.calibrate(
        in_waves, toy.observed.temp, discrepancy_components=10, priors=ONE_PRIOR, sampler=QUICK
    )
    keys = {"baseline": (1970, 1999), "future": (2070, 2099), "curve": False}
    series = [toy.series.amoc[rows] for rows in halves]
    projected = fieldcal.project(in_waves, posterior, series, **keys)
    assert float(projected.projection.median()) == pytest.approx(-2.4, abs=0.1)
    with pytest.raises(InputError, match="has 2 waves"):
        fieldcal.project(in_waves, posterior, series[0], **keys)
    tuned = fieldcal.tune(**first, observed=toy.observed.temp, targets=TARGETS, waves=[second])
    assert tuned.scores.query("kind == 'run'").run.nunique() == 20
    assert tuned.setting == pytest.approx(TRUTH, abs=0.03)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("study"))
    metrics_of(toy.design).to_csv(toy.folder / "metrics.csv", index=False)
    return toy.write().configure(
        ensemble={"metrics": "metrics.csv"},
        metrics=[{"name": name, **keys} for name, keys in TARGETS.items()],
        levels=[{"name": "3d", "components": 5, "discrepancy_components": 10}],
        priors=ONE_PRIOR,
    )


@pytest.mark.slow
@pytest.mark.xdist_group("study")
class TestAStudy:
    def predict(self, study, settings, output, ok=True):
        Path(study.folder, "settings.csv").write_text(settings)
        words = [
            BIN / "fieldcal",
            "predict",
            study.folder.name,
            f"{study.folder.name}/settings.csv",
        ]
        return command([*words, "--output", study.folder / output], study.folder.parent, ok)

    @pytest.mark.parametrize(
        ("settings", "output", "message"),
        [
            ("b\n2\n", "out.csv", "it has no column a"),
            ("a\nlow\n", "out.csv", "a is 'low', not a number"),
            ("a\n0.5\n", "out.txt", "end the output's name in .csv"),
            ("a\n0.5\n", "settings.csv", "would be overwritten"),
        ],
    )
    def test_refuses_bad_settings_before_any_job(self, study, settings, output, message):
        assert message in self.predict(study, settings, output, ok=False)
        assert not (study.folder / "results/logs").exists()

    def test_predicts_the_models_own_numbers_with_only_the_jobs_that_this_needs(self, study):
        shown = self.predict(study, "run,a,note\n=x,0.5,one\nfar,3,two\n", "predicted.csv")
        assert "a is outside the design" in shown
        assert "in the setting far." in shown
        assert "so b = 2" in shown
        assert not (study.folder / "results/posterior").exists()
        table = pd.read_csv(study.folder / "predicted.csv", index_col="run")
        for name, truth in (("total", 2.5), ("gap", 1.5), ("change", -2.0)):
            low, median, high = table.loc["'=x", [f"{name}_q{x}" for x in (2.5, 50, 97.5)]]
            assert low <= median <= high
            assert median == pytest.approx(truth, abs=0.01)

    def test_predicts_fields_as_a_cf_file(self, study):
        self.predict(study, "a,b\n0.6,2\n0.3,1.5\n", "predicted.nc")
        found = xr.load_dataset(study.folder / "predicted.nc")
        np.testing.assert_allclose(found.temp[0], ocean(**TRUTH), atol=0.05)
        assert found.change_q50.values == pytest.approx([-2.4, -0.9], abs=0.01)
        # The quantiles keep their columns' names, though CF would have no dot in them.
        assert all(".5 should begin" in x for x in cf_faults(study.folder / "predicted.nc"))

    def test_predicts_from_another_environment_without_fitting_again(self, study, tmp_path):
        self.predict(study, "a\n0.5\n", "predicted.csv")
        made = (study.folder / "results/emulator.nc").stat().st_mtime_ns
        (tmp_path / "other").symlink_to(BIN.parent)
        start = [tmp_path / "other/bin/python", BIN / "fieldcal"]
        command([*start, "predict", ".", "settings.csv"], study.folder)
        assert (study.folder / "results/emulator.nc").stat().st_mtime_ns == made

    def test_opens_in_python_with_the_workflows_own_numbers(self, study):
        with pytest.raises(InputError, match="has not made this yet"):
            _ = fieldcal.load_study(study.folder).posterior
        tables = ("summary.csv", "curves/change.csv", "tuned.csv", "components.nc", "bias.nc")
        tables += ("work/tuning/evidence.nc",)
        snakemake(study.folder, *(f"results/{name}" for name in tables))
        (study.folder / "fields.nc").unlink()
        opened, results = fieldcal.load_study(study.folder), study.folder / "results"
        table = summary(results).loc["observed", "3d", "combined"]
        assert float(opened.posterior.posterior.a.median()) == pytest.approx(table.q50["a"])
        assert float(opened.projections["change"].change.median()) == pytest.approx(
            table.q50["change"]
        )
        assert opened.projections["change"].posterior_q50.size == 150
        assert len(opened.summary) == len(summary(results))
        assert opened.tuning.setting["a"] == pytest.approx(pd.read_csv(results / "tuned.csv").a[0])
        again = fieldcal.calibrate(
            fieldcal.load_emulator(results / "emulator.nc"),
            study.observed.temp,
            {"b": 2.0},
            discrepancy={"method": "paper"},
            discrepancy_components=10,
            priors=ONE_PRIOR,
            sampler=QUICK,
        )
        ends = table.loc["a", ["q2.5", "q50", "q97.5"]].tolist()
        assert np.quantile(again.posterior.a, ENDS) == pytest.approx(ends, abs=0.002)

    def test_opens_the_projections_of_a_study_that_an_earlier_release_ran(self, study, tmp_path):
        copy = shutil.copytree(study.folder, tmp_path / "copy")
        for folder in ("projected", "emulators"):
            shutil.rmtree(copy / "results" / folder)
        for sample, folder in (
            ("projection", "work/projections"),
            ("projected", "work/3d/projected/observed"),
        ):
            (copy / "results" / folder).mkdir(parents=True)
            stored = paths.ROOT / f"tests/formats/1/{sample}.nc"
            shutil.copy(stored, copy / "results" / folder / "change.nc")
        change = fieldcal.load_study(copy).projections["change"].change
        assert float(change.median()) == pytest.approx(-2 * TRUTH["a"] * TRUTH["b"], abs=0.1)

    def test_has_labelled_components_and_biases(self, study):
        results = study.folder / "results"
        found = xr.load_dataset(results / "components.nc")
        rebuilt = found.temp_mean + xr.dot(found.score, found.temp_pattern, dim="component")
        np.testing.assert_allclose(rebuilt.transpose("run", ...), study.fields.temp, atol=0.15)
        assert found.run_name.values.tolist() == study.design.run.tolist()
        bias = xr.load_dataset(results / "bias.nc")
        tuned = pd.read_csv(results / "tuned.csv", index_col="run").loc["tuned"]
        np.testing.assert_allclose(bias.temp_after, ocean(**tuned) - study.observed.temp, atol=0.05)
        assert not cf_faults(results / "components.nc") + cf_faults(results / "bias.nc")
