"""The paper's experiment at its full size."""

import numpy as np
import pandas as pd
import pytest

import ffkv
from ffkv.geometry.plane import polygons
from tests.support.specimens import PAPER


def test_exact_data_reach_the_papers_accuracy():
    runs = pd.DataFrame([ffkv.run(name).summary for name in PAPER])
    assert (runs["iterations"] == 500).all()
    assert runs["shape_error"].median() <= 0.045 and runs["shape_error"].max() <= 0.10
    assert runs["alpha_error"].median() <= 0.04 and runs["alpha_error"].max() <= 0.09
    assert (runs["initial_cost"] / runs["cost"]).min() >= 10_000


@pytest.mark.parametrize("name", PAPER)
def test_noisy_data_end_on_a_valid_curve_with_a_balanced_tau(name):
    result = ffkv.run(name, noise=0.005, seed=1)
    curve, alpha = result.boundary[["x", "y"]].to_numpy(), result.boundary["alpha"].to_numpy()
    assert result.summary["iterations"] == 200
    assert polygons.is_simple(curve) and polygons.signed_area(curve) > 0 and np.hypot(*curve.T).max() < 0.98
    assert np.isfinite(result.history.to_numpy()).all() and (result.history["cost"] > 0).all()
    following, last = np.roll(alpha, -1), result.history.iloc[-1]
    square = polygons.edge_lengths(curve) @ (alpha**2 + alpha * following + following**2) / 3
    assert last["tau"] * square / 2 == pytest.approx((1.5 - 1) * last["cost"], rel=1e-9)
