"""The novelty threshold: how far from every class prototype a window counts as unknown."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

_QUANTILE = 0.97  # This share of a new user's windows of known classes should lie within it.
_UNSEEN_USER_FACTOR = 2.0


def fit_novelty_threshold(distances: NDArray[np.float64]) -> float:
    """Return the threshold for the (windows,) squared distances of held-out users."""
    return float(np.quantile(distances, _QUANTILE))


def estimate_novelty_threshold(distances: NDArray[np.float64]) -> float:
    """Return a threshold from few or no held-out users, allowing for others lying further out."""
    return _UNSEEN_USER_FACTOR * fit_novelty_threshold(distances)


def compute_min_threshold(prototypes: NDArray[np.float64]) -> float:
    """Return the squared distance that reaches a quarter of the way to a neighbouring class.

    It keeps the threshold usable when the training windows of a class are nearly identical.
    """
    diagonal = np.diag(np.full(len(prototypes), np.inf))
    between_classes = squareform(pdist(prototypes, "sqeuclidean")) + diagonal
    return float(np.median(between_classes.min(axis=1))) / 16
