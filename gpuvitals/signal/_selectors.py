"""Ways to score the candidate cells; the highest score of a window and band wins."""

from collections.abc import Callable

import numpy as np

from gpuvitals.signal._block import Block
from gpuvitals.signal._candidates import Candidates

Selector = Callable[[Block, Candidates, np.ndarray], np.ndarray]
"""Takes the candidates' MPC as (band, cell, window), and gives scores of that shape."""


def _mpc(block: Block, candidates: Candidates, mpc: np.ndarray) -> np.ndarray:
    """Choi et al. 2021, eq. 8."""
    return mpc


SELECTORS: dict[str, Selector] = {"mpc": _mpc}
