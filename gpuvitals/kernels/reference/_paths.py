import numpy as np

from gpuvitals.kernels._constants import LONGEST_BEAT, SHORTEST_BEAT


def beat_chain(score: np.ndarray, period: np.ndarray, stiffness: float) -> np.ndarray:
    totals, before = np.zeros(len(score)), np.full(len(score), -1)
    for t, expected in enumerate(period):
        longest = int(LONGEST_BEAT * expected)
        steps = np.arange(max(int(SHORTEST_BEAT * expected), 1), min(longest, t) + 1)
        options = totals[t - steps] - stiffness * (steps / expected - 1) ** 2
        # Only the first beat may have none before it.
        if len(steps) and (t > longest or options.max() > 0):
            before[t], totals[t] = t - steps[options.argmax()], options.max()
        totals[t] += score[t]
    last = max(len(score) - int(LONGEST_BEAT * period[-1]), 0)
    beats = [last + totals[last:].argmax()]
    while before[beats[-1]] >= 0:
        beats.append(before[beats[-1]])
    return np.array(beats[::-1], np.int64)


def forward_backward(likelihood: np.ndarray, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    forward, backward = _normalised(np.ones((2, *likelihood.shape)))
    for step in range(len(likelihood)):
        forward[step] = _normalised(likelihood[step] * (forward[step - 1] @ move if step else 1))
    for step in reversed(range(len(likelihood) - 1)):
        backward[step] = _normalised(move @ (backward[step + 1] * likelihood[step + 1]))
    return forward.astype(np.float32), backward.astype(np.float32)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)
