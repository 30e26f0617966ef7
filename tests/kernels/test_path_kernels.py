import itertools

import numpy as np
import pytest


def test_a_beat_chain_follows_the_period_not_the_largest_peaks(kernels):
    beats = np.array([6, 27, 46, 67, 88, 107])
    score = np.zeros(120)
    score[beats] = 1
    score[[37, 77]] = 1.8
    assert list(kernels.beat_chain(score, np.full(120, 20.0), 45)) == list(beats)


def test_beat_chains_match_the_reference(tuned, reference):
    score, period = np.random.default_rng(0).standard_normal(900), np.linspace(11.3, 29.9, 900)
    assert list(tuned.beat_chain(score, period, 20)) == list(reference.beat_chain(score, period, 20))


@pytest.mark.parametrize(("steps", "states"), [(1, 3), (4, 5), (3, 19)])
def test_the_posterior_sums_over_every_path(kernels, steps, states):
    rng = np.random.default_rng(states)
    likelihood, move = rng.uniform(0.01, 1, (steps, states)), rng.uniform(0.01, 1, (states, states))
    move += move.T
    expected = np.zeros((steps, states))
    for path in map(np.array, itertools.product(range(states), repeat=steps)):
        expected[np.arange(steps), path] += likelihood[np.arange(steps), path].prod() * move[path[:-1], path[1:]].prod()
    got = np.multiply(*kernels.forward_backward(likelihood, move))
    np.testing.assert_allclose(got / got.sum(axis=1, keepdims=True), expected / expected[0].sum(), rtol=1e-4)
