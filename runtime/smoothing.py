"""Smooths per-window outputs and picks a class, in the same way for streaming and scoring."""

import math

import numpy as np
from numpy.typing import NDArray

NO_CLASS = -1


def compute_decay(hop_s: float, time_constant_s: float) -> float:
    """Return the weight that the exponential moving average keeps at each new window."""
    return math.exp(-hop_s / time_constant_s) if time_constant_s else 0.0


def update_average(
    before: NDArray[np.float64], new: NDArray[np.floating], decay: float
) -> NDArray[np.float64]:
    return decay * before + (1 - decay) * new.astype(np.float64)


def decide_class(
    probabilities: NDArray[np.float64], unfamiliar: NDArray[np.float64], min_confidence: float
) -> NDArray[np.int64]:
    """Return the most probable class of (..., classes) smoothed probabilities, or `NO_CLASS`.

    `unfamiliar` is the moving average of the novelty flag, as (...).
    """
    rejected = (probabilities.max(axis=-1) < min_confidence) | (unfamiliar > 0.5)
    return np.where(rejected & (min_confidence > 0), NO_CLASS, probabilities.argmax(axis=-1))
