"""Compressive sensing. Each lane of a vector holds one sweep, so no sweep's result depends on its neighbours."""

import numpy as np

from gpuvitals.kernels._interface import Recovery
from gpuvitals.kernels.cpu._buffers import padded, scratch
from gpuvitals.kernels.cpu._fft import bit_reversal, butterflies, twiddles
from gpuvitals.kernels.cpu._jit import helper, kernel
from gpuvitals.kernels.cpu._simd import LANES, load, splat, sqrt, store, where_less

_ELEMENT = 2 * LANES


def recover_steps(sweeps: np.ndarray, recovery: Recovery) -> np.ndarray:
    rows, steps = sweeps.shape
    missing = np.isnan(sweeps)
    parts = np.zeros((padded(rows), steps, 3), np.float32)
    known = np.where(missing, 0, sweeps)
    parts[:rows] = np.stack([known.real, known.imag, ~missing], axis=-1)
    groups = np.ascontiguousarray(parts.reshape(-1, LANES, steps, 3).transpose(0, 2, 3, 1))
    _recover(
        groups,
        bit_reversal(recovery.length) * _ELEMENT,
        twiddles(recovery.length),
        recovery.thresholds.astype(np.float32),
        recovery.momenta.astype(np.float32),
        *scratch(4, recovery.length * _ELEMENT),
    )
    fitted = (groups[:, :, 0] + 1j * groups[:, :, 1]).transpose(0, 2, 1).reshape(-1, steps)[:rows]
    return np.where(missing, fitted, sweeps).astype(np.complex64, copy=False)


@helper
def _clear(values: np.ndarray) -> None:
    for at in range(0, len(values), LANES):
        store(values, at, splat(0))


@helper
def _gradient(sweeps: np.ndarray, order: np.ndarray, turns: np.ndarray, fit: np.ndarray, out: np.ndarray) -> None:
    """The conjugate of the misfit's inverse transform, which a forward one gives."""
    _clear(out)
    for n in range(len(sweeps)):
        weight = load(sweeps, (3 * n + 2) * LANES) * (1 / len(order))
        store(out, order[n], (load(sweeps, 3 * n * LANES) - load(fit, n * _ELEMENT)) * weight)
        store(out, order[n] + LANES, (load(fit, n * _ELEMENT + LANES) - load(sweeps, (3 * n + 1) * LANES)) * weight)
    butterflies(out, len(order), turns)


@kernel
def _recover(
    groups: np.ndarray,
    order: np.ndarray,
    turns: np.ndarray,
    thresholds: np.ndarray,
    momenta: np.ndarray,
    profile: np.ndarray,
    ahead: np.ndarray,
    fit: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """`groups` is (group, step, I Q and 1 if measured, lane). The fitted I and Q replace those given."""
    for sweeps in groups:
        _clear(profile)
        _clear(ahead)
        _clear(fit)
        _gradient(sweeps, order, turns, fit, gradient)
        strongest = splat(0)
        for at in range(0, len(gradient), _ELEMENT):
            real, imag = load(gradient, at), load(gradient, at + LANES)
            size = sqrt(real * real + imag * imag)
            strongest = where_less(strongest, size, size, strongest)
        for turn in range(len(thresholds)):
            if turn:
                _gradient(sweeps, order, turns, fit, gradient)
            threshold, momentum = strongest * thresholds[turn], momenta[turn]
            for k in range(len(order)):
                at = k * _ELEMENT
                real, imag = load(ahead, at) + load(gradient, at), load(ahead, at + LANES) - load(gradient, at + LANES)
                size = sqrt(real * real + imag * imag)
                kept = where_less(threshold, size, 1 - threshold / size, 0)
                for side, shrunk in ((0, real * kept), (LANES, imag * kept)):
                    onward = shrunk + (shrunk - load(profile, at + side)) * momentum
                    store(profile, at + side, shrunk)
                    store(ahead, at + side, onward)
                    store(fit, order[k] + side, onward)
            butterflies(fit, len(order), turns)
        for n in range(len(sweeps)):
            store(sweeps, 3 * n * LANES, load(fit, n * _ELEMENT))
            store(sweeps, (3 * n + 1) * LANES, load(fit, n * _ELEMENT + LANES))
