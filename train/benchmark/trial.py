"""Trains one method on one split, and scores it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from joblib import parallel_config
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from cstool.errors import CstoolError
from cstool.history import LossCurve
from cstool.results.comparison import DomainSplit, Point, Trial
from cstool.train.artifacts.encoder import Encoder
from cstool.train.benchmark.statistics import project_with_tsne, squared_mmd, standardise
from cstool.train.data.features import extract_features
from cstool.train.data.multi_label import encode_multi_hot, list_single_labels
from cstool.train.data.splits import keep_share, keep_shots
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.scoring import compute_scores, score_heads
from cstool.train.method_table import find_method_kind
from cstool.train.methods.fitting import fit_network, measure_fit
from cstool.train.models.inference import predict_in_batches
from cstool.train.settings import TrainSettings

_TREES = 300
_MAP_WINDOWS = 300  # The map shows this many of each side.
_MMD_WINDOWS = 1000
_PARTS = {"train": (0, 0.6), "validation": (0.6, 0.8), "test": (0.8, 1)}  # CLAUDIA's shares.

Predictor = Callable[[WindowSet], NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fold:
    """The windows of one split. Scored windows do not overlap, as in the paper."""

    windows: WindowSet
    labels: Sequence[str]
    split: DomainSplit
    index: int
    domain: tuple[str, ...]

    def select_scored(self, domains: Sequence[str], part: str = "test") -> WindowSet:
        among = self._mark_rows(domains, part) & (self.windows.labels != UNLABELLED)
        return self.windows.select(self.windows.rows_without_overlap(among))

    def select_training(self, shots: int, seed: int, share: float | None = None) -> WindowSet:
        """Return the training domains' windows, with only the shots or the share labelled."""
        windows = self.windows.select(self._mark_rows(self.split.train, "train"))
        labelled = np.isin(windows.domains(self.domain), self.split.labelled)
        hidden, rng = windows.labelled_only_at(labelled).apart(), np.random.default_rng(seed)
        if share is None:
            return keep_shots(hidden, self.labels, shots, rng)
        return keep_share(hidden, len(self.labels), share, rng)

    def sample_sides(self, most: int) -> list[WindowSet]:
        """Return up to `most` scored windows of the training domains, and of the test domains."""
        pairs = ((self.split.train, "train"), (self.split.test, "test"))
        return [self.select_scored(*pair).spread(most) for pair in pairs]

    def measure_mmd(self) -> float:
        return squared_mmd(*map(extract_features, self.sample_sides(_MMD_WINDOWS)))

    def _mark_rows(self, domains: Sequence[str], part: str) -> NDArray[np.bool_]:
        among = np.isin(self.windows.domains(self.domain), domains)
        if set(self.split.train).isdisjoint(self.split.test):
            return among
        among &= _mark_time_range(self.windows, *_PARTS[part])
        if not among.any():
            raise CstoolError(
                "No recording is long enough to be split by time.",
                f"Record at least {5 * self.windows.spec.window_s:g} s at a time.",
            )
        return among


def _mark_time_range(windows: WindowSet, low: float, high: float) -> NDArray[np.bool_]:
    """Mark the windows that lie wholly between these shares of their recording's length."""
    first = windows.starts[np.searchsorted(windows.recordings, windows.recordings)]
    last = windows.starts[np.searchsorted(windows.recordings, windows.recordings, "right") - 1]
    length, start = last + windows.spec.window - first, windows.starts - first
    inside = (start >= np.round(low * length)) & (
        start + windows.spec.window <= np.round(high * length)
    )
    return np.asarray(inside)


def run_trial(
    fold: Fold,
    shots: int,
    settings: TrainSettings,
    validate: bool,
    share: float | None = None,
    encoder: Encoder | None = None,
) -> Trial:
    started, labels = time.perf_counter(), fold.labels
    windows = fold.select_training(shots, settings.seed, share)
    test = fold.select_scored(fold.split.test)
    validation, trains_network = None, find_method_kind(settings.method).trains_network
    if validate and trains_network:
        validation = fold.select_scored(fold.split.validation, "validation")
    if settings.multi_label:
        labels = list_single_labels(fold.labels)
        windows, test = (encode_multi_hot(side, fold.labels, labels) for side in (windows, test))
        validation = validation and encode_multi_hot(validation, fold.labels, labels)
    head_scores, history, curves = {}, None, list[LossCurve]()
    if not trains_network:
        classify, embed = _fit_forest(windows, len(labels), settings.seed)
    else:
        network = fit_network(
            windows, len(labels), settings, encoder=encoder, validation=validation, curves=curves
        )
        history = measure_fit(network, windows, labels, curves)
        classify = partial(predict_in_batches, network.probabilities)
        embed = partial(predict_in_batches, network.embed)

        def run_head(name: str, batch: torch.Tensor) -> torch.Tensor:
            return network.head_probabilities(name, network.encode(batch))

        outputs = {n: predict_in_batches(partial(run_head, n), test) for n in network.heads}
        head_scores = score_heads(outputs, test, network.head_labels)
    return Trial(
        method=settings.method,
        shots=shots,
        share=share,
        split=fold.index,
        labels_used=int(np.sum(windows.labels != UNLABELLED)) + len(validation or ()),
        scores=compute_scores(classify(test), test, labels),
        head_scores=head_scores,
        seconds=time.perf_counter() - started,
        history=history,
        points=() if fold.index else _map_embedding(fold, embed),
    )


def _fit_forest(windows: WindowSet, classes: int, seed: int) -> tuple[Predictor, Predictor]:
    """Fit the random forest baseline, and return its classifier and its embedding."""
    shots = windows.select(windows.labels != UNLABELLED)
    forest = RandomForestClassifier(_TREES, random_state=seed % 2**32)
    # On a Dask worker, scikit-learn would otherwise send each tree back through the cluster.
    with parallel_config("sequential"):
        forest.fit(extract_features(shots), shots.labels)
    columns = np.eye(classes)[forest.classes_]
    return (
        lambda w: forest.predict_proba(extract_features(w)) @ columns,
        lambda w: standardise(extract_features(w)),
    )


def _map_embedding(fold: Fold, embed: Predictor) -> tuple[Point, ...]:
    """Project sample windows of both sides to two dimensions, for the report."""
    sides = fold.sample_sides(_MAP_WINDOWS)
    starts = np.concatenate([side.starts for side in sides])
    shown = fold.windows.select(np.isin(fold.windows.starts, starts))
    return tuple(
        Point(
            x=round(x, 2), y=round(y, 2), label=fold.labels[label], domain=domain, is_test=is_test
        )
        for (x, y), label, domain, is_test in zip(
            project_with_tsne(embed(shown)).tolist(),
            shown.labels.tolist(),
            shown.domains(fold.domain).tolist(),
            np.isin(shown.starts, sides[1].starts).tolist(),
            strict=True,
        )
    )
