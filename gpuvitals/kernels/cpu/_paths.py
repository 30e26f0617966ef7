import numpy as np

from gpuvitals.kernels._constants import LONGEST_BEAT, SHORTEST_BEAT
from gpuvitals.kernels.cpu._buffers import padded, scratch
from gpuvitals.kernels.cpu._jit import helper, kernel
from gpuvitals.kernels.cpu._linear import GROUP, combine
from gpuvitals.kernels.cpu._simd import LANES, load, splat, store, total


def beat_chain(score: np.ndarray, period: np.ndarray, stiffness: float) -> np.ndarray:
    before, beats = np.empty((2, len(score)), np.int64)
    score, period = (np.ascontiguousarray(x, np.float64) for x in (score, period))
    count = _chain(score, period, float(stiffness), np.empty(len(score)), before, beats)
    return beats[:count][::-1]


@kernel
def _chain(
    score: np.ndarray, period: np.ndarray, stiffness: float, totals: np.ndarray, before: np.ndarray, beats: np.ndarray
) -> int:
    for t in range(len(score)):
        longest, share = int(LONGEST_BEAT * period[t]), 1 / period[t]
        best, origin = -np.inf if t > longest else 0.0, -1
        for step in range(max(int(SHORTEST_BEAT * period[t]), 1), min(longest, t) + 1):
            option = totals[np.uint64(t - step)] - stiffness * (step * share - 1) * (step * share - 1)
            origin = t - step if option > best else origin
            best = max(best, option)
        totals[t], before[t] = best + score[t], origin
    beat = max(len(score) - int(LONGEST_BEAT * period[-1]), 0)
    for t in range(beat, len(score)):
        if totals[t] > totals[beat]:
            beat = t
    count = 0
    while beat >= 0:
        beats[count], beat, count = beat, before[beat], count + 1
    return count


def forward_backward(likelihood: np.ndarray, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps, states = likelihood.shape
    width = padded(states, GROUP // LANES)
    (weights, forward, backward), moves, ones = scratch(3, steps, width), scratch(states, width), scratch(width)
    weights[:, :states], moves[:, :states], ones[:states] = likelihood, move, 1
    _forward_backward(weights, moves, ones, forward, backward, scratch(width), scratch(width))
    return forward[:, :states], backward[:, :states]


@helper
def _product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Element by element, scaled to a sum of 1."""
    summed = splat(0)
    for k in range(0, len(out), LANES):
        summed += load(a, k) * load(b, k)
    for k in range(0, len(out), LANES):
        store(out, k, load(a, k) * load(b, k) * (1 / total(summed)))


@helper
def _moved(chances: np.ndarray, moves: np.ndarray, out: np.ndarray) -> None:
    for k in range(0, len(out), LANES):
        store(out, k, splat(0))
    combine(chances, len(moves), moves, out)


@kernel
def _forward_backward(
    weights: np.ndarray,
    moves: np.ndarray,
    ones: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    moved: np.ndarray,
    later: np.ndarray,
) -> None:
    for step in range(len(weights)):
        _product(moved if step else ones, weights[step], forward[step])
        _moved(forward[step], moves, moved)
    for step in range(len(weights) - 1, -1, -1):
        _product(moved if step < len(weights) - 1 else ones, ones, backward[step])
        _product(backward[step], weights[step], later)
        _moved(later, moves, moved)
