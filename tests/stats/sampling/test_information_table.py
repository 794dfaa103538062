"""The tabulated information gives the likelihood that the direct one gives."""

import numpy as np
import pytest

from fieldcal.stats.model_error.kernel import Kernel, discrepancy_basis
from fieldcal.stats.sampling.information_table import REACH, InformationTable
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood, reduce


def field(rng, size=1.0):
    """Observations close to the basis, so that the misfit is a small difference of large terms."""
    distances = np.abs(np.subtract.outer(np.linspace(0, 1, 80), np.linspace(0, 1, 25)))
    kernel = Kernel(np.ones((80, 1), bool), np.exp(-distances / 0.3), np.ones((1, 1)))
    basis, patterns = (
        size * rng.normal(size=(80, 4)),
        rng.normal(size=(80, 9)) * rng.lognormal(size=9),
    )
    observed = basis.sum(axis=1, keepdims=True) + rng.normal(size=(80, 1))
    return reduce(basis, discrepancy_basis(kernel), observed, patterns)


@pytest.mark.parametrize("size", [1.0, 1e3])
@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_is_the_direct_one_within_the_table_and_beyond(seed, size):
    rng = np.random.default_rng(seed)
    reduced, centre = field(rng, size).with_known(np.ones(1), np.ones(1)), rng.normal(0, 2, 2)
    kappa, sigma2 = np.hsplit(np.exp(centre + 1.3 * REACH * rng.uniform(-1, 1, (300, 2))), 2)
    moments = 1 + rng.normal(size=(300, 5)) / size, rng.lognormal(-2, 2, (300, 5)) / size**2
    table = InformationTable(reduced)
    table.centre_on(centre)
    tabulated, direct = table(kappa, sigma2), reduced.information(kappa, sigma2)
    assert 0.3 < np.mean(tabulated[1] != direct[1]) < 0.8
    np.testing.assert_allclose(
        log_likelihood(*moments, *tabulated),
        log_likelihood(*moments, *direct),
        rtol=1e-6,
        atol=1e-5,
    )


def test_the_table_follows_chains_that_move_far():
    table = InformationTable(field(np.random.default_rng(0)))
    for logs, expected in ((0.0, 0.0), (0.3, 0.0), (2.0, 2.0)):
        table.centre_on(np.full(2, logs))
        assert table.centre.tolist() == [expected] * 2


def test_two_fields_have_no_table():
    rng = np.random.default_rng(0)
    table = InformationTable(Reduced.join([field(rng), field(rng)]))
    table.centre_on(np.zeros(4))
    assert table.centre is None
