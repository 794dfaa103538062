"""Tuning, on a toy whose best setting can be found by running it."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize

import fieldcal
from fieldcal import InputError
from fieldcal.ocean.grid import Axis
from support import TRUTH, Toy, ocean


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return Toy(tmp_path_factory.mktemp("tune"), 30)


def rms(field, observed, by="volume"):
    edges = Axis.from_centres("lat", field.lat.values).edges
    weights = xr.DataArray(np.diff(np.sin(np.radians(edges))), dims="lat") ** (by != "equal")
    if by == "volume":
        thickness = np.diff(Axis.from_centres("depth", field.depth.values).edges)
        weights = weights * xr.DataArray(thickness, dims="depth")
    return np.sqrt(((field - observed) ** 2).weighted(weights).mean(observed.dims))


def biased():
    truth = ocean(**TRUTH)
    return truth.copy(data=(truth + 0.3 * np.cos(np.radians(3 * truth.lat))).values)


@pytest.mark.parametrize(
    ("weights", "by"), [(None, "volume"), ("area", "area"), ("equal", "equal")]
)
@pytest.mark.slow
def test_the_tuned_setting_and_the_scores_are_those_of_the_model_itself(runs, weights, by):
    observed, default = biased(), ocean(0.3, 1.5)
    found = fieldcal.tune(runs.design, runs.fields.temp, observed, default=default, weights=weights)
    reference = float(rms(default, observed, by))
    best = minimize(lambda x: rms(ocean(*x), observed, by).item(), [0.5, 2], method="Nelder-Mead")
    real = float(rms(ocean(**found.setting), observed, by)) / reference
    assert real == pytest.approx(best.fun / reference, rel=2e-3)
    assert found.misfit == pytest.approx(real, abs=3 * found.misfit_sd)
    scores = found.scores.query("target == 'temp'").set_index("run")
    expected = rms(runs.fields.temp, observed, by).to_series()
    np.testing.assert_allclose(scores.rms[expected.index], expected, rtol=1e-5)
    assert scores.rms["default"] == pytest.approx(reference)
    assert scores.misfit_sd.dropna().index.tolist() == ["tuned"]
    assert (found.recommended, found.warnings) == (found.setting, [])
    assert found.rank_correlation > 0.99
    assert f"{1 - found.misfit:.1%} better than the default run" in " ".join(str(found).split())


def test_the_biases_are_the_models_and_the_lasting_one_is_out_of_reach(runs):
    observed, default = biased(), ocean(0.3, 1.5)
    observed[0, 0, 0] += 30
    found = fieldcal.tune(runs.design, runs.fields.temp, observed, default=default)
    bias = found.bias["temp"]
    np.testing.assert_allclose(bias.before, default - observed, atol=1e-9)
    np.testing.assert_allclose(bias.after, ocean(**found.setting) - observed, atol=0.05)
    assert (abs(bias.lasting) <= abs(bias.after) + 1e-9).where(observed.notnull(), True).all()
    warmest = runs.fields.temp[:, 0, 0, 0].max()
    assert float(bias.lasting[0, 0, 0]) == pytest.approx(warmest - observed[0, 0, 0], abs=0.5)
    assert (bias.lasting == 0).sum() > 0.3 * observed.count()


def test_a_run_that_is_as_good_is_recommended_instead(runs):
    observed = runs.fields.temp[7].drop_vars("run")
    found = fieldcal.tune(runs.design, runs.fields.temp, observed)
    assert found.recommended == pytest.approx(dict(runs.design.loc[7, ["a", "b"]]))
    assert "The best run, r08, scored 0.000" in " ".join(str(found).split())
    assert found.scores.query("kind == 'run'").misfit.median() == pytest.approx(1)


def test_a_default_that_nothing_beats_is_kept(runs):
    observed = ocean(1.3, 2)
    found = fieldcal.tune(runs.design, runs.fields.temp, observed, default=ocean(1.28, 2))
    assert (found.recommended, "Keep the default" in str(found)) == (None, True)


def test_bounds_fixed_values_and_idle_parameters(runs):
    design = runs.design.assign(idle=np.random.default_rng(0).random(30), constant=7)
    parameters = {"a": (0.1, 0.4), "b": 2.0, "constant": 7}
    found = fieldcal.tune(design, runs.fields.temp, biased(), parameters=parameters)
    assert list(found.setting) == ["a", "b", "idle", "constant"]
    assert [found.setting[name] for name in ("a", "b", "constant")] == [0.4, 2, 7]
    assert found.ranges.matters.to_dict() == {"a": "yes", "idle": "no"}
    assert found.ranges.low["a"] > 0.3
    assert found.ranges.loc["idle", ["low", "high"]].tolist() == pytest.approx(
        [design.idle.min(), design.idle.max()]
    )
    text = " ".join(str(found).split())
    assert "may fit better: a (upper)" in text
    assert "No run has a setting that this study allows" in text
    assert found.recommended == found.setting


@pytest.mark.parametrize(("weight", "expected"), [(0, 0.3), (0.3, 0.3), (3, 0.7)])
@pytest.mark.slow
def test_a_weight_decides_between_targets_that_disagree(runs, weight, expected):
    observed = xr.Dataset({"low": ocean(0.3, 2), "high": ocean(0.7, 2)})
    targets = [
        {"variable": "temp", "name": "low", "observed": {"variable": "low"}},
        {"variable": "temp", "name": "high", "observed": {"variable": "high"}, "weight": weight},
    ]
    found = fieldcal.tune(runs.design, runs.fields, observed, targets, default=ocean(0.5, 2))
    assert found.setting["a"] == pytest.approx(expected, abs=0.02)
    scores = found.scores.query("run == 'r01'").set_index("target").misfit
    assert scores["combined"] == pytest.approx((scores.low + weight * scores.high) / (1 + weight))


def test_a_default_that_cannot_serve_is_refused(runs):
    given = runs.design, runs.fields.temp, biased()
    with pytest.raises(InputError, match="default run's temp equals the observations"):
        fieldcal.tune(*given, default=biased())
    with pytest.raises(InputError, match=r"`default`: temp lacks \d+% of the cells"):
        fieldcal.tune(*given, default=ocean(0.5, 2).sel(lat=slice(0, 90)))


@pytest.mark.slow
def test_no_run_of_the_example_beats_its_tuned_setting():
    observed = fieldcal.load_atlas().potential_temperature
    domain = {"latitude": [-80, 60], "max_depth": 3000}
    found = fieldcal.tune(
        "example:design.csv", "example:fields.nc", observed, "temp", domain=domain
    )
    assert found.scores.query("kind == 'run'").misfit.min() > found.misfit - found.misfit_sd
