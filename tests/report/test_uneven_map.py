"""A test of the maps of range bins that are unevenly spaced."""

import numpy as np

from gpuvitals.report._maps import _even_rows


def test_each_row_shows_the_nearest_bin():
    bin_m = np.array([0.3, 0.33, 0.36, 0.6, 1.2])
    row_m, shown = _even_rows(bin_m)
    np.testing.assert_array_equal(shown, np.abs(row_m[:, None] - bin_m).argmin(axis=1))
    assert set(shown) == set(range(5)) and np.ptp(np.diff(row_m)) < 1e-9
    assert _even_rows(bin_m[:3])[1].tolist() == [0, 1, 2] and _even_rows(bin_m[:1])[1].tolist() == [0]
