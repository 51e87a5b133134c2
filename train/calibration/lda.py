"""Fits a regularised LDA and the class prototypes to a network's embedding."""

from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray

from cstool.results.lda import MAX_DIRECTIONS, LdaProjection, nearest_distance
from cstool.train.augment.emg import is_ring
from cstool.train.calibration.novelty import compute_min_threshold, estimate_novelty_threshold
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, UNLABELLED, WindowSet
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network

Array = NDArray[np.float64]

_MAX_EMBEDDING_VALUES = 2_000_000  # This bounds the windows times the embedding's size.
_RIDGE = 0.1
_MAX_WIDTH = 512
_DEFAULT_SPREADS = (0.15, 0.5)  # These serve data with one user, or one recording of each class.
_EMG_TEMPERATURE = 3.0  # The network and the discriminant count the same evidence twice.
_RING_WINDOWS = 4096


def fit_network_lda(
    network: Network, windows: WindowSet, limit: float | None = None
) -> LdaProjection:
    """Fit the LDA to a sample of the windows. Unlabelled ones count as their predicted class."""
    most = max(
        _MAX_EMBEDDING_VALUES // network.head.in_features // (network.head.out_features + 1), 16
    )
    groups = windows.rows_by_label()
    windows = windows.select(np.concatenate([rows[:: len(rows) // most + 1] for rows in groups]))
    embedding = predict_in_batches(network.embed, windows)
    with torch.no_grad():
        predicted = network.head(torch.from_numpy(embedding).float()).argmax(dim=1).numpy()
    labels = np.where(windows.labels == UNLABELLED, predicted, windows.labels)
    projection = fit_lda(
        embedding, labels, windows.domains(SUBJECT_DEVICE_FIELDS), windows.recordings, limit
    )
    if windows.spec.modality != "emg":
        return projection
    sample = torch.from_numpy(windows.spread(_RING_WINDOWS).values())
    ring = len(windows.spec.sensors) == 1 and is_ring(sample)
    return replace(projection, temperature=_EMG_TEMPERATURE, ring=ring)


def fit_lda(
    embedding: Array,
    labels: NDArray[np.int64],
    subjects: NDArray[np.str_],
    recordings: NDArray[np.int64],
    limit: float | None = None,
) -> LdaProjection:
    """Fit the LDA to a (windows, size) embedding that has a window of every class.

    The other arrays are (windows,). Each subject's class is a group of its own, so that the
    projection whitens the variation within one subject. `limit` is the novelty threshold, which is
    estimated from these windows if it is None.
    """
    by_subject = np.unique(subjects, return_inverse=True)[1] * (labels.max() + 1) + labels
    projection = _find_discriminants(embedding, by_subject)
    scales = np.maximum(np.abs(projection).max(axis=0) / 127, 1e-30)
    weights = np.round(projection / scales).astype(np.int8)
    points = embedding @ (weights * scales)
    means = np.array([points[labels == index].mean(axis=0) for index in range(labels.max() + 1)])
    within_class, within_subject, within_recording = (
        float((_subtract_group_means(points, groups) ** 2).sum(axis=1).mean())
        for groups in (labels, by_subject, recordings * (labels.max() + 1) + labels)
    )
    between_subjects = within_class - within_subject
    between_recordings = within_subject - within_recording
    spreads = _DEFAULT_SPREADS
    if between_subjects > 1e-9:
        spreads = (
            between_recordings / between_subjects if between_recordings > 1e-9 else spreads[0],
            within_recording / between_subjects,
        )
    if limit is None:
        limit = estimate_novelty_threshold(nearest_distance(points, means))
    return LdaProjection(
        rows=tuple(row.tobytes().hex() for row in weights.T),
        scales=tuple(scales.tolist()),
        means=tuple(map(tuple, means.tolist())),
        limit=max(limit, compute_min_threshold(means)),
        recording_spread=min(spreads[0], _DEFAULT_SPREADS[0] * 4),
        window_spread=min(spreads[1], _DEFAULT_SPREADS[1] * 4),
    )


def _subtract_group_means(values: Array, groups: NDArray[np.int64]) -> Array:
    inverse = np.unique(groups, return_inverse=True)[1]
    sums = np.zeros((inverse.max() + 1, values.shape[1]))
    np.add.at(sums, inverse, values)
    return np.asarray(values - (sums / np.bincount(inverse)[:, None])[inverse])


def _find_discriminants(embedding: Array, groups: NDArray[np.int64]) -> Array:
    """Return the (size, directions) with the most between-group against within-group variance."""
    centred = embedding - embedding.mean(axis=0)
    basis = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -_MAX_WIDTH:]
    centred = centred @ basis
    residuals = _subtract_group_means(centred, groups)
    within = residuals.T @ residuals / len(centred)
    ridge = _RIDGE * np.trace(within) / len(within) + 1e-4 * centred.var() + 1e-12
    values, vectors = np.linalg.eigh(within + ridge * np.eye(len(within)))
    whitening = vectors / np.sqrt(values)
    between = (centred - residuals) @ whitening
    strongest = np.linalg.eigh(between.T @ between).eigenvectors[:, ::-1][:, :MAX_DIRECTIONS]
    return np.asarray(basis @ whitening @ strongest)
