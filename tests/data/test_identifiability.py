import numpy as np
import pytest

from ffkv.data.identifiability import has_positive_combination, identifiability_warnings

T = 2 * np.pi * np.arange(200) / 200


@pytest.mark.parametrize(
    ("inputs", "positive"),
    [
        ([np.cos(T), np.sin(T)], False),
        ([np.cos(T), np.sin(T), np.cos(2 * T)], False),
        ([np.cos(T) + 0.5, np.sin(T)], False),
        ([np.cos(T), np.sin(T), T * 0 + 1], True),
        ([np.cos(T), -2 - np.sin(T)], True),
        ([np.cos(T) + 0.5, np.cos(T) - 0.2], True),
        ([np.maximum(np.cos(T), 0), np.sin(T)], True),
    ],
)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_positive_combinations(inputs, positive, scale):
    assert has_positive_combination(scale * np.column_stack(inputs)) == positive


def test_one_input_is_enough_only_if_something_is_held():
    assert "One input" in identifiability_warnings(np.ones((200, 1)), None)[0]
    assert not identifiability_warnings(np.ones((200, 1)), "alpha")
