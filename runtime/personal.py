"""Fits one wearer from a model's embedding, in closed form. C and Java do the same sums.

It is a linear discriminant whose means and covariance start at the general model's, and move
towards the wearer's as far as their windows warrant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.lda import LdaProjection
from cstool.recording import UNCERTAIN
from cstool.signals import SignalSpec

PERSONAL_NAME = "personal.json"
PERSONAL_VERSION = 1
MAX_NEW_CLASSES = 8

PRIOR_WINDOWS = 75.0
"""The general covariance counts as so many windows that do not overlap."""
LOGIT_SCALE = 0.3
"""The discriminant's logits are far too sure, so only this share is added to the model's."""
MIN_PROBABILITY = 1e-6

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Wearer:
    """The content of `personal.json`."""

    labels: tuple[str, ...]
    """The model's, and then any new ones."""
    windows: tuple[int, ...]
    """How many each was fitted on."""
    means: Rows
    """(labels, directions), like the weights."""
    weights: Rows
    biases: tuple[float, ...]

    def __post_init__(self) -> None:
        parts = (self.labels, set(self.labels), self.windows, self.means, self.weights, self.biases)
        if (
            len(set(map(len, parts))) != 1
            or len({len(row) for row in self.means + self.weights}) != 1
            or UNCERTAIN in self.labels
            or np.abs(np.hstack([*self.means, *self.weights, self.biases])).max() > 1e30
        ):
            raise CstoolError("Its parts do not fit together.", "Personalise the bundle again.")

    def fits(self, labels: Sequence[str], space: LdaProjection | None) -> bool:
        return (
            space is not None
            and self.labels[: len(labels)] == tuple(labels)
            and len(self.labels) <= len(labels) + MAX_NEW_CLASSES
            and len(self.means[0]) == len(space.rows)
        )

    @cached_property
    def centres(self) -> NDArray[np.float64]:
        return np.array(self.means)

    @cached_property
    def _layer(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return np.array(self.weights).T, np.array(self.biases)

    def adapted(
        self, probabilities: NDArray[np.floating], points: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The general model's (..., classes) answers as the wearer's (..., labels).

        The general model cannot speak against a new class, which starts level with its favourite.
        """
        general = np.maximum(probabilities, MIN_PROBABILITY, dtype=np.float64)
        added = len(self.labels) - general.shape[-1]
        general = np.concatenate([general, *[general.max(axis=-1, keepdims=True)] * added], axis=-1)
        logits = points @ self._layer[0] + self._layer[1]
        odds = general * np.exp(logits - logits.max(axis=-1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


class CalibrationStatistics:
    """Running sums of a wearer's labelled windows, which are taken to be the card's hop apart."""

    def __init__(self, labels: Sequence[str], space: LdaProjection, spec: SignalSpec) -> None:
        self._labels, self._projection, self._hop_fraction = (
            list(labels),
            space,
            min(spec.hop / spec.window, 1),
        )
        size, max_classes = len(space.rows), len(labels) + MAX_NEW_CLASSES
        self._counts, self._means = np.zeros(max_classes, int), np.zeros((max_classes, size))
        self._scatter = np.zeros((size, size))

    def check(self, label: str) -> None:
        if not label.strip() or label == UNCERTAIN:
            raise CstoolError(f"{label!r} cannot be a class.", "Choose another name.")
        if label not in self._labels and len(self._labels) == len(self._counts):
            raise CstoolError(
                f"{label} would be more than {MAX_NEW_CLASSES} new classes.",
                "Check the spelling of the labels, or train a model that has them.",
            )

    def add(self, label: str, embedding: NDArray[np.floating]) -> None:
        self.check(label)
        point = self._projection.points(embedding)
        if not np.isfinite(point).all():
            return
        if label not in self._labels:
            self._labels.append(label)
        index = self._labels.index(label)
        self._counts[index] += 1
        count, delta = self._counts[index], point - self._means[index]
        self._means[index] += delta / count
        self._scatter += np.outer(delta, delta * (count - 1) / count)

    def fit(self) -> Wearer:
        space, known = self._projection, len(self._projection.means)
        counts, means = self._counts[: len(self._labels)], self._means[: len(self._labels)].copy()
        if not counts.any():
            raise CstoolError(
                "There is no window to personalise on.", "Record a class for a window's length."
            )
        effective_windows = 1 + np.maximum(counts[:known] - 1, 0) * self._hop_fraction
        variance_ratio = space.recording_spread + space.window_spread / effective_windows
        user_weight = (counts[:known] > 0) / (1 + variance_ratio)
        means[:known] = space.centres + user_weight[:, None] * (means[:known] - space.centres)
        degrees_of_freedom = self._hop_fraction * np.maximum(counts - 1, 0).sum()
        prior = PRIOR_WINDOWS * np.eye(len(self._scatter))
        covariance = (self._hop_fraction * self._scatter + prior) / (
            degrees_of_freedom + PRIOR_WINDOWS
        )
        weights = LOGIT_SCALE * np.linalg.solve(covariance, means.T).T
        return Wearer(
            labels=tuple(self._labels),
            windows=tuple(counts.tolist()),
            means=tuple(map(tuple, means.tolist())),
            weights=tuple(map(tuple, weights.tolist())),
            biases=tuple((-(weights * means).sum(axis=1) / 2).tolist()),
        )
