"""The fast formulas against the dense ones."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import chi2, multivariate_normal

from fieldcal.analysis.discrepancy import method_for
from fieldcal.analysis.discrepancy.method import Choice, DiscrepancySettings
from fieldcal.ocean.grid import Axis, Cells, Grid
from fieldcal.stats.emulation.gp_fit import fit_processes
from fieldcal.stats.model_error.kernel import Kernel, discrepancy_basis, profile_evidence
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood, reduce
from fieldcal.stats.searching.history import CUTOFF, field_implausibility
from support import DEFAULTS


def kernel_of(rng, layers=4, columns=30):
    kernel = Kernel(
        rng.random((layers, columns)) < 0.7, rng.random((layers, 3)), rng.random((columns, 6))
    )
    return kernel, np.kron(kernel.vertical, kernel.horizontal)[kernel.used.ravel()]


def leading(matrix, count):
    left, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, :count] * sizes[:count]


def test_the_discrepancy_basis_is_the_papers_kernel():
    depth, lat, lon = np.array([30.0, 400, 2500]), np.arange(-75.0, 60, 15), np.arange(5.0, 360, 24)
    axes = [Axis.from_centres(*each) for each in (("depth", depth), ("lat", lat), ("lon", lon))]
    used = np.random.default_rng(0).random((3, 9, 15)) < 0.6
    settings = DiscrepancySettings.of(DEFAULTS)
    axes[1] = Axis(
        "lat", lat, np.column_stack([np.append(-90, lat[1:] - 7.5), np.append(lat[:-1] + 7.5, 90)])
    )
    basis = method_for([Cells("t", "", Grid(axes), used)], settings, 40).basis(
        0, Choice(4800, 3000, 40)
    )
    z, y, x = (
        each[used][:, None]
        for each in np.meshgrid(depth, np.radians(lat), np.radians(lon), indexing="ij")
    )
    knots = np.meshgrid(
        np.linspace(0, 3000, 8),
        np.radians(np.linspace(-80, 60, 10)),
        np.radians(np.arange(10) * 36),
    )
    c, b, a = (each.ravel() for each in knots)
    distance = 6378 * np.arccos(np.sin(y) * np.sin(b) + np.cos(y) * np.cos(b) * np.cos(x - a))
    expected = leading(np.exp(-distance / 4800 - abs(z - c) / 3000), 40)
    found = basis.expand(np.diag(basis.singular_values))
    np.testing.assert_allclose(found @ found.T, expected @ expected.T, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rank", [0, 8])
def test_the_likelihood_is_the_papers_dense_formula(seed, rank):
    rng = np.random.default_rng(seed)
    kernel, matrix = kernel_of(rng)
    basis, observed = rng.normal(size=(len(matrix), 4)), rng.normal(size=(len(matrix), 1))
    reduced = reduce(basis, discrepancy_basis(kernel).leading(rank), observed)
    mean, variance = rng.normal(size=(6, 4)), rng.lognormal(-2, 2, (6, 4))
    kappa, sigma2 = rng.lognormal(0, 2, (2, 6, 1))
    both = np.hstack([basis, leading(matrix, rank)])
    inverse = np.linalg.inv(both.T @ both)
    dense = [
        multivariate_normal.logpdf(
            inverse @ both.T @ observed[:, 0],
            np.append(m, np.zeros(rank)),
            np.diag(np.append(v, k.repeat(rank))) + s * inverse,
        )
        for m, v, k, s in zip(mean, variance, kappa, sigma2, strict=True)
    ]
    assert (
        np.ptp(log_likelihood(mean, variance, *reduced.information(kappa, sigma2)) - dense) < 1e-7
    )


def test_tracers_with_nearly_collinear_bases_match_the_full_covariance():
    rng = np.random.default_rng(0)
    parts, bases, matrices, fields = [], [], [], []
    for _ in range(2):
        kernel = Kernel(np.ones((9, 1), bool), rng.random((9, 9)), np.ones((1, 1)))
        matrices.append(leading(kernel.vertical, 5))
        bases.append(matrices[-1] @ rng.normal(size=(5, 4)) + 1e-6 * rng.normal(size=(9, 4)))
        fields.append(rng.normal(size=(9, 1)))
        parts.append(reduce(bases[-1], discrepancy_basis(kernel).leading(5), fields[-1]))
    mean, variance, basis = rng.normal(size=(5, 4)), rng.lognormal(size=(5, 4)), np.vstack(bases)
    kappa, sigma2 = rng.lognormal(size=(2, 5, 2))
    dense = []
    for m, v, k, s in zip(mean, variance, kappa, sigma2, strict=True):
        noise = block_diag(
            *(k[t] * matrices[t] @ matrices[t].T + s[t] * np.eye(9) for t in range(2))
        )
        dense.append(
            multivariate_normal.logpdf(
                np.vstack(fields)[:, 0], basis @ m, (basis * v) @ basis.T + noise
            )
        )
    fast = log_likelihood(mean, variance, *Reduced.join(parts).information(kappa, sigma2))
    assert np.ptp(fast - dense) < 1e-6


def test_evidence_is_the_maximised_dense_likelihood():
    rng = np.random.default_rng(1)
    kernel, matrix = kernel_of(rng)
    size = len(matrix)
    basis, scores = rng.normal(size=(size, 2)), rng.normal(size=(3, 2))
    observed = basis @ scores[1] + matrix @ rng.normal(size=18) + 0.3 * rng.normal(size=size)
    found = profile_evidence(discrepancy_basis(kernel), [3, 12], basis, scores, observed[:, None])[
        :, 0
    ]

    def best(vectors):
        def loss(logs, mean):
            covariance = np.exp(logs[0]) * vectors @ vectors.T + np.exp(logs[1]) * np.eye(size)
            return -multivariate_normal.logpdf(observed, mean, covariance)

        return -min(
            minimize(loss, [0, 0], (basis @ each,), bounds=[(-6, 6)] * 2).fun for each in scores
        )

    assert np.diff(found)[0] == pytest.approx(
        best(leading(matrix, 12)) - best(leading(matrix, 3)), abs=0.1
    )


def test_implausibility_is_chi_squared_at_the_truth():
    rng = np.random.default_rng(2)
    design = np.linspace(0, 1, 12)[:, None]
    processes = fit_processes(design, np.sin(design * [2, 5, 7]) + rng.normal(0, 0.1, (12, 3)))
    (mean,), (variance,) = processes.predict(np.array([[0.4]]))
    basis, noise, squares = rng.normal(size=(10, 3)), rng.lognormal(-3, 1, 10), []
    for _ in range(600):
        observed = basis @ rng.normal(mean, np.sqrt(variance)) + rng.normal(0, np.sqrt(noise))
        reduced = Reduced(basis, observed[:, None], np.zeros(10), np.zeros(10, int))
        squares.append(
            (field_implausibility(processes, reduced, noise, np.array([[0.4]]))[0] / CUTOFF) ** 2
        )
    assert np.mean(squares) * chi2.ppf(0.995, 3) == pytest.approx(3, abs=0.3)


def test_a_long_series_with_the_most_knots_needs_no_cube_of_memory():
    rng = np.random.default_rng(0)
    kernel = Kernel(rng.random((20000, 1)) < 0.9, rng.random((20000, 500)), np.full((1, 1), 0.5))
    dense = 0.5 * kernel.vertical[kernel.used[:, 0], :3]
    np.testing.assert_allclose(kernel.gram()[:3, :3], dense.T @ dense)
