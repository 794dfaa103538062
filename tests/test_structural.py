"""The structural discrepancy: its algebra against dense formulas, and its examples as files."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag
from scipy.stats import kstest, multivariate_normal

import fieldcal
from fieldcal import InputError
from fieldcal.analysis.coverage import Errors, withheld
from fieldcal.analysis.runs import Runs
from fieldcal.analysis.structural import Examples
from fieldcal.check import check
from fieldcal.stats.discrepancy import Kernel, discrepancy_basis
from fieldcal.stats.likelihood import Reduced, log_likelihood, reduce
from fieldcal.stats.priors import Parameter
from fieldcal.stats.structural import Novelty, pattern_weights, widen
from support import COORDS, QUICK, TRUTH, Toy, ocean

OPTIONS = {
    "discrepancy_components": 10,
    "priors": [{"name": "small", "b_nu": 0.01, "b_z": 0.02}],
    "sampler": QUICK,
}


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("seed", range(3))
def test_patterns_shared_by_two_tracers_give_the_dense_likelihood(seed, count):
    rng = np.random.default_rng(seed)
    basis, patterns, observed = (rng.normal(size=(2, 12, width)) for width in (4, count, 1))
    kernels = [Kernel(np.ones((12, 1), bool), rng.random((12, 3)), np.ones((1, 1))) for _ in "ts"]
    parts = zip(basis, map(discrepancy_basis, kernels), observed, patterns, strict=True)
    reduced = Reduced.join([reduce(*part) for part in parts])
    basis, patterns, observed = map(np.vstack, (basis, patterns, observed))
    mean, variance = rng.normal(size=(5, 4)), rng.lognormal(-2, 2, (5, 4))
    kappa, sigma2 = rng.lognormal(0, 2, (5, 2)), np.tile(rng.lognormal(0, 2, 2), (5, 1))
    dense, whitened = [], []
    for m, v, k, s in zip(mean, variance, kappa, sigma2, strict=True):
        smooth = [each.vertical @ each.vertical.T for each in kernels]
        noise = block_diag(*(k[t] * smooth[t] + s[t] * np.eye(12) for t in range(2)))
        covariance = (basis * v) @ basis.T + patterns @ patterns.T + noise
        dense.append(multivariate_normal.logpdf(observed[:, 0], basis @ m, covariance))
        white, data, log_det = reduced.whiten(reduced.noise(k[None], s[None])[0])
        covariance = (white * v) @ white.T + np.eye(len(white))
        whitened.append(multivariate_normal.logpdf(data[:, 0], white @ m, covariance) - log_det / 2)
    fast = log_likelihood(mean, variance, *reduced.information(kappa, sigma2))
    assert np.ptp(fast - dense) < 1e-5
    assert np.ptp(np.subtract(whitened, dense)) < 1e-7


def test_examples_give_their_mean_outer_product():
    errors = np.random.default_rng(0).normal(size=(40, 7))
    patterns = errors @ pattern_weights(errors.T @ errors)
    np.testing.assert_allclose(patterns @ patterns.T, errors @ errors.T / 7, atol=1e-12)


def test_novelty_is_the_least_squares_residual():
    rng = np.random.default_rng(1)
    columns, cases = rng.normal(size=(50, 9)), rng.normal(size=(50, 2))
    found = Novelty.of(columns.T @ columns, 3, columns.T @ cases, (cases**2).sum(axis=0))
    np.testing.assert_allclose(found.sizes**2, np.linalg.lstsq(columns, cases)[1], rtol=1e-6)
    apart = [np.linalg.lstsq(np.delete(columns, n, 1), columns[:, n])[1][0] for n in range(3, 9)]
    np.testing.assert_allclose(found.left_out**2, apart, rtol=1e-6)


@pytest.mark.parametrize("prior", ["uniform", "log_uniform", "normal"])
def test_widening_tops_up_the_spread_and_never_leaves_the_prior(prior):
    rng, parameter = np.random.default_rng(2), Parameter("a", 1, 9, prior, 4, 2)

    def widened(probabilities, least):
        values = parameter.quantile(probabilities)[:, None]
        return parameter.probability(widen(values, [parameter], np.array([least]), rng)[:, 0])

    narrow = rng.normal(0.5, 0.03, 5000)
    assert widened(narrow, 0.1).std() == pytest.approx(0.1, rel=0.05)
    np.testing.assert_allclose(widened(narrow, 0.01), narrow)
    assert kstest(widened(rng.random(5000), 0.4), "uniform").pvalue > 0.01


def test_a_scored_error_is_never_among_its_own_examples():
    names, seen = [f"e{number}" for number in range(25)], []
    examples = Examples(names, [Runs(None, np.zeros(1), np.arange(25.0)[:, None])], False)

    class Spy:
        def taught(self, others):
            assert [f"e{x:g}" for x in others.tracers[0].anomalies[:, 0]] == others.names
            return others

        def cases(self, method, errors, others):
            assert not set(errors.examples) & set(others.names)
            assert len(others.names) >= 23
            seen.extend(errors.examples)
            return []

    scored = names[1::5] * 2
    withheld(Spy(), Errors([np.zeros((1, 10))], ["physics"] * 10, scored), examples, Spy())
    assert sorted(seen) == sorted(scored)


def physics(count, seed, coords=COORDS):
    """Errors that look much like a change of `a`, but for a pattern that gives them away."""
    base, rng = ocean(**TRUTH, coords=coords), np.random.default_rng(seed)
    lat, lon = np.radians(base.lat), np.radians(base.lon)
    shapes = [
        ocean(0.7, 2, coords) - base + 0.2 * np.sin(3 * lat) * np.cos(2 * lon),
        0 * base + 0.3 * np.cos(5 * lat),
        0 * base + 0.2 * np.sin(lon) * np.exp(-base.depth / 800),
    ]
    errors = [sum(rng.normal() * each for each in shapes) for _ in range(count)]
    errors = xr.concat(errors, "run").transpose("run", *base.dims)
    errors = errors + rng.normal(0, 0.01, errors.shape)
    return errors.rename("temp").drop_attrs(deep=False).assign_attrs(units="K")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """An emulator, and observations with an error that mimics a rise of 0.15 in `a`."""
    toy = Toy(tmp_path_factory.mktemp("structural"))
    base = ocean(**TRUTH)
    tell = 0.2 * np.sin(3 * np.radians(base.lat)) * np.cos(2 * np.radians(base.lon))
    observed = base.copy(data=(base + 1.5 * (ocean(0.7, 2) - base + tell)).values)
    return fieldcal.fit_emulator(toy.design, toy.fields.temp, components=4), observed


def interval(case, parameters=None, **discrepancy):
    found = fieldcal.calibrate(
        *case, {"b": 2.0} if parameters is None else parameters, discrepancy=discrepancy, **OPTIONS
    )
    return np.quantile(found.posterior.a, [0.025, 0.975])


def test_examples_correct_an_error_that_fools_the_papers_method(case):
    assert interval(case)[0] > TRUTH["a"] + 0.05
    for parameters in (None, {}):
        low, high = interval(case, parameters, method="structural", examples=physics(30, 0))
        assert TRUTH["a"] - 0.1 < low < TRUTH["a"] < high < TRUTH["a"] + 0.1
    assert np.ptp(interval(case, method="structural")) > np.ptp(interval(case))


def test_examples_give_one_answer_from_any_files_and_grid(case, tmp_path, caplog):
    errors = physics(20, 0)
    expected = interval(case, method="structural", examples=errors)
    for number, error in enumerate(errors):
        error = error.rename("thetao").isel(lat=slice(None, None, (-1) ** number))
        error.to_netcdf(tmp_path / f"{number}.nc")
    files = {"path": str(tmp_path / "{run}.nc"), "tracers": {"temp": {"variable": "thetao"}}}
    assert interval(case, method="structural", examples=files) == pytest.approx(expected)
    assert not caplog.messages
    finer = physics(20, 0, COORDS | {"lon": ("lon", np.arange(2.0, 360, 4), COORDS["lon"][2])})
    found = interval(case, method="structural", examples=finer.where(finer.lon != 14))
    assert found == pytest.approx(expected, abs=0.02)
    assert "take the error of the nearest cell" in caplog.text


def test_whole_fields_are_told_from_differences(toy):
    errors = physics(20, 0)
    whole = (errors + toy.fields.temp.drop_vars("run") + 273.15).assign_attrs(units="K")
    toy.write().configure(discrepancy={"method": "structural", "examples": "errors.nc"})
    for data, said in ((errors, "20 differences"), (whole.fillna(0), "20 whole fields")):
        data.to_netcdf("errors.nc")
        assert f"Examples: {said} in errors.nc" in list(check(toy.study()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e[:2], "2 examples of temp. Give 3 to"),
        (lambda e: e[0], "1 examples of temp"),
        (lambda e: e[[0, 1, 2, 1]], "the example 4 repeats 2"),
        (lambda e: e.where(e.run != 1, 0), "the example 2 is zero everywhere"),
        (lambda e: e.where((e.run != 1) | (e.depth < 50)), "the example 2 lacks over 50%"),
        (lambda e: e.where(e.run != 1, ocean(**TRUTH)), "cannot tell whether.*holds: fields"),
        (lambda e: e.rename("theta"), "no numeric variable 'temp'.*examples.tracers.temp"),
    ],
)
def test_unusable_examples_are_refused(toy, change, message):
    change(physics(5, 0)).assign_attrs(units="K").to_netcdf("errors.nc")
    toy.write().configure(discrepancy={"method": "structural", "examples": "errors.nc"})
    with pytest.raises(InputError, match=f"errors.nc: {message}"):
        list(check(toy.study()))


@pytest.mark.parametrize("level", ["1d", "2d", "3d"])
def test_two_tracers_at_every_level(tmp_path, level):
    toy, errors = Toy(tmp_path), physics(21, 1)
    salt = (35 + 0.1 * toy.fields.temp**1.2).assign_attrs(units="psu")
    runs = toy.fields.assign(salt=salt)
    errors = xr.Dataset({"temp": errors, "salt": (0.15 * errors).assign_attrs(units="psu")})
    observed = runs.isel(run=3, drop=True).copy(deep=True)
    for name in observed:
        observed[name].values += errors[name].values[-1]
    emulator = fieldcal.fit_emulator(toy.design, runs, ["temp", "salt"], components=3, level=level)
    found = fieldcal.calibrate(
        emulator,
        observed,
        discrepancy={"method": "structural", "examples": errors.isel(run=slice(20))},
        **OPTIONS | {"discrepancy_components": 2},
    ).posterior
    low, high = np.quantile(found.a, [0.025, 0.975])
    assert low - 0.01 < toy.design.a[3] < high + 0.01 < low + 0.5
    assert "sigma2_salt" in found
