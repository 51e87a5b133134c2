"""What only people left out can tell: how sure to be, how much to smooth, and what is unfamiliar.

A second network trains without some of the training people, and is measured on them. The network
that ships trains on everyone, and takes over those few numbers.
"""

import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from cstool.card import Smoothing, Tuning
from cstool.lda import LdaProjection, nearest_distance
from cstool.train.calibration.lda import NOVELTY_QUANTILE, fit_lda
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, UNLABELLED, WindowSet
from cstool.train.evaluation.streams import Predictions, PredictionStream
from cstool.train.models.network import Network
from cstool.train.trainer.task import predict_in_batches

log = logging.getLogger(__name__)

_CPU = torch.device("cpu")
_MAX_EMBEDDING_VALUES = 2_000_000  # Windows times the embedding's size.
_MAX_VALIDATION_WINDOWS = 50_000
_TEMPERATURES = (0.5, 5.0)
_SMOOTHING_IN_WINDOWS = (0.5, 0.25, 0.75, 1, 1.5, 2)  # The usual one first, to win a tie.
_CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9)
# Both are stricter than a fivefold cut within one window, since other people will do worse.
_WANTED_CUT, _MAX_DELAY_IN_WINDOWS = 8, 0.75
_MAX_UNCERTAIN = 0.1  # Beyond the share of raw windows that are wrong.


@dataclass(frozen=True, kw_only=True)
class TuningResult:
    record: Tuning
    smoothing: Smoothing
    limit: float


def fit_network_lda(
    network: Network, windows: WindowSet, limit: float | None = None
) -> LdaProjection:
    """Windows without a label count as what the network takes them for."""
    most = max(
        _MAX_EMBEDDING_VALUES // network.head.in_features // (network.head.out_features + 1), 16
    )
    groups = [np.flatnonzero(windows.labels == label) for label in np.unique(windows.labels)]
    windows = windows.select(np.concatenate([rows[:: len(rows) // most + 1] for rows in groups]))
    embedding = predict_in_batches(network.embed, windows, _CPU)
    with torch.no_grad():
        predicted = network.head(torch.from_numpy(embedding).float()).argmax(dim=1).numpy()
    labels = np.where(windows.labels == UNLABELLED, predicted, windows.labels)
    return fit_lda(
        embedding, labels, windows.domains(SUBJECT_DEVICE_FIELDS), windows.recordings, limit
    )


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


def fit_temperature(logits: NDArray[np.float64], labels: NDArray[np.int64]) -> float:
    """That under which the true labels are likeliest (Guo et al., 2017)."""

    def negative_log_likelihood(temperature: float) -> float:
        return -float(
            log_softmax(logits / temperature, axis=1)[np.arange(len(labels)), labels].mean()
        )

    return round(
        float(minimize_scalar(negative_log_likelihood, bounds=_TEMPERATURES, method="bounded").x), 3
    )


@torch.no_grad()
def apply_temperature(network: Network, temperature: float) -> None:
    """Into the last layer, so that every exported file has it."""
    network.head.weight.div_(temperature)
    network.head.bias.div_(temperature)


def choose_smoothing(stream: PredictionStream) -> Smoothing:
    """The fewest false flips within the limits; once those are few, the least `uncertain`."""
    raw, window_s = stream.score_smoothed(stream.raw, 0), stream.spec.window_s
    latest_s = (raw.delay_s or np.inf) + _MAX_DELAY_IN_WINDOWS * window_s + 1e-9
    constants = [min(share * window_s, 3600) for share in _SMOOTHING_IN_WINDOWS]
    averages = {seconds: stream.smooth(seconds) for seconds in constants}

    def rank(choice: tuple[float, float]) -> tuple[float, ...]:
        found = stream.score_smoothed(averages[choice[0]], choice[1])
        return (
            (found.delay_s or np.inf) > latest_s,
            max(found.uncertain_share, _MAX_UNCERTAIN + (raw.error_rate or 0)),
            max(found.false_flips_per_minute, raw.false_flips_per_minute / _WANTED_CUT),
            round(found.uncertain_share, 2),
        )

    seconds, confidence = min(itertools.product(constants, _CONFIDENCES), key=rank)
    return Smoothing(time_constant_s=seconds, min_confidence=confidence)
