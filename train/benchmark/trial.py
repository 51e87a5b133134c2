"""Trains one method on one split, and scores it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from cstool.comparison import DomainSplit, Point, Trial
from cstool.errors import CstoolError
from cstool.train.benchmark.features import handcrafted
from cstool.train.benchmark.statistics import mapped, squared_mmd, standardised
from cstool.train.data.multi_label import marked, single_labels
from cstool.train.data.splits import keep_share, keep_shots
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.heads import head_scores
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.fitting import fit_network
from cstool.train.settings import TrainSettings
from cstool.train.trainer.task import apply_to

FEATURES = "features"

_TREES = 300
_MAP_WINDOWS = 300  # Of each side.
_MMD_WINDOWS = 1000
_PARTS = {"train": (0, 0.6), "validation": (0.6, 0.8), "test": (0.8, 1)}  # As CLAUDIA splits.
_ENDS: tuple[tuple[Literal["left", "right"], int], ...] = (("left", 0), ("right", 1))

Step = Callable[[torch.Tensor], torch.Tensor]
Reading = Callable[[WindowSet], NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fold:
    """The windows of one split. Scored windows do not overlap, as in the paper."""

    windows: WindowSet
    labels: Sequence[str]
    split: DomainSplit
    index: int
    domain: tuple[str, ...]

    def scored(self, domains: Sequence[str], part: str = "test") -> WindowSet:
        among = self._rows(domains, part) & (self.windows.labels != UNLABELLED)
        return self.windows.select(self.windows.rows_without_overlap(among))

    def training(self, shots: int, seed: int, share: float | None = None) -> WindowSet:
        """Every window of the training domains, with no label but the shots or the share."""
        windows = self.windows.select(self._rows(self.split.train, "train"))
        giving = np.isin(windows.domains(self.domain), self.split.labelled)
        hidden, rng = windows.labelled_only_at(giving).apart(), np.random.default_rng(seed)
        if share is None:
            return keep_shots(hidden, self.labels, shots, rng)
        return keep_share(hidden, len(self.labels), share, rng)

    def sides(self, most: int) -> list[WindowSet]:
        """Some scored windows of the training side, and of the test side."""
        pairs = ((self.split.train, "train"), (self.split.test, "test"))
        return [self.scored(*pair).spread(most) for pair in pairs]

    def mmd(self) -> float:
        return squared_mmd(*map(handcrafted, self.sides(_MMD_WINDOWS)))

    def _rows(self, domains: Sequence[str], part: str) -> NDArray[np.bool_]:
        among = np.isin(self.windows.domains(self.domain), domains)
        if set(self.split.train).isdisjoint(self.split.test):
            return among
        among &= _within(self.windows, *_PARTS[part])
        if not among.any():
            raise CstoolError(
                "No recording is long enough to be split by time.",
                f"Record at least {5 * self.windows.spec.window_s:g} s at a time.",
            )
        return among


def _within(windows: WindowSet, low: float, high: float) -> NDArray[np.bool_]:
    """The windows that lie wholly between these shares of their recording."""
    first, last = (
        windows.starts[np.searchsorted(windows.recordings, windows.recordings, side) - back]
        for side, back in _ENDS
    )
    length, start = last + windows.spec.window - first, windows.starts - first
    inside = (start >= np.round(low * length)) & (
        start + windows.spec.window <= np.round(high * length)
    )
    return np.asarray(inside)


def run_trial(
    arena: Fold, shots: int, settings: TrainSettings, validate: bool, share: float | None = None
) -> Trial:
    started, labels = time.perf_counter(), arena.labels
    windows, test = arena.training(shots, settings.seed, share), arena.scored(arena.split.test)
    validation = None
    if validate and settings.method != FEATURES:
        validation = arena.scored(arena.split.validation, "validation")
    if settings.multi_label:
        labels = single_labels(arena.labels)
        windows, test = (marked(side, arena.labels, labels) for side in (windows, test))
        validation = validation and marked(validation, arena.labels, labels)
    further = {}
    if settings.method == FEATURES:
        classify, embed = _forest(windows, len(labels), settings.seed)
    else:
        network = fit_network(windows, len(labels), settings, validation=validation)
        classify, embed = _reading(network.probabilities), _reading(network.embed)
        for name in network.heads:
            head = partial(network.head_probabilities, name)
            further[name] = _reading(head, network.encode)(test)
    return Trial(
        method=settings.method,
        shots=shots,
        share=share,
        split=arena.index,
        labels_used=int(np.sum(windows.labels != UNLABELLED)) + len(validation or ()),
        scores=compute_scores(classify(test), test, labels),
        head_scores=head_scores(further, test, network.head_labels) if further else {},
        seconds=time.perf_counter() - started,
        points=() if arena.index else _points(arena, embed),
    )


def _forest(windows: WindowSet, classes: int, seed: int) -> tuple[Reading, Reading]:
    shots = windows.select(windows.labels != UNLABELLED)
    forest = RandomForestClassifier(_TREES, random_state=seed % 2**32)
    forest.fit(handcrafted(shots), shots.labels)
    columns = np.eye(classes)[forest.classes_]
    return (
        lambda w: forest.predict_proba(handcrafted(w)) @ columns,
        lambda w: standardised(handcrafted(w)),
    )


def _reading(function: Step, first: Step = torch.clone) -> Reading:
    return lambda w: apply_to(lambda batch: function(first(batch)), w, torch.device("cpu"))


def _points(arena: Fold, embed: Reading) -> tuple[Point, ...]:
    sides = arena.sides(_MAP_WINDOWS)
    starts = np.concatenate([side.starts for side in sides])
    shown = arena.windows.select(np.isin(arena.windows.starts, starts))
    return tuple(
        Point(
            x=round(x, 2),
            y=round(y, 2),
            label=arena.labels[label],
            domain=domain,
            is_test=is_test,
        )
        for (x, y), label, domain, is_test in zip(
            mapped(embed(shown)).tolist(),
            shown.labels.tolist(),
            shown.domains(arena.domain).tolist(),
            np.isin(shown.starts, sides[1].starts).tolist(),
            strict=True,
        )
    )
