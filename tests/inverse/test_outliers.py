import numpy as np

from ffkv.inverse import outliers

X = np.linspace(-1, 1, 120)
FREEDOM = 100 * np.polynomial.chebyshev.chebvander(X, 9)
GROUPS = list(np.arange(120).reshape(-1, 20).T)


def data(seed):
    random = np.random.default_rng(seed)
    return FREEDOM @ random.normal(size=10) + random.normal(size=120)


def test_noise_alone_has_none():
    assert all(outliers.find(data(seed), FREEDOM, GROUPS, 0.1) == ([], []) for seed in range(100))


def test_one_that_bends_the_fit_is_found_and_its_neighbours_are_not():
    values = data(0)
    values[[0, 50]] += 500, -15
    assert outliers.find(values, FREEDOM, GROUPS, 0.1) == ([0, 50], [])


def test_a_group_is_found_whose_members_are_each_plausible():
    values = data(0)
    values[GROUPS[7]] += 6
    assert outliers.find(values, FREEDOM, GROUPS, 0.1) == ([], [7])


def test_a_general_misfit_is_no_outlier():
    assert outliers.find(data(0) + 50 * np.sin(40 * X), FREEDOM, GROUPS, 0.1) == ([], [])
