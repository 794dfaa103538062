"""Transforms, one-at-a-time designs and the emulator's own check, from end to end."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import qmc

import fieldcal
from benchmarks import known_answers
from fieldcal import InputError
from support import BIN, QUICK, TRUTH, cf_faults, command, ocean, snakemake

ENDS = [0.025, 0.5, 0.975]


def wide(design):
    return np.exp(12 * design.a + 2 * design.b + design.c)


@pytest.fixture(scope="module")
def design():
    return pd.DataFrame(qmc.LatinHypercube(3, rng=0).random(30), columns=["a", "b", "c"])


@pytest.mark.parametrize(
    "fixed",
    [pytest.param({}, marks=pytest.mark.slow), {"b": 0.5, "c": 0.5}],
    ids=["gradient", "metropolis"],
)
def test_a_metric_over_decades_keeps_its_error_in_its_own_units(design, fixed):
    targets = {"flux": {"value": 30, "sd": 20}}
    emulator = fieldcal.fit_emulator(design, metrics={"flux": wide(design)}, targets=targets)
    predicted = emulator.predict(a=0.1, b=0.5, c=0.5)
    assert float(predicted.flux) == pytest.approx(np.exp(2.7), rel=0.01)
    ranges = dict.fromkeys(design, (0, 1)) | fixed
    found = fieldcal.calibrate(emulator, parameters=ranges, sampler=QUICK | {"draws": 4000})
    prior = pd.DataFrame(qmc.Sobol(3, rng=0).random(2**16), columns=design.columns).assign(**fixed)
    weights = np.exp(-(((wide(prior) - 30) / 20) ** 2) / 2)
    exact = np.quantile(prior.a, ENDS, weights=weights, method="inverted_cdf")
    assert np.quantile(found.posterior.a, ENDS) == pytest.approx(exact, abs=0.012)


def test_tuning_and_projecting_an_output_over_decades(design):
    given = {"metrics": {"flux": wide(design)}, "targets": {"flux": {"value": 30, "sd": 1}}}
    assert wide(pd.Series(fieldcal.tune(design, **given).setting)) == pytest.approx(30, abs=1)
    emulator = fieldcal.fit_emulator(design, **given)
    result = fieldcal.calibrate(emulator, parameters={"b": 0.5, "c": 0.5}, sampler=QUICK)
    doubled = xr.DataArray(2 * wide(design).values, dims="run", name="doubled")
    drawn = fieldcal.project(emulator, result, doubled).projection
    assert (float(drawn.mean()), float(drawn.std())) == pytest.approx((60, 2), abs=0.4)
    with pytest.raises(InputError, match="`transform: logit` needs values that are between 0 and"):
        fieldcal.project(emulator, result, doubled, transform="logit")


def as_speed(field):
    return np.exp(field).rename("speed").assign_attrs(units="m/s")


def test_a_field_in_logarithms_is_the_study_of_its_logarithm(toy):
    plain, observed = toy.fields.temp.assign_attrs(units="1"), toy.observed.temp
    options = {"discrepancy_components": 10, "sampler": QUICK}
    of_logs = fieldcal.fit_emulator(toy.design, plain.rename("speed"), components=3)
    expected = fieldcal.calibrate(of_logs, observed.assign_attrs(units="1"), {"b": 2}, **options)
    stated = {"transform": "log"}
    fieldcal.fit_emulator(toy.design, as_speed(plain), components=3, reading=stated).save("e.nc")
    emulator = fieldcal.load_emulator("e.nc")
    in_cm = (100 * as_speed(observed)).assign_attrs(units="cm/s")
    found = fieldcal.calibrate(emulator, in_cm, {"b": 2}, **options)
    assert np.quantile(found.posterior.a, ENDS) == pytest.approx(
        np.quantile(expected.posterior.a, ENDS), abs=0.01
    )
    predicted = emulator.predict(TRUTH).speed
    assert predicted.units == "m/s"
    np.testing.assert_allclose(predicted, as_speed(ocean(**TRUTH)), rtol=0.2)


def test_values_that_a_transform_cannot_take_are_refused(toy):
    speed, stated = as_speed(toy.fields.temp), {"transform": "log"}
    observed = as_speed(toy.observed.temp)
    observed[0, 0, :2] = -1
    with pytest.raises(InputError, match=r"observed.*above 0, and speed is not in 2 cells"):
        fieldcal.fit_emulator(toy.design, speed, reading=stated, observed=observed)
    speed[3, 0, 0, 0] = -1
    with pytest.raises(InputError, match=r"above 0, and speed is not in 1 cells"):
        fieldcal.fit_emulator(toy.design, speed, reading=stated)
    with pytest.raises(InputError, match="m is not in the run r01"):
        fieldcal.fit_emulator(
            toy.design,
            metrics=toy.design.assign(m=np.arange(20.0))[["run", "m"]],
            targets={"m": {"value": 1, "sd": 1, **stated}},
        )


@pytest.mark.slow
def test_a_field_in_logarithms_and_a_plain_one_reach_the_report_with_a_default_and_examples(toy):
    def with_speed(field):
        return xr.Dataset({"speed": as_speed(field), "temp": field})

    middle = with_speed(toy.fields.temp.mean("run", keep_attrs=True))
    rng = np.random.default_rng(0)
    errors = xr.concat([middle * rng.normal(0, 0.02, middle.temp.shape) for _ in range(5)], "run")
    errors.speed.attrs["units"], errors.temp.attrs["units"] = "m/s", "K"
    errors.to_netcdf("errors.nc")
    with_speed(ocean(0.3, 2)).to_netcdf("default.nc")
    toy.fields, toy.observed = with_speed(toy.fields.temp), with_speed(toy.observed.temp)
    toy.observed["error"] = (0.1 * toy.observed.speed).assign_attrs(units="m/s")
    observed = {"path": "observed.nc", "variable": "speed", "error": "error"}
    speed = {"variable": "speed", "transform": "log", "observed": observed}
    toy.write().configure(
        tracers=[speed, *toy.config["tracers"]],
        priors=toy.config["priors"][:1],
        ensemble={"default": "default.nc"},
        discrepancy={"method": "structural", "examples": "errors.nc"},
        projections=[],
    )
    assert "units log(m/s)" in command([BIN / "fieldcal", "check"], toy.folder)
    snakemake(toy.folder)
    stored = xr.load_dataset("results/observations.nc")
    np.testing.assert_allclose(stored.speed, np.log(toy.observed.speed))
    np.testing.assert_allclose(stored.temp, toy.observed.temp)
    assert float(stored.speed_stated_error.max()) == pytest.approx(np.log(1.1))
    assert pd.read_csv("results/tuned.csv").a[0] == pytest.approx(TRUTH["a"], abs=0.02)
    for name in ("observations", "components", "bias"):
        assert not cf_faults(toy.folder / f"results/{name}.nc")


@pytest.mark.slow
def test_one_run_more_than_the_parameters_and_what_that_cannot_show(tmp_path):
    design = pd.DataFrame(0.05 + np.vstack([np.zeros(5), np.eye(5)]), columns=list("abcde"))
    design.assign(m=design @ [4, 0.1, 0, 0.05, -0.1]).to_csv(tmp_path / "t.csv", index_label="run")
    (tmp_path / "targets.csv").write_text("metric,value,sd\nm,3,0.1\n")
    files = ["--design", "t.csv", "--metrics", "t.csv", "--targets", "targets.csv"]
    command([BIN / "fieldcal", "init", ".", *files], tmp_path)
    shown = " ".join(command([BIN / "fieldcal", "run"], tmp_path).split())
    assert shown.count("cannot show interactions") == 2
    assert "No run can be left out" in shown
    # Some parameters are left unconstrained, so the tuning comes first.
    assert shown.index("Which setting should I run?") < shown.index("Which parameter values")
    assert "paired with the wrong rows" not in shown
    tuned = pd.read_csv(tmp_path / "results/tuned.csv")[design.columns].values[0]
    assert tuned @ [4, 0.1, 0, 0.05, -0.1] == pytest.approx(3, abs=0.05)


@pytest.mark.slow
def test_a_failed_check_is_said_beside_the_other_targets_answer_and_a_prediction(toy):
    noise = np.random.default_rng(0).normal(size=20)
    toy.design.assign(weather=noise)[["run", "weather"]].to_csv("metrics.csv", index=False)
    metrics = [{"name": "weather", "value": 0, "sd": 1}]
    toy.write().configure(ensemble={"metrics": "metrics.csv"}, metrics=metrics)
    failure = "The emulator fails its check for weather"
    shown = " ".join(snakemake(toy.folder, "results/summary.csv").split())
    assert failure in shown
    assert "prior narrowed by" in shown
    (toy.folder / "settings.csv").write_text("a\n0.5\n")
    words = [BIN / "fieldcal", "predict", ".", "settings.csv", "--output", "predicted.csv"]
    assert failure in " ".join(command(words, toy.folder).split())


@pytest.mark.slow
@pytest.mark.usefixtures("outside")
class TestKnownAnswers:
    def test_iron(self):
        assert known_answers.iron_gap(known_answers.IRON_SEEDS[0])[1] < 0.15

    def test_antarctica_without_cliffs(self):
        found = known_answers.sea_level(VCLIF=0)
        assert found.high - 0.6 < found.low < 0.13 < 0.37 < found.high

    def test_veros_against_its_own_output(self, tmp_path):
        table = known_answers.veros_posterior(tmp_path)
        assert table.truth.between(table["q2.5"], table["q97.5"]).all()
        assert table.narrowed.min() > 0.4

    def test_hadam3_is_tuned_as_a_linear_fit_has_it(self):
        tuning, scored = known_answers.hadam3_misfits(210)
        assert scored < 0.8
        # The expected misfit includes the emulator's doubt, which the linear fit's lacks.
        assert scored < tuning.misfit < scored + 0.15
