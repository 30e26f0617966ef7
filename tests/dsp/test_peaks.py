"""Tests of parabolic peak interpolation."""

import numpy as np
import pytest

from gpuvitals.core._peaks import parabolic_offset


@pytest.mark.parametrize("vertex", [-0.5, -0.2, 0, 0.3, 0.5])
def test_the_vertex_of_a_parabola_is_found(vertex):
    left, peak, right = 7 - 3 * (np.arange(-1, 2) - vertex) ** 2
    assert parabolic_offset(left, peak, right) == pytest.approx(vertex)


def test_a_local_maximum_moves_by_at_most_half_a_sample_toward_its_higher_neighbour():
    left, right = np.random.default_rng(0).random((2, 1000))
    offset = parabolic_offset(left, 1, right)
    assert (np.abs(offset) <= 0.5).all() and (np.sign(offset) == np.sign(right - left)).all()


@pytest.mark.parametrize(
    ("samples", "side"),
    [((1, 1, 1), 0), ((1, 2, 3), 1), ((3, 2, 1), -1), ((2, 0, 3), 1)],
    ids=["flat", "rising", "falling", "minimum"],
)
def test_a_minimum_curvature_keeps_the_offset_finite_and_on_the_higher_side(samples, side):
    offset = parabolic_offset(*samples, min_curvature=1e-6)
    assert np.isfinite(offset) and np.sign(offset) == side


def test_single_precision_is_kept_and_nan_passes_through():
    offset = parabolic_offset(*np.float32([[0, 0], [2, np.nan], [2, 2]]), min_curvature=1e-6)
    assert offset.dtype == np.float32
    np.testing.assert_array_equal(offset, [0.5, np.nan])
