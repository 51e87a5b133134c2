"""Scores predictions as a user meets them: one after another, with changes of class between.

Each subject's labelled segments are joined end to end, so that windows straddle every change.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from cstool.card import Smoothing
from cstool.runtime.band.follower import BandFollower, BandState
from cstool.runtime.band.patterns import measure_pattern
from cstool.runtime.decoders.decoder import Decoding
from cstool.runtime.decoders.labels import LabelDecoder
from cstool.runtime.personal import Wearer
from cstool.signals import SignalSpec
from cstool.system.array_store import iterate_blocks, release_pages
from cstool.train.data.windowset import SUBJECT_DEVICE_FIELDS, WindowSet

Predictions = tuple[NDArray[np.floating], NDArray[np.bool_]]
"""(windows, classes) probabilities, and (windows,) flags for novel windows."""

UNSMOOTHED = Smoothing(time_constant_s=0, min_confidence=0)

_BINS = 10
_BLOCK_WINDOWS = 4096
_UNCERTAIN = -1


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
    """The median time from a change to the first right answer, or None if most are missed."""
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
    """The true class at each window's end."""
    elapsed_frames: NDArray[np.int64]
    """Each window ends this many frames after the start of its segment."""
    stretches: NDArray[np.int64]
    """This numbers each window's segment."""
    is_first: NDArray[np.bool_]
    """This marks the first window of each subject's stream."""
    rows: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """Each window's row in the window set, or -1 if it spans a join."""
    bands: dict[str, BandState] = field(default_factory=dict)
    """Maps each subject to the band's last state, if it was followed."""

    @classmethod
    def from_windows(
        cls,
        windows: WindowSet,
        predictions: Predictions,
        predict: Callable[[NDArray[np.float32]], Predictions],
        wearer: Wearer | None = None,
    ) -> "PredictionStream":
        """Join the `predictions` for `windows`, calling `predict` on windows that span a join.

        If the predictions are those of a `wearer` with patterns, each subject's band is followed.
        """
        spec, own = windows.spec, np.column_stack(predictions).astype(np.float64)
        offsets = np.arange(spec.hop, spec.window, spec.hop)
        raw, truth, elapsed_frames, is_first, rows, bands = [], [], [], [], [], {}
        for subject, order in order_stretches(windows).items():
            follower = wearer.start_following(spec) if wearer else None
            for before, stretch in zip([None, *order], order, strict=False):
                found, numbers = own[stretch].copy(), np.arange(stretch.start, stretch.stop)
                frames = spec.window + spec.hop * np.arange(len(found))
                joins = windows.values(slice(0))
                if before is not None and len(offsets):
                    ends = windows.values(np.array([before.stop - 1, stretch.start]))
                    joins = np.concatenate(ends)[offsets[:, None] + np.arange(spec.window)]
                    found = np.concatenate([np.column_stack(predict(joins)), found], dtype=float)
                    numbers = np.concatenate([np.full(len(offsets), -1), numbers])
                    frames = np.concatenate([offsets, frames])
                if follower is not None:
                    _follow_band(follower, chain(joins, windows.select(stretch)), found)
                    bands[" / ".join(filter(None, subject.split(" / ")))] = follower.state
                release_pages(windows.frames)
                raw.append(found)
                rows.append(numbers)
                elapsed_frames.append(frames)
                truth.append(np.full(len(frames), windows.labels[stretch.start]))
                is_first.append((np.arange(len(frames)) == 0) & (before is None))
        return cls(
            spec=spec,
            raw=np.concatenate(raw),
            truth=np.concatenate(truth),
            elapsed_frames=np.concatenate(elapsed_frames),
            stretches=np.repeat(
                np.arange(len(elapsed_frames)), [len(frames) for frames in elapsed_frames]
            ),
            is_first=np.concatenate(is_first),
            rows=np.concatenate(rows),
            bands=bands,
        )

    @property
    def window_probabilities(self) -> NDArray[np.float64]:
        """The (windows, classes) probabilities in the window set's own order, without joins."""
        whole = self.rows >= 0
        return self.raw[:, :-1][whole][np.argsort(self.rows[whole])]

    def smooth(self, time_constant_s: float) -> "PredictionStream":
        """Return the smoothed stream, which many thresholds can then be tried on."""
        smoothing = Smoothing(time_constant_s=time_constant_s, min_confidence=0)
        return replace(self, raw=np.concatenate([d.smooth(r) for d, r in self._divide(smoothing)]))

    def _divide(self, smoothing: Smoothing) -> Iterator[tuple[LabelDecoder, NDArray[np.float64]]]:
        """Yield a new decoder and the rows for each subject."""
        labels = ("",) * (self.raw.shape[1] - 1)
        for rows in np.split(self.raw, np.flatnonzero(self.is_first)[1:]):
            yield LabelDecoder(Decoding(spec=self.spec, labels=labels, smoothing=smoothing)), rows

    def score(self, smoothing: Smoothing) -> StreamScores:
        answers = (
            answer
            for decoder, rows in self._divide(smoothing)
            for (block,) in iterate_blocks(rows, rows=_BLOCK_WINDOWS)
            for answer in decoder.push(range(len(block)), block)
        )
        predicted = np.array([(*answer.classes, _UNCERTAIN)[0] for answer in answers])
        minutes, subjects = len(predicted) * self.spec.hop_s / 60, np.cumsum(self.is_first)
        sure = np.flatnonzero(predicted != _UNCERTAIN)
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
        answered = whole & (predicted != _UNCERTAIN)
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


def _follow_band(
    follower: BandFollower, windows: Iterable[NDArray[np.float32]], raw: NDArray[np.float64]
) -> None:
    """Replace each row of probabilities and novelty flag with the follower's."""
    for window, row in zip(windows, raw, strict=True):
        row[:-1], row[-1] = follower.update(measure_pattern(window), row[:-1], bool(row[-1]))


def order_stretches(windows: WindowSet) -> dict[str, list[slice]]:
    """Order each subject's segments: the first of each class, then the second, and so on.

    A segment that was recorded straight after another stays behind it, as a real transition.
    """
    subjects, sessions = windows.domains(SUBJECT_DEVICE_FIELDS), windows.domains(["session"])
    spec, counts = windows.spec, Counter[tuple[str, int]]()
    orders: dict[str, list[tuple[int, int, int]]] = {}
    for stretch in windows.stretches():
        start, subject = stretch.start, str(subjects[stretch.start])
        pause_s = (windows.times_ns[start] - windows.times_ns[start - 1]) / 1e9 - spec.window_s
        if (
            start
            and (subjects[start - 1], sessions[start - 1]) == (subject, sessions[start])
            and -1 <= pause_s * spec.rate_hz <= spec.hop + 1
        ):
            turn = orders[subject][-1][0]
        else:
            counts[subject, windows.labels[start]] += 1
            turn = counts[subject, windows.labels[start]]
        orders.setdefault(subject, []).append((turn, start, stretch.stop))
    return {name: [slice(*ends) for _, *ends in sorted(own)] for name, own in orders.items()}


def expected_calibration_error(
    probabilities: NDArray[np.floating], truth: NDArray[np.int64]
) -> float:
    """Return the mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == truth
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(truth))
