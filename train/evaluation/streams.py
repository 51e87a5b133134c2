"""Scores answers as a wearer meets them: one after another, with changes of class in between.

Each wearer's labelled stretches are joined end to end, so that windows straddle every change.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cstool.card import Smoothing
from cstool.runtime.smoothing import NO_CLASS, compute_decay, decide_class, update_average
from cstool.signals import SignalSpec
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, WindowSet

Predictions = tuple[NDArray[np.floating], NDArray[np.bool_]]
"""(windows, classes) probabilities, and (windows,) whether each is unfamiliar."""

_BINS = 10


@dataclass(frozen=True, kw_only=True)
class StreamScores:
    minutes: float
    changes: int
    """Of the true class."""
    flips_per_minute: float
    """From one class to another, whether or not `uncertain` lies between."""
    false_flips_per_minute: float
    """All but the first arrival at the true class after each change."""
    redraws_per_minute: float
    """Every change of the answer, also to and from `uncertain`."""
    delay_s: float | None
    """The median time from a change to the first right answer. None if most are missed."""
    missed_share: float
    """Of the changes, after which the right answer never came."""
    uncertain_share: float
    error_rate: float | None
    """Among the answers that are not `uncertain`. Both leave out windows that straddle a change."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PredictionStream:
    spec: SignalSpec
    raw: NDArray[np.float64]
    """(windows, classes + 1): the probabilities, and then whether the window is unfamiliar."""
    truth: NDArray[np.int64]
    """(windows,) the class at each window's end."""
    elapsed_frames: NDArray[np.int64]
    """(windows,) frames from the start of its stretch to its end."""
    stretches: NDArray[np.int64]
    """(windows,) the number of its stretch."""
    is_first: NDArray[np.bool_]
    """(windows,) whether a wearer's stream starts here."""

    @classmethod
    def from_windows(
        cls,
        windows: WindowSet,
        predictions: Predictions,
        predict: Callable[[NDArray[np.float32]], Predictions],
    ) -> "PredictionStream":
        """`answers` are those for `windows`, and `answer` gives those for the joints."""
        spec, own = windows.spec, np.column_stack(predictions)
        offsets = np.arange(spec.hop, spec.window, spec.hop)
        raw, truth, elapsed_frames, is_first = [], [], [], []
        for order in _interleave_stretches(windows):
            for before, stretch in zip([None, *order], order, strict=False):
                rows = [own[stretch]]
                frames = spec.window + spec.hop * np.arange(len(rows[0]))
                if before is not None and len(offsets):
                    ends = windows.values(np.array([before.stop - 1, stretch.start]))
                    transitions = np.concatenate(ends)[offsets[:, None] + np.arange(spec.window)]
                    rows.insert(0, np.column_stack(predict(transitions)))
                    frames = np.concatenate([offsets, frames])
                raw += rows
                elapsed_frames.append(frames)
                truth.append(np.full(len(frames), windows.labels[stretch.start]))
                is_first.append((np.arange(len(frames)) == 0) & (before is None))
        return cls(
            spec=spec,
            raw=np.concatenate(raw, dtype=np.float64),
            truth=np.concatenate(truth),
            elapsed_frames=np.concatenate(elapsed_frames),
            stretches=np.repeat(
                np.arange(len(elapsed_frames)), [len(frames) for frames in elapsed_frames]
            ),
            is_first=np.concatenate(is_first),
        )

    def smooth(self, time_constant_s: float) -> NDArray[np.float64]:
        kept, result = compute_decay(self.spec.hop_s, time_constant_s), self.raw.copy()
        for row in np.flatnonzero(~self.is_first).tolist() if kept else ():
            result[row] = update_average(result[row - 1], result[row], kept)
        return result

    def score(self, smoothing: Smoothing) -> StreamScores:
        return self.score_smoothed(self.smooth(smoothing.time_constant_s), smoothing.min_confidence)

    def score_smoothed(self, smoothed: NDArray[np.float64], min_confidence: float) -> StreamScores:
        predicted = decide_class(smoothed[:, :-1], smoothed[:, -1], min_confidence)
        minutes, subjects = len(predicted) * self.spec.hop_s / 60, np.cumsum(self.is_first)
        sure = np.flatnonzero(predicted != NO_CLASS)
        flips = sure[1:][(np.diff(predicted[sure]) != 0) & (np.diff(subjects[sure]) == 0)]
        right = np.flatnonzero(predicted == self.truth)
        reached, firsts = np.unique(self.stretches[right], return_index=True)
        delays = np.full(self.stretches[-1] + 1, np.inf)
        delays[reached] = self.elapsed_frames[right[firsts]] / self.spec.rate_hz
        changed = (np.diff(self.truth, prepend=self.truth[0]) != 0) & ~self.is_first
        delays = delays[self.stretches[changed]]
        arrivals = right[firsts][np.isin(reached, self.stretches[changed])]
        median = float(np.median(delays)) if len(delays) else np.inf
        whole = self.elapsed_frames >= self.spec.window
        answered = whole & (predicted != NO_CLASS)
        return StreamScores(
            minutes=minutes,
            changes=len(delays),
            flips_per_minute=len(flips) / minutes,
            false_flips_per_minute=len(np.setdiff1d(flips, arrivals)) / minutes,
            redraws_per_minute=int(((np.diff(predicted) != 0) & ~self.is_first[1:]).sum())
            / minutes,
            delay_s=median if np.isfinite(median) else None,
            missed_share=int(np.isinf(delays).sum()) / max(len(delays), 1),
            uncertain_share=1 - int(answered.sum()) / int(whole.sum()),
            error_rate=float((predicted != self.truth)[answered].mean())
            if answered.any()
            else None,
        )


def _interleave_stretches(windows: WindowSet) -> list[list[slice]]:
    """For each wearer, their stretches: the first of each class, then the second, and so on."""
    subjects = windows.domains(SUBJECT_DEVICE_FIELDS)
    counts: dict[tuple[str, int], int] = {}
    orders: dict[str, list[tuple[int, int, int]]] = {}
    for stretch in windows.stretches():
        key = (subjects[stretch.start], windows.labels[stretch.start])
        counts[key] = counts.get(key, 0) + 1
        orders.setdefault(key[0], []).append((counts[key], stretch.start, stretch.stop))
    return [[slice(start, stop) for _, start, stop in sorted(own)] for own in orders.values()]


def expected_calibration_error(
    probabilities: NDArray[np.floating], truth: NDArray[np.int64]
) -> float:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == truth
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(truth))
