"""A scikit-learn classifier over cstool's training. Importing this module loads PyTorch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from cstool.errors import CstoolError
from cstool.recordings import Dataset
from cstool.recordings.in_memory import format_names
from cstool.recordings.names import parse_label
from cstool.runtime.batches import select_columns
from cstool.train.methods.fitting import fit_network
from cstool.train.models.inference import predict_in_batches
from cstool.train.settings import TrainSettings
from cstool.train.tasks.activities.preparation import prepare_data

__all__ = ["WindowClassifier"]


class WindowClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Trains on an array of (windows, time, channels), for `cross_val_score` and grid searches.

    It holds out nothing and writes no run. To deploy a model, pass the same settings to `train`.

    Args:
        rate_hz: The sampling rate of the windows.
        channels: The sensors or channels of their columns, as in `Dataset.from_arrays`.
        method: The training method, as in `TrainSettings`.
        model: The network, as in `TrainSettings`.
        steps: The optimiser steps of the last stage of training.
        mount: Whether the device is worn in `any` orientation, or in a `fixed` one.
        random_state: The seed of training.
    """

    def __init__(
        self,
        *,
        rate_hz: float,
        channels: Sequence[str],
        method: str = TrainSettings.method,
        model: str | None = None,
        steps: int = TrainSettings.steps,
        mount: str = TrainSettings.mount,
        random_state: int = 0,
    ) -> None:
        self.rate_hz, self.channels, self.method, self.model = rate_hz, channels, method, model
        self.steps, self.mount, self.random_state = steps, mount, random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Train a network on all the windows.

        Args:
            X: The windows in canonical units, as (windows, time, channels).
            y: The label of each window. None or NaN marks an unlabelled one.
            groups: The user of each window, which some methods learn from.

        Returns:
            This classifier.

        Raises:
            CstoolError: If the data or the settings cannot be used.
        """
        settings = TrainSettings(
            method=self.method,
            model=self.model,
            steps=self.steps,
            mount=self.mount,
            seed=self.random_state,
        )
        if settings.multi_label or len({np.shape(one) for one in X}) != 1:  # type: ignore[union-attr]
            raise CstoolError(
                "WindowClassifier takes windows of one length, with one label each.",
                "Use `train` for anything else.",
            )
        data = Dataset.from_arrays(
            np.asarray(X), y, users=groups, rate_hz=self.rate_hz, channels=self.channels
        )
        prepared = prepare_data(data, replace(settings, rate_hz=self.rate_hz))
        names = format_names(y, len(data.recordings), "label")
        labelled = [index for index, name in enumerate(names) if parse_label(name)]
        self.classes_, firsts = np.unique(np.ravel(y)[labelled].tolist(), return_index=True)
        self._order = [prepared.labels.index(names[labelled[first]]) for first in firsts]
        self.spec_ = prepared.windows.spec
        self.network_ = fit_network(
            prepared.windows, len(prepared.labels), prepared.settings, encoder=prepared.encoder
        )
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """Compute each window's probabilities.

        Args:
            X: The windows, as for `fit`.

        Returns:
            An array of (windows, classes), in the order of `classes_`.
        """
        check_is_fitted(self)
        windows = select_columns(X, self.spec_, self.channels)
        return predict_in_batches(self.network_.probabilities, windows)[:, self._order]

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Classify each window.

        Args:
            X: The windows, as for `fit`.

        Returns:
            The most probable class of each window, of the type that `fit` was given.
        """
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])
