"""Labels one wearer's unlabelled windows from a network's guesses.

A network errs on a stranger in a consistent way, while that stranger's own classes form clear
clusters and last for a while. So guesses are averaged over time, and then follow the clusters.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import entr, softmax

Array = NDArray[np.float64]

_LABEL_STRENGTH = 3.0  # At a known label, it outweighs the guess by this much.
_SHRINKAGE = 0.2
_MAX_DIMENSIONS = 64
_REFINEMENTS = 4
_MIN_CLASS_SHARE = 0.4  # Of an equal share.
_SHIFT_PENALTY = 0.03  # In nats of information, for each squared electrode.
_SHIFTS_TRIED = 2
_MIN_WINDOWS_PER_CLASS = 2  # Without overlap. Fewer form no clusters worth following.
_MIN_CONFIDENCE = 0.6
_FALLBACK_RELIABILITY = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class SubjectWindows:
    """The windows of one person with one device in one place."""

    features: Array
    """(windows, size)"""
    known: Array
    """(windows, classes): 1 at a window's label, and all 0 where it has none."""
    stretches: Sequence[slice]
    """Runs of neighbouring windows. Nothing is averaged across their ends."""
    hops_per_window: float
    smoothing: float
    """The spread of the average over time, in window lengths."""

    def smooth_over_time(self, values: Array, windows: float | None = None) -> Array:
        spread = (self.smoothing if windows is None else windows) * self.hops_per_window
        if not spread:
            return values
        return np.concatenate(
            [gaussian_filter1d(values[s], spread, axis=0) for s in self.stretches]
        )

    def propagate_labels(self, probabilities: Array) -> Array:
        """Known labels pull their neighbours along."""
        peak = max(self.smoothing * self.hops_per_window * np.sqrt(2 * np.pi), 1)
        return normalise_rows(
            probabilities + _LABEL_STRENGTH * peak * self.smooth_over_time(self.known)
        )


def normalise_rows(values: Array) -> Array:
    result: Array = values / values.sum(axis=1, keepdims=True)
    return result


def align_distribution(probabilities: Array) -> Array:
    """Sharpen, and shift each class's log odds until all have an equal share."""
    sharp, shift = probabilities**2 + 1e-12, np.zeros(probabilities.shape[1])
    for _ in range(50):
        result = normalise_rows(sharp * np.exp(shift))
        shift -= np.log(result.mean(axis=0) * len(shift))
    return result


def refine_with_lda(probabilities: Array, features: Array) -> Array:
    """Fit a linear discriminant to the guesses, and let it guess again. Classes may die out."""
    shares = normalise_rows(probabilities**2)
    mass = shares.sum(axis=0) + 1e-6
    means = shares.T @ features / mass[:, None]
    residuals = features - shares @ means
    scatter = residuals.T @ residuals / len(features)
    ridge = _SHRINKAGE * np.trace(scatter) / len(scatter) + 1e-9
    directions = np.linalg.solve((1 - _SHRINKAGE) * scatter + ridge * np.eye(len(scatter)), means.T)
    result: Array = softmax(
        features @ directions - (means.T * directions).sum(axis=0) / 2 + np.log(mass), axis=1
    )
    return result


def mutual_information(probabilities: Array) -> float:
    """High where each window gets a clear answer, and different windows get different ones."""
    return float(entr(probabilities.mean(axis=0)).sum() - entr(probabilities).sum(axis=1).mean())


def infer_pseudo_labels(
    subject: SubjectWindows, predictions: Mapping[float, Array]
) -> tuple[Array, Array]:
    """Returns (windows, classes) labels, and (windows,) how far to trust each, from 0 to 1.

    guesses: probabilities by how far the device was turned to make them. 0 must be among them.
    """
    smooth = {shift: subject.smooth_over_time(values) for shift, values in predictions.items()}
    unaligned = subject.propagate_labels(smooth[0])
    count, classes = unaligned.shape
    if count < _MIN_WINDOWS_PER_CLASS * classes * subject.hops_per_window:
        return unaligned, _FALLBACK_RELIABILITY * (unaligned.max(axis=1) > _MIN_CONFIDENCE)
    features = _reduce_with_pca(subject.features)

    def refine(labels: Array) -> tuple[Array, NDArray[np.bool_]]:
        for _ in range(_REFINEMENTS):
            unsmoothed = refine_with_lda(labels, features)
            labels = subject.propagate_labels(subject.smooth_over_time(unsmoothed))
        # A short bout drowns in its neighbours' average; its windows are then best left out.
        local_classes = subject.smooth_over_time(unsmoothed, windows=0.5).argmax(axis=1)
        return labels, (labels.max(axis=1) > _MIN_CONFIDENCE) & (
            local_classes == labels.argmax(axis=1)
        )

    # Suppose first that the wearer did everything. If not, the classes that were forced on them
    # have no cluster of their own: they die out, or share one cluster so that nothing is sure.
    shifts = sorted(
        smooth, key=lambda shift: _SHIFT_PENALTY * shift**2 - mutual_information(smooth[shift])
    )
    for shift in shifts[:_SHIFTS_TRIED]:
        labels, confident = refine(align_distribution(subject.propagate_labels(smooth[shift])))
        if confident.any() and labels.mean(axis=0).min() * classes > _MIN_CLASS_SHARE:
            return labels, confident.astype(np.float64)
    labels, confident = refine(unaligned)
    agreed = (labels * unaligned).sum(axis=1) > _MIN_CONFIDENCE
    return labels, _FALLBACK_RELIABILITY * (confident & agreed)


def _reduce_with_pca(features: Array) -> Array:
    centred: Array = features - features.mean(axis=0)
    if centred.shape[1] > _MAX_DIMENSIONS:
        centred = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, -_MAX_DIMENSIONS:]
    return centred
