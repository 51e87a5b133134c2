"""Tunes the temperature, the novelty threshold and the smoothing on validation users.

A second network trains without some of the training users, and is measured on them. The network
that ships trains on everyone, and takes over those few numbers.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cstool.card import Smoothing
from cstool.results.lda import LdaProjection, nearest_distance
from cstool.results.training import Tuning
from cstool.train.calibration.lda import fit_network_lda
from cstool.train.calibration.novelty import estimate_novelty_threshold, fit_novelty_threshold
from cstool.train.calibration.smoothing import choose_smoothing
from cstool.train.calibration.temperature import apply_temperature, fit_temperature
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.streams import Predictions, PredictionStream
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network

log = logging.getLogger(__name__)

TUNING_SHARE = 0.5
"""The network that is measured on the validation users gets this share of the steps."""

_MAX_VALIDATION_WINDOWS = 50_000
_LEFT_OUT_WINDOWS = 1000


def tune_on_validation_users(
    users: tuple[str, ...], windows: WindowSet, fit: Callable[[WindowSet], Network]
) -> tuple[Tuning, Smoothing, float]:
    """Train with `fit` on the training `windows` of all but these users, and tune on theirs.

    The last result is the novelty threshold.
    """
    log.info("Calibrating confidence and smoothing on the validation users %s.", ", ".join(users))
    left_out = np.isin(windows.users, users)
    training = windows.select(~left_out)
    network = fit(training)
    validation = _thin_recordings(windows.select(left_out & (windows.labels != UNLABELLED)))

    temperature = fit_temperature(predict_in_batches(network, validation), validation.labels)
    apply_temperature(network, temperature)
    projection = fit_network_lda(network, training)

    distances = predict_in_batches(partial(_measure_distances, network, projection), validation)
    threshold = (fit_novelty_threshold if len(users) > 1 else estimate_novelty_threshold)(distances)
    stream = predict_stream(network, replace(projection, limit=threshold), validation)
    record = Tuning(users=users, windows=len(validation), temperature=temperature)
    return record, choose_smoothing(stream), threshold


def cross_validate_novelty_threshold(
    users: Sequence[str], windows: WindowSet, fit: Callable[[WindowSet], Network]
) -> float:
    """Train with `fit` without each user in turn, and set the threshold by their distances."""
    log.info("Calibrating novelty detection by leaving out each of %s.", ", ".join(users))
    distances = []
    for user in users:
        network = fit(training := windows.select(windows.users != user))
        measure = partial(_measure_distances, network, fit_network_lda(network, training))
        own = windows.select((windows.users == user) & (windows.labels != UNLABELLED))
        distances.append(predict_in_batches(measure, own.spread(_LEFT_OUT_WINDOWS)))
    return estimate_novelty_threshold(np.concatenate(distances))


def predict_stream(
    network: Network, projection: LdaProjection, windows: WindowSet
) -> PredictionStream:
    """Join each user's labelled windows into a stream of probabilities and novelty flags."""
    measure = partial(_measure_distances, network, projection)

    @torch.no_grad()
    def predict(values: NDArray[np.float32]) -> Predictions:
        batch = torch.from_numpy(values)
        return network.probabilities(batch).numpy(), measure(batch).numpy() > projection.limit

    novel = predict_in_batches(measure, windows) > projection.limit
    probabilities = predict_in_batches(network.probabilities, windows)
    return PredictionStream.from_windows(windows, (probabilities, novel), predict)


def _measure_distances(network: Network, projection: LdaProjection, batch: Tensor) -> Tensor:
    points = projection.points(network.embed(batch).numpy())
    return torch.from_numpy(nearest_distance(points, projection.centres))


def _thin_recordings(windows: WindowSet) -> WindowSet:
    """Keep every n-th recording of a large set. Whole recordings stay, to be scored as a stream."""
    step = len(windows) // _MAX_VALIDATION_WINDOWS + 1
    return windows.select(np.unique(windows.recordings, return_inverse=True)[1] % step == 0)
