"""Scores predictions as a user meets them: one after another, with changes of class between.

Each subject's labelled segments are joined end to end, so that windows straddle every change.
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
"""These are (windows, classes) probabilities, and (windows,) flags for novel windows."""

_BINS = 10


@dataclass(frozen=True, kw_only=True)
class StreamScores:
    """How steady, prompt and correct a model's answers are on a continuous stream."""

    minutes: float
    """The stream lasts this many minutes."""
    changes: int
    """The true class changes this many times."""
    flips_per_minute: float
    """A flip is a change from one class to another, whether or not `uncertain` lies between."""
    false_flips_per_minute: float
    """Every flip is false, except the first arrival at the true class after each change."""
    redraws_per_minute: float
    """A redraw is any change of the answer, including those to and from `uncertain`."""
    delay_s: float | None
    """This is the median time from a change to the first right answer, or None if most
    are missed.
    """
    missed_share: float
    """After this share of the changes, the right answer never came."""
    uncertain_share: float
    """This share of the answers is `uncertain`, leaving out windows that straddle a change."""
    error_rate: float | None
    """This share of the other answers is wrong, again leaving out windows that straddle a change.
    It is None if every answer is `uncertain`.
    """


@dataclass(frozen=True, kw_only=True, eq=False)
class PredictionStream:
    """Unsmoothed predictions in stream order, which can be scored under any smoothing."""

    spec: SignalSpec
    raw: NDArray[np.float64]
    """This (windows, classes + 1) array holds the probabilities, and then the novelty flag."""
    truth: NDArray[np.int64]
    """This is the true class at each window's end."""
    elapsed_frames: NDArray[np.int64]
    """Each window ends this many frames after the start of its segment."""
    stretches: NDArray[np.int64]
    """This numbers each window's segment."""
    is_first: NDArray[np.bool_]
    """This marks the first window of each subject's stream."""

    @classmethod
    def from_windows(
        cls,
        windows: WindowSet,
        predictions: Predictions,
        predict: Callable[[NDArray[np.float32]], Predictions],
    ) -> "PredictionStream":
        """Join the `predictions` for `windows`, calling `predict` on windows that span a join."""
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
    """Order each subject's segments: the first of each class, then the second, and so on."""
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
    """Return the mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == truth
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(truth))
