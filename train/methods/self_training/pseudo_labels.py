"""Infers pseudo-labels for one subject's unlabelled windows from a network's predictions.

A network errs on an unseen subject in a consistent way, while that subject's own classes form clear
clusters and last for a while. So predictions are smoothed over time, aligned to a uniform class
distribution, and refined by LDA on the subject's features.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import entr, softmax

Array = NDArray[np.float64]

_LABEL_STRENGTH = 3.0  # At a known label, it outweighs the prediction by this much.
_SHRINKAGE = 0.2
_MAX_DIMENSIONS = 64
_REFINEMENTS = 4
_MIN_CLASS_SHARE = 0.4  # A class below this fraction of an equal share has vanished.
_SHIFT_PENALTY = 0.03  # This many nats are subtracted per squared electrode of shift.
_SHIFTS_TRIED = 2
_MIN_WINDOWS_PER_CLASS = 2  # Fewer non-overlapping windows form no usable clusters.
_MIN_CONFIDENCE = 0.6
_FALLBACK_RELIABILITY = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class SubjectWindows:
    """The windows of one subject-device domain: one user with one device in one position."""

    features: Array
    """The shape is (windows, size)."""
    known: Array
    """(windows, classes) one-hot labels, all 0 where a window has none."""
    stretches: Sequence[slice]
    """The unbroken segments. Nothing is averaged across their ends."""
    hops_per_window: float
    smoothing: float
    """The standard deviation of the Gaussian smoothing over time, in window lengths."""

    def smooth_over_time(self, values: Array, windows: float | None = None) -> Array:
        spread = (self.smoothing if windows is None else windows) * self.hops_per_window
        if not spread:
            return values
        return np.concatenate(
            [gaussian_filter1d(values[s], spread, axis=0) for s in self.stretches]
        )

    def propagate_labels(self, probabilities: Array) -> Array:
        """Move the probabilities towards the known labels of windows that are near in time."""
        peak = max(self.smoothing * self.hops_per_window * np.sqrt(2 * np.pi), 1)
        return normalise_rows(
            probabilities + _LABEL_STRENGTH * peak * self.smooth_over_time(self.known)
        )


def normalise_rows(values: Array) -> Array:
    result: Array = values / values.sum(axis=1, keepdims=True)
    return result


def align_distribution(probabilities: Array) -> Array:
    """Sharpen the probabilities, and shift each class's log odds until all have an equal share."""
    sharp, shift = probabilities**2 + 1e-12, np.zeros(probabilities.shape[1])
    for _ in range(50):
        result = normalise_rows(sharp * np.exp(shift))
        shift -= np.log(result.mean(axis=0) * len(shift))
    return result


def refine_with_lda(probabilities: Array, features: Array) -> Array:
    """Fit a shrinkage LDA to the soft labels, and return its posteriors. A class may vanish."""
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
    """Return the information between window and class: high for confident, diverse predictions."""
    return float(entr(probabilities.mean(axis=0)).sum() - entr(probabilities).sum(axis=1).mean())


def infer_pseudo_labels(
    subject: SubjectWindows, predictions: Mapping[float, Array]
) -> tuple[Array, Array]:
    """Return (windows, classes) soft labels, and each window's reliability from 0 to 1.

    `predictions` maps each simulated electrode shift to its probabilities, and must include 0.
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
        # Smoothing gives a short bout its neighbours' class, so such windows are left out.
        local_classes = subject.smooth_over_time(unsmoothed, windows=0.5).argmax(axis=1)
        return labels, (labels.max(axis=1) > _MIN_CONFIDENCE) & (
            local_classes == labels.argmax(axis=1)
        )

    # Assume first that the subject did every class. If not, the classes that alignment forced on
    # them have no cluster of their own: they vanish, or share one so that no window is confident.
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
