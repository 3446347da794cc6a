"""The articulatory study's three trials, which disturb a network's inputs at test time."""

import numpy as np

_FORCED_EVERY = 5


def disturbed(x: np.ndarray, deviation: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Copies of preprocessed windows, each disturbed by one standard deviation of the training windows."""
    rows, column = x.copy(), x.copy()
    rows[::_FORCED_EVERY] += deviation
    column[..., 0] += deviation[..., 0]
    noise = np.random.default_rng(seed).standard_normal(x.shape, np.float32)
    return {"forced-rows": rows, "forced-column": column, "white-noise": x + deviation * noise}
