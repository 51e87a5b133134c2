"""What only people left out can tell: how sure to be, how much to smooth, and what is unfamiliar.

A second network trains without some of the training people, and is measured on them. The network
that ships trains on everyone, and takes over those few numbers.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from cstool.card import Smoothing, Tuning
from cstool.lda import nearest_distance
from cstool.train.calibration.lda import NOVELTY_QUANTILE, fit_network_lda
from cstool.train.calibration.smoothing import choose_smoothing
from cstool.train.calibration.temperature import apply_temperature, fit_temperature
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.streams import Predictions, PredictionStream
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network

log = logging.getLogger(__name__)

_CPU = torch.device("cpu")
_MAX_VALIDATION_WINDOWS = 50_000


@dataclass(frozen=True, kw_only=True)
class TuningResult:
    record: Tuning
    smoothing: Smoothing
    limit: float


def tune_on_validation_users(
    users: tuple[str, ...], windows: WindowSet, fit: Callable[[WindowSet], Network]
) -> TuningResult:
    """`users` are among the people of the training `windows`."""
    log.info("Training without %s, to tune the answers on them.", ", ".join(users))
    left_out = np.isin(windows.users, users)
    network = fit(windows.select(~left_out))
    validation = windows.select(left_out & (windows.labels != UNLABELLED))
    step = len(validation) // _MAX_VALIDATION_WINDOWS + 1
    owners = np.unique(validation.recordings, return_inverse=True)[1]
    validation = validation.select(owners % step == 0)
    temperature = fit_temperature(predict_in_batches(network, validation, _CPU), validation.labels)
    apply_temperature(network, temperature)
    space = fit_network_lda(network, windows.select(~left_out))
    distances = predict_in_batches(
        lambda batch: torch.from_numpy(
            nearest_distance(space.points(network.embed(batch).numpy()), space.centres)
        ),
        validation,
        _CPU,
    )
    limit = float(np.quantile(distances, NOVELTY_QUANTILE))

    def predict(batch: NDArray[np.float32]) -> Predictions:
        with torch.no_grad():
            embedding = network.embed(torch.from_numpy(batch))
            probabilities = network.head(embedding).softmax(dim=1).numpy()
        return probabilities, nearest_distance(
            space.points(embedding.numpy()), space.centres
        ) > limit

    predictions = (predict_in_batches(network.probabilities, validation, _CPU), distances > limit)
    return TuningResult(
        record=Tuning(users=users, windows=len(validation), temperature=temperature),
        smoothing=choose_smoothing(PredictionStream.from_windows(validation, predictions, predict)),
        limit=limit,
    )
