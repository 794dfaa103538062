"""The validated emulator."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

import fieldcal
from benchmarks.coverage import left_out_cells
from fieldcal.common import paths
from fieldcal.stats.emulation.forms import both_scales, bridge
from fieldcal.stats.emulation.gp_fit import ProfileLikelihood
from fieldcal.stats.emulation.gp_validated import fit_validated
from fieldcal.stats.emulation.holdout import whole_values
from fieldcal.study.loading import read_settings
from support import QUICK


@pytest.fixture(scope="module")
def design():
    return pd.read_csv(paths.EXAMPLE / "design.csv", index_col="run")


@pytest.fixture(scope="module")
def temperature():
    fields = xr.load_dataset(paths.EXAMPLE / "fields.nc")
    return fields.temp.sel(lat=slice(-80, 60), depth=slice(0, 3000))


@pytest.mark.parametrize("rough", [False, True])
def test_the_gradient_with_a_profiled_mean(rough):
    rng = np.random.default_rng(0)
    inputs, output = rng.random((25, 2)), rng.normal(size=(25, 1))
    likelihood = ProfileLikelihood(inputs, 2, rough, np.column_stack([np.ones(25), inputs]))
    logs = np.log([0.3, 0.8, 0.05])
    numeric = approx_fprime(logs, lambda x: likelihood.value_and_sills(x, output)[0], 1e-6)
    np.testing.assert_allclose(likelihood.value_and_gradient(logs, output)[1], numeric, atol=1e-3)


def test_predictions_are_scikit_learns_with_the_chosen_forms():
    rng = np.random.default_rng(1)
    inputs, points = (10 ** rng.uniform([-4, 0], [0, 0.3], (count, 2)) for count in (50, 6))
    x, y = np.log10(inputs[:, 0]), inputs[:, 1]
    outputs = np.column_stack([np.sin(2 * x) * y, np.abs(x + 2) ** 1.5 + y, 9 * y + np.sin(5 * x)])
    fitted = fit_validated(inputs, outputs + rng.normal(0, 0.003, outputs.shape))
    forms, (mean, variance) = fitted.forms, fitted.predict(points)
    assert forms.used.tolist() == [[False, True, True, False]] * 3
    assert set(forms.matern) == {False, True}
    known, new = both_scales(inputs, inputs), both_scales(inputs, points)
    for index, ranges in enumerate(fitted.ranges):
        kernel = Matern(ranges, nu=2.5) if forms.matern[index] else RBF(ranges / np.sqrt(2))
        kernel = fitted.sills[index] * kernel + WhiteKernel(fitted.nuggets[index])
        residuals = (fitted.outputs - forms.trend(known))[:, index]
        peer = GaussianProcessRegressor(kernel, alpha=0, optimizer=None)
        centre, sd = peer.fit(known[:, [2, 1]], residuals).predict(new[:, [2, 1]], return_std=True)
        np.testing.assert_allclose(mean[:, index], centre + forms.trend(new)[:, index], atol=1e-5)
        np.testing.assert_allclose(variance[:, index], sd**2, rtol=1e-3)
    np.testing.assert_allclose(fitted.mean(points), mean, atol=1e-6)
    assert np.isfinite(fitted.predict(np.array([[0.0, 1.5], [-1.0, 1.5]]))).all()


def test_the_bridge_is_brownian_motion_given_its_values():
    known, points = np.array([1.0, 1.5, 3.0]), np.array([0.4, 0.9, 1.0, 1.2, 1.4, 2.0, 3.0, 3.5, 4])
    # Started so long before that the start says nothing.
    motion = 1e7 + np.minimum.outer(*[np.append(known, points)] * 2)
    given = motion[3:, 3:] - motion[3:, :3] @ np.linalg.solve(motion[:3, :3], motion[:3, 3:])
    np.testing.assert_allclose(bridge(known, points[:, None], points), given, atol=1e-5)


def test_the_amoc_curve_has_no_wiggles_and_is_less_sure_between_values(design):
    amoc = xr.load_dataset(paths.EXAMPLE / "series.nc").amoc
    late, early = (amoc.sel(year=slice(year, year + 29)).mean("year") for year in (2070, 1970))
    fitted = fit_validated(design.values, (late - early).values[:, None])
    points = np.column_stack([np.linspace(0.05, 0.5, 91), np.ones(91), np.full(91, 3.819)])
    mean, variance = (each[:, 0] for each in fitted.predict(points))
    assert np.abs(np.diff(mean)).sum() < np.ptp(mean) + 0.1
    assert variance[20] > 2 * max(variance[10], variance[30])
    np.testing.assert_allclose(fitted.covariance(points)[0].diagonal(), variance, rtol=1e-6)


@pytest.mark.slow
def test_whole_left_out_values_of_the_example_are_held(design, temperature):
    groups = whole_values(design.values)[0]
    assert 0.9 <= left_out_cells(design, temperature, groups, 10, "validated")[0] <= 0.98


@pytest.mark.parametrize(
    ("table", "file", "name"),
    [
        ("famous_design.csv", "famous_broadleaf.nc", "broadleaf"),
        ("uvic_design.csv", "uvic_warming.nc", "tas_anomaly"),
    ],
)
def test_left_out_runs_of_other_models_are_held(outside, table, file, name):
    design = pd.read_csv(outside / table, index_col="run")
    groups = np.array_split(np.random.default_rng(1).permutation(len(design)), 5)[:2]
    held, _, _ = left_out_cells(
        design, xr.load_dataset(outside / file)[name], groups, 4, "validated"
    )
    assert 0.9 <= held <= 0.98


@pytest.mark.slow
def test_a_parameter_over_decades(design, temperature, caplog):
    """K = 10**(10 K_bg - 7) is the example renamed, so its answer is the example's."""
    renamed = design.assign(K_bg=10 ** (10 * design.K_bg - 7))
    with pytest.raises(fieldcal.InputError, match=r"K_bg spans 5\.5 decades"):
        fieldcal.fit_emulator(renamed, temperature, components=1, method="paper")
    observed = fieldcal.load_atlas().potential_temperature
    emulator = fieldcal.fit_emulator(
        renamed, temperature, components=20, method="validated", observed=observed
    )
    free = {"range": [10**-6.5, 10**-1.5], "prior": "log_uniform"}
    found = fieldcal.calibrate(
        emulator,
        observed,
        {"K_bg": free, "A_scl": 1, "C_s": 3.819},
        discrepancy={"method": "paper"},
        discrepancy_components=200,
        priors=read_settings([])["priors"],
        sampler=QUICK,
    ).posterior.K_bg
    assert not caplog.messages
    original = (np.log10(np.quantile(found, [0.025, 0.5, 0.975])) + 7) / 10
    assert original == pytest.approx([0.225, 0.321, 0.45], abs=0.03)
