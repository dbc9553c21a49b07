"""Against the closed forms of a linear problem with Gaussian noise."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from ffkv.inverse.posterior import Posterior
from ffkv.inverse.prior import Prior

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.normal(size=(40, 12)) * 0.7 ** np.arange(12)
DATA = MATRIX @ RANDOM.normal(0, 5, 12) + RANDOM.normal(size=40)


def posterior(prior):
    matrix = MATRIX[:, prior.free]
    return Posterior(prior, matrix.T @ matrix, matrix.T @ DATA, prior.column("first"))


def test_the_mean_and_covariance_are_the_kalman_filters():
    prior = Prior.joined(Prior.plain(np.zeros(5), 2.0), Prior.plain(np.zeros(2), 0), Prior.plain(np.zeros(5), 0.5))
    matrix, variances = np.delete(MATRIX, [5, 6], axis=1), np.diag([4.0] * 5 + [0.25] * 5)
    gain = variances @ matrix.T @ np.linalg.inv(matrix @ variances @ matrix.T + np.eye(40))
    found = posterior(prior)
    np.testing.assert_allclose(found.deviations * found.scaled_mean, gain @ DATA, atol=1e-9)
    np.testing.assert_allclose(
        found.covariance()[prior.free][:, prior.free], variances - gain @ matrix @ variances, atol=1e-9
    )
    assert found.determined == pytest.approx(np.trace(matrix @ gain))
    assert not found.resolved[5:7].any() and not found.covariance()[5:7].any()


@pytest.mark.parametrize("fixed", [0, 3])
def test_tuning_ends_at_the_greatest_evidence(fixed):
    def minus_twice_log_evidence(level):
        covariance = MATRIX * np.where(np.arange(12) < fixed, 4, np.exp(level)) @ MATRIX.T + np.eye(40)
        return DATA @ np.linalg.solve(covariance, DATA) + np.linalg.slogdet(covariance)[1] + (level / 3) ** 2

    found = posterior(Prior.joined(Prior.plain(np.zeros(fixed), 2.0), Prior.tuned(np.zeros(12 - fixed), 1.0, 3)))
    for _ in range(20):
        found, _ = found.tuned()
    assert found.hyper[0] == pytest.approx(minimize_scalar(minus_twice_log_evidence).x, abs=1e-3)


def test_doubt_about_the_priors_variance_widens_the_bands():
    found = posterior(Prior.tuned(np.zeros(12), 1.0, 3))
    for _ in range(20):
        found, _ = found.tuned()
    certain = posterior(Prior.plain(np.zeros(12), np.exp(found.hyper[0] / 2)))
    assert np.trace(certain.covariance()) < np.trace(found.covariance()) < 2 * np.trace(certain.covariance())


def test_the_bands_average_whole_posteriors_over_each_groups_plausible_variances():
    parts = Prior.tuned(np.zeros(4), 1.0, 3), Prior.plain(np.zeros(3), 2.0), Prior.tuned(np.zeros(5), 3.0, 1)
    found = posterior(Prior.joined(*parts))
    shifts = np.diag(1.5 * np.sqrt(np.diag(np.linalg.inv(found.hyper_precision))))
    means, covariances = [], []
    for shift in (0, *shifts, *-shifts):
        variances = found.prior.deviations(np.clip(found.hyper + shift, -7, 4)) ** 2
        covariances.append(np.linalg.inv(MATRIX.T @ MATRIX + np.diag(1 / variances)))
        means.append(covariances[-1] @ MATRIX.T @ DATA)
    gaps = np.array(means) - means[0]
    np.testing.assert_allclose(found.covariance(), np.mean(covariances, axis=0) + gaps.T @ gaps / 4.5, atol=1e-8)
